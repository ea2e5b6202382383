"""The steps of the topic, in order."""

from epiderive.derive.diffusion import cases, courses, degrees, local, network, onset
from epiderive.derive.diffusion.model import Update, reaction
from epiderive.derive.diffusion.notation import notation
from epiderive.derive.steps import Derivation


def derivation(order: int = 0, model: Update | None = None) -> Derivation:
    """Derive and prove the topic. Nothing in it is a series, so `order` changes nothing."""
    model = model or reaction()
    found = Derivation("diffusion", (*local.steps(model), *network.steps(model)))
    for part in (degrees.steps, courses.steps, onset.steps, cases.immobile, cases.mobile):
        found = Derivation(found.topic, (*found, *part(model, found)))
    return Derivation(found.topic, found.steps, notation(model, found))
