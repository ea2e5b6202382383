import json
import time
from fractions import Fraction

import pytest

import epiderive as ed

LINK = "integrate(1/(1 + V*exp(-s)), (s, 0, t)) = t + ln((1 + V*exp(-t))/(1 + V))"

PROVED = [
    ("(a + b)**2 = a^2 + 2 a b + b^2", []),
    ("I*S/N + Q*E = E Q + S I/N + 0*beta*gamma*lambda", []),
    ("0.1 + 0.2 = 0.3", []),
    ("-x = 0 - x", []),
    ("sin(x)^2 + cos(x)^2 = 1", []),
    ("tanh(x) = (e^(2x) - 1)/(e^(2x) + 1)", []),
    ("sqrt(x^2) = x", ["x >= 0"]),
    ("sqrt(x y) = sqrt(x) sqrt(y)", ["x, y positive"]),
    ("(sqrt(x + 1) - sqrt(x))*(sqrt(x + 1) + sqrt(x)) = 1", ["x > 0"]),
    ("ln(x y^2) = ln x + 2 ln(-y)", ["x > 0 and y < 0"]),
    ("ln(1 + exp(x)) = x + ln(1 + exp(-x))", []),
    ("(1e40 + x)^2 - 1e80 - 2e40 x = x^2", []),
    ("|x - y| = x - y", ["x > y"]),
    ("x^2 = 1 - 2y + y^2", ["x + y = 1"]),
    ("diff(1/(1 + V*exp(-χ*t)), t) = χ*V*exp(-χ*t)/(1 + V*exp(-χ*t))^2", []),
    (LINK, ["V > -1", "t > 0"]),
    ("integrate(x^2, (x, 0, 3)) = 9", []),
    ("integrate(exp(-a x), (x, 0, oo)) = 1/a", ["a > 0"]),
    ("integrate(ln(1 - s)/s, (s, 1/2, x)) = Li2(1/2) - Li2(x)", ["1/2 < x < 1"]),
    ("sum(k^2, (k, 1, n)) = n*(n + 1)*(2n + 1)/6", []),
    ("sum(x^k, (k, 0, n)) = (1 - x^(n + 1))/(1 - x)", []),
    (r"\sum_{j=1}^{M} (a x_j + 1) = M + a \sum_{j=1}^{M} x_j", []),
    (r"\int_0^t e^{\chi s}\,ds = \frac{e^{\chi t} - 1}{\chi}", []),
    ("limit(ln(1 + V u)/V, V, 0) = u", []),
    ("limit((1 + x/n)^n, n, oo) = exp(x)", []),
    ("limit(1/x, x, 0, right) = oo", []),
    ("exp(x) = 1 + x + x^2/2 + O(x^3)", []),
    ("x/(exp(x) - 1) = 1 - x/2 + x^2/12 + O(x^4)", []),
    ("x/(1 + x) = 1 - 1/x + O(1/x^2)", []),
    ("x/(1 + x) < 1", ["x > 0"]),
    ("integrate(exp(-(x - 1e6)^2), (x, -oo, oo)) = sqrt(pi)", []),
    ("pi ~= 3.142", []),
    ("integrate(1/x, (x, 1, t)) = ln(t)", ["t > 0"]),
    ("d/dt (t^2 + 1) = 2t", []),
    ("|a b| + sin(pi n) + |n| = a b + n", ["a, b > 0, n is a positive integer"]),
    ("integrate(1/sqrt(1 - x^2), (x, -1, 1)) = pi", []),
    ("det([[a, b], [c, d]]) = a d - b c", []),
    ("x^4 = 4", ["x^2 = 2"]),
]
NUMERIC = [
    ("integrate(ln(u)/(1 + u), (u, 0, 1)) = -pi^2/12", []),
    ("integrate(x^3/(exp(x) - 1), (x, 0, oo)) = pi^4/15", []),
    ("Li2(x) + Li2(1 - x) = pi^2/6 - ln(x) ln(1 - x)", ["0 < x < 1"]),
    ("polylog(2, x) + polylog(2, -x) = polylog(2, x^2)/2", ["-1 < x < 1"]),
    ("hyp2f1(1, 1, 2, -z) = ln(1 + z)/z", ["z > -1"]),
    ("integrate(s^(a - 1)/(1 + V s), (s, 0, 1)) = hyp2f1(1, a, a + 1, -V)/a", ["a > 1", "V > 0"]),
    ("sum(binomial(n, k), (k, 0, n)) = 2^n", []),
    ("atan(x) + atan(1/x) = pi/2", ["x > 0"]),
    ("sum(x[j], (j, 1, n)) = 2", ["x[1] = 2", "0 < n < 2"]),
    ("max(x, y) + min(x, y) = x + y", []),
]
REFUTED = [
    ("x = x + 1e-20", []),
    ("exp(x) = exp(x)*(1 + 1e-300)", []),
    ("sin(x + exp(-1000)) = sin(x)", []),
    ("tanh(1e6 + x^2) = 1", []),
    ("erf(30 + x^2) = 1", []),
    ("sin(2^60 pi x) = 0", []),
    ("|x - 1000 pi| = 1000 pi - x", []),
    ("exp(pi sqrt(163)) = 262537412640768744", []),
    (LINK + " + 1e-20", ["V > 0", "t > 0"]),
    ("Li2(x) + Li2(1 - x) = pi^2/6 - ln(x) ln(1 - x) + 1e-80 x", ["0 < x < 1"]),
    ("sqrt(x^2) = x", []),
    ("ln(x^2) = 2 ln(x)", []),
    ("ln(x y) = ln(x) + ln(y)", []),
    ("sqrt(x) sqrt(y) = sqrt(x y)", []),
    ("atan(x) + atan(1/x) = pi/2", []),
    ("asin(sin(x)) = x", []),
    ("|x - 1e30| = 1e30 - x", []),
    ("|(x - 7)*(x - 7.000001)| = (x - 7)*(x - 7.000001)", []),
    ("sign(x - 3)^2 = 1", []),
    ("sin(pi n) = 0", []),
    ("I^2 = -1", []),
    ("ln(E) = 1", []),
    ("integrate(1/(2u*(1 - u) - u + 3), (u, 0, 1)) = 0", []),
    ("integrate(1/(2 + cos(x)), (x, 0, 2pi)) = 0", []),
    ("integrate(|s|, (s, 0, t)) = t^2/2", []),
    ("sum(k, (k, 1, n)) = n*(n - 1)/2", []),
    ("sum(x[j]^2, (j, 1, M)) = sum(x[j], (j, 1, M))^2", []),
    ("limit(x/(x + a), x, 0) = 0", []),
    ("exp(x) = 1 + x + O(x^3)", []),
    ("x^2 > 0", []),
    ("pi ~= 3.141", []),
]
UNDECIDED = [
    ("integrate(1/x^2, (x, -1, 1)) = -2", [], "diverge"),
    ("integrate(x^n, (x, 0, 1)) = 1/(n + 1)", [], "diverge"),
    ("integrate(1/s^2, (s, 1, t)) = 1 - 1/t", [], "diverge"),
    ("limit(|x|/x, x, 0) = 1", [], "two sides"),
    ("(x^3)^(1/3) = x", [], "branch"),
    ("atanh(x) = ln((1 + x)/(1 - x))/2", [], "branch"),
    ("x = 1", ["x > 2", "x < 1"], "contradict"),
    ("exp(x) >= 1 + x", [], "inequality"),
    ("sqrt(x) = O(x)", [], "power series"),
    ("sum(1/k^2, (k, 1, oo)) = pi^2/6", [], "finite"),
]


@pytest.mark.parametrize(("claim", "assume"), PROVED)
def test_proves(claim, assume):
    result = ed.check(claim, assume)
    assert result.verdict == "proved", result
    assert result.counterexample is None


@pytest.mark.parametrize(("claim", "assume"), NUMERIC)
def test_agrees_numerically(claim, assume):
    result = ed.check(claim, assume)
    assert result.verdict == "numeric", result
    assert result.digits >= 30


@pytest.mark.parametrize(("claim", "assume"), REFUTED)
def test_refutes(claim, assume):
    result = ed.check(claim, assume)
    assert result.verdict == "refuted", result
    assert not result


@pytest.mark.parametrize(("claim", "assume", "reason"), UNDECIDED)
def test_says_why_it_cannot_decide(claim, assume, reason):
    result = ed.check(claim, assume)
    assert result.verdict == "undecided", result
    assert reason in result.reason


def test_a_counterexample_is_exact_and_within_the_assumptions():
    result = ed.check("x y = z", ["100 < x < 100.001", "y < -x^2", "z = x + y"])
    x, y, z = (Fraction(result.counterexample[name]) for name in "xyz")
    assert 100 < x < Fraction("100.001") and y < -(x**2) and z == x + y
    assert float(result.lhs) == pytest.approx(float(x * y))
    assert float(result.rhs) == pytest.approx(float(z))


def test_a_chain_names_its_faulty_step():
    result = ed.check("f(2) = 2*2 + 1 = 6 = 2*3", define={"f(x)": "x^2 + 1"})
    assert "step 2" in result.reason


def test_a_slow_claim_ends_at_the_limit_and_the_next_is_answered():
    ed.check("1 = 1")
    start = time.monotonic()
    define = {"p": "a + b + c + d + f"}
    result = ed.check("(p + g)^900 = (p + g)^899*p + g (p + g)^899", define=define, timeout=1)
    assert result.verdict == "undecided" and time.monotonic() - start < 15
    assert ed.check("1 = 2").verdict == "refuted"


def test_text_is_never_executed(tmp_path):
    with pytest.raises(ed.InputError):
        ed.check(f"__import__('pathlib').Path('{tmp_path}/ran').touch() = 0")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("words", "code", "said"),
    [
        (["-x = -x"], 0, "proved"),
        (["sqrt(x^2) = x", "--assume", "x > 0"], 0, "proved"),
        (["sqrt(x^2) = x"], 1, "at: x = -"),
        (["x + = 1"], 2, "column 5"),
        (["x + 1"], 2, "expected '='"),
        (["x = x", "--assume", "x"], 2, "an assumption is"),
        (["missing.toml"], 2, "cannot read"),
        ([], 2, "give one of"),
        (["exp(x) > x"], 3, "undecided"),
    ],
)
def test_the_command(run, words, code, said):
    result = run("check", *words)
    assert result.exit_code == code and said in result.output


def test_json(run):
    answer = json.loads(run("check", "|x| = x", "--json").stdout)
    assert answer["verdict"] == "refuted"
    assert float(answer["rhs"]) == pytest.approx(answer["counterexample"]["x"])
