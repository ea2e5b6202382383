"""Eigenvectors are right or refused, and the modes add up to the linear stage."""

import pickle

import networkx as nx
import numpy as np
import pytest
from mpmath import mp
from scipy.linalg import expm

import epiderive as ed


@pytest.mark.parametrize(("path", "second"), [(5, -1.0001036462236684), (16, -1.0001039066554)])
def test_two_equal_communities(path, second):
    graph = nx.barbell_graph(10, path)
    leading = ed.contacts.early_time(graph, 0.2, 1, 0.001, [4], leading=True).infected[0]
    assert leading[[0, -1]] == pytest.approx(0.02501158, rel=1e-6)
    terms = ed.contacts.steady_series(graph, 2)
    assert terms[1, [0, -1]] == pytest.approx(1, rel=1e-6)
    assert terms[2, [0, -1]] == pytest.approx(second, rel=1e-9)


def test_nearly_equal_communities_are_refused():
    graph = nx.barbell_graph(10, 16)
    graph.edges[0, 1]["weight"] = 1 + 1e-15
    matrix = nx.to_numpy_array(graph)
    for work in (ed.contacts.centrality, ed.contacts.steady_series):
        with pytest.raises(ed.InputError, match="two largest eigenvalues lie too close"):
            work(matrix)


@pytest.mark.parametrize("seed", range(12))
def test_the_leading_mode_is_right_in_every_entry(seed):
    rng = np.random.default_rng(seed)
    graph = [nx.barbell_graph(4, 6), nx.lollipop_graph(5, 9), nx.path_graph(8)][seed % 3]
    matrix = nx.to_numpy_array(graph) * 10 ** rng.uniform(-2 * seed, 0, (len(graph),) * 2)
    matrix = matrix if seed % 2 else np.minimum(matrix, matrix.T)
    with mp.workdps(250):
        power = mp.matrix(matrix.T) / matrix.max() + mp.eye(len(graph)) / 10**6
        for _ in range(110):
            power = power * power / mp.norm(power, 1) ** 2
        true = power * mp.ones(len(graph), 1)
        true = [float(x / mp.norm(true)) for x in true]
    assert ed.contacts.centrality(matrix) == pytest.approx(true, rel=1e-6, abs=0)


def test_centrality_is_that_of_networkx(run, tmp_path):
    for graph in (nx.karate_club_graph(), nx.DiGraph([(0, 1), (1, 2), (2, 0), (0, 2), (2, 3)])):
        true = nx.eigenvector_centrality(graph, 10_000, 1e-14, weight="weight")
        assert ed.contacts.centrality(graph) == pytest.approx(list(true.values()), rel=1e-9)
    with pytest.raises(ed.InputError, match="2 components share"):
        ed.contacts.centrality(nx.Graph([(0, 1), (2, 3)]))
    (tmp_path / "path.csv").write_text("source,target\na,b\nb,c\n")
    assert "b,0.70710678" in run("contacts", "centrality", "--graph", tmp_path / "path.csv").stdout


@pytest.mark.parametrize(
    "graph",
    [nx.karate_club_graph(), nx.star_graph(5), nx.cycle_graph(5, nx.DiGraph), nx.empty_graph(3)],
    ids=["weighted", "repeated", "complex", "empty"],
)
def test_contact_modes_add_up_to_the_early_stage(graph):
    matrix, start = nx.to_numpy_array(graph).T, 1e-4 * np.eye(len(graph))[1]
    modes = pickle.loads(pickle.dumps(ed.contacts.eigenmodes(graph, 0.1, 0.5, start, [0, 2])))
    assert modes.right @ matrix.T == pytest.approx(modes.eigenvalues[:, None] * modes.right)
    assert modes.left @ modes.right.T == pytest.approx(np.eye(len(graph)), abs=1e-12)
    assert np.linalg.norm(modes.right, axis=1) == pytest.approx(1)
    assert modes.growth_rates == pytest.approx(0.1 * modes.eigenvalues - 0.5)
    assert (np.diff(modes.eigenvalues.real) <= 1e-14).all()
    true = [start, expm(2 * (0.1 * matrix - 0.5 * np.eye(len(graph)))) @ start]
    assert modes.amplitudes @ modes.right == pytest.approx(np.array(true), abs=1e-16)


def test_modes_that_rounding_cannot_tell_apart():
    start = np.full(36, 0.001)
    modes = ed.contacts.eigenmodes(nx.barbell_graph(10, 16), 0.2, 1, start, [4])
    assert (modes.amplitudes[0, 0] * modes.right[0])[[0, -1]] == pytest.approx(0.02501158)
    assert modes.amplitudes[0, 1] == 0
    with pytest.warns(ed.ValidityWarning, match="rounding mixes them"):
        ed.contacts.eigenmodes(nx.barbell_graph(10, 9), 0.2, 1, 0.001, [4])
    with pytest.raises(ed.InputError, match="no full set of modes"):
        ed.contacts.eigenmodes(nx.path_graph(3, nx.DiGraph), 1, 1, 0.001, [1])


@pytest.mark.parametrize("balance", ["mean", "keep"])
def test_travel_modes_add_up_to_the_linear_stage(random_network, balance):
    net, seed = random_network(1, balance=balance), 5 * np.eye(6)[2]
    modes = ed.metapop.eigenmodes(net, 0.15, 0.08, seed, [30], mu=0.02)
    omega = net.travel_rates.toarray()
    true = expm(30 * (omega - np.diag(omega.sum(axis=0) - 0.05))) @ seed
    assert (modes.amplitudes @ modes.right)[0] == pytest.approx(true)
    assert modes.eigenvalues[0] == 0 and modes.left[0] == pytest.approx(np.ones(6))
    assert modes.amplitudes[0, 0] == pytest.approx(5 * np.exp(1.5))


def test_the_two_modes_of_new_zealand():
    net = ed.examples.new_zealand(2)
    modes = ed.metapop.eigenmodes(net, 0.15, 0.1, [100, 0], [0])
    assert modes.eigenvalues == pytest.approx([0, -net.travel_rates.sum()])
    assert modes.right[0] == pytest.approx(net.populations / net.populations.sum())


def test_an_amplitude_that_rounding_hides_gets_a_warning_if_it_grows():
    graph = nx.lollipop_graph(20, 12)
    with pytest.warns(ed.ValidityWarning, match="so little of mode 0"):
        ed.contacts.eigenmodes(graph, 3 / 19, 1, {31: 1e-3}, [18])
    apart = nx.disjoint_union(nx.complete_graph(20), nx.path_graph(12))
    assert ed.contacts.eigenmodes(apart, 3 / 19, 1, {31: 1e-3}, [18]).amplitudes[0, 0] == 0
