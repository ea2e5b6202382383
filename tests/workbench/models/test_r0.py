"""R0 is the published value, or is refused with the lines that settle it."""

import math
import tomllib

import numpy as np
import pytest

import epiderive as ed
from epiderive.derive.models.threshold import threshold
from epiderive.numerics import spectral

ONE = ed.Network([1e6], [[0]])
PAIR = ed.Network([1e6, 2e5], [[0, 4000], [4000, 0]], ["a", "b"])
VALUES = {
    "b": 0.6,
    "c": 0.7,
    "e": 0.5,
    "g": 0.1,
    "h": 0.15,
    "m": 0.01,
    "p": 0.3,
    "r": 0.2,
    "s": 0.25,
}
b, c, e, g, h, m, p, r, s = VALUES.values()


def model_of(text, **more):
    """From "infected | X = rate; ...", with the letters of VALUES as parameters."""
    infected, rates = text.split("|")
    local = dict(map(str.strip, line.split("=")) for line in rates.split(";"))
    return ed.Model(local, [*VALUES], infected=infected.split(), **more)


SEIR = "E I | S = -{0}; E = {0} - s*E; I = s*E - g*I; R = g*I"
RIGHT = {
    "masks": (
        "I | S = -b*(1 - e*c)*S*I/N; I = b*(1 - e*c)*S*I/N - g*I; R = g*I",
        b * (1 - e * c) / g,
    ),
    "masks with exposed": (SEIR.format("b*(1 - e*c)*(1 - p)*S*I/N"), b * (1 - e * c) * (1 - p) / g),
    "mixed contacts": (SEIR.format("(b - (b - c)*p)*S*I/N"), (b - (b - c) * p) / g),
    "chance of escape": (SEIR.format("S*(1 - exp(-b*I/N))"), b / g),
    "logarithm": (SEIR.format("c*S*log(1 + b*I/(c*N))"), b / g),
    "hospital beds": (
        "I | S = m*N - m*S - b*S*I/(S + I + R); I = -(m + e)*I - (g + (h - g)*c/(I + c))*I "
        "+ b*S*I/(S + I + R); R = (g + (h - g)*c/(I + c))*I - m*R",
        b / (m + e + h),
    ),
    "saturated treatment": (
        "I T | S = m*N - b*S*(I + e*T)/N - m*S; I = b*S*(I + e*T)/N - (m + g)*I - r*I/(1 + c*I/N);"
        "T = r*I/(1 + c*I/N) - (m + h)*T; R = g*I + h*T - m*R",
        b / (m + g + r) * (1 + e * r / (m + h)),
    ),
    "capacity": (
        "I | S = -b*S*I/N; I = b*S*I/N - g*I - min(r*I, c); R = g*I + min(r*I, c)",
        b / (g + r),
    ),
    "deaths counted": (
        "I | S = 40 - b*S*I/(S + I) - m*S; I = b*S*I/(S + I) - (g + m)*I; D = g*I",
        b / (g + m),
    ),
    "gathered": ("I | S = -b*S*I/N; I = g*(b*S/N/g - 1)*I; R = g*I", b / g),
    "asymptomatic": (
        "E I A | S = -b*S*(I + e*A)/N; E = b*S*(I + e*A)/N - (s + m)*E; I = p*s*E - g*I;"
        "A = (1 - p)*s*E - h*A; R = g*I + h*A; C = p*s*E",
        b * s / (s + m) * (p / g + e * (1 - p) / h),
    ),
    "implicit susceptible": (
        "E I | E = b*g*I*(1 - (E + I + R)/N) - s*E; I = s*E - g*I; R = g*I",
        b,
    ),
    "reinfection": ("I | S = -b*S*I/N; I = b*(S + e*R)*I/N - g*I; R = g*I - b*e*R*I/N", b / g),
    "crowding": (
        "I | S = r*(S + I) - r*S*(S + I)/N - b*S*I/N; I = b*S*I/N - g*I - r*I*(S + I)/N",
        b / (g + r),
    ),
    "waning vaccine": (
        "I | V = p*S - h*V - e*b*V*I/N; S = h*V - p*S - b*S*I/N + g*I; I = b*(S + e*V)*I/N - g*I",
        b / g * (h + e * p) / (h + p),
    ),
    "multiplied out": (
        "I | S = -b*S*I/N + b*e*S*I/N; I = b*S*I/N - b*e*S*I/N - g*I; R = g*I",
        b * (1 - e) / g,
    ),
    "fast and slow": (
        "L I | S = -b*S*I/N; L = b*S*I/N - p*b*S*I/N - (s + m)*L; I = p*b*S*I/N + s*L - g*I",
        b / g * (p + (1 - p) * s / (s + m)),
    ),
    "sporogony": (
        "x y | x = b*y*(1 - x) - g*x; y = c*x*(exp(-e*h) - y) - h*y",
        math.sqrt(b * c * math.exp(-e * h) / (g * h)),
    ),
    "burst size": (
        "I V | T = s - m*T - b*T*V; I = b*T*V - g*I; V = g*I*c - h*V",
        b * s * c / (m * h),
    ),
    "logistic hosts": (
        "I | S = r*S*(1 - S/N) - m*S - b*S*I/(S + I); I = b*S*I/(S + I) - g*I",
        b / g,
    ),
    "deaths that grow with the density": (
        "I | S = r*(S + I) - b*S*I/(S + I) - (m + (r - m)*(S + I)/N)*S + g*I;"
        "I = b*S*I/(S + I) - (g + m + (r - m)*(S + I)/N)*I",
        b / (g + r),
    ),
    "awareness": (
        "I | S = -b*S*I/(N + M); I = b*S*I/(N + M) - g*I; R = g*I; M = c*N + e*I - h*M",
        b / g / (1 + c / h),
    ),
    "a rate that responds": ("I | S = -B*S*I/N; I = B*S*I/N - g*I; B = s*(b - B) - e*B*I/N", b / g),
    "reports": ("I | S = -b*S*I/N; I = b*S*I/N - g*I; R = g*I; C = p*I", b / g),
    "hatching vectors": (
        "I W | S = -b*S*W/N; I = b*S*W/N - g*I; R = g*I; M = 2*h*N - c*M*I/N - h*M; W = c*M*I/N - "
        "h*W",
        math.sqrt(2 * b * c / (g * h)),
    ),
}


@pytest.mark.parametrize("name", RIGHT)
def test_the_number_and_the_formula_are_right_without_help(name):
    text, right = RIGHT[name]
    model = model_of(text)
    assert model.r0(ONE, VALUES) == pytest.approx(right, 1e-10)
    formula = threshold(model._definition).r0
    assert float(formula.subs(VALUES | {"N": 1e6})) == pytest.approx(right, 1e-10)


DENGUE = "I W | S = -b*S*W/N; I = b*S*W/N - g*I; R = g*I; M = h*W - c*M*I/N; W = c*M*I/N - h*W"


@pytest.mark.parametrize(
    ("text", "filled", "right"),
    [
        ("I | S = -b*S*I/N + e*S*I/N; I = b*S*I/N - e*S*I/N - g*I", ["b*S*I/N"], b / (g + e)),
        ("I W | S = -b*S*W/N; I = b*S*W/N - g*I; R = g*I; W = c*I - h*W", ["0"], b * c / (g * h)),
        (
            "I | S = m*N - p*m*I - b*S*I/N - m*S; I = b*S*I/N + p*m*I - (g + m)*I",
            ["b*S*I/N"],
            b / (g + m - p * m),
        ),
        (DENGUE, ["N", "2*N"], math.sqrt(2 * b * c / (g * h))),
        ("I | S = -b*S*I/N; T = -c*T*I/N; I = (b*S + c*T)*I/N - g*I", ["N/2"] * 2, (b + c) / 2 / g),
    ],
)
def test_what_is_open_is_refused_with_lines_that_settle_it(text, filled, right):
    with pytest.raises(ed.InputError, match=r"add these lines.*\n\[") as caught:
        model_of(text).r0(ONE, VALUES)
    assert "add these lines" in model_of(text).derivation()["r0"].proof
    lines = str(caught.value).partition("\n")[2]
    for value in filled:
        lines = lines.replace("...", value, 1)
    assert model_of(text, **tomllib.loads(lines)).r0(ONE, VALUES) == pytest.approx(right)


def test_a_given_population_may_or_may_not_be_part_of_n():
    with pytest.raises(ed.InputError, match='"S" = '):
        model_of(DENGUE, disease_free={"M": "N/3"}).r0(ONE, VALUES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("I | S = -b*S*I/N - p*S; I = b*S*I/N - g*I; P = p*S", "nobody is left in S"),
        (
            "I | S = -b*S*I/N; I = b*S*I/N - g*I + r*R; R = g*I - r*R",
            "R become infected by themselves",
        ),
        ("I | S = -b*S*I/N; I = b*S*I/N - g*I; T = 1", "T grows or moves without end"),
        ("I | S = -b*S*I/N; I = b*S*I/N - g*I + 1", "not stationary"),
    ],
)
def test_without_a_disease_free_state_one_can_be_given(text, message):
    with pytest.raises(ed.InputError, match=message):
        model_of(text).r0(ONE, VALUES)
    assert model_of(text).r0(ONE, VALUES, {"S": 1e6}) == pytest.approx(b / g)


def test_a_vaccination_rate_of_0_vaccinates_nobody(tmp_path):
    model = model_of("I | S = -b*S*I/N - p*S; V = p*S - e*b*V*I/N; I = b*(S + e*V)*I/N - g*I")
    assert model.r0(ONE, VALUES | {"p": 0}) == pytest.approx(b / g)
    with pytest.warns(ed.InputWarning, match="everybody has left S"):
        assert model.r0(ONE, VALUES) == pytest.approx(e * b / g)
    assert "needs p > 0" in model.derivation()["disease_free"].proof
    exec(model.code()["model_numpy.py"], generated := {})
    with pytest.raises(ValueError, match="requires p > 0"):
        generated["r0"](**VALUES | {"p": 0}, N=1)


@pytest.mark.parametrize(
    ("infection", "per_head"),
    [
        ("b*S*I/(S + I + R)", b * 0.5),
        ("b*S*I/(N + 3*I)", b * 0.5 / 1.6),
        ("S*(1 - exp(-b*I/N))", 2.5 * -math.expm1(-0.2 * b)),
        ("b*S*(I/N)^2", b * 0.5 * 0.2),
    ],
)
def test_the_number_at_a_state_is_the_infections_per_head(infection, per_head):
    flows = {"S => I": infection, "I -> R": "g*I"}
    model = ed.Model(None, [*VALUES], infected=["I"], flows=flows, compartments=[*"SIR"])
    assert model.r0(ONE, VALUES, {"I": 2e5, "R": 3e5}) == pytest.approx(per_head / g)


C = [[9.0, 4.0, 1.0], [2.0, 7.0, 1.5], [1.0, 3.0, 3.0]]
PUBLISHED = {
    "ross_macdonald": (
        {"a": 0.3, "b": 0.5, "c": 0.4, "m": 2, "r": 0.01, "g": 0.1},
        math.sqrt(2 * 0.09 * 0.5 * 0.4 / (0.01 * 0.1)),
    ),
    "measles": (
        {"beta": 3.4, "swing": 0.2, "sigma": 0.125, "gamma": 0.2, "mu": 5e-5},
        3.4 * 0.125 / (0.12505 * 0.20005),
    ),
    "age_seir": (
        {"beta": 0.04, "sigma": 0.5, "gamma": 0.25, "C": C, "share": [0.2, 0.6, 0.2]},
        0.16 * np.linalg.eigvals(C).real.max(),
    ),
    "erlang": ({"beta": 0.3, "gamma": 0.1, "mu": 0.01}, 30 * (1 - (0.5 / 0.51) ** 5)),
    "lockdown": ({"beta": 0.3, "gamma": 0.1, "cut": 0.8, "start": 20, "end": 34}, 3),
    "commuters": ({"beta": 0.3, "gamma": 0.1}, 3),
}


@pytest.mark.filterwarnings("ignore:the model depends on time")
@pytest.mark.parametrize("name", PUBLISHED)
def test_each_example_has_its_published_r0(name):
    (rates, right), model = PUBLISHED[name], ed.Model.example(name)
    # A quarter of a year in, the season is at its mean.
    assert model.r0(ONE, rates, t=91.25) == pytest.approx(right, 1e-11)
    assert model.r0(PAIR, rates, t=91.25) == pytest.approx(right, 1e-10)


def test_the_number_at_a_state_where_two_infected_meet():
    flows = {
        "S => I": "b*S*I/N",
        "S => J": "c*S*J/N",
        "J => I": "e*I*J/N",
        "I ->": "g*I",
        "J ->": "g*J",
    }
    model = ed.Model(None, [*VALUES], infected=[*"IJ"], flows=flows, compartments=[*"SIJ"])
    assert model.r0(ONE, VALUES, {"I": 1e4, "J": 1e4}) == pytest.approx(c * 0.98 / (g + e / 100))


def test_a_burst_may_be_large():
    text, _ = RIGHT["burst size"]
    assert model_of(text).r0(ONE, VALUES | {"c": 1e3}) == pytest.approx(b * s * 1e3 / (m * h))


def test_a_reservoir_is_not_taken_from_the_people_and_missing_vectors_are_pointed_out():
    flows = {"S => I": "b*S*B/N", "I -> R": "g*I", "-> B": "c*I", "B ->": "h*B"}
    model = ed.Model(None, [*VALUES], infected=[*"IB"], flows=flows, compartments=[*"SIRB"])
    assert model.r0(ONE, VALUES, {"B": 5e5}) == pytest.approx(b * c / (g * h))
    local = "I B | S = -b*S*B/N; I = b*S*B/N - g*I; B = c*I - h*B"
    with pytest.warns(ed.InputWarning, match="B included"):
        model_of(local, infections={"I": "b*S*B/N"}).r0(ONE, VALUES, {"B": 5e5})
    with pytest.warns(ed.InputWarning, match="leaves Sv empty"):
        ed.Model.example("ross_macdonald").r0(ONE, PUBLISHED["ross_macdonald"][0], {"Ih": 1})


def test_a_survival_factor_is_derived():
    assert model_of(RIGHT["sporogony"][0]).derivation()["r0"].basis == "checked"


@pytest.mark.parametrize("infection", ["b*(P - I)*I/N", "b*P*I/N - b*I^2/N", "b*(P - I)*I/P"])
def test_the_susceptible_as_a_total_less_the_infected(infection):
    model = model_of(f"I | P = r*P*(1 - P/N) - e*I; I = {infection} - (g + e)*I")
    assert model.r0(ONE, VALUES, {"P": 1e6, "I": 3e5}) == pytest.approx(0.7 * b / (g + e))


def test_an_empty_compartment_that_would_grow_is_pointed_out():
    fear = "I | S = -b*S*I/N - c*S*(I + F)/N + g*F; F = c*S*(I + F)/N - g*F; I = b*S*I/N - g*I"
    with pytest.warns(ed.InputWarning, match="F is taken as empty"):
        assert model_of(fear).r0(ONE, VALUES) == pytest.approx(b / g)


@pytest.mark.parametrize("stages", [5, 300])
def test_a_wrong_eigenvalue_is_caught_by_the_growth_rate(stages, monkeypatch):
    flows = {"S => I[1]": "b*S*sum(I[k], k)/N", "I[k] -> I[k+1]": "I[k]", "I[last] ->": "I[last]"}
    entries = {"compartments": ["S", "I[stage]"], "groups": {"stage": stages}, "flows": flows}
    model = ed.Model(None, ["b"], infected=["I"], **entries)
    assert model.r0(PAIR, {"b": 3 / stages}) == pytest.approx(3)
    monkeypatch.setattr(spectral, "component_radii", lambda _: (None, np.array([0.5])))
    with pytest.raises(ed.InputError, match="growth rate has the other sign"):
        model.r0(PAIR, {"b": 3 / stages})
