"""Exact tests that a residual is zero, from which each step's test is built."""

from collections.abc import Iterator, Mapping
from itertools import islice
from math import factorial

import sympy as sp

from epiderive.derive.normal import normal_form, sample
from epiderive.derive.rings import factored, is_zero
from epiderive.derive.steps import DerivationError, Printed
from epiderive.derive.symbols import NODES, i, j, t

Range = tuple[type, frozenset[sp.Tuple]]


def require(condition: object, what: str) -> None:
    if not condition:
        raise DerivationError(f"it is not shown that {what}")


def _outermost(expr: sp.Expr) -> Iterator[sp.Expr]:
    walk = sp.preorder_traversal(expr)
    for part in walk:
        if isinstance(part, sp.Sum | sp.Integral):
            yield part
            walk.skip()


def _linear_parts(expr: sp.Expr) -> tuple[sp.Expr, dict[Range, sp.Expr]] | None:
    """What stands outside all sums and integrals, and what stands under those of each range."""
    marks = {total: sp.Dummy() for total in _outermost(expr)}
    marked, inside = expr.xreplace(marks), dict[Range, sp.Expr]()
    for total, mark in marks.items():
        factor = marked.diff(mark)
        if factor.has(*marks.values()):
            factor = factored(factor)
        if factor.has(*marks.values(), *total.variables):
            return None
        is_empty = isinstance(total, sp.Integral) and total.limits[-1][1] == total.limits[-1][2]
        key = type(total), frozenset(total.limits)
        inside[key] = inside.get(key, sp.S.Zero) + (0 if is_empty else factor * total.function)
    outside = marked.xreplace(dict.fromkeys(marks.values(), sp.S.Zero))
    return outside, inside


def summand_of(expr: sp.Expr, *limits: sp.Tuple) -> sp.Expr:
    """What is summed, in an expression that is one sum over these ranges however it is written."""
    outside, inside = _linear_parts(expr) or (expr, {})
    summand = inside.pop((sp.Sum, frozenset(limits or [NODES])), None)
    require(summand is not None and all(map(vanishes, [outside, *inside.values()])), "it is a sum")
    return summand


def _in_monomials(expr: sp.Expr) -> sp.Expr:
    """Each sum as a combination of sums of single products, which then count as unknowns."""
    values = {}
    for total in _outermost(expr):
        bound, values[total] = set(total.variables), sp.S.Zero
        top, bottom = factored(normal_form(_in_monomials(total.function))).as_numer_denom()
        for product in _multiplied_out(top):
            factors = sp.Mul.make_args(product / bottom)
            inner = sp.Mul(*(x for x in factors if x.free_symbols & bound))
            values[total] += product / bottom / inner * total.func(inner, *total.limits)
    return expr.xreplace(values)


def _multiplied_out(expr: sp.Expr) -> tuple[sp.Expr, ...]:
    marks = {total: sp.Dummy() for total in _outermost(expr)}
    back = {mark: total for total, mark in marks.items()}
    return tuple(x.xreplace(back) for x in sp.Add.make_args(sp.expand(expr.xreplace(marks))))


def vanishes(expr: sp.Expr, zero_sum: sp.Expr | None = None) -> bool:
    """Whether expr is zero on every network.

    `zero_sum` is a summand that is given to sum to zero over j, so any multiple of it may remain.
    """
    if expr.has(sp.nan, sp.zoo):
        return False
    inner = (part for total in _outermost(expr) for part in _outermost(total.function))
    if any(not part.free_symbols & {i, j} for part in inner) or not (parts := _linear_parts(expr)):
        return is_zero(normal_form(_in_monomials(expr)))
    outside, inside = parts
    if zero_sum is not None:
        ratio = inside.pop((sp.Sum, frozenset([NODES])), sp.S.Zero) / zero_sum
        if not vanishes(ratio - ratio.xreplace({j: sp.Symbol("other", integer=True)})):
            return False
    return (is_zero(outside) or is_zero(normal_form(outside))) and all(
        map(vanishes, inside.values())
    )


def prove_zero(residual: sp.Expr, what: str, zero_sum: sp.Expr | None = None) -> None:
    """Raise unless the residual, or each entry of it, is zero on every network."""
    for entry in residual if isinstance(residual, sp.MatrixBase) else [residual]:
        if not vanishes(entry, zero_sum):
            raise DerivationError(f"the proof of {what} failed")


def check_zero(residual: sp.Expr, what: str) -> None:
    """Raise unless the residual is zero to 30 digits at five early points where it is real."""
    bases = [x.base for x in residual.atoms(sp.Pow) if not x.exp.is_Integer]
    samples = (sample(residual, seed) for seed in range(400))
    exact = (point | {t: point.get(t, sp.S.Zero) / 10**5} for point in samples)
    # Exact powers of fractions can take minutes.
    early = ({x: value.evalf(1000) for x, value in point.items()} for point in exact)
    real = (x for x in early if all(base.xreplace(x).evalf(20).is_positive for base in bases))
    points = list(islice(real, 5))
    require(len(points) == 5, f"{what} has real values")
    for point in points:
        if not (size := abs(residual.xreplace(point).evalf(1000))).is_finite or size > 1e-30:
            raise DerivationError(f"the check of {what} failed")


def prove_solution(
    solution: sp.Expr, rate: sp.Expr, start: sp.Expr, what: str, zero_sum: sp.Expr | None = None
) -> None:
    """Raise unless `solution` has the time derivative `rate` and the value `start` at t = 0."""
    prove_zero(solution.diff(t) - rate, what, zero_sum)
    prove_zero(solution.xreplace({t: sp.S.Zero}) - start, f"the initial value of {what}")


def taylor_terms(
    expr: sp.Expr, series: Mapping[sp.Expr, sp.Expr], small: sp.Symbol, order: int
) -> list[sp.Expr]:
    """The terms through an order, by putting the series in and differentiating."""
    derivatives = [expr.xreplace(series)]
    for _ in range(order):
        derivatives.append(derivatives[-1].diff(small))
    return [x.xreplace({small: sp.S.Zero}) / factorial(n) for n, x in enumerate(derivatives)]


def is_given(lhs: sp.Expr, rhs: sp.Expr, printed: Printed) -> None:
    """The test of a step that prints one of the model's own equations."""
    prove_zero(printed[lhs] - rhs, f"the equation for {lhs}")
