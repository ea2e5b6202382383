"""Exact arguments that a residual is zero wherever it has a value."""

import sympy as sp

from epiderive.verify.checker.analytic import is_smooth
from epiderive.verify.checker.closed import closed_forms, free_parts
from epiderive.verify.checker.domain import NONNEGATIVE, NONPOSITIVE, REAL, Domain, Fact
from epiderive.verify.checker.identities import vanishes

FUNDAMENTAL = "both sides are smooth, have equal derivatives and agree at the lower limit"
BOTH_ORDERS = "both orders of an integral's limits are taken in turn"
INDUCTION = "induction on the number of terms"


def prove(residual: sp.Expr, domain: Domain, depth: int = 3) -> list[str] | None:
    """The arguments that prove residual = 0, or None."""
    steps = vanishes(residual, domain)
    if steps is not None or depth == 0:
        return steps
    for method in (_by_limits, _by_induction, _by_derivative, _by_order, _by_closed_forms):
        if (steps := method(residual, domain, depth - 1)) is not None:
            return steps
    return None


def _all(name: str, depth: int, *goals: tuple[sp.Expr, Domain]) -> list[str] | None:
    steps = [name]
    for residual, domain in goals:
        if (more := prove(residual, domain, depth)) is None:
            return None
        steps += more
    return steps


def _by_derivative(residual: sp.Expr, domain: Domain, depth: int) -> list[str] | None:
    for integral in free_parts(residual, sp.Integral):
        _, start, end = integral.limits[-1]
        if end.is_Symbol and not start.has(end) and not start.is_infinite:
            moving = sp.Dummy(end.name, real=True)
            path, along = domain.between(moving, start, end), residual.xreplace({end: moving})
            if is_smooth(along, moving, path):
                at_start = along.xreplace({moving: start})
                return _all(FUNDAMENTAL, depth, (along.diff(moving), path), (at_start, domain))
    return None


def _by_order(residual: sp.Expr, domain: Domain, depth: int) -> list[str] | None:
    for integral in free_parts(residual, sp.Integral):
        _, a, b = integral.limits[-1]
        if domain.sign(b - a) == REAL:
            halves = [domain.given(Fact(b - a, signs)) for signs in (NONNEGATIVE, NONPOSITIVE)]
            if all(half.sign(b - a) != REAL for half in halves):
                return _all(BOTH_ORDERS, depth + 1, *((residual, half) for half in halves))
    return None


def _by_induction(residual: sp.Expr, domain: Domain, depth: int) -> list[str] | None:
    sums = free_parts(residual, sp.Sum)
    counts = {n for x in sums for n in x.limits[-1][2].free_symbols if n.is_integer}
    for n in sorted(counts, key=str):
        first = next((k for k in range(30, -3, -1) if domain.sign(n - k) <= NONNEGATIVE), None)
        if first is None:
            continue
        # The step must hold for every count from the first, whatever else is assumed of it.
        onward = Domain(f for f in domain.facts if not f.expr.has(n)).given(
            Fact(n - first, NONNEGATIVE)
        )
        longer, shortest = {}, {}
        for x in (x for x in sums if x.has(n)):
            k, a, b = x.limits[-1]
            if len(x.limits) > 1 or x.function.has(n) or a.has(n) or not (b - n - a).is_Integer:
                return None
            terms = int(b - n - a) + first + 1
            if not 0 <= terms < 100:
                return None
            longer[x] = x + x.function.xreplace({k: b + 1})
            shortest[x] = sp.Add(*(x.function.xreplace({k: a + m}) for m in range(terms)))
        step = residual.xreplace(longer | {n: n + 1}) - residual
        base = residual.xreplace(shortest | {n: sp.Integer(first)})
        return _all(INDUCTION, depth, (step, onward), (base, onward))
    return None


def _by_limits(residual: sp.Expr, domain: Domain, depth: int) -> list[str] | None:
    # Taking a limit leaves less to prove, so it costs no depth.
    return _by_closed_forms(residual, domain, depth + 1, sp.Limit)


def _by_closed_forms(
    residual: sp.Expr, domain: Domain, depth: int, kind: type = sp.Integral
) -> list[str] | None:
    steps: list[str] = []
    for piece in closed_forms(residual, domain, kind):
        if not piece.steps or (more := prove(piece.of(residual), piece.domain, depth)) is None:
            return None
        steps += [*piece.steps, *more]
    return steps or None
