"""The support code: one definition a name, checked routines, and a plain way to do everything."""

import ast
import inspect
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from epiderive import generated
from epiderive.codegen import BACKENDS, GenerationError, support
from epiderive.codegen.runtime import interface
from epiderive.generated import metapop_numba

SHIPPED = Path(generated.__file__).parent

# Every accelerated function runs here, and is held against the NumPy back end.
COMPARISON = """
import numpy as np
from scipy import sparse
import agents_numba, agents_numpy, metapop_numba, metapop_numpy

rng = np.random.default_rng(0)

def both(call, modules=(metapop_numba, metapop_numpy)):
    fast, plain = map(call, modules)
    assert np.allclose(fast, plain, 1e-11, 1e-14), abs(fast - plain).max()

for n, density in ((11, 0.3), (33, 0.9)):
    omega, x = rng.random((n, n)) * (rng.random((n, n)) < density) / n, rng.random(n)
    both(lambda m: m.linear_stage([0.5], x, 0.2, 0.1, omega))
    both(lambda m: m.compartments([0.5], 1 - x, x, 0.2, 0.1, omega))
    both(lambda m: m.first_order(np.linspace(0, 9, n + 2), 0.5, 2, x, omega + omega.T))
both(lambda m: m.infected([0.5], x, 0.2, 0.1, 1, omega + omega.T))
for metapop_numba._DENSE in (9, 0):  # implicit steps, with whole factors and without
    metapop_numba._FILL = metapop_numba._FREE_FILL = 0
    both(lambda m: m.linear_stage([9], x[:3], 0.2, 0.1, 2e4 * omega[:3, :3]))
x = rng.random(3 * 32)
both(lambda m: m.linear_stage([0.5], x, 0.2, 0.1, m.Links(omega[:3, :3]).repeated(32)))
x, links = rng.random(2**8), omega[:8, :8] * (rng.random((8, 8)) < 0.3)
both(lambda m: m.generator(links, 0.3, 0.2).apply(x, None, 1, 2), (agents_numba, agents_numpy))
"""
# What a later Numba or llvmlite might do to a module that a user has kept.
CHANGES = {
    "no compiler": "import os; os.environ['NUMBA_DISABLE_JIT'] = '1'",
    "no instructions": """
import importlib
def refuse(name, package=None, real=importlib.import_module):
    if name in ("llvmlite.ir", "numba.core.cpu"):
        raise ImportError(name)
    return real(name, package)
import numba, scipy.sparse
importlib.import_module = refuse
""",
    "no addresses": """
import numba.core.codegen as codegen, sys
real = codegen.JITCodeLibrary.get_pointer_to_function
codegen.JITCodeLibrary.get_pointer_to_function = lambda *given: (
    1 / 0 if sys._getframe(1).f_code.co_name == "_routine" else real(*given)
)
""",
}


@pytest.mark.parametrize(
    "change", [pytest.param(x, marks=[pytest.mark.slow] * (x != "no compiler")) for x in CHANGES]
)
def test_the_plain_versions_give_the_same_numbers(change, tmp_path):
    for path in (*SHIPPED.glob("agents_num*.py"), *SHIPPED.glob("metapop_num*.py")):
        shutil.copy(path, tmp_path)
    script = CHANGES[change] + "\n" + COMPARISON
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", script]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_solvers_run_without_the_compiler():
    script = """
import epiderive as ed
pair = [[0, 1], [1, 0]]
assert abs(ed.metapop.solve(ed.Network([4, 4], pair), 2, 1, [1, 0], [30]).infected - 2).max() < 1e-6
assert abs(ed.agents.evolve(2, 0.5, 0.25, [0], [2], dt=1).p_extinct - 0.3125) < 1e-15
assert ed.contacts.simulate(pair, "SIR", 1, 1, {0: 1}, 2).final_size == 2
"""
    settings = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-W", "error", "-c", script], env=settings, check=True)


def test_the_fast_versions_are_the_ones_in_use():
    metapop_numba.linear_stage([1.0], [1, 0], 0.2, 0.1, np.ones((2, 2)))
    assert metapop_numba._routines and None not in metapop_numba._routines.values()

    @numba.njit
    def caller(out, factors, blocks):
        metapop_numba._wide_sum(out, factors, blocks, out, 0, 0, 0)

    caller(np.ones(32), np.ones(1), np.zeros(1, np.uint32))
    assert "<32 x double>" in caller.inspect_llvm(caller.signatures[0])


@numba.njit
def _store(out, value):
    if value < 0:
        raise ValueError("negative")
    out[0] = value


@numba.njit
def _through(routine, out, value):
    metapop_numba._call(routine, (out, value), _store)


def test_a_routine_is_for_one_signature_and_passes_errors_on():
    wide, narrow = np.zeros(1), np.zeros(1, np.int8)
    for out in (wide, narrow):
        _through(metapop_numba._routine(_store, (out, 0)), out, 7)
    assert (wide[0], narrow[0]) == (7, 7)
    with pytest.raises(ValueError, match="negative"):
        _through(metapop_numba._routine(_store, (wide, 0)), wide, -1)
    with pytest.raises(TypeError, match="other types"):
        _through(metapop_numba._routine(_store, (wide, 0)), narrow, 1)


@pytest.mark.parametrize("backend", BACKENDS)
def test_each_back_end_defines_the_whole_interface(backend):
    for name, declared in inspect.getmembers(interface, inspect.isfunction):
        if name != "_declared":
            (function,) = ast.parse(support._definitions(backend)[name].text).body
            assert [x.arg for x in function.args.args] == inspect.getfullargspec(declared).args


def test_no_name_is_defined_twice(monkeypatch):
    monkeypatch.setitem(support._LAYERS, "numpy", ("floats", "multiprecision"))
    with pytest.raises(GenerationError, match="twice"):
        support._definitions.__wrapped__("numpy")


@pytest.mark.parametrize("path", sorted(SHIPPED.glob("*_*_*.py")) + sorted(SHIPPED.glob("*y.py")))
def test_a_file_opens_with_its_formulas(path):
    text = path.read_text(encoding="utf-8")
    first = next((x for x in ast.parse(text).body if hasattr(x, "name")), None)
    assert first is None or (first.name[0] != "_" and first.lineno < 45)
    assert not re.search(r"\b(by_node|by_time|clock\[|settings\[)", text)


def test_variables_have_the_derivations_names():
    text = inspect.getsource(metapop_numba._first_order_kernel.py_func)
    assert "tau = chi * t[when]" in text and "decay[when] = math.exp(-tau)" in text
    assert "tau_minus_L[node, when] = _log(" in text
