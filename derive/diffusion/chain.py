"""The steps of the topic, in order."""

from epiderive.derive.diffusion import cases, degrees, local, network
from epiderive.derive.diffusion.model import Update, reaction
from epiderive.derive.steps import Derivation


def derivation(order: int = 0, model: Update | None = None) -> Derivation:
    """Derive and prove the topic. Nothing in it is a series, so `order` changes nothing."""
    model = model or reaction()
    parts = (local.steps, network.steps, degrees.steps, cases.immobile, cases.mobile)
    return Derivation("diffusion", tuple(step for part in parts for step in part(model)))
