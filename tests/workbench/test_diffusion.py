import math

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import epiderive as ed
from epiderive import diffusion

KARATE = nx.karate_club_graph()
CAPACITY = nx.to_numpy_array(KARATE).sum(axis=0)
KAPPA = CAPACITY / CAPACITY.mean()
DEGREES = {1: 0.5, 3: 0.3, 8: 0.15, 40: 0.05}


def rates_of(case):
    return {name.lower(): float(case[name]) for name in ("beta", "mu", "D_S", "D_I")}


def transfer_and_shares(structure):
    if isinstance(structure, dict):
        k, p = np.array(list(structure.items())).T
        return np.outer(k / (p @ k), p), p, k / (p @ k)
    W = nx.to_numpy_array(structure)
    return W / W.sum(axis=0), np.full(len(W), 1 / len(W)), W.sum(axis=0) / W.sum(axis=0).mean()


def step(T, beta, mu, d_s, d_i, S, I):
    net = beta * S * I / (1 + S + I) - mu * I
    return [(1 - d) * X + d * T @ X for d, X in ((d_s, S - net), (d_i, I + net))]


def test_reference_values_of_degree_distributions(reference):
    values = reference("diffusion")
    for case in values["degree_based"]:
        law, rates = diffusion.power_law(float(case["gamma"]), 2, 100), rates_of(case)
        critical = float(case["rho_c_over_rho_x"])
        assert diffusion.threshold(law, **rates) == pytest.approx(critical, abs=1e-12)
        for density, share in case["rho_I_over_rho_by_rho_over_rho_x"].items():
            found = diffusion.prevalence(law, density=float(density), **rates)
            assert found == pytest.approx(float(share), abs=1e-12)
    endless = float(values["rho_c_gamma2.5_k2_to_infinity_DS1_DI1"])
    assert diffusion.threshold(diffusion.power_law(2.5), 0.2, 0.1) == pytest.approx(
        endless, abs=1e-10
    )


def test_reference_values_of_a_graph(reference):
    for case in reference("diffusion")["karate"]:
        rates = rates_of(case) | {"weight": None}
        state = diffusion.stationary_state(KARATE, density=float(case["rho_over_rho_x"]), **rates)
        found = diffusion.threshold(KARATE, **rates), state.prevalence
        expected = case["rho_c_over_rho_x"], case["rho_I_over_rho"], *case["S"], *case["I"]
        assert_allclose(
            [*found, *state.susceptible, *state.infected], np.array(expected, float), atol=1e-12
        )


@pytest.mark.parametrize("structure", [DEGREES, KARATE])
@pytest.mark.parametrize("d_s", [0, 0.05, 0.6, 1])
@pytest.mark.parametrize("d_i", [0, 0.05, 1])
@pytest.mark.filterwarnings("ignore:this healthy state is unstable. with d_s = 0")
def test_the_stationary_state_is_where_the_steps_lead(structure, d_s, d_i):
    T, p, kappa = transfer_and_shares(structure)
    rates = 0.9, 0.5, d_s, d_i
    critical = diffusion.threshold(structure, *rates)
    for density in (0.6 * critical, 1.7 * critical):
        S, I = 0.5 * density * kappa, 0.5 * density * kappa
        for _ in range(10_000):
            S, I = step(T, *rates, S, I)
        state = diffusion.stationary_state(structure, 0.9, 0.5, density, d_s, d_i)
        assert (state.prevalence > 0) == (density > critical)
        if d_s or density > critical:  # else the susceptible stay wherever they recovered
            assert_allclose([state.susceptible, state.infected], [S, I], atol=1e-8)
            assert state.prevalence == pytest.approx(p @ I / density, abs=1e-8)


@pytest.mark.parametrize(
    "rates", [(2, 1, 1, 1), (1, 1e-3, 1, 1), (1.7, 0.1, 0.5, 0.5), (2, 0.5, 1, 0.2)]
)
def test_fast_reactions(rates):
    for structure in (DEGREES, KARATE):
        T, p, kappa = transfer_and_shares(structure)
        S = I = kappa
        for _ in range(3000):
            S, I = step(T, *rates, S, I)
        found = diffusion.prevalence(structure, *rates[:2], 2, *rates[2:])
        assert found == pytest.approx(p @ I / 2, rel=1e-10)


@pytest.mark.parametrize("seed", range(12))
def test_uneven_cases_give_a_stable_stationary_state(seed):
    rng = np.random.default_rng(seed)
    graph = [nx.barbell_graph(6, 12), nx.random_labeled_tree(30, seed=seed), KARATE.copy()][
        seed % 3
    ]
    for *_, data in graph.edges(data=True):
        data["weight"] = 10 ** rng.uniform(-1.5, 1.5)
    mu, (d_s, d_i) = 10 ** rng.uniform(-4, -0.5), 10 ** rng.uniform(-5, 0, 2)
    beta = min(1, mu * (1 + 10 ** rng.uniform(-1, 1.5)))
    for structure in (graph, DEGREES):
        T, p, kappa = transfer_and_shares(structure)

        def radius(S, I, T=T):
            growth = 1 - mu + beta * S / (1 + S + I)
            return np.linalg.eigvals(((1 - d_i) * np.eye(len(T)) + d_i * T) * growth).real.max()

        critical = diffusion.threshold(structure, beta, mu, d_s, d_i)
        assert radius(critical * kappa, 0) == pytest.approx(1, abs=1e-13)
        for excess in (1e-7, 0.1, 100):
            density = critical * (1 + excess)
            state = diffusion.stationary_state(structure, beta, mu, density, d_s, d_i)
            S, I = state.susceptible, state.infected
            assert state.prevalence > 0 and p @ (S + I) == pytest.approx(density, rel=1e-11)
            assert_allclose(step(T, beta, mu, d_s, d_i, S, I), [S, I], atol=1e-13 * S.max())
            assert radius(S, I) == pytest.approx(1, abs=1e-12)


def test_the_papers_formulas_and_limits():
    k, p = np.array(list(DEGREES.items())).T
    kappa = k / (p @ k)

    def eq_24(rho, ratio):
        return 1 - 1 / (ratio * rho * (p @ (kappa**2 / (1 + kappa * rho))))

    assert diffusion.prevalence(DEGREES, 0.2, 0.1, 3) == pytest.approx(eq_24(3, 2), rel=1e-13)
    assert diffusion.threshold(DEGREES, 0.2, 0.1) == pytest.approx(brentq(eq_24, 0.1, 1, (2,)))
    assert diffusion.prevalence(DEGREES, 0.2, 0.1, 1e12) == pytest.approx(0.5)
    assert diffusion.threshold(DEGREES, 1, 1e-9) == pytest.approx(1e-9 / (p @ kappa**2), rel=1e-7)
    for regular in ({4: 1}, nx.cycle_graph(7)):
        assert diffusion.threshold(regular, 0.3, 0.1, 0.2, 0.7) == pytest.approx(0.5)
    assert diffusion.threshold(KARATE, 0.1, 0.1) == math.inf
    assert diffusion.prevalence(KARATE, 0.1, 0, 2) == pytest.approx(1)
    assert diffusion.prevalence(KARATE, 0.2, 0.1, 0) == 0


def test_a_long_power_law_equals_the_listed_one():
    k = np.arange(2.0, 200_001)
    listed = dict(zip(k, k**-2.2 / (k**-2.2).sum(), strict=True))
    short = diffusion.power_law(2.2, 2, 200_000)
    assert diffusion.threshold(short, 0.2, 0.1) == pytest.approx(
        diffusion.threshold(listed, 0.2, 0.1), rel=1e-10
    )


def test_a_large_graph_and_its_simulation():
    graph = nx.barabasi_albert_graph(1500, 2, seed=1)
    people = 1.5 * np.array([k for _, k in graph.degree]) / (2 * graph.size() / 1500)
    run = diffusion.simulate(
        graph, 0.6, 0.3, 0.9 * people, 0.1 * people, 2500, 0.3, 0.8, every=2000
    )
    state = diffusion.stationary_state(graph, 0.6, 0.3, 1.5, 0.3, 0.8)
    assert run.times.tolist() == [0, 2000, 2500]
    assert_allclose(run.infected[-1], state.infected, rtol=1e-9)


def test_components_are_treated_one_by_one():
    graph = nx.disjoint_union_all([nx.complete_graph(5), nx.cycle_graph(5), nx.empty_graph(2)])
    people = 2 * np.array([k for _, k in graph.degree]) / 2.5
    run = diffusion.simulate(graph, 0.4, 0.2, people / 2, people / 2, 500)
    with pytest.warns(ed.InputWarning, match="4 components"):
        assert diffusion.threshold(graph, 0.4, 0.2) == pytest.approx(2.5 / 4)
        assert diffusion.prevalence(graph, 0.4, 0.2, 2) == pytest.approx(run.prevalence[-1])


def test_continuous_time_is_the_limit_of_short_steps():
    rates = np.array([3, 1.5, 0.5, 2])
    for structure in (DEGREES, KARATE):
        limit = diffusion.threshold(structure, *rates, continuous=True)
        assert diffusion.threshold(structure, *rates * 1e-9) == pytest.approx(limit, rel=1e-8)
    T, start, times = (
        transfer_and_shares(KARATE)[0],
        [np.full(34, 2.0), np.eye(34)[5] / 1e6],
        [3, 12],
    )

    def rate(_, y):
        S, I = y.reshape(2, -1)
        net = 3 * S * I / (1 + S + I) - 1.5 * I
        return np.concatenate([0.5 * (T @ S - S) - net, 2 * (T @ I - I) + net])

    exact = solve_ivp(rate, (0, 12), np.ravel(start), "DOP853", times, rtol=1e-13, atol=1e-20).y.T
    for tol in (1e-4, 1e-10):
        run = diffusion.solve(KARATE, 3, 1.5, *start, [*times, 400], 0.5, 2, tol)
        assert (abs(run.infected[:2] - exact[:, 34:]) < tol * (exact[:, :34] + exact[:, 34:])).all()
    state = diffusion.stationary_state(KARATE, 3, 1.5, np.sum(start) / 34, 0.5, 2, continuous=True)
    assert_allclose(run.infected[-1], state.infected, rtol=1e-8)


def test_whole_people_follow_the_real_valued_process_in_large_populations():
    S, I, runs = np.rint(1.8e7 * KAPPA), np.rint(1e6 * np.eye(34)[0]), 60
    problem = KARATE, 0.5, 0.2, S, I, 15, 0.4, 0.9
    real = diffusion.simulate(*problem, crossover=1e7)
    ensemble = [
        diffusion.simulate(*problem, crossover=1e7, stochastic=True, seed=seed)
        for seed in range(runs)
    ]
    for name in ("susceptible", "infected"):
        ends = np.array([getattr(run, name)[-1] for run in ensemble])
        scores = (ends.mean(axis=0) - getattr(real, name)[-1]) / ends.std(axis=0) * math.sqrt(runs)
        assert abs(scores).max() < 4 and not (ends % 1).any()
    first, again = ensemble[0], diffusion.simulate(*problem, crossover=1e7, stochastic=True, seed=0)
    assert (first.infected == again.infected).all()
    assert ((first.susceptible + first.infected).sum(axis=1) == S.sum() + I.sum()).all()


def test_a_bipartite_graph_oscillates_when_all_travel():
    with pytest.warns(ed.ValidityWarning, match="oscillate"):
        run = diffusion.simulate(nx.star_graph(3), 0, 0, 1, 0, 2)
    assert_allclose(run.susceptible[:, 0], [1, 3, 1])


def test_the_bound_on_beta_is_sharp():
    """At mu = 1/4 it is 9/4, and is reached in a city with two thirds infected."""
    run = diffusion.simulate(nx.empty_graph(1), 2.25, 0.25, 1e12, 2e12, 1)
    assert 0 <= run.susceptible[1, 0] < 1
    with pytest.raises(ed.InputError, match=r"at most 2\.25"):
        diffusion.simulate(nx.empty_graph(1), 2.26, 0.25, 1e12, 2e12, 1)
    with pytest.warns(ed.ValidityWarning, match="overshoot"):
        diffusion.prevalence(DEGREES, 3.5, 1, 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: diffusion.threshold(KARATE, 0.2, 1.1), "mu is 1.1.*negative"),
        (lambda: diffusion.prevalence(KARATE, 0.2, 0.1, 2, d_i=1.5), "d_i is 1.5.*negative"),
        (lambda: diffusion.prevalence(KARATE, 0.2, 0.1, -1), "density"),
        (lambda: diffusion.threshold({2: 0.5, 3: 0.4}, 0.2, 0.1), "add up to 0.9"),
        (lambda: diffusion.threshold({-2: 1}, 0.2, 0.1), "degree -2"),
        (lambda: diffusion.threshold(nx.empty_graph(3), 0.2, 0.1), "no links"),
        (lambda: diffusion.threshold(nx.DiGraph([("a", "b")]), 0.2, 0.1), "both ways"),
        (lambda: diffusion.power_law(2), "mean degree is infinite"),
        (lambda: diffusion.simulate(DEGREES, 0.2, 0.1, 1, 1, 5, stochastic=True), "needs a graph"),
        (lambda: diffusion.simulate(KARATE, 0.2, 0.1, 1.5, 1, 5, stochastic=True), "whole numbers"),
        (lambda: diffusion.simulate(KARATE, 1.2, 0.1, 1, 1, 5, stochastic=True), "up to 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ed.InputError, match=message):
        call()


@pytest.mark.parametrize("weight", [1e-300, 1e300])
def test_the_scale_of_the_weights_changes_nothing(weight):
    links, rates = nx.to_numpy_array(nx.path_graph(5)), (1e12, 1e10)
    for solver, middle in ((ed.diffusion.threshold, ()), (ed.diffusion.prevalence, (3,))):
        plain, scaled = (
            solver(x, 2, 1, *middle, *rates, continuous=True) for x in (links, weight * links)
        )
        assert scaled == pytest.approx(plain, rel=1e-10)
