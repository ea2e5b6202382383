"""No step survives a change to any one of its terms, and each accepts its side in other forms."""

import json
import pickle
from dataclasses import replace
from functools import cache

import pytest
import sympy as sp

import epiderive as ed
from epiderive.derive import TOPICS, DerivationError, derivation

OWN_MODELS = {
    "seir": lambda: ed.Model.example("seir"),
    "levins": lambda: ed.Model.example("levins"),
    "saturating": lambda: ed.Model(
        {"S": "b - d*S - c*S*I/(1 + a*I)", "I": "c*S*I/(1 + a*I) - g*I"}, [*"abcdg"], infected=["I"]
    ),
    "stages": lambda: ed.Model(
        flows={"x[a] -> x[a+1]": "x[a]*sin(y*t)", "x[2] -> y": "min(x[2], c*y)"},
        compartments=["x[s]", "y"],
        parameters=["c"],
        groups={"s": 2},
        events=[{"at": 3, "y ->": "y/2"}],
    ),
    "commuting": lambda: ed.Model({"x": "visited(1/present(x))"}, commute={"away": "1/3"}),
    "gompertz": lambda: ed.Model({"x": "-b*x*log(x/N)"}, ["b"]),
    "no closed form": lambda: ed.Model({"x": "x*(1 - x)*(x - b)"}, ["b"]),
}


@cache
def steps_of(name):
    return derivation(name) if name in TOPICS else OWN_MODELS[name]().derivation(2)


def spoiled(expr):
    """The expression with one term doubled, one exponent raised or one range cut, at any depth."""
    if isinstance(expr, sp.Tuple | sp.MatrixBase):
        entries = list(expr)
        for place, entry in enumerate(entries):
            for other in [entry + 1, *spoiled(entry)]:
                changed = [*entries[:place], other, *entries[place + 1 :]]
                yield (
                    sp.Tuple(*changed)
                    if type(expr) is sp.Tuple
                    else expr.func(*expr.shape, changed)
                )
        return
    if isinstance(expr, sp.Sum | sp.Integral):
        (index, first, last), *others = expr.limits
        yield expr.func(expr.function, (index, first + 1, last), *others)
        yield from (expr.func(other, *expr.limits) for other in spoiled(expr.function))
    elif not (expr.is_Atom or isinstance(expr, sp.Indexed | sp.Derivative | sp.hyper)):
        for place, part in enumerate(expr.args):
            own = [part + 1] if expr.is_Pow and place else [] if expr.is_Mul else [2 * part]
            for other in [*own, *spoiled(part)]:
                yield expr.func(*expr.args[:place], other, *expr.args[place + 1 :])


def spoiled_sides(side):
    whole = [] if isinstance(side, sp.Tuple | sp.MatrixBase) else [side + 1, 2 * side, -side]
    return [other for other in dict.fromkeys([*whole, *spoiled(side)]) if other != side]


@pytest.mark.parametrize("name", [*TOPICS, *OWN_MODELS])
@pytest.mark.slow
def test_every_spoiled_term_is_turned_down(name):
    survivors, count = [], 0
    for step in steps_of(name):
        for part, (_, side) in enumerate(step.equations):
            assert step.accepts(side, part), (step.name, part)
            others = spoiled_sides(side)
            survivors += [(step.name, part, x) for x in others if step.accepts(x, part)]
            count += len(others)
        for lhs in spoiled_sides(step.lhs)[:4]:
            with pytest.raises(DerivationError):
                replace(step, lhs=lhs)
    print(f"{count} spoiled sides")
    assert survivors == [] and count > 30


@pytest.mark.parametrize("name", [*TOPICS, *OWN_MODELS])
def test_a_side_is_accepted_in_other_forms(name):
    padding = sp.Symbol("padding")
    refused = []
    for step in steps_of(name):
        if isinstance(step.rhs, sp.Expr):
            padded = step.rhs + (padding + 1) ** 2 - padding * (padding + 2) - 1
            forms = {"expanded": sp.expand(step.rhs), "padded": padded}
            forms["together"] = sp.together(step.rhs)
            if name != "agents":  # SymPy would take the operator n_j out of a sum over j
                forms["factored"] = sp.factor_terms(step.rhs)
            refused += [(step.name, key) for key, x in forms.items() if not step.accepts(x)]
    assert refused == []


@pytest.mark.parametrize("name", [*TOPICS, "seir"])
def test_every_output_says_what_a_step_rests_on(name):
    steps = steps_of(name)
    for step in steps:
        assert step.proof.startswith(f"{step.basis.title()}: ")
        for output in (step.text(), step.latex(), step._repr_markdown_(), step._repr_latex_()):
            assert step.basis in output.lower()
    assert [x.basis for x in steps] == [x["basis"] for x in json.loads(steps.json())["steps"]]
    copied = pickle.loads(pickle.dumps(steps))
    assert copied.steps[-1].accepts(steps.steps[-1].rhs)
