"""Closed forms for one compartment, by a change of variable that makes its equation linear."""

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp
from sympy.codegen.cfunctions import expm1

from epiderive.derive.models.definition import Definition
from epiderive.derive.symbols import i, t

# The compartment's value at time 0.
start = sp.Dummy("start", positive=True)

_z, _y = sp.Dummy("z", positive=True), sp.Dummy("y", positive=True)


@dataclass(frozen=True)
class ClosedForm:
    """y = `variable` obeys dy/dt = `offset` + `slope` y. `exponent` is B of the factor exp(B)."""

    variable: sp.Expr
    offset: sp.Expr
    slope: sp.Expr
    solution: sp.Expr
    exponent: sp.Expr


def applies(model: Definition) -> bool:
    return len(model.local) == 1 and model.is_plain


def initial_value(model: Definition) -> sp.Indexed:
    """The one compartment at time 0."""
    return sp.IndexedBase(model.new_name(f"{model.labels[model.compartments[0]]}_0"))[i]


def apart_from_sis(model: Definition) -> dict[sp.Symbol, sp.Indexed]:
    """Other letters for the model's names that mean something else in the formulas of SIS."""
    taken = {"chi", "I_inf", "V"} | ({"I"} - {model.labels[model.compartments[0]]})
    clashing = (x for x, label in model.labels.items() if label in taken)
    return {x: sp.IndexedBase(model.new_name(model.labels[x]))[i] for x in clashing}


def closed_form(model: Definition) -> ClosedForm | None:
    """The solution without travel and the integrating factor, if a known substitution works."""
    positive = model.positive()
    ((x, local),) = model.local.items()
    rate = local.xreplace(positive | {x: _z})
    for shift, variable, inverse in _substitutions(rate):
        speed = sp.powsimp(sp.expand(variable.diff(_z) * rate.xreplace({_z: _z + shift})))
        slope = _simplified(speed.diff(_z) / variable.diff(_z))
        if slope.has(_z) or (offset := _simplified(speed - slope * variable)).has(_z):
            continue
        solution, exponent = _solved(variable, inverse, offset, slope)
        plain = {new: old for old, new in positive.items()}
        parts = (
            variable.xreplace({_z: x - shift}),
            offset,
            slope,
            shift + solution.xreplace({_z: start - shift}),
            exponent.xreplace({_z: start - shift}),
        )
        return ClosedForm(*(part.xreplace(plain) for part in parts))
    return None


def plainly(expr: sp.Expr) -> sp.Expr:
    """With exp(x) - 1 written out, to read rather than to evaluate."""
    return expr.replace(expm1, lambda x: sp.exp(x) - 1)


def _simplified(expr: sp.Expr) -> sp.Expr:
    return sp.factor(sp.powsimp(sp.expand(expr)))


def _substitutions(rate: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr, sp.Expr]]:
    """(r, y in z = x - r, z in y): linear, Gompertz, Bernoulli, exponential and Riccati."""
    zero = sp.S.Zero
    yield zero, _z, _y
    yield zero, sp.log(_z), sp.exp(_y)
    for term in sp.Add.make_args(sp.expand(rate)):
        growth = sp.powsimp(sp.expand(term.diff(_z) / term))
        if not (power := sp.expand(1 - _z * growth)).has(_z) and power != 0:
            yield zero, _z**power, _y ** (1 / power)
        if not growth.has(_z) and growth != 0:
            yield zero, sp.exp(-growth * _z), -sp.log(_y) / growth
    if rate.is_polynomial(_z) and sp.degree(rate, _z) == 2:
        a, b, c = sp.Poly(rate, _z).all_coeffs()
        if not (discriminant := sp.factor(b**2 - 4 * a * c)).is_negative:
            factors = sp.Mul.make_args(sp.factor(rate))
            lines = [base for base, _ in (x.as_base_exp() for x in factors) if base.has(_z)]
            if sp.degree(lines[0], _z) == 1:
                root = -lines[0].xreplace({_z: zero}) / lines[0].diff(_z)
            else:
                root = sp.expand((-b - sp.sqrt(discriminant)) / (2 * a))
            yield root, 1 / _z, 1 / _y


def _solved(
    variable: sp.Expr, inverse: sp.Expr, offset: sp.Expr, slope: sp.Expr
) -> tuple[sp.Expr, sp.Expr]:
    """z and B at time t, from z at time 0."""
    gained = offset * (t if slope == 0 else expm1(slope * t) / slope)
    y = variable * sp.exp(slope * t) + gained
    # Taking y as a multiple of its first value keeps the result finite where that is infinite.
    scaled = variable.is_Pow or isinstance(variable, sp.exp)
    unit = variable if scaled else sp.S.One
    z = sp.powdenest(sp.expand_log(inverse.xreplace({_y: unit * _y}), force=True), force=True)
    z = sp.expand(z) if isinstance(variable, sp.exp) else z
    # A small change of y grows as exp(slope t), and one of z is that over dy/dz.
    steepness = variable.diff(_z)
    ratio = sp.powsimp(steepness.xreplace({_z: z}) / steepness)
    exponent = sp.factor_terms(sp.expand(sp.expand_log(sp.log(ratio), force=True))) - slope * t
    value = {_y: sp.exp(slope * t) + gained / variable if scaled else y}
    return z.xreplace(value), exponent.xreplace(value)


def logistic_constants(model: Definition) -> tuple[sp.Expr, sp.Expr] | None:
    """(chi, the endemic level), if the rate is chi x (1 - x / that level)."""
    ((x, local),) = model.local.items()
    polynomial = sp.cancel(local).as_poly(x)
    if polynomial is None or polynomial.monoms() != [(2,), (1,)]:
        return None
    quadratic, linear = polynomial.coeffs()
    return sp.factor(linear), sp.factor(-linear / quadratic)
