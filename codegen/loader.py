"""Importing generated files from any folder."""

import hashlib
import importlib.util
import sys
from contextlib import suppress
from pathlib import Path
from types import ModuleType


def load_file(path: Path) -> ModuleType:
    """Import a generated file as it is now on disk."""
    source = path.read_bytes()
    name = f"{path.stem}_{hashlib.sha256(source).hexdigest()[:12]}"
    if getattr(sys.modules.get(name), "__file__", None) == str(path.resolve()):
        return sys.modules[name]
    spec = importlib.util.spec_from_file_location(name, path.resolve())
    if spec is None or spec.loader is None:
        raise ImportError(f"cannot import {path}")
    # Python would reuse the bytecode of a file that was changed within a second, at equal size.
    with suppress(OSError):
        Path(importlib.util.cache_from_source(str(path))).unlink()
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module
