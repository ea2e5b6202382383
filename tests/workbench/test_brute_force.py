"""The solvers of contacts and of travel against plain methods, on small odd graphs."""

import warnings

import networkx as nx
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import epiderive as ed

GRAPHS = {
    "star": nx.star_graph(7),
    "wheel": nx.wheel_graph(7),
    "barbell": nx.barbell_graph(3, 3),
    "directed": nx.DiGraph([(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 3), (5, 0)]),
    "disconnected": nx.disjoint_union_all(
        [nx.complete_graph(3), nx.path_graph(3), nx.path_graph(1)]
    ),
}
everywhere = pytest.mark.parametrize("name", GRAPHS)
both_sides = pytest.mark.parametrize("r0", [0.01, 0.9, 1.1, 30])


def drawn(name, r0):
    """A generator, weights over four decades on any scale, and a unit of rate."""
    rng = np.random.default_rng([list(GRAPHS).index(name), int(100 * r0)])
    links = nx.to_numpy_array(GRAPHS[name])
    weights = 10 ** rng.uniform(-2, 0, links.shape)
    weights *= weights if GRAPHS[name].is_directed() else weights.T
    return rng, links * weights * 10 ** rng.uniform(-6, 6), 10 ** rng.uniform(-5, 5)


def integrated(rates, start, times):
    options = {"rtol": 1e-11, "atol": 1e-60, "first_step": 1e-9 * times[-1]}
    return solve_ivp(lambda _, y: rates(y), (0, times[-1]), start, "DOP853", times, **options).y.T


def assert_close(found, true, allowed):
    assert (abs(found - true) <= allowed).all()
    assert found == pytest.approx(true, rel=1e-4, abs=1e-50)


@everywhere
@both_sides
def test_contacts(name, r0):
    rng, graph, gamma = drawn(name, r0)
    A, n = graph.T, len(graph)
    largest = np.linalg.eigvals(A).real.max()
    beta, times = r0 * gamma / largest, np.array([0.1, 3, 20]) / gamma / max(1, r0 / 5)
    seed = np.eye(n)[0] * 10 ** rng.uniform(-12, 0)
    assert ed.contacts.threshold(graph) == pytest.approx(1 / largest, rel=1e-10)
    assert ed.contacts.reproduction_number(graph, beta, gamma) == pytest.approx(r0, rel=1e-10)
    for model, back, away in (("SI", 0, 0), ("SIS", gamma, 0), ("SIR", 0, gamma)):

        def rates(y, back=back, away=away):
            s, x = y[:n], y[n : 2 * n]
            new = beta * s * (A @ x)
            return np.r_[back * x - new, new - (back + away) * x, away * x]

        true = integrated(rates, np.r_[1 - seed, seed, 0 * seed], times)
        found = ed.contacts.solve(graph, model, beta, gamma, seed, times)
        assert_close(np.hstack([found.susceptible, found.infected, found.recovered]), true, 1e-8)
    with warnings.catch_warnings(action="ignore", category=ed.ValidityWarning):
        early = ed.contacts.early_time(graph, beta, gamma, seed, times).infected
    assert early == pytest.approx(integrated(lambda x: beta * A @ x - gamma * x, seed, times))
    lasting, ever = np.ones(n), seed
    for _ in range(3000):
        lasting = beta * A @ lasting / (gamma + beta * A @ lasting)
        ever = seed - (1 - seed) * np.expm1(-beta / gamma * A @ ever)
    assert ed.contacts.steady_state(graph, beta, gamma) == pytest.approx(lasting, 1e-8, 1e-40)
    assert ed.contacts.final_size(graph, beta, gamma, seed) == pytest.approx(ever, 1e-8, 0)


@everywhere
def test_the_series_of_the_steady_state(name):
    graph = drawn(name, 1)[1]
    terms, epsilon = ed.contacts.steady_series(graph, 6), 1e-4
    true = ed.contacts.steady_state(graph, (1 + epsilon) * ed.contacts.threshold(graph), 1)
    assert epsilon ** np.arange(7) @ terms == pytest.approx(true, rel=1e-7, abs=0)


@everywhere
@both_sides
def test_travel(name, r0):
    rng, links, gamma = drawn(name, r0)
    n, beta = len(links), r0 * gamma
    people = 10 ** rng.uniform(1, 9, n)
    flows = (
        links / links.max() * np.minimum.outer(people, people) * gamma * 10 ** rng.uniform(-4, 0)
    )
    net, times = ed.Network(people, flows, balance="keep"), np.array([0.1, 3, 20]) / gamma
    seed = np.eye(n)[0] * people * 10 ** rng.uniform(-12, 0)
    travel = (flows.T - np.diag(flows.sum(axis=1))) / people

    def rates(y, strength=1):
        S, I = y[:n], y[n:]
        net_new = beta * S * I / (S + I) - gamma * I
        return np.r_[strength * travel @ S - net_new, strength * travel @ I + net_new]

    S, I = np.hsplit(integrated(rates, np.r_[people - seed, seed], times), 2)
    assert_close(ed.metapop.solve(net, beta, gamma, seed, times).infected, I, 1e-8 * (S + I))
    swept = ed.metapop.sweep(net, [beta, 2 * beta] * 4, gamma, seed, times)
    assert_close(swept.infected[2], I, 1e-8 * (S + I))
    if name == "directed":
        return
    with warnings.catch_warnings(action="ignore", category=ed.ValidityWarning):  # close modes
        modes = ed.metapop.eigenmodes(net, beta, gamma, seed, times[:1])
    true = expm((travel + (beta - gamma) * np.eye(n)) * times[0]) @ seed
    assert (modes.amplitudes @ modes.right)[0] == pytest.approx(true, abs=1e-9 * true.max())
    start = people * rng.uniform(0.01, 0.9, n)
    slow = integrated(lambda y: rates(y, 0.01), np.r_[people - start, start], times[:2])[:, n:]
    terms = ed.metapop.terms(net, beta, gamma, start, times[:2], 6)
    assert np.tensordot(0.01 ** np.arange(7), terms, 1) == pytest.approx(slow, rel=1e-8)
    if r0 > 1:
        closed = ed.metapop.terms(net, beta, gamma, start, times[:2], 2, "closed")
        assert (abs(closed - terms[:3]) <= 1e-10 * people).all()
        found = ed.metapop.stitched(net, beta, gamma, seed, times, order=4)
        assert (abs(found.infected - I) / people).max() <= found.error_estimate + 1e-10
