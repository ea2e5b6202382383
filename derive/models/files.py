"""The text of a model file, to entries and back."""

import json
import math
import numbers
import tomllib
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import sympy as sp
from sympy.printing.str import StrPrinter

from epiderive.derive.models.definition import Definition
from epiderive.derive.models.language import hint
from epiderive.derive.steps import DerivationError

FORMAT = 1
FIRST_TABLES = ("local", "travel", "infections", "disease_free")
LISTS = ("compartments", "counters", "parameters", "infected")
TABLES = ("groups", "define", "flows", *FIRST_TABLES, "commute")
_KEYS = ("format", "name", *LISTS, *TABLES, "event")


def tables_in(text: str) -> dict[str, Any]:
    """The entries of a model file, as `Model` takes them."""
    try:
        entries = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise DerivationError(f"this is not valid TOML: {error}") from None
    for key in entries:
        if key not in _KEYS:
            raise DerivationError(f"unknown key {key!r}; {hint(key, _KEYS)}")
    if (version := entries.pop("format", FORMAT)) != FORMAT:
        raise DerivationError(f"format {version!r} is unknown; this version reads format {FORMAT}")
    return {"events" if key == "event" else key: value for key, value in entries.items()}


def exact(number: Any) -> sp.Rational:
    """The decimal that was written, rather than the binary fraction nearest to it."""
    if not isinstance(number, numbers.Rational):
        if not math.isfinite(number):
            raise DerivationError(f"a number must be finite, not {number}")
        number = Fraction(repr(float(number)))
    return sp.Rational(int(number.numerator), int(number.denominator))


class _Printer(StrPrinter):
    def _print_Exp1(self, expr: sp.Expr) -> str:
        return "exp(1)"

    def _print_Heaviside(self, expr: sp.Expr) -> str:
        return f"step({self._print(expr.args[0])})"


def printed(expr: sp.Expr) -> str:
    return str(_Printer().doprint(expr))


def _value(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, int):
        return str(value)
    return json.dumps("".join(c if c.isprintable() else " " for c in value), ensure_ascii=False)


def written(entries: Mapping[str, Any]) -> str:
    """A model file from entries that are text, whole numbers, and lists and tables of those."""
    lines = [f"format = {FORMAT}", f"name = {_value(entries['name'])}"]
    lines += [f"{key} = {_value(entries[key])}" for key in LISTS if key in entries]
    tables = [(f"[{key}]", entries[key]) for key in TABLES if entries.get(key)]
    for header, table in tables + [("[[event]]", x) for x in entries.get("events", ())]:
        lines += ["", header, *(f"{_value(key)} = {_value(x)}" for key, x in table.items())]
    return "\n".join(lines) + "\n"


def as_toml(model: Definition) -> str:
    """A model file that gives this definition again."""
    entries: dict[str, Any] = {"name": model.name}
    entries |= {key: [x.name for x in getattr(model, key)] for key in ("parameters", "infected")}
    for key in FIRST_TABLES if not model.source else ():
        entries[key] = {x.name: printed(value) for x, value in getattr(model, key).items()}
    return model.source or written(entries)
