"""From the two compartments to one equation, and its solution without travel."""

from dataclasses import dataclass
from functools import cache

import sympy as sp

from epiderive.derive.integrals import time_integral
from epiderive.derive.metapop.model import I, N, Rates, S, net_arrivals
from epiderive.derive.proofs import prove_solution, prove_zero
from epiderive.derive.steps import DerivationError, Step
from epiderive.derive.symbols import Orders, at_both_ends, epsilon, i, over_nodes, t

chi = sp.IndexedBase("chi", positive=True)
I_inf, I_0, V = (sp.IndexedBase(name) for name in ("I_inf", "I_0", "V"))
orders = Orders("I")


@dataclass(frozen=True)
class Logistic:
    """The infected of a constant population: dI/dt = chi I - crowding I^2 + epsilon travel."""

    growth: sp.Expr  # chi in the model's parameters
    crowding: sp.Expr
    travel: sp.Expr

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
    change = without_susceptibles(sp.Add(*model.values()))
    net_flux = over_nodes(net_arrivals(N[i]))
    prove_zero(change - epsilon * net_flux, "the conservation of people")
    return Step(
        "zero_net_flux",
        "Populations stay constant under zero net flux",
        "Eq. 6",
        net_flux,
        sp.S.Zero,
        "Assumed from here on. Proved: Eqs. 4 and 5 add up to epsilon times this sum.",
    )


def reduce(model: Rates) -> Logistic:
    """Read the growth rate and the crowding off the model."""
    rate = without_susceptibles(model[I[i]])
    local, travel = rate.xreplace({epsilon: sp.S.Zero}), rate.diff(epsilon)
    polynomial = local.as_poly(I[i])
    if polynomial is None or polynomial.monoms() != [(2,), (1,)]:
        raise DerivationError(f"without travel the model is not logistic: dI/dt = {local}")
    quadratic, linear = polynomial.coeffs()
    logistic = Logistic(sp.factor(linear), sp.factor(-quadratic), travel)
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
    start = I_inf[i] / (1 + V[i])
    prove_zero(logistic.in_parameters(start) - I_0[i], "the meaning of V")
    prove_solution(solution, rate.xreplace({I[i]: solution}), start, "the zeroth order")
    return Step(
        "zeroth_order",
        "Zeroth order, with t counted from the state I_0",
        "Eqs. 3 and 8",
        orders[i, 0],
        solution,
        "Proved: substituted into Eq. 5 at epsilon = 0, and equal to I_0 at t = 0.",
        tuple(logistic.constants.items()),
    )
