"""Reaction, then travel, on an explicit graph; for a step of any length h, and for h -> 0."""

import sympy as sp

from epiderive.derive.diffusion.local import J, N, early_growth, net_infections, only_root
from epiderive.derive.diffusion.model import (
    D_I,
    D_S,
    MOBILITY,
    TRANSFER,
    I,
    S,
    T,
    Update,
    W,
    beta,
    migration,
    mu,
    omega,
)
from epiderive.derive.proofs import prove_zero
from epiderive.derive.steps import Step
from epiderive.derive.symbols import at_both_ends, at_neighbour, i, j, over_nodes, t

h, rho = sp.symbols("h rho")
kappa, w, z = (sp.IndexedBase(name) for name in ("kappa", "w", "z"))

REACTED = {S[i]: S[i] - h * J[i], I[i]: I[i] + h * J[i]}


def update(model: Update) -> Update:
    """One step of the paper's process."""
    return {x: migration(sp.collect(model[x], x), MOBILITY[x]) for x in model}


def arrivals(people: sp.Expr) -> sp.Expr:
    return over_nodes(T[i, j] * at_neighbour(people))


def change(model: Update) -> Update:
    """The change over a step, divided by h, when all rates are multiplied by h."""
    shorter = {rate: h * rate for rate in (beta, mu, D_S, D_I)}
    written_out = at_both_ends({J[i]: net_infections(model)})
    result = {}
    for x, after in REACTED.items():
        result[x] = sp.cancel((after - x) / h) + MOBILITY[x] * (arrivals(after) - after)
        stepped = update(model)[x].xreplace(shorter)
        prove_zero(stepped - x - h * result[x].xreplace(written_out), f"the change of {x}")
    return result


def continuous_rates(model: Update) -> Update:
    limit = {h: sp.S.Zero, J[i]: net_infections(model)}
    return {x: rate.xreplace(limit) for x, rate in change(model).items()}


def mixture(model: Update) -> sp.Expr:
    """The blend of S and I that travel leaves as it is in a stationary state."""
    blend = sp.Add(*(MOBILITY[x] * after for x, after in REACTED.items()))
    prove_zero(sp.Add(*change(model).values()) - (arrivals(blend) - blend), "the blend of S and I")
    return blend


def margin(model: Update) -> sp.Expr:
    """w, the early net infections over the infected after the reaction."""
    rate = early_growth(model)
    result = rate / (1 + h * rate)
    before = only_root(REACTED[I[i]].xreplace({J[i]: rate * I[i]}) - z[i], I[i], "I from z")
    linear = change(model)[I[i]].xreplace(at_both_ends({I[i]: before, J[i]: rate * before}))
    prove_zero(linear - (result * z[i] + D_I * (arrivals(z[i]) - z[i])), "the linear problem")
    return result


def _healthy_state() -> Step:
    moved = migration(omega[i], D_S).xreplace({T[i, j]: TRANSFER})
    prove_zero(moved - omega[i] - D_S * (over_nodes(W[i, j]) - omega[i]), "Eq. 9")
    return Step(
        "healthy_state",
        "Without infection, populations follow the capacities",
        "Eq. 9",
        N[i],
        rho * kappa[i],
        "Proved: travel leaves Omega unchanged if W is symmetric. rho is the mean population.",
        ((kappa[i], omega[i] / sp.Symbol("Omega_mean")), (omega[i], over_nodes(W[i, j]))),
    )


def steps(model: Update) -> list[Step]:
    rates = continuous_rates(model)
    return [
        _healthy_state(),
        Step(
            "graph_stationary",
            "The stationary state on a graph, for any D_S and D_I; h = 1 is the paper's step",
            "",
            change(model)[I[i]],
            sp.S.Zero,
            "Proved: Eqs. 3 and 8 with all rates times h change I by h times this. The equations "
            "of S and I add up to pure travel of the blend below, which so follows Eq. 9.",
            ((mixture(model), sp.Symbol("c") * kappa[i]),),
        ),
        Step(
            "graph_threshold",
            "The threshold on a graph for D_S > 0: the rho at which this has a solution z > 0",
            "",
            w[i] * z[i] + D_I * (arrivals(z[i]) - z[i]),
            sp.S.Zero,
            "Proved: it is the stationary equation to first order in I, with z = I + h J.",
            ((w[i], margin(model)), (N[i], rho * kappa[i])),
        ),
        Step(
            "continuous_time",
            "The continuous-time limit",
            "",
            sp.Derivative(I[i], t),
            rates[I[i]],
            "Proved: it is the change over a step as h -> 0, with the chances of travel scaled "
            "like the rates. The order of reaction and travel then no longer matters.",
            ((sp.Derivative(S[i], t), rates[S[i]]),),
        ),
    ]
