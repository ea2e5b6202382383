"""A symbolic-numeric derivation workbench for epidemics on networks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from epiderive import aliases, examples, plots
from epiderive.core.errors import InputError, InputWarning, ValidityWarning
from epiderive.core.progress import silenced
from epiderive.core.results import Result
from epiderive.network import Network

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "InputWarning",
    "Model",
    "Network",
    "Result",
    "Schedule",
    "ValidityWarning",
]
__all__ += ["agents", "check", "check_file", "contacts", "derivation", "diffusion", "examples"]
__all__ += ["metapop", "plots", "read_contacts", "read_network", "silenced"]

# The rest is imported on first use, so that a solver never waits for SymPy, nor algebra for Numba.
_HOMES = {"Model": "models", "Schedule": "models", "derivation": "derive"}
_HOMES |= dict.fromkeys(("check", "check_file"), "verify.checker")
_HOMES |= dict.fromkeys(("read_contacts", "read_network"), "readers")
_FLOORS = ("codegen", "derive", "generated", "graphs", "models", "readers", "sweeps", "verify")

if TYPE_CHECKING:
    from epiderive import agents, contacts, diffusion, metapop
    from epiderive.derive import derivation
    from epiderive.models import Model, Schedule
    from epiderive.readers import read_contacts, read_network
    from epiderive.verify.checker import check, check_file
else:

    def __getattr__(name: str) -> Any:
        if name in _HOMES:
            return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        if name in __all__ or name in aliases.MOVED or name in _FLOORS:
            return import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
