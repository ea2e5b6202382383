import math
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from mpmath import mp
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import epiderive as ed
from epiderive import contacts

KARATE = nx.karate_club_graph()


def floats(values):
    return np.array(values, dtype=float)


def dense(graph):
    """[i, j] is the weight with which j infects i."""
    return nx.to_numpy_array(graph).T


def random_graph(seed, n=12):
    """Directed, weighted, and seldom strongly connected."""
    rng = np.random.default_rng(seed)
    weights = rng.uniform(0.2, 2, (n, n)) * (rng.random((n, n)) < 2 / n) * (1 - np.eye(n))
    graph = nx.from_numpy_array(weights, create_using=nx.DiGraph)
    return nx.relabel_nodes(graph, {node: ("room", n - node) for node in graph}), rng


def by_scipy(A, model, beta, gamma, x, times):
    n = len(x)

    def rate(_, y):
        new, gone = beta * y[:n] * (A @ y[n:]), gamma * y[n:] * (model != "SI")
        return np.concatenate([gone * (model == "SIS") - new, new - gone])

    start, span = np.concatenate([1 - x, x]), (0, times[-1])
    y = solve_ivp(rate, span, start, "DOP853", times, rtol=1e-13, atol=1e-30, max_step=0.1).y.T
    return y[:, :n], y[:, n:]


@pytest.mark.parametrize(
    ("name", "graph"), [("karate", KARATE), ("les_miserables", nx.les_miserables_graph())]
)
def test_reference_values(reference, name, graph):
    case = reference("contacts")[name]
    assert list(graph) == case["node_order"]
    options, seed = {"weight": case["weight"]}, {case["seed"]: 1}
    rates = float(case["beta"]), float(case["gamma"])

    def holds(value, expected):
        assert_allclose(value, floats(expected), rtol=0, atol=1e-11)

    holds(contacts.threshold(graph, **options), case["threshold"])
    holds(contacts.reproduction_number(graph, 1, 1, **options), case["lambda_1"])
    holds(contacts.steady_state(graph, *rates, **options), case["SIS_steady"])
    holds(contacts.final_size(graph, *rates, seed, **options), case["SIR_final"])
    terms = contacts.steady_series(graph, 3, **options)
    holds(terms[1:], [case["SIS_series"][f"x{k}"] for k in (1, 2, 3)])
    holds(terms[1] / np.linalg.norm(terms[1]), case["v1"])
    for key in ("SI_x", "SIS_x", "SIR_x", "SIR_s"):
        times = floats(list(case[key]))
        solution = contacts.solve(graph, key[:-2], *rates, seed, times, 1e-11, **options)
        holds(solution.infected if key[-1] == "x" else solution.susceptible, [*case[key].values()])


@pytest.mark.parametrize("model", ["SI", "SIS", "SIR"])
@pytest.mark.parametrize("seed", range(4))
def test_solve_meets_tol(model, seed):
    graph, rng = random_graph(seed)
    beta, gamma = rng.uniform(0.5, 2, 12), rng.uniform(0.3, 1, 12)
    x, times = 10.0 ** (-5 * seed) * (np.arange(12) < 3), [0, 1, 1, 7, 18, 30]
    s, exact = by_scipy(dense(graph), model, beta, gamma, x, np.unique(times))
    for tol in (1e-3, 1e-6, 1e-10):
        solution = contacts.solve(graph, model, beta, gamma, x, times, tol)
        for value, true in zip(
            (solution.infected, solution.susceptible, solution.recovered),
            (exact, s, 1 - s - exact),
            strict=True,
        ):
            assert_allclose(np.delete(value, 1, axis=0), true, rtol=0, atol=tol)


def test_a_front_along_a_chain_meets_tol():
    graph, x = nx.path_graph(120), np.eye(120)[0]
    exact = by_scipy(dense(graph), "SIR", 2, 1, x, [10, 25])[1]
    assert abs(contacts.solve(graph, "SIR", 2, 1, x, [10, 25], 1e-5).infected - exact).max() < 1e-5


def test_an_edge_infects_one_way_and_matrices_serve_as_graphs():
    graph = nx.DiGraph([("a", "b", {"weight": 3})])
    for given in (graph, [[0, 3], [0, 0]], sparse.csr_array([[0, 3], [0, 0]])):
        forward = contacts.solve(given, "SI", 0.5, 0, [1, 0], [2]).infected[0]
        assert_allclose(forward, [1, 1 - math.exp(-3)], atol=1e-8)
        assert contacts.solve(given, "SI", 0.5, 0, [0, 1], [2]).infected[0, 0] == 0
    assert contacts.threshold(graph) == math.inf


def weighted_cycle(weights):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from((a, (a + 1) % len(weights), w) for a, w in enumerate(weights))
    return graph


@pytest.mark.parametrize(
    ("graph", "largest"),
    [
        (nx.complete_bipartite_graph(30, 300), math.sqrt(9000)),
        (nx.path_graph(5000), 2 * math.cos(math.pi / 5001)),
        (nx.grid_2d_graph(30, 30), 4 * math.cos(math.pi / 31)),
        (nx.disjoint_union_all([nx.star_graph(30), nx.complete_graph(7), nx.empty_graph(2)]), 6),
        (weighted_cycle([1e-6] * 10 + [1e6] * 10), 1),
        (weighted_cycle([0.5] * 300 + [8] * 300), 2),
    ],
)
def test_thresholds_of_awkward_graphs(graph, largest):
    assert contacts.threshold(graph) == pytest.approx(1 / largest, rel=1e-12)


def test_a_directed_graph_with_very_uneven_weights_needs_no_factors(monkeypatch):
    matrix = nx.to_scipy_sparse_array(nx.fast_gnp_random_graph(600, 0.005, 1, True), dtype=float)
    matrix.data = np.exp(2 * np.random.default_rng(0).normal(size=matrix.nnz))
    monkeypatch.delattr(sparse.linalg, "splu")
    largest = np.linalg.eigvals(matrix.toarray()).real.max()
    assert contacts.threshold(matrix) == pytest.approx(1 / largest, rel=1e-11)


@pytest.mark.parametrize(("seed", "n"), [(0, 12), (1, 12), (2, 12), (3, 60), (4, 800)])
def test_end_states_are_where_the_equations_end(seed, n):
    graph, rng = random_graph(seed, n)
    beta, gamma = rng.uniform(1, 2, n), rng.uniform(0.3, 1, n)
    beta[0] = 0
    largest = np.linalg.eigvals((beta / gamma)[:, None] * dense(graph)).real.max()
    assert contacts.reproduction_number(graph, beta, gamma) == pytest.approx(largest, rel=1e-10)
    x = 0.5 * (np.arange(n) < 2)
    end = contacts.solve(graph, "SIR", beta, gamma, x, [300], 1e-11).recovered[0]
    assert_allclose(contacts.final_size(graph, beta, gamma, x), end, atol=1e-10)
    vanishing = contacts.final_size(graph, beta, gamma, 1e-13)
    assert_allclose(contacts.final_size(graph, beta, gamma), vanishing, atol=1e-9)
    gamma[1] = 0
    end = contacts.solve(graph, "SIS", beta, gamma, 1, [300], 1e-11).infected[0]
    assert_allclose(contacts.steady_state(graph, beta, gamma), end, atol=1e-10)


@pytest.mark.parametrize("epsilon", [1e-2, 1e-5, 1e-8, 1e-11])
def test_steady_state_just_above_the_threshold(epsilon):
    """A star's is known exactly. It is bipartite, and lies beside a part far above threshold."""
    beta = (1 + epsilon) / 30
    with mp.workdps(40):
        b = mp.mpf(beta)
        hub, leaf = ((900 * b * b - 1) / (k * b * (900 / k * b + 1)) for k in (1, 900))
    for graph in (nx.star_graph(900), nx.disjoint_union(nx.star_graph(900), nx.complete_graph(61))):
        x = contacts.steady_state(graph, beta, 1)
        assert_allclose(x[:2], [float(hub), float(leaf)], rtol=2e-15 / epsilon)
    assert_allclose(x[901:], 1 - 1 / (60 * beta), rtol=1e-13)


def test_steady_state_is_zero_up_to_the_threshold():
    for factor in (0, 0.5, 1 - 1e-12, 1):
        assert not contacts.steady_state(KARATE, factor * contacts.threshold(KARATE), 1).any()


def test_a_distant_second_cluster_ignites_too():
    graph = nx.barbell_graph(10, 40)
    nx.set_edge_attributes(graph, 1, "weight")
    for a, b in nx.complete_graph(10).edges:
        graph[a][b]["weight"] = 1 + 1e-5
    x = contacts.steady_state(graph, (1 + 2e-5) * contacts.threshold(graph), 1)
    assert 0.9e-5 < x[-1] < 1.1e-5 and 1.9e-5 < x[0] < 2.1e-5


@pytest.mark.parametrize(
    "graph",
    [
        KARATE,
        random_graph(3, 60)[0],
        nx.disjoint_union_all([nx.path_graph(4), nx.path_graph(4), nx.path_graph(2)]),
        nx.barabasi_albert_graph(2000, 3, seed=1),
    ],
)
def test_series_converges_to_the_steady_state(graph):
    terms, critical = contacts.steady_series(graph, 10), contacts.threshold(graph)
    for epsilon in (1e-9, 1e-2):
        x = contacts.steady_state(graph, (1 + epsilon) * critical, 1)
        assert_allclose(np.polynomial.polynomial.polyval(epsilon, terms), x, rtol=0, atol=1e-13)


def test_series_of_a_regular_graph_at_high_order():
    terms = contacts.steady_series(nx.complete_graph(9), 40)  # x = epsilon / (1 + epsilon)
    assert_allclose(terms[1:, 0], (-1.0) ** np.arange(40), rtol=1e-11)


def test_early_time_is_the_linear_solution_and_tends_to_the_leading_mode():
    graph = random_graph(3, 60)[0]
    A, x, gamma = dense(graph), np.full(60, 1e-6), 1 / contacts.threshold(graph)
    exact = [expm((A - gamma * np.eye(60)) * t) @ x for t in (1, 150)]
    assert_allclose(contacts.early_time(graph, 1, gamma, x, [1, 150]).infected, exact, atol=1e-16)
    leading = contacts.early_time(graph, 1, gamma, x, [150], leading=True).infected[0]
    assert_allclose(leading, exact[1], atol=1e-14)
    with pytest.warns(ed.ValidityWarning, match="small chances"):
        contacts.early_time(graph, 1, 0, x, [10])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: contacts.solve(KARATE, "SEIR", 1, 1, 0.1, [1]), "model must be"),
        (lambda: contacts.solve(KARATE, "SIS", 1, 1, {0: 2}, [1]), "node 0 is 2"),
        (lambda: contacts.solve(KARATE, "SIS", 1, 1, {"0": 1}, [1]), "no node '0'"),
        (lambda: contacts.solve(KARATE, "SIS", -1, 1, 0.1, [1]), "beta"),
        (lambda: contacts.final_size(KARATE, 1, 0), "needs recovery"),
        (lambda: contacts.steady_series(nx.path_graph(3, nx.DiGraph)), "no cycle"),
        (
            lambda: contacts.steady_series(nx.DiGraph([(0, 1), (1, 0), (1, 2), (2, 3), (3, 2)])),
            "no single leading mode",
        ),
        (lambda: contacts.simulate(KARATE, "SIR", 1.5, 0.5, {0: 1}, 5), "chance a step"),
        (lambda: contacts.simulate(KARATE, "SIR", 0.5, 0.3, {0: 1}, 5), "nearest allowed is 1/3"),
        (lambda: contacts.simulate(KARATE, "SIR", 0.5, 1, {0: 1}, 5).interval(), "2 runs"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ed.InputError, match=message):
        call()


def test_steps_follow_the_slides():
    chain = nx.path_graph(5, nx.DiGraph)
    sir = contacts.simulate(chain, "SIR", 1, 1 / 2, {0: 1}, 3)
    assert sir.infected.tolist() == [[1, 2, 2, 2]] and sir.recovered.tolist() == [[0, 0, 1, 2]]
    assert sir.final_size.tolist() == [5]
    sis = contacts.simulate(nx.path_graph(2), "SIS", 1, 1, {0: 1}, 4)
    assert sis.infected.tolist() == [[1] * 5] and not sis.recovered.any()


def test_simulated_sir_is_bond_percolation():
    rng, runs, beta, period = np.random.default_rng(1), 4000, 0.03, 3
    ensemble = contacts.simulate(KARATE, "SIR", beta, 1 / period, {0: 1}, 1, runs, seed=1)
    a, b, weights = np.array(list(KARATE.edges(data="weight"))).T
    chances = 1 - (1 - beta) ** (period * weights)
    assert contacts.transmissibility(beta, 1 / period, weights[0]) == pytest.approx(chances[0])
    run, edge = np.nonzero(rng.random((runs, len(a))) < chances)
    ends = 34 * run + a[edge], 34 * run + b[edge]
    copies = sparse.coo_array((np.ones(len(run)), ends), (34 * runs,) * 2)
    labels = sparse.csgraph.connected_components(copies, directed=False)[1].reshape(runs, 34)
    cluster = labels == labels[:, :1]
    error = math.sqrt(2 / runs)
    sizes = cluster.sum(axis=1)
    assert abs(ensemble.final_size.mean() - sizes.mean()) < 3 * error * sizes.std()
    assert (abs(ensemble.attack_rate - cluster.mean(0)) <= 4 * error * cluster.std(0)).all()


def test_ensembles_are_seeded_and_their_intervals_cover():
    def ensemble(seed):
        return contacts.simulate(nx.star_graph(20), "SIS", 0.3, 1 / 2, {0: 1}, 1, 30, seed)

    assert (ensemble(1).infected == ensemble(1).infected).all()
    assert (ensemble(1).infected != ensemble(2).infected).any()
    low, high = np.transpose([ensemble(seed).interval(0.8)[:, 1] for seed in range(400)])
    assert np.mean((low <= 7) & (high >= 7)) == pytest.approx(0.8, abs=0.06)
    assert np.ptp(ensemble(1).band()[:, 1]) > 3 * np.ptp(ensemble(1).interval()[:, 1])


def test_solvers_load_neither_sympy_nor_matplotlib():
    code = (
        "import sys, epiderive as ed; A = [[0, 1], [1, 0]]; ed.contacts.steady_series(A); "
        "ed.diffusion.prevalence(A, 0.2, 0.1, 2); "
        "assert not {'sympy', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
