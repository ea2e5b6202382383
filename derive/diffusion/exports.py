"""The results of the topic that become generated functions."""

import sympy as sp

from epiderive.derive.diffusion import courses, degrees, local, network, onset
from epiderive.derive.diffusion.chain import derivation
from epiderive.derive.diffusion.degrees import MEANS, NEXT, Gamma, mean_Gamma, rho_I, rho_S, y
from epiderive.derive.diffusion.local import J, N
from epiderive.derive.diffusion.model import (
    D_I,
    D_S,
    TRANSFER,
    I,
    P,
    S,
    T,
    Update,
    W,
    beta,
    degree,
    mu,
    omega,
    p,
    reaction,
    rho_x,
)
from epiderive.derive.diffusion.network import h, kappa, phi, rho, w, z
from epiderive.derive.proofs import summand_of
from epiderive.derive.specs import AddsUpTo, Dynamics, Formula, Module, Spec, nonnegative
from epiderive.derive.steps import Derivation
from epiderive.derive.sums import split_sum
from epiderive.derive.symbols import NODES, M, at_both_ends, at_neighbour, i, j, over_nodes, t

SUMMARY = """Reaction and diffusion on a network, after Lund, Lizana and Simonsen (2013).

T[i, j] is the share of those who leave node j that go to node i. A function without rho_x counts
people in units of it. h is 1 for the paper's steps, and 0 for continuous time."""

_IN_CROSSOVERS = {rho_x: sp.S.One}

_REACTS, _TRAVELS = nonnegative(beta, mu), nonnegative(D_S, D_I, h)
_PROCESS = (*nonnegative(S[i], I[i], beta, mu, D_S, D_I), rho_x > 0)
_CONSERVES = (T[i, j] >= 0, AddsUpTo(T[i, j], sp.S.One))
_AVERAGES = (AddsUpTo(p[i], sp.S.One), AddsUpTo(p[i] * kappa[i], sp.S.One))
# In a step these are shares of a compartment.
_CHANCES = (mu <= 1, D_S <= 1, D_I <= 1)


def modules(order: int = 0, model: Update | None = None) -> list[Module]:
    """The topic's closed forms and integrator, for the code generator."""
    model = model or reaction()
    steps = derivation(order, model)
    functions = (
        *_process(model, steps),
        *_one_node(model, steps),
        *_classes(steps),
        *_graph(steps),
    )
    functions += (*_class_courses(steps), _change_parts(), _onset_terms(steps))
    functions += (*_correlated_courses(model, steps),)
    return [Module("diffusion", "epiderive generate diffusion", SUMMARY, functions)]


def _step_ranges(steps: Derivation) -> tuple[sp.Basic, ...]:
    """Where a step leaves no population negative."""
    return (*_PROCESS, *_CHANCES, beta <= steps["largest_beta"].rhs)


def _process(model: Update, steps: Derivation) -> list[Spec]:
    parameters = (beta, mu, rho_x, D_S, D_I, T[i, j])
    after = network.update(model)
    return [
        Formula(
            "next_state",
            "The state after one reaction (Eq. 3) and one round of travel (Eq. 8).",
            (S[i], I[i], *parameters),
            {"susceptible": after[S[i]], "infected": after[I[i]]},
            (*_step_ranges(steps), *_CONSERVES),
        ),
        Dynamics(
            "continuous",
            "The continuous-time limit, in which D_S and D_I are rates.",
            dict(network.continuous_rates(model)),
            parameters,
            requires=(*_PROCESS, *_CONSERVES),
        ),
        Formula(
            "infection_chance",
            "The chance that one susceptible person is infected in a step.",
            (S[i], I[i], beta, rho_x),
            {"chance": beta * degrees.kernel(model) / S[i]},
            (*nonnegative(S[i], I[i], beta), rho_x > 0),
        ),
    ]


def _one_node(model: Update, steps: Derivation) -> list[Spec]:
    net = steps["net_infections"].rhs.xreplace(_IN_CROSSOVERS)
    beside = local.only_root(local.growth(model), I[i], "the balance of one node")
    return [
        Formula(
            "largest_beta",
            "The largest beta for which no population turns negative.",
            (mu,),
            {"beta_max": steps["largest_beta"].rhs},
            (mu >= 0, mu <= 1),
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
            (*nonnegative(S[i], I[i]), *_REACTS),
        ),
        Formula(
            "endemic_level",
            "The stationary infected of one population, where positive (Eqs. 6 and 21).",
            (N[i], beta, mu),
            {"infected": steps["single_population"].rhs.xreplace(_IN_CROSSOVERS)},
            (N[i] >= 0, beta > 0, mu >= 0),
        ),
        Formula(
            "critical_population",
            "The threshold of one population (Eqs. 7 and 22b).",
            (beta, mu),
            {"N_c": steps["single_threshold"].rhs.xreplace(_IN_CROSSOVERS)},
            (beta > mu, mu >= 0),
        ),
        Formula(
            "resting_susceptible",
            "The S at which a node with these infected has no net infections (Eq. 20).",
            (I[i], beta, mu),
            {"susceptible": steps["immobile_state"].where[0][1].xreplace(_IN_CROSSOVERS)},
            (I[i] >= 0, beta > mu, mu >= 0),
        ),
        Formula(
            "resting_infected",
            "The I, where positive, at which a node with these susceptible has no net infections.",
            (S[i], beta, mu),
            {"infected": beside.xreplace(_IN_CROSSOVERS)},
            (S[i] >= 0, beta >= 0, mu > 0),
        ),
        Formula(
            "margin",
            "w: early net infections over the infected after the reaction.",
            (N[i], beta, mu, h),
            {"w": steps["graph_threshold"].value(w[i]).xreplace(_IN_CROSSOVERS)},
            (*nonnegative(N[i], h), *_REACTS, h * mu <= 1),
        ),
    ]


def _classes(steps: Derivation) -> list[Spec]:
    state = dict(steps["degree_quadratic"].where)
    coefficients = (state[x].xreplace(_IN_CROSSOVERS) for x in sp.symbols("a b c"))
    return [
        Formula(
            "threshold_term",
            "What has mean 0 over the degrees at the threshold; Eq. 26 for any D_I.",
            (kappa[i], w[i], D_I),
            {"term": (summand_of(steps["degree_threshold"].lhs) / p[j]).xreplace({j: i})},
            (kappa[i] >= 0, D_I > 0, w[i] < D_I),
        ),
        Formula(
            "class_quadratic",
            "a y^2 + b y + c rises through 0 at a degree's stationary y, whose mean must be 0.",
            (kappa[i], rho_S, rho_I, beta, mu, D_S, D_I, h),
            dict(zip("abc", coefficients, strict=True)),
            (*nonnegative(kappa[i], rho_S, rho_I), *_REACTS, *_TRAVELS),
        ),
        Formula(
            "class_state",
            "The stationary state of a degree, from its y (Eq. 19).",
            (y[i], kappa[i], rho_S, rho_I, D_S, D_I, h),
            {"susceptible": state[S[i]], "infected": state[I[i]]},
            (*nonnegative(kappa[i], rho_S, rho_I), *_TRAVELS),
        ),
    ]


def _graph(steps: Derivation) -> list[Spec]:
    """The parts of the equations on a graph, for one node or one link each."""
    stationary, balance = steps["graph_stationary"], steps["threshold_balance"]
    # The equation of I is `own` less the net departures of `moving`.
    own = stationary.lhs.xreplace({D_I: sp.S.Zero})
    moving = (split_sum(stationary.lhs)[1] / T[i, j]).xreplace({j: i})
    parts = {"blend": stationary.where[0][0], "own": own, "moving": moving}
    slopes = {x: sp.Symbol(f"J_by_{x.base}") for x in (S[i], I[i])}
    plain = {x: sp.Symbol(str(x.base)) for x in (S[i], I[i], J[i], w[i])}
    results = {}
    for name, part in parts.items():
        results[name] = sp.collect(sp.expand(part), J[i], sp.factor)
        for x, slope in slopes.items():
            results[f"{name}_by_{x.base}"] = part.diff(x) + sp.factor(part.diff(J[i])) * slope
    ends = {x: sp.Symbol(f"{x.base}_{x.indices[0]}") for x in (phi[i], phi[j], omega[i], omega[j])}
    link = {W[i, j]: sp.Symbol("W")} | ends | plain
    W_ij, phi_i, phi_j, omega_i, omega_j = list(link.values())[:5]
    nodes, city = sp.Tuple(i, 1, M), steps["city_limit"].rhs / rho
    # In z / sqrt(Omega) the threshold's equation has a symmetric matrix.
    scaled = steps["graph_threshold"].lhs.xreplace(at_both_ends({z[i]: sp.sqrt(omega[i]) * y[i]}))
    beside = split_sum(scaled.xreplace({T[i, j]: TRANSFER}) / sp.sqrt(omega[i]))[1] / y[j]
    return [
        Formula(
            "city_shares",
            "The susceptible and infected shares of an endless population (Eq. 25).",
            (beta, mu),
            {"susceptible": sp.factor(1 - city), "infected": city},
            (beta > mu, mu >= 0),
        ),
        Formula(
            "stationary_parts",
            "At rest, `blend` follows the capacities, and `own` is the net departures of `moving`."
            "\nEach comes with its derivatives by S and I, from those of the net infections J.",
            (*list(plain.values())[:3], *slopes.values(), D_S, D_I, h),
            {name: value.xreplace(plain) for name, value in results.items()},
            _TRAVELS,
        ),
        Formula(
            "link_flow",
            "The net departures from node i along one link; phi is people over capacity.",
            (W_ij, phi_i, phi_j),
            {"flow": summand_of(steps["travel_as_flows"].rhs).xreplace(link)},
            nonnegative(W_ij),
        ),
        Formula(
            "mode_gain",
            "What a mode gains in one node. At the threshold the gains add up to the losses.",
            (plain[w[i]], omega_i, phi_i),
            {"gain": summand_of(balance.lhs, nodes).xreplace(link)},
            nonnegative(omega_i),
        ),
        Formula(
            "mode_loss",
            "What a mode loses along one link, taken in one direction.",
            (W_ij, phi_i, phi_j, D_I),
            {"loss": summand_of(balance.rhs, nodes, NODES).xreplace(link)},
            nonnegative(W_ij, D_I),
        ),
        Formula(
            "symmetric_travel",
            "One link's entry in the threshold's matrix for the mode sqrt(Omega) phi.",
            (W_ij, omega_i, omega_j, D_I),
            {"entry": beside.xreplace(link)},
            (omega_i > 0, omega_j > 0, *nonnegative(W_ij, D_I)),
        ),
    ]


def _class_courses(steps: Derivation) -> list[Spec]:
    update, rates = steps["degree_update"], steps["degree_continuous"]
    kernel = at_both_ends({Gamma[i]: update.value(Gamma[i])})
    parameters = (beta, mu, rho_x, D_S, D_I)
    after = {x: degrees.written_out(update.value(NEXT[x])).xreplace(kernel) for x in (S[i], I[i])}
    # An integrator sums over links alone, so the means are the state of one more node.
    is_class, links = sp.IndexedBase("is_class")[i], sp.IndexedBase("star")[i, j]
    as_node, joined = {MEANS[x]: x for x in after}, {}
    for x in after:
        own, mean = (rates.value(sp.Derivative(of, t)) for of in (x, MEANS[x]))
        kept = is_class * own.xreplace({kappa[i]: 0}) + (1 - is_class) * mean.xreplace(
            {mean_Gamma: 0}
        )
        sent = (1 - is_class) * own.diff(kappa[i]) + is_class * mean.diff(mean_Gamma) * Gamma[i]
        rate = kept.xreplace(as_node) + over_nodes(links * at_neighbour(sent.xreplace(as_node)))
        joined[x] = rate.xreplace(kernel)
    plain = {x: sp.Symbol(str(x.base)) for x in (p[i], degree[i], P[i, j])}
    return [
        Formula(
            "class_next_state",
            "The state of uncorrelated degrees after one step (Eq. 16).",
            (S[i], I[i], *parameters, kappa[i], p[i]),
            {"susceptible": after[S[i]], "infected": after[I[i]]},
            (*_step_ranges(steps), *nonnegative(kappa[i], p[i]), *_AVERAGES),
        ),
        Dynamics(
            "class_continuous",
            "The continuous-time limit of Eq. 16. One more node holds the means over the classes."
            "\nis_class is 0 for it, else 1. Its row of star is p, and its column kappa.",
            joined,
            (*parameters, is_class, links),
            requires=(*_PROCESS, *nonnegative(is_class, links), is_class <= 1),
        ),
        Formula(
            "class_link",
            "The capacity between a degree k, of share p, and one that it meets with chance P.",
            tuple(plain.values()),
            {"W": steps["correlated_degrees"].value(W[i, j]).xreplace(plain)},
            nonnegative(*plain.values()),
        ),
    ]


def _correlated_courses(model: Update, steps: Derivation) -> list[Spec]:
    parameters = (beta, mu, rho_x, D_S, D_I, degree[i], P[i, j])
    after, classes = courses.correlated_update(model), (degree[i] > 0, P[i, j] >= 0)
    meaning = "\nP[i, j] is the chance that a link from degree k[i] leads to degree k[j]."
    return [
        Formula(
            "correlated_next_state",
            "The state of correlated degrees after one step (Eq. 13)." + meaning,
            (S[i], I[i], *parameters),
            {"susceptible": after[S[i]], "infected": after[I[i]]},
            (*_step_ranges(steps), *classes),
        ),
        Dynamics(
            "correlated_continuous",
            "The continuous-time limit of Eq. 13." + meaning,
            dict(courses.correlated_rates(model)),
            parameters,
            requires=(*_PROCESS, *classes),
        ),
    ]


def _change_parts() -> Spec:
    plain = {x: sp.Symbol(str(x.base)) for x in (S[i], I[i], J[i])}
    change = network.change()
    results = {f"gain_{x.base}": rate.xreplace({D_S: 0, D_I: 0}) for x, rate in change.items()}
    for x, rate in change.items():
        results[f"leaving_{x.base}"] = (split_sum(rate)[1] / T[i, j]).xreplace({j: i})
    return Formula(
        "change_parts",
        "A compartment changes, over h, by its `gain` less the net departures of its `leaving`."
        "\nThese are linear in S, I and the net infections J, so they hold for small changes too.",
        (*plain.values(), D_S, D_I, h),
        {name: value.xreplace(plain) for name, value in results.items()},
        _TRAVELS,
    )


def _onset_terms(steps: Derivation) -> Spec:
    step = steps["onset_slope"]
    known = {x: step.value(x) for x in (z[i], N[i])}
    return Formula(
        "onset_terms",
        "At the threshold rho, the endemic branch has d rho / d rho_I = -mean(U) / mean(V).",
        (kappa[i], w[i], rho, beta, D_S, D_I, h),
        {
            str(x.base): step.value(x).xreplace(known).xreplace(_IN_CROSSOVERS)
            for x in (onset.U[i], onset.V[i])
        },
        (*nonnegative(kappa[i], rho, beta, h), D_S > 0, D_I > 0, w[i] < D_I),
    )
