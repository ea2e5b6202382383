"""Reaction and diffusion on a network, with a crossover from village to city."""

from epiderive.derive.diffusion.chain import derivation
from epiderive.derive.diffusion.exports import modules

__all__ = ["derivation", "modules"]
