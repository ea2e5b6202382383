"""A symbolic-numeric derivation workbench for epidemics on networks."""

from epiderive import examples, metapop
from epiderive.errors import InputError, InputWarning, ValidityWarning
from epiderive.network import Network
from epiderive.readers import read_network

__all__ = [
    "InputError",
    "InputWarning",
    "Network",
    "ValidityWarning",
    "examples",
    "metapop",
    "read_network",
]
