"""SIS with births and deaths, after note 22 of the paper."""

import sympy as sp

from epiderive.derive.metapop.logistic import without_susceptibles
from epiderive.derive.metapop.model import I, N, Rates, S, gamma, sis
from epiderive.derive.proofs import prove_zero
from epiderive.derive.steps import Step
from epiderive.derive.symbols import i

mu = sp.IndexedBase("mu")


def with_births(model: Rates | None = None) -> Rates:
    """Everyone dies at the rate mu, and as many susceptibles are born."""
    model = model or sis()
    return {S[i]: model[S[i]] + mu[i] * (N[i] - S[i]), I[i]: model[I[i]] - mu[i] * I[i]}


def equivalent_recovery(model: Rates) -> Step:
    """The recovery rate at which the model without births behaves as the one with them."""
    unknown, vital = sp.Dummy(), with_births(model)
    residuals = [
        without_susceptibles(model[x].xreplace({gamma[i]: unknown}) - vital[x]) for x in model
    ]
    (value,) = sp.solve(sp.expand(residuals[-1]), unknown)
    for residual in residuals:
        prove_zero(residual.xreplace({unknown: value}), "the model with births and deaths")
    return Step(
        "births_and_deaths",
        "With births and deaths at the rate mu, all holds with another recovery rate",
        "note 22",
        sp.IndexedBase("gamma_eff")[i],
        value,
        "Proved: substituted into Eqs. 4 and 5, it gives the equations with births and deaths.",
    )
