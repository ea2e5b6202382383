"""Printed formulas mean what was derived, fit their page, and compile."""

import random
import re
import shutil
import subprocess
from functools import cache

import pytest
import sympy as sp

import epiderive as ed
from epiderive.derive.parsing import parse
from epiderive.derive.writing import prose
from epiderive.derive.writing.dialects import LATEX, TEXT
from epiderive.derive.writing.forms import Forms
from epiderive.derive.writing.formulas import Writer

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
ODD = {
    "local": {
        "S": "-β1*S*(Infected_é + beta_1*I_2)/N/(1 + (S/N)^n) + e*Infected_é",
        "Infected_é": "β1*S*(Infected_é + beta_1*I_2)/N/(1 + (S/N)^n) - (e + t)*Infected_é",
        "I_2": "t*Infected_é - 疫*I_2*exp(-behavioural_response_strength*S/N)",
    },
    "parameters": ["β1", "beta_1", "n", "e", "t", "疫", "behavioural_response_strength"],
    "infected": ["Infected_é", "I_2"],
    "name": r"50% \input{x} & $_#",
}


@cache
def steps(name):
    if name in ed.derive.TOPICS:
        return ed.derivation(name, 3 if name == "metapop" else None)
    return (ed.Model(**ODD) if name == "odd" else ed.Model.example(name)).derivation()


ALL = [*ed.derive.TOPICS, "levins", "seir", "odd"]
SYMBOLS = sp.symbols("a b x y beta mu", positive=True)


def random_formula(rng, depth):
    if depth == 0:
        return rng.choice([*SYMBOLS, *SYMBOLS, sp.Rational(rng.randint(1, 5), rng.randint(1, 3))])
    x, y, z = (random_formula(rng, rng.randrange(max(depth - 2, 0), depth)) for _ in range(3))
    forms = [x + y - z, -x - y, x * y - x * z, -x * y, x / (y + 7), (x - y) ** 2 / (z + 7) ** 3]
    return rng.choice([*forms, sp.exp(-x / 9) * y, sp.log(1 + x**2), z / sp.sqrt(1 + x**2)])


def read_back(lines, names):
    """The checker's parser knows nothing of the writer."""
    text = " ".join(lines).partition("=")[2].replace("√", "sqrt").replace("×", "*")
    return parse(re.sub(r"(?<=[a-zβμ_\d])(?<!exp)(?<!ln)(?<!sqrt)(?<!times) \(", "*(", text), names)


@pytest.mark.parametrize(
    ("dialect", "width"), [(TEXT, 30), (TEXT, 900), (LATEX, 130), (LATEX, 900)]
)
def test_a_formula_keeps_its_value_however_it_is_broken(dialect, width):
    rng, names = random.Random(1), {x.name: x for x in SYMBOLS}
    for _ in range(60):
        line = sp.Symbol("f"), random_formula(rng, 3)
        lines = Writer(dialect, Forms([line])).lines(line, width, 0)
        point = {x: sp.Rational(rng.randint(10, 99), 41) for x in SYMBOLS}
        found, exact = (x.evalf(30, subs=point) for x in (read_back(lines, names), line[1]))
        assert abs(found - exact) <= 1e-20 * (1 + abs(exact)), lines


@pytest.mark.parametrize("name", ["kernel_2_1", "kernel_2_2", "kernel_3_1", "kernel_3_4"])
def test_a_printed_kernel_is_the_proved_one(name):
    step = steps("metapop")[name]
    text = " ".join(step.page.equations(TEXT, 80, 0)[0]).partition("=")[2].replace("τ", "tau")
    text = re.sub(r"Δ_(\d)(\d)", r"(V_\1 - V_\2)", text)
    text = re.sub(r"H\([^)]*\)", lambda x: re.sub(r"\W", "", x[0]), text)
    rhs = step.equations[0][1]
    rhs = rhs.xreplace({x: sp.Symbol(re.sub(r"\W", "", str(x))) for x in rhs.atoms(sp.Function)})
    names = {x.name: x for x in sorted(rhs.free_symbols, key=str)}
    point = {x: sp.Rational(n + 2, 7) ** 2 for n, x in enumerate(names.values())}
    assert read_back([f"={text}"], names).xreplace(point) == rhs.xreplace(point)


def test_formulas_have_a_persons_form():
    found = steps("metapop")
    assert "I = exp(Ω t) exp(χ t) F_0" in found["short_time_solution"].text()
    assert "K_{1,1}(V_0, V_1) = Δ_01 (τ + (Δ_01/V_1) L_1)" in found["kernel_1_1"].text(100)
    assert "0 ← 1 ← 2\n        └── 3" in found["kernel_3_1"].text()
    assert found["kernel_2_1"].latex().count("H(L_{1}, \\tau)") == 1
    assert r"\begin{picture}" in found["kernel_2_2"].latex()


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("width", [60, 100])
def test_text_fits_the_terminal(name, width, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    text = steps(name).text()
    assert max(map(len, text.splitlines())) <= width
    assert not re.search(r"Sum\(|Derivative\(|Integral\(|Matrix\(|\*\*", text)


@pytest.mark.parametrize("name", ALL)
def test_no_fraction_stands_within_another(name):
    depth, open_fractions = 0, []
    for token in re.findall(r"\\frac|\\[{}]|\}\{|[{}]", steps(name).latex()):
        if token == r"\frac":
            assert not open_fractions
            open_fractions.append(depth)
        depth += (token == "{") - (token == "}")
        if token == "}" and open_fractions == [depth]:
            open_fractions.pop()


def test_prose_has_its_symbols_set():
    text = "A seed I_0 is 0 at t = 0 in Eq. 5, and F V^-1 has 50% of A[i, j]."
    assert prose.as_latex(text) == (
        r"A seed $I_{0}$ is 0 at $t = 0$ in Eq.~5, and $F V^{-1}$ has 50\% of $A_{ij}$."
    )


def compiled(source, folder):
    (folder / "paper.tex").write_text(source, encoding="ascii")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    for _ in range(2):
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        assert done.returncode == 0, done.stdout[-1000:]
    assert "multiply defined" not in done.stdout
    assert all(float(x) <= 5 for x in re.findall(r"Overfull \\.box \(([\d.]+)pt", done.stdout))
    return done.stdout


@needs_latex
@pytest.mark.parametrize("name", ALL)
def test_a_document_and_a_fragment_compile_without_overfull_boxes(name, tmp_path):
    whole = steps(name).latex(standalone=True)
    assert re.search(r"(?s)The model.*Symbols.*Derivation", whole)
    assert whole.count(r"\label{eq:") >= sum(len(step.lines) for step in steps(name))
    compiled(whole, tmp_path)
    preamble = r"\documentclass{article}\usepackage{amsmath}\sloppy\begin{document}"
    compiled(f"{preamble}\n{steps(name).latex()}\n\\end{{document}}", tmp_path)


@needs_latex
def test_order_2_fits_on_half_a_page(tmp_path):
    whole = steps("metapop").latex(standalone=True)
    body = whole[whole.index(r"\paragraph{Order 2") : whole.index(r"\paragraph{Order 3")]
    measure = r"\typeout{SIZES \the\ht0 \the\textheight}\end{document}"
    source = rf"{whole[: whole.index(r'{center}') - 6]}\setbox0=\vbox{{{body}}}{measure}"
    height, page = re.search(r"SIZES ([\d.]+)pt([\d.]+)pt", compiled(source, tmp_path)).groups()
    assert float(height) <= float(page) / 2


def test_the_command_writes_a_file_in_the_format_of_its_ending(run, tmp_path):
    for name, options, start in [
        ("a.tex", ["--standalone"], r"\documentclass"),
        ("b.tex", [], r"\paragraph"),
        ("c.json", [], "{"),
        ("d.txt", [], "SI without"),
    ]:
        assert run("derive", "contacts", "--out", tmp_path / name, *options).exit_code == 0
        assert (tmp_path / name).read_text(encoding="utf-8").startswith(start)
    for options in (["--standalone", "--format", "text"], ["--out", tmp_path / "e.pdf"]):
        assert run("derive", "contacts", *options).exit_code == 2


def test_no_two_symbols_are_printed_alike():
    found = ed.Model({"I1": "-b*I1/(1 + u1*I1)", "I_1": "-b*I_1"}, ["b", "u1"]).derivation()
    assert (
        "dI1_i/dt" in found["equation_I1"].text() and "dI_{1,i}/dt" in found["equation_I_1"].text()
    )
    assert "where u′_{1,i}^(0) = 1 + u_{1,i} I1_i^(0)" in found["order_equation_I1"].text(200)


def test_prose_calls_a_matrix_by_its_printed_name():
    rates = {"S": "-b*S*I - v*S + w*V", "V": "v*S - w*V + g*I", "I": "b*S*I - g*I"}
    step = ed.Model(rates, ["b", "v", "w", "g"], infected=["I"]).derivation()["r0"]
    assert "F - V′ that of" in step.text(400)
