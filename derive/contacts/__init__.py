"""SI, SIS and SIR on a contact graph, in the mean field of each node."""

from epiderive.derive.contacts.chain import derivation
from epiderive.derive.contacts.exports import modules

__all__ = ["derivation", "modules"]
