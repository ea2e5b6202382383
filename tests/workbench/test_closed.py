import json

import numpy as np
import pytest
from mpmath import mp

import epiderive as ed
from epiderive.codegen.on_demand import order_module
from epiderive.generated import metapop_order2_mpmath, metapop_order2_numpy
from epiderive.generated import metapop_own_rates_mpmath as own_exact
from epiderive.generated import metapop_own_rates_numba as own_fast

NZ = ed.examples.new_zealand()
OMEGA = np.array([[0, 0.3, 0.1], [0.2, 0, 0.4], [0.2, 0.3, 0]])


def test_reference_terms(reference):
    for case in [case for case in reference("metapop")["cases"] if "terms" in case]:
        expected, beta, gamma = (np.array(case[key], float) for key in ("terms", "beta", "gamma"))
        order = 1 if np.ptp(beta) else 3
        net, expected = ed.Network(case["populations"], case["flows"]), expected[: order + 1]
        terms = ed.metapop.terms(net, beta, gamma, case["infected"], case["times"], order, "closed")
        assert (
            abs(terms - expected).max(axis=(1, 2)) < 1e-9 * abs(expected).max(axis=(1, 2))
        ).all()


@pytest.mark.slow
def test_order_4_is_generated_and_verified(run, tmp_path):
    assert run("generate", "metapop", "--order", 4, "--out", tmp_path).exit_code == 0
    for path in tmp_path.glob("*.py"):
        if "order4" not in path.name:
            path.unlink()
    outcomes = json.loads(run("verify", tmp_path, "--json").stdout)
    assert len(outcomes) == 3
    assert min(outcome["digits"] for outcome in outcomes) >= 25


@pytest.mark.parametrize(
    "V",
    [
        [0, 0, 3],
        [1e-9, 2, -1e-12],
        [5, 5 + 1e-3, 5],
        [1e8, 1, 1e4],
        [1e8, 2e7, 5e7],
        [-0.999, 3, -0.5],
        [2, 30, 0.4],
    ],
)
def test_second_order_over_the_whole_range(V):
    times = [1e-12, 1e-3, 1, 0, 25, 600, 1000]
    exact = metapop_order2_mpmath.order_2(times, 1, 1, V, OMEGA).astype(float)
    fast = metapop_order2_numpy.order_2(times, 1, 1, V, OMEGA)
    assert np.allclose(fast, exact, 1e-9, 1e-300)


def test_the_closed_form_itself_serves_ordinary_cases(monkeypatch):
    monkeypatch.setattr(metapop_order2_numpy, "_scaled", None)
    arguments = [0, 3, 10], 1, 1, [2, 9, 0.4], OMEGA
    exact = metapop_order2_mpmath.order_2(*arguments).astype(float)
    assert np.allclose(metapop_order2_numpy.order_2(*arguments), exact, 1e-11, 0)


def test_third_order_at_long_times():
    V = np.array([0, 1e8, -0.5])
    late = order_module(3).order_3([50, 1000], 1, 1, V, OMEGA)
    scaled = metapop_order2_numpy._scaled([50, 1000], 0, 1 / (1 + V), 1, V, OMEGA, 3)[0, 3]
    unscaled = [x * mp.exp(time) for row, time in zip(late, (50, 1000), strict=True) for x in row]
    assert np.allclose(np.array(unscaled, float), scaled.ravel(), 1e-10, 0)


@pytest.mark.parametrize("ratio", [1, 1 + 1e-13, 1 - 1e-7, 2, 3 + 1e-10, 0.5, 0.74, 1e-3, 200.5])
def test_own_rates_at_and_near_resonance(ratio):
    for V in (0, 1e-12, 0.7, -0.3, -1 + 1e-9, 30, 1e8):
        for tau in (1e-9, 0.3, 19, 1000):
            for r in (ratio, -ratio):
                exact = own_exact._damped_integral(*map(mp.mpf, (r, V, tau)))
                assert own_fast._damped_integral(float(r), float(V), float(tau)) == pytest.approx(
                    float(exact), rel=2e-12, abs=0
                )


def test_rates_that_nearly_cancel():
    problem = NZ, 0.1 + 1e-9, 0.1, NZ.populations * [0.5, 0.1], [1, 50]
    closed, recursion = (
        ed.metapop.terms(*problem, 2, method) for method in ("closed", "recursion")
    )
    assert np.allclose(closed, recursion, 1e-10, 0)


@pytest.mark.parametrize(
    ("beta", "infected", "order", "message"),
    [
        (0.15, [100, 0], 1, "'rest' is uninfected"),
        ([0.15, 0.1], [1, 1], 1, "beta above gamma"),
        ([0.15, 0.2], [1, 1], 2, "up to order 1"),
        (0.15, [1, 1], 9, "up to order 5"),
    ],
)
def test_what_has_no_closed_form_is_refused(beta, infected, order, message):
    with pytest.raises(ed.InputError, match=message):
        ed.metapop.terms(NZ, beta, 0.1, infected, [1], order, "closed")


def test_a_costly_order_is_refused_beforehand():
    net = ed.Network(np.full(50, 1e5), np.ones((50, 50)))
    with pytest.raises(ed.InputError, match="too costly"):
        ed.metapop.terms(net, 0.15, 0.1, np.arange(1, 51), [1], 4, "closed")
