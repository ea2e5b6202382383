import pytest
import sympy as sp

from epiderive import codegen
from epiderive.derive import DerivationError
from epiderive.derive.contacts import derivation, modules
from epiderive.derive.contacts.early import common_beta, common_gamma, lambda_1, u, v
from epiderive.derive.contacts.model import gamma, models, r, s, x
from epiderive.derive.expansion import Expansion
from epiderive.derive.specs import Module
from epiderive.derive.symbols import epsilon, i, j, over_nodes


def test_the_slides_results_and_the_first_order():
    steps = derivation(4)
    assert steps["threshold"].rhs == 1 / lambda_1
    assert steps["reproduction_number"].rhs == common_beta * lambda_1 / common_gamma
    ((_, c_1),) = steps["order_1"].where
    assert c_1.xreplace({u[j]: v[j]}) == over_nodes(v[j] ** 2) / over_nodes(v[j] ** 3)
    assert "c_4" in steps["order_4"].text() and "epsilon" in steps.latex()


def test_another_model_gives_other_formulas_and_code():
    faster = {
        name: {state: rate.xreplace({gamma[i]: 3 * gamma[i]}) for state, rate in model.items()}
        for name, model in models().items()
    }
    assert derivation(1, faster)["threshold"].rhs == 3 / lambda_1
    changed = {spec.name: spec for spec in modules(1, faster)[0].functions}
    assert changed["infectious_time"].results == {"duration": 1 / (3 * gamma[i])}


def test_a_model_that_loses_probability_is_refused():
    leaking = models()
    leaking["SIR"] = {**leaking["SIR"], r[i]: gamma[i] * x[i] / 2}
    with pytest.raises(DerivationError, match="conservation"):
        derivation(1, leaking)


def test_an_expansion_of_what_is_no_polynomial_is_refused():
    for value in (x[i] / (1 + s[i]), sp.Symbol("a") * x[i]):
        spec = Expansion("terms", "", value, (x[i], s[i]), epsilon)
        with pytest.raises(codegen.GenerationError, match="not a polynomial"):
            codegen.render([Module("example", "", "", (spec,))])
