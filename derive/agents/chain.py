"""The steps of the topic, in the order of the paper."""

import sympy as sp

from epiderive.derive.agents import collective, general, sectors
from epiderive.derive.agents.model import GraphOperator, sis
from epiderive.derive.steps import Derivation


def derivation(order: int = 1, model: sp.Expr | None = None) -> Derivation:
    """Derive and prove every step from Eq. 5. They are exact, so `order` changes nothing."""
    H = GraphOperator.of(sis() if model is None else model)
    steps = (
        general.generator(H),
        general.symmetric_part(H),
        *collective.steps(H),
        *sectors.steps(H),
        general.shortcuts(H),
        general.perturbation(H),
        *general.bethe_peierls(H),
    )
    return Derivation("agents", steps)
