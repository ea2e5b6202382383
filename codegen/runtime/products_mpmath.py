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


_spread_rows = _spread_row
_spread_any = _spread_row
