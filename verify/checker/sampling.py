"""Seeded points within the assumptions, spread over signs, sizes, edges and kinks."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise, product
from math import ceil, floor
from random import Random
from typing import Any

import sympy as sp
from flint import acb, ctx, fmpq

from epiderive.verify.checker.balls import NoValue, Point, ball, evaluator, exact
from epiderive.verify.checker.domain import NONZERO, ZERO, Domain, Fact
from epiderive.verify.checker.statements import MEMBER

_TRIES = 300
_STYLES = ("mixed", "wide", "special", "irregular", "wide", "special")
_PRIME = 1_000_003
Range = tuple[Any, Any]  # None where there is no bound


def switches(expr: sp.Expr) -> list[sp.Expr]:
    """Expressions at whose zeros expr may turn into another analytic function."""
    found = [x.args[0] for x in expr.atoms(sp.Abs, sp.sign, sp.log, sp.Heaviside)]
    found += [x.base for x in expr.atoms(sp.Pow) if not x.exp.is_Integer]
    found += [1 - x.args[-1] for x in expr.atoms(sp.polylog, sp.hyper)]
    found += [1 - x.args[0] ** 2 for x in expr.atoms(sp.asin, sp.acos, sp.atanh, sp.acosh)]
    found += [1 / sp.denom(sp.together(x.args[0])) for x in expr.atoms(sp.atan)]
    for x in expr.atoms(sp.Max, sp.Min, sp.KroneckerDelta):
        found += [a - b for a in x.args for b in x.args if a is not b]
    # Under an integral or a sum, a kink matters where it crosses an end of the range.
    for x in expr.atoms(sp.Integral, sp.Sum, sp.Product):
        for variable, *ends in x.limits:
            inner = [s for s in found if s.has(variable)]
            found += [s.xreplace({variable: end}) for s in inner for end in ends if end.is_finite]
    free = (s for s in found if s.free_symbols and s.free_symbols <= expr.free_symbols)
    return sorted({s for s in free if not s.has(sp.nan, sp.zoo)}, key=sp.default_sort_key)


def _zeros(expr: sp.Expr, symbol: sp.Symbol, point: Point) -> list[Any] | None:
    """Where expr changes sign as one symbol moves, if it is a rational function of it."""
    others = {k: v for k, v in point.items() if k != symbol and isinstance(v, fmpq)}
    line = expr.xreplace({k: sp.Rational(int(v.p), int(v.q)) for k, v in others.items()})
    if line.free_symbols - {symbol} or line.has(sp.nan, sp.zoo):
        return None
    zeros = []
    for part in sp.together(line).as_numer_denom():
        polynomial = part.as_poly(symbol)
        if polynomial is None or polynomial.degree() > 50:
            return None
        # Irrational factors are rounded, which moves a zero by far less than a sample's step.
        factors = [_nearest(_at(c, Point())) for c in polynomial.all_coeffs()]
        rounded = sp.Poly([sp.Rational(int(c.p), int(c.q)) for c in factors], symbol)
        zeros += [_nearest(_at(root, Point())) for root in rounded.real_roots()]
    return zeros


class Sampler:
    """`reach` is the largest power of two that a value is given without a reason."""

    def __init__(
        self, expr: sp.Basic, domain: Domain, families: Mapping[str, list[Fact]], reach: int
    ) -> None:
        self.expr, self.domain, self.families, self.reach = expr, domain, families, reach
        self.facts = [fact for fact in domain.facts if not fact.expr.has(sp.Indexed)]
        everything = sp.Tuple(expr, *(fact.expr for fact in self.facts), *domain.solved.values())
        indices = {x: sp.Function("index")(*x.indices) for x in everything.atoms(sp.Indexed)}
        self.symbols = sorted(everything.xreplace(indices).free_symbols, key=str)
        self.constants = sorted({abs(exact(x)) for x in expr.atoms(sp.Rational) if x} | {fmpq(1)})
        self.random = Random(0)
        self._edges = {symbol: _edges(symbol, self.facts) for symbol in self.symbols}

    def points(self, count: int) -> Iterator[Point]:
        """Plain positive values first, as they make the most readable counterexamples."""
        for number in range(count if self.symbols or self.expr.has(sp.Indexed) else 1):
            style = "plain" if number < 2 else _STYLES[(number - 2) % len(_STYLES)]
            if (point := self._point(style)) is not None:
                yield point
            elif number == 0:
                return

    def _point(self, style: str) -> Point | None:
        for attempt in range(_TRIES):
            point = Point(draw=lambda family: self._member(family, style))
            try:
                for symbol in self.random.sample(self.symbols, len(self.symbols)):
                    manner = style if attempt < 20 else self.random.choice(_STYLES)
                    limits = _range(self._edges[symbol], point)
                    point[symbol] = self._value(symbol, limits, manner, point)
            except (ZeroDivisionError, NoValue):
                continue
            if self._admitted(point):
                return point
        return None

    def _member(self, family: str, style: str) -> Any:
        facts = self.families.get(family, [])
        for _ in range(_TRIES):
            value = self._value(MEMBER, _range(_edges(MEMBER, facts), Point()), style, Point())
            if all(holds(fact, Point({MEMBER: value})) for fact in facts):
                return value
        raise NoValue(f"no value of {family} was found within the assumptions")

    def _admitted(self, point: Point) -> bool:
        """Whether the assumptions hold. If so, the symbols that they fix are added."""
        if not all(holds(fact, point) for fact in self.facts):
            return False
        try:
            point.update({symbol: _at(x, point) for symbol, x in self.domain.solved.items()})
        except (ZeroDivisionError, NoValue):
            return False
        return all(acb(point[symbol]).imag.contains(0) for symbol in self.domain.solved)

    def _value(self, symbol: sp.Symbol, limits: Range, style: str, point: Point) -> Any:
        if style == "special" and self.random.random() < 0.6:
            value, (low, high) = self._special(limits, point), limits
            within = (low is None or value >= low) and (high is None or value <= high)
            if symbol.is_integer:
                affordable = value.q == 1 and abs(value) < 300
            else:
                affordable = self.reach > 8 or abs(value) < 2**self.reach
            if within and affordable:
                return value
        return self._whole(limits, style) if symbol.is_integer else self._real(limits, style)

    def _special(self, limits: Range, point: Point) -> Any:
        """An edge, 0, another symbol's value, or a number from the claim."""
        constant = self.random.choice(self.constants)
        near = [constant * k for k in (1, 2, -1, -2, 0, 0)] + [1 / constant]
        return self.random.choice([*(x for x in limits if x is not None), *near, *point.values()])

    def _whole(self, limits: Range, style: str) -> Any:
        (low, high), span = limits, {"plain": 4, "wide": 60}.get(style, 9)
        if low is None and high is None:
            return fmpq(self.random.randint(1 if style == "plain" else -span, span))
        step = self.random.randint(0, span)
        if low is None or high is None:
            return fmpq(floor(high) - step if low is None else ceil(low) + step)
        step = min(step, floor(high) - ceil(low))
        return fmpq(self.random.choice((ceil(low) + step, floor(high) - step)))

    def _real(self, limits: Range, style: str) -> Any:
        random, (low, high) = self.random, limits
        share = fmpq(random.randrange(1, 32, 2), 32)
        if style == "irregular":  # or a claim could be true at binary fractions alone
            share = fmpq(random.randrange(1, _PRIME), _PRIME)
        scale = fmpq(2) ** (random.randint(-self.reach, self.reach) if style == "wide" else 0)
        if low is not None and high is not None:
            share *= min(scale, 1 / scale)
            return low + (high - low) * random.choice((share, 1 - share))
        size = (2 if style == "plain" else 4) * share * scale
        if low is None and high is None:
            return size if style == "plain" else size * random.choice((1, -1))
        edge, side = (high, -1) if low is None else (low, 1)
        return edge + side * size * (max(abs(edge), 1) if style == "wide" else 1)

    def around_kinks(self, points: Sequence[Point]) -> tuple[list[Point], list[sp.Expr]]:
        """Points at and between the zeros of the switches, and the switches that hid theirs."""
        kinks = [s for s in switches(self.expr) if len(self.domain.sign(s)) > 1]
        found, hidden = [], set(kinks)
        for symbol, point in product(self.symbols, points[:3]):
            marks = set()
            for kink in kinks:
                if kink.has(symbol) and (zeros := _zeros(kink, symbol, point)) is not None:
                    hidden.discard(kink)
                    marks |= set(zeros)
            if marks:
                marks |= set(_range(self._edges[symbol], point)) - {None}
                marks |= {(2 * a + b) / 3 for a, b in pairwise(sorted(marks))}
                marks |= {2 * min(*marks, 0) - 1, 2 * max(*marks, 0) + 1}
                if symbol.is_integer:
                    marks = {fmpq(whole(x)) for x in marks for whole in (floor, ceil)}
                found += [Point({**point, symbol: x}, point.draw) for x in sorted(marks)]
        found = [point for point in found if self._admitted(point)]
        return found, [s for s in kinks if s in hidden and self._one_sided(s, [*points, *found])]

    def _one_sided(self, switch: sp.Expr, points: Sequence[Point]) -> bool:
        """Whether a switch may have a sign that it has at none of the points."""
        seen = {sign_at(switch, point) for point in points}
        return bool((self.domain.sign(switch) & NONZERO) - seen)


def _at(expr: sp.Expr, point: Point) -> Any:
    with ctx.workprec(1024):
        return evaluator(expr)(point, False)


def _edges(symbol: sp.Symbol, facts: Sequence[Fact]) -> list[tuple[sp.Expr, sp.Expr]]:
    """The slope and the rest of each inequality that is linear in the symbol."""
    edges = []
    for fact in facts:
        if fact.expr.has(symbol) and fact.signs not in (ZERO, NONZERO):
            expr = fact.expr if 1 in fact.signs else -fact.expr
            if not (slope := expr.diff(symbol)).has(symbol):
                edges.append((slope, expr.xreplace({symbol: sp.S.Zero})))
    return edges


def _range(edges: list[tuple[sp.Expr, sp.Expr]], point: Point) -> Range:
    lows: list[Any] = []
    highs: list[Any] = []
    for edge in edges:
        if all(symbol in point for part in edge for symbol in part.free_symbols):
            slope, rest = (_nearest(_at(part, point)) for part in edge)
            if slope:
                (lows if slope > 0 else highs).append(-rest / slope)
    return max(lows, default=None), min(highs, default=None)


def _nearest(value: Any) -> Any:
    if isinstance(value, fmpq):
        return value
    if not (value.is_finite() and abs(value) < 2**4000 and value.imag.contains(0)):
        raise NoValue
    mantissa, exponent = value.real.mid().man_exp()
    return fmpq(mantissa) * fmpq(2) ** max(int(exponent), -4000)


def sign_at(expr: sp.Expr, point: Point) -> int | None:
    """The sign of a real value, if it is certain."""
    try:
        value = ball(expr, point, 256)
    except (ZeroDivisionError, NoValue):
        return None
    if not value.imag.is_zero():
        return None
    return 1 if value.real > 0 else -1 if value.real < 0 else 0 if value.is_zero() else None


def holds(fact: Fact, point: Point) -> bool:
    return sign_at(fact.expr, point) in fact.signs
