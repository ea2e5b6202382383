"""The mpmath back end's products with the links' matrix."""

from typing import Any

from epiderive.codegen.runtime.loops import _spread_row
from epiderive.codegen.runtime.typedefs import Array


def _pack(links: Any) -> Any:
    return links.rows, links.columns, links.weights


def _spread(out: Array, links: Any, values: Array) -> None:
    rows, columns, weights = links
    out[:] = 0
    for link in range(len(weights)):
        out[rows[link]] += weights[link] * values[columns[link]]


def _cauchy_in_panels(out: Array, series: Array, a: int, b: int, power: int, first: int) -> bool:
    return False


def _polynomial_in_panels(out: Array, series: Array, state: int, order: int, x: Any) -> bool:
    return False


_spread_rows = _spread_row
_spread_any = _spread_row
