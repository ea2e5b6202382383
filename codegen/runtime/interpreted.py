"""How the NumPy and mpmath back ends run their kernels: as they stand."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from epiderive.codegen.runtime.flips_shared import _flip_rows
from epiderive.codegen.runtime.interface import _array
from epiderive.codegen.runtime.typedefs import _F, Array, Matrix


def _compiled(function: _F) -> _F:
    """Kernels run without warnings: what they return is checked for overflow."""
    return np.errstate(all="ignore")(function)


def _in_place(function: _F) -> _F:
    return _compiled(function)


def _inline(function: _F) -> _F:
    return function


def _either_way(function: _F) -> _F:
    return function


def _record(**fields: Any) -> Any:
    return SimpleNamespace(**dict(zip(fields, _array([*fields.values()]), strict=True)))


def _routine(function: Callable[..., None], arguments: tuple[Any, ...], kind: Any = None) -> Any:
    return function


def _call(routine: Any, arguments: tuple[Any, ...], function: Callable[..., None]) -> None:
    routine(*arguments)


def _stiff_path(run: Any) -> Any:
    return None


def _side_by_side(copies: Any, matrix: Matrix) -> None:
    """Copies of a matrix are multiplied like any other matrix."""


def _cauchy_in_panels(out: Array, series: Array, a: int, b: int, power: int, first: int) -> bool:
    return False


def _polynomial_in_panels(out: Array, series: Array, state: int, order: int, x: Any) -> bool:
    return False


def _widened(links: Any) -> Any:
    return links


def _flip_product(flips: Any, vector: Array, out: Array, shift: Any, scale: Any) -> None:
    _flip_rows(flips, vector, out, shift, scale)
