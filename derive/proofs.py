"""Exact tests that a residual is zero. A step whose test fails is never returned."""

import sympy as sp

from epiderive.derive.steps import DerivationError
from epiderive.derive.sums import split_sum
from epiderive.derive.symbols import j, t


def vanishes(expr: sp.Expr) -> bool:
    """Whether the numerator expands to zero, with logarithms and integrals as unknowns."""
    expr = expr.replace(sp.log, lambda argument: sp.log(sp.cancel(argument)))
    opaque = {atom: sp.Dummy() for atom in expr.atoms(sp.log, sp.Integral, sp.Indexed, sp.Sum)}
    numerator, _ = sp.together(expr.xreplace(opaque)).as_numer_denom()
    return bool(sp.expand(numerator) == 0)


def prove_zero(residual: sp.Expr, what: str, zero_sum: sp.Expr | None = None) -> None:
    """Raise unless the residual is zero on every network.

    `zero_sum` is a summand that is given to sum to zero over j, so any multiple of it may remain.
    """
    local, summand = split_sum(residual)
    holds = vanishes(local) and (
        vanishes(summand) or (zero_sum is not None and not sp.cancel(summand / zero_sum).has(j))
    )
    if not holds:
        raise DerivationError(f"the proof of {what} failed: {residual} is not zero")


def prove_solution(
    solution: sp.Expr, rate: sp.Expr, start: sp.Expr, what: str, zero_sum: sp.Expr | None = None
) -> None:
    """Raise unless `solution` has the time derivative `rate` and the value `start` at t = 0."""
    prove_zero(solution.diff(t) - rate, what, zero_sum)
    prove_zero(solution.xreplace({t: sp.S.Zero}) - start, f"the initial value of {what}")
