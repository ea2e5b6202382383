"""A model's generated code: as files for a user, and as modules kept between runs."""

import atexit
import hashlib
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from types import ModuleType

from epiderive import codegen
from epiderive.codegen.loader import load_file
from epiderive.codegen.writer import MARK
from epiderive.derive.cache import cache_folder
from epiderive.derive.models import functions
from epiderive.derive.models.definition import Definition
from epiderive.derive.models.reading import as_toml
from epiderive.derive.specs import Spec


def package(model: Definition, order: int) -> dict[str, str]:
    """The names and texts of the modules, and of the model file that `verify` checks them by."""
    source = f"{MARK} `{functions.command(model, order)}`. Do not edit.\n{as_toml(model)}"
    texts = codegen.render(functions.modules(model, order))
    return texts | {functions.source_name(functions.module_name(model)): source}


def cached(model: Definition, specs: list[Spec], backend: str) -> ModuleType:
    """These functions as a module, beside which Numba keeps what it compiles.

    The folder is named for the code itself, so no change of model or generator meets old kernels.
    """
    module = replace(functions.module(model, specs), backends=(backend,))
    name = f"{module.name}_{backend}.py"
    text = codegen.render([module])[name]
    folder = cache_folder() / "models" / hashlib.sha256(text.encode()).hexdigest()[:20]
    try:
        codegen.write_files({name: text}, folder)
    except (OSError, codegen.GenerationError):  # an unusable cache costs time, and nothing else
        folder = Path(tempfile.mkdtemp(prefix="epiderive-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        codegen.write_files({name: text}, folder)
    return load_file(folder / name)
