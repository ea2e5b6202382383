"""The exact master equation of SIS on a contact graph, and its su(2) structure."""

from epiderive.derive.agents.chain import derivation
from epiderive.derive.agents.exports import modules

__all__ = ["derivation", "modules"]
