import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epiderive as ed

TOLS = [1e-4, 1e-8, 1e-11]
NZ = ed.examples.new_zealand()


def floats(values):
    return np.array(values, dtype=float)


@pytest.mark.parametrize("tol", TOLS)
def test_reference_solutions(reference, tol):
    cases = [case for case in reference("metapop")["cases"] if "I" in case]
    assert len(cases) == 2
    for case in cases:
        net = ed.Network(case["populations"], floats(case["flows"]))
        rates = floats(case["beta"]), floats(case["gamma"])
        result = ed.metapop.solve(net, *rates, case["infected"], case["times"], tol)
        assert (abs(result.infected - floats(case["I"])) / net.populations).max() < tol


def runge_kutta(net, beta, gamma, seed, times, step):
    """Eqs. 4 and 5 by fixed classical steps in extended precision, extrapolated once."""
    omega = net.flows.toarray().astype(np.longdouble).T / net.populations
    omega -= np.diag(omega.sum(axis=0))

    def rate(y):
        sickening = beta * y[0] * y[1] / (y[0] + y[1]) - gamma * y[1]
        return np.array([omega @ y[0] - sickening, omega @ y[1] + sickening])

    def march(refine):
        y, now, states = np.array([net.populations - seed, seed], np.longdouble), 0, []
        for time in times:
            count = refine * int(np.ceil((time - now) / step))
            for _ in range(count):
                h = np.longdouble(time - now) / count
                a = rate(y)
                b = rate(y + h / 2 * a)
                c = rate(y + h / 2 * b)
                y = y + h / 6 * (a + 2 * b + 2 * c + rate(y + h * c))
            now = time
            states.append(y)
        return np.array(states)

    both = (16 * march(2) - march(1)) / 15
    return both[:, 1], both.sum(axis=1)


@pytest.mark.parametrize("balance", ["mean", "keep"])
@pytest.mark.parametrize("seed", range(4))
def test_tol_holds_on_random_networks(random_network, seed, balance):
    rng = np.random.default_rng(seed)
    net = random_network(seed, rate=10 ** rng.uniform(-5, -1), balance=balance)
    beta, gamma = rng.uniform(0.05, 0.3, 6), rng.uniform(0.02, 0.15, 6)
    gamma[1] = beta[1]
    infected = np.eye(6)[0] * net.populations * 10 ** rng.uniform(-12, -2)
    times = np.linspace(0, 300, 31)
    exact, people = runge_kutta(net, beta, gamma, infected, times, 1 / 20)
    for tol in TOLS:
        result = ed.metapop.solve(net, beta, gamma, infected, times, tol)
        assert (abs(result.infected - exact) / people).max() < tol
        assert np.allclose(result.populations, people, tol, 0)


@pytest.mark.parametrize("tol", TOLS)
@pytest.mark.parametrize("rate", [0, 100])
def test_tiny_seed_with_and_without_stiff_travel(rate, tol):
    # With equal shares everywhere, travel changes nothing and the logistic curve is exact.
    net = ed.Network([1e6, 3e6, 7e5], rate * 3.5e5 * (1 - np.eye(3)))
    times = np.linspace(0, 800, 41)
    chi = 0.15 - 0.1
    exact = chi / 0.15 / (1 + (chi / 0.15 * 1e12 - 1) * np.exp(-chi * times))
    result = ed.metapop.solve(net, 0.15, 0.1, 1e-12 * net.populations, times, tol)
    assert abs(result.infected / net.populations - exact[:, None]).max() < tol


def test_stiff_travel_from_one_node():
    net = ed.Network([1e4, 1e6, 1e5], [[0, 1e6, 0], [1e6, 0, 50], [0, 50, 0]])
    matrix = (net.flows.toarray() - np.diag(net.flows.sum(axis=1))) / net.populations[:, None]
    times = [0.001, 0.02, 1, 100, 250]
    exact = solve_ivp(
        lambda _, x: matrix @ x + 0.05 * x - 0.15 * x * x,
        (0, 250), [0.01, 0, 0], "Radau", times, rtol=1e-12, atol=1e-18,
    ).y.T  # fmt: skip
    for tol in (1e-4, 1e-8, 1e-10):
        result = ed.metapop.solve(net, 0.15, 0.1, [100, 0, 0], times, tol)
        assert abs(result.infected / net.populations - exact).max() < tol


def test_slow_chain_keeps_the_leading_edge():
    n, times = 200, np.linspace(0, 16000, 33)
    net = ed.Network(np.full(n, 1e5), 10 * (np.eye(n, k=1) + np.eye(n, k=-1)))
    matrix = (net.flows - np.diag(net.flows.sum(axis=1))) / 1e5
    exact = solve_ivp(
        lambda _, x: matrix @ x + 0.05 * x - 0.15 * x * x,
        (0, 16000), np.eye(n)[0] * 1e-3, "DOP853", times,
        rtol=1e-13, atol=1e-140, max_step=2, first_step=1e-3,
    ).y.T  # fmt: skip
    assert exact[-1, -1] > 0.3
    for tol in (1e-4, 1e-8):
        result = ed.metapop.solve(net, 0.15, 0.1, {0: 100}, times, tol)
        assert abs(result.infected / 1e5 - exact).max() < tol


def test_edge_cases():
    net = ed.Network([100, 100], np.zeros((2, 2)))
    result = ed.metapop.solve(net, 0.2, 0.2, [50, 0], [0, 0, 10, 10]).infected
    assert result[:, 0] == pytest.approx([50, 50, 25, 25], abs=1e-6)
    assert not result[:, 1].any()
    assert not ed.metapop.solve(NZ, 0.2, 0.1, {}, [5]).infected.any()
    assert ed.metapop.solve(net, 0, 0, [5, 100], [9]).infected.tolist() == [[5, 100]]


def test_a_node_that_everyone_leaves():
    net = ed.Network([1000, 1000], [[0, 5000], [0, 0]], balance="keep")
    result = ed.metapop.solve(net, 0.3, 0.1, [10, 0], [400])
    assert result.infected[0] == pytest.approx([0, 2000 * 2 / 3], abs=1e-5)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_unit_of_time_does_not_matter(scale):
    net = ed.Network(NZ.populations, NZ.flows * scale)
    scaled = ed.metapop.solve(net, 0.15 * scale, 0.1 * scale, [100, 0], [200 / scale])
    assert np.allclose(
        scaled.infected, ed.metapop.solve(NZ, 0.15, 0.1, [100, 0], [200]).infected, 1e-7
    )


def test_a_tolerance_that_rounding_can_spoil_is_flagged():
    net = ed.Network([1, 1], [[0, 100], [100, 0]])
    with pytest.warns(ed.ValidityWarning, match="rounding"):
        ed.metapop.solve(net, 0.15, 0.1, [0.1, 0], [100], 1e-13)


def test_instant_travel_makes_one_population():
    net = ed.Network([1, 3.3], [[0, 1e9], [1e9, 0]])
    shares = ed.metapop.solve(net, 0.15, 0.1, [0.1, 0], [100], 1e-3).infected / net.populations
    assert shares == pytest.approx(1 / (3 + 40 * np.exp(-5)), abs=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"beta": -1}, "beta"),
        ({"gamma": [0.1, np.nan]}, "gamma of node 'rest'"),
        ({"beta": [1, 2, 3]}, "2 nodes"),
        ({"beta": {"AK": 1}}, "no value for node 'rest'"),
        ({"infected": {"ak": 1}}, "nearest are 'AK'"),
        ({"infected": {"AK": 1e7}}, "'AK' has 1e.07 infected"),
        ({"infected": 5}, "one number a node"),
        ({"times": [2, 1]}, "sorted"),
        ({"times": [-1]}, "0 or more"),
        ({"times": ["soon"]}, "real numbers"),
        ({"tol": 1e-17}, "tol"),
        ({"net": None}, "Network"),
    ],
)
def test_bad_input_is_named(change, message):
    good = {"net": NZ, "beta": 0.15, "gamma": 0.1, "infected": [1, 0], "times": [1]}
    with pytest.raises(ed.InputError, match=message):
        ed.metapop.solve(**good | change)
