"""The NumPy back end's products with the links' matrix."""

from typing import Any

from scipy import sparse

from epiderive.codegen.runtime.typedefs import Array


def _pack(links: Any) -> Any:
    return sparse.csr_array((links.weights, (links.rows, links.columns)), (links.n_nodes,) * 2)


def _spread(out: Array, links: Any, values: Array) -> None:
    out[:] = links @ values


def _spread_any(scratch: Array, first: int, count: int, links: Any, room: Array) -> None:
    """Replace `count` rows by their products with the links' matrix."""
    scratch[first : first + count] = (links @ scratch[first : first + count].T).T


_spread_row = _spread_any
_spread_rows = _spread_any
