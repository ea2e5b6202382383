import json

import pytest
import sympy as sp

from epiderive.derive import DerivationError, derivation, metapop
from epiderive.derive.integrals import time_integral
from epiderive.derive.metapop.first_order import common_chi as chi
from epiderive.derive.metapop.logistic import I_inf, V, orders
from epiderive.derive.metapop.model import I, N, S, beta, gamma, omega, sis
from epiderive.derive.proofs import prove_solution, prove_zero, vanishes
from epiderive.derive.symbols import i, j, over_nodes, t

u = sp.exp(-chi * t)
POINT = {chi: sp.Rational(1, 7), t: 9, V[i]: 5, V[j]: 2, I_inf[i]: 11, I_inf[j]: 3}


@pytest.fixture(scope="module")
def steps():
    return derivation("metapop", 1)


def test_q_is_the_papers_eq_14(steps):
    log = sp.log((1 + V[j] * u) / (1 + V[j]))
    bracket = (V[i] - V[j]) ** 2 / V[j] * log + 1 - chi * t * (2 * V[i] - V[j]) - 1 / u
    difference = steps["q_integral"].rhs + I_inf[j] / chi * bracket
    assert abs(difference.xreplace(POINT).evalf(40, chop=1e-35)) == 0


def test_integrating_factor_has_the_square_that_the_paper_lacks(steps):
    assert steps["integrating_factor"].rhs.subs(t, 0) == 1


def test_order_equation_keeps_k_symbolic(steps):
    (_, source), *_ = steps["order_equation"].where
    assert source.has(orders[j, sp.Symbol("k", integer=True, positive=True) - 1])


def test_a_changed_model_changes_the_result():
    extra = sp.IndexedBase("mu")[i] * I[i]
    model = sis()
    changed = metapop.derivation(1, {S[i]: model[S[i]] + extra, I[i]: model[I[i]] - extra})
    assert changed["zeroth_order"].where[0][1] == beta[i] - gamma[i] - extra / I[i]


def test_a_model_that_is_not_logistic_is_refused():
    model, cubic = sis(), I[i] ** 3 / N[i] ** 2
    with pytest.raises(DerivationError, match="not logistic"):
        metapop.derivation(1, {S[i]: model[S[i]] + cubic, I[i]: model[I[i]] - cubic})


def test_proofs_can_fail():
    flux = omega[i, j] * N[j] - omega[j, i] * N[i]
    prove_zero(over_nodes(t * flux), "balance", flux)
    with pytest.raises(DerivationError):
        prove_zero(over_nodes(V[j] * flux), "a factor that depends on j", flux)
    with pytest.raises(DerivationError):
        prove_solution(1 / u, chi / u, sp.S.Zero, "a wrong initial value")
    assert not vanishes(sp.log(1 + u) - sp.log(1 - u))


@pytest.mark.parametrize(
    "integrand", [u**2 / (1 + 3 * u) ** 3, 1 / (u * (2 + u) * (1 + u)), sp.S(4)]
)
def test_time_integral_agrees_with_quadrature(integrand):
    exact = time_integral(integrand, chi).subs({chi: 2, t: 1})
    assert abs(exact - sp.Integral(integrand.subs(chi, 2), (t, 0, 1)).evalf(25)) < 1e-20


def test_formats(steps):
    listed = json.loads(steps.json())["steps"]
    assert [step["name"] for step in listed] == [step.name for step in steps]
    assert "I_i^(k)" in steps.text() and "I^(k)[i]" in steps.json()
    assert r"\omega_{j \leftarrow i}" in steps.latex()
    assert steps._repr_markdown_().count("$$") == 2 * sum(len(step["latex"]) for step in listed)
