"""Names for the variables in generated code: the derivation's own, or else what they hold."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from math import isclose, sqrt

import sympy as sp

from epiderive.codegen.ir import ROWS, Assign, AtEnd, LinkProduct, LinkSum, Names, Total
from epiderive.codegen.stabilize import EitherSum, Log, LogRatio, LogRemainder
from epiderive.derive.recurrence import Cauchy, Member, Shifted, Spread

_LONGEST = 30
_PLAIN = {
    Log: lambda x, _: sp.log(x),
    LogRatio: lambda x, excess: sp.log(x) / excess,
    LogRemainder: lambda x, excess: sp.log(x) - excess,
    EitherSum: lambda a, b, *_: a + b,
}
_KINDS = {sp.Add: "sum", sp.Mul: "product", sp.Pow: "power", AtEnd: "at_end"}
_KINDS |= dict.fromkeys((LinkSum, LinkProduct), "over_links")


def spelled(expr: sp.Expr) -> str:
    """An expression in words, such as `beta_minus_gamma`; empty if that would be too long."""
    with suppress(LookupError):
        if len(words := _words(expr)) <= _LONGEST:
            return f"one{words[1:]}" if words.startswith("1_") else words.lstrip("0123456789_")
    return ""


def _words(expr: sp.Expr) -> str:
    if isinstance(expr, sp.Indexed):
        return str(expr.base)
    if isinstance(expr, Member):
        return _words(expr.args[0])
    if expr.is_Symbol and not expr.is_Dummy:
        return str(expr.name)
    if expr.is_Add:
        terms = sorted(expr.as_ordered_terms(), key=lambda x: x.could_extract_minus_sign())
        return "_plus_".join(map(_factor, terms)).replace("_plus_minus_", "_minus_")
    if expr.could_extract_minus_sign():
        return f"minus_{_factor(-expr)}"
    above, below = sp.fraction(expr)
    if below != 1:
        return (
            f"inverse_{_factor(below)}" if above == 1 else f"{_factor(above)}_over_{_factor(below)}"
        )
    if expr.is_Integer:
        return str(expr)
    if expr.is_Mul:
        factors = [*map(_factor, expr.as_ordered_factors())]
        return "_".join(sorted(factors, key=str.isdecimal)).replace("_2", "_twice")
    if expr.is_Pow:
        return {2: "{}_squared", 3: "{}_cubed", sp.S.Half: "sqrt_{}"}[expr.exp].format(
            _factor(expr.base)
        )
    if isinstance(expr, sp.Sum | LinkProduct):
        return f"summed_{_factor(expr.args[isinstance(expr, LinkProduct)])}"
    if isinstance(expr, AtEnd):
        return f"{_factor(expr.args[0])}_{'i' if expr.args[1] == ROWS else 'j'}"
    if isinstance(expr, Cauchy) and not expr.args[2]:
        return f"{_factor(expr.args[0])}_times_{_factor(expr.args[1])}"
    if isinstance(expr, sp.Max | sp.Min) and expr.args[0].is_number:
        return f"capped_{_factor(expr.args[1])}"
    heads = {sp.exp: "exp", sp.log: "log", Log: "log", sp.Abs: "abs", Total: "total"}
    heads |= {LinkSum: "summed", Spread: "arriving", Shifted: "shifted"}
    return f"{heads[type(expr)]}_{_words(expr.args[0])}"


def _factor(expr: sp.Expr) -> str:
    """Names have no brackets, so a sum within something else cannot be spelled."""
    if expr.is_Add:
        raise LookupError(expr)
    return _words(expr)


def intermediate_names(
    statements: Sequence[Assign],
    results: Sequence[sp.Symbol],
    arguments: Mapping[sp.Expr, sp.Symbol],
    notation: Mapping[str, sp.Expr],
    names: Names,
) -> dict[sp.Symbol, sp.Symbol]:
    """A name for each target that is no result.

    Formulas are rewritten before they become code, so the notation is recognized by its value.
    """
    point = {x: sp.Float(0.2 + sqrt(sp.prime(n)) % 1) for n, x in enumerate(arguments, 1)}
    known = {name: float(value.xreplace(point)) for name, value in notation.items()}
    values = {arguments[x]: value for x, value in point.items()}
    chosen: dict[sp.Symbol, sp.Symbol] = {}
    for statement in (x for x in statements if x.target not in results):
        words, own = spelled(statement.value.xreplace(chosen)), ""
        if known and (value := _value(statement.value, values)):
            values[statement.target] = sp.Float(value)
            others = [float(y) for x, y in values.items() if x in chosen]
            matches = (
                name for name, x in _forms(known, others) if isclose(x, value, rel_tol=1e-11)
            )
            related = next(matches, "")
            own = related if related in known or not words.startswith("capped") else ""
        kind = _KINDS.get(type(statement.value), type(statement.value).__name__.lower())
        fallback = f"{results[-1] if len(results) == 1 else 'shared'}_{kind}"
        chosen[statement.target] = names.new(own or words or fallback)
    return chosen


def _value(expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> float | None:
    for function, plain in _PLAIN.items():
        expr = expr.replace(function, plain)
    number = expr.xreplace(values)
    return float(number) if number.is_Number else None


def _forms(known: Mapping[str, float], others: list[float]) -> Iterator[tuple[str, float]]:
    """The notation and what is nearest to it, the simplest first."""
    yield from known.items()
    for name, x in known.items():
        yield from ((f"minus_{name}", -x), (f"inverse_{name}", 1 / x))
        yield from ((f"one_minus_{name}", 1 - x), (f"{name}_minus_1", x - 1))
    for (a, x), (b, y) in product(known.items(), repeat=2):
        yield from ((f"{a}_minus_{b}", x - y), (f"{a}_{b}", x * y))
    for (name, x), y in product(known.items(), others):
        yield from ((f"{name}_scaled", x / y), (f"{name}_scaled", -x / y))
