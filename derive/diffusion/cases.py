"""The paper's two cases, D_S = 0 and D_S = 1, with D_I = 1; and the limits of the second."""

import sympy as sp

from epiderive.derive.diffusion import degrees
from epiderive.derive.diffusion.degrees import Gamma, average, mean, rho_I, rho_S
from epiderive.derive.diffusion.local import N, critical_population, early_growth, growth, only_root
from epiderive.derive.diffusion.model import D_I, D_S, S, Update, rho_x
from epiderive.derive.diffusion.network import h, kappa, margin, rho, w
from epiderive.derive.proofs import prove_zero
from epiderive.derive.steps import DerivationError, Step
from epiderive.derive.symbols import i

rho_c, B, second_moment = sp.symbols("rho_c B kappa2_mean")


def resting_susceptible(model: Update) -> sp.Expr:
    """The S at which a node with infected has no net infections."""
    return only_root(growth(model), S[i], "the balance of one node")


def immobile(model: Update) -> list[Step]:
    equation = (degrees.stationary(model)[S[i]] - S[i]).xreplace({D_S: sp.S.Zero})
    balanced = equation.xreplace({Gamma[i]: degrees.kernel(model)})
    prove_zero(balanced.xreplace({S[i]: resting_susceptible(model)}), "Eq. 20")
    infected = only_root(mean(resting_susceptible(model)) + rho_I - rho, rho_I, "Eq. 21")
    critical = only_root(infected, rho, "Eq. 22b")
    prove_zero(critical - critical_population(model), "the threshold without travel of S")
    slope = sp.factor(infected.diff(rho))
    prove_zero(slope * (rho - critical) - infected, "Eq. 22a")
    return [
        Step(
            "immobile_state",
            "The susceptible stay at home, D_S = 0",
            "Eqs. 20 and 21",
            rho_I,
            infected,
            "Proved: this S solves Eq. 19a in each node, and its mean is rho - rho_I.",
            ((S[i], resting_susceptible(model)),),
        ),
        Step(
            "immobile_threshold",
            "Its threshold, which is that of one population",
            "Eq. 22",
            rho_c,
            critical,
            "Proved: Eq. 21 is 0 there. The printed Eq. 22a lacks the factor before rho - rho_c.",
            ((rho_I, slope * (rho - rho_c)),),
        ),
    ]


def mobile(model: Update) -> list[Step]:
    everyone = {D_S: sp.S.One, D_I: sp.S.One}
    state = {x: sp.expand(y.xreplace(everyone)) for x, y in degrees.stationary(model).items()}
    kernel = degrees.kernel(model).xreplace(state).xreplace({rho_S: rho - rho_I})
    summand = sp.factor(kernel / (rho_I * (rho - rho_I)))
    if summand.has(rho_I):
        raise DerivationError("the reaction is not proportional to S I at a given population")
    infected = only_root((rho - rho_I) * B - degrees.mean_kernel(model) / rho_I, rho_I, "Eq. 24")
    critical_B = only_root(infected, B, "Eq. 26")
    _prove_general_threshold_agrees(model, summand, critical_B)

    village = mean_of_limit(summand.xreplace({rho: sp.S.Zero}))
    large = sp.Dummy(positive=True)
    city = mean_of_limit(sp.limit(sp.cancel(summand * rho).xreplace({rho: large}), large, sp.oo))
    in_villages, in_cities = (sp.expand(infected.xreplace({B: b})) for b in (village, city / rho))
    return [
        Step(
            "mobile_state",
            "Everyone travels, D_S = D_I = 1",
            "Eqs. 23 and 24",
            rho_I,
            infected,
            "Proved: Eq. 19 gives S and I, and with them this solves Eq. 18.",
            ((B, average(summand)), *state.items()),
        ),
        Step(
            "mobile_threshold",
            "Its threshold is the rho that solves",
            "Eq. 26",
            average(summand),
            critical_B,
            "Proved: Eq. 24 is 0 there; and the threshold for any D_I reduces to it at D_I = 1.",
        ),
        Step(
            "village_limit",
            "Villages: every population is far below rho_x",
            "Eq. 25",
            rho_I,
            in_villages,
            "The limit of each term of B. The printed denominator should be the mean of k^2.",
            ((second_moment, average(kappa[i] ** 2)),),
        ),
        Step(
            "city_limit",
            "Cities: every population is far above rho_x",
            "Eq. 25",
            rho_I,
            sp.factor(in_cities),
            "The limit of each term of B. The largest node alone being a city is not enough.",
        ),
        Step(
            "village_threshold",
            "The threshold of villages",
            "Eq. 27",
            rho_c,
            only_root(in_villages, rho, "Eq. 27"),
            "Proved: the village limit is 0 there.",
        ),
    ]


def mean_of_limit(term: sp.Expr) -> sp.Expr:
    return mean(sp.cancel(term).xreplace({kappa[i] ** 2: second_moment}))


def _prove_general_threshold_agrees(model: Update, summand: sp.Expr, critical: sp.Expr) -> None:
    """At D_I = 1 the general condition is the mean of kappa times the early growth."""
    general = degrees.threshold_term().xreplace({w[i]: margin(model)})
    at_full_travel = general.xreplace({D_I: sp.S.One, h: sp.S.One, N[i]: rho * kappa[i]})
    loss = -early_growth(model).xreplace({N[i]: sp.S.Zero, rho_x: sp.S.One})
    prove_zero(at_full_travel - loss * (summand / critical - kappa[i]), "Eq. 26 from the modes")
