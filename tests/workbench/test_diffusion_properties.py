"""Each solver against Eqs. 3, 8 and 13 in plain NumPy, on odd structures and over many decades."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.optimize import root
from scipy.sparse.csgraph import connected_components

import epiderive as ed
from epiderive import diffusion
from epiderive.diffusion import branch, stability, travel

pytestmark = pytest.mark.filterwarnings("ignore:the graph has . components")

GRAPHS = {
    "star": nx.star_graph(7),
    "wheel": nx.wheel_graph(8),
    "barbell": nx.barbell_graph(3, 2),
    "directed": nx.lollipop_graph(4, 2),
    "disconnected": nx.disjoint_union(nx.star_graph(3), nx.cycle_graph(3)),
}
KINDS = [*GRAPHS, "degrees", "correlated"]


def cases(count, kinds=KINDS):
    """So many of each kind, with seeds that run on from one kind to the next."""
    pairs = [(kind, seed) for seed, kind in enumerate(kinds * count)]
    return pytest.mark.parametrize(("kind", "seed"), pairs)


@dataclass(frozen=True)
class Case:
    """A structure as the solvers get it, and as the matrix T of the paper's equations."""

    structure: Any
    T: np.ndarray
    p: np.ndarray
    kappa: np.ndarray
    beta: float = 0
    mu: float = 0
    d_s: float = 0
    d_i: float = 0
    h: int = 1

    def ask(self, solver, *density):
        options = {"d_s": self.d_s, "d_i": self.d_i, "continuous": not self.h}
        return solver(self.structure, self.beta, self.mu, *density, **options)

    def quietly(self, solver, *density):
        with warnings.catch_warnings(action="ignore", category=ed.ValidityWarning):
            return self.ask(solver, *density)

    def change(self, state):
        """Over a step, or over a unit of time."""
        S, I = np.split(state, 2)
        J, L = self.beta * S * I / (1 + S + I) - self.mu * I, self.T - np.eye(len(S))
        return np.concatenate(
            [self.d_s * L @ (S - self.h * J) - J, self.d_i * L @ (I + self.h * J) + J]
        )

    def jacobian(self, state):
        return self.change(state[:, None] + 1e-100j * np.eye(len(state))).imag / 1e-100

    def growth(self, state):
        """The largest rate at which a small change grows, but for the totals that are conserved."""
        values = np.linalg.eigvals(self.jacobian(state))
        totals = connected_components(self.T)[0]
        values = values[abs(values).argsort()[totals:]]
        return (values.real + self.h * abs(values) ** 2 / 2).max()

    def invasion(self, density):
        n = len(self.p)
        return np.linalg.eigvals(self.jacobian(self.start(density, 0))[n:, n:]).real.max()

    def start(self, density, share):
        return np.outer([1 - share, share], density * self.kappa).ravel()

    def settled(self, density, share):
        """Where the change leads as a flow, in implicit steps that move no value by over a half."""
        x, fastest = self.start(density, share), max(self.beta, self.d_s, self.d_i)
        # People are conserved, so this term changes no step. It keeps long ones from losing any.
        count, labels = connected_components(self.T)
        totals = np.tile((labels == np.c_[:count]) * self.p, 2)
        conserved, rate = self.mu * (totals * (np.arange(len(x)) < len(labels))).T @ totals, fastest
        for _ in range(2000):
            A = self.jacobian(x) - conserved
            rate = max(rate, 2 * np.linalg.eigvals(A).real.max())  # or a growing mode would shrink
            step = np.linalg.solve(rate * np.eye(len(x)) - A, self.change(x))
            if (abs(step) > x / 2 + 1e-14 * density).any():
                rate *= 3
            elif rate < 1e-15 * fastest:
                return np.split(x, 2)
            else:
                x, rate = np.maximum(x + step, 1e-18 * density), rate / 2
        raise AssertionError("the flow does not settle")

    def share(self, S, I):
        return self.p @ I / (self.p @ (S + I))


def on_graph(graph):
    W = nx.to_numpy_array(graph)
    return Case(graph, W / W.sum(0), np.full(len(W), 1 / len(W)), W.sum(0) / W.sum(0).mean())


def on_degrees(k, p, P=None):
    """Eq. 13, with P[k, k'] = p(k'|k); without P, that of Eq. 14."""
    k, p = np.array(k, float), np.array(p, float)
    structure = dict(zip(k, p, strict=True))
    if P is None:
        P = np.tile(k * p / (k @ p), (len(k), 1))
    else:
        rows = {a: dict(zip(k, row, strict=True)) for a, row in zip(k, P, strict=True)}
        structure = diffusion.correlated(structure, rows)
    return Case(structure, k[:, None] * P / k, p, k / (k @ p))


def drawn(kind, seed, slowest=-5):
    """Odd seeds are in continuous time. Every third has the rates that favour two stable states."""
    rng = np.random.default_rng([KINDS.index(kind), seed])
    if kind in GRAPHS:
        graph = GRAPHS[kind].copy()
        for *_, data in graph.edges(data=True):
            data["weight"] = 10 ** rng.uniform(-1, 1)
        case = on_graph(graph.to_directed() if kind == "directed" else graph)
    else:
        k = np.cumprod(rng.integers(2, 7, 4))
        links = 10 ** rng.uniform(-2, 0, (4, 4)) * (abs(np.c_[:4] - np.r_[:4]) < 3)
        links += links.T
        p, P = links.sum(1) / k, links / links.sum(1)[:, None]
        case = on_degrees(k, p / p.sum(), P if kind == "correlated" else None)
    mu, d_s, d_i = 10 ** rng.uniform(slowest, 0, 3)
    beta = min(mu * (1 + 10 ** rng.uniform(-2, 2)), 1 + mu)
    if seed % 3 == 2:
        beta, d_s, d_i = mu * rng.uniform(1.02, 1.3), mu * 1e-4, mu * rng.uniform(0.1, 1)
    unit = 10 ** rng.uniform(-3, 3) if seed % 2 else 1
    beta, mu, d_s, d_i = unit * np.array([beta, mu, d_s, d_i])
    return replace(case, beta=beta, mu=mu, d_s=d_s, d_i=d_i, h=1 - seed % 2)


def flat(state):
    return np.concatenate([state.susceptible, state.infected])


@cases(6)
def test_a_few_infected_multiply_just_above_the_threshold(kind, seed):
    case = drawn(kind, seed)
    critical = case.ask(diffusion.threshold)
    assert case.invasion(critical * (1 - 1e-7)) < 0 < case.invasion(critical * (1 + 1e-7))


@cases(1)
def test_the_stationary_state_is_where_the_change_leads(kind, seed):
    case = drawn(kind, seed)
    for factor in (0.98, 1.02, 1e4):
        density = factor * case.ask(diffusion.threshold)
        S, I = case.settled(density, 0.9)
        state = case.quietly(diffusion.stationary_state, density)
        assert_allclose(flat(state), [*S, *I], rtol=1e-7, atol=1e-13 * density)
        assert state.prevalence == pytest.approx(case.share(S, I), rel=1e-7, abs=1e-13)


@cases(1)
def test_each_state_is_stationary_and_as_stable_as_it_says(kind, seed):
    case = drawn(kind, seed, slowest=-3)
    critical, lowest = case.ask(diffusion.threshold), case.quietly(diffusion.persistence_threshold)
    for density in (0.999 * lowest, 0.9 * lowest + 0.1 * critical, 1.001 * critical, 30 * critical):
        if density == pytest.approx(critical):
            continue
        states = case.ask(diffusion.stationary_states, density)
        assert (len(states) > 1) == (density > lowest) and states[-1].prevalence == 0
        for state in states:
            x = flat(state)
            assert (abs(case.change(x)) <= 1e-9 * abs(case.jacobian(x)) @ x).all()
            assert case.p @ (state.susceptible + state.infected) == pytest.approx(density, 1e-10)
            assert state.stable == (case.growth(x) < 0)


@pytest.mark.parametrize(
    ("case", "h"),
    [
        (on_graph(nx.star_graph(20)), 1),
        (on_degrees([1, 50], [0.98, 0.02]), 1),
        (on_degrees([1, 30], [0.96, 0.04], np.array([[0.1, 0.9], [0.72, 0.28]])), 0),
    ],
    ids=["star", "degrees", "correlated"],
)
def test_between_the_thresholds_the_start_decides(case, h):
    case = replace(case, beta=1, mu=0.9, d_s=1e-3, d_i=0.5, h=h)
    lowest, critical = case.ask(diffusion.persistence_threshold), case.ask(diffusion.threshold)
    assert lowest < critical
    assert case.share(*case.settled(lowest * (1 - 1e-5), 0.9)) < 1e-12
    assert case.ask(diffusion.prevalence, lowest * (1 - 1e-5)) == 0
    density = lowest * (1 + 1e-5)
    states = case.ask(diffusion.stationary_states, density)
    assert [state.stable for state in states] == [True, False, True]
    assert [case.growth(flat(state)) < 0 for state in states] == [True, False, True]
    with pytest.warns(ed.ValidityWarning, match="the start decides"):
        share = case.ask(diffusion.prevalence, density)
    assert share == pytest.approx(case.share(*case.settled(density, 0.9)), rel=1e-7)
    assert case.share(*case.settled(density, 1e-9)) < 1e-12


@cases(12, ["degrees"])
def test_the_slope_at_the_onset(kind, seed):
    case = drawn(kind, seed, slowest=-2)
    critical, n = case.ask(diffusion.threshold), len(case.p)

    def density(infected):
        """Of the stationary state with so many infected. One equation follows from the others."""

        def residual(x):
            change = case.change(np.r_[critical * case.kappa + infected * x[:n], infected * x[n:]])
            return np.r_[change[1:] / infected / case.mu, case.p @ x[n:] - 1]

        healthy = case.jacobian(case.start(critical, 0))[n:, n:]
        mode = abs(np.linalg.svd(healthy)[2][-1])
        x = root(residual, np.r_[0 * mode, mode / (case.p @ mode)], options={"eps": 1e-6}).x
        return critical + infected * (case.p @ (x[:n] + x[n:]))

    step, slope = (
        1e-3 * critical * case.d_s / (case.d_s + case.d_i),
        case.ask(diffusion.onset_slope),
    )
    step *= (case.beta - case.mu) / case.beta * case.p.min()
    assert slope == pytest.approx((density(step) - density(-step)) / step / 2, rel=1e-3)
    assert slope > 0 or case.quietly(diffusion.persistence_threshold) < critical


def uneven_start(case, seed):
    rng, n = np.random.default_rng(seed), len(case.p)
    S = case.ask(diffusion.threshold) * case.kappa * 10 ** rng.uniform(-1.5, 1.5, n)
    return S, S * 10 ** rng.uniform(-30, 0) * (np.arange(n) == seed % n), 10 ** rng.uniform(-9, 9)


@cases(3)
def test_steps(kind, seed):
    case = drawn(kind, 2 * seed)
    S, I, unit = uneven_start(case, seed)
    rates = case.beta, case.mu, unit * S, unit * I, 60, case.d_s, case.d_i
    run, states = diffusion.simulate(case.structure, *rates, crossover=unit), [np.r_[S, I]]
    for _ in range(60):
        states.append(states[-1] + case.change(states[-1]))
    assert_allclose(np.c_[run.susceptible, run.infected] / unit, states, rtol=1e-10)
    assert_allclose(run.prevalence, [case.share(*np.split(x, 2)) for x in states], rtol=1e-10)


@cases(1, list(GRAPHS))
def test_a_step_of_whole_people_has_the_mean_of_eqs_3_and_8(kind, seed):
    case = replace(drawn(kind, seed), beta=0.9, mu=0.4, d_s=0.3, d_i=0.8, h=1)
    start = np.random.default_rng(seed).integers(10**9, 10**11, 2 * len(case.p))
    rates = case.beta, case.mu, *np.split(start, 2), 1, case.d_s, case.d_i
    run = diffusion.simulate(case.structure, *rates, crossover=1e10, stochastic=True, seed=seed)
    end, mean = np.r_[run.susceptible[1], run.infected[1]], start + 1e10 * case.change(start / 1e10)
    assert end.sum() == start.sum() and (abs(end - mean) < 5 * np.sqrt(mean)).all()


@cases(3)
def test_continuous_courses(kind, seed):
    case = drawn(kind, 2 * seed + 1, slowest=-2)
    S, I, unit = uneven_start(case, seed)
    times, tol = (
        np.array([0.1, 3, 60]) / max(case.beta, case.d_s, case.d_i),
        10.0 ** -(4 + seed % 7),
    )
    true = solve_ivp(
        lambda _, x: case.change(x),
        *((0, times[-1]), np.r_[S, I], "DOP853", times),
        rtol=1e-13,
        atol=1e-25 * I.max(),
    ).y.T
    rates = case.beta, case.mu, unit * S, unit * I, times, case.d_s, case.d_i
    run = diffusion.solve(case.structure, *rates, tol, crossover=unit)
    found, people = np.c_[run.susceptible, run.infected] / unit, np.add(*np.hsplit(true, 2))
    assert (abs(found - true) <= tol * np.tile(people, 2)).all()
    assert_allclose(found, true, rtol=1e-4, atol=1e-20 * I.max())


@cases(2)
def test_a_dying_outbreak_keeps_its_digits(kind, seed):
    case = drawn(kind, 6 * seed + 1, slowest=-1)
    density, n = case.ask(diffusion.threshold) / 3, len(case.p)
    case = replace(case, beta=case.mu / 2)
    start, rate = case.start(density, 0.3), case.invasion(density)
    times = np.log([1e-5, 1e-50, 1e-180, 1e-300]) / rate

    def in_logarithms(_, x):
        S, u = np.split(x, 2)
        travel = case.d_i * ((case.T * np.exp((u - u[:, None]) * (case.T > 0))).sum(1) - 1)
        own = case.beta * S / (1 + S + np.exp(u)) - case.mu
        return np.r_[case.change(np.r_[S, np.exp(u)])[:n], own + travel]

    logarithms = solve_ivp(
        *(in_logarithms, (0, times[-1]), np.r_[start[:n], np.log(start[n:])], "LSODA", times),
        rtol=1e-11,
        atol=1e-11,
    ).y[n:]
    rates = case.beta, case.mu, *np.split(start, 2), times, case.d_s, case.d_i
    found, true = diffusion.solve(case.structure, *rates, 1e-3).infected, np.exp(logarithms.T)
    assert_allclose(found[(found > 0) | (true > 1e-200)], true[(found > 0) | (true > 1e-200)], 1e-4)
    assert not found[-1].any()


def assert_alike(first, second, factors, rtol):
    """The same threshold, and about it the same states."""
    critical = first.ask(diffusion.threshold)
    assert second.ask(diffusion.threshold) == pytest.approx(critical, rel=rtol)
    for density in critical * np.array(factors):
        a, b = (x.ask(diffusion.stationary_states, density) for x in (first, second))
        assert [x.stable for x in a] == [x.stable for x in b]
        assert_allclose([*map(flat, a)], [*map(flat, b)], rtol=rtol, atol=rtol * density)


@cases(2)
def test_the_closed_form_of_infected_who_stay(kind, seed):
    case = replace(drawn(kind, seed, slowest=-2), d_i=0)
    nearly = replace(case, d_i=1e-10 * min(case.d_s, case.beta - case.mu))
    assert case.ask(diffusion.threshold) == pytest.approx(nearly.ask(diffusion.threshold))
    for density in case.ask(diffusion.threshold) * np.array([0.9, 1.1, 100]):
        a, b = (x.ask(diffusion.stationary_state, density) for x in (case, nearly))
        assert_allclose(flat(a), flat(b), atol=1e-6 * density)


@cases(1)
def test_the_closed_form_of_susceptible_who_stay(kind, seed):
    case = replace(drawn(kind, seed, slowest=-2), d_s=0)
    nearly = replace(case, d_s=1e-11 * min(case.d_i, case.beta - case.mu))
    for density in case.ask(diffusion.threshold) * np.array([20, 1e3]):
        with pytest.warns(ed.ValidityWarning, match="could not be told"):
            close = nearly.ask(diffusion.stationary_state, density)
        assert_allclose(flat(case.ask(diffusion.stationary_state, density)), flat(close), rtol=1e-6)
    density = 1.1 * case.ask(diffusion.threshold)
    true = case.share(*case.settled(density, 0.9))
    assert case.quietly(diffusion.prevalence, density) == pytest.approx(true, rel=1e-7)


@cases(2)
def test_the_closed_form_without_recovery(kind, seed):
    case = replace(drawn(kind, seed, slowest=-2), mu=0, beta=0.5)
    a, b = (replace(case, mu=mu).ask(diffusion.stationary_state, 2) for mu in (0, 1e-13))
    assert case.ask(diffusion.threshold) == 0
    assert_allclose(flat(a), flat(b), atol=1e-9)


@cases(1)
@pytest.mark.parametrize("side", [-1e-10, 1e-10])
def test_equal_mobilities_beside_unequal_ones(kind, seed, side):
    case = drawn(kind, seed, slowest=-3)
    equal, unequal = (replace(case, d_s=case.d_i * (1 + x)) for x in (0, side))
    assert_alike(equal, unequal, [0.99, 1.01, 50], 1e-7)


@cases(3, ["wheel"])
def test_equal_nodes_beside_nearly_equal_ones(kind, seed):
    case, ring = drawn(kind, seed, slowest=-3), nx.to_numpy_array(nx.cycle_graph(5))
    uneven = ring * (1 + 1e-10 * np.add.outer(range(5), range(5)))
    assert_alike(*(replace(case, structure=x) for x in (ring, uneven)), [0.99, 1.01, 50], 1e-6)


@cases(3, ["degrees"])
def test_eq_14_as_a_case_of_eq_13(kind, seed):
    case = drawn(kind, seed)
    listed = on_degrees(list(case.structure), case.p, np.tile(case.p * case.kappa, (4, 1)))
    assert_alike(case, replace(case, structure=listed.structure), [0.99, 1.01, 50], 1e-7)


def test_the_classes_of_a_star_are_exact():
    star = replace(on_graph(nx.star_graph(4)), beta=0.5, mu=0.2, d_s=0.1, d_i=0.6)
    classes = diffusion.correlated({4: 0.2, 1: 0.8}, {1: {4: 1}, 4: {1: 1}})
    for solver, end in ((diffusion.simulate, 30), (diffusion.solve, [5, 30])):
        nodes = solver(star.structure, 0.5, 0.2, 3, {0: 1}, end, 0.1, 0.6)
        degrees = solver(classes, 0.5, 0.2, 3, {4: 1}, end, 0.1, 0.6)
        assert_allclose(degrees.infected, nodes.infected[:, :2], rtol=1e-8)
        assert_allclose(degrees.prevalence, nodes.prevalence, rtol=1e-8)


@cases(1)
def test_stability_by_decay_beside_that_by_eigenvalues(kind, seed, monkeypatch):
    case = drawn(kind, seed, slowest=-3)
    density = 1.5 * case.ask(diffusion.threshold)
    dense = [state.stable for state in case.ask(diffusion.stationary_states, density)]
    monkeypatch.setattr(stability, "_QUICK_NODES", 0)
    monkeypatch.setattr(stability, "_DENSE_NODES", 0)
    assert [state.stable for state in case.ask(diffusion.stationary_states, density)] == dense


@cases(1)
def test_solving_for_the_susceptible_beside_solving_for_the_infected(kind, seed, monkeypatch):
    case = drawn(kind, seed, slowest=-2)
    case = replace(case, beta=min(case.beta, 1), mu=min(case.beta, 1) / 1e3)
    states = []
    for few in (0, np.inf):
        monkeypatch.setattr(branch, "_FEW", few)
        states.append(flat(case.ask(diffusion.stationary_state, 2)))
    assert_allclose(*states, rtol=1e-9)


@cases(1, ["barbell", "correlated"])
@pytest.mark.parametrize("direct", [True, False])
def test_sparse_systems_beside_dense_ones(kind, seed, direct, monkeypatch):
    case = drawn(kind, seed)
    density = 1.01 * case.ask(diffusion.threshold)
    dense = case.ask(diffusion.stationary_state, density)
    monkeypatch.setattr(travel, "_DENSE_NODES", 0)
    monkeypatch.setattr(travel, "is_cheap_to_factor", lambda _: direct)
    assert_allclose(flat(case.ask(diffusion.stationary_state, density)), flat(dense), rtol=1e-8)


def test_growing_swings_above_the_threshold():
    case = drawn("barbell", 149)
    with pytest.warns(ed.ValidityWarning, match="unstable: changes grow"):
        state = case.ask(diffusion.stationary_state, 1.02 * case.ask(diffusion.threshold))
    assert state.prevalence > 0 and not state.stable and case.growth(flat(state)) > 0


@pytest.mark.parametrize("nodes", [8, 120])
@pytest.mark.parametrize("d_s", [0.2, 0.3])
@pytest.mark.parametrize(("beta", "stable"), [(2.9, True), (3.3, False)])
def test_steps_that_overshoot_are_unstable(nodes, d_s, beta, stable):
    case = replace(on_graph(nx.wheel_graph(nodes)), beta=beta, mu=1, d_s=d_s, d_i=0.3)
    state = case.ask(diffusion.stationary_states, 200)[0]
    assert state.stable == stable == (case.growth(flat(state)) < 0)


@pytest.mark.parametrize(
    ("solver", "more"),
    [
        (diffusion.threshold, ()),
        (diffusion.persistence_threshold, ()),
        (diffusion.prevalence, (2,)),
        (diffusion.stationary_state, (2,)),
        (diffusion.stationary_states, (2,)),
        (diffusion.simulate, (1, 1, 5)),
        (diffusion.solve, (1, 1, [5])),
    ],
)
def test_one_way_routes_are_refused(solver, more):
    with pytest.raises(ed.InputError, match="both ways"):
        solver(nx.cycle_graph(3, nx.DiGraph), 0.2, 0.1, *more)
