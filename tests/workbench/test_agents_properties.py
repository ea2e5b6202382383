"""Every public solver against brute force, on small odd graphs with rates over many decades."""

import math
import os
import warnings
from functools import cache
from itertools import product

import networkx as nx
import numpy as np
import pytest
from mpmath import mp
from numpy.testing import assert_allclose

import epiderive as ed
from epiderive.agents import complete

GRAPHS = {
    "star": nx.star_graph(4),
    "wheel": nx.wheel_graph(5),
    "barbell": nx.barbell_graph(3, 0),
    "path": nx.path_graph(6),
    "one way": nx.DiGraph([(0, 1), (1, 2), (2, 0), (2, 3), (4, 3)]),
    "apart": nx.disjoint_union_all([nx.path_graph(2), nx.path_graph(2), nx.empty_graph(1)]),
    "ring": nx.cycle_graph(6),
    "one-way ring": nx.cycle_graph(5, nx.DiGraph),
    "complete": nx.complete_graph(5),
    "pair": nx.complete_graph(2),
}
SEEDS = int(os.environ.get("SEEDS", 3))
each_case = pytest.mark.parametrize(("name", "seed"), list(product(GRAPHS, range(SEEDS))))
FIELDS = ("mean", "std", "p_extinct", "p_all", "distribution", "infected")


def draw(name, seed, decades=4):
    """Every third case has its own weights and rates; the others keep the graph's symmetry."""
    rng = np.random.default_rng([seed, list(GRAPHS).index(name)])
    edges = nx.to_numpy_array(GRAPHS[name])
    size, unit = len(edges), 10 ** rng.uniform(-8, 8)
    beta, gamma = (np.full(size, unit * x) for x in (10 ** rng.uniform(-decades, decades / 2), 1))
    if seed % 3 == 2:
        edges, beta, gamma = (x * 10 ** rng.uniform(-1, 1, x.shape) for x in (edges, beta, gamma))
    start = sorted(rng.choice(size, rng.integers(1, size + 1), replace=False).tolist())
    return rng, edges, beta, gamma, start


def bits(size):
    return np.arange(2**size)[:, None] >> np.arange(size) & 1


def generator(edges, beta, gamma):
    states = bits(len(edges))
    rates = np.where(states, gamma, beta * (states @ edges))
    H, here = np.diag(rates.sum(axis=1)), np.arange(len(states))
    for agent, rate in enumerate(rates.T):
        H[here ^ 1 << agent, here] = -rate
    return H


def symmetric(*problem):
    return (generator(*problem) + generator(*problem).T) / 2


def propagator(H, time):
    """exp(-H t) from a Taylor series without negative terms, so each entry has its own digits."""
    rate = H.diagonal().real.max()
    halvings = math.ceil(math.log2(max(rate * time / 4, 1)))
    step, one = time / 2**halvings, np.eye(len(H))
    total = one
    for k in range(60, 0, -1):
        total = one + (rate * one - H) @ total * (step / k)
    return np.linalg.matrix_power(total * np.exp(-rate * step), 2**halvings)


def statistics(states):
    agents = bits(len(states[0]).bit_length() - 1)
    numbers = np.arange(agents.shape[1] + 1)
    counts = states @ np.eye(len(numbers))[agents.sum(axis=1)]
    variance = np.einsum("ta,ab,tb->t", counts, (numbers - numbers[:, None]) ** 2 / 2, counts)
    values = counts @ numbers, variance**0.5, counts[:, 0], counts[:, -1], counts, states @ agents
    return dict(zip(FIELDS, values, strict=True))


def follow(H, start, times):
    return np.array([propagator(H, time)[:, sum(1 << x for x in start)] for time in times])


def assert_own_digits(found, true, label=""):
    """Right to 1e-6 of itself down to 1e-200; below that right to 1e-4, or given as 0."""
    true = np.asarray(true)
    large = true > (1e-100 if label == "std" else 1e-200)
    assert_allclose(found[large], true[large], rtol=1e-6, err_msg=label)
    assert_allclose(found[found != 0], true[found != 0], rtol=1e-4, err_msg=label)


def methods(name, seed):
    alike = seed % 3 != 2
    own = {"ring": ["ring"], "one-way ring": ["ring"], "complete": ["ring", "complete"]}
    return ["auto", "general", *own.get(name, [])] if alike else ["auto"]


@each_case
def test_evolve(name, seed, monkeypatch):
    rng, edges, beta, gamma, start = draw(name, seed, 12 if seed % 3 == 1 else 4)
    H = generator(edges, beta, gamma)
    times = np.array([0, 1e-9, 1e-3, 1, 30, 500, 2000]) / H.diagonal().max()
    states, target = follow(H, start, times), rng.integers(len(H))
    for method in methods(name, seed):
        if method == "complete":  # "auto" has taken the other way through its blocks
            monkeypatch.setattr(complete, "_CHEAP", 0)
            monkeypatch.setattr(complete, "_AFFORDABLE", 0)
        run = ed.agents.evolve(edges, beta, gamma, start, times, method=method)
        for field, true in statistics(states).items():
            assert_own_digits(getattr(run, field), true, field)
        assert abs(run.distribution - statistics(states)["distribution"]).sum(axis=1).max() < 1e-10
        assert_allclose(run.norm2, (states**2).sum(axis=1), rtol=1e-9)
        found = run.probability(np.flatnonzero(bits(len(edges))[target]))
        assert_allclose(found, states[:, target], rtol=0, atol=1e-10)
        assert_allclose(found[found > 0], states[found > 0, target], rtol=1e-3)
    assert_own_digits(np.array(list(run.states())), states)


@each_case
def test_steps(name, seed):
    rng, edges, beta, gamma, start = draw(name, seed, 12 if seed % 3 == 1 else 4)
    H = generator(edges, beta, gamma)
    dt, steps = rng.uniform(0.1, 1) / H.diagonal().max(), np.array([0, 1, 2, 2, 7, 700])
    T, first = np.eye(len(H)) - dt * H, sum(1 << x for x in start)
    states = np.array([np.linalg.matrix_power(T, k)[:, first] for k in steps])
    for method in methods(name, seed):
        problem = edges, beta, gamma, start
        run = ed.agents.evolve(*problem, steps * dt, method=method, dt=dt)
        for field, true in statistics(states).items():
            assert_own_digits(getattr(run, field), true, field)
        assert_allclose(run.norm2, (states**2).sum(axis=1), rtol=1e-9)
        assert_allclose(run.probability([1]), states[:, 2], rtol=1e-7, atol=1e-11)
        with pytest.raises(ed.InputError, match="negative entry"):
            ed.agents.evolve(*problem, [0], method=method, dt=1.000001 / H.diagonal().max())


@each_case
def test_ensemble(name, seed):
    rng, edges, beta, gamma, start = draw(name, seed)
    graphs = edges * (rng.random((4, *edges.shape)) < 0.6)
    times = np.array([0, 0.5, 20]) / generator(edges, beta, gamma).diagonal().max()
    each = np.array([follow(generator(x, beta, gamma), start, times) for x in graphs])
    middle = follow(generator(graphs.mean(axis=0), beta, gamma), start, times)
    found = ed.agents.ensemble(iter(graphs), beta, gamma, start, times)
    for field in FIELDS:
        assert_own_digits(getattr(found, field), statistics(each.mean(axis=0))[field], field)
        assert_own_digits(getattr(found.mean_matrix, field), statistics(middle)[field], field)
        if field != "std":
            error = np.std([statistics(x)[field] for x in each], axis=0, ddof=1) / 2
            assert_allclose(found.standard_error[field], error, rtol=1e-7, atol=1e-13)


@each_case
def test_response(name, seed):
    """A tiny imaginary change gives the derivative without a subtraction."""
    rng, edges, beta, gamma, start = draw(name, seed, 12 if seed % 3 == 1 else 4)
    G = rng.normal(size=edges.shape) * (1 - np.eye(len(edges))) if seed % 3 == 2 else -edges
    H = generator(edges + 1e-40j * G, beta, gamma)
    times = np.array([1e-3, 1, 30, 300]) / H.diagonal().real.max()
    states = follow(H, start, times)
    found = ed.agents.response(edges, beta, gamma, start, times, G if seed % 3 == 2 else "remove")
    true = statistics(states) | {"norm2": (states**2).sum(axis=1), "states": states}
    for field, values in true.items():
        slopes = np.array(list(found.states())) if field == "states" else getattr(found, field)
        scale = abs(states.imag).max() * 1e40
        assert_allclose(slopes, values.imag * 1e40, rtol=1e-6, atol=1e-9 * scale, err_msg=field)
    balance = np.einsum("ta,ab,tb->t", states, H, states).imag * 1e40
    assert_allclose(found.balance, balance, rtol=1e-6, atol=1e-9 * scale * abs(H).max())


@each_case
def test_spectra(name, seed):
    rng, edges, beta, gamma, _ = draw(name, seed, 8)
    true = np.linalg.eigvalsh(symmetric(edges, beta, gamma))
    close, k = {"rtol": 0, "atol": 1e-11 * true[-1]}, rng.integers(1, len(true))
    for method in methods(name, seed):
        assert_allclose(ed.agents.spectrum(edges, beta, gamma, k, method=method), true[:k], **close)
        levels = ed.agents.levels(edges, beta, gamma, method=method)
        assert_allclose(np.repeat(levels.values, levels.multiplicities.astype(int)), true, **close)
        if method == "ring":
            blocks = ed.agents.momentum_blocks(edges, beta, gamma)
            values = np.concatenate([np.linalg.eigvalsh(block.toarray()) for block in blocks])
            assert_allclose(np.sort(values), true, **close)
    field = ed.agents.bethe_peierls(edges, beta, gamma, 0.25)
    for agent, rate in enumerate(0.25 * beta * edges.sum(axis=0)):
        own = np.array([[rate, -gamma[agent]], [-rate, gamma[agent]]])
        pair = field.lower[agent], field.upper[agent]
        assert_allclose(pair, np.linalg.eigvalsh(own + own.T) / 2, **close)


@each_case
def test_expansion(name, seed):
    _, edges, beta, gamma, start = draw(name, seed)
    H = generator(edges, beta, gamma)
    times = np.array([0.1, 5]) / H.diagonal().max()
    states, (values, vectors) = follow(H, start, times), np.linalg.eigh((H + H.T) / 2)
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        found = ed.agents.expansion(edges, beta, gamma, start, times)
    level = abs(values[:, None] - found.levels).argmin(axis=1)
    true = (states @ vectors) ** 2 @ np.eye(len(found.levels))[level]
    assert_allclose(found.weights, true, atol=1e-5)
    assert_allclose(found.balance, np.einsum("ta,ab,tb->t", states, H, states), 0, 1e-13 * H.max())
    if not warned:
        assert np.ptp(values - found.levels[level]) < 1e-12 * values[-1]


def exact_series(edges, G, beta, gamma, k):
    """Orders 0 to 2 of the lowest eigenvalues, from differences at 100 digits."""
    size, step = len(edges), mp.mpf(10) ** -25
    edges, G, beta, gamma = (np.vectorize(mp.mpf)(x) for x in (edges, G, beta, gamma))
    assert size <= 4
    with mp.workdps(100):
        a, b, c = (
            np.array(list(mp.eigsy(mp.matrix(x.tolist()), eigvals_only=True)))[:k]
            for x in (symmetric(edges + at * step * G, beta, gamma) for at in range(3))
        )
        return np.array([a, (b - a) / step, (a - 2 * b + c) / (2 * step**2)], float)


@each_case
def test_corrections(name, seed):
    """Each series is refused, or it solves the eigenproblem of the changed graph order by order."""
    rng, edges, beta, gamma, _ = draw(name, seed, 3)
    absent = (edges == 0) - np.eye(len(edges))
    random = rng.normal(size=edges.shape) * (1 - np.eye(len(edges)))
    change, G = [("remove", -edges), ("shortcuts", absent), (random, random)][seed % 3]
    series = ed.agents.corrections(edges, beta, gamma, change, 2, 3, method="general")
    H, V = symmetric(edges, beta, gamma), symmetric(G, beta, 0 * gamma)
    for epsilon in (1e-7, 0.03, 0.5):
        true = np.linalg.eigvalsh(H + epsilon * V)[:3]
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            sums = np.sort(series.at(epsilon))
        assert bool(warned) != np.allclose(sums, true, 1e-3, 1e-10 * H.max())
        assert epsilon > 1e-7 or np.allclose(sums, true, 0, 1e-13 * H.max())
    values, vectors = series.eigenvalues, series.vectors
    for k in (1, 2):
        image = sum(vectors[k - at] * values[at] for at in range(k + 1))
        scale = H.max() * abs(vectors[: k + 1]).max()
        assert_allclose(H @ vectors[k] + V @ vectors[k - 1], image, 0, 1e-9 * scale)


@pytest.mark.parametrize("bridge", [0, 1e-2, 1e-4, 1e-6, 1e-8, 1e-11, 1e-14, 1e-17])
def test_two_equal_communities_get_the_right_series_or_none(bridge):
    edges = np.kron(np.eye(2), 1 - np.eye(2))
    edges[1, 2] = edges[2, 1] = bridge
    G, rates = np.zeros((4, 4)), (np.full(4, 0.5), np.full(4, 0.25))
    G[0, 1] = G[3, 2] = 1
    G[0, 2] = G[3, 1] = 0.5
    try:
        found = ed.agents.corrections(edges, *rates, G, 2, 4).eigenvalues
    except ed.InputError as error:
        assert 0 < bridge < 1e-4 and "too close" in str(error)
    else:
        assert_allclose(found, exact_series(edges, G, *rates, 4), rtol=1e-4, atol=1e-9)


@each_case
def test_stationary_states(name, seed):
    rng, edges, beta, gamma, _ = draw(name, seed, 20)
    gamma[rng.choice(len(edges), 1 + seed % 2, replace=False)] = 0
    H = generator(edges, beta, gamma)
    found = ed.agents.stationary_states(edges, beta, gamma).states.toarray()
    moves = nx.DiGraph(H.T < 0)
    classes = sorted(map(sorted, nx.attracting_components(moves)))
    assert [np.flatnonzero(row).tolist() for row in found] == classes
    assert_allclose(found.sum(axis=1), 1)
    # With flows that balance at each state to their own digits, the rarest has its digits too.
    assert_allclose(found @ -np.minimum(H, 0).T, found * H.diagonal(), rtol=1e-12)


@cache
def chain_modes(size, ratio):
    """The mean times to extinction and the slowest mode, by inverting the chain at many digits."""
    with mp.workdps(150):
        H = mp.zeros(size)
        for n in range(1, size + 1):
            up = mp.mpf(ratio / size) * n * (size - n)
            H[n - 1, n - 1] = up + n
            if n < size:
                H[n, n - 1], H[n - 1, n] = -up, -(n + 1)
        inverse = H**-1
        mode = (inverse**512)[:, 0]
        mode /= sum(mode)
        times = [float(mp.log10(x)) for x in inverse.T * mp.ones(size, 1)]
        return times, [float(x) for x in mode], float(mp.log10(sum(inverse * mode)))


@pytest.mark.parametrize("size", [2, 9])
@pytest.mark.parametrize("ratio", [1e-20, 1e-9, 1e-3, 0.9, 1.1, 30, 1e9])
def test_the_long_run_on_the_complete_graph(size, ratio):
    times, mode, lifetime = chain_modes(size, ratio)
    for start, true in enumerate(times, start=1):
        found = ed.agents.log10_extinction_time(size, ratio / size, 1, start)
        assert found == pytest.approx(true, abs=1e-12)
    state = ed.agents.quasi_stationary(size, ratio / size, 1)
    assert_own_digits(state.distribution[1:], mode)
    assert state.log10_lifetime == pytest.approx(lifetime, abs=1e-12)
