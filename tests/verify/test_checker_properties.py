import random
import re

import pytest
from mpmath import mp

import epiderive as ed

# True claims, with the right side once more for mpmath, and the range of each symbol. A mutation
# acts on the Python text, which is a formula for the checker as well.
TRUE = [
    ("(x + y)**3", "x**3 + 3*x**2*y + 3*x*y**2 + y**3", "x y"),
    ("diff(1/(1 + v*exp(-c*t)), t)", "c*v*exp(-c*t)/(1 + v*exp(-c*t))**2", "c v t"),
    ("integrate(1/(1 + v*exp(-c*s)), (s, 0, t))", "t + log((1 + v*exp(-c*t))/(1 + v))/c", "c v t"),
    ("sum(k**2*x, (k, 1, n))", "x*n*(n + 1)*(2*n + 1)/6", "x n"),
    ("limit((exp(a*h) - 1 - a*h)/h**2, h, 0)", "a**2/2 + 0*a**3", "a"),
    ("polylog(2, -x) + polylog(2, -1/x)", "-pi**2/6 - log(x)**2/2", "x"),
    ("hyp2f1(1, 1, 2, -x)", "log(1 + x)/x", "x"),
    ("det([[w_1, w_2], [w_3, w_1]])", "w_1**2 - w_2*w_3", "w_1 w_2 w_3"),
]
MUTATIONS = {
    "sign": (r"[-+]", lambda old: "+" if old == "-" else "-"),
    "exponent": (r"(?<=\*\*)\d", lambda old: str(int(old) + 1)),
    "index": (r"(?<=w_)\d|\bn\b", lambda old: "(n - 1)" if old == "n" else str(int(old) % 3 + 1)),
    "factor": (r"\b(?:[a-z]|w_\d)\b", lambda old: f"(2*{old})"),
    "tiny factor": (r"\b(?:[a-z]|w_\d)\b", lambda old: f"({old} + {old}/10**20)"),
}


def value(formula, point):
    """By mpmath, from this file's own text, and so independent of the checker."""
    with mp.workdps(60):
        names = {name: mp.mpf(x) for name, x in point.items()}
        return eval(formula, {"exp": mp.exp, "log": mp.log, "pi": +mp.pi, **names})


@pytest.mark.parametrize(("lhs", "rhs", "symbols"), TRUE)
def test_a_mutant_is_refuted_exactly_if_its_value_differs(lhs, rhs, symbols):
    rng, changed = random.Random(lhs), 0
    assume = [f"{name} > 0" for name in symbols.split()]
    assert ed.check(f"{lhs} = {rhs}", assume)
    point = {x: rng.randint(3, 9) if x == "n" else rng.uniform(0.5, 2) for x in symbols.split()}
    for pattern, mutate in MUTATIONS.values():
        places = list(re.finditer(pattern, rhs))
        for place in rng.sample(places, min(3, len(places))):
            mutant = rhs[: place.start()] + mutate(place[0]) + rhs[place.end() :]
            differs = abs(value(mutant, point) - value(rhs, point)) > 1e-45
            verdict = ed.check(f"{lhs} = {mutant}", assume).verdict
            assert verdict in (["refuted"] if differs else ["proved", "numeric"]), mutant
            changed += differs
    assert changed >= 3


WORDS = r"""x y n 0 1 2 0.5 1e9 oo pi + - * / ^ ** ( ) ( ) [ ] { } , = < | ! _ ' ≈ β ² ∞ é . # "
ln sqrt diff integrate sum limit hyp2f1 O matrix det x[1] (k,1,n) \frac \int \sum \lim \left \to
\sqrt \partial \unknown d dx \ __class__ lambda"""
SHAPES = """(@+@) (@-@) @*@ @/(@) (@)^(@) -@ |@| ln(@) sqrt(@) exp(@) sin(@) atan(@) max(@,@) (@)!
diff(@,x) sum(@,(k,1,@)) [@,@] x[@] O(@) Li2(@) \\frac{@}{@} det(@) binomial(@,@)"""


def formula(rng, depth):
    if depth == 0:
        return rng.choice(["x", "y", "k", "0", "1", "2", "0.5", "oo"])
    return re.sub("@", lambda _: formula(rng, rng.randrange(depth)), rng.choice(SHAPES.split()))


def soup(rng):
    sides = (" ".join(rng.choices(WORDS.split(), k=rng.randint(1, 7))) for _ in range(2))
    return " = ".join(sides)


def well_formed(rng):
    return f"{formula(rng, 3)} = {formula(rng, 2)}"


def damaged(rng):
    lhs, rhs, _ = rng.choice(TRUE)
    latex = r"\frac{d}{dt}\int_0^{t} \sqrt[3]{s_{1}}\,ds + \lim_{h \to 0^+} h = \sum_{k=1}^{n} x_k"
    text = rng.choice([f"{lhs} = {rhs}", latex, latex])
    place = rng.randrange(len(text))
    return text[:place] + rng.choice(["", *WORDS.split()]) + text[place + rng.randint(0, 9) :]


@pytest.mark.parametrize(("make", "count"), [(soup, 1500), (well_formed, 120), (damaged, 120)])
def test_any_text_ends_in_a_verdict_or_an_input_error(make, count):
    rng, outcomes = random.Random(1), set()
    for _ in range(count):
        text = make(rng)
        try:
            result = ed.check(text, timeout=5)
        except ed.InputError:
            outcomes.add("error")
        else:
            assert result.verdict in ("proved", "refuted", "numeric", "undecided")
            assert "the algebra failed" not in result.reason, text
            outcomes.add(result.verdict)
    assert {"error", "refuted"} <= outcomes
