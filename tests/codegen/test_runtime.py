import importlib
import math
from fractions import Fraction

import numpy as np
import pytest
from mpmath import mp
from scipy import sparse

from epiderive.codegen import BACKENDS
from epiderive.codegen.runtime.weights import _damping, _weights
from epiderive.generated import metapop_mpmath, metapop_numba, metapop_numpy

MODULES = [importlib.import_module(f"epiderive.generated.metapop_{name}") for name in BACKENDS]


@pytest.mark.parametrize("degree", [12, 18, 24, 40])
def test_damped_polynomial_is_stable_past_the_plain_one(degree):
    weights = [Fraction(w) for w in _damping(degree)]
    for x in map(Fraction, np.linspace(0.1, 5.3 + 0.37 * degree, 60)):
        assert abs(sum(w * (-x) ** n / math.factorial(n) for n, w in enumerate(weights))) < 1


@pytest.mark.parametrize("degree", range(14, 26, 2))
def test_long_steps_are_stable_over_their_spans(degree, monkeypatch):
    monkeypatch.setattr("epiderive.codegen.runtime.weights._array", np.asarray)
    for weights, _, _, (span, exact, *_) in _weights.__wrapped__(degree, True)[1:]:
        assert (weights[: int(exact) + 1] == 1).all()
        terms = [Fraction(w) / math.factorial(n) for n, w in enumerate(weights)]
        for x in range(1, int(span) + 1):
            assert abs(sum(term * (-x) ** n for n, term in enumerate(terms))) < 0.75


@pytest.mark.parametrize(
    ("n", "density"), [(1, 1), (7, 0.9), (9, 0.2), (32, 0.9), (75, 0.5), (64, 0.05), (5000, 0.001)]
)
def test_packed_products(n, density):
    rng = np.random.default_rng(n)
    omega = sparse.random_array((n, n), density=density, rng=rng)
    arguments = [1.0], rng.random(n), 0.2, 0.1, omega
    assert np.allclose(
        metapop_numba.linear_stage(*arguments), metapop_numpy.linear_stage(*arguments), 1e-12, 0
    )


@pytest.mark.parametrize("module", [metapop_numpy, metapop_numba])
def test_q_keeps_its_digits_over_the_range(module):
    rng = np.random.default_rng(0)
    t, V_i = 10 ** rng.uniform(-9, 2.5, 300), 10 ** rng.uniform(-9, 8, 300)
    V_j = np.concatenate([10 ** rng.uniform(-12, 8, 200), 10 ** rng.uniform(-9, 0, 100) - 1])
    with mp.workdps(40):
        exact = metapop_mpmath.q_integral(t, 1, 1, V_i, V_j).astype(float)
    assert np.allclose(module.q_integral(t, 1, 1, V_i, V_j), exact, 1e-13, 0)


@pytest.mark.parametrize("module", MODULES)
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1], 0.1, [1, 1, 1], [1, 2], np.ones((2, 2))), "I_inf has shape"),
        (([1], 0.1, 1, [1, 2], np.ones((2, 3))), "square"),
        (([1], 0.1, 1, [1, np.inf], np.ones((2, 2))), "V must be finite"),
        (([1], 0.1, 1, [1, -1], np.ones((2, 2))), "V > -1"),
        (([-1], 0.1, 1, [1, 2], np.ones((2, 2))), "t >= 0"),
        (([1], 0, 1, [1, 2], np.ones((2, 2))), "chi > 0"),
    ],
)
def test_bad_arguments_are_named(module, arguments, message):
    with pytest.raises(ValueError, match=message):
        module.first_order(*arguments)


@pytest.mark.parametrize("module", [metapop_numpy, metapop_numba])
def test_a_result_too_large_for_float64_is_an_error(module):
    with pytest.raises(FloatingPointError, match="too large"):
        module.q_integral(1000, 1, 1, 2, 3)


@pytest.mark.parametrize("n_times", [1, 31, 32, 77])
def test_products_over_many_times(n_times):
    rng = np.random.default_rng(n_times)
    omega = sparse.random_array((20, 20), density=0.1, rng=rng)
    arguments = np.linspace(0, 9, n_times), 0.5, 2, rng.uniform(0, 9, 20), omega + omega.T
    assert np.allclose(
        metapop_numba.first_order(*arguments), metapop_numpy.first_order(*arguments), 1e-12, 1e-15
    )
