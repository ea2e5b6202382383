"""The one way to compile a function. Generated Numba modules hold a copy of it."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

_F = TypeVar("_F", bound=Callable[..., Any])


def jit(function: _F, **options: Any) -> _F:
    """Compile on first use, and keep the result on disk if some folder can be written."""
    if numba.config.DISABLE_JIT:  # compiled code gives no warnings either
        return np.errstate(all="ignore")(function)
    options = {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True} | options
    # Cached code imports its module by name, so each name that a file is loaded under has its own.
    function.__qualname__ += "_" + function.__module__.replace(".", "_")
    try:
        return cast(_F, numba.njit(function, cache=function.__module__ in sys.modules, **options))
    except RuntimeError:
        return cast(_F, numba.njit(function, **options))
