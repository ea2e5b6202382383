import json

import pytest
import sympy as sp
from mpmath import mp

from epiderive.derive import DerivationError, cache, metapop
from epiderive.derive.hyperlog import Algebra
from epiderive.derive.hyperlog.algebra import TIME
from epiderive.derive.metapop import kernels as derived
from epiderive.derive.metapop.births import mu, with_births
from epiderive.derive.metapop.logistic import I_inf, V, chi, reduce
from epiderive.derive.metapop.model import beta, gamma, sis
from epiderive.derive.metapop.own_rates import J, m, rate
from epiderive.derive.metapop.rescaled import rescale, tau, u
from epiderive.derive.metapop.trees import H
from epiderive.derive.symbols import i, j, t
from epiderive.generated import metapop_order2_mpmath


@pytest.fixture(scope="module")
def equation():
    return rescale(reduce(sis()))


@pytest.fixture(scope="module")
def steps():
    return metapop.derivation(2)


def test_the_number_of_trees():
    assert [len(derived.shapes(k)) for k in range(1, 7)] == [1, 2, 4, 9, 20, 48]


def test_product_rule_and_integration_undo_each_other():
    algebra = Algebra(3)
    f = {((0, 2), (1, TIME)): algebra.one, ((TIME, -1), (2,)): algebra.ratio(algebra.V[0])}
    g = {((1, 1), (0,)): algebra.one, ((TIME, 2), ()): algebra.ratio(3)}
    both, derivative, product = algebra.product(f, g), algebra.derivative, algebra.product
    assert derivative(both) == algebra.sum(
        [(1, product(derivative(f), g)), (1, product(f, derivative(g)))]
    )
    assert algebra.integral(derivative(both)) == both


def kernels(equation, order):
    derived.kernel_at.cache_clear()
    return derived.kernels(equation, order)


def test_a_wrong_integral_fails_its_proof(equation, monkeypatch, tmp_path):
    monkeypatch.setenv("EPIDERIVE_CACHE", str(tmp_path))
    right = Algebra.integral
    monkeypatch.setattr(Algebra, "integral", lambda self, f: self.sum([(2, right(self, f))]))
    with pytest.raises(DerivationError, match=r"does not solve Eq\. 9"):
        kernels(equation, 1)


def test_the_cache_is_used_and_rebuilt(equation, monkeypatch, tmp_path):
    monkeypatch.setenv("EPIDERIVE_CACHE", str(tmp_path))
    fresh = kernels(equation, 2)
    path = tmp_path / "kernel-2-1.json"
    good = path.read_text()
    altered = json.loads(good)
    altered["data"][0][2][0] += " + 1"
    for damage in (good[:50], "[]", json.dumps(altered), good.replace('"format":1', '"format":0')):
        path.write_text(damage)
        assert kernels(equation, 2) == fresh
        assert path.read_text() == good
    assert cache.load("kernel-2-1", "another equation") is None
    monkeypatch.setattr(Algebra, "integral", None)
    assert kernels(equation, 2) == fresh


def test_a_cache_that_cannot_be_written_is_no_fault(equation, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("EPIDERIVE_CACHE", str(tmp_path / "file" / "cache"))
    assert len(kernels(equation, 2)) == 2


def test_the_printed_second_order_is_the_generated_one(steps):
    """Two nodes: the chain 0 <- 1 <- 0, and the star with node 1 twice."""
    words = steps["words"]
    first, second = words.lhs.args
    own, other, time = sp.Rational(3), sp.Rational(-1, 2), sp.Rational(3, 2)

    def kernel(name, contrasts):
        expr = steps[name].rhs.replace(H, lambda a, b: words.rhs.xreplace({first: a, second: b}))
        values = {tau: time}
        for label, value in enumerate(contrasts):
            point = {sp.Symbol("V_a"): value, u: sp.exp(-time)}
            values[sp.Symbol(f"V_{label}")] = value
            values[sp.Symbol(f"L_{label}")] = words.where[0][1].xreplace(point)
            values[sp.Symbol(f"x_{label}")] = words.where[1][1].xreplace(point)
        return expr.xreplace(values).evalf(30)

    total = kernel("kernel_2_1", (own, other, own)) + kernel("kernel_2_2", (own, other, other))
    printed = total * sp.exp(-time) / (1 + own * sp.exp(-time)) ** 2
    generated = metapop_order2_mpmath.order_2([1.5], 1, 1, [3, -0.5], [[0, 1], [1, 0]])[0, 0]
    assert complex(printed) == pytest.approx(float(generated), rel=1e-13)


@pytest.mark.parametrize("ratio", [sp.Rational(7, 10), sp.Rational(-5, 2), sp.S(4)])
def test_the_printed_integrals_with_own_rates_agree_with_quadrature(steps, ratio):
    (_, general), (_, at_zero) = steps["q_own_rates"].where
    resonant = steps["q_resonant"].rhs.xreplace({J(0): at_zero})
    formula = (
        resonant.subs(m, ratio).doit() if ratio.is_Integer else general.xreplace({rate: ratio})
    )
    value = formula.xreplace({chi[j]: 1, V[j]: 5, t: 2, I_inf[j]: 1}).evalf(20)
    exact = mp.quad(lambda s: mp.exp(float(ratio) * s) / (1 + 5 * mp.exp(-s)), [0, 1, 2])
    assert complex(value) == pytest.approx(float(exact), rel=1e-13)


def test_births_and_deaths(steps):
    vital = metapop.derivation(2, with_births())
    assert vital["zeroth_order"].where[0][1] == beta[i] - gamma[i] - mu[i]
    assert vital["kernel_2_2"].rhs == steps["kernel_2_2"].rhs
    assert steps["births_and_deaths"].rhs == gamma[i] + mu[i]
