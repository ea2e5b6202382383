"""`check` takes SymPy's objects with the meaning that they have there."""

import random

import pytest
import sympy as sp

import epiderive as ed
from epiderive.derive.parsing import parse
from epiderive.verify.checker.expressions import Translation

x, y, t, e, pi, a, b, ab, x_k, k = sp.symbols("x y t e pi a b ab x_k k")
p, n = sp.Symbol("p", positive=True), sp.Symbol("n", integer=True, positive=True)
S, I, f = map(sp.Function, "SIf")
V = sp.IndexedBase("V", positive=True)
SIR = [sp.Eq(S(t).diff(t), -a * S(t) * I(t)), sp.Eq(I(t).diff(t), (a * S(t) - b) * I(t))]


def eq(lhs, rhs):
    return sp.Eq(lhs, rhs, evaluate=False)


@pytest.mark.parametrize(
    ("claim", "assume", "verdict"),
    [
        (eq(sp.sin(x) ** 2 + sp.cos(x) ** 2, 1), (), "proved"),
        ((x + y) ** 2 - x**2 - y**2, (), "refuted"),
        ((x + y) ** 2 - x**2 - y**2 - 2 * x * y, (), "proved"),
        (eq(sp.sqrt(x**2), x), (), "refuted"),
        (eq(sp.sqrt(x**2), x), x > 0, "proved"),
        (eq(sp.sqrt(x**2), x), "x > 0", "proved"),
        (eq(sp.sqrt(x**2), x), sp.Q.positive(x), "proved"),
        ("sqrt(x^2) = x", [x > 1], "proved"),
        (x**2 > 1, (x < -1) | (x > 1), "proved"),
        (p * x > 0, [x > 0, p > 0], "proved"),
        (sp.Ne(p * x, 0), (x > 0) & (x < 1), "proved"),
        (eq(sp.log(e), 1), e > 0, "refuted"),
        (eq(sp.sin(pi), 0), (), "refuted"),
        (eq(ab, a * b), (), "refuted"),
        (eq(sp.Sum(x_k, (k, 1, n)), n * x_k), (), "proved"),
        (eq(sp.Sum(k, (k, 1, n)), n * (n + 1) / 2), (), "proved"),
        (eq(sp.Integral(sp.exp(-p * x), (x, 0, t)), (1 - sp.exp(-p * t)) / p), (), "proved"),
        (eq(sp.Limit(abs(x) / x, x, 0, "-"), -1), (), "proved"),
        (eq(sp.exp(x), 1 + x + sp.O(x**3)), (), "refuted"),
        (eq(sp.Derivative(f(x) ** 2, x), 2 * f(x) * f(x).diff(x)), (), "proved"),
        (eq(sp.Derivative(S(t) + I(t), t), -b * I(t)), SIR, "proved"),
        (eq(sp.Derivative(S(t) + I(t), t), b * I(t)), SIR, "refuted"),
        (eq(sp.exp(sp.I * x), sp.cos(x) + sp.I * sp.sin(x)), (), "proved"),
        (eq(0.25 * x, x / 4), (), "proved"),
        (
            eq(sp.Mul(-1, x, sp.Pow(sp.S(2) / 3, -1, evaluate=False), evaluate=False), -3 * x / 2),
            (),
            "proved",
        ),
        (eq(1234567890123456.0 * x, 1234567890123456 * x), (), "proved"),
        (eq(6.022e23 * x, 6022 * 10**20 * x), (), "proved"),
        (eq(sp.exp(x), 1 + x + sp.O(x**2)), x > 0, "proved"),
        (eq(sp.Sum(1, (t, k, 3), (k, 1, 3)), 6), (), "proved"),
        (eq(1e-30 * x, x / 10**30), (), "proved"),
        (eq(sp.exp(x).series(x, 0, 3), sp.exp(x)), (), "proved"),
        (eq(sp.Sum(1, (k, 1, y)), y), y >= 1, "proved"),
        (eq(sp.Rational(3, 10).evalf(8) * x, 3 * x / 10), (), "proved"),
        (eq(sp.Derivative(V[n], V[k]), sp.KroneckerDelta(n, k)), (), "proved"),
        (sp.Gt(V[1] * x, 0), x > 0, "proved"),
        (sp.Matrix([[(x + 1) ** 2 - x**2 - 2 * x - 1, 0]]), (), "proved"),
    ],
)
def test_verdicts(claim, assume, verdict):
    assert ed.check(claim, assume).verdict == verdict


def test_a_result_has_the_users_names():
    odd = sp.Symbol("R_{0}^*")
    result = ed.check(eq(sp.sqrt(odd**2), odd + 0 * e))
    assert result.counterexample["R_{0}^*"] < 0 and "sqrt(R_{0}^*^2)" in result.reading


def test_definitions():
    assert ed.check(eq(y, x**2 + 2 * x + 1), define={y: (x + 1) ** 2}).verdict == "proved"
    assert ed.check(eq(f(2 * y), 4 * y**2), define={f(x): x**2}).verdict == "proved"


@pytest.mark.parametrize(
    ("claim", "assume", "message"),
    [
        (sp.Eq(x + x, 2 * x), (), "evaluate=False"),
        (x == y, (), "evaluate=False"),
        (eq(x, sp.Symbol("x", positive=True)), (), "two different things are named x"),
        (eq(sp.cos(sp.pi * sp.Symbol("m", prime=True) / 2), 0), (), "m is prime"),
        (eq(sp.Function("g", positive=True)(x), 1), (), "is positive"),
        (eq(sp.Symbol("A", commutative=False), x), (), "not commutative"),
        (eq(sp.besselj(0, x), 1), (), "cannot take this besselj"),
        (eq(sp.Integral(x, x), x**2 / 2), (), "both its ends"),
        (eq(sp.log(e), 1), "e > 0", "another meaning"),
        (eq(sp.Sum(k, (k, 3, 1)), 0), (), "backwards"),
        (eq(sp.Sum(1, (k, 1, y)), abs(y)), (), "assume y >= 1"),
        (eq((1e16 + 2) * x, 10**16 * x), (), "use Rational"),
        (sp.Sum(1, (t, k, 2), (k, 1, 5)), (), "backwards"),
        (sp.Sum(k, (k, 1, y)), y < -2, "backwards"),
        (eq(x + x**2, x + sp.O(x**3)), x > 1, "may keep x from there"),
        (eq(1 / (1 + x), 7 + sp.O(1 / x**2, (x, sp.oo))), [x > 0, x < 1], "may keep x from there"),
        (eq(sp.Matrix([[x]]), x * sp.eye(2)), (), "different shapes"),
        (eq(x / 3.0, x / 3), (), "use Rational"),
        (eq(sp.Derivative(y, x), 0), (), "make y a Function"),
        ("sqrt(p^2) = p", [p > 0], "give it as text"),
        (eq(x, 1), [x], "an assumption is a relation"),
    ],
)
def test_refusals(claim, assume, message):
    with pytest.raises(ed.InputError, match=message):
        ed.check(claim, assume)


def test_an_explicit_step_can_be_checked():
    steps = ed.derivation("metapop", 1)
    chi, V_1, level = sp.symbols("chi V_1 I_inf_1")
    (zeroth,) = steps.explicit("order_0", nodes=1)
    claim = eq(sp.Derivative(zeroth, t), chi * zeroth * (1 - zeroth / level))
    assert ed.check(claim, [V_1 > 0, level > 0]).verdict == "proved"


def test_an_unevaluated_expression_keeps_its_value():
    rng = random.Random(2)

    def made(depth):
        if not depth:
            return rng.choice(
                [x, y, sp.S(-1), sp.S(-3), sp.S(2) / 3, sp.Float(0.5), sp.Float(-2.5)]
            )
        if (kind := rng.choice([sp.Add, sp.Mul, sp.Mul, sp.Pow])) is sp.Pow:
            return sp.Pow(made(depth - 1), rng.choice([-1, -1, -2, 2]), evaluate=False)
        return kind(*(made(rng.randrange(depth)) for _ in range(3)), evaluate=False)

    for expr in (made(3) for _ in range(300)):
        point = {x: sp.S(5) / 7, y: sp.S(13) / 11}
        if (exact := expr.doit().subs(point)).is_finite:
            read = parse(Translation(True, (), ()).written(expr), {"x": x, "y": y})
            assert float(read.subs(point)) == pytest.approx(float(exact), rel=1e-9, abs=1e-12), expr
