import os
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from scipy import sparse
from scipy.integrate import solve_ivp

from epiderive.codegen import BACKENDS, GenerationError, render, write_files
from epiderive.codegen.ir import LINK, TIME, LinkProduct
from epiderive.codegen.lowering import lower_formula
from epiderive.derive import metapop
from epiderive.derive.metapop.model import I, S, sis
from epiderive.derive.specs import Dynamics, Formula, Module
from epiderive.derive.symbols import epsilon, i, j, over_nodes, t
from epiderive.verify.harness import load

x, w = sp.IndexedBase("x"), sp.IndexedBase("w")
a = sp.Symbol("a")
W = np.array([[0, 0.5, 0], [0.25, 0, 2], [1, 0, 0]])


def module_of(*functions, summary="A sample."):
    return Module("sample", "a test", summary, functions)


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    both_ends = over_nodes(w[j, i] * sp.exp(-t * (x[i] + x[j]) ** 2) + w[i, j] * x[j] * t)
    keyword, clash = sp.symbols("lambda node")
    curved = sp.exp(-x[i]) - sp.log(1 + x[i]) / (2 + x[i]) + x[i] ** a * over_nodes(w[i, j] * x[j])
    functions = (
        Formula("both_ends", "", (t, x[i], w[i, j]), {"y": both_ends}),
        Formula("awkward", "", (keyword, clash), {"y": keyword**30 - clash / 3, "c": sp.S(2)}),
        Dynamics("curved", "", {x[i]: curved}, (a, w[i, j])),
        Dynamics("blowing", "", {x[i]: x[i] ** 2}, ()),
        Dynamics("graded", "", {x[i]: sp.exp(epsilon * x[i]) - x[i]}, (), epsilon),
    )
    folder = tmp_path_factory.mktemp("sample")
    write_files(render([module_of(*functions, summary='"""\nraise SystemExit  # \\')]), folder)
    return {backend: load(folder / f"sample_{backend}.py") for backend in BACKENDS}


@pytest.mark.parametrize("backend", BACKENDS)
def test_sums_that_do_not_separate(sample, backend):
    times, v = np.array([0.0, 0.3]), np.array([0.1, 0.7, 0.2])
    expected = [(W.T * np.exp(-s * np.add.outer(v, v) ** 2)).sum(1) + W @ v * s for s in times]
    for matrix in (W, sparse.coo_array(W)):
        assert np.allclose(
            sample[backend].both_ends(times, v, matrix).astype(float), expected, 1e-14, 0
        )


@pytest.mark.parametrize("backend", BACKENDS)
def test_keywords_integers_and_constants(sample, backend):
    y, c = sample[backend].awkward(np.array([10, 2]), 3)
    assert np.allclose(y.astype(float), [1e30, 2**30 - 1], 1e-14, 0)
    assert c.tolist() == [2, 2]


@pytest.mark.parametrize("backend", BACKENDS)
def test_rules_for_exp_log_powers_and_quotients(sample, backend):
    def rate(_, v):
        return np.exp(-v) - np.log1p(v) / (2 + v) + v**-0.5 * (W @ v)

    start = [0.3, 1.0, 2.0]
    expected = solve_ivp(rate, (0, 2), start, "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
    assert np.allclose(
        sample[backend].curved([2], start, -0.5, W).astype(float), expected, 1e-11, 0
    )


@pytest.mark.parametrize("backend", ["numpy", "mpmath"])
def test_a_function_of_the_small_parameter(sample, backend):
    zeroth, first = sample[backend].graded([2], [0], 1)[:, 0, 0].astype(float)
    assert np.allclose([zeroth, first], [1 - np.exp(-2), 1 - 3 * np.exp(-2)], 1e-12, 0)


def test_a_blow_up_is_reported_with_its_time(sample):
    with pytest.raises(FloatingPointError, match=r"blows up.* t = 0\.5"):
        sample["numpy"].blowing([1], [2])


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (sp.polylog(3, x[i]), "cannot evaluate"),
        (sp.hyper([1, 1], [2], x[i]), "cannot evaluate"),
        (sp.Piecewise((1, x[i] > 0), (0, True)), "cannot evaluate"),
        (sp.Float(0.1) * x[i], "cannot evaluate"),
        (a * x[i], "not among the arguments"),
        (over_nodes(sp.Abs(x[i] - x[j])), "not sparse"),
    ],
)
def test_what_cannot_be_printed_is_refused(result, message):
    with pytest.raises(GenerationError, match=message):
        render([module_of(Formula("f", "", (x[i],), {"y": result}))])


def test_first_order_does_nothing_for_each_link_and_time_but_products():
    formula = next(f for f in metapop.modules(1)[0].functions if f.name == "first_order")
    block = lower_formula(formula)
    assert LINK | TIME not in block.axes.values()
    assert sum(isinstance(s.value, LinkProduct) for s in block.statements) == 2
    assert block.operations <= 55


def test_a_changed_model_changes_the_code(tmp_path):
    model, extra = sis(), sp.IndexedBase("mu")[i] * I[i]
    changed = {S[i]: model[S[i]] + extra, I[i]: model[I[i]] - extra}
    write_files(render(metapop.modules(1, changed)), tmp_path)
    module = load(tmp_path / "metapop_numpy.py")
    late = module.infected([1000], I=10, beta=0.5, gamma=0.1, mu=0.15, N=1000, omega=[[0]])
    assert late == pytest.approx(500)


@pytest.mark.slow
def test_bytes_do_not_depend_on_the_hash_seed(tmp_path):
    for seed, extra in (("1", []), ("2", ["--check"])):
        command = [
            sys.executable,
            "-m",
            "epiderive",
            "generate",
            "metapop",
            "--out",
            tmp_path,
            *extra,
        ]
        subprocess.run(command, env=os.environ | {"PYTHONHASHSEED": seed}, check=True)


def test_a_users_files_are_never_replaced(tmp_path):
    texts = render([module_of(Formula("f", "", (a,), {"y": a}))])
    (tmp_path / "__init__.py").write_text("mine = 1\n")
    write_files(texts, tmp_path)
    assert (tmp_path / "__init__.py").read_text() == "mine = 1\n"
    (tmp_path / "sample_numpy.py").write_text("mine = 2\n")
    with pytest.raises(GenerationError, match="not a generated file"):
        write_files(texts, tmp_path)
