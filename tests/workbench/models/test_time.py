"""Rates that depend on time, switches, schedules and events, against SciPy run piece by piece."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import expit

import epiderive as ed

example = cache(ed.Model.example)
ONE = ed.Network([1e6], [[0]])
PAIR = ed.Network([1e6, 2e5], [[0, 4000], [4000, 0]], ["a", "b"])
MOVES = np.array([[-0.004, 0.02], [0.004, -0.02]])
SEED, LOCKDOWN = {"I": [10, 0]}, {"beta": 0.3, "gamma": 0.1, "cut": 0.8, "start": 20, "end": 34}


@cache
def sir(infection, *parameters, recovery="I/10", **tables):
    flows = {"S => I": infection, "I -> R": recovery}
    more = {key: dict(table) for key, table in tables.items()}
    return ed.Model(None, parameters, infected=["I"], flows=flows, compartments=[*"SIR"], **more)


def by_scipy(beta, stops, jump=lambda t, y: y, speed=lambda t: 1, recovery=lambda I: I / 10):
    """SIR on the pair, at each of the stops. `beta` is given the time and the piece's middle."""

    def rate(t, y, middle):
        S, I, _ = state = y.reshape(3, 2)
        new = beta(t, middle) * S * I / PAIR.populations
        travel = state @ MOVES.T * [[1], [speed(t)], [1]]
        return (np.array([-new, new - recovery(I), recovery(I)]) + travel).ravel()

    y, found = np.array([[1e6 - 10, 2e5], [10, 0], [0, 0]]), []
    for a, b in zip([0, *stops], stops, strict=False):
        options = {"rtol": 1e-13, "atol": 1e-13, "args": [(a + b) / 2], "max_step": 0.5}
        y = jump(b, solve_ivp(rate, (a, b), y.ravel(), "DOP853", **options).y[:, -1].reshape(3, 2))
        found.append(y)
    return np.swapaxes(found, 0, 1)


def holds(result, expected, tol=1e-10):
    assert abs((np.array([*result.values()]) - expected) / PAIR.populations).max() < tol


@pytest.mark.parametrize("tol", [1e-4, 1e-10])
def test_a_lockdown_with_its_own_dates_in_each_node(tol):
    starts, stops = np.array([20, 33.9]), [20, 33.9, 34, 120]
    expected = by_scipy(lambda _, t: 0.3 * (1 - 0.8 * ((starts <= t) & (t < 34))), stops)
    result = example("lockdown").solve(PAIR, LOCKDOWN | {"start": starts}, SEED, [120], tol)
    holds(result, expected[:, -1:], tol)


def test_seasons_in_rates_and_in_travel():
    model = sir("(3 + sin(t/5) + tanh(t - 40))/10*S*I/N", travel=(("I", "1 + cos(2*pi*t/7)"),))
    expected = by_scipy(
        lambda t, _: (3 + np.sin(t / 5) + np.tanh(t - 40)) / 10,
        [50, 90],
        speed=lambda t: 1 + np.cos(2 * np.pi * t / 7),
    )
    holds(model.solve(PAIR, {}, SEED, [50, 90], 1e-10), expected)


@pytest.mark.parametrize(
    "form", ["1/(1 + exp(-k*x))", "exp(k*x)/(1 + exp(k*x))", "(1 + tanh(k*x/2))/2"]
)
@pytest.mark.slow
def test_steep_sigmoids_neither_overflow_nor_are_passed_over(form):
    on, off = (form.replace("*x", f"*(t - {day})") for day in (20, 34))
    model = sir(f"0.3*(1 - 0.8*({on} - {off}))*S*I/N", "k")
    stops = [19.9, 20, 20.1, 33.9, 34, 34.1, 120]
    expected = by_scipy(
        lambda t, _: 0.3 - 0.24 * (expit(300 * (t - 20)) - expit(300 * (t - 34))), stops
    )
    holds(model.solve(PAIR, {"k": 300}, SEED, [120], 1e-10), expected[:, -1:])


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("step(1e-4 - (t - 200)^2)", 0.02),
        ("step(cos(2*pi*t/7) - cos(pi/1000))", 0.007 * 52.5),
        ("max(0, 1 - 100*max(t - 300, 300 - t))", 0.01),
        ("step(sin(t))", 58 * np.pi + 365 - 116 * np.pi),
        ("max(0, 1 + cos(t))", 365 + np.sin(365)),
        ("exp(-((t - 200)*50)^2)", np.sqrt(np.pi) / 50),
        ("step(-t) + step(t)", 365),
    ],
)
@pytest.mark.slow
def test_narrow_features_are_not_missed(pulse, area):
    found = ed.Model({"x": pulse}).solve(ed.Network([1], [[0]]), {}, {"x": 0}, [365], 1e-9)
    assert found["x"].item() == pytest.approx(area, abs=1e-9)


def test_a_switch_on_the_state():
    model = sir("0.3*S*I/N", "beds", recovery="min(I, beds)/10")
    expected = by_scipy(lambda *_: 0.3, [60, 900], recovery=lambda I: np.minimum(I, 3e4) / 10)
    holds(model.solve(PAIR, {"beds": 3e4}, SEED, [60, 900], 1e-10), expected)


def test_a_switch_that_chatters_is_refused():
    with pytest.raises(ed.InputError, match=r"t = 23\.0.* flips back and forth .* smooth one"):
        sir("(0.3 - 0.29*step(I - 1000))*S*I/N").solve(ONE, {}, {"I": 10}, [100])


@pytest.mark.parametrize("kind", ["step", "linear"])
def test_schedules(kind):
    times, values = [0, 30, 45.5], np.array([[0.3, 0.2], [0.05, 0.4], [0.25, 0.25]])

    def beta(t, middle):
        if kind == "linear":
            return np.array([np.interp(t, times, x) for x in values.T])
        return values[np.searchsorted(times, middle) - 1]

    rates = LOCKDOWN | {"cut": 0, "beta": ed.Schedule(times, values, kind)}
    result = example("lockdown").solve(PAIR, rates, SEED, [30, 45.5, 100], 1e-10)
    holds(result, by_scipy(beta, [30, 45.5, 100]))
    with pytest.warns(ed.InputWarning, match="frozen at t = 15"):
        found = example("lockdown").r0(
            ONE, rates | {"beta": ed.Schedule(times, values[:, 0], kind)}, t=15
        )
    assert found == pytest.approx(3 if kind == "step" else 1.75)


@pytest.mark.parametrize(
    ("times", "values", "message"),
    [
        ([5, 9], [1, 2], "starts at time 0"),
        ([0, 1], [1], "2 times, but 1"),
        ([0, 0], [1, 2], "twice"),
    ],
)
def test_a_bad_schedule_is_named(times, values, message):
    with pytest.raises(ed.InputError, match=message):
        ed.Schedule(times, values)


@cache
def with_events():
    return ed.Model(
        flows={"S => I": "beta*S*I/N", "I -> R": "I/10"},
        compartments=[*"SIR"],
        parameters=["beta", "day", "doses"],
        events=[{"at": "day", "S -> R": "min(doses + t, S/2)"}, {"at": [0, 50], "-> I": "0*I + t"}],
    )


def test_events_in_their_order_and_at_their_own_times():
    def jump(t, y):
        y = y.copy()
        given = np.minimum(2e5 + t, y[0] / 2) * (t == np.array([30, 50]))
        return np.add(y, [-given, [t * (t == 50)] * 2, given])

    rates = {"beta": 0.3, "day": [30, 50], "doses": 2e5}
    result = with_events().solve(PAIR, rates, SEED, [30, 50, 90], 1e-10)
    holds(result, by_scipy(lambda *_: 0.3, [30, 50, 90], jump))


@pytest.mark.slow
def test_an_event_seeds_a_long_chain_late():
    flows = {"x[k] -> x[k+1]": "x[k]"}
    model = ed.Model(
        flows=flows, compartments=["x[s]"], groups={"s": 40}, events=[{"at": 1e4, "-> x[1]": 1}]
    )
    found = model.solve(ed.Network([1], [[0]]), {}, {"x": 0}, [1e4, 1e4 + 3], 1e-11)["x"][..., 0]
    assert found[0].tolist() == [1] + [0] * 39
    assert found[1, 30] == pytest.approx(
        np.exp(-3) * 3.0**30 / 265252859812191058636308480000000, 1e-4
    )


@pytest.mark.parametrize(
    ("model", "rates", "nodes"),
    [
        (lambda: example("lockdown"), LOCKDOWN, None),
        (lambda: example("lockdown"), LOCKDOWN, ["a"]),
        (lambda: sir("(0.3 - b*step(R - c))*S*I/N", "b", "c"), {"b": 0.1, "c": 500}, None),
        (with_events, {"beta": 0.3, "day": np.array([25, 30]), "doses": 2e5}, ["b"]),
        (with_events, {"beta": 0.3, "day": 30, "doses": 2e5}, None),
    ],
)
@pytest.mark.slow
def test_derivatives_pass_switches_and_events_that_move(model, rates, nodes):
    model, mask = model(), np.array([nodes is None or x in nodes for x in "ab"])
    found = model.sensitivities(PAIR, rates, SEED, [70], 1e-10, nodes=nodes)
    for name, value in rates.items():
        h = 1e-5 * np.max(value)
        up, down = (
            model.solve(PAIR, rates | {name: value + x * mask}, SEED, [70], 1e-13) for x in (h, -h)
        )
        assert np.allclose(found[name]["R"], (up["R"] - down["R"]) / (2 * h), 1e-5, 1e-7), name


def test_a_series_passes_fixed_switches_and_refuses_moving_ones():
    terms = example("lockdown").terms(PAIR, LOCKDOWN, {"I": 10}, [50], order=20)
    whole = example("lockdown").solve(PAIR, LOCKDOWN, {"I": 10}, [50], 1e-12)
    assert np.allclose(terms["I"].sum(axis=0), whole["I"], 1e-9, 0)
    model, rates = sir("(0.3 - b*step(R - c))*S*I/N", "b", "c"), {"b": 0.1, "c": 500}
    with pytest.raises(ed.InputError, match="no order above 1"):
        model.terms(PAIR, rates, SEED, [70], order=2)


@pytest.mark.parametrize("small", ["mu", "swing"])
@pytest.mark.slow
def test_the_series_in_a_parameter_has_its_orders(small):
    rates = {"beta": 0.5, "swing": 0.02, "sigma": 0.3, "gamma": 0.2, "mu": 2e-4}
    model, problem = example("measles"), (SEED, [60])
    terms = model.terms(PAIR, rates, *problem, order=9, small=small)["I"]
    for value, count in ((0, 1), (rates[small], 10)):
        whole = model.solve(PAIR, rates | {small: value}, *problem, tol=1e-13)["I"]
        assert np.allclose(terms[:count].sum(axis=0), whole, 1e-10, 0)
    halved = model.terms(PAIR, rates | {small: rates[small] / 2}, *problem, order=3, small=small)[
        "I"
    ]
    assert np.allclose(halved[3] * 8, terms[3], 1e-9, 0)


def test_a_sweep_has_its_own_switches_and_schedules_in_each_set():
    model, starts = example("lockdown"), np.linspace(5, 30, 9)
    plans = [ed.Schedule([0, 40 + n], [0.3, 0.2]) for n in range(9)]
    found = model.sweep(PAIR, LOCKDOWN | {"start": starts, "beta": plans}, SEED, [90], 1e-10)
    for n in (0, 4, 8):
        one = model.solve(
            PAIR, LOCKDOWN | {"start": starts[n], "beta": plans[n]}, SEED, [90], 1e-10
        )
        assert np.allclose(found["R"][n], one["R"], 0, 1e-4)


def test_a_sign_slip_is_named():
    model = ed.Model({"S": "-S*I/N", "I": "S*I/N - I/2", "R": "-I/2"})
    with pytest.warns(ed.ValidityWarning, match="R is negative, first at t = 1 in node 'a'"):
        model.solve(PAIR, {}, SEED, [0, 1, 2])


def test_travel_that_turns_negative_later_is_refused():
    with pytest.raises(ed.InputError, match=r"\[travel\] is negative"):
        sir("S*I/N", travel=(("I", "cos(t)"),)).solve(PAIR, {}, SEED, [10])


@pytest.mark.parametrize("dates", [(10, 15, 10), (10, 15, 15), (10, 10, 30), (10.1, 10.1, 10.1)])
def test_where_dates_coincide_each_derivative_is_that_for_a_later_date(dates):
    rates = dict(zip(("first", "second", "third"), dates, strict=True))
    model, town = coinciding(), ed.Network([1e4], [[0]])
    found = model.sensitivities(town, rates, {"I": 10}, [60], 1e-10)
    for name, date in rates.items():
        now, later = (
            model.solve(town, rates | {name: date + h}, {"I": 10}, [60], 1e-13) for h in (0, 1e-5)
        )
        assert np.allclose(found[name]["R"], (later["R"] - now["R"]) / 1e-5, 1e-3), name
    assert model.solve(town, rates, {}, [60])["doses"] > 2000


@cache
def coinciding():
    return ed.Model(
        flows={"S => I": "0.3*(1 - step(t - third)/2)*S*I/N", "I -> R": "I/10"},
        compartments=[*"SIR"],
        counters=["doses"],
        parameters=["first", "second", "third"],
        events=[
            {"at": "first", "S -> R": "0.3*S", "-> doses": "0.3*S"},
            {"at": "second", "-> I": 50},
        ],
    )


def test_generated_code_goes_on_from_an_output_and_keeps_the_times_of_events():
    exec(coinciding().code()["model_numpy.py"], code := {})
    constants = 10, 15, 20, 1e4, [[0]]
    whole = code["solution"]([10, 30], 9990, 10, 0, 0, *constants)
    rest = code["solution"]([30], *whole[:, 0], *constants, code["Control"](start=10))
    assert np.allclose(rest, whole[:, 1:], 1e-11)
    with pytest.raises(FloatingPointError, match="sets the time of an event"):
        code["solution"]([30], 9990, 10, 0, 0, *constants, changes=[(5, {"first": 12})])
