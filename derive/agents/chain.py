"""The steps of the topic, in the order of the paper."""

import sympy as sp

from epiderive.derive.agents import (
    balance,
    collective,
    discrete,
    ensembles,
    general,
    observables,
    sectors,
)
from epiderive.derive.agents.model import GraphOperator, sis
from epiderive.derive.agents.notation import notation
from epiderive.derive.steps import Derivation


def derivation(order: int = 1, model: sp.Expr | None = None) -> Derivation:
    """Derive and prove every step from Eq. 5. They are exact, so `order` changes nothing."""
    model = sis() if model is None else model
    H = GraphOperator.of(model)
    whole = general.generator(H, model)
    symmetric = general.symmetric_part(H, whole)
    in_spins = Derivation("agents", (whole, symmetric, *collective.steps(H, whole, symmetric)))
    blocks = sectors.steps(H, in_spins)
    chances = observables.agent_chances()
    steps = (
        *in_spins,
        *blocks,
        discrete.transition(whole, blocks[0]),
        ensembles.ensemble_average(),
        chances,
        discrete.weak_chance(blocks[0], chances),
        observables.overlap_factor(),
        observables.sojourn_times(blocks[0]),
        general.shortcuts(H, symmetric),
        general.perturbation(H, symmetric),
        *balance.steps(),
        *general.bethe_peierls(H, symmetric),
    )
    return Derivation("agents", steps, notation(model, Derivation("agents", steps)))
