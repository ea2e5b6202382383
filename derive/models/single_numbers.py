"""A closed form of one compartment, arranged so that float64 keeps its digits."""

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from epiderive.derive.models.definition import Definition
from epiderive.derive.models.single import ClosedForm, plainly, start
from epiderive.derive.proofs import check_zero, prove_solution
from epiderive.derive.symbols import t


def for_numbers(model: Definition, form: ClosedForm) -> tuple[sp.Expr, sp.Expr]:
    """The solution and B."""
    ((x, rate),) = model.local.items()
    if isinstance(form.variable, sp.exp):
        found = _from_exponential(form, form.variable.exp.diff(x))
    elif form.variable.is_Pow and form.variable.base == x:
        found = _from_power(form, form.variable.exp)
    elif form.variable.is_Pow and form.slope != 0:
        return _without_roots(rate, x)
    elif form.variable.is_Pow:  # a double root
        growth = form.offset * t / form.variable.xreplace({x: start})
        found = (start + growth * (x - form.variable.base)) / (1 + growth), 2 * log1p(growth)
    else:
        return form.solution, form.exponent
    for new, old in zip(found, (form.solution, form.exponent), strict=True):
        gap = plainly(new - old).replace(log1p, lambda u: sp.log(1 + u))
        check_zero(gap, "the form that is evaluated")
    return found


def _span(slope: sp.Expr) -> sp.Expr:
    return t if slope == 0 else expm1(slope * t) / slope


def _log(value: sp.Expr, excess: sp.Expr) -> sp.Expr:
    """The logarithm of a value that is 1 + excess, from whichever of the two has the digits."""
    return log1p(sp.Max(excess, -sp.S.Half)) + sp.log(sp.Min(2 * value, 1))


def _from_power(form: ClosedForm, power: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """By the growth of log y, which is small where the power is."""
    slope, source = form.slope, form.offset * start**-power
    ratio = sp.exp(sp.Min(slope, 0) * t) + _span(slope) * (sp.Max(slope, 0) + source)
    # The power stays a factor, since multiplied out it would cancel.
    speed = sp.factor(slope / power) + sp.factor(form.offset / power) * start**-power
    growth = _log(ratio, sp.Mul(_span(slope), speed, power))
    return start * sp.exp(growth / power), growth - growth / power - slope * t


def _from_exponential(form: ClosedForm, factor: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """y = exp(factor x) is near 1 for a small x. Where it is huge, a scale is taken out."""
    slope, offset, span = form.slope, form.offset, _span(form.slope)
    first, scale = sp.Min(factor * start, 40), sp.Max(factor * start - 40, 0)
    kept = sp.exp(sp.Min(slope, 0) * t + first)
    y = kept + span * (sp.Max(slope, 0) * sp.exp(first) + offset * sp.exp(-scale))
    at_zero = sp.factor(slope + offset)
    excess = expm1(first) * sp.exp(slope * t) + span * (at_zero + offset * expm1(-scale))
    return (scale + _log(y, excess)) / factor, _log(y, excess) - first - slope * t


def _without_roots(rate: sp.Expr, x: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The solution and B for a quadratic rate, where a root plus a distance would lose a small x.

    With D the root of the discriminant, p and q are (D + b)/2 and (D - b)/2. The smaller comes
    from their product, so that no terms cancel in an epidemic, where a < 0 < c.
    """
    a, b, c, p, q, D = sp.symbols("a b c p q D", cls=sp.Dummy)
    decay, span = sp.exp(-D * t), -expm1(-D * t) / D
    below = decay + span * (q - a * start)
    solution, exponent = (start * (decay + span * p) + c * span) / below, D * t + 2 * sp.log(below)
    general = {p: (D + b) / 2, q: (D - b) / 2, c: (b**2 - D**2) / (4 * a)}
    y, B, own_rate = (plainly(part).xreplace(general) for part in (solution, exponent, c + b * x))
    prove_solution(y, a * y**2 + own_rate.xreplace({x: y}), start, "the quadratic's solution")
    prove_solution(B, -2 * a * y - b, sp.S.Zero, "its integrating factor")
    values = dict(zip((a, b, c), sp.Poly(rate, x).all_coeffs(), strict=True))
    discriminant = (b**2 - 4 * a * c).xreplace(values)
    root = sp.sqrt(min(discriminant, sp.factor(discriminant), key=sp.count_ops))
    smaller = -2 * a * c / (root + sp.Abs(b))
    stable = {p: smaller + sp.Max(b, 0), q: smaller + sp.Max(-b, 0), D: root}
    return solution.xreplace(stable).xreplace(values), exponent.xreplace(stable).xreplace(values)
