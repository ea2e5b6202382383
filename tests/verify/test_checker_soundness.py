"""Claims of known truth, none of which may get a wrong verdict."""

import math
import random
import re
from pathlib import Path

import pytest

import epiderive as ed
from epiderive.verify.checker import check_file

LINES = Path(__file__).with_name("known_claims.txt").read_text(encoding="utf-8").splitlines()
SIR = ["dS/dt = -beta*S*I", "dI/dt = beta*S*I - gamma*I", "S, I, beta, gamma > 0"]


def outcome(claim, assume, timeout=20, **given):
    """True, False, or None where there is no verdict."""
    try:
        result = ed.check(claim, assume, timeout=timeout, **given)
    except ed.InputError:
        return None
    assert result.reading and "the algebra failed" not in result.reason
    return None if result.verdict == "undecided" else bool(result)


@pytest.mark.parametrize("line", [x for x in LINES if x and x[0] != "#"], ids=lambda x: x[:60])
def test_a_known_claim(line):
    truth, demand, text = line.split(" ", 2)
    claim, *assume = text.split(" ;; ")
    found = outcome(claim, assume, 20 if demand == "right" else 6)
    assert found == (truth == "T") or (found is None and demand == "safe")


DECLARED = {"functions": ["beta", "f", "g", "G", "G'"]}
LYAPUNOV = {"define": {"V": "t*I"}}
DEFINED = {"define": {"F(t)": "t^2", "K": "[[1, 2], [3, 4]]", "p(k)": "z^k/k!"}}


@pytest.mark.parametrize(
    ("text", "given", "verdict"),
    [
        ("diff(beta*S, t) = beta*diff(S, t) ;; dS/dt = -beta(t)*S", DECLARED, False),
        ("dS/dt = -beta*S ;; dS/dt = -beta(t)*S", DECLARED, True),
        ("diff(f*g, t) = diff(f, t)*g", DECLARED, False),
        ("diff(f*g, t) = diff(f, t)*g + f*diff(g, t)", DECLARED, True),
        ("beta = beta(t)", DECLARED, None),
        ("limit(x*f, x, 0) = 0", DECLARED, None),
        ("diff(f, t) = diff(f(x, t), t)", DECLARED, None),
        ("diff(G(x)^2, x) = 2*G(x)*G'(x)", DECLARED, None),
        (r"\int_0^1 dG(t) = G(1) - G(0)", DECLARED, None),
        (r"\int_0^1 t\,dF(t) = t^2", DEFINED, None),
        (r"\int_0^1 t\,dF = 2/3", DEFINED, None),
        ("F (1 - F) = F - F^2", DEFINED, None),
        (r"\frac{dF}{dt} = F(a - b) ;; a = b + 2/t", DEFINED, None),
        (r"I(t) - I(t)^2 = I \left(1 - I(t)\right)", {"define": {"I(t)": "t"}}, None),
        ("F(t + 1) = F + 2*t + 1", DEFINED, True),
        ("F(a - b) = (a - b)^2", DEFINED, True),
        (r"\frac{dV}{dt} = \frac{\partial V}{\partial t} ;; dI/dt = -I", LYAPUNOV, None),
        (r"\partial_t V + I \cdot \partial_I V = I + t I ;; dI/dt = I", LYAPUNOV, None),
        ("F^2(0) = 1", DEFINED, None),
        ("F^{-1}(F(x)) = x ;; x > 0", DEFINED, None),
        ("diff(F, t)(1) = 2", DEFINED, None),
        ("F[F(x)] = x^4", DEFINED, None),
        (r"I_\infty = 1", {"define": {"I(t)": "1 - exp(-t)"}}, None),
        (r"\frac{dF(1)}{dt} = 0", DEFINED, None),
        (r"\frac{dG(1)}{dx} = 0", DECLARED, None),
        ("dF/du = 2*u", DEFINED, None),
        ("limit(F, s, 0) = 0", DEFINED, None),
        ("diff(p(1), z) = 1", DEFINED, True),
        ("G1(1) = z", {"define": {"G(x)": "exp(z*(x - 1))", "G1(x)": "diff(G(x), x)"}}, True),
        ("limit(1 - g/b, R0, oo) = 1 ;; b, g > 0", {"define": {"R0": "b/g"}}, None),
        ("limit(1 - 1/R0, R0, oo) = 1 ;; b, g > 0", {"define": {"R0": "b/g"}}, True),
        ("dS/dt = -dI/dt ;; N constant", {"define": {"N": "S + I"}}, None),
        ("cos(2*pi*n) = 1 ;; n integer", {"define": {"n": "T/h"}}, None),
        ("q(j) = q(l)", {"define": {"q(i)": "I_i"}}, False),
        ("q(k + 1) = (k + 1)*p_k", {"define": {"q(k)": "k*p_k"}}, False),
        ("q(k + 1) = (k + 1)*p[k + 1]", {"define": {"q(k)": "k*p_k"}}, True),
        ("q(k/2) = k*p_k/2", {"define": {"q(k)": "k*p_k"}}, None),
        ("q(h) = beta_h", {"define": {"q(i)": "beta_i"}}, True),
        ("q(1) = 1/(K_S + 1)", {"define": {"q(S)": "S/(K_S + S)"}}, None),
        ("q(1) = 1/(K_S + 1) ;; K_S constant", {"define": {"q(S)": "S/(K_S + S)"}}, True),
        ("p_n = p_3", {"define": {"n": "3"}}, None),
        ("M(k^2) = M(k)^2", {"define": {"M(f)": "sum(f, (k, 1, 3))/3"}}, None),
        ("M(a^2) = M(a)^2", {"define": {"M(f)": "sum(f, (k, 1, 3))/3"}}, True),
        ("L(1/x) = 0", {"define": {"L(f)": "limit(f, x, oo)"}}, None),
        ("G(1) < 0", {"define": {"G(x)": "diff(polylog(3/2, x), x)"}}, None),
        ("K_{12} = 2", DEFINED, None),
        ("K[1, 2] = 2", DEFINED, True),
        (r"\sum_{k=0}^1 p_k = 1 + z", DEFINED, None),
    ],
)
def test_a_known_claim_on_given_names(text, given, verdict):
    claim, *assume = text.split(" ;; ")
    assert outcome(claim, assume, **given) == verdict


@pytest.mark.parametrize(
    ("claim", "assume"),
    [
        ("\frac{S}{N} = \frac{N}{S}", []),
        ("x^{2} \times x = x^{3}", []),
        ("\rho^2 > 0", ["rho > 0"]),
        ("nu^2 > 0", ["\nu > 0"]),
    ],
)
def test_latex_that_lost_its_backslashes_is_refused(claim, assume):
    with pytest.raises(ed.InputError, match="lost its backslash"):
        ed.check(claim, assume)


@pytest.mark.parametrize(("entry", "verdict"), [("m[3]", "refuted"), ("m[k]", "proved")])
def test_a_bound_that_holds_its_index_is_for_that_entry(tmp_path, entry, verdict):
    path = tmp_path / "claims.toml"
    path.write_text(
        "version = 1\n[[claim]]\nfor = {k = [1, 2, 3]}\n"
        f"assume = ['0 <= m[k] <= k']\nequation = '{entry} <= k'"
    )
    assert [result.verdict for result in check_file(path)] == [verdict]


# Identities in A, B and C, which stand for positive formulas in a and b. The right side of each
# changes with every one of them. Each is given in plain text and in LaTeX.
IDENTITIES = {
    "square": ("(A + B)^2 = A^2 + 2*A*B + B^2", r"\left(A + B\right)^2 = A^2 + 2 A \cdot B + B^2"),
    "logarithm": (
        "ln(A*B/C) = ln(A) + ln(B) - ln(C)",
        r"\ln\frac{A \cdot B}{C} = \ln A + \ln B - \ln C",
    ),
    "root": ("sqrt(A^2*B) = A*sqrt(B)", r"\sqrt{A^2 \cdot B} = A \sqrt{B}"),
    "angle": ("sin(2*A) = 2*sin(A)*cos(A)", r"\sin\left(2 A\right) = 2 \sin A \cos A"),
    "size": ("abs(-A*B) = A*abs(B)", r"\left|-A \cdot B\right| = A \cdot |B|"),
    "factorial": (
        "(n + 1)!*A = (n + 1)*n!*A",
        r"(n + 1)! \cdot A = (n + 1) \cdot n! \cdot A",
        "n integer",
        "n > 0",
    ),
    "derivative": (
        "diff(A*exp(B*x), x) = A*B*exp(B*x)",
        r"\frac{d}{dx}\left[A e^{B x}\right] = A \cdot B e^{B x}",
    ),
    "function": (
        "diff(A*y^2, t) = 2*A*y*dy/dt",
        r"\frac{d}{dt}\left(A y^2\right) = 2 A y \frac{dy}{dt}",
    ),
    "ode": ("diff(y, t, 2) = A^2*y", r"\frac{d^2 y}{dt^2} = A^2 y", "dy/dt = A*y"),
    "fixed name": ("diff(R, x) = 2*A*x", r"\frac{\partial R}{\partial x} = 2 A x", "R = A*x^2"),
    "equation": ("x^2*y = A*x", r"x^2 y = A x", "x*y = A"),
    "integral": (
        "integrate(exp(-A*s), (s, 0, B)) = (1 - exp(-A*B))/A",
        r"\int_0^{B} e^{-A s}\,ds = \frac{1 - e^{-A \cdot B}}{A}",
    ),
    "improper": (
        "integrate(B*exp(-A*s), (s, 0, oo)) = B/A",
        r"\int_0^\infty B e^{-A s}\,ds = \frac{B}{A}",
    ),
    "limit": (
        "limit((A*x + B)/(C*x + 1), x, oo) = A/C",
        r"\lim_{x \to \infty} \frac{A x + B}{C x + 1} = \frac{A}{C}",
    ),
    "decay": (
        "limit(A + exp(-B*t), t, oo) = A",
        r"\lim_{t \to \infty} \left(A + e^{-B t}\right) = A",
    ),
    "series": (
        "1/(A + x) = 1/A - x/A^2 + O(x^2)",
        r"\frac{1}{A + x} = \frac{1}{A} - \frac{x}{A^2} + O(x^2)",
    ),
    "sum": ("sum(A*k, (k, 1, n)) = A*n*(n + 1)/2", r"\sum_{k=1}^{n} A k = A \frac{n(n + 1)}{2}"),
    "entries": (
        "sum(A*x[k], (k, 1, 2)) = A*(x[1] + x[2])",
        r"\sum_{k=1}^{2} A x_k = A \cdot (x_1 + x_2)",
    ),
    "product": (
        "product(k*A, (k, 1, 3)) = 6*A^3",
        r"\prod_{k=1}^{3} \left(k \cdot A\right) = 6 A^3",
    ),
    "matrix": ("det([[A, B], [1, C]]) = A*C - B", r"\det([[A, B], [1, C]]) = A \cdot C - B"),
    "rows": ("A + B = B + A\nA*B = B*A", r"A + B &= B + A \\ A \cdot B &= B \cdot A."),
    "inequality": ("A + x^2 >= A", r"A + x^2 \geq A"),
    "either": ("A*x^2 >= A", r"A x^2 \ge A", "x <= -1 or x >= 1"),
}
SHAPES = [
    ("(@ + @)", r"\left(@ + @\right)"),
    ("(@*@)", r"(@ \cdot @)"),
    ("(@/@)", r"\left(\frac{@}{@}\right)"),
    ("(exp(@))", r"\left(e^{@}\right)"),
    ("(sqrt(@))", r"\left(\sqrt{@}\right)"),
]


def formula(rng, latex, depth):
    if depth == 0:
        return rng.choice(["a", "b", "(2 + a)"])
    return re.sub("@", lambda _: formula(rng, latex, 0), rng.choice(SHAPES)[latex])


@pytest.mark.parametrize("latex", [0, 1], ids=["plain", "latex"])
@pytest.mark.parametrize("construct", IDENTITIES)
def test_a_true_claim_holds_and_a_small_corruption_of_it_is_refuted(construct, latex):
    rng, texts = random.Random(construct), IDENTITIES[construct]
    for depth in (0, 1):
        state, parts = rng.getstate(), []
        for notation in (0, latex):  # the same formulas, for the assumptions and for the claim
            rng.setstate(state)
            parts.append({name: f"({formula(rng, notation, depth)} + 1)" for name in "ABC"})

        def filled(text, names=parts[1]):
            return re.sub("[ABC]", lambda match: names[match[0]], text)

        claim, assume = texts[latex], ["a, b > 0", *(filled(x, parts[0]) for x in texts[2:])]
        assert outcome(filled(claim), assume) is True, filled(claim)
        start = re.search(r"=|\\ge", claim).end()
        place = rng.choice([x.start() for x in re.finditer("[ABC]", claim) if x.start() >= start])
        corrupted = f"{claim[:place]}({claim[place]} + 0.001){claim[place + 1 :]}"
        assert outcome(filled(corrupted), assume) is False, filled(corrupted)


def test_the_reading_says_what_was_taken_as_constant():
    result = ed.check(r"\frac{d}{dt}(S + I) = -\gamma I", SIR)
    assert result.reading.startswith("diff(S + I, t) = -gamma*I, assuming diff(S, t) = -beta*S*I")
    assert result.reading.endswith("functions of t: I, S; constant: beta, gamma")
    assert result.reading in str(result) and result.as_dict()["reading"] == result.reading


def test_a_claim_that_runs_out_of_time_has_its_reading():
    result = ed.check("(p + g)^900 = g (p + g)^899", define={"p": "a + b + c + d + f"}, timeout=0.5)
    assert result.reading.startswith("(p + g)^900 = g*(p + g)^899")


def test_two_readings_are_both_shown():
    with pytest.raises(ed.InputError, match=r"(?s)proved as: 4 != 25.*refuted as: factorial\(4\)"):
        ed.check("4!=25")


def test_two_readings_spoil_no_other_claim_of_a_file(tmp_path):
    path = tmp_path / "claims.toml"
    path.write_text('[[claim]]\nequation = "4!=25"\n[[claim]]\nequation = "4! = 24"')
    assert [result.verdict for result in check_file(path)] == ["undecided", "proved"]


def test_an_estimate_refutes_nothing():
    result = ed.check("integrate(x^3/(exp(x) - 1), (x, 0, oo)) = pi^4/16")
    assert result.verdict == "undecided" and "estimate" in result.reason


def test_a_counterexample_lies_on_a_root_of_the_assumed_equation():
    point = ed.check("z = 0", ["z = 1 - exp(-R0*z)", "R0 > 1"]).counterexample
    assert point["z"] > 0 and point["z"] == pytest.approx(1 - math.exp(-point["R0"] * point["z"]))


def test_a_function_can_be_declared(run):
    assert ed.check("diff(f(2*x), x) = 0", functions="f").verdict == "refuted"
    assert run("check", "diff(f(x)^2, x) = 2*f(x)*diff(f(x), x)", "--function", "f").exit_code == 0


def test_a_fixed_point_of_a_function_is_no_identity():
    with pytest.raises(ed.InputError, match="everywhere, or at one point"):
        ed.check("diff(G(u), u) = 1", ["u = G(u)", "0 < u < 1"], functions="G")
