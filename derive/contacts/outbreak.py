"""The size of an SIR outbreak: in the equations, and in the step-by-step model."""

import sympy as sp

from epiderive.derive.contacts.model import A, Rates, contact, r, s, x
from epiderive.derive.proofs import prove_zero
from epiderive.derive.steps import DerivationError, Step
from epiderive.derive.symbols import at_neighbour, i, j, over_nodes

x_0, exposure = sp.IndexedBase("x_0"), sp.IndexedBase("E")
chance, weight = sp.symbols("beta w", nonnegative=True)
period = sp.Symbol("tau", nonnegative=True)


def infectious_time(model: Rates) -> sp.Expr:
    """The integral of x over time, for each unit of r."""
    return sp.cancel(x[i] / model[r[i]])


def final_size(model: Rates) -> Step:
    hazard = sp.cancel(-model[s[i]].xreplace({contact: exposure[i]}) / s[i])
    if hazard.has(s, x, r) or infectious_time(model).has(s, x, r):
        raise DerivationError("the model's rates are not linear, so it has no such final size")
    total = over_nodes(A[i, j] * at_neighbour(infectious_time(model) * r[i]))
    total_rate = total.xreplace({r[j]: at_neighbour(model[r[i]])})
    susceptible = (1 - x_0[i]) * sp.exp(-hazard)
    prove_zero(
        (susceptible.diff(exposure[i]) / susceptible) * total_rate - model[s[i]] / s[i],
        "the susceptible as a function of the recovered",
    )
    return Step(
        "final_size",
        "The SIR final size, from r = 0 and x = x_0",
        "",
        r[i],
        1 - susceptible,
        "Proved: one minus the right side solves the equation of s at all times. In the end x = 0.",
        ((exposure[i], total),),
    )


def transmissibility() -> Step:
    """An edge of weight w stands for w contacts a step, each of which infects with chance beta."""
    escape = (1 - chance) ** weight
    total = 1 - escape**period
    first_in_next_step = escape**period * (1 - escape)
    gained = total.xreplace({period: period + 1}) - total
    prove_zero(sp.expand(gained - first_in_next_step, force=True), "the transmissibility")
    prove_zero(total.xreplace({period: sp.S.Zero}), "the transmissibility of no steps")
    return Step(
        "transmissibility",
        "The step-by-step SIR is bond percolation, with tau = 1 / gamma steps of infection",
        "",
        sp.Symbol("T"),
        total,
        "Proved by induction over the steps: T is the chance that an edge ever transmits. With a "
        "fixed period the edges are independent. This is another model than the equations above.",
    )
