"""The size of an SIR outbreak: in the equations, and in the step-by-step model."""

from functools import partial

import sympy as sp

from epiderive.derive.contacts.model import A, Rates, chance, contact, escape, r, s, weight, x
from epiderive.derive.proofs import prove_zero, require, summand_of
from epiderive.derive.steps import DerivationError, Printed, Step
from epiderive.derive.symbols import at_both_ends, at_neighbour, i, j, over_nodes, t

__all__ = ["chance", "exposure", "final_size", "period", "transmissibility", "weight", "x_0"]

x_0, exposure = sp.IndexedBase("x_0"), sp.IndexedBase("E")
period = sp.Symbol("tau", nonnegative=True)
T = sp.Symbol("T")


def infectious_time(model: Rates) -> sp.Expr:
    """The integral of x over time, for each unit of r."""
    return sp.cancel(x[i] / model[r[i]])


def final_size(model: Rates) -> Step:
    hazard = sp.cancel(-model[s[i]].xreplace({contact: exposure[i]}) / s[i])
    if hazard.has(s, x, r) or infectious_time(model).has(s, x, r):
        raise DerivationError("the model's rates are not linear, so it has no such final size")
    total = over_nodes(A[i, j] * at_neighbour(infectious_time(model) * r[i]))
    return Step(
        "final_size",
        "The SIR final size, from r = 0 and x = x_0",
        "",
        r[i],
        1 - (1 - x_0[i]) * sp.exp(-hazard),
        "one minus the right side solves the equation of s at all times, and starts at 1 - x_0. "
        "In the end x = 0.",
        ((exposure[i], total),),
        "proved",
        partial(_prove_final_size, model),
    )


def _prove_final_size(model: Rates, printed: Printed) -> None:
    susceptible, summand = 1 - printed[r[i]], summand_of(printed[exposure[i]])
    require(not susceptible.has(s, x, r, t), "the right side changes through E alone")
    require(not summand.has(s, x, r[i], t), "E changes through the neighbours' r alone")
    speed = over_nodes(summand.diff(r[j]) * at_neighbour(model[r[i]]))
    rate = model[s[i]].xreplace({s[i]: susceptible})
    prove_zero(susceptible.diff(exposure[i]) * speed - rate, "the equation of s")
    prove_zero(summand.xreplace(at_both_ends({r[i]: sp.S.Zero})), "the initial value of E")
    start = susceptible.xreplace({exposure[i]: sp.S.Zero})
    prove_zero(start - (1 - x_0[i]), "the initial value of s")


def transmissibility() -> Step:
    return Step(
        "transmissibility",
        "The step-by-step SIR is bond percolation, with tau = 1 / gamma steps of infection",
        "",
        T,
        1 - escape**period,
        "by induction over the steps, T is the chance that an edge ever transmits. With a "
        "fixed period the edges are independent. This is another model than the equations above.",
        basis="proved",
        test=_prove_transmissibility,
    )


def _prove_transmissibility(printed: Printed) -> None:
    spared = 1 - printed[T]
    prove_zero(spared.xreplace({period: period + 1}) - spared * escape, "one more step")
    prove_zero(spared.xreplace({period: sp.S.Zero}) - 1, "the transmissibility of no steps")
