"""The NumPy and Numba back ends' numbers: float64."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from epiderive.codegen.runtime.interface import _either_way, _inline
from epiderive.codegen.runtime.typedefs import Array

Numbers: TypeAlias = ArrayLike


def _array(values: Any) -> Array:
    return np.asarray(values, dtype=float)


@_either_way
def _zeros(shape: tuple[int, ...]) -> Array:
    return np.zeros(shape)


@_either_way
def _empty(shape: tuple[int, ...]) -> Array:
    return np.empty(shape)


def _all_finite(values: Any) -> bool:
    finite = np.isfinite(values)
    return bool(np.count_nonzero(finite) == finite.size)  # on few values, all() is slower


@_inline
def _exp(x: Any) -> Any:
    return math.exp(x)


def _is_float() -> bool:
    return True


def _default_tol() -> Any:
    return 1e-13


def _digits(tol: Any) -> float:
    return -math.log10(tol)
