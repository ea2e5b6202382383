"""From a user's tables to a checked definition, and back to the text of a model file."""

import difflib
import json
import math
import numbers
import tomllib
from collections.abc import Callable, Collection, Mapping
from fractions import Fraction
from typing import Any

import sympy as sp
from sympy.printing.str import StrPrinter

from epiderive.derive.models.definition import POPULATION, Definition
from epiderive.derive.parsing import ParseError, parse
from epiderive.derive.parsing.tokens import plain_name
from epiderive.derive.steps import DerivationError

FORMAT = 1
_TABLES = ("local", "travel", "infections", "disease_free")
_KEYS = ("format", "name", "parameters", "infected", *_TABLES)
_RESERVED = {
    "N": "it is the node's population",
    "travel": "it names the strength of travel among the sensitivities",
    **dict.fromkeys(("exp", "log", "sqrt"), "it is a function"),
}
# To the parser these are numbers. In a model they are far more often a forgotten parameter.
_CONSTANTS = ("e", "pi")


def hint(name: str, known: Collection[str]) -> str:
    """The end of a message about an unknown name."""
    near = difflib.get_close_matches(name, known, n=1)
    return f"did you mean {near[0]!r}?" if near else f"there are {', '.join(known) or 'none'}"


def tables_in(text: str) -> dict[str, Any]:
    """The entries of a model file."""
    try:
        entries = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise DerivationError(f"this is not valid TOML: {error}") from None
    for key in entries:
        if key not in _KEYS:
            raise DerivationError(f"unknown key {key!r}; {hint(key, _KEYS)}")
    if (version := entries.pop("format", FORMAT)) != FORMAT:
        raise DerivationError(f"format {version!r} is unknown; this version reads format {FORMAT}")
    return entries


def symbol_for(name: Any) -> sp.Symbol:
    """The symbol that a name stands for; `β` and `beta` are the same."""
    return sp.Symbol(plain_name(str(name)))


def define(entries: Mapping[str, Any]) -> Definition:
    """A definition from the entries of a model file, whose formulas may be SymPy's."""
    name = entries.get("name", "model")
    if not isinstance(name, str):
        raise DerivationError(f"name must be text, not {name!r}")
    tables = {key: _table(key, entries.get(key)) for key in _TABLES}
    if not tables["local"]:
        raise DerivationError("a model needs a [local] table, with a rate for each compartment")
    compartments = [_declared("[local]", x) for x in tables["local"]]
    parameters = [_declared("parameters", x) for x in _list("parameters", entries)]
    declared = [*compartments, *parameters]
    if twice := [x for x in declared if declared.count(x) > 1]:
        raise DerivationError(f"the name {twice[0].name!r} is declared twice")
    names = {x.name: x for x in (*declared, POPULATION)}
    infected = [_among("infected", x, compartments) for x in _list("infected", entries)]
    healthy = [x for x in compartments if x not in infected]
    if not infected and (needless := [key for key in _TABLES[2:] if tables[key]]):
        raise DerivationError(f"[{needless[0]}] needs the list `infected`")

    def read(key: str, allowed: list[sp.Symbol], constant: bool) -> dict[sp.Symbol, sp.Expr]:
        table = {}
        for given, value in tables[key].items():
            where, x = f"[{key}] {given}", _among(f"[{key}]", given, allowed)
            if x in table:
                raise DerivationError(f"[{key}] names {x.name!r} twice")
            table[x] = _formula(where, value, names)
            if constant and (used := [y for y in compartments if table[x].has(y)]):
                raise DerivationError(f"{where} may hold parameters and N, but not {used[0]}")
            if constant and table[x].is_negative:
                raise DerivationError(f"{where} must be 0 or more, not {value}")
        return table

    return Definition(
        name,
        tuple(parameters),
        read("local", compartments, False),
        read("travel", compartments, True),
        tuple(dict.fromkeys(infected)),
        read("infections", infected, False),
        read("disease_free", healthy, True),
    )


def _table(key: str, value: Any) -> Mapping[Any, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise DerivationError(f"[{key}] must be a table of compartments, not {value!r}")
    if misplaced := [x for x in ("parameters", "infected") if type((value or {}).get(x)) is list]:
        raise DerivationError(f"{misplaced[0]} stands in [{key}]; move it above the first table")
    return value or {}


def _list(key: str, entries: Mapping[str, Any]) -> list[Any]:
    value = entries.get(key, ())
    if isinstance(value, str | Mapping) or not isinstance(value, Collection):
        raise DerivationError(f"{key} must be a list of names, not {value!r}")
    return list(value)


def _declared(where: str, name: Any) -> sp.Symbol:
    symbol = symbol_for(name)
    if symbol.name in _RESERVED:
        raise DerivationError(f"{where}: {name!r} cannot be declared, as {_RESERVED[symbol.name]}")
    try:
        if isinstance(name, str | sp.Symbol) and symbol.name.isidentifier():
            known = {symbol.name: symbol}
            if parse(f"2*{name}", known) == 2 * symbol:
                return symbol
    except ParseError:
        pass
    raise DerivationError(f"{where}: {name!r} cannot be a name; write one such as beta or I_2")


def _among(where: str, name: Any, allowed: list[sp.Symbol]) -> sp.Symbol:
    if symbol_for(name) not in allowed:
        ending = hint(str(name), [x.name for x in allowed])
        raise DerivationError(f"{where}: {str(name)!r} is not one of its compartments; {ending}")
    return symbol_for(name)


def _formula(where: str, value: Any, names: Mapping[str, sp.Symbol]) -> sp.Expr:
    if text := isinstance(value, str):
        try:
            parse(value, names)  # first without the stand-ins, which its messages would list
            value = parse(value, {name: sp.Symbol(name) for name in _CONSTANTS} | dict(names))
        except ParseError as error:
            raise DerivationError(f"{where}: {error}") from None
    elif isinstance(value, numbers.Real) and not isinstance(value, bool | sp.Expr):
        value = _exact(where, value)
    if not isinstance(value, sp.Expr):
        raise DerivationError(f"{where} must be a formula or a number, not {value!r}")
    for part in sp.preorder_traversal(value):
        if isinstance(part, sp.Symbol):
            if (name := symbol_for(part.name).name) not in names:
                raise DerivationError(f"{where}: unknown name {part.name!r}; {hint(name, names)}")
        elif part is sp.I or (part is sp.E and "E" in names and not text):
            raise DerivationError(f"{where} holds SymPy's constant {part}, which is not a symbol")
        elif not (
            isinstance(part, sp.Add | sp.Mul | sp.Pow | sp.Rational | sp.Float | sp.exp | sp.log)
            or part is sp.E
        ):
            raise DerivationError(
                f"{where}: {part} is not supported; use + - * /, powers, exp and log"
            )
    plain = {x: symbol_for(x.name) for x in value.free_symbols}
    return value.xreplace(plain | {x: _exact(where, x) for x in value.atoms(sp.Float)})


def _exact(where: str, number: Any) -> sp.Rational:
    """The decimal that was written, rather than the binary fraction nearest to it."""
    if not isinstance(number, numbers.Rational):
        if not math.isfinite(number):
            raise DerivationError(f"{where} must be finite, not {number}")
        number = Fraction(repr(float(number)))
    return sp.Rational(int(number.numerator), int(number.denominator))


class _Printer(StrPrinter):
    def _print_Exp1(self, expr: sp.Expr) -> str:
        return "exp(1)"


def as_toml(model: Definition) -> str:
    """A model file that gives this definition again."""
    printed: Callable[[sp.Expr], str] = _Printer().doprint

    def quoted(text: str) -> str:
        return json.dumps("".join(c if c.isprintable() else " " for c in text), ensure_ascii=False)

    lines = [f"format = {FORMAT}", f"name = {quoted(model.name)}"]
    for key in ("parameters", "infected"):
        lines.append(f"{key} = [{', '.join(quoted(x.name) for x in getattr(model, key))}]")
    for key in _TABLES:
        if table := getattr(model, key):
            lines += ["", f"[{key}]"]
            lines += [f"{quoted(x.name)} = {quoted(printed(value))}" for x, value in table.items()]
    return "\n".join(lines) + "\n"
