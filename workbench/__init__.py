"""A symbolic-numeric derivation workbench for epidemics on networks."""

from importlib import import_module
from typing import Any

from epiderive import examples, metapop
from epiderive.errors import InputError, InputWarning, ValidityWarning
from epiderive.network import Network

# These are imported on first use, so that a solver never waits for SymPy or a file reader.
_TOPICS = ("agents", "contacts", "diffusion")
_NAMES = {
    "Model": "models",
    "check": "verify.checker",
    "derivation": "derive",
    "read_contacts": "readers",
    "read_network": "readers",
}

__all__ = ["InputError", "InputWarning", "Network", "ValidityWarning", "examples", "metapop"]
__all__ += [*_TOPICS, *_NAMES]


def __getattr__(name: str) -> Any:
    if name in _TOPICS:
        return import_module(f"{__name__}.{name}")
    if name in _NAMES:
        return getattr(import_module(f"{__name__}.{_NAMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
