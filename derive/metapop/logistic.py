"""From the two compartments to one equation, and its solution without travel."""

from dataclasses import dataclass
from functools import cache, partial

import sympy as sp

from epiderive.derive.integrals import time_integral
from epiderive.derive.metapop.ground import I_0, Ground, I_inf, V, chi, orders, prove_zeroth_order
from epiderive.derive.metapop.model import I, N, Rates, S, net_arrivals
from epiderive.derive.proofs import prove_zero
from epiderive.derive.steps import DerivationError, Printed, Step
from epiderive.derive.symbols import at_both_ends, epsilon, i, over_nodes, t

__all__ = ["I_0", "I_inf", "Logistic", "V", "chi", "orders", "reduce", "zeroth_order"]


@dataclass(frozen=True)
class Logistic:
    """The infected of a constant population: dI/dt = chi I - crowding I^2 + epsilon travel."""

    growth: sp.Expr  # chi in the model's parameters
    crowding: sp.Expr
    travel: sp.Expr
    given: sp.Expr  # the model's own dI/dt, which the tests use

    def ground(self, equal_rates: bool = False, flows: str = "any") -> Ground:
        step = zeroth_order(self)
        return Ground(self.given, step.rhs, step.where, equal_rates, flows)

    @property
    def rate(self) -> sp.Expr:
        return chi[i] * I[i] - self.crowding * I[i] ** 2 + epsilon * self.travel

    @property
    def constants(self) -> dict[sp.Expr, sp.Expr]:
        """chi, I_inf and V, each in terms of those before it."""
        return {
            chi[i]: self.growth,
            I_inf[i]: chi[i] / self.crowding,
            V[i]: I_inf[i] / I_0[i] - 1,
        }

    def in_constants(self, expr: sp.Expr) -> sp.Expr:
        """Eliminate the population in favour of the endemic level."""
        (population,) = sp.solve(self.constants[I_inf[i]] - I_inf[i], N[i])
        return expr.xreplace(at_both_ends({N[i]: population}))

    def in_parameters(self, expr: sp.Expr) -> sp.Expr:
        """Write out V, I_inf and chi."""
        for constant, value in reversed(self.constants.items()):
            expr = expr.xreplace(at_both_ends({constant: value}))
        return expr


def without_susceptibles(expr: sp.Expr) -> sp.Expr:
    return expr.xreplace(at_both_ends({S[i]: N[i] - I[i]}))


def constant_population(model: Rates) -> Step:
    return Step(
        "zero_net_flux",
        "Populations stay constant under zero net flux",
        "Eq. 6",
        over_nodes(net_arrivals(N[i])),
        sp.S.Zero,
        "assumed from here on. Eqs. 4 and 5 add up to epsilon times this sum.",
        basis="given",
        test=partial(_prove_conservation, model),
    )


def _prove_conservation(model: Rates, printed: Printed) -> None:
    change = without_susceptibles(sp.Add(*model.values()))
    prove_zero(change - epsilon * printed.difference(), "the conservation of people")


def reduce(model: Rates) -> Logistic:
    """Read the growth rate and the crowding off the model."""
    rate = without_susceptibles(model[I[i]])
    local, travel = rate.xreplace({epsilon: sp.S.Zero}), rate.diff(epsilon)
    polynomial = local.as_poly(I[i])
    if polynomial is None or polynomial.monoms() != [(2,), (1,)]:
        raise DerivationError(f"without travel the model is not logistic: dI/dt = {local}")
    quadratic, linear = polynomial.coeffs()
    logistic = Logistic(sp.factor(linear), sp.factor(-quadratic), travel, rate)
    prove_zero(logistic.in_parameters(logistic.rate) - rate, "the reduced equation")
    return logistic


@cache
def zeroth_order(logistic: Logistic) -> Step:
    """Bernoulli's substitution: y = I_inf / I obeys a linear equation."""
    rate = logistic.in_constants(logistic.rate.xreplace({epsilon: sp.S.Zero}))
    y = sp.Dummy("y")
    y_rate = sp.expand((-I_inf[i] / I[i] ** 2 * rate).xreplace({I[i]: I_inf[i] / y}))
    slope, offset = y_rate.coeff(y, 1), y_rate.coeff(y, 0)
    gained = time_integral(offset * sp.exp(-slope * t), chi[i])
    solution = I_inf[i] / sp.expand(sp.exp(slope * t) * (1 + V[i] + gained))
    return Step(
        "zeroth_order",
        "Zeroth order, with t counted from the state I_0",
        "Eqs. 3 and 8",
        orders[i, 0],
        solution,
        "substituted into Eq. 5 at epsilon = 0, and equal to I_0 at t = 0.",
        tuple(logistic.constants.items()),
        "proved",
        partial(prove_zeroth_order, logistic.given),
    )
