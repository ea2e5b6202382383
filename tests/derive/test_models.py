import json

import pytest
import sympy as sp

import epiderive as ed
from epiderive.derive.metapop.model import sis
from epiderive.derive.models import files, orders, reading
from epiderive.derive.models.threshold import threshold
from epiderive.derive.steps import DerivationError
from epiderive.derive.symbols import t

b, c, e, eta, g, h, L, m, mu, N, p, s, v = sp.symbols("b c e eta g h L m mu N p s v")


def defined(parameters, infected="", **local):
    return reading.define(
        {"parameters": parameters.split(), "infected": infected.split(), "local": local}
    )


def plain(expr):
    return expr.xreplace({x: sp.Symbol(str(x.base)) for x in expr.atoms(sp.Indexed)})


def test_built_in_sis_is_a_model_like_any_other():
    model = defined("beta gamma", S="-beta*S*I/N + gamma*I", I="beta*S*I/N - gamma*I")
    assert model.rates() == sis()


@pytest.mark.parametrize(
    ("model", "state", "r0"),
    [
        (defined("b", "I", S="-b*S*I/N", I="b*S*I/N"), [N, 0], sp.oo),
        (defined("b g", "I", S="-b*S*I/N", I="I*(b*S/N - g)", R="g*I"), [N, 0, 0], b / g),
        (defined("b g", "I", I="(b - g)*I - b*I^2/N"), [0], b / g),
        (defined("c e", "P", P="c*P*(1 - P/N) - e*P"), [0], c / e),
        (
            defined("b g mu v", "I", I="b*(N - I - R)*I/N - g*I", R="v*(N - I - R) - mu*R"),
            [0, N * v / (v + mu)],
            b * mu / (g * (v + mu)),
        ),
        (
            defined(
                "L b eta mu s p g",
                "E I A",
                S="L - b*S*(I + eta*A)/(S + E + I + A) - mu*S",
                E="b*S*(I + eta*A)/(S + E + I + A) - (s + mu)*E",
                I="p*s*E - g*I",
                A="(1 - p)*s*E - g*A",
            ),
            [L / mu, 0, 0, 0],
            b * s * (p + eta * (1 - p)) / (g * (s + mu)),
        ),
        (
            defined("b c g h m", "H W", H="b*W*(N - H)/N - g*H", W="c*H*(m*N - W)/N - h*W"),
            [0, 0],
            sp.sqrt(b * c * m / (g * h)),
        ),
        (
            defined("b c g h", "I J", S="-S*(b*I + c*J)/N", I="b*S*I/N - g*I", J="c*S*J/N - h*J"),
            [N, 0, 0],
            sp.Max(b / g, c / h),
        ),
        (
            defined("b g m", "I", S="m*S*(1 - S/N) - b*S*I", I="(1 - m)*b*S*I - g*I"),
            [N, 0],
            (1 - m) * b * N / g,
        ),
    ],
)
def test_textbook_thresholds(model, state, r0):
    found = threshold(model)
    positive = model.positive()
    assert [sp.cancel(x - y) for x, y in zip(found.state.values(), state, strict=True)] == [
        0
    ] * len(state)
    assert found.r0 == r0 or sp.simplify((found.r0 - r0).xreplace(positive)) == 0


def test_an_open_disease_free_state_is_asked_for():
    local = {"S": "-b*S*I/N", "V": "-c*V*I/N", "I": "(b*S + c*V)*I/N - g*I"}
    entries = {"parameters": [*"bcgv"], "infected": ["I"], "local": local}
    with pytest.raises(DerivationError, match=r"\[disease_free\]"):
        threshold(reading.define(entries))
    found = threshold(reading.define(entries | {"disease_free": {"V": "v*N"}}))
    assert sp.cancel(found.r0 - (b * (1 - v) + c * v) / g) == 0


def test_imported_cases_leave_no_disease_free_state():
    with pytest.raises(DerivationError, match="not stationary: dI/dt = m"):
        threshold(defined("b g m", "I", I="m + b*I*(1 - I/N) - g*I"))


def test_new_infections_can_be_named():
    local = {"E": "b*I - s*E", "I": "s*E - g*I"}
    entries = {"parameters": [*"bsg"], "infected": ["E", "I"], "local": local}
    with pytest.raises(DerivationError, match=r"\[infections\]"):
        threshold(reading.define(entries))
    assert threshold(reading.define(entries | {"infections": {"E": "b*I"}})).r0 == b / g


@pytest.mark.parametrize(
    "rate",
    ["b - c*x", "b*x*(1 - (x/N)^c)", "-b*x*log(x/N)", "b - c*exp(x)", "b*x*(1 - x/N) - c", "x^2"],
)
def test_closed_forms_solve_their_equations(rate):
    steps = ed.Model({"x": rate}, ["b", "c"]).derivation(0)
    x, start = sp.symbols("x x_0")
    f = defined("b c", x=rate).local[x]
    solution, factor = (plain(steps[name].rhs) for name in ("zeroth_order", "integrating_factor"))
    point = {b: 0.7, c: 0.3, N: 5, start: 0.9, t: 0.4}
    residuals = (
        solution.diff(t) - f.subs(x, solution),
        solution.subs(t, 0) - start,
        factor * f.subs(x, solution) - f.subs(x, start),
    )
    assert [float(x.subs(point)) for x in residuals] == pytest.approx([0, 0, 0], abs=1e-13)


def test_what_has_no_closed_form_says_so():
    steps = ed.Model({"x": "x*(1 - x)*(x - b) - log(1 + x)"}, ["b"]).derivation()
    for name in ("zeroth_order", "integrating_factor", "every_order"):
        assert "no closed form" in steps[name].title
    assert "recursion serves" in steps.text()


def test_a_logistic_model_has_closed_forms_of_every_order():
    steps = ed.Model.example("levins").derivation(2)
    assert (
        plain(dict(steps["every_order"].where)[sp.IndexedBase("chi", positive=True)[orders.i]])
        == c - e
    )
    assert steps["order_2"].rhs.has(sp.Sum)


@pytest.mark.parametrize("rate", ["exp(-x)*y", "log(x + y)", "x^b/(1 + y)", "x^y"])
def test_a_wrong_series_rule_fails_its_proof(rate, monkeypatch):
    model = defined("b", x=rate, y="-y")
    assert orders.order_equations(model, 2)[0].where
    right = orders.function_coefficient
    monkeypatch.setattr(orders, "function_coefficient", lambda *a: right(*a) * orders.k)
    with pytest.raises(DerivationError, match="order 2"):
        orders.order_equations(model, 2)


def test_names_that_the_network_equations_use_are_kept_apart():
    model = ed.Model({"i": "-epsilon*i + omega*t", "t": "-M*t"}, ["epsilon", "omega", "M"])
    steps = model.derivation()
    assert "ω is written ω′" in steps.text(200)
    assert r"\omega" in json.loads(steps.json())["steps"][0]["latex"][0]


def test_the_written_file_gives_the_same_definition():
    entries = {"name": 'a "b"\\ é😀', "parameters": ["β", "e"], "infected": ["E"]}
    entries |= {"local": {"E": "β*E^0.5*exp(1) - e/log(2 + E)"}, "travel": {"E": 0.1}}
    model = reading.define(entries)
    assert model.travel == {sp.Symbol("E"): sp.Rational(1, 10)}
    assert reading.define(files.tables_in(files.as_toml(model))) == model


def test_commuting_and_switches_are_written_out():
    model = ed.Model({"x": "step(t - 1)*present(x) + visited(x)"}, commute={"away": "1/3"})
    found, _ = model.derivation().explicit("equation_x", nodes=2)
    values = {"x_1": 5, "x_2": 7, "omega_1_2": 0.3, "omega_2_1": 0.6, "epsilon": 1, "t": 1}
    assert float(found.subs(values)) == pytest.approx((0.8 * 5 + 0.1 * 7) + (0.8 * 5 + 0.2 * 7))
    stages = ed.Model.example("erlang").derivation().explicit("equation_I", nodes=1, a=2)
    assert {x.name for x in stages[0].free_symbols} == {"I_1_1", "I_1_2", "gamma_1", "mu_1"}


def test_the_series_in_a_parameter_is_derived():
    steps = ed.Model({"x": "-m*x^2 + x/(1 + m)"}, ["m"]).derivation(small="m")
    assert "epsilon is a factor on m" in steps["order_equation_x"].proof
    (first,) = steps.explicit("order_equation_x", nodes=1, k=1)
    assert first.subs({"x_1_order0": 3, "x_1_order1": 0, "m_1": 1}) == -9 - 3
