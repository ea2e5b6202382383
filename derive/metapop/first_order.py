"""The first order in closed form, where all nodes have the same rates."""

from dataclasses import dataclass, replace
from functools import partial

import sympy as sp

from epiderive.derive.integrals import termwise_integral, time_integral
from epiderive.derive.metapop.ground import Ground, common_chi
from epiderive.derive.metapop.logistic import I_0, I_inf, Logistic, V, chi, orders
from epiderive.derive.metapop.model import N, net_arrivals, omega
from epiderive.derive.metapop.perturbation import order_rate, varying_part
from epiderive.derive.normal import sample
from epiderive.derive.proofs import prove_zero, require, summand_of
from epiderive.derive.series import at_order
from epiderive.derive.steps import Printed, Step
from epiderive.derive.sums import split_sum
from epiderive.derive.symbols import at_both_ends, at_neighbour, i, j, over_nodes, t

Q, C = sp.IndexedBase("Q"), sp.IndexedBase("C")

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
    """Σ_j summand is the source of the first order, and `weight` its integrating factor."""

    ground: Ground
    zeroth: sp.Expr
    summand: sp.Expr
    weight: sp.Expr

    def under(self, flows: str) -> Ground:
        return replace(self.ground, flows=flows)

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
    parts = (with_equal_rates(x, logistic) for x in (zeroth, summand, varying_part(factor)))
    return FirstOrderEquation(logistic.ground(equal_rates=True), *parts)


def _prove_solves(ground: Ground, first: sp.Expr) -> None:
    ground.prove_solution(first, ground.first_order_rate(first), sp.S.Zero, "the first order")


def _prove_first_order(ground: Ground, printed: Printed) -> None:
    _prove_solves(ground, printed[orders[i, 1]])


def _prove_q(ground: Ground, printed: Printed) -> None:
    q = printed[Q[i, j]]
    _prove_solves(ground, printed[orders[i, 1]].xreplace({Q[i, j]: q, Q[i, i]: q.xreplace({j: i})}))


def _prove_sum(ground: Ground, printed: Printed) -> None:
    _prove_solves(ground, printed[orders[i, 0] + orders[i, 1]] - ground.zeroth)


def q_integrand(equation: FirstOrderEquation) -> sp.Expr:
    """What one link into node i adds to the integrand of Eq. 11, for each unit of its rate."""
    return equation.weight * equation.summand.xreplace({omega[i, j]: 1, omega[j, i]: 0})


def q_integral(equation: FirstOrderEquation) -> Step:
    q = time_integral(q_integrand(equation), common_chi)
    return Step(
        "q_integral",
        "The integral for one link, with equal rates",
        "Eqs. 13 and 14",
        Q[i, j],
        q,
        "Eq. 12, built from it, solves Eq. 9 on any network, and is 0 at t = 0.",
        (
            (
                orders[i, 1],
                over_nodes(omega[i, j] * Q[i, j] - omega[j, i] * Q[i, i]) / equation.weight,
            ),
        ),
        "proved",
        partial(_prove_q, equation.ground),
    )


def zero_net_flux(equation: FirstOrderEquation) -> Step:
    summand = time_integral(equation.balanced_integrand(), common_chi)
    solution = over_nodes(summand) / equation.weight
    return Step(
        "first_order_zero_net_flux",
        "First order under zero net flux",
        "Eq. 15",
        orders[i, 1],
        solution,
        "substituted into Eq. 9, which leaves a multiple of Eq. 6; 0 at t = 0.",
        basis="proved",
        test=partial(_prove_first_order, equation.under("zero net flux")),
    )


def detailed_balance(equation: FirstOrderEquation) -> Step:
    integrand = (equation.weight * equation.summand).xreplace(DETAILED_BALANCE)
    summand = time_integral(integrand, common_chi)
    outside, inside = summand.as_independent(j, as_Add=False)
    solution = outside / equation.weight * over_nodes(inside)
    return Step(
        "first_order_detailed_balance",
        "First order under detailed balance",
        "Eq. 16",
        orders[i, 1],
        solution,
        "substituted into Eq. 9 with equal flows both ways; 0 at t = 0.",
        basis="proved",
        test=partial(_prove_first_order, equation.under("detailed balance")),
    )


def first_order_solution(equation: FirstOrderEquation, first: sp.Expr) -> Step:
    solution = equation.zeroth * (1 + first / equation.zeroth)
    return Step(
        "first_order_solution",
        "The solution through first order, under detailed balance",
        "Eq. 17",
        orders[i, 0] + orders[i, 1],
        solution,
        "less Eq. 8, it solves Eq. 9 with equal flows both ways, and is 0 at t = 0.",
        basis="proved",
        test=partial(_prove_sum, equation.under("detailed balance")),
    )


def for_evaluation(equation: FirstOrderEquation) -> sp.Expr:
    """The first order under zero net flux, in a form that loses no digits for large V."""
    summand = termwise_integral(equation.balanced_integrand(), common_chi, V[i])
    solution = over_nodes(summand) / equation.weight
    _prove_solves(equation.under("zero net flux"), solution)
    return solution


def _secular(zeroth: sp.Expr, first: sp.Expr) -> sp.Expr:
    """Each link's share of the correction that grows with chi t."""
    correction = summand_of(first * I_inf[i] / (sp.exp(-common_chi * t) * zeroth**2))
    frozen = {part: sp.Dummy() for part in correction.atoms(sp.log, sp.exp)}
    return sp.factor(correction.xreplace(frozen).diff(t) / common_chi)


def _prove_indicator(ground: Ground, secular: sp.Expr, printed: Printed) -> None:
    for _ in range(2):
        summand = summand_of(printed[C[i]])
        (size,) = summand.atoms(sp.Abs)
        factor = sp.cancel(summand / size)
        require(factor.xreplace(sample(factor)).is_positive, "the factor of the size is positive")
        ground.prove((factor * size.args[0]) ** 2 - secular**2, "the indicator")


def validity_indicator(logistic: Logistic, equation: FirstOrderEquation, first: sp.Expr) -> Step:
    secular = _secular(equation.zeroth, first)
    contrast, scale = secular.as_independent(omega, common_chi, as_Add=False)
    in_people = with_equal_rates(logistic.in_parameters(contrast), logistic)
    per_share = sp.factor(in_people / (N[i] / I_0[i] - N[j] / I_0[j]))
    shares = sp.expand(sp.cancel(in_people / per_share))
    growth = with_equal_rates(logistic.growth, logistic)
    other_scale = sp.factor(scale.xreplace({common_chi: growth}) * per_share)
    return Step(
        "validity_indicator",
        "The validity indicator",
        "Eq. 18",
        C[i],
        over_nodes(scale * sp.Abs(contrast)),
        "both forms add up the absolute factors of chi t in Eq. 17, for chi > 0.",
        ((C[i], over_nodes(other_scale * sp.Abs(shares))),),
        "defined",
        partial(_prove_indicator, equation.ground, secular),
    )
