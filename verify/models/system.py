"""A model's flows, written out member by member as functions of mpmath's numbers.

This walks the formulas as they were read. It prints no code, and uses no compartment's equation.
"""

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
import sympy as sp
from mpmath import mp

from epiderive.derive import calls
from epiderive.derive.models.definition import Definition, Flow, Table, symbol_of
from epiderive.derive.symbols import t
from epiderive.verify.references.models import Formula, Point, System, Transfer

_FUNCTIONS: dict[type, Callable[..., Any]] = {
    sp.Add: lambda *parts: reduce(operator.add, parts),
    sp.Mul: lambda *parts: reduce(operator.mul, parts),
    sp.Pow: mp.power,
    sp.KroneckerDelta: lambda a, b: int(a == b),
    **{kind: getattr(mp, kind.__name__) for kind in (sp.exp, sp.log, sp.sin, sp.cos, sp.tanh)},
}


def _each(limits: Sequence[Sequence[Any]]) -> Iterator[dict[sp.Symbol, sp.Integer]]:
    for values in product(*(range(first, last + 1) for _, first, last in limits)):
        yield {limit[0]: sp.Integer(value) for limit, value in zip(limits, values, strict=True)}


def _real(value: Any) -> Any:
    if isinstance(value, mp.mpc):
        raise ArithmeticError("a rate is not real")
    return value


def _remembered(formula: Formula) -> Formula:
    def value(point: Point, node: int) -> Any:
        if (key := (formula, node, mp.prec)) not in point.known:
            point.known[key] = formula(point, node)
        return point.known[key]

    return value


class WrittenOut:
    """`states` and `constants` give each member's row."""

    def __init__(self, model: Definition) -> None:
        self.model = model
        self.states, self.constants = self._rows(model.compartments), self._rows(model.constants)
        self._switches: dict[sp.Expr, tuple[int, Formula]] = {}
        self._formulas: dict[sp.Expr, Formula] = {}
        flows = self.transfers(model.flows)
        mobility = [
            self.formula(model.mobility(x).xreplace(at))
            for x in model.compartments
            for at in self._members(x)
        ]
        away = self.formula(model.away or sp.S.Zero)
        switches = [(g, bool(x.has(*model.compartments))) for x, (_, g) in self._switches.items()]
        events = [
            (self.formula(at), self.transfers(x.flows)) for x in model.events for at in x.times
        ]
        self.system = System(flows, mobility, away, switches, events)

    def _members(self, symbol: sp.Symbol) -> Iterator[dict[sp.Symbol, sp.Integer]]:
        indices = getattr(self.model.member(symbol), "indices", ())
        return _each(
            [(x, 1, size) for x, size in zip(indices, self.model.shape(symbol), strict=True)]
        )

    def _rows(self, symbols: Iterable[sp.Symbol]) -> dict[sp.Expr, int]:
        members = (self.model.member(x).xreplace(at) for x in symbols for at in self._members(x))
        return {member: row for row, member in enumerate(members)}

    def arguments(self, rows: Sequence[Any], places: Mapping[sp.Expr, int]) -> dict[sp.Symbol, Any]:
        """Rows as a generated function takes them."""
        by_name = sp.sift(places, symbol_of)
        return {
            x: np.array([rows[places[y]] for y in own], object).reshape(*self.model.shape(x), -1)
            for x, own in by_name.items()
        }

    def transfers(self, flows: Iterable[Flow]) -> list[Transfer]:
        def row(end: sp.Expr | None, at: Table) -> int | None:
            return None if end is None else self.states[end.xreplace(at)]

        return [
            (row(flow.source, at), row(flow.target, at), self.formula(flow.rate.xreplace(at)))
            for flow in flows
            for at in _each(flow.limits)
        ]

    def formula(self, expr: sp.Expr) -> Formula:
        if expr not in self._formulas:
            is_costly = expr.has(sp.Sum, calls.AcrossNodes)
            self._formulas[expr] = (
                _remembered(self._built(expr)) if is_costly else self._built(expr)
            )
        return self._formulas[expr]

    def _built(self, expr: sp.Expr) -> Formula:
        if (row := self.states.get(expr)) is not None:
            return lambda point, node: point.state[row][node]
        if (place := self.constants.get(expr)) is not None:
            return lambda point, node: point.case.exact[place][node]
        if expr == t:
            return lambda point, _: point.time
        if expr.is_Rational:
            p, q = expr.p, expr.q
            return (lambda *_: p) if q == 1 else lambda *_: mp.mpf(p) / q
        if expr.is_Atom:
            return lambda *_: +{sp.E: mp.e, sp.pi: mp.pi}[expr]
        if isinstance(expr, sp.Sum):
            terms = [self.formula(expr.function.xreplace(at)) for at in _each(expr.limits)]
            return lambda point, node: mp.fsum(term(point, node) for term in terms)
        parts = [self.formula(part) for part in expr.args]
        if isinstance(expr, calls.present):
            return lambda x, j: mp.fsum(x.presence[i][j] * parts[0](x, i) for i in x.case.nodes)
        if isinstance(expr, calls.visited):
            return lambda x, i: mp.fsum(x.presence[i][j] * parts[0](x, j) for j in x.case.nodes)
        if isinstance(expr, calls.step):
            return self._switch(expr.args[0])
        if isinstance(expr, calls.Extreme):
            is_first_larger = self._switch(expr.args[0] - expr.args[1])
            larger, smaller = parts if isinstance(expr, calls.maximum) else parts[::-1]
            return lambda *at: (larger if is_first_larger(*at) else smaller)(*at)
        function = _FUNCTIONS[expr.func]
        return lambda point, node: _real(function(*[part(point, node) for part in parts]))

    def _switch(self, argument: sp.Expr) -> Formula:
        value = self.formula(argument)
        at, _ = self._switches.setdefault(argument, (len(self._switches), value))

        def side(point: Point, node: int) -> int:
            known = point.sides.get((at, node))
            return int(value(point, node) >= 0 if known is None else known)

        return side
