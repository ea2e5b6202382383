import tracemalloc

import networkx as nx
import numpy as np
import pytest
from mpmath import mp
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.stats import binom

import epiderive as ed
from epiderive.agents import complete, evolution, uniformization
from epiderive.verify.references import agents as explicit

TIMES = [0, 0, 0.3, 2, 2, 9]
FIELDS = ("mean", "std", "p_extinct", "p_all", "norm2", "distribution", "infected")


def dense(edges, beta, gamma):
    size = len(edges)
    rates = (np.broadcast_to(rate, size).tolist() for rate in (beta, gamma))
    H = np.zeros((2**size, 2**size))
    for place, value in explicit.generator(edges.T.tolist(), *rates).items():
        H[place] = value
    return H


@pytest.fixture
def stiff_steps(monkeypatch):
    """Make even small blocks take the steps that large ones do."""
    monkeypatch.setattr(complete, "_CHEAP", 0)
    monkeypatch.setattr(complete, "_AFFORDABLE", 0)


@pytest.mark.parametrize("number", range(11))
def test_reference_values(reference, number):
    case = reference("agents")["dynamics"][number]
    graph = nx.empty_graph(range(1, case["N"] + 1))
    graph.add_edges_from(case["edges_1based"])
    ways = [(graph, case["infected_agents"], "general")]
    if "complete" in case["id"]:
        ways.append((case["N"], len(case["infected_agents"]), "auto"))
    if "ring" in case["id"]:
        ways.append((graph, case["infected_agents"], "ring"))
    names = {"mean": "mean", "std": "std", "P_0": "p_extinct", "P_all": "p_all", "norm2": "norm2"}
    names |= {name: name for name in ("t_c", "norm2_at_t_c") if name in case}
    for given, infected, method in ways:
        rates = case["beta_over_N"], case["gamma"]
        result = ed.agents.evolve(given, *rates, infected, case["times"], method=method)
        for theirs, ours in names.items():
            assert_allclose(getattr(result, ours), case[theirs], rtol=1e-9, err_msg=method + ours)


@pytest.mark.parametrize("size", [1, 2, 4, 5, 7])
def test_a_weighted_digraph_with_own_rates(size):
    rng = np.random.default_rng(size)
    edges = rng.random((size, size)) * (rng.random((size, size)) < 0.6)
    beta, gamma = rng.random((2, size))
    result = ed.agents.evolve(edges, beta, gamma, [size - 1], TIMES, method="general")
    H = dense(edges, beta, gamma)
    states = np.array([expm(-H * time)[:, 2 ** (size - 1)] for time in TIMES])
    bits = np.arange(2**size)[:, None] >> np.arange(size) & 1
    assert_allclose(list(result.states()), states, atol=1e-13)
    assert_allclose(result.infected, states @ bits, atol=1e-13)
    assert_allclose(result.distribution, states @ np.eye(size + 1)[bits.sum(axis=1)], atol=1e-13)
    assert_allclose(result.probability([0]), states[:, 1], atol=1e-13)


def test_an_edge_lets_only_its_source_infect():
    graph = nx.DiGraph([("a", "b", {"weight": 3})])
    assert ed.agents.evolve(graph, 1, 0, ["b"], [1]).infected.tolist() == [[0, pytest.approx(1)]]
    for weight, rate in (("weight", 3), (None, 1)):
        result = ed.agents.evolve(graph, 1, 0, {"a": 1}, [1], weight=weight)
        assert result.p_all == pytest.approx(1 - np.exp(-rate))


def agree(first, second, atol):
    for field in FIELDS:
        assert_allclose(getattr(first, field), getattr(second, field), atol=atol, err_msg=field)
    for nodes in ([], [0], [1, 5], [0, 2, 3], [1, 2, 3, 4], range(len(first.names))):
        assert_allclose(first.probability(nodes), second.probability(nodes), atol=atol)


@pytest.mark.parametrize("size", [6, 7])
@pytest.mark.parametrize("infected", [[], [2], [0, 3], [1, 2, 5], [0, 1, 2, 3, 4, 5]])
def test_the_reduced_paths_agree_with_the_general_one(size, infected):
    problem = size, 0.4, 0.7, infected, TIMES
    general = ed.agents.evolve(*problem, method="general")
    agree(ed.agents.evolve(*problem), general, 1e-13)
    ring = ed.agents.evolve(*problem, method="ring")
    agree(ring, general, 1e-13)
    assert_allclose(list(ring.states()), list(general.states()), atol=1e-14)


def test_momentum_blocks_on_a_one_way_ring():
    problem = nx.cycle_graph(8, nx.DiGraph), 0.9, 0.2, [1, 5], TIMES
    agree(ed.agents.evolve(*problem, method="ring"), ed.agents.evolve(*problem), 1e-13)


@pytest.mark.parametrize(("beta", "gamma"), [(0.4, 0.7), (0, 0.7), (0.4, 0), (0, 0)])
def test_stiff_steps_in_all_sectors(stiff_steps, beta, gamma):
    problem = 8, beta, gamma, 3, TIMES
    agree(ed.agents.evolve(*problem), ed.agents.evolve(*problem, method="general"), 1e-10)


def test_many_infected_without_infection_are_independent(stiff_steps):
    """The weights reach 10^23 here, and would magnify any absolute error in the amplitudes."""
    times = np.array([0.01, 0.1, 1, 4, 9])
    still = np.exp(-0.5 * times)
    result = ed.agents.evolve(170, 0, 0.5, 80, times)
    assert_allclose(result.norm2, (still**2 + (1 - still) ** 2) ** 80, atol=1e-11)
    assert_allclose(result.probability(range(2, 80)), still**78 * (1 - still) ** 2, atol=1e-11)


def test_tiny_norms_keep_their_digits():
    result = ed.agents.evolve(90, 0, 0.5, 45, [1])
    assert result.t_c == pytest.approx(2 * np.log(2), rel=1e-10)
    assert result.norm2_at_t_c == pytest.approx(0.5**45, rel=1e-10, abs=0)


@pytest.mark.parametrize("tol", [1e-4, 1e-8, 1e-11])
def test_tol_bounds_the_error_of_a_fast_narrow_peak(tol):
    size, times = 10**5, np.array([1e-4, 0.5, 0.6, 3, 40])
    result = ed.agents.evolve(size, 0, 1, size // 2, times, tol=tol)
    exact = binom.pmf(np.arange(size + 1), size // 2, np.exp(-times)[:, None])
    assert abs(result.distribution - exact).sum(axis=1).max() < tol


@pytest.mark.parametrize("infected", [1, 1000])
def test_ten_thousand_agents_against_plain_uniformization(infected):
    size, times = 10**4, np.linspace(0, 12, 7)
    n = np.arange(size + 1)
    up, down = n * (size - n) / size, 0.3 * n
    rate = (up + down).max()
    up, down, stay = up / rate, down / rate, 1 - (up + down) / rate

    def jump(state, out):
        np.multiply(stay, state, out)
        out[1:] += (up * state)[:-1]
        out[:-1] += (down * state)[1:]
        out += 1e-200  # spares the processor numbers that underflow

    exact = uniformization.observed(jump, rate, 1.0 * (n == infected), times[:4], 0, np.copy)
    result = ed.agents.evolve(size, 1 / size, 0.3, infected, times)
    assert abs(result.distribution[:4] - exact).sum(axis=1).max() < 1e-10


def test_a_dying_epidemic_keeps_the_digits_of_its_mean():
    size, times = 10**6, np.array([10, 40.0])
    result = ed.agents.evolve(size, 0.1 / size, 1, 1, times)
    assert_allclose(result.mean, np.exp(-0.9 * times), rtol=2e-5)  # a branching process, as N -> ∞


def test_extinction_after_an_astronomical_time():
    state = ed.agents.quasi_stationary(150, 1 / 150, 0.3)
    assert state.log10_lifetime > 30
    result = ed.agents.evolve(150, 1 / 150, 0.3, 150, [100, 10**state.log10_lifetime])
    assert_allclose(result.distribution[0], state.distribution, atol=1e-10)
    assert result.p_extinct[1] == pytest.approx(1 - np.exp(-1), abs=1e-9)


@pytest.mark.parametrize(("size", "beta"), [(1, 1), (30, 0.1), (30, 0.01), (30, 0.001), (30, 0)])
def test_extinction_times_and_the_quasi_stationary_state(size, beta):
    with mp.workdps(40):
        H = mp.zeros(size)
        for n in range(1, size + 1):
            up, down = mp.mpf(beta) * n * (size - n), mp.mpf(0.3) * n
            H[n - 1, n - 1] = up + down
            if n < size:
                H[n, n - 1], H[n - 1, n] = -up, -mp.mpf(0.3) * (n + 1)
        times = mp.lu_solve(H.T, mp.ones(size, 1))
    for infected in {1, size // 2 + 1, size}:
        found = ed.agents.log10_extinction_time(size, beta, 0.3, infected)
        assert found == pytest.approx(float(mp.log10(times[infected - 1])), abs=1e-12)
    state = ed.agents.quasi_stationary(size, beta, 0.3)
    shares = state.distribution[1:]
    decay = 10**-state.log10_lifetime
    assert_allclose(np.array(H.tolist(), float) @ shares, decay * shares, atol=1e-12)
    assert decay == pytest.approx(0.3 * shares[0], rel=1e-10, abs=0)


def test_a_million_agents_outlive_everything():
    found = ed.agents.log10_extinction_time(10**6, 1e-6, 0.3, 1)
    # The large-N form: exp(N (ln R - 1 + 1/R)) sqrt(2 pi / N) / (gamma (R - 1)).
    exponent = 1e6 * (np.log(1 / 0.3) - 0.7) + np.log(np.sqrt(2 * np.pi / 1e6) / 0.7)
    assert found == pytest.approx(exponent / np.log(10), abs=1e-5)
    assert round(found) == 218870


def test_extinction_at_the_edges():
    assert ed.agents.log10_extinction_time(5, 1, 0, 1) == np.inf
    assert ed.agents.log10_extinction_time(5, 1, 1, 0) == -np.inf
    with pytest.raises(ed.InputError, match="never ends"):
        ed.agents.quasi_stationary(5, 1, 0)
    with pytest.raises(ed.InputError, match="complete graph"):
        ed.agents.quasi_stationary(nx.path_graph(4), 1, 1)


def test_costly_results_wait_until_they_are_asked_for():
    result = ed.agents.evolve(10**4, 1e-4, 0.3, 5000, [1])
    assert 5000 < result.mean[0] < 7000
    with pytest.raises(ed.InputError, match="range of floating point"):
        _ = result.norm2


def test_a_distribution_too_large_to_keep_is_worked_out_again(monkeypatch):
    kept = ed.agents.evolve(9, 0.2, 0.3, 2, TIMES).distribution
    monkeypatch.setattr(evolution, "_KEPT_NUMBERS", 0)
    assert_allclose(ed.agents.evolve(9, 0.2, 0.3, 2, TIMES).distribution, kept)


def test_a_norm_without_a_minimum_is_reported():
    with pytest.raises(ed.InputError, match="nothing can happen"):
        _ = ed.agents.evolve(5, 1, 0, 5, [1]).t_c
    # It falls to the stationary value 1/2 from above.
    with pytest.raises(ed.InputError, match="too flat"):
        _ = ed.agents.evolve(nx.path_graph(2), 1, [0, 1], [0], [1]).t_c


@pytest.mark.parametrize("size", [45, 3000])
@pytest.mark.parametrize("method", ["general", "ring"])
def test_a_size_that_does_not_fit_is_refused_before_allocating(size, method):
    graph = nx.cycle_graph(size)
    ed.agents.evolve(3, 1, 1, 1, [0])
    tracemalloc.start()
    with pytest.raises(ed.InputError, match=rf"2\^{size} configurations.* would need .* GiB"):
        ed.agents.evolve(graph, 1, 1, [0], [1], method=method)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"graph": 0}, "1 or more"),
        ({"graph": 2.5}, "whole number"),
        ({"graph": 10**15}, "would need"),
        ({"graph": 3, "infected": 4}, "from 0 to 3"),
        ({"graph": 3, "infected": [3]}, "from 0 to 2"),
        ({"graph": 3, "times": [1e305]}, "too long"),
        ({"infected": 1}, "must list nodes"),
        ({"infected": [9]}, "no node 9"),
        ({"infected": [1, 0, 0, 0]}, "twice"),
        ({"infected": {0: 0.5}}, "0 or 1"),
        ({"infected": [[0]]}, "flat list"),
        ({"beta": -1}, "beta"),
        ({"beta": 1e308}, "rates below"),
        ({"gamma": np.nan}, "gamma"),
        ({"times": [2, 1]}, "sorted"),
        ({"times": [1e305]}, "too long"),
        ({"method": "ring"}, "momentum blocks need"),
        ({"method": "complete"}, "needs the complete graph"),
        ({"method": "fast"}, "method must be"),
    ],
)
def test_bad_input(given, message):
    usual = {"graph": nx.path_graph(4), "beta": 1, "gamma": 1, "infected": [0], "times": [1]}
    with pytest.raises(ed.InputError, match=message):
        ed.agents.evolve(**usual | given)
