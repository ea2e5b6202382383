"""The linear stage of an outbreak, and the time at which it ends."""

import sympy as sp

from epiderive.derive.metapop.first_order import common_chi, with_equal_rates
from epiderive.derive.metapop.logistic import Logistic
from epiderive.derive.metapop.model import I, N, net_arrivals
from epiderive.derive.metapop.perturbation import SUBSTITUTED_ORDERS, prove_orders
from epiderive.derive.proofs import prove_solution, prove_zero
from epiderive.derive.series import coefficient
from epiderive.derive.steps import Step
from epiderive.derive.sums import split_sum
from epiderive.derive.symbols import Orders, at_both_ends, epsilon, i, j, k, l, over_nodes, t

F_0, r = sp.IndexedBase("F_0"), sp.IndexedBase("r")
by_amplitude = Orders("A")
Omega, eigenvalue, eta = sp.symbols("Omega lambda eta")
F_total, N_total, t_s = sp.symbols("F_tot N_tot t_s", positive=True)


def linear_rate(logistic: Logistic) -> sp.Expr:
    """The part of Eq. 5 that is of first order in the size of the seed."""
    size = sp.Dummy()
    scaled = logistic.rate.xreplace(at_both_ends({I[i]: size * I[i]}) | {epsilon: sp.S.One})
    local, summand = split_sum(scaled.diff(size).xreplace({size: sp.S.Zero}))
    return local + over_nodes(summand)


def linear_stage(logistic: Logistic) -> Step:
    rate = linear_rate(logistic)
    dropped = logistic.rate.xreplace({epsilon: sp.S.One}) - rate
    prove_zero(dropped + logistic.crowding * I[i] ** 2, "the linear stage")
    return Step(
        "linear_stage",
        "The equation while few are infected",
        "Eq. 19",
        sp.Derivative(I[i], t),
        rate,
        "Proved: it differs from Eq. 5 by the quadratic term alone.",
    )


def amplitude_rate(logistic: Logistic) -> sp.Expr:
    """Eq. 5 for I / eta, where the seed is eta times the given one."""
    scaled = logistic.rate.xreplace(at_both_ends({I[i]: eta * I[i]}) | {epsilon: sp.S.One})
    local, summand = split_sum(scaled / eta)
    return sp.expand(local) + over_nodes(sp.expand(summand))


def _with_ends(total: sp.Sum) -> sp.Expr:
    _, first, last = total.limits[0]
    ends = total.function.subs(l, first - 1) + total.function.subs(l, last + 1)
    return sp.Sum(total.function, (l, first - 1, last + 1)) - ends


def amplitude_equation(logistic: Logistic) -> Step:
    rate = amplitude_rate(logistic)
    prove_zero(rate.xreplace({eta: sp.S.Zero}) - linear_rate(logistic), "the first term")
    # A product's sum takes its two ends back, or at k = 1 it would run from 1 to -1.
    equation = coefficient(rate, {I: by_amplitude}, eta, k).replace(
        lambda part: isinstance(part, sp.Sum) and part.variables == [l], _with_ends
    )
    prove_orders(rate, equation, by_amplitude, eta)
    return Step(
        "amplitude_equation",
        "The series in the seed's amplitude, I = A^(0) + A^(1) + ..., of which Eq. 20 is A^(0)",
        "",
        sp.Derivative(by_amplitude[i, k], t),
        equation,
        "Proved: the Cauchy product gives it for any k; the series was also substituted into "
        f"Eq. 5 through order {SUBSTITUTED_ORDERS}. Only A^(0) is not 0 at t = 0.",
    )


def short_time_own_rates(logistic: Logistic) -> Step:
    """Eq. 19 is linear with a constant matrix, whose two parts need not commute."""
    local, summand = split_sum(linear_rate(logistic))
    generator, seed = sp.symbols("G F_0")
    solution = sp.exp(generator * t) * seed
    prove_solution(solution, generator * solution, seed, "the short-time solution")
    return Step(
        "short_time_own_rates",
        "Short-time solution with each node's own rates",
        "note 27",
        sp.Symbol("I"),
        solution,
        "Proved: substituted into Eq. 19; functions of the one matrix G commute.",
        ((sp.IndexedBase("(G I)")[i], local + over_nodes(summand)),),
    )


def short_time_solution(logistic: Logistic) -> Step:
    """Functions of one matrix commute, so the travel matrix is treated as a number."""
    local, summand = split_sum(with_equal_rates(linear_rate(logistic), logistic))
    generator = local.diff(I[i]) + Omega
    seed = sp.Symbol("F_0")
    solution = sp.expand(sp.exp(generator * t)) * seed
    prove_solution(solution, generator * solution, seed, "the short-time solution")
    return Step(
        "short_time_solution",
        "Short-time solution from the seed F_0, with the travel matrix Omega",
        "Eq. 20",
        sp.Symbol("I"),
        solution,
        "Proved: substituted into Eq. 19; functions of the one matrix Omega commute.",
        ((sp.IndexedBase("(Omega I)")[i], over_nodes(summand)),),
    )


def eigenmode(logistic: Logistic) -> Step:
    rate = with_equal_rates(linear_rate(logistic), logistic)
    local, summand = split_sum(rate)
    on_mode = over_nodes(summand.xreplace(at_both_ends({I[i]: r[i]})))
    growth = sp.exp((local.diff(I[i]) + eigenvalue) * t)
    mode = r[i] * growth
    residual = mode.diff(t) - rate.xreplace(at_both_ends({I[i]: mode}))
    prove_zero(residual - growth * (eigenvalue * r[i] - on_mode), "an eigenmode")
    return Step(
        "eigenmode",
        "Each eigenvector r of Omega gives one term of the solution",
        "Eq. 21",
        I[i],
        mode,
        "Proved: substituted into Eq. 19, which leaves a multiple of the eigenvalue equation.",
        ((eigenvalue * r[i], on_mode),),
    )


def short_time_limit(logistic: Logistic) -> Step:
    """When the leading mode makes the quadratic term as large as the linear one."""
    rate = with_equal_rates(linear_rate(logistic), logistic)
    local, summand = split_sum(rate)
    # Travel moves the infected without changing their total, which fixes the mode's amplitude.
    prove_zero(summand + summand.xreplace({i: j, j: i}), "the conservation of travellers")
    mode = N[i] * F_total / N_total * sp.exp(local.diff(I[i]) * t)
    residual = mode.diff(t) - rate.xreplace(at_both_ends({I[i]: mode}))
    prove_zero(residual, "the leading mode", net_arrivals(N[i]))
    ratio = with_equal_rates(logistic.crowding, logistic) * mode / common_chi
    limit = sp.log(1 / ratio.xreplace({t: sp.S.Zero})) / local.diff(I[i])
    prove_zero(ratio.xreplace({t: limit}) - 1, "the short-time limit")
    return Step(
        "short_time_limit",
        "The short-time limit",
        "Eq. 22",
        t_s,
        limit,
        "Proved: the mode in proportion to the populations solves Eq. 19 under Eq. 6, and at this "
        "time its quadratic term equals its linear one.",
        ((F_total, over_nodes(F_0[j])), (N_total, over_nodes(N[j]))),
    )
