"""The paper's two cases, D_S = 0 and D_S = 1, with D_I = 1; and the limits of the second."""

from collections.abc import Callable
from functools import partial

import sympy as sp

from epiderive.derive.diffusion import degrees
from epiderive.derive.diffusion.degrees import Gamma, average, mean, rho_I, rho_S
from epiderive.derive.diffusion.local import growth, only_root
from epiderive.derive.diffusion.model import D_I, D_S, I, S, Update, p
from epiderive.derive.diffusion.network import kappa, rho
from epiderive.derive.proofs import prove_zero, require, summand_of, vanishes
from epiderive.derive.steps import Derivation, DerivationError, Printed, Step
from epiderive.derive.symbols import i, j

rho_c, B, second_moment = sp.symbols("rho_c B kappa2_mean")
_EVERYONE = {D_S: sp.S.One, D_I: sp.S.One}


def _prove_immobile(before: Derivation, printed: Printed) -> None:
    infected, susceptible = printed[rho_I], printed[S[i]]
    kernel = {Gamma[i]: before["degree_update"].value(Gamma[i])}
    after = before["degree_stationary"].value(S[i]).xreplace({D_S: sp.S.Zero} | kernel)
    require(not (susceptible.has(S) or infected.has(rho_I)), "they are solved for")
    prove_zero(after.xreplace({S[i]: susceptible}) - susceptible, "Eq. 20")
    prove_zero((mean(susceptible) + rho_I - rho).xreplace({rho_I: infected}), "Eq. 21")


def _prove_onset(state: Step, printed: Printed) -> None:
    critical = printed[rho_c]
    require(not critical.has(rho), "the threshold is free of rho")
    prove_zero(state.rhs.xreplace({rho: critical}), "the threshold")
    for name, value in printed.rest().items():
        prove_zero(value.xreplace({rho_c: critical}) - state.value(name), "the state through it")


def immobile(model: Update, before: Derivation) -> list[Step]:
    resting = only_root(growth(model), S[i], "the balance of one node")
    infected = only_root(mean(resting) + rho_I - rho, rho_I, "Eq. 21")
    state = Step(
        "immobile_state",
        "The susceptible stay at home, D_S = 0",
        "Eqs. 20 and 21",
        rho_I,
        infected,
        "this S solves Eq. 19a in each node, and its mean is rho - rho_I.",
        ((S[i], resting),),
        "proved",
        partial(_prove_immobile, before),
    )
    threshold = Step(
        "immobile_threshold",
        "Its threshold",
        "Eq. 22",
        rho_c,
        only_root(infected, rho, "Eq. 22b"),
        "Eq. 21 is 0 there.",
        ((rho_I, sp.factor(infected.diff(rho)) * (rho - rho_c)),),
        "proved",
        partial(_prove_onset, state),
    )
    return [state, threshold]


def _prove_mobile(before: Derivation, printed: Printed) -> None:
    state = {x: printed[x] for x in (S[i], I[i])}
    for x, value in state.items():
        prove_zero(value - before["degree_stationary"].value(x).xreplace(_EVERYONE), "Eq. 23")
    kernel = before["degree_update"].value(Gamma[i]).xreplace(state).xreplace({rho_S: rho - rho_I})
    pairs, infected = rho_I * (rho - rho_I), printed[rho_I]
    prove_zero(average(kernel) - pairs * printed[B], "the mean of Gamma")
    require(not (vanishes(infected) or infected.has(rho_I)), "it is a state with infected")
    prove_zero((pairs * B - before["mean_balance"].rhs).xreplace({rho_I: infected}), "Eq. 24")


def _prove_mobile_onset(state: Step, printed: Printed) -> None:
    total, critical = printed.line(0)
    prove_zero(total - state.value(B), "the left side")
    require(not critical.has(B), "the right side is free of B")
    prove_zero(state.rhs.xreplace({B: critical}), "Eq. 26")


def _village_term(term: sp.Expr) -> sp.Expr:
    return sp.cancel(term.xreplace({rho: sp.S.Zero}))


def _city_term(term: sp.Expr) -> sp.Expr:
    large = sp.Dummy(positive=True)
    return sp.limit(sp.cancel(term * rho).xreplace({rho: large}), large, sp.oo) / rho


def _prove_limit(state: Step, leading: Callable[[sp.Expr], sp.Expr], printed: Printed) -> None:
    term = leading(summand_of(state.value(B)) / p[j])
    # The mean of kappa is 1.
    is_linear = vanishes(term - kappa[j] * term.diff(kappa[j]))
    total = term.diff(kappa[j]) if is_linear else average(term)
    value = printed[rho_I]
    prove_zero(value.xreplace(printed.rest()) - state.rhs.xreplace({B: total}), "the limit")


def mobile(model: Update, before: Derivation) -> list[Step]:
    parts = {x: sp.expand(y.xreplace(_EVERYONE)) for x, y in degrees.stationary(model).items()}
    kernel = degrees.kernel(model).xreplace(parts).xreplace({rho_S: rho - rho_I})
    term = sp.factor(kernel / (rho_I * (rho - rho_I)))
    if term.has(rho_I):
        raise DerivationError("the reaction is not proportional to S I at a given population")
    infected = only_root((rho - rho_I) * B - degrees.mean_kernel(model) / rho_I, rho_I, "Eq. 24")
    in_villages, in_cities = (
        sp.expand(infected.xreplace({B: mean(x.xreplace({kappa[i] ** 2: second_moment}))}))
        for x in (_village_term(term), _city_term(term))
    )
    state = Step(
        "mobile_state",
        "Everyone travels, D_S = D_I = 1",
        "Eqs. 23 and 24",
        rho_I,
        infected,
        "Eq. 19 gives S and I, and with them this solves Eq. 18.",
        ((B, average(term)), *parts.items()),
        "proved",
        partial(_prove_mobile, before),
    )
    villages = Step(
        "village_limit",
        "Villages: every population is far below rho_x",
        "Eq. 25",
        rho_I,
        in_villages,
        "it is Eq. 24 with the leading term of each part of B for small rho.",
        ((second_moment, average(kappa[i] ** 2)),),
        "proved",
        partial(_prove_limit, state, _village_term),
    )
    return [
        state,
        Step(
            "mobile_threshold",
            "Its threshold is the rho that solves",
            "Eq. 26",
            average(term),
            only_root(infected, B, "Eq. 26"),
            "Eq. 24 is 0 there.",
            basis="proved",
            test=partial(_prove_mobile_onset, state),
        ),
        villages,
        Step(
            "city_limit",
            "Cities: nearly all people live in populations far above rho_x",
            "Eq. 25",
            rho_I,
            sp.factor(in_cities),
            "it is Eq. 24 with the leading term of each part of B for large rho.",
            basis="proved",
            test=partial(_prove_limit, state, _city_term),
        ),
        Step(
            "village_threshold",
            "The threshold of villages",
            "Eq. 27",
            rho_c,
            only_root(in_villages, rho, "Eq. 27"),
            "the village limit is 0 there.",
            basis="proved",
            test=partial(_prove_onset, villages),
        ),
    ]
