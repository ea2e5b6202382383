"""SIS in nodes joined by travel, as a series in the travel rates."""

from epiderive.derive.metapop.chain import derivation
from epiderive.derive.metapop.exports import modules

__all__ = ["derivation", "modules"]
