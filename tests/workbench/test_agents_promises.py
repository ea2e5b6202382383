"""What the solvers promise off the usual path: tolerances, small values, labels and own data."""

import pickle
from importlib import import_module
from itertools import combinations, compress, product

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from mpmath import mp
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import epiderive as ed
from epiderive.agents import complete
from epiderive.generated import agents_numba

pytestmark = pytest.mark.filterwarnings("error")
PATH = nx.path_graph(4)


def counts_at(size, beta, gamma, time):
    """The distribution of the number infected on the complete graph, from one infected."""
    with mp.workdps(40):
        rates = mp.zeros(size + 1)
        for n in range(1, size + 1):
            up, down = mp.mpf(beta) * n * (size - n), mp.mpf(gamma) * n
            rates[n, n], rates[n - 1, n] = -up - down, down
            if n < size:
                rates[n + 1, n] = up
        return np.array(list(mp.expm(rates * time)[:, 1]), float)


@pytest.mark.parametrize("method", ["general", "ring"])
def test_tol_is_met_or_warned_of(method):
    problem, true = (nx.complete_graph(6), 7, 0.3, [0], [1e3]), counts_at(6, 7, 0.3, 1000)
    with pytest.warns(ed.ValidityWarning, match="tol = 1e-13 may not be met"):
        ed.agents.evolve(*problem, method=method, tol=1e-13)
    run = ed.agents.evolve(*problem, method=method, tol=5e-11)
    assert abs(run.distribution[0] - true).sum() < 5e-11


def test_the_complete_graph_meets_a_tol_that_the_general_path_cannot():
    run = ed.agents.evolve(6, 7, 0.3, [0], [1e3], tol=1e-12)
    assert abs(run.distribution[0] - counts_at(6, 7, 0.3, 1000)).sum() < 1e-12


@pytest.mark.parametrize("method", ["auto", "general"])
def test_a_series_that_is_off_names_the_true_eigenvalue(method):
    series = ed.agents.corrections(8, 1 / 8, 0.3, "remove", order=6, method=method)
    with pytest.warns(ed.ValidityWarning, match="-0.205401 for the eigenvalue -0.214982"):
        series.at(0.1)
    assert_allclose(series.at(0.001), ed.agents.spectrum(8, 0.999 / 8, 0.3), rtol=1e-11)


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array, sparse.csc_array])
def test_results_own_their_data_and_pickle(kind):
    def solve():
        links, change = kind(nx.to_numpy_array(PATH)), np.eye(4, k=3)
        beta, gamma, times = np.ones(4), np.ones(4), np.ones(1)
        given = [links.data if sparse.issparse(links) else links, change, beta, gamma, times]
        return given, (
            ed.agents.response(links, beta, gamma, [0], times, change),
            ed.agents.evolve(links, beta, gamma, [0], times),
            ed.agents.ensemble([links, links], beta, gamma, [0], times),
            ed.agents.corrections(links, beta, gamma, change),
        )

    def on_request(slope, run, average, series):
        states = [next(result.states()) for result in (slope, run, average.mean_matrix)]
        return np.hstack([*states, slope.norm2, run.norm2, average.times, series.at(1e-3)])

    true, (given, results) = on_request(*solve()[1]), solve()
    assert true[1] == pytest.approx(-0.1365315289758482, rel=1e-12)
    for array in given:
        array *= 5
    assert_array_equal(on_request(*results), true)
    assert_array_equal(on_request(*pickle.loads(pickle.dumps(results))), true)


def test_a_series_lists_nodes_or_labels_them():
    def seeded(infected):
        return ed.agents.evolve(PATH, 1, 1, infected, [0]).infected[0].tolist()

    assert seeded(pd.Series([3, 1])) == [0, 1, 0, 1]
    assert seeded(pd.Series([True, False], index=[2, 0])) == [0, 0, 1, 0]
    assert seeded(pd.Series([1, 0, 0, 0], index=[3, 2, 1, 0])) == [0, 0, 0, 1]
    with pytest.raises(ed.InputError, match="may list nodes"):
        seeded(pd.Series([1]))


def test_a_change_is_read_by_its_labels():
    frame = pd.DataFrame([[0, 1], [0, 0]], index=[0, 2], columns=[1, 3])
    by_frame, by_edge = (
        ed.agents.response(PATH, 1, 1, [0], [1], x) for x in (frame, nx.DiGraph([(0, 3)]))
    )
    assert_array_equal(by_frame.infected, by_edge.infected)
    with pytest.warns(ed.InputWarning, match="the edges have 'wieght'"):
        ed.agents.response(PATH, 1, 1, [0], [1], nx.Graph([(0, 3, {"wieght": 2})]))


@pytest.mark.parametrize("size", [30, 10**5])
def test_a_dying_outbreak_keeps_its_digits_and_then_is_0(size):
    """So weak an infection is a branching process, whose mean decays at one rate."""
    times, ratio = np.array([50, 200, 455, 2000]), 1e-4
    run = ed.agents.evolve(size, ratio / (size - 1), 1, 1, times)
    assert_allclose(run.mean[:3], np.exp((ratio - 1) * times[:3]), rtol=1e-5)
    assert run.mean[3] == 0 and run.p_extinct[3] == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("side", [1e-9, 0.99, 1.01, 100])
@pytest.mark.parametrize("dt", [None, 0.125])
def test_the_first_order_in_the_links_on_both_sides_of_its_condition(side, dt):
    problem = 5, side * complete._WEAK / 5, 0.7, 2, [1]
    blocks, full = (ed.agents.evolve(*problem, method=x, dt=dt) for x in ("complete", "general"))
    assert_allclose(blocks.infected, full.infected, rtol=2e-6)


def test_steps_approach_continuous_time_at_first_order():
    true = ed.agents.evolve(PATH, 0.5, 0.3, [0], [2]).mean
    errors = [ed.agents.evolve(PATH, 0.5, 0.3, [0], [2], dt=dt).mean - true for dt in (0.02, 0.01)]
    assert errors[0] / errors[1] == pytest.approx(2, abs=0.02)


def test_steps_refuse_what_needs_continuous_time():
    with pytest.raises(ed.InputError, match="no multiple"):
        ed.agents.evolve(PATH, 0.1, 0.1, [0], [1.5], dt=1)
    with pytest.raises(ed.InputError, match="continuous time"):
        _ = ed.agents.evolve(PATH, 0.1, 0.1, [0], [1], dt=1).t_c


def test_the_mean_matrix_is_exact_for_one_step_alone():
    pairs = list(combinations(range(3), 2))
    graphs = [nx.empty_graph(3) for _ in range(8)]
    for graph, kept in zip(graphs, product((0, 1), repeat=3), strict=True):
        graph.add_edges_from(compress(pairs, kept))
    found = ed.agents.ensemble(graphs, 0.25, 0, [0], [1, 2], dt=1)
    assert_allclose(found.infected[0], found.mean_matrix.infected[0])
    # A link that has failed to infect once is likelier to be absent.
    assert found.distribution[1, 1] == pytest.approx((1 + 2 * 0.75**2 + 0.5**2) / 4)
    assert found.mean_matrix.distribution[1, 1] == pytest.approx(0.75**2)


def test_the_error_of_an_ensembles_deviation_is_the_jackknifes():
    graphs = np.random.default_rng(0).random((20, 2, 2)) < 0.5

    def average(members):
        return ed.agents.ensemble(members * 1.0, 1, 0.3, [0], [2])

    without_one = [average(np.delete(graphs, at, axis=0)).std for at in range(20)]
    true = np.std(without_one) * np.sqrt(19)
    assert average(graphs).standard_error["std"] == pytest.approx(true, rel=0.1)


def test_an_ensemble_matches_nodes_by_name():
    backwards = nx.empty_graph([3, 2, 1, 0])
    backwards.add_edges_from([(0, 1), (1, 2)])
    forwards = nx.compose(nx.empty_graph(4), backwards)
    found = ed.agents.ensemble([forwards, backwards], [1, 2, 3, 4], 1, [0], [1])
    assert not found.standard_error["infected"].any()
    with pytest.raises(ed.InputError, match="same nodes"):
        ed.agents.ensemble([PATH, nx.path_graph(3)], 1, 1, [0], [1])
    for one in (PATH, [PATH], np.eye(3), [4, 4]):
        with pytest.raises(ed.InputError, match="two or more"):
            ed.agents.ensemble(one, 1, 1, [0], [1])


@pytest.mark.parametrize("graph", [5, PATH])
def test_eq_18_holds_in_a_stationary_state_and_moves_t_c(graph):
    slope = ed.agents.response(graph, 1, 0, [0], [0.5, 60], "remove")
    assert abs(slope.balance[0]) > 1e-3 and abs(slope.balance[1]) < 1e-14
    less, more = (ed.agents.evolve(graph, 1 + x, 0.3, [0], [0]).t_c for x in (-1e-4, 1e-4))
    shift = ed.agents.response(graph, 1, 0.3, [0], [0], "remove").t_c
    assert shift == pytest.approx((less - more) / 2e-4, rel=1e-6)


def test_the_spectral_equation_holds_in_sum_and_not_level_by_level():
    step = 1e-5
    found = ed.agents.expansion(PATH, 0.5, 0.3, [0], [1 - step, 1, 1 + step])
    before, now, after = found.weights
    terms = (after - before) / (4 * step) + found.levels * now
    assert abs(terms.sum()) < 1e-9 and abs(terms).max() > 1e-3


@pytest.mark.parametrize("backend", ["numpy", "numba", "mpmath"])
@pytest.mark.parametrize(
    ("name", "arguments", "condition"),
    [
        ("sector_rates", (5, 0, 1, -1, 1), "beta >= 0"),
        ("sector_rates", (5, 2, 1, 1, 1), "n >= sector"),
        ("symmetric_block", (5, 0, 1, 1, -1), "gamma >= 0"),
        ("multiplicity_ratio", (5, 2), "<= N"),
        ("norm_ratio", (5, 1, 4), "n < N - sector"),
        ("weight_ratio", (5, 1, 1), "start > sector"),
        ("agent_chances", (5, 6, 1, 1), "start <= N"),
        ("overlap_ratios", (6, 1, 2, 4, 3, 1), "shared <= start"),
        ("overlap_ratios", (6, 1, 3, 4, 3, 2), "overlap <= sector"),
        ("subsets_ratio", (2, 2, 3), "sector < start"),
        ("sojourn_rates", (5, 0, 1, 1), "n >= 1"),
        ("bethe_peierls", (3, 1.5, 1, 1), "density <= 1"),
        ("sector_steps", (5, 0, 1, 1, 1, -1), "dt >= 0"),
        ("weak_chance", (1, 1, 1, 1, 2, 1), r"dt\*gamma"),
        ("running_average", (0.5, 0, 1), "M >= 1"),
        ("standard_error", (1, 1), "M >= 2"),
    ],
)
def test_generated_functions_check_their_assumptions(backend, name, arguments, condition):
    with pytest.raises(ValueError, match=condition):
        getattr(import_module(f"epiderive.generated.agents_{backend}"), name)(*arguments)


def test_the_operators_take_a_change_of_links_of_any_sign():
    gained, lost = (agents_numba.generator(x * np.eye(2, k=1), 1, 0) for x in (1, -1))
    assert_array_equal(lost.diagonal, -gained.diagonal)


def test_a_short_first_rise_of_the_norm_is_found():
    found = ed.agents.evolve([[0, 1, 0], [1, 0, 0.2], [0, 0.2, 0]], 1, 0.077, [0], [1])
    assert found.t_c == pytest.approx(1.334857, rel=1e-6)


def test_a_response_keeps_its_digits_as_the_outbreak_ends():
    found = ed.agents.response(nx.path_graph(3), 0.1, 1, [0], [50, 100], "remove")
    assert_allclose(found.norm2, [5.94e-19, 8.97e-38], rtol=2e-3)
    assert_allclose(found.balance[1], 3.9e-38, rtol=2e-2)
    found = ed.agents.response(30, 0.1, 0, 1, [20], "remove")
    assert_allclose(found.infected[0, 1], found.mean[0] / 29, rtol=1e-6)


def test_levels_that_an_iteration_cannot_part():
    found = ed.agents.spectrum(nx.path_graph(10), 1e-8, 10.0 ** -np.arange(10))
    assert_allclose(found[:2], [-0.2301186337, -0.2301186301], atol=1e-10, rtol=0)


def test_levels_that_part_at_second_order_are_not_merged():
    links = np.diag([1, 1e-7, 1], 1)
    with pytest.raises(ed.InputError, match="too close"):
        ed.agents.corrections(links + links.T, 1, 0, nx.Graph([(0, 1)]), order=1, k=None)


def test_ordinary_arguments_in_other_shapes():
    weighted = nx.Graph([(0, 1, {"w": 2}), (1, 2, {"w": 3})])
    matrix, outbreak = nx.to_numpy_array(weighted, weight="w"), (1, 0.3, [0], [1])
    found = ed.agents.response(weighted, *outbreak, nx.Graph([(0, 2)]), weight="w")
    assert_allclose(found.mean, ed.agents.response(matrix, *outbreak, "shortcuts").mean)
    with pytest.warns(ed.InputWarning, match="keeps its own numbers"):
        ed.agents.response(matrix, *outbreak, -matrix, weight=None)
    times = np.cumsum([0.01] * 10_000)
    assert ed.agents.evolve(matrix, 1, 0, weighted.nodes, times, dt=0.01).p_all[-1] == 1
    with pytest.raises(ValueError, match="configurations must"):
        agents_numba.generator(matrix, 1, 1).rows([8])
    with pytest.raises(ValueError, match="by position"):
        agents_numba.generator(pd.DataFrame(matrix)[[2, 0, 1]], 1, 1)
