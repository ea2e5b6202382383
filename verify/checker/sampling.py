"""Seeded points within the assumptions, spread over signs, sizes, edges and kinks."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, pairwise
from math import ceil, floor
from random import Random
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq

from epiderive.derive.rings import factored
from epiderive.verify.checker.balls import (
    NoValue,
    Point,
    ball,
    constant_parts,
    evaluator,
    exact,
)
from epiderive.verify.checker.domain import MEMBER, NONZERO, ZERO, Domain, Fact

_TRIES = 300
_MOST_PATTERNS = 12
_STYLES = ("mixed", "wide", "special", "irregular", "wide", "special")
_PRIME = 1_000_003
Range = tuple[Any, Any]  # None where there is no bound


def jumps(expr: sp.Expr) -> list[sp.Expr]:
    """Expressions at whose zeros expr may take a value of its own."""
    found = [x.args[0] for x in expr.atoms(sp.sign, sp.Heaviside)]
    found += [x.args[0] - x.args[1] for x in expr.atoms(sp.KroneckerDelta)]
    for limit in expr.atoms(sp.Limit):
        found += _rates(limit.args[0], limit.args[1], expr.free_symbols)
    for integral in expr.atoms(sp.Integral):
        if any(x.is_integer for x in integral.free_symbols) and integral.has(sp.sin, sp.cos):
            waves = sp.expand(integral.function.rewrite(sp.exp))
            exponents = (x.exp for x in sp.powsimp(waves).atoms(sp.exp))
            found += [sp.expand(x.diff(integral.variables[0]) / sp.I) for x in exponents]
    return [x for x in found if x.free_symbols and not x.has(sp.I)]


def _rates(function: sp.Expr, variable: sp.Symbol, free: set[sp.Symbol]) -> list[sp.Expr]:
    """A limit can jump where a factor or a rate is 0 or 1, or where two of them are equal."""
    parts = [x for x in constant_parts(function, variable, free) if x.free_symbols]
    pairs = (a + sign * b for a, b in combinations(parts, 2) for sign in (1, -1))
    return [*parts, *(x - 1 for x in parts), *(x + 1 for x in parts), *pairs]


def _repeated_factors(expr: sp.Expr) -> list[sp.Expr]:
    """The root of a square has a kink where the square shows no change of sign."""
    factors = set(sp.Mul.make_args(expr))
    if expr.is_Add and expr.count_ops() < 60 and all(x.exp.is_Number for x in expr.atoms(sp.Pow)):
        factors |= set(sp.Mul.make_args(factored(expr)))
    powers = (x for x in factors if x.is_Pow and x.exp.is_even and x.base.is_Add)
    return sorted((x.base for x in powers), key=sp.default_sort_key)


def switches(expr: sp.Expr) -> list[sp.Expr]:
    """Expressions at whose zeros expr may turn into another analytic function."""
    found = jumps(expr) + [x.args[0] for x in expr.atoms(sp.Abs, sp.log)]
    found += [x.base for x in expr.atoms(sp.Pow) if not x.exp.is_Integer]
    found += [base for x in found for base in _repeated_factors(x)]
    found += [1 - x.args[-1] for x in expr.atoms(sp.polylog, sp.hyper)]
    found += [1 - x.args[0] ** 2 for x in expr.atoms(sp.asin, sp.acos, sp.atanh, sp.acosh)]
    for x in expr.atoms(sp.atan):
        found += [1 / sp.denom(sp.together(x.args[0]))]
        found += [sp.cos(y.args[0]) for y in x.atoms(sp.tan)]
    for x in expr.atoms(sp.asin, sp.acos):
        found += [sp.cos(y.args[0]) for y in x.atoms(sp.sin)]
        found += [sp.sin(y.args[0]) for y in x.atoms(sp.cos)]
    found += [y.exp + 1 for x in expr.atoms(sp.LambertW) for y in x.atoms(sp.exp)]
    for x in expr.atoms(sp.Max, sp.Min):
        found += [a - b for a, b in combinations(x.args, 2)]
    # A binomial coefficient is 0 up to a point. Of a sum's many, the last to rise will do.
    for top in {x.args[0] for x in expr.atoms(sp.binomial) if x.args[0].is_integer}:
        lower = [x.args[1] for x in expr.atoms(sp.binomial) if x.args[0] == top]
        found += [top - k for k in lower if not k.is_number]
        found += [top - max((k for k in lower if k.is_Integer), default=top)]
    # Under an integral or a sum, a kink matters where it crosses an end of the range.
    for x in expr.atoms(sp.Integral, sp.Sum, sp.Product):
        for variable, *ends in x.limits:
            inner = [s for s in found if variable in s.free_symbols]
            found += [s.xreplace({variable: end}) for s in inner for end in ends if end.is_finite]
    free = (s for s in found if s.free_symbols and s.free_symbols <= expr.free_symbols)
    return sorted({s for s in free if not s.has(sp.nan, sp.zoo)}, key=sp.default_sort_key)


def inner_kinks(expr: sp.Expr) -> Iterator[tuple[sp.Expr, bool]]:
    """Kinks that parameters move within a sum or an integral, and whether each is linear."""
    for total in expr.atoms(sp.Integral, sp.Sum, sp.Product):
        body, bound = total.function, set(total.variables)
        found = [x.args[0] for x in body.atoms(sp.Abs, sp.sign, sp.Heaviside)]
        found += [a - b for x in body.atoms(sp.Max, sp.Min) for a, b in combinations(x.args, 2)]
        roots = (x.base for x in body.atoms(sp.Pow) if not x.exp.is_Integer)
        found += [base for x in roots for base in _repeated_factors(x)]
        ends = sp.Tuple(*total.limits).free_symbols
        for kink in sorted(found, key=sp.default_sort_key):
            if kink.free_symbols & bound and (kink.free_symbols | ends) & expr.free_symbols:
                yield kink, not any(kink.diff(x).has(*bound) for x in bound)


def _zeros(expr: sp.Expr, symbol: sp.Symbol, point: Point) -> list[Any] | None:
    """Where expr changes sign as one symbol moves, if it is a rational function of it."""
    others = {k: v for k, v in point.items() if k != symbol and isinstance(v, fmpq)}
    others = {k: v for k, v in others.items() if not k.is_Dummy}  # left by a sum or an integral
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
                self._solve(point)
            except (ZeroDivisionError, NoValue):
                continue
            if self._admitted(point):
                return point
        return None

    def _solve(self, point: Point) -> None:
        """Move one symbol of each assumed equation onto a root, chosen at random."""
        settled: set[sp.Symbol] = set()
        for equation in self.domain.equations:
            symbols = [x for x in self.symbols if equation.has(x) and not x.is_integer]
            if (symbols := [x for x in symbols if x not in settled]) and sign_at(equation, point):
                symbol = self.random.choice(symbols)
                limits = _range(self._edges[symbol], point)
                grid = {self._real(limits, style) for style in _STYLES * 4}
                point[symbol] = _root(equation, symbol, point, sorted(grid), self.random)
                point.roots.add(equation)
            settled |= equation.free_symbols

    def _member(self, family: str, style: str) -> Any:
        facts = self.families.get(family, [])
        for _ in range(_TRIES):
            value = self._value(MEMBER, _range(_edges(MEMBER, facts), Point()), style, Point())
            if all(holds(fact, Point({MEMBER: value})) for fact in facts):
                return value
        raise NoValue(f"no value of {family} was found within the assumptions")

    def _admitted(self, point: Point) -> bool:
        """Whether the assumptions hold. If so, the symbols that they fix are added."""
        facts = (x for x in self.facts if x.signs != ZERO or x.expr not in point.roots)
        if not all(holds(fact, point) for fact in facts):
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
        """Points at and between the zeros of the switches, and the switches with a side unseen."""
        kinks = [s for s in switches(self.expr) if len(self.domain.sign(s)) > 1]
        starts, found, patterns = list(points[:3]) if kinks else [], [], set()
        for start in starts:  # which grows, so that signs are met in combination too
            for point in filter(self._admitted, self._across(kinks, start)):
                pattern = tuple(sign_at(kink, point) for kink in kinks)
                is_new = pattern not in patterns
                if is_new and len(starts) < _MOST_PATTERNS:
                    starts.append(point)
                patterns.add(pattern)
                found += [point] * (is_new or any(start is x for x in points[:3]))
        sharp = set(jumps(self.expr))
        return found, [s for s in kinks if self._is_unseen(s, [*points, *found], s in sharp)]

    def _across(self, kinks: list[sp.Expr], point: Point) -> Iterator[Point]:
        for symbol in self.symbols:
            zeros = (_zeros(kink, symbol, point) for kink in kinks if kink.has(symbol))
            if symbol in self.domain.solved or not (marks := {x for xs in zeros for x in xs or ()}):
                continue
            marks |= set(_range(self._edges[symbol], point)) - {None}
            marks |= {(2 * a + b) / 3 for a, b in pairwise(sorted(marks))}
            marks |= {2 * min(*marks, 0) - 1, 2 * max(*marks, 0) + 1}
            if symbol.is_integer:
                marks = {fmpq(whole(x)) for x in marks for whole in (floor, ceil)}
            yield from (Point({**point, symbol: x}, point.draw) for x in sorted(marks))

    def _is_unseen(self, switch: sp.Expr, points: Sequence[Point], with_zero: bool) -> bool:
        """Whether a switch may have a sign that it has at none of the points."""
        seen = {sign_at(switch, point) for point in points}
        return bool((self.domain.sign(switch) & (NONZERO | ZERO if with_zero else NONZERO)) - seen)


def _root(
    equation: sp.Expr, symbol: sp.Symbol, point: Point, grid: list[Any], random: Random
) -> Any:
    """A ball on which the equation is analytic and changes sign, and so has a root."""

    def sign(value: Any) -> int | None:
        point[symbol] = value
        return sign_at(equation, point)

    signs = zip(grid, map(sign, grid), strict=True)
    changes = [(a, b, x) for (a, x), (b, y) in pairwise(signs) if x and y and x != y]
    if not changes:
        raise NoValue
    low, high, below = random.choice(changes)
    for _ in range(150):
        middle = (low + high) / 2
        # A short number nearby is often the root itself.
        short = fmpq(floor(middle * 840 + fmpq(1, 2)), 840)
        if high - low < fmpq(1, 840) and low < short < high and sign(short) == 0:
            return short
        if (side := sign(middle)) is None:
            break
        low, high = (middle, high) if side == below else (low, middle)
    with ctx.workprec(256):
        point[symbol] = acb(arb(low).union(arb(high)))
        if not acb(evaluator(equation)(point, True)).is_finite():
            raise NoValue
    return point[symbol]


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
    point.estimated = False
    try:
        value = ball(expr, point, 256)
    except (ZeroDivisionError, NoValue):
        return None
    if point.estimated or not value.imag.is_zero():
        return None
    return 1 if value.real > 0 else -1 if value.real < 0 else 0 if value.is_zero() else None


def holds(fact: Fact, point: Point) -> bool:
    if fact.signs != NONZERO:
        return sign_at(fact.expr, point) in fact.signs
    try:
        return not ball(fact.expr, point, 256).contains(0)
    except (ZeroDivisionError, NoValue):
        return False
