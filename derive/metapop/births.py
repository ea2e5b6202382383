"""SIS with births and deaths, after note 22 of the paper."""

from functools import partial

import sympy as sp

from epiderive.derive.metapop.logistic import without_susceptibles
from epiderive.derive.metapop.model import I, N, Rates, S, gamma, sis
from epiderive.derive.proofs import prove_zero
from epiderive.derive.steps import Printed, Step
from epiderive.derive.symbols import i

mu, gamma_eff = sp.IndexedBase("mu"), sp.IndexedBase("gamma_eff")


def with_births(model: Rates | None = None) -> Rates:
    """Everyone dies at the rate mu, and as many susceptibles are born."""
    model = model or sis()
    return {S[i]: model[S[i]] + mu[i] * (N[i] - S[i]), I[i]: model[I[i]] - mu[i] * I[i]}


def _mismatches(model: Rates, recovery: sp.Expr) -> list[sp.Expr]:
    vital = with_births(model)
    return [without_susceptibles(model[x].xreplace({gamma[i]: recovery}) - vital[x]) for x in model]


def equivalent_recovery(model: Rates) -> Step:
    """The recovery rate at which the model without births behaves as the one with them."""
    unknown = sp.Dummy()
    (value,) = sp.solve(sp.expand(_mismatches(model, unknown)[-1]), unknown)
    return Step(
        "births_and_deaths",
        "With births and deaths at the rate mu, all holds with another recovery rate",
        "note 22",
        gamma_eff[i],
        value,
        "substituted into Eqs. 4 and 5, it gives the equations with births and deaths.",
        basis="proved",
        test=partial(_prove_recovery, model),
    )


def _prove_recovery(model: Rates, printed: Printed) -> None:
    for residual in _mismatches(model, printed[gamma_eff[i]]):
        prove_zero(residual, "the model with births and deaths")
