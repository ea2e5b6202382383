"""The first order in closed form, where all nodes have the same rates."""

from dataclasses import dataclass

import sympy as sp

from epiderive.derive.integrals import termwise_integral, time_integral
from epiderive.derive.metapop.logistic import I_0, I_inf, Logistic, V, chi, orders
from epiderive.derive.metapop.model import N, net_arrivals, omega
from epiderive.derive.metapop.perturbation import damping_rate, order_rate, varying_part
from epiderive.derive.proofs import prove_solution, prove_zero
from epiderive.derive.series import at_order
from epiderive.derive.steps import Step
from epiderive.derive.sums import split_sum
from epiderive.derive.symbols import at_both_ends, at_neighbour, i, j, over_nodes, t

Q, C = sp.IndexedBase("Q"), sp.IndexedBase("C")
common_chi = sp.Symbol("chi", positive=True)

# Detailed balance, and the summand that zero net flux makes sum to zero. With equal rates the
# endemic levels are in proportion to the populations, so they may stand for them.
DETAILED_BALANCE = {omega[i, j]: omega[j, i] * I_inf[i] / I_inf[j]}
NET_FLUX = net_arrivals(I_inf[i])


def with_equal_rates(expr: sp.Expr, logistic: Logistic) -> sp.Expr:
    """Give chi and each of the model's rates one value for all nodes."""
    rates = (logistic.growth.atoms(sp.Indexed) | logistic.crowding.atoms(sp.Indexed)) - {N[i]}
    common = {rate: sp.Symbol(str(rate.base), positive=True) for rate in rates}
    return expr.xreplace(at_both_ends(common | {chi[i]: common_chi}))


@dataclass(frozen=True)
class FirstOrderEquation:
    """dI^(1)/dt = damping I^(1) + Σ_j summand, which `weight` makes exact."""

    zeroth: sp.Expr
    damping: sp.Expr
    summand: sp.Expr
    weight: sp.Expr

    def prove(self, solution: sp.Expr, what: str, detailed_balance: bool = False) -> None:
        summand = self.summand.xreplace(DETAILED_BALANCE) if detailed_balance else self.summand
        rate = self.damping * solution + over_nodes(summand)
        prove_solution(solution, rate, sp.S.Zero, what, None if detailed_balance else NET_FLUX)

    def balanced_integrand(self) -> sp.Expr:
        """The integrand of Eq. 11, with each node's outflow written as its equal inflow."""
        inflow = {omega[j, i]: omega[i, j] * I_inf[j] / I_inf[i]}
        return self.weight * self.summand.xreplace(inflow)


def first_order_equation(
    logistic: Logistic, zeroth: sp.Expr, factor: sp.Expr
) -> FirstOrderEquation:
    level = with_equal_rates(logistic.constants[I_inf[i]] / N[i], logistic)
    prove_zero(level - at_neighbour(level), "equal endemic shares")
    _, summand = split_sum(at_order(order_rate(logistic)[1], 1))
    summand = summand.xreplace(at_both_ends({orders[i, 0]: zeroth}))
    parts = (zeroth, damping_rate(logistic, zeroth), summand, varying_part(factor))
    return FirstOrderEquation(*(with_equal_rates(part, logistic) for part in parts))


def q_integrand(equation: FirstOrderEquation) -> sp.Expr:
    """What one link into node i adds to the integrand of Eq. 11, for each unit of its rate."""
    return equation.weight * equation.summand.xreplace({omega[i, j]: 1, omega[j, i]: 0})


def q_integral(equation: FirstOrderEquation) -> Step:
    q = time_integral(q_integrand(equation), common_chi)
    summand = omega[i, j] * q - omega[j, i] * q.xreplace({j: i})
    equation.prove(over_nodes(summand) / equation.weight, "the first order in terms of Q")
    return Step(
        "q_integral",
        "The integral for one link, with equal rates",
        "Eqs. 13 and 14",
        Q[i, j],
        q,
        "Proved: its derivative is the integrand of Eq. 13, and Eq. 12 built from it solves Eq. 9.",
        (
            (
                orders[i, 1],
                over_nodes(omega[i, j] * Q[i, j] - omega[j, i] * Q[i, i]) / equation.weight,
            ),
        ),
    )


def zero_net_flux(equation: FirstOrderEquation) -> Step:
    summand = time_integral(equation.balanced_integrand(), common_chi)
    solution = over_nodes(summand) / equation.weight
    equation.prove(solution, "the first order under zero net flux")
    return Step(
        "first_order_zero_net_flux",
        "First order under zero net flux",
        "Eq. 15",
        orders[i, 1],
        solution,
        "Proved: substituted into Eq. 9, which leaves a multiple of Eq. 6; 0 at t = 0.",
    )


def detailed_balance(equation: FirstOrderEquation) -> Step:
    integrand = (equation.weight * equation.summand).xreplace(DETAILED_BALANCE)
    summand = time_integral(integrand, common_chi)
    outside, inside = summand.as_independent(j, as_Add=False)
    solution = outside / equation.weight * over_nodes(inside)
    equation.prove(solution, "the first order under detailed balance", detailed_balance=True)
    return Step(
        "first_order_detailed_balance",
        "First order under detailed balance",
        "Eq. 16",
        orders[i, 1],
        solution,
        "Proved: substituted into Eq. 9 with equal flows both ways; 0 at t = 0.",
    )


def first_order_solution(equation: FirstOrderEquation, first: sp.Expr) -> Step:
    solution = equation.zeroth * (1 + first / equation.zeroth)
    prove_zero(solution - equation.zeroth - first, "the sum of orders 0 and 1")
    return Step(
        "first_order_solution",
        "The solution through first order",
        "Eq. 17",
        orders[i, 0] + orders[i, 1],
        solution,
        "Proved: equal to the sum of Eqs. 8 and 16.",
    )


def for_evaluation(equation: FirstOrderEquation) -> sp.Expr:
    """The first order under zero net flux, in a form that loses no digits for large V."""
    summand = termwise_integral(equation.balanced_integrand(), common_chi, V[i])
    solution = over_nodes(summand) / equation.weight
    equation.prove(solution, "the first order as it is evaluated")
    return solution


def validity_indicator(logistic: Logistic, equation: FirstOrderEquation, first: sp.Expr) -> Step:
    """Each link's share of the correction that grows with chi t, taken in absolute value."""
    decay = sp.exp(-common_chi * t)
    _, correction = split_sum(first * I_inf[i] / (decay * equation.zeroth**2))
    frozen = {part: sp.Dummy() for part in correction.atoms(sp.log, sp.exp)}
    secular = sp.factor(correction.xreplace(frozen).diff(t) / common_chi)
    contrast, scale = secular.as_independent(omega, common_chi, as_Add=False)
    in_people = with_equal_rates(logistic.in_parameters(contrast), logistic)
    per_share = sp.factor(in_people / (N[i] / I_0[i] - N[j] / I_0[j]))
    shares = sp.expand(sp.cancel(in_people / per_share))
    growth = with_equal_rates(logistic.growth, logistic)
    other_scale = sp.factor(scale.xreplace({common_chi: growth}) * per_share)
    prove_zero(
        scale.xreplace({common_chi: growth}) * in_people - other_scale * shares,
        "the two forms of C",
    )
    return Step(
        "validity_indicator",
        "The validity indicator",
        "Eq. 18",
        C[i],
        over_nodes(scale * sp.Abs(contrast)),
        "Defined as the absolute factors of chi t in Eq. 17. Proved: both forms agree for chi > 0.",
        ((C[i], over_nodes(other_scale * sp.Abs(shares))),),
    )
