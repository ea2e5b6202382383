import json
import math
import runpy
import subprocess
import sys

import pytest
import sympy as sp

import epiderive as ed
from epiderive.codegen import write_files
from epiderive.derive.models import threshold
from epiderive.models.model import EXAMPLES
from epiderive.verify import verify_folder


def uncompiled(model, folder, order=3):
    """Numba runs the mpmath back end's loops, and is checked on one example, as it takes long."""
    texts = {name: text for name, text in model.code(order).items() if "_numba" not in name}
    write_files({name: x.replace("numpy numba", "numpy") for name, x in texts.items()}, folder)
    return folder


def failures(folder):
    return {(x.function, x.backend) for x in verify_folder(folder) if not x.passed}


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    folder = tmp_path_factory.mktemp("written") / "mine"
    words = "generate", "--model", EXAMPLES / "sir.toml", "--order", "3", "--out", folder
    subprocess.run([sys.executable, "-m", "epiderive", *words], check=True)
    return folder


def test_from_a_file_to_verified_code(run, package):
    steps = json.loads(run("derive", "--model", EXAMPLES / "sir.toml", "--format", "json").stdout)
    assert "R_0 = beta[i]/gamma[i]" in [step["text"][0] for step in steps["steps"]]
    result = run("verify", package, "--json")
    outcomes = {(x["function"], x["backend"]) for x in json.loads(result.stdout) if x["passed"]}
    assert result.exit_code == 0
    assert {(name, "numba") for name in ("solution", "orders", "sensitivity", "r0")} < outcomes
    again = "generate", "--model", package / "sir_model.toml", "--order", 3, "--out", package
    assert run(*again, "--check").exit_code == 0


def test_the_package_needs_neither_epiderive_nor_sympy(package):
    script = (
        "import sys\n"
        "sys.modules['epiderive'] = sys.modules['sympy'] = None\n"
        "from mine import sir_mpmath, sir_numba, sir_numpy\n"
        "print(sir_numpy.solution([300], 999, 1, 0, 0.4, 0.2, 1000, [[0]])[2, 0, 0])"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=package.parent)
    assert float(printed) == pytest.approx(797.15, abs=0.01)


@pytest.mark.parametrize("name", ["si", "sirs", "seir", "sis_births", "levins", "crossover"])
@pytest.mark.slow
def test_each_example_holds_through_order_3(name, tmp_path):
    assert not failures(uncompiled(ed.Model.example(name), tmp_path))
    assert (tmp_path / "levins_order3_mpmath.py").exists() == (name == "levins")


@pytest.mark.parametrize("rate", ["-a*x*log(x/N)", "a*x*(1 - (x/N)^a)", "exp(-a*x) - log(x - 90)"])
@pytest.mark.slow
def test_functions_and_their_derivatives(rate, tmp_path):
    model = ed.Model({"x": rate}, ["a"], {"x": "a/2"}, name="metapop")
    assert not failures(uncompiled(model, tmp_path))


def test_code_that_is_not_the_models_fails(tmp_path):
    uncompiled(ed.Model({"x": "-a*x"}, ["a"], {"x": 0.5}), tmp_path)
    source = tmp_path / "model_model.toml"
    source.write_text(source.read_text().replace('"1/2"', '"0.50000001"'))
    functions = ("solution", "solution_ode", "orders", "sensitivity")
    assert failures(tmp_path) == {
        (x, backend) for x in functions for backend in ("numpy", "mpmath")
    }
    source.unlink()
    assert "model_model.toml is missing" in verify_folder(tmp_path)[0].problem


@pytest.mark.parametrize("rate", ["a*x^(a/2) - x", "a*N*(x/N)^p - x", "(a*x/N + 1/9)*(N - x) - x"])
@pytest.mark.slow
def test_closed_forms_of_powers_and_imports(rate, tmp_path):
    model = ed.Model({"x": rate}, ["a", "p"][: 1 + ("p" in rate)])
    assert not failures(uncompiled(model, tmp_path))


@pytest.mark.parametrize(
    ("arguments", "right"),
    [
        ((300, 0, 0.37, 0.13, 0, 1e6), 0),
        ((300, 10, 0.13, 0.37, 0, 1e6), 5.380157017506e-31),
        ((200, 0, 0.3, 0.1, 1e-15, 1e6), 666289.24896452),
        ((4000, 10, 0.3, 0.1, 1e-6, 1e6), 666668.33332087),
    ],
)
def test_a_quadratics_closed_form_keeps_small_values(with_imports, arguments, right):
    time, *rest = arguments
    assert with_imports([time], *rest)[0].item() == pytest.approx(right, rel=1e-11, abs=0)


@pytest.mark.parametrize(
    ("rate", "start", "a", "right"),
    [
        ("3*I^a/10", 5, 1 - 1e-16, 5 * math.exp(3)),
        ("a*(1 - I)^2", 0, 1e-20, 1e-19),
        ("a*(1 - I/3)^2", 1, 9, 3 - 2 / 21),
        ("3*I^a/10 - I/10", 5, 1 - 1e-16, 5 * math.exp(2)),
        ("-(a - I)*(1 - I)", 2, 1 + 1e-15, 1 + 1 / 11),
        ("3*(1 - exp(-a*I))/(10*a)", 1e-8, 1e-9, 1e-8 * math.exp(3)),
        ("3*(1 - exp(-a*I))/(10*a)", 1000, 1, 1003),
        ("-3*(1 - exp(-a*I))/a", 1, 1e-15, math.exp(-30)),
        ("I*(1 - I^a)/5", 1e-7, 50, 1e-7 * math.exp(2)),
        ("4*I*(1 - I^a)", 1e-20, 1, 1 / (1 + 1e20 * math.exp(-40))),
    ],
)
def test_closed_forms_near_their_limits(tmp_path, rate, start, a, right):
    found = closed_form(ed.Model({"I": rate}, ["a"]), tmp_path)([10], start, a, 1)
    assert found[0].item() == pytest.approx(right, rel=1e-12, abs=0)


@pytest.fixture(scope="module")
def with_imports(tmp_path_factory):
    model = ed.Model({"I": "(b*I/N + w)*(N - I) - g*I"}, ["b", "g", "w"])
    return closed_form(model, tmp_path_factory.mktemp("imports"))


def closed_form(model, folder):
    path = folder / "model_numpy.py"
    path.write_text(model.code()[path.name], encoding="utf-8")
    return runpy.run_path(str(path))["zeroth_order"]


RICH = {
    "compartments": ["x[g]", "y"],
    "parameters": ["b[g]", "day"],
    "groups": {"g": 2},
    "flows": {"x[a] -> y": "b[a]*x[a]*(1 + step(t - 20)*cos(t))", "y ->": "min(y, N/50)"},
    "events": [{"at": "10*day", "y -> x[1]": "y/3"}],
    "travel": {"y": "1/(1 + exp(day - t))"},
}


@pytest.mark.slow
def test_switches_events_and_groups_are_verified_on_both_sides(tmp_path):
    texts = ed.Model(**RICH).code(small="b")
    write_files(texts, tmp_path)
    outcomes = verify_folder(tmp_path)
    assert all(x.passed for x in outcomes) and "parameter_orders" in {x.function for x in outcomes}
    assert {"past event 1", "past switch 1", "past switch 2"} <= {x.case for x in outcomes}
    source = texts["model_model.toml"].replace("y/3", "y/4").replace("cos(t)", "sin(t)")
    (tmp_path / "model_model.toml").write_text(source)
    wrong = {x.case for x in verify_folder(tmp_path) if not x.passed and x.function == "solution"}
    assert {"past event 1", "past switch 1"} <= wrong


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ross_macdonald", "measles", "erlang", "lockdown", "commuters"])
def test_each_published_example_is_verified(name, tmp_path):
    assert not failures(uncompiled(ed.Model.example(name), tmp_path))


def test_a_wrong_inference_does_not_pass(tmp_path, monkeypatch):
    local = {"S": "-b*(1 - c)*S*I/N", "I": "b*(1 - c)*S*I/N - g*I", "R": "g*I"}
    model, (b, S, I, N) = ed.Model(local, [*"bcg"], infected=["I"]), sp.symbols("b S I N")
    assert not failures(uncompiled(model, tmp_path / "right"))
    monkeypatch.setattr(threshold, "new_infections", lambda _: {I: b * S * I / N})
    assert ("r0", "numpy") in failures(uncompiled(model, tmp_path / "wrong"))
