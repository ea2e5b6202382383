"""The equation for equal rates in x = I / I_inf and tau = chi t, which has no parameter left."""

from dataclasses import dataclass
from functools import cache

import sympy as sp

from epiderive.derive.metapop import perturbation
from epiderive.derive.metapop.first_order import NET_FLUX, with_equal_rates
from epiderive.derive.metapop.ground import common_chi
from epiderive.derive.metapop.logistic import I_inf, Logistic, zeroth_order
from epiderive.derive.metapop.model import I, omega
from epiderive.derive.proofs import prove_zero
from epiderive.derive.steps import DerivationError
from epiderive.derive.sums import split_sum
from epiderive.derive.symbols import at_both_ends, epsilon, i, j, over_nodes, t

u = sp.Symbol("u", positive=True)
tau = sp.Symbol("tau", nonnegative=True)
x, a = sp.IndexedBase("x"), sp.IndexedBase("a")

# What a link contributes to a tree.
LINK_RATE = omega[i, j] * I_inf[j] / (I_inf[i] * common_chi)


@dataclass(frozen=True)
class Rescaled:
    """dx_i/dtau = x_i + square x_i^2 + epsilon Σ_j a_ij (arrivals x_j + departures x_i).

    `zeroth` and the integrating factor `weight` are functions of u = exp(-tau) and V_i.
    """

    square: int
    arrivals: int
    departures: int
    zeroth: sp.Expr
    weight: sp.Expr

    @property
    def rate(self) -> sp.Expr:
        travel = over_nodes(a[i, j] * (self.arrivals * x[j] + self.departures * x[i]))
        return x[i] + self.square * x[i] ** 2 + epsilon * travel


@cache
def rescale(logistic: Logistic) -> Rescaled:
    rate = with_equal_rates(logistic.in_constants(logistic.rate), logistic)
    rate = rate.xreplace(at_both_ends({I[i]: I_inf[i] * x[i]})) / (I_inf[i] * common_chi)
    local, summand = split_sum(rate)
    # Under zero net flux a node's outflow may be written as its inflow.
    inflow = summand.xreplace({omega[j, i]: omega[i, j] * I_inf[j] / I_inf[i]})
    per_link = sp.expand(sp.cancel(inflow / (epsilon * LINK_RATE)))
    numbers = sp.expand(local).coeff(x[i], 2), per_link.coeff(x[j]), per_link.coeff(x[i])
    if not all(number.is_Integer for number in numbers):
        raise DerivationError(f"the travel term {per_link} keeps parameters after rescaling")
    zeroth = zeroth_order(logistic).rhs
    weight = perturbation.varying_part(perturbation.integrating_factor(logistic, zeroth).rhs)
    in_u = (
        with_equal_rates(part, logistic).xreplace({t: -sp.log(u) / common_chi})
        for part in (zeroth / I_inf[i], weight)
    )
    square, arrivals, departures = map(int, numbers)
    result = Rescaled(square, arrivals, departures, *in_u)
    prove_zero(result.rate.xreplace({a[i, j]: LINK_RATE}) - rate, "the rescaled equation", NET_FLUX)
    return result
