"""The linear stage of an outbreak, and the time at which it ends."""

from functools import partial

import sympy as sp

from epiderive.derive.metapop.first_order import with_equal_rates
from epiderive.derive.metapop.ground import Ground, I_inf, common_chi
from epiderive.derive.metapop.logistic import Logistic
from epiderive.derive.metapop.model import I, N
from epiderive.derive.metapop.perturbation import BY_SUBSTITUTION, SUBSTITUTED_ORDERS, series_of
from epiderive.derive.proofs import prove_zero, require, summand_of
from epiderive.derive.series import at_order, coefficient
from epiderive.derive.steps import Printed, Step
from epiderive.derive.sums import split_sum
from epiderive.derive.symbols import (
    Orders,
    at_both_ends,
    at_neighbour,
    epsilon,
    i,
    j,
    k,
    l,
    over_nodes,
    t,
)
from epiderive.derive.writing.pages import Look

F_0, r = sp.IndexedBase("F_0"), sp.IndexedBase("r")
by_amplitude = Orders("A")
Omega, eigenvalue, eta = sp.symbols("Omega lambda eta")
F_total, N_total, t_s = sp.symbols("F_tot N_tot t_s", positive=True)
# The infected of all nodes and their seed, as vectors.
state, seed = sp.symbols("I F_0")


def linear_rate(logistic: Logistic) -> sp.Expr:
    """The part of Eq. 5 that is of first order in the size of the seed."""
    size = sp.Dummy()
    scaled = logistic.rate.xreplace(at_both_ends({I[i]: size * I[i]}) | {epsilon: sp.S.One})
    local, summand = split_sum(scaled.diff(size).xreplace({size: sp.S.Zero}))
    return local + over_nodes(summand)


def linear_stage(logistic: Logistic) -> Step:
    return Step(
        "linear_stage",
        "The equation while few are infected",
        "Eq. 19",
        sp.Derivative(I[i], t),
        linear_rate(logistic),
        "it is the part of Eq. 5 that is of first order in I.",
        basis="proved",
        test=partial(_prove_linear, logistic.ground()),
    )


def _prove_linear(ground: Ground, printed: Printed) -> None:
    ground.prove(printed[sp.Derivative(I[i], t)] - ground.linear_rate, "the linear stage")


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
    equation = coefficient(amplitude_rate(logistic), {I: by_amplitude}, eta, k)
    # A product's sum takes its two ends back, or at k = 1 it would run from 1 to -1.
    products = (total for total in equation.atoms(sp.Sum) if total.variables == [l])
    return Step(
        "amplitude_equation",
        "The series in the seed's amplitude, I = A^(0) + A^(1) + ..., of which Eq. 20 is A^(0)",
        "",
        sp.Derivative(by_amplitude[i, k], t),
        equation.xreplace({total: _with_ends(total) for total in products}),
        f"{BY_SUBSTITUTION} Only A^(0) is not 0 at t = 0.",
        basis="checked",
        test=partial(_check_amplitudes, logistic.ground()),
    )


def _check_amplitudes(ground: Ground, printed: Printed) -> None:
    rate = printed[sp.Derivative(by_amplitude[i, k], t)]
    true = ground.terms(eta * series_of(by_amplitude, eta), eta, SUBSTITUTED_ORDERS + 1)
    for n, term in enumerate(true[2:], start=1):
        ground.prove(at_order(rate, n) - term, f"order {n} in the amplitude")


def _applied(matrix: sp.Symbol) -> sp.Indexed:
    return sp.IndexedBase(f"({matrix} I)")[i]


def _prove_exponential(ground: Ground, matrix: sp.Symbol, printed: Printed) -> None:
    """Functions of one matrix commute, so it may be treated as a number."""
    solution = printed[state]
    prove_zero(solution.xreplace({t: sp.S.Zero}) - seed, "the initial value")
    generator = sp.cancel(sp.expand(solution.diff(t) / solution))
    slope, offset = generator.diff(matrix), generator.xreplace({matrix: sp.S.Zero})
    require(not slope.has(matrix), f"the exponent is linear in {matrix}")
    rate = offset * I[i] + slope * printed[_applied(matrix)]
    ground.prove(rate - ground.linear_rate, "the short-time solution")


def short_time_own_rates(logistic: Logistic) -> Step:
    """Eq. 19 is linear with a constant matrix, whose two parts need not commute."""
    generator = sp.Symbol("G")
    return Step(
        "short_time_own_rates",
        "Short-time solution with each node's own rates",
        "note 27",
        state,
        sp.exp(generator * t) * seed,
        "substituted into Eq. 19; functions of the one matrix G commute.",
        ((_applied(generator), linear_rate(logistic)),),
        "proved",
        partial(_prove_exponential, logistic.ground(), generator),
        Look(vectors=frozenset({seed})),
    )


def short_time_solution(logistic: Logistic) -> Step:
    local, summand = split_sum(with_equal_rates(linear_rate(logistic), logistic))
    generator = local.diff(I[i]) + Omega
    return Step(
        "short_time_solution",
        "Short-time solution from the seed F_0, with the travel matrix Omega",
        "Eq. 20",
        state,
        sp.expand(sp.exp(generator * t)) * seed,
        "substituted into Eq. 19; functions of the one matrix Omega commute.",
        ((_applied(Omega), over_nodes(summand)),),
        "proved",
        partial(_prove_exponential, logistic.ground(equal_rates=True), Omega),
        Look(vectors=frozenset({seed})),
    )


def eigenmode(logistic: Logistic) -> Step:
    local, summand = split_sum(with_equal_rates(linear_rate(logistic), logistic))
    return Step(
        "eigenmode",
        "Each eigenvector r of Omega gives one term of the solution",
        "Eq. 21",
        I[i],
        r[i] * sp.exp((local.diff(I[i]) + eigenvalue) * t),
        "substituted into Eq. 19, which leaves a multiple of the eigenvalue equation; r at t = 0.",
        ((eigenvalue * r[i], over_nodes(summand.xreplace(at_both_ends({I[i]: r[i]})))),),
        "proved",
        partial(_prove_mode, logistic.ground(equal_rates=True)),
    )


def _prove_mode(ground: Ground, printed: Printed) -> None:
    mode = printed[I[i]]
    rate = ground.linear_rate.xreplace(at_both_ends({I[i]: mode}))
    ground.prove_solution(mode, rate + mode / r[i] * printed.difference(1), r[i], "an eigenmode")


def short_time_limit(logistic: Logistic) -> Step:
    """When the leading mode makes the quadratic term as large as the linear one."""
    ratio = with_equal_rates(logistic.crowding, logistic) * N[i] * F_total / N_total / common_chi
    return Step(
        "short_time_limit",
        "The short-time limit",
        "Eq. 22",
        t_s,
        sp.log(1 / ratio) / common_chi,
        "the mode in proportion to the populations solves Eq. 19 under Eq. 6, and holds all of the "
        "seed. At this time its quadratic term equals its linear one.",
        ((F_total, over_nodes(F_0[j])), (N_total, over_nodes(N[j]))),
        "proved",
        partial(_prove_limit, logistic.ground(equal_rates=True, flows="zero net flux")),
    )


def _prove_limit(ground: Ground, printed: Printed) -> None:
    travel = summand_of(ground.rate.diff(epsilon))
    prove_zero(travel + travel.xreplace({i: j, j: i}), "the conservation of travellers")
    start = N[i] * F_total / N_total
    mode = start * sp.exp(common_chi * t)
    ground.prove(mode.diff(t) - ground.linear_rate.xreplace(at_both_ends({I[i]: mode})), "the mode")
    limit = printed[t_s]
    totals = {name: printed[name] for name in (F_total, N_total)}
    prove_zero(over_nodes(at_neighbour(start)).xreplace(totals) - over_nodes(F_0[j]), "its total")
    prove_zero(totals[N_total] - over_nodes(N[j]), "the total population")
    ground.prove(ground.rate.xreplace({epsilon: sp.S.Zero, I[i]: I_inf[i]}), "the level")
    ground.prove(common_chi * limit - sp.log(I_inf[i] / start), "the short-time limit")
