"""Equations of order k, checked at points: a way that does not grow with a model's groups."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from itertools import product
from typing import Any
from zlib import crc32

import sympy as sp
from mpmath import mp

from epiderive.derive import calls
from epiderive.derive.models.definition import Definition
from epiderive.derive.proofs import require
from epiderive.derive.steps import Printed, Step
from epiderive.derive.symbols import M, Orders, epsilon, i, j, k, t

METHOD = ", to 20 digits at points on two nodes"
_POINTS, _DIGITS = 2, 30
_FUNCTIONS: dict[type, Callable[..., Any]] = {
    sp.Add: lambda *x: mp.fsum(x),
    sp.Mul: lambda *x: mp.fprod(x),
    sp.Pow: mp.power,
    sp.KroneckerDelta: lambda a, b: int(a == b),
    **{kind: getattr(mp, kind.__name__) for kind in (sp.exp, sp.log, sp.sin, sp.cos, sp.tanh)},
}
_At = Mapping[sp.Symbol, Any]


def _evaluator(
    entry: Callable[[sp.IndexedBase, tuple[int, ...]], Any],
    leading: Callable[..., Any] | None = None,
) -> Callable[..., Any]:
    """A formula's value on two nodes, from those of its entries and its free symbols.

    A switch stands for any function of its argument's `leading` term, which checks both its sides.
    """
    known: dict[Any, Any] = {}
    free = cache(lambda expr: (*expr.free_symbols & expr.atoms(sp.Symbol), i))

    def value(expr: sp.Expr, at: _At) -> Any:
        if expr.is_Symbol:
            return at[expr] if expr in at else _drawn(0, expr)
        if not expr.args:
            return int(expr) if expr.is_Integer else mp.mpf(expr.evalf(mp.dps))
        if (key := (expr, *map(at.get, free(expr)))) not in known:
            known[key] = worked_out(expr, at)
        return known[key]

    def worked_out(expr: sp.Expr, at: _At) -> Any:
        if expr.is_Indexed:
            return entry(expr.base, tuple(int(value(index, at)) for index in expr.indices))
        if isinstance(expr, sp.Sum):
            *inner, (index, first, last) = expr.limits
            body = sp.Sum(expr.function, *inner) if inner else expr.function
            places = range(int(value(first, at)), int(value(last, at)) + 1)
            return mp.fsum(value(body, {**at, index: n}) for n in places)
        if isinstance(expr, calls.step):
            return mp.asinh((leading or value)(expr.args[0], {**at, epsilon: 0}))
        if isinstance(expr, calls.inflow | calls.contrast):
            here, there = sp.symbols("here there", cls=sp.Dummy)
            x = sp.IndexedBase("x")
            term = expr.as_sum(x[i]).function.xreplace({x[i]: here, x[j]: there})
            ends = [value(expr.args[0], {**at, i: n}) for n in (at[i], 3 - at[i])]
            return value(term, {**at, j: 3 - at[i], here: ends[0], there: ends[1]})
        return _FUNCTIONS[type(expr)](*(value(part, at) for part in expr.args))

    return value


def _drawn(seed: int, *name: Any) -> Any:
    return mp.mpf(100 + crc32(f"{seed} {name}".encode()) % 887) / 997


def check_orders(
    model: Definition,
    rate: sp.Expr,
    state: sp.Indexed,
    order: int,
    earlier: tuple[Step, ...],
    printed: Printed,
) -> None:
    """`earlier` steps may have printed the series of quotients and functions that this one uses."""
    rule = printed[sp.Derivative(Orders(str(state.base))[*state.indices, k], t)]
    lines = [*(line for step in earlier for line in step.where), *printed.rest().items()]
    rules = {(name.base, name.indices[-1] != 0): (name, value) for name, value in lines}
    ends = [
        {first, (first + last) // 2, last}
        for first, last in map(dict(model.ranges).__getitem__, state.indices[1:])
    ]
    for seed in range(_POINTS):
        with mp.workdps((order + 2) * _DIGITS):
            members = [dict(zip(state.indices[1:], x, strict=True)) for x in product(*ends)]
            _check_point(model, calls.in_steps(rate), rule, rules, order, seed, members)


def _check_point(
    model: Definition,
    rate: sp.Expr,
    rule: sp.Expr,
    rules: Mapping[tuple[sp.IndexedBase, bool], tuple[sp.Indexed, sp.Expr]],
    order: int,
    seed: int,
    members: Sequence[_At],
) -> None:
    fixed = {M: 2, t: _drawn(seed, "t"), i: 1 + seed % 2}
    states = {model.placed(x).base for x in model.compartments}

    def term(base: sp.IndexedBase, places: tuple[int, ...]) -> Any:
        if isinstance(base, Orders) and (found := rules.get((base, places[-1] != 0))):
            return formulas(found[1], fixed | dict(zip(found[0].indices, places, strict=True)))
        return _drawn(seed, str(base), places)

    def whole(h: Any, base: sp.IndexedBase, places: tuple[int, ...]) -> Any:
        if base not in states:
            return _drawn(seed, str(base), places)
        return mp.fsum(h**n * _drawn(seed, str(base), (*places, n)) for n in range(order + 1))

    formulas, h = _evaluator(term), mp.mpf(10) ** -_DIGITS
    leading = _evaluator(partial(whole, 0))
    moved = [_evaluator(partial(whole, n * h), leading) for n in range(order + 1)]
    for member in members:
        values = [f(rate, {**fixed, **member, epsilon: n * h}) for n, f in enumerate(moved)]
        size = abs(values[0])
        for n in range(1, order + 1):
            values = [(b - a) / (n * h) for a, b in zip(values, values[1:], strict=False)]  # noqa: RUF007
            size += abs(values[0])
            error = abs(formulas(rule, {**fixed, **member, k: n}) - values[0])
            require(error <= 1e-20 * (size + 1e-3), f"order {n} holds")
