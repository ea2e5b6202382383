"""The master equation at long times, against matrix exponentials in many digits."""

from functools import cache

import networkx as nx
import numpy as np
import pytest
from mpmath import mp
from numpy.testing import assert_allclose

import epiderive as ed
from epiderive.agents import markov

pytestmark = pytest.mark.filterwarnings("error")
TIMES = [0, 0.25, 40, 2.0**12, 2.0**24, 2.0**42, 2.0**68]
PATH = ((0, 1, 0), (1, 0, 0.5), (0, 0.5, 0))
# The links as [from, to], beta, gamma and who is infected.
CASES = {
    "endemic": (PATH, 2, 0.3, (0,)),
    "rare extinction": (PATH, 1, 1e-7, (0,)),
    "dying": (PATH, 0.01, 0.1, (0, 2)),
    "directed": (((0, 1, 0), (0, 0, 1), (0, 1, 0)), 2, (4, 1e-4, 1e-4), (0,)),
    "one never recovers": (PATH, 1, (1, 1, 0), (0,)),
    "none recovers": (PATH, 1, 0, (1,)),
    "nobody infected": (PATH, 1, 1, ()),
    "disconnected": (((0, 0, 1), (0, 0, 0), (1, 0, 0)), 1, (1e-10, 1e-13, 1e-10), (0, 1)),
}
# The seed infects either of two agents, who then outlast all that rounding can show.
FORK = ((0, 1, 1), (0, 0, 0), (0, 0, 0)), 1, (1, 1e-20, 3e-20), (0,)


def rates_of(links, beta, gamma):
    size = len(links)
    gamma, rates = np.broadcast_to(gamma, size).tolist(), mp.zeros(2**size)
    for state in range(2**size):
        for j in range(size):
            exposure = mp.fsum(links[k][j] for k in range(size) if state >> k & 1)
            rate = mp.mpf(gamma[j]) if state >> j & 1 else beta * exposure
            rates[state ^ 1 << j, state] += rate
            rates[state, state] -= rate
    return rates


@cache
def true_states(links, beta, gamma, infected, dt=None):
    with mp.workdps(50):
        rates, states = rates_of(links, beta, gamma), []
        power, now = (mp.eye(len(rates)) + rates * dt, dt) if dt else (mp.expm(rates / 4), 0.25)
        for time in TIMES:
            while 2 * now <= time:
                power, now = power * power, 2 * now
            matrix = power if time == now else power * eighth(rates, dt) if time else power**0
            states.append(list(matrix[:, sum(1 << agent for agent in infected)]))
        return np.array(states, float)


def eighth(rates, dt):
    """The matrix for t = 8, which leads from 32 to 40."""
    return (mp.eye(len(rates)) + rates * dt) ** round(8 / dt) if dt else mp.expm(8 * rates)


@pytest.fixture(params=["dense", "mode"])
def path(request, monkeypatch):
    cost = 0 if request.param == "dense" else np.inf
    monkeypatch.setattr(markov, "_dense_cost", lambda *_: cost)


def check(run, true):
    def close(found, expected):
        assert_allclose(found, expected, rtol=1e-10, atol=1e-200)

    bits = np.arange(true.shape[1])[:, None] >> np.arange(len(run.names)) & 1
    close(list(run.states()), true)
    close(run.distribution, true @ np.eye(len(run.names) + 1)[bits.sum(axis=1)])
    close(run.infected, true @ bits)
    close(run.norm2, (true**2).sum(axis=1))
    close(run.probability([0, 1]), true[:, 3])


@pytest.mark.parametrize("name", CASES)
def test_every_probability_keeps_its_digits(name, path):
    check(ed.agents.evolve(*CASES[name], TIMES), true_states(*CASES[name]))


@pytest.mark.parametrize("method", ["general", "ring", "complete"])
@pytest.mark.parametrize("dt", [None, 0.125])
def test_each_method_in_time_and_in_steps(method, dt, path):
    problem = ((0, 1, 1), (1, 0, 1), (1, 1, 0)), 1, 1e-4, (0,)
    run, true = ed.agents.evolve(*problem, TIMES, method=method, dt=dt), true_states(*problem, dt)
    counts = np.eye(4)[np.bitwise_count(np.arange(8))]
    assert abs(run.distribution - true @ counts).sum(axis=1).max() < 1e-10
    assert_allclose(run.p_extinct[3:], true[3:, 0], rtol=1e-9)


def test_two_slow_modes_are_not_taken_for_one(monkeypatch):
    monkeypatch.setattr(markov, "_MOST_SOUGHT", 8e3)
    check(ed.agents.evolve(*FORK, TIMES), true_states(*FORK))
    monkeypatch.setattr(markov, "_LARGEST_DENSE", 0)
    with pytest.raises(ed.InputError, match="no single slow mode"):
        ed.agents.evolve(*FORK, TIMES)


def test_steps_that_alternate_are_no_mode(monkeypatch):
    monkeypatch.setattr(markov, "_dense_cost", lambda *_: 1e4)
    run = ed.agents.evolve(nx.DiGraph([(0, 1)]), 1, [0, 1], [0], [1e9, 1e9 + 1], dt=1)
    assert run.mean.tolist() == [1, 2]


def test_a_graph_too_large_for_a_matrix():
    """The chain of the number infected is another method, and is checked below."""
    problem = nx.complete_graph(13), 1, 0.3, [0], [1e3, 1e12, 1e13]
    full, chain = (ed.agents.evolve(*problem, method=x) for x in ("general", "complete"))
    assert_allclose(full.distribution, chain.distribution, rtol=1e-9)


def test_a_late_minimum_of_the_norm():
    with mp.workdps(40):
        rates = rates_of(((0, 1), (1, 0)), 1, 1e-5)

        def rise(time):
            state = mp.expm(rates * time)[:, 3]
            return (state.T * rates * state)[0] * time

        true = float(mp.findroot(rise, (3e9, 4e9), solver="anderson"))
    found = ed.agents.evolve(2, 1, 1e-5, 2, [1], method="general").t_c
    assert found == pytest.approx(true, rel=1e-9)


@pytest.mark.parametrize(("size", "ratio"), [(500, 2), (1500, 2), (10_000, 1.45)])
def test_the_complete_graph_dies_out_at_its_mean_time(size, ratio):
    beta, descent, mean = ratio / size, mp.mpf(0), 0
    for n in range(size, 0, -1):  # the mean time from n infected to one fewer
        descent = (1 + beta * n * (size - n) * descent) / n
        mean += descent
    shares = np.array([1e-9, 1, 300])
    run = ed.agents.evolve(size, beta, 1, size, shares * float(mean))
    assert_allclose(run.p_extinct, -np.expm1(-shares), rtol=1e-10)
    assert size < 10_000 or run.mean[2] == 0  # its far tails are not followed
    assert size == 10_000 or run.mean[2] / run.mean[1] == pytest.approx(np.exp(-299), 1e-8, 0)


def test_steps_too_short_to_settle_are_refused():
    with pytest.raises(ed.InputError, match="does not settle"):
        ed.agents.evolve(1000, 0.002, 1, 1000, [1e9], dt=1e-9)
