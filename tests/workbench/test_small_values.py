"""Values far below the tolerance are right to their own digits, or are not shown."""

import pickle

import networkx as nx
import numpy as np
import pytest
from mpmath import mp
from scipy import sparse

import epiderive as ed
from epiderive.numerics.linear import precise_product


def assert_own_digits(found, true, floor=1e-200):
    true = np.array(true, dtype=float)
    followed = true > floor
    assert found[followed] == pytest.approx(true[followed], rel=1e-4, abs=0)
    rest = found[~followed]
    assert ((rest == 0) | (abs(rest - true[~followed]) <= 1e-4 * rest)).all()


def linear(matrix, start, times):
    """exp(matrix t) start at evenly spaced times from 0, by sums without any subtraction."""
    shift = abs(np.diag(matrix)).max()
    squarings = int(np.log2(1 + 8 * abs(matrix).sum(axis=0).max() * times[1])) + 1
    h = times[1] / 2**squarings
    step = term = np.eye(len(matrix))
    for n in range(1, len(matrix) + 25):
        term = term @ (matrix + shift * np.eye(len(matrix))) * h / n
        step = step + term
    step = np.linalg.matrix_power(step * np.exp(-shift * h), 2**squarings)
    states = [np.array(start, dtype=float)]
    for _ in times[1:]:
        states.append(step @ states[-1])
    return np.array(states)


def travel_matrix(net):
    rates = net.travel_rates.toarray()
    return rates - np.diag(rates.sum(axis=0))


def test_a_dying_outbreak_has_no_false_waves():
    found = ed.metapop.solve(ed.examples.new_zealand(), 0.1, 0.15, {"AK": 100}, [400, 440, 800])
    assert found.infected[0] == pytest.approx([7.9624e-8, 1.2647e-7], rel=1e-4)
    assert (np.diff(found.infected, axis=0) < 0).all()


@pytest.mark.parametrize("tol", [1e-2, 1e-8])
def test_a_decay_is_followed_in_every_solver_of_travel(tol):
    net, times = ed.examples.new_zealand(23), np.linspace(0, 12_000, 25)
    seed = 1e-4 * np.eye(23)[0]
    true = linear(travel_matrix(net) - 0.05 * np.eye(23), seed, times)
    assert true.min() == 0 and true[-1].max() < 1e-260
    assert_own_digits(ed.metapop.solve(net, 0.1, 0.15, seed, times, tol).infected, true)
    assert_own_digits(ed.metapop.sweep(net, [0.1] * 8, 0.15, seed, times, tol).infected[3], true)


def test_a_decay_is_followed_in_an_own_model_and_with_drift():
    net = ed.Network([1e6, 1e3, 5e4], [[0, 40, 0], [0, 0, 1], [300, 0, 0]], balance="keep")
    times, seed = np.linspace(0, 10_000, 11), [1e-6, 0, 0]
    true = linear(travel_matrix(net) - 0.05 * np.eye(3), seed, times)
    assert_own_digits(ed.metapop.solve(net, 0.1, 0.15, seed, times).infected, true)
    fading = ed.Model({"I": "-k*I"}, ["k"])
    assert_own_digits(fading.solve(net, {"k": 0.05}, {"I": seed}, times)["I"], true)


@pytest.mark.parametrize("model", ["SIS", "SIR"])
@pytest.mark.parametrize("end", [0.5, 900])
def test_remote_contacts_are_followed(model, end):
    graph, times = nx.path_graph(70), np.linspace(0, end, 7)
    true = linear(0.2 * nx.to_numpy_array(graph) - np.eye(70), 1e-9 * np.eye(70)[0], times)
    assert_own_digits(ed.contacts.solve(graph, model, 0.2, 1, {0: 1e-9}, times).infected, true)
    assert_own_digits(ed.contacts.early_time(graph, 0.2, 1, {0: 1e-9}, times).infected, true)


def test_the_states_that_are_left_over_have_their_own_digits():
    pair, times = nx.path_graph(2), np.array([0, 1, 100, 400.0])
    found = pickle.loads(pickle.dumps(ed.contacts.solve(pair, "SI", 1, 0, 0.5, times)))
    assert_own_digits(found.susceptible[:, 0], 1 / (1 + np.exp(times)))
    found = ed.contacts.solve(pair, "SIR", 0.5, 1, 1e-30, times)
    assert_own_digits(found.recovered[:, 0], -2e-30 * np.expm1(-times / 2))


def test_a_seed_too_small_to_follow_is_counted_in_a_smaller_unit():
    found = ed.contacts.solve(nx.path_graph(2), "SI", 1, 0, 1e-280, np.log(10) * np.r_[0, 100, 280])
    assert found.infected[:, 0] == pytest.approx([1e-280, 1e-180, 0.5], rel=1e-7, abs=0)


def test_a_lost_infection_that_could_come_back_gets_a_warning():
    apart = ed.Network([1e3, 1e3], np.zeros((2, 2)))
    with pytest.warns(ed.ValidityWarning, match="could have come back: from t = 660 on"):
        ed.metapop.solve(apart, 2, 1, [1, 1e-290], [10, 660])
    with pytest.warns(ed.ValidityWarning, match="could have come back"):
        ed.metapop.sweep(apart, [2], 1, [1, 1e-290], [10, 660])
    dipping = ed.Model({"x": "k", "I": "(x - 1)*I"}, ["k"])
    with pytest.warns(ed.ValidityWarning, match="could have come back"):
        dipping.solve(apart, {"k": 5e-4}, {"x": 0, "I": 1}, [1000, 4000])


def test_a_front_on_a_long_chain_is_not_refused_for_its_first_steps():
    found = ed.contacts.solve(nx.path_graph(1500), "SIS", 1, 1, {0: 1}, [700], 1e-6)
    assert found.infected[0, 200:1000] == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize("size", [60, 400])
def test_end_states_at_remote_nodes(size):
    matrix, seed = nx.to_numpy_array(nx.path_graph(size)), np.eye(size)[0]
    ever = lasting = seed
    for _ in range(1500):
        ever = seed - (1 - seed) * np.expm1(-0.2 * matrix @ ever)
        force = 0.2 * matrix @ lasting
        lasting = np.maximum(seed, force / (1 + force))
    assert_own_digits(ed.contacts.final_size(matrix, 0.2, 1, seed), ever)
    assert_own_digits(ed.contacts.steady_state(matrix, 0.2, 1 - seed), lasting)


def test_a_long_sum_is_compensated():
    values = np.random.default_rng(0).random(200_000) + 0.1
    row = sparse.csr_array(np.ones((1, len(values))))
    with mp.workdps(40):
        assert precise_product(row, values)[0] == float(mp.fsum(values.tolist()))


def test_a_large_star_just_above_its_threshold():
    leaves, beta = 20_000, 1.001 / np.sqrt(20_000)
    found = ed.contacts.steady_state(nx.star_graph(leaves), beta, 1)
    excess = beta**2 * leaves - 1
    true = [excess / (beta * (1 + beta * leaves)), excess / (beta * leaves * (1 + beta))]
    assert found[:2] == pytest.approx(true, rel=1e-11)


@pytest.mark.parametrize("end", [600, 950, 1100])
def test_a_remote_cluster_that_ignites_from_a_lost_value_gets_a_warning(end):
    size = 100
    net = ed.Network(np.full(size, 1e5), 10 * (np.eye(size, k=1) + np.eye(size, k=-1)))
    beta = np.r_[np.full(size - 1, 0.1), 2.1 if end == 600 else 1.1]
    with pytest.warns(ed.ValidityWarning, match="could have come back"):
        ed.metapop.solve(net, beta, 0.1, {0: 1}, np.linspace(0, end, 30))


@pytest.mark.parametrize(
    "force",
    [
        "S*(1 - exp(-b*I/N))",
        "S - S*exp(-b*I/N)",
        "S*log(1 + b*I/N)",
        "S*(1 - (1 + b*I/(k*N))^(-k))",
        "S*(1 - (1 - b*I/(3*N))^3)",
        "S*(1 - exp(-b/N)^I)",
        "S*(1 - (1 - b/N^2)^(N*I))",
        "S*(1 - N/(N + b*I))",
        "S*(2/(1 + exp(-2*b*I/N)) - 1)",
        "S*(log(N + b*I) - log(N))",
    ],
)
@pytest.mark.slow
def test_a_force_of_infection_keeps_its_digits(force):
    parameters = {name: value for name, value in {"b": 0.08, "k": 0.5}.items() if name in force}
    model = ed.Model({"S": f"-({force})", "I": f"{force} - I/10"}, list(parameters))
    found = model.solve(ed.Network([1e6], [[0]]), parameters, {"I": 1e-6}, [1000, 5000])
    assert_own_digits(found["I"][:, 0], 1e-6 * np.exp([-20, -100]))


def test_a_rate_whose_terms_cancel_gets_a_warning():
    model = ed.Model({"S": "(N - S)/10", "I": "(N - S)/20 - I/2"}, [])
    with pytest.warns(ed.ValidityWarning, match="rounding noise"):
        model.solve(ed.Network([1e6], [[0]]), {}, {"I": 1000}, np.linspace(0, 400, 21))


def test_large_values_get_no_warning_of_lost_ones():
    with pytest.warns(ed.ValidityWarning, match="use solve"):
        ed.contacts.early_time(nx.path_graph(20), 0.6, 1, {0: 1e-3}, [150])


def test_a_return_between_two_outputs_is_warned_of():
    """The infected fall to 1e-432, and the second outbreak is over by the one output."""
    model = ed.Model({"S": "2e-5*(N - S) - S*I/N", "I": "S*I/N - I/5"})
    problem = ed.Network([1e6], [[0]]), {}, {"S": 1e6, "I": 1}
    with pytest.warns(ed.ValidityWarning, match="could have come back"):
        model.solve(*problem, [30000])
    with pytest.warns(ed.ValidityWarning, match="leave out any return"):
        assert not model.terms(*problem, [20000], order=1)["I"].any()


@pytest.mark.parametrize("tol", [1e-4, 1e-8])
def test_a_saturated_outflow_stops_as_its_source_runs_out(tol):
    local = {"V": "-1000*V^2/(1 + V^2)", "W": "-1000*W/(0.01 + W)"}
    found = ed.Model(local).solve(ed.Network([1e6], [[0]]), {}, {"V": 1e6, "W": 5e5}, [2000], tol)
    assert found["V"][0, 0] == pytest.approx(1e-6, rel=1e-4)
    assert found["W"][0, 0] == 0
