"""Closed forms of orders that do not ship, generated when they are asked for."""

import tempfile
from pathlib import Path
from types import ModuleType

from epiderive.codegen import render, write_files
from epiderive.codegen.loader import load_file
from epiderive.derive.metapop.trees import tree_modules


def order_module(order: int) -> ModuleType:
    """The mpmath module of one order. Its kernels come from the cache of derivations."""
    (module,) = tree_modules(
        order, "metapop", "epiderive generate metapop --order {order}", lowest=order
    )
    with tempfile.TemporaryDirectory() as folder:
        write_files(render([module]), Path(folder))
        return load_file(Path(folder, f"{module.name}_mpmath.py"))
