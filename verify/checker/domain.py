"""A claim's assumptions, and the signs that follow from them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from epiderive.derive.rings import Ring, factored, is_zero
from epiderive.verify.checker.balls import NoValue, Point, ball
from epiderive.verify.checker.claims import Undecided

# The signs that a value may have. 2 stands for a value that may not be real.
Signs = frozenset[int]
POSITIVE, NEGATIVE, ZERO = frozenset({1}), frozenset({-1}), frozenset({0})
NONNEGATIVE, NONPOSITIVE, NONZERO = POSITIVE | ZERO, NEGATIVE | ZERO, POSITIVE | NEGATIVE
REAL = NONZERO | ZERO
ANY = REAL | {2}
ALLOWED = {">": POSITIVE, ">=": NONNEGATIVE, "<": NEGATIVE, "<=": NONPOSITIVE, "!=": NONZERO}
ALLOWED["="] = ZERO

# Any entry x[i], in a fact that is assumed of them all.
MEMBER = sp.Dummy("member", real=True)


@dataclass(frozen=True)
class Fact:
    """`expr` has one of the `signs`. NONZERO does not say that it is real."""

    expr: sp.Expr
    signs: Signs


def _times(a: Signs, b: Signs) -> Signs:
    return ANY if 2 in a | b else frozenset(x * y for x in a for y in b)


def _to_power(signs: Signs, exponent: int) -> Signs:
    if 2 in signs:
        return ANY
    return frozenset(x ** abs(exponent) for x in signs if x or exponent >= 0) or ANY


class Domain:
    """Facts about symbols. `solved` holds the symbols that equations among them have removed."""

    def __init__(self, facts: Iterable[Fact], solved: Mapping[sp.Expr, sp.Expr] | None = None):
        self.facts = tuple(dict.fromkeys(facts))
        self.solved = dict(solved or {})
        self._signs: dict[sp.Expr, Signs] = {}
        self._shares: set[sp.Symbol] = set()  # parameters that lie in [0, 1]

    def given(self, *facts: Fact) -> "Domain":
        return Domain((*self.facts, *facts), self.solved)

    def between(self, variable: sp.Symbol, a: sp.Expr, b: sp.Expr, ends: bool = True) -> "Domain":
        """With a new variable that runs from a to b; it is free if their order is unknown."""
        if (
            a is sp.oo
            or b is -sp.oo
            or (a.is_finite is not False and self.sign(b - a) <= NONPOSITIVE)
        ):
            a, b = b, a
        if not (a.is_infinite or b.is_infinite or self.sign(b - a) <= NONNEGATIVE):
            return self
        gaps = [gap for gap in (variable - a, b - variable) if not gap.has(sp.oo, -sp.oo)]
        return self.given(*(Fact(gap, NONNEGATIVE if ends else POSITIVE) for gap in gaps))

    @property
    def equations(self) -> list[sp.Expr]:
        return [fact.expr for fact in self.facts if fact.signs == ZERO]

    def branches(self) -> list["Domain"]:
        """Domains that together make up this one, with each equation solved where it is linear.

        Each factor of an equation gives a branch, and so does a linear factor's slope being 0.
        """
        inequalities = Domain((fact for fact in self.facts if fact.signs != ZERO), self.solved)
        return inequalities._branches(self.equations, [])

    def _branches(self, waiting: list[sp.Expr], unsolved: list[sp.Expr]) -> list["Domain"]:
        if any(map(_is_false, self.facts)):
            return []
        if not waiting:
            return [self.given(*(Fact(expr, ZERO) for expr in unsolved))]
        expr, rest = waiting[0].xreplace(self.solved), waiting[1:]
        if is_zero(expr):
            return self._branches(rest, unsolved)
        factors = [] if expr.has(sp.nan, sp.zoo) else self.zero_factors(expr)
        if not factors:
            return []
        lines = [
            line for form in (expr, *factors[: len(factors) == 1]) for line in _linear_in(form)
        ]
        for symbol, slope, offset in lines:
            if self.zero_factors(slope):
                continue
            value = factored(-offset / slope)
            if not symbol.is_integer or value.is_integer:
                return self._with(symbol, value)._branches([*unsolved, *rest], [])
            if value.is_Rational:
                return []
        if len(factors) > 1:
            return [x for factor in factors for x in self._branches([factor, *rest], unsolved)]
        for symbol, slope, offset in _linear_in(factors[0]):
            if not symbol.is_integer and slope.is_polynomial():
                sloped = self.given(Fact(slope, NONZERO))._with(symbol, factored(-offset / slope))
                flat = self._branches([slope, offset, *rest], unsolved)
                return [*sloped._branches([*unsolved, *rest], []), *flat]
        return self._branches(rest, [*unsolved, *factors])

    def _with(self, symbol: sp.Symbol, value: sp.Expr) -> "Domain":
        change = {symbol: value}
        facts = (Fact(fact.expr.xreplace(change), fact.signs) for fact in self.facts)
        return Domain(facts, {k: v.xreplace(change) for k, v in self.solved.items()} | change)

    @cached_property
    def _nonzero(self) -> set[sp.Expr]:
        stated = (fact.expr for fact in self.facts if fact.signs == NONZERO)
        return {sign * x for expr in stated for x in _factors(expr) for sign in (1, -1)}

    def zero_factors(self, expr: sp.Expr) -> list[sp.Expr]:
        """The factors of expr that may be 0 in this domain."""
        if self._own_sign(expr) <= NONZERO:
            return []
        factors = (x for x in _factors(expr) if not self._own_sign(x) <= NONZERO)
        return [x for x in factors if x not in self._nonzero]

    def implies(self, fact: Fact) -> bool:
        if fact.signs == NONZERO:
            return not fact.expr.has(sp.nan, sp.zoo) and not self.zero_factors(fact.expr)
        return self.sign(fact.expr) <= fact.signs

    @cached_property
    def _parameters(self) -> dict[sp.Expr, sp.Expr]:
        """The symbols in terms of parameters of known sign, such as V = p - 1 for V > -1."""
        values: dict[sp.Expr, sp.Expr] = {}
        for fact in sorted(self.facts, key=lambda fact: len(fact.expr.free_symbols) > 1):
            if fact.signs in (NONZERO, ZERO):
                continue
            expr = fact.expr.xreplace(values) * (1 if 1 in fact.signs else -1)
            strict, (above, below) = 0 not in fact.signs, sp.together(expr).as_numer_denom()
            if not _linear_in(expr) and self._parameter_sign(below) == POSITIVE:
                expr = above
            if not self._parameter_sign(expr) <= (POSITIVE if strict else NONNEGATIVE):
                change = self._absorbed(expr, strict)
                values = {k: v.xreplace(change) for k, v in values.items()} | change
        return values

    def _absorbed(self, expr: sp.Expr, strict: bool) -> dict[sp.Expr, sp.Expr]:
        """A change of one symbol that makes expr > 0 evident, and keeps what is known of it."""
        new = sp.Dummy(positive=True) if strict else sp.Dummy(nonnegative=True)
        options = sorted(
            _linear_in(expr), key=lambda x: (bool(x[0].is_nonnegative), not x[0].is_Dummy)
        )
        for symbol, slope, rest in options:
            rising = self._parameter_sign(slope)
            if rising not in (POSITIVE, NEGATIVE) or symbol in self._shares:
                continue
            edge = -rest / slope
            if not symbol.is_nonnegative:
                return {symbol: edge + new * min(rising)}
            if not self._parameter_sign(edge) <= NONNEGATIVE:
                continue
            if rising == POSITIVE:
                return {symbol: edge + new}
            if symbol.is_positive:
                return {symbol: edge / (1 + new)}
            share = sp.Dummy(nonnegative=True)
            if strict:
                return {symbol: edge * share / (1 + share)}
            self._shares.add(share)
            return {symbol: edge * share}
        return {}

    def sign(self, expr: sp.Expr) -> Signs:
        """The signs that expr may have in this domain, wherever it has a value."""
        signs = self._own_sign(expr)
        may_be_zero = 0 in signs and len(signs) > 1 and 2 not in signs
        is_stated = may_be_zero and any(fact.signs == NONZERO for fact in self.facts)
        return signs - ZERO if is_stated and not self.zero_factors(expr) else signs

    def _own_sign(self, expr: sp.Expr) -> Signs:
        if expr not in self._signs:
            signs = self._parameter_sign(expr.xreplace(self._parameters))
            if len(signs) > 1:
                signs &= self._stated_sign(expr)
            self._signs[expr] = signs
        return self._signs[expr]

    def _stated_sign(self, expr: sp.Expr) -> Signs:
        """What one fact says of a multiple of itself, which covers facts that are not linear."""
        signs = ANY
        for fact in self.facts:
            if fact.expr.free_symbols <= expr.free_symbols and fact.signs not in (ZERO, NONZERO):
                ratio = self._parameter_sign((expr / fact.expr).xreplace(self._parameters))
                if 0 not in fact.signs or sp.cancel(expr / fact.expr).is_number:
                    signs &= _times(fact.signs, ratio)
        return signs

    def _parameter_sign(self, expr: sp.Expr) -> Signs:
        if expr.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            return ANY
        if expr.is_Rational:
            return frozenset({int(sp.sign(expr))})
        if not expr.free_symbols and len(signs := constant_sign(expr)) == 1:
            return signs
        for share in sorted(self._shares & expr.free_symbols, key=sp.default_sort_key):
            odds = sp.Dummy(nonnegative=True)
            inside, end = (expr.xreplace({share: x}) for x in (odds / (1 + odds), sp.S.One))
            return self._parameter_sign(inside) | self._parameter_sign(end)
        try:
            ring = Ring(expr)
            constant, factors = ring.factors()
        except ZeroDivisionError:
            return ANY
        unknowns = [self._unknown_sign(*unknown) for unknown in ring.unknowns]
        signs = frozenset({int(sp.sign(constant))})
        for factor, power in factors:
            signs = _times(signs, _to_power(self._factor_sign(factor, ring, unknowns), power))
        return signs

    def _factor_sign(self, factor: Any, ring: Ring, unknowns: list[Signs]) -> Signs:
        signs = _termwise(factor, unknowns)
        if len(signs) == 1:
            return signs
        # An exponential of a positive number is 1 more than a positive number.
        shifted, excesses = list(ring.context.gens()), list(unknowns)
        for place, (base, exponent) in enumerate(ring.unknowns):
            if base is sp.E and (excess := self._parameter_sign(exponent)) <= NONNEGATIVE:
                shifted[place], excesses[place] = shifted[place] + 1, excess
        return signs & _termwise(factor.compose(*shifted), excesses)

    def _unknown_sign(self, base: sp.Expr, exponent: sp.Expr) -> Signs:
        sign = self._parameter_sign
        if exponent != 1:
            if not sign(exponent) <= REAL:
                return ANY
            if (signs := sign(base)) <= NONNEGATIVE:
                return signs | POSITIVE
            return REAL if exponent.is_integer and signs <= REAL else ANY
        if base.is_Symbol or base.is_Indexed or base.is_NumberSymbol:
            return POSITIVE if base.is_positive else NONNEGATIVE if base.is_nonnegative else REAL
        if isinstance(base, sp.log):
            return sign(base.args[0] - 1) if sign(base.args[0]) <= NONNEGATIVE else ANY
        if isinstance(base, sp.Abs):
            return POSITIVE if sign(base.args[0]) <= NONZERO else NONNEGATIVE
        if isinstance(base, sp.sinh | sp.tanh | sp.atan | sp.asinh | sp.erf | sp.sign):
            return sign(base.args[0])
        if isinstance(base, sp.cosh | sp.sin | sp.cos) and sign(base.args[0]) <= REAL:
            return POSITIVE if isinstance(base, sp.cosh) else REAL
        return ANY if base.free_symbols else constant_sign(base)


def _factors(expr: sp.Expr) -> list[sp.Expr]:
    """Expressions of which one is 0 wherever expr is."""
    try:
        ring = Ring(expr)
        constant, factors = ring.factors()
    except ZeroDivisionError:
        return [sp.S.Zero]
    found = [sp.S.Zero] * (constant == 0)
    for factor in (ring.expression(polynomial) for polynomial, power in factors if power > 0):
        if (factor.is_Pow and factor.exp.is_positive) or isinstance(factor, sp.Abs | sp.sign):
            found += _factors(factor.args[0])
        elif isinstance(factor, sp.log):
            found += _factors(factor.args[0] - 1)
        elif not isinstance(factor, sp.exp):
            found.append(factor)
    return list(dict.fromkeys(found))


def _is_false(fact: Fact) -> bool:
    if fact.expr.has(sp.nan, sp.zoo):
        return True
    if 0 not in fact.signs and is_zero(fact.expr):
        return True
    return not fact.expr.free_symbols and not constant_sign(fact.expr) & fact.signs


def constant_sign(expr: sp.Expr) -> Signs:
    try:
        value = ball(expr, Point(), 256)
    except (ZeroDivisionError, NoValue, Undecided):
        return ANY
    if not (value.is_finite() and value.imag.is_zero()):
        return ANY
    return POSITIVE if value.real > 0 else NEGATIVE if value.real < 0 else REAL


def _termwise(polynomial: Any, unknowns: list[Signs]) -> Signs:
    terms = []
    for degrees, coefficient in polynomial.terms():
        signs = POSITIVE if coefficient > 0 else NEGATIVE
        for unknown, degree in zip(unknowns, degrees, strict=False):
            if degree:
                signs = _times(signs, _to_power(unknown, int(degree)))
        terms.append(signs)
    union = frozenset().union(*terms)
    if union <= NONNEGATIVE or union <= NONPOSITIVE:
        return union - ZERO if any(0 not in signs for signs in terms) else union
    return union | REAL


def _linear_in(expr: sp.Expr) -> Iterable[tuple[sp.Symbol, sp.Expr, sp.Expr]]:
    """Each symbol for which expr is slope * symbol + rest, those with a plain factor first."""
    found = []
    symbols = {s for s in expr.free_symbols if s.is_Symbol} | expr.atoms(sp.Indexed)
    labels = {part for x in expr.atoms(sp.Indexed) for part in x.free_symbols - {x}}
    for symbol in sorted(symbols - labels, key=sp.default_sort_key):
        slope = expr.diff(symbol)
        if not slope.has(symbol) and slope != 0:
            rest = expr.xreplace({symbol: sp.S.Zero})
            if is_zero(expr - slope * symbol - rest):
                found.append((symbol, slope, rest))
    return sorted(found, key=lambda x: (x[1] != 1, not x[1].is_number))
