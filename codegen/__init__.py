"""The code generator: formula -> intermediate form -> NumPy, Numba and mpmath modules."""

from epiderive.codegen import kinds
from epiderive.codegen.ir import GenerationError
from epiderive.codegen.writer import BACKENDS, render, stale_files, write_files

__all__ = ["BACKENDS", "GenerationError", "kinds", "render", "stale_files", "write_files"]
