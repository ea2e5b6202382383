"""Earlier import paths, which programs and pickles still name. Importing this makes them work."""

import sys
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each earlier module, and those that now hold its names.
MOVED = {
    "agents.evolution": "agents.solver",
    "agents.memory": "core.memory",
    "agents.plots": "plots",
    "agents.population": "agents.arguments",
    "contacts.end_states": "contacts.stationary",
    "contacts.plots": "plots plots.results",
    "contacts.stepwise": "contacts.loops",
    "diffusion.plots": "plots plots.results",
    "diffusion.rates": "diffusion.arguments numerics.roots",
    "eigenmodes": "numerics.eigenmodes",
    "errors": "core.errors",
    "following": "numerics.integration",
    "inputs": "core.arguments core.memory",
    "integration": "numerics.integration",
    "linear": "numerics.linear",
    "metapop.outbreak": "metapop.arguments metapop.solver",
    "models.kernels": "codegen.on_demand",
    "models.plots": "plots.results",
    "models.problem": "models.arguments models.initial models.results",
    "names": "core.names",
    "new_orders": "codegen.on_demand",
    "output": "core.output",
    "progress": "core.progress",
    "readers.headers": "core.tables.headers",
    "readers.matrices": "core.tables.matrices",
    "readers.numbers": "core.tables.numbers",
    "readers.objects": "graphs",
    "readers.tables": "core.tables.sheets",
    "spectral": "numerics.spectral",
    "sweeps.plots": "plots",
    "verify.checker.algebra": "derive.rings",
}


class _Finder(Loader):
    def find_spec(self, name: str, *places: Any) -> ModuleSpec | None:
        package, _, path = name.partition(".")
        return ModuleSpec(name, self) if package == "epiderive" and path in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        for home in MOVED[module.__name__.partition(".")[2]].split():
            names = vars(import_module(f"epiderive.{home}")).items()
            vars(module).update((name, x) for name, x in names if not name.startswith("__"))


sys.meta_path.insert(0, _Finder())
