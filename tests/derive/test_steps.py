"""A step rests on its test, and a mistake in the code that works it out stops the derivation."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
import sympy as sp

import epiderive as ed
from epiderive.derive import DerivationError, Step
from epiderive.derive.metapop.ground import I_inf, V, chi
from epiderive.derive.proofs import vanishes
from epiderive.derive.symbols import i, j, t

ROOT = Path(__file__).parents[2]
x, y = sp.symbols("x y")

# The file, its right text, the mistake, and the step that must stop.
MISTAKES = [
    (
        "metapop/short_time.py",
        "generator = local.diff(I[i]) + Omega",
        "generator = Omega**3 - 5 * common_chi",
        "short_time_solution",
    ),
    (
        "metapop/kernels.py",
        "yield self.equation.square,",
        "yield 7 * self.equation.square,",
        "order_2",
    ),
    (
        "contacts/outbreak.py",
        "1 - (1 - x_0[i]) * sp.exp(-hazard)",
        "1 - (1 - 2 * x_0[i]) * sp.exp(-hazard)",
        "final_size",
    ),
    (
        "contacts/steady.py",
        "at_neighbour(u[i] * expr)",
        "at_neighbour(u[i] ** 5 * expr)",
        "order_1",
    ),
    (
        "diffusion/network.py",
        "        rho * kappa[i],\n",
        "        rho * kappa[i] ** 2,\n",
        "healthy_state",
    ),
    ("diffusion/degrees.py", "(D_I * mean_z))", "(D_I * mean_z * kappa[i]))", "degree_threshold"),
    (
        "agents/sectors.py",
        "return 1 / sp.binomial(2 * s, s + m)",
        "return sp.binomial(2 * s, s + m)",
        "squared_norm",
    ),
]


@pytest.mark.parametrize(("file", "right", "wrong", "step"), MISTAKES, ids=[x[3] for x in MISTAKES])
def test_a_mistake_in_a_copy_stops_the_derivation(file, right, wrong, step, tmp_path):
    shutil.copytree(ROOT / "derive", tmp_path / "epiderive" / "derive")
    shutil.copytree(ROOT / "workbench" / "core", tmp_path / "epiderive" / "core")
    (tmp_path / "epiderive" / "__init__.py").touch()
    source = tmp_path / "epiderive" / "derive" / file
    text = source.read_text(encoding="utf-8")
    assert text.count(right) == 1
    source.write_text(text.replace(right, wrong), encoding="utf-8")
    code = f"from epiderive.derive import derivation; derivation({file.partition('/')[0]!r})"
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        env=os.environ | {"EPIDERIVE_CACHE": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert f"DerivationError: the step {step} failed its test" in done.stderr


def test_only_an_argued_step_may_lack_a_test():
    step = Step("mine", "My step", "", x, y, "Proved: trust me.")
    assert step.basis == "argued" and step.proof.startswith("Argued: ") and not step.accepts(y)
    with pytest.raises(DerivationError, match="without a test"):
        replace(step, basis="proved")


def test_a_line_that_the_test_does_not_read_is_refused():
    step = ed.derivation("contacts")["threshold"]
    with pytest.raises(DerivationError, match="nothing tests the equation for x"):
        replace(step, where=((x, y),))


def test_accepts_runs_the_proof_and_does_not_compare():
    steps = ed.derivation("metapop", 1)
    general, balanced = steps["first_order_zero_net_flux"], steps["first_order_detailed_balance"]
    assert balanced.accepts(general.rhs) and not general.accepts(balanced.rhs)
    own = sp.IndexedBase("I_inf")[sp.Symbol("i")] / (1 + V[i] * sp.exp(-chi[i] * sp.Symbol("t")))
    assert steps["zeroth_order"].accepts(own)
    with pytest.raises(TypeError):
        general.accepts("__import__('os')")


def test_a_root_of_a_square_has_no_sign_for_free():
    step = ed.derivation("metapop", 1)["zeroth_order"]
    for sign in (1, -1):
        assert not step.accepts(I_inf[i] / (1 + sign * sp.sqrt(V[i] ** 2) * sp.exp(-chi[i] * t)))
        assert not vanishes(sp.sqrt((x - y) ** 2) - sign * (x - y))
    assert vanishes(sp.sqrt((x + y) ** 2) - x - y)


def test_a_line_that_defines_a_name_by_itself_is_turned_down():
    model = ed.Model({"x": "r*x/(K + x)"}, ["r", "K"])
    for step in (
        model.derivation()["order_equation_x"],
        ed.derivation("diffusion")["travel_as_flows"],
    ):
        assert not step.accepts(step.where[0][0], 1)


def test_an_exponent_with_many_digits():
    rates = {"S": "-b*S^1.0342*I/N", "I": "b*S^1.0342*I/N - g*I"}
    assert ed.Model(rates, ["b", "g"]).derivation()["order_equation_S"].basis == "checked"


def test_the_largest_eigenvalue_is_checked_where_the_rates_are_positive():
    infections = {"I": "b*S*V/N", "V": "c*(N - 1)*I/N"}
    rates = {"S": "m*N - b*S*V/N - m*S", "I": "b*S*V/N - g*I", "V": "c*(N - 1)*I/N - d*V"}
    step = ed.Model(rates, [*"mbcgd"], infected=["I", "V"], infections=infections).derivation()[
        "r0"
    ]
    assert step.basis == "checked" and "at 20 points" in step.proof
    assert not step.accepts(-step.rhs)


def test_r0_is_not_infinite_for_a_class_that_infects_nobody():
    rates = {"S": "-b*S*I/N", "I": "b*S*I/N - g*I", "C": "g*I"}
    step = ed.Model(rates, ["b", "g"], infected=["I", "C"]).derivation()["r0"]
    assert step.basis == "argued" and "out of `infected`" in step.proof
    assert ed.Model.example("si").derivation()["r0"].rhs == sp.oo


def test_the_disease_free_state_has_someone_to_infect():
    rates = {"S": "r*S*(1 - S/K) - b*S*I", "I": "b*S*I - g*I"}
    step = ed.Model(rates, [*"rKbg"], infected=["I"]).derivation()["disease_free"]
    assert step.basis == "proved" and not step.accepts(sp.Tuple(0, 0))


@pytest.mark.parametrize(
    "rate", ["sqrt((a - b)*x)", "sqrt((b - a)*x)", "sqrt((a - 1)*x)", "sqrt((a - b)*x) - c*x"]
)
def test_a_root_of_a_difference_is_checked_where_it_is_real(rate):
    step = ed.Model({"x": rate}, [p for p in "abc" if p in rate]).derivation()["zeroth_order"]
    assert step.basis in ("proved", "checked") and not step.accepts(step.rhs + t**2)


@pytest.mark.parametrize(
    "jump",
    [
        sp.Piecewise((0, t < 1), (1, True)),
        sp.atan(1 / (t - 1)) + sp.atan(t - 1) + sp.pi / 2,
        sp.floor(t),
    ],
)
def test_a_solution_has_no_jump(jump):
    step = ed.Model({"x": "a"}, ["a"]).derivation()["zeroth_order"]
    assert step.accepts(step.rhs) and not step.accepts(step.rhs + jump)


def test_a_sum_has_no_sign_for_free():
    total = sp.Sum(V[j] - chi[j], (j, 1, sp.Symbol("M", integer=True)))
    assert not vanishes(sp.sqrt(total**2) - total)


@pytest.mark.parametrize(("state", "rate", "level"), [("V", "chi", "I"), ("I", "V", "I_inf")])
def test_a_logistic_model_may_use_the_letters_of_sis(state, rate, level):
    model = ed.Model({state: f"2*{rate}*{state}*(1 - {state}/{level})"}, [rate, level])
    step = model.derivation(1)["every_order"]
    assert f"chi[i] = 2*{rate}prime[i]" in step.text_equations()
    assert f"I_inf[i] = {level}prime[i]" in step.text_equations()


def test_r0_states_what_it_rests_on():
    rates = {"S": "-b*S*I/N", "I": "b*S*I/N - g*I"}
    steps = ed.Model(rates, ["b", "g"], infected=["I"], disease_free={"S": "N/2"}).derivation()
    assert steps["disease_free"].basis == "given" and "is assumed" in steps["r0"].proof
    growing = ed.Model(
        rates | {"I": "b*S*I/N + g*I"}, ["b", "g"], infected=["I"], infections={"I": "b*S*I/N"}
    )
    step = growing.derivation()["r0"]
    assert step.basis == "argued" and "No such parameters" in step.proof
