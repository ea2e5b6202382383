"""The results of the topic that become generated functions."""

import sympy as sp

from epiderive.derive.diffusion import degrees, local, network
from epiderive.derive.diffusion.chain import derivation
from epiderive.derive.diffusion.degrees import rho_I, rho_S, y
from epiderive.derive.diffusion.local import N
from epiderive.derive.diffusion.model import D_I, D_S, I, S, T, Update, beta, mu, reaction, rho_x
from epiderive.derive.diffusion.network import h, kappa, w
from epiderive.derive.specs import Dynamics, Formula, Module, Spec
from epiderive.derive.steps import Derivation
from epiderive.derive.symbols import i, j

SUMMARY = """Reaction and diffusion on a network, after Lund, Lizana and Simonsen (2013).

T[i, j] is the share of those who leave node j that go to node i. A function without rho_x counts
people in units of it. h is 1 for the paper's steps, and 0 for continuous time."""

_IN_CROSSOVERS = {rho_x: sp.S.One}


def modules(order: int = 0, model: Update | None = None) -> list[Module]:
    """The topic's closed forms and integrator, for the code generator."""
    model = model or reaction()
    steps = derivation(order, model)
    functions = (*_process(model), *_one_node(model, steps), *_classes(model))
    return [Module("diffusion", "epiderive generate diffusion", SUMMARY, functions)]


def _process(model: Update) -> list[Spec]:
    parameters = (beta, mu, rho_x, D_S, D_I, T[i, j])
    after = network.update(model)
    return [
        Formula(
            "next_state",
            "The state after one reaction (Eq. 3) and one round of travel (Eq. 8).",
            (S[i], I[i], *parameters),
            {"susceptible": after[S[i]], "infected": after[I[i]]},
        ),
        Dynamics(
            "continuous",
            "The continuous-time limit, in which D_S and D_I are rates.",
            dict(network.continuous_rates(model)),
            parameters,
        ),
        Formula(
            "infection_chance",
            "The chance that one susceptible person is infected in a step.",
            (S[i], I[i], beta, rho_x),
            {"chance": beta * degrees.kernel(model) / S[i]},
        ),
    ]


def _one_node(model: Update, steps: Derivation) -> list[Spec]:
    net = local.net_infections(model).xreplace(_IN_CROSSOVERS)
    beside = local.only_root(local.growth(model), I[i], "the balance of one node")
    return [
        Formula(
            "largest_beta",
            "The largest beta for which no population turns negative.",
            (mu,),
            {"beta_max": steps["largest_beta"].rhs},
            (mu >= 0,),
        ),
        Formula(
            "reaction",
            "The net infections J of a step, and their derivatives by S and by I.",
            (S[i], I[i], beta, mu),
            {
                "J": net,
                "by_S": sp.factor(net.diff(S[i])),
                "by_I": sp.collect(sp.expand_mul(net.diff(I[i]), deep=False), beta, sp.factor),
            },
        ),
        Formula(
            "endemic_level",
            "The stationary infected of one population, where positive (Eqs. 6 and 21).",
            (N[i], beta, mu),
            {"infected": steps["single_population"].rhs.xreplace(_IN_CROSSOVERS)},
        ),
        Formula(
            "critical_population",
            "The threshold of one population (Eqs. 7 and 22b).",
            (beta, mu),
            {"N_c": steps["single_threshold"].rhs.xreplace(_IN_CROSSOVERS)},
            (beta > mu,),
        ),
        Formula(
            "resting_susceptible",
            "The S at which a node with these infected has no net infections (Eq. 20).",
            (I[i], beta, mu),
            {"susceptible": steps["immobile_state"].where[0][1].xreplace(_IN_CROSSOVERS)},
        ),
        Formula(
            "resting_infected",
            "The I, where positive, at which a node with these susceptible has no net infections.",
            (S[i], beta, mu),
            {"infected": beside.xreplace(_IN_CROSSOVERS)},
        ),
        Formula(
            "margin",
            "w: early net infections over the infected after the reaction.",
            (N[i], beta, mu, h),
            {"w": network.margin(model).xreplace(_IN_CROSSOVERS)},
        ),
    ]


def _classes(model: Update) -> list[Spec]:
    state = degrees.class_state(model)
    coefficients = (x.xreplace(_IN_CROSSOVERS) for x in degrees.class_quadratic(model))
    return [
        Formula(
            "threshold_term",
            "What has mean 0 over the degrees at the threshold; Eq. 26 for any D_I.",
            (kappa[i], w[i], D_I),
            {"term": degrees.threshold_term()},
        ),
        Formula(
            "class_quadratic",
            "a y^2 + b y + c rises through 0 at a degree's stationary y, whose mean must be 0.",
            (kappa[i], rho_S, rho_I, beta, mu, D_S, D_I, h),
            dict(zip("abc", coefficients, strict=True)),
        ),
        Formula(
            "class_state",
            "The stationary state of a degree, from its y (Eq. 19).",
            (y[i], kappa[i], rho_S, rho_I, D_S, D_I, h),
            {"susceptible": state[S[i]], "infected": state[I[i]]},
        ),
    ]
