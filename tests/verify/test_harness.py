import json
import shutil
from dataclasses import replace

import pytest
from mpmath import mp

from epiderive import codegen
from epiderive.cli.pipeline import SHIPPED
from epiderive.derive import TOPICS, contacts
from epiderive.generated import metapop_numpy
from epiderive.verify import verify_topic
from epiderive.verify.checks import Agreement, Convergence
from epiderive.verify.harness import load, run_check, verify_modules
from epiderive.verify.metapop import checks
from epiderive.verify.references import ode


@pytest.mark.parametrize("topic", TOPICS)
def test_shipped_code_holds(topic):
    outcomes = verify_topic(topic)
    assert outcomes
    assert [outcome for outcome in outcomes if not outcome.passed] == []


def corrupted(folder, backend, old, new):
    text = (SHIPPED / f"metapop_{backend}.py").read_text()
    assert old in text
    path = folder / f"metapop_{backend}.py"
    path.write_text(text.replace(old, new))
    return path


def test_a_corrupted_coefficient_fails_verify(tmp_path, run):
    path = corrupted(tmp_path, "numpy", "- 2 * _log(", "- 2.000000001 * _log(")
    path.write_text(path.read_text().replace("__all__ = [", '__all__ = ["stray",'))
    shutil.copy(SHIPPED / "metapop_mpmath.py", tmp_path)
    result = run("verify", tmp_path, "--json")
    failed = {(x["function"], x["backend"]) for x in json.loads(result.stdout) if not x["passed"]}
    assert result.exit_code == 1
    assert failed == {("log_integrating_factor", "numpy"), ("stray", "numpy"), ("", "numba")}


def test_a_wrong_order_spoils_the_slopes(tmp_path):
    module = load(corrupted(tmp_path, "numpy", "if order else 0", "if order == 1 else 0"))
    check = next(check for check in checks("metapop") if isinstance(check, Convergence))
    (outcome,) = run_check("metapop", {"numpy": module}, check)
    assert not outcome.passed
    assert outcome.slopes[3] == pytest.approx(2, abs=0.1)


def test_an_unsettled_reference_is_not_trusted():
    check = Agreement("q_integral", "", lambda f: 1.0, lambda: 1 + mp.mpf(mp.dps) / 10**20)
    (outcome,) = run_check("metapop", {"numpy": metapop_numpy}, check)
    assert not outcome.passed
    assert "two precisions" in outcome.problem


def test_reference_solver_keeps_a_tiny_seed():
    with mp.workdps(20):
        ((value,),) = ode.solve(lambda x: [x[0] * (1 - x[0])], ["1e-30"], [70])
        assert abs(value - 1 / (1 + (mp.mpf(10) ** 30 - 1) * mp.exp(-70))) < 1e-16


def test_a_corrupted_kernel_of_order_2_fails_verify(tmp_path):
    text = (SHIPPED / "metapop_order2_numpy.py").read_text()
    (tmp_path / "m.py").write_text(text.replace("f1 = V_0 - V_1", "f1 = V_0 - 1.000001 * V_1", 1))
    generic = checks("metapop_order2")[0]
    (outcome,) = run_check("metapop_order2", {"numpy": load(tmp_path / "m.py")}, generic)
    assert 4 < outcome.digits < 9


@pytest.mark.parametrize(("left_out", "passes"), [("multiple", True), ("threshold", False)])
def test_a_kept_module_may_lack_only_the_functions_that_came_later(left_out, passes, tmp_path):
    (module,) = contacts.modules()
    kept = tuple(spec for spec in module.functions if left_out not in spec.name)
    codegen.write_files(
        codegen.render([replace(module, functions=kept, backends=("numpy",))]), tmp_path
    )
    assert all(outcome.passed for outcome in verify_modules(tmp_path, ["contacts"])) == passes
