"""Modules that are generated when they are asked for, and kept between runs."""

import atexit
import hashlib
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import sympy as sp

from epiderive.codegen.ir import GenerationError
from epiderive.codegen.loader import load_file
from epiderive.codegen.writer import MARK, render, unformatted, write_files
from epiderive.derive.cache import cache_folder
from epiderive.derive.metapop.trees import tree_modules
from epiderive.derive.models import functions
from epiderive.derive.models.definition import Definition
from epiderive.derive.models.files import as_toml
from epiderive.derive.specs import Module, Spec


def loaded(module: Module, backend: str) -> ModuleType:
    """Import one back end from the cache folder, where Numba also keeps what it compiles.

    The folder is named for the code itself, so no change of model or generator meets old kernels.
    Nobody reads these files, so they are not formatted.
    """
    name = f"{module.name}_{backend}.py"
    text = unformatted([replace(module, backends=(backend,))])[name]
    folder = cache_folder() / "models" / hashlib.sha256(text.encode()).hexdigest()[:20]
    try:
        write_files({name: text}, folder)
    except (OSError, GenerationError):  # an unusable cache costs time, and nothing else
        folder = Path(tempfile.mkdtemp(prefix="epiderive-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        write_files({name: text}, folder)
    return load_file(folder / name)


def order_module(order: int) -> ModuleType:
    """The closed form of one order of SIS, in mpmath."""
    command = "epiderive generate metapop --order {order}"
    (module,) = tree_modules(order, "metapop", command, lowest=order)
    return loaded(module, "mpmath")


def cached(model: Definition, specs: list[Spec], backend: str) -> ModuleType:
    """Some functions of a user's model."""
    return loaded(functions.module(model, specs), backend)


def package(model: Definition, order: int, small: sp.Symbol | None = None) -> dict[str, str]:
    """The names and texts of a model's modules, and of the file that `verify` checks them by."""
    source = f"{MARK} `{functions.command(model, order, small)}`. Do not edit.\n{as_toml(model)}"
    texts = render(functions.modules(model, order, small))
    return texts | {functions.source_name(functions.module_name(model)): source}
