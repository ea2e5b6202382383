import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import epiderive as ed
from epiderive.agents import spectra
from epiderive.agents.perturbation import branches
from epiderive.verify.references import agents as explicit

RING = nx.to_numpy_array(nx.cycle_graph(6))
COMPLETE = 1 - np.eye(6)
SIGNED = np.random.default_rng(0).normal(size=(6, 6)) * COMPLETE
CHORD = np.zeros((6, 6))
CHORD[[0, 3], [3, 0]] = 1
CHANGES = {
    "removal": (COMPLETE, "remove", -COMPLETE),
    "shortcuts": (RING, "shortcuts", COMPLETE - RING),
    "one new link": (RING, nx.Graph([(0, 3)]), CHORD),
    "signed and directed": (COMPLETE, SIGNED, SIGNED),
}


def generator(edges, beta=0.4, gamma=0.3):
    size = len(edges)
    rates = (np.broadcast_to(rate, size).tolist() for rate in (beta, gamma))
    H = np.zeros((2**size, 2**size))
    for place, value in explicit.generator(edges.T.tolist(), *rates).items():
        H[place] = value
    return H


def symmetric(*given):
    H = generator(*given)
    return (H + H.T) / 2


@pytest.mark.parametrize("method", ["auto", "general", "ring"])
def test_reference_spectra(reference, method):
    for case in reference("agents")["symmetrized_spectra"]:
        graph = case["N"] if case["graph"] == "complete" else nx.cycle_graph(case["N"])
        found = ed.agents.spectrum(graph, case["beta"] / case["N"], case["gamma"], method=method)
        assert_allclose(found, case["lowest5"], rtol=1e-9)


@pytest.mark.parametrize("size", [1, 2, 5, 6])
@pytest.mark.parametrize("method", ["complete", "ring", "general"])
def test_whole_spectra_with_multiplicities(size, method):
    exact = np.linalg.eigvalsh(symmetric(1 - np.eye(size)))
    for k in (1, 7, None, 1000):
        assert_allclose(ed.agents.spectrum(size, 0.4, 0.3, k, method=method), exact[:k], atol=1e-13)
    levels = ed.agents.levels(size, 0.4, 0.3, method=method)
    assert_allclose(np.repeat(levels.values, levels.multiplicities.astype(int)), exact, atol=1e-13)


@pytest.mark.parametrize("graph", [nx.star_graph(7), nx.empty_graph(8), nx.cycle_graph(10)])
def test_lanczos_misses_no_repeated_eigenvalue(monkeypatch, graph):
    exact = ed.agents.spectrum(graph, 0.1, 0.3, None, method="general")
    monkeypatch.setattr(spectra, "_DENSE", 0)
    for k, method in ((12, "general"), (4, "auto")):
        assert_allclose(
            ed.agents.spectrum(graph, 0.1, 0.3, k, method=method), exact[:k], atol=1e-11
        )


def test_momentum_blocks_hold_the_spectrum_of_the_generator_too():
    edges = nx.to_numpy_array(nx.cycle_graph(6, nx.DiGraph))
    blocks = [b.toarray() for b in ed.agents.momentum_blocks(edges, 0.4, 0.3, symmetric=False)]
    assert [len(block) for block in blocks] == [14, 9, 11, 10, 11, 9]
    traces = sum(np.trace(expm(-block)) for block in blocks)
    assert traces == pytest.approx(np.trace(expm(-generator(edges))), rel=1e-12)


def test_the_density_of_a_spectrum_too_large_to_list():
    size, beta = 1100, 1 / 1100
    levels = ed.agents.levels(size, beta, 0.3)
    assert np.logaddexp.reduce(levels.log_multiplicities) == pytest.approx(size * np.log(2))
    density, edges = levels.density(4000)
    shares = density * np.diff(edges)
    assert shares.sum() == pytest.approx(1)
    mean_diagonal = beta * size * (size - 1) / 4 + 0.3 * size / 2
    assert shares @ (edges[1:] + edges[:-1]) / 2 == pytest.approx(mean_diagonal, rel=1e-3)
    assert_allclose(ed.agents.spectrum(size, beta, 0.3, 1), levels.values[:1])


def test_table_one():
    found = ed.agents.expansion(3, 0.1, 0, 1, [400])
    present = abs(found.g[0]) > 1e-12
    assert_allclose(found.eigenvalues[present], [-0.1086130, 0.1571993, 0.3514137], atol=1e-7)
    assert_allclose(abs(found.g[0, present]), [0.8349255, 0.3977703, 0.3803660], atol=1e-7)
    assert abs(found.balance[0]) < 1e-15


def test_eqs_7_to_10():
    edges, step = abs(SIGNED), 1e-4
    run = ed.agents.evolve(edges, 0.4, 0.3, [2], [1 - step, 1 + step])
    found = ed.agents.expansion(edges, 0.4, 0.3, [2], sorted([1, run.t_c]))
    at_one = int(run.t_c < 1)
    assert max(found.residuals.values()) < 1e-13
    assert -np.diff(run.norm2)[0] / (4 * step) == pytest.approx(found.balance[at_one], rel=1e-6)
    # Eq. 10 holds at t_c, where the state is far from stationary.
    assert abs(found.balance[1 - at_one]) < 1e-13
    assert abs(generator(edges) @ found.vectors @ found.g[1 - at_one]).max() > 1e-3


def test_stationary_states():
    def supports(*problem):
        found = ed.agents.stationary_states(*problem)
        assert max(found.residual, found.balance) < 1e-15
        return [row.nonzero()[0].tolist() for row in found.states.toarray()]

    assert supports(3, 0.1, 0.2) == [[0]]
    assert supports(3, 0.1, 0) == [[0], [7]]
    assert supports(nx.path_graph(3, nx.DiGraph), 1, 0) == [[0], [4], [6], [7]]
    # An agent who never recovers keeps the others going.
    gamma = [0, 1, 2, 1, 3, 1]
    states = ed.agents.stationary_states(RING, 0.4, gamma).states.toarray()
    assert_allclose(states[1], expm(-200 * generator(RING, 0.4, gamma))[:, 1], atol=1e-12)
    assert len(states) == 2


@pytest.mark.parametrize("name", CHANGES)
def test_the_error_of_each_order_falls_as_the_next_power(name):
    edges, change, G = CHANGES[name]
    series = ed.agents.corrections(edges, 0.4, 0.3, change, 4, 14, method="general")
    assert np.diff(series.eigenvalues[0]).min() < 1e-12  # degenerate levels are among them
    errors = []
    for epsilon in (0.008, 0.004):
        H = symmetric(edges + epsilon * G)
        powers = epsilon ** np.arange(5)
        values = np.cumsum(series.eigenvalues * powers[:, None], axis=0)
        vectors = np.cumsum(series.vectors * powers[:, None, None], axis=0)
        exact = np.linalg.eigvalsh(H)[:14]
        residuals = H @ vectors - vectors * exact
        lengths = vectors.transpose(0, 2, 1) @ vectors - np.eye(14)
        errors.append(
            [abs(x).reshape(5, -1).max(axis=1) for x in (np.sort(values) - exact, residuals)]
        )
        assert abs(lengths[-1]).max() < 1e-5
    assert_allclose(np.log2(np.divide(*errors)), [[1, 2, 3, 4, 5]] * 2, atol=0.2)


def test_a_level_that_splits_at_second_order_has_the_true_vectors():
    rng = np.random.default_rng(1)
    values, V = np.array([0, 0, 1, 2, 3.0]), rng.normal(size=(5, 5))
    V += V.T
    V[:2, :2] = np.eye(2)
    series, vectors = branches(values, np.eye(5), [V], [3, 5, 0, 0, 0, 0], 2)
    assert series[1, 0] == pytest.approx(series[1, 1]) and series[2, 0] < series[2, 1]
    errors = []
    for epsilon in (0.004, 0.002):
        exact = np.linalg.eigh(np.diag(values) + epsilon * V)[1][:, :2]
        summed = vectors[0] + epsilon * vectors[1] + epsilon**2 * vectors[2]
        errors.append(abs(summed - exact * np.sign((exact * summed).sum(axis=0))).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(3, abs=0.1)


def test_removal_by_sectors():
    full = ed.agents.corrections(6, 0.4, 0.3, "remove", 3, 20, method="general")
    blocks = ed.agents.corrections(6, 0.4, 0.3, "remove", 3, 20)
    assert_allclose(blocks.eigenvalues, full.eigenvalues, atol=1e-9)
    series = ed.agents.corrections(200, 1 / 200, 0.3, "remove", order=20)
    assert_allclose(series.at(0.002), ed.agents.spectrum(200, 0.998 / 200, 0.3), atol=1e-11)
    with pytest.warns(ed.ValidityWarning, match="diverge"):
        series.at(5)


@pytest.mark.parametrize("name", CHANGES)
def test_the_response_leaves_an_error_of_second_order(name):
    edges, change, G = CHANGES[name]
    problem = 0.4, 0.3, [0, 2], [0, 0.5, 3]
    base = ed.agents.evolve(edges, *problem)
    slope = ed.agents.response(edges, *problem, change)
    moved = [ed.agents.evolve(edges + epsilon * G, *problem) for epsilon in (0.002, 0.001)]
    for field in (
        "mean",
        "std",
        "p_extinct",
        "p_all",
        "norm2",
        "distribution",
        "infected",
        "states",
    ):
        coarse, fine, start, rate = (
            np.array(list(run.states())) if field == "states" else getattr(run, field)
            for run in (*moved, base, slope)
        )
        errors = abs(coarse - start - 0.002 * rate).max(), abs(fine - start - 0.001 * rate).max()
        assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.05), field


def test_the_response_of_a_still_epidemic():
    slope = ed.agents.response(nx.empty_graph(3), 0.5, 0, [0], [2], "shortcuts")
    assert slope.mean == pytest.approx(2) and slope.variance == pytest.approx(2)
    with pytest.raises(ed.InputError, match="variance"):
        _ = slope.std


def test_bethe_peierls_counts_the_links_into_an_agent():
    found = ed.agents.bethe_peierls(nx.DiGraph([(0, 1, {"weight": 4})]), 0.5, 0.3, 0.25)
    for agent, rate in enumerate((0, 0.5)):
        own = np.array([[rate, -(rate + 0.3) / 2], [-(rate + 0.3) / 2, 0.3]])
        cos, sin = np.cos(found.angle[agent] / 2), np.sin(found.angle[agent] / 2)
        R = np.array([[cos, -sin], [sin, cos]])
        assert_allclose(
            R.T @ own @ R, np.diag([found.lower[agent], found.upper[agent]]), atol=1e-15
        )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda a: a.spectrum(4, 1, 1, 0), "k must be"),
        (lambda a: a.spectrum(100, 1, 1, None), "would need"),
        (lambda a: a.spectrum(nx.path_graph(50), 1, 1), "would need"),
        (lambda a: a.levels(nx.cycle_graph(40), 1, 1), "would need"),
        (lambda a: a.levels(4, 1, 1).density(0), "bins"),
        (lambda a: a.expansion(30, 1, 1, 1, [1]), "would need"),
        (lambda a: a.corrections(4, 1, 1, "add"), "change must be"),
        (lambda a: a.corrections(4, 1, 1, np.eye(3)), "4×4"),
        (lambda a: a.corrections(4, 1, 1, 1j * np.eye(4)), "real numbers"),
        (lambda a: a.corrections(4, 1, 1, nx.Graph([(0, 7)])), "no node 7"),
        (lambda a: a.corrections(4, 1, 1, "remove", -1), "order"),
        (lambda a: a.bethe_peierls(4, 1, 1, 2), "from 0 to 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ed.InputError, match=message):
        call(ed.agents)
