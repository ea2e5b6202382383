"""Proved values of limits and integrals, in pieces of the domain where special values need them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from epiderive.verify.checker.analytic import ENTIRE, is_smooth
from epiderive.verify.checker.claims import Undecided
from epiderive.verify.checker.domain import NEGATIVE, NONZERO, POSITIVE, ZERO, Domain, Fact
from epiderive.verify.checker.identities import vanishes
from epiderive.verify.checker.limits import NeedsSign, limit_value, require_nonzero

PRIMITIVE = "a primitive is confirmed by differentiation and has no singularity on the range"
SPECIAL = "special values of the parameters are taken in turn"
_MAX_SPLITS = 5
# SymPy gives up in these ways.
GIVING_UP = (ArithmeticError, ValueError, TypeError, NotImplementedError, sp.PolynomialError)


@dataclass(frozen=True)
class Piece:
    """A part of a domain, with the `values` that hold in it. Without `steps`, none were found."""

    domain: Domain
    values: Mapping[sp.Expr, sp.Expr] = field(default_factory=dict)
    steps: tuple[str, ...] = ()
    diverges: bool = False

    def of(self, expr: sp.Expr) -> sp.Expr:
        return expr.xreplace(self.domain.solved).xreplace(self.values)


def free_parts(expr: sp.Expr, *kinds: type) -> list[sp.Expr]:
    """The parts of a kind that do not depend on a variable bound around them."""
    parts = (x for x in expr.atoms(*kinds) if x.free_symbols <= expr.free_symbols)
    return sorted(parts, key=sp.default_sort_key)


def closed_forms(
    expr: sp.Expr, domain: Domain, *kinds: type, splits: tuple[sp.Expr, ...] = ()
) -> Iterator[Piece]:
    """Pieces that together cover the domain."""
    here, values, steps = expr.xreplace(domain.solved), {}, [SPECIAL] * bool(splits)
    for part in free_parts(here, *kinds):
        try:
            value, *more = (_limit if isinstance(part, sp.Limit) else _integral)(part, domain)
        except NeedsSign as need:
            if len(splits) == _MAX_SPLITS or splits.count(need.expr) > need.signed:
                continue
            for signs in (POSITIVE, NEGATIVE, ZERO) if need.signed else (NONZERO, ZERO):
                is_possible = signs & domain.sign(need.expr)
                for branch in (
                    domain.given(Fact(need.expr, signs)).branches() if is_possible else ()
                ):
                    yield from closed_forms(expr, branch, *kinds, splits=(*splits, need.expr))
            return
        except (Undecided, *GIVING_UP):
            continue
        values[part] = value
        steps += more
    if any(value.is_infinite for value in values.values()):
        values = {sp.atan(part): sp.atan(value) for part, value in values.items()}
        if free_parts(here.xreplace(values), *kinds):
            yield Piece(domain, diverges=True)
            return
    # SymPy writes 0 for a product with 0, even where the other factor has no value.
    is_lost = bool(splits) and here.has(sp.nan, sp.zoo)
    is_closed = (values or (splits and not free_parts(here, *kinds))) and not is_lost
    yield Piece(domain, values, tuple(steps) if is_closed else ())


def _limit(limit: sp.Limit, domain: Domain) -> tuple[sp.Expr, ...]:
    """An inner limit, or an integral up to a variable that grows, is taken first."""
    function, variable, target, _ = limit.args
    steps: list[str] = []
    for inner in free_parts(function, sp.Limit):
        try:
            value, *more = _limit(inner, domain)
        except NeedsSign as need:
            raise Undecided if need.expr.has(variable) else need from None
        if value.has(sp.oo, -sp.oo):
            raise Undecided
        function, steps = function.xreplace({inner: value}), steps + more
    for integral in free_parts(function, sp.Integral) if target is sp.oo else ():
        late = domain.given(Fact(variable - integral.limits[-1][1], POSITIVE))
        try:
            value, *more = _integral(
                integral, late if integral.limits[-1][2] == variable else domain
            )
        except NeedsSign as need:
            raise Undecided if need.expr.has(variable) else need from None
        function, steps = function.xreplace({integral: value}), steps + more
    return (*limit_value(sp.Limit(function, *limit.args[1:]), domain), *steps)


def _integral(integral: sp.Integral, domain: Domain) -> tuple[sp.Expr, ...]:
    if len(integral.limits) > 1 or integral.function.has(sp.Integral, sp.Limit, AppliedUndef):
        raise Undecided
    (variable, a, b), integrand = integral.limits[0], integral.function
    inside, closed = (domain.between(variable, a, b, ends) for ends in (False, True))
    if not is_smooth(integrand, variable, inside):
        raise Undecided
    primitive = _primitive(integrand, variable, inside)
    for divisor in _divisors(primitive, variable):
        require_nonzero(divisor, domain)
    if not (a.is_infinite or b.is_infinite) and is_smooth(primitive, variable, closed):
        return primitive.xreplace({variable: b}) - primitive.xreplace({variable: a}), PRIMITIVE
    if a == b or not (a is -sp.oo or b is sp.oo or domain.sign(b - a) == POSITIVE):
        raise Undecided
    (upper, first), (lower, second) = (
        limit_value(sp.Limit(primitive, variable, *end), domain) for end in ((b, "-"), (a, "+"))
    )
    if upper.is_infinite and lower.is_infinite and upper == lower:
        raise Undecided
    infinite = [x for x in (upper, -lower) if x.is_infinite]
    return infinite[0] if infinite else upper - lower, PRIMITIVE, first, second


def _primitive(integrand: sp.Expr, variable: sp.Symbol, inside: Domain) -> sp.Expr:
    for candidate in _candidates(integrand, variable):
        if candidate.has(sp.Integral) or not is_smooth(candidate, variable, inside):
            continue
        if vanishes(candidate.diff(variable) - integrand, inside):
            return candidate
    raise Undecided


@lru_cache(maxsize=256)
def _candidates(integrand: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    found = sp.piecewise_fold(sp.integrate(integrand, variable, conds="none", meijerg=False))
    return [x.expr for x in found.args] if isinstance(found, sp.Piecewise) else [found]


def _divisors(expr: sp.Expr, variable: sp.Symbol) -> Iterator[sp.Expr]:
    """The constants at whose zeros a primitive has no value, as m - n for sin(m x) sin(n x)."""
    for part in sp.preorder_traversal(expr):
        if part.has(variable) or not part.free_symbols:
            continue
        if isinstance(part, sp.log) or (part.is_Pow and not part.exp.is_positive):
            yield part.args[0]
        elif part.is_Function and not isinstance(part, (*ENTIRE, sp.Abs, sp.sign)):
            raise Undecided
