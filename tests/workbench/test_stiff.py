"""Fast rates and long times, against closed forms and SciPy's Radau."""

import re
import warnings

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import odeint, solve_ivp

import epiderive as ed
from epiderive.generated import metapop_numba, metapop_numpy

ALONE = ed.Network([1], [[0]])


@pytest.fixture
def implicit(monkeypatch):
    """The implicit paths that the runs of `metapop` have taken."""
    found, path = [], metapop_numba._stiff_path
    monkeypatch.setattr(metapop_numba, "_stiff_path", lambda x: found.append(path(x)) or found[-1])
    return found


def network(graph, fastest):
    people = np.random.default_rng(0).uniform(1e4, 1e6, len(graph))
    flows = nx.to_scipy_sparse_array(graph, dtype=float, weight=None)
    return ed.Network(people, flows * fastest / (flows.sum(axis=1) / people).max())


def travel(net):
    return (net.travel_rates - sparse.diags_array(net.travel_rates.sum(axis=0))).toarray()


def integrated(rate, start, times, jacobian=None):
    options = {"rtol": 1e-12, "atol": 1e-40, "mxstep": 10**6, "tfirst": True, "Dfun": jacobian}
    return odeint(rate, start, [0, *times], **options)[1:]


@pytest.mark.parametrize(
    ("graph", "is_whole"),
    [
        (nx.karate_club_graph(), True),
        (nx.star_graph(150), True),
        (nx.random_regular_graph(30, 360, seed=0), False),
    ],
    ids=["dense", "envelope", "krylov"],
)
@pytest.mark.parametrize("tol", [1e-5, 1e-9])
def test_fast_travel_keeps_the_promise(graph, is_whole, tol, implicit):
    net, times = network(graph, 300), [*np.linspace(1, 400, 30), 36500]
    beta, people = np.linspace(0.05, 0.3, len(net)), net.populations
    matrix, seed = travel(net) + np.diag(beta - 0.1), np.eye(len(net))[0]
    exact = integrated(
        lambda _, x: matrix @ x - beta * x * x / people,
        seed,
        times,
        lambda _, x: matrix - np.diag(2 * beta * x / people),
    )
    found = ed.metapop.solve(net, beta, 0.1, seed, times, tol).infected
    assert abs((found - exact) / people).max() < tol
    assert np.allclose(found, exact, 1e-4, 0)
    (path,) = implicit
    assert path.pace.is_whole == is_whole
    assert path.pace.total + path.run.clock.taken < 600


def test_the_steps_do_not_grow_with_the_rate(implicit):
    for fastest in (1e2, 1e5):
        ed.metapop.solve(network(nx.karate_club_graph(), fastest), 0.15, 0.1, {0: 9}, [1e5], 1e-6)
    slow, fast = (x.pace.total + x.run.clock.taken for x in implicit)
    assert fast < 1.5 * slow < 400


def test_a_slow_problem_takes_no_implicit_step(implicit):
    ed.metapop.solve(network(nx.karate_club_graph(), 0.5), 0.15, 0.1, {0: 9}, [600])
    assert not implicit


def test_factors_that_would_fill_in_are_not_made(implicit):
    net = network(nx.random_regular_graph(6, 4000, seed=0), 1e3)
    found = ed.metapop.solve(net, 0.2, 0.1, net.populations / 100, [20, 1e4]).infected
    assert np.allclose(found / net.populations, [[0.5 / (1 + 49 * np.exp(-2))], [0.5]], 0, 1e-8)
    assert implicit[0].system[1][2].size <= net.flows.nnz


def test_a_dying_outbreak_keeps_its_digits():
    net, times = network(nx.karate_club_graph(), 1e3), np.linspace(100, 9000, 40)
    total = ed.metapop.solve(net, 0.05, 0.1, {0: 1e-6}, times).infected.sum(axis=1)
    assert np.allclose(total, 1e-6 * np.exp(-0.05 * times), 1e-4, 0)


def test_a_faded_value_is_not_fed_by_the_rounding_of_others():
    local = {"S": "-b*S*I/N + g*I", "I": "b*S*I/N - g*I"}
    net, times = network(nx.path_graph(3), 1e3), np.linspace(10, 2000, 30)
    found = ed.Model(local, ["b", "g"]).solve(
        net, {"b": 0.1, "g": 0.3}, {"I": net.populations / 2}, times
    )
    fading = np.exp(-0.2 * times)
    exact = fading / (2 + 0.5 * (1 - fading))
    assert np.allclose(found["I"] / net.populations, exact[:, None], 1e-4, 0)


def test_a_sweep_agrees_with_its_single_runs():
    net, betas = network(nx.karate_club_graph(), 1e3), np.linspace(0.05, 0.3, 9)
    swept = ed.metapop.sweep(net, betas, 0.1, {0: 9}, [30, 300]).infected
    for at in (0, 8):
        single = ed.metapop.solve(net, betas[at], 0.1, {0: 9}, [30, 300]).infected
        assert abs((swept[at] - single) / net.populations).max() < 2e-8
        assert np.allclose(swept[at], single, 2e-4, 0)


def test_rounding_that_passes_the_tolerance_is_told():
    with pytest.warns(RuntimeWarning, match="rounding can reach"):
        metapop_numba.linear_stage([1e3], [1, 0], 0.11, 0.1, [[0, 1e9], [3e9, 0]])
    with pytest.warns(ed.ValidityWarning, match="rounding can reach"):
        ed.metapop.solve(ed.Network([1, 1], [[0, 1e9], [1e9, 0]]), 0.2, 0.1, [1e-3, 0], [300])


@pytest.mark.slow
def test_contacts_on_a_star_and_to_the_end_of_time():
    leaves = 5000
    found = ed.contacts.solve(nx.star_graph(leaves), "SIS", 1, 1, 0.01, [1, 365]).infected
    exact = integrated(lambda _, x: (1 - x) * [leaves * x[1], x[0]] - x, [0.01, 0.01], [1, 365])
    assert np.allclose(found[:, :2], exact, 0, 1e-8)
    karate = nx.karate_club_graph()
    late, early = (ed.contacts.solve(karate, "SIR", 0.1, 1, 0.01, [t]) for t in (1e9, 100))
    assert np.allclose(late.recovered, early.recovered, 0, 2e-8)
    assert not late.infected.any()


@pytest.mark.slow
def test_fast_diffusion():
    A, times = nx.to_numpy_array(nx.karate_club_graph()), [1, 30, 300]
    moving, start = (
        1e3 * (A / A.sum(axis=0) - np.eye(34)),
        np.append(np.full(34, 10), np.eye(34)[0]),
    )

    def rates(_, y):
        S, I = y.reshape(2, -1)
        net = (0.3 * S / (1 + S + I) - 0.1) * I
        return np.append(moving @ S - net, moving @ I + net)

    found = ed.diffusion.solve(A, 0.3, 0.1, start[:34], start[34:], times, 1e3, 1e3)
    assert np.allclose(found.infected, integrated(rates, start, times)[:, 34:], 0, 1e-8)


def test_robertson():
    local = {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}
    found = ed.Model(local).solve(ALONE, {}, {"a": 1}, [4e4, 1e11])
    assert found["a"][0, 0] == pytest.approx(0.0389833771, abs=1e-10)
    # The published values of the test set for initial value problems (Mazzia and Magherini).
    late = [found[x][1, 0] for x in "abc"]
    assert late == pytest.approx([2.083340149701e-8, 8.333360770335e-14, 0.9999999791665], rel=1e-4)


@pytest.mark.slow
def test_switches_pulses_and_derivatives_in_implicit_steps():
    local = {
        "x": "-k*(x - y)",
        "y": "r*(1 - step(x - 2)/2) + exp(-(t - 700)^2/0.01)",
    }
    model, values = ed.Model(local, ["k", "r"]), {"k": 1e5, "r": 0.01}
    start = {"x": 1, "y": 1}
    found = model.solve(ALONE, values, start, [50, 600, 1000])["y"][:, 0]
    flips = 100 + 1e-5  # x lags by 1/k
    exact = [1.5, *(1 + 0.01 * flips + 0.005 * (t - flips) for t in (600, 1000))]
    assert np.allclose(found, np.add(exact, [0, 0, 0.1 * np.sqrt(np.pi)]), 0, 1e-8)
    slopes = model.sensitivities(ALONE, values, start, [50, 600])["r"]["y"][:, 0]
    assert np.allclose(slopes, [50, 300 + 0.5e-5], 0, 1e-6)


def test_a_long_step_does_not_damp_a_mode_that_grows():
    local = {"x": "-1000*(x - y)", "y": "y*(1 - y)*(y - 0.5)"}
    found = ed.Model(local).solve(ALONE, {}, {"x": 0.4, "y": 0.5 + 1e-13}, [1e4])
    assert found["y"][0, 0] == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("module", [metapop_numpy, metapop_numba])
def test_rates_and_jacobian_serve_solve_ivp(module):
    net, times = network(nx.karate_club_graph(), 50), [10, 100]
    ode, seed = module.infected_ode(0.2, 0.1, net.populations, net.travel_rates), np.eye(34)[0]
    assert sparse.issparse(ode.jacobian(0, seed))
    found = solve_ivp(
        ode.rates, (0, 100), seed, "BDF", times, jac=ode.jacobian, rtol=1e-9, atol=1e-9
    )
    assert np.allclose(found.y.T, ed.metapop.solve(net, 0.2, 0.1, seed, times).infected, 1e-4)
    with pytest.raises(ValueError, match="laid flat"):
        ode.rates(0, seed[1:])


@pytest.mark.slow
def test_a_model_that_magnifies_errors_is_right_or_says_so():
    force = "0.5*(1 + 0.1*cos(2*pi*t/365))*S*I/N"
    local = {"S": f"4e-5*(N - S) - {force}", "E": f"{force} - 24.00004*E", "I": "24*E - 0.20004*I"}
    model, start, times = ed.Model(local), {"S": 420000, "E": 0.01, "I": 10}, 912.5 * np.arange(40)
    for rate, tol in ((0, 1e-6), (100, 1e-4), (1e4, 1e-8)):
        net = ed.Network([1e6, 1e6], [[0, 1e6 * rate], [1e6 * rate, 0]])
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = model.solve(net, {}, start, times, tol=tol)
        told = re.findall(r"(\S+) of a population", " ".join(str(x.message) for x in caught))
        # From Runge and Kutta's steps in extended precision.
        error = abs(found["S"][-1, 0] - 302506.826) / 1e6
        assert error < (30 * float(told[0]) if told else tol)
        assert caught or found["I"][-1, 0] == pytest.approx(33.04237, rel=1e-4)


@pytest.mark.slow
def test_a_late_campaign_beside_a_fast_exchange_gives_no_warning():
    pulse = "(tanh((t - 2000)/5 + 3) - tanh((t - 2000)/5 - 3))/120"
    local = {
        "S": f"10*(P - S) - S*{pulse}",
        "P": f"10*(S - P) - P*{pulse}",
        "V": f"(S + P)*{pulse}",
    }
    found = ed.Model(local).solve(ALONE, {}, {"S": 1}, [4000])
    assert found["V"][0, 0] == pytest.approx(-np.expm1(-0.5), abs=1e-8)


def test_a_swing_that_long_steps_would_damp_is_warned_of():
    """The state drifts through a Hopf bifurcation, and leaves the origin by t = 4,000."""
    growth = "(t/2000 - 1 - (x - 1)^2 - (y - 1)^2)"
    local = {"x": f"{growth}*(x - 1) - 5*(y - 1)", "y": f"{growth}*(y - 1) + 5*(x - 1)"}
    with pytest.warns(ed.ValidityWarning):
        ed.Model(local).solve(ALONE, {}, {"x": 1.1, "y": 1}, [6000])


@pytest.mark.slow
def test_a_held_value_whose_decay_becomes_fast_does_not_stall_the_steps():
    model = ed.Model({"V": "-1000*V/(1e-4 + V)", "B": "1000*V/(1e-4 + V) - 1e4*B"})
    found = model.solve(ed.Network([1e6], [[0]]), {}, {"V": 1e6}, [500, 2000])
    assert found["V"][:, 0] == pytest.approx([5e5, 0], abs=1e-2)
