"""Checks and conversions of arguments and results."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy import sparse

from epiderive.codegen.runtime.interface import _all_finite, _array, _pack, _side_by_side, _zeros
from epiderive.codegen.runtime.typedefs import _F, Array, Matrix


def _once(function: _F) -> _F:
    """For array code that runs once a call, and so is not worth compiling."""
    return np.errstate(all="ignore")(function)


def _checked(name: str, values: Any) -> Array:
    try:
        if np.asarray(values).dtype.kind in "mM":
            raise TypeError("count dates and spans of time in the unit of the rates")
        array = _array(values)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}") from None
    if not _all_finite(array):
        raise ValueError(f"{name} must be finite")
    return array


def _number(name: str, value: Any) -> Any:
    array = _checked(name, value)
    if array.ndim:
        raise ValueError(f"{name} must be one number")
    return array.item()


def _times(name: str, values: Any) -> Array:
    array = np.array(_checked(name, values), ndmin=1)
    if array.ndim != 1:
        raise ValueError(f"{name} must be a sequence of times")
    return array


def _nodes(count: int | None, /, **given: Any) -> tuple[int, list[Array]]:
    """The number of nodes, and each argument with one value a node."""
    arrays = {name: _checked(name, values) for name, values in given.items()}
    if count is None:
        count = max(array.size for array in arrays.values())
    for name, array in arrays.items():
        if array.shape not in ((), (count,)):
            raise ValueError(f"{name} has shape {array.shape}; give one number, or {count}")
    return count, [
        array.copy() if array.ndim else np.full(count, array) for array in arrays.values()
    ]


def _grouped(name: str, values: Any, groups: tuple[int, ...], n_nodes: int) -> Array:
    """An argument as [group, ..., node]."""
    array, shape = _checked(name, values), (*groups, n_nodes)
    if array.shape not in ((), groups, shape):
        raise ValueError(f"{name} has shape {array.shape}; give one number, {groups} or {shape}")
    return np.array(np.broadcast_to(array if array.shape == shape else array[..., None], shape))


def _flat(**given: Any) -> tuple[tuple[int, ...], list[Array]]:
    """The shape that the arguments broadcast to, and each of them flattened to its size."""
    arrays = np.broadcast_arrays(*(_checked(name, values) for name, values in given.items()))
    return arrays[0].shape, [array.flatten() for array in arrays]


def _require(holds: Any, condition: str) -> None:
    if holds is not True and np.count_nonzero(holds) < getattr(holds, "size", 1):
        raise ValueError(f"this formula requires {condition}")


def _slack(state: Array) -> Any:
    return 1e-6 * state.max(initial=1)


def _finite(name: str, result: Any) -> Array:
    if not _all_finite(result):
        raise FloatingPointError(f"{name} is infinite, undefined or too large for these arguments")
    return cast(Array, result)


def _entries(matrix: Matrix) -> tuple[tuple[int, ...], Array, Array, Array]:
    """A matrix's shape, and the rows, columns and values of its entries, row by row."""
    if sparse.issparse(matrix):
        matrix = matrix.tocsr()
        rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        return matrix.shape, rows, matrix.indices, _checked("the matrix", matrix.data)
    across, down = (
        [*map(str, getattr(matrix, x))] if hasattr(matrix, "iloc") else []
        for x in ("columns", "index")
    )
    if across != down and sorted(across) == sorted(down):
        raise ValueError("the matrix is read by position, so order its columns as its rows")
    dense = np.atleast_2d(_checked("the matrix", matrix))
    rows, columns, *_ = np.nonzero(dense)
    return dense.shape, rows, columns, dense[rows, columns]


class Links:
    """A square matrix as a list of links. Pass one for the matrix to prepare it only once."""

    def __init__(self, matrix: Matrix) -> None:
        shape, rows, columns, weights = _entries(matrix)
        if len(shape) != 2 or shape[0] != shape[1]:
            raise ValueError(f"the matrix must be square, not of shape {shape}")
        self.n_nodes = shape[0]
        self.rows, self.columns = rows.astype(np.uint32), columns.astype(np.uint32)
        self.weights = np.array(weights)
        self.spread: Callable[..., None] | None = None
        self.room = 4  # the numbers that `spread` needs for each node
        self.balanced_for = b""
        self.order: Array | None = None  # of the nodes in factors, once it is needed
        self._copies: dict[int, Links] = {}
        self._original: tuple[Links, int] | None = None

    def repeated(self, count: int) -> Links:
        """`count` copies of the network, with node n of copy c at n * count + c.

        Integrators then solve that many sets of parameters at once; 32 is the fastest count.
        """
        if count != 1 and count not in self._copies:
            matrix = sparse.csr_array(
                (self.weights, (self.rows, self.columns)), (self.n_nodes,) * 2
            )
            copies = Links(sparse.kron(matrix, sparse.eye_array(count), "csr"))
            _side_by_side(copies, matrix)
            self._copies[count], copies._original = copies, (self, count)
        return self._copies.get(count, self)

    @cached_property
    def reversed(self) -> Links:
        """The transposed matrix."""
        if self._original:
            return self._original[0].reversed.repeated(self._original[1])
        order = np.argsort(self.columns, kind="stable")
        other = Links(sparse.csr_array((self.n_nodes,) * 2))
        other.rows, other.columns = self.columns[order], self.rows[order]
        other.weights = self.weights[order]
        return other

    @cached_property
    def least(self) -> Any:
        """The least entry off the diagonal."""
        return self.weights[self.rows != self.columns].min(initial=0)

    @cached_property
    def column_sums(self) -> Array:
        return np.bincount(self.columns, self.weights.astype(float), self.n_nodes).astype(float)

    @cached_property
    def packed(self) -> Any:
        """The form in which products with one vector are fastest."""
        return _pack(self)


def _require_zero_net_flux(links: Links, people: Array, matrix: str, name: str) -> None:
    """To the nine digits that a file of flows can be expected to hold."""
    sizes = people.astype(float)
    if sizes.tobytes() == links.balanced_for:
        return
    flows = links.weights.astype(float) * sizes[links.columns] * (links.rows != links.columns)
    arriving, leaving = (np.bincount(x, flows, len(sizes)) for x in (links.rows, links.columns))
    uneven = abs(arriving - leaving) > 2e-9 * abs(arriving + leaving)
    if uneven.any():
        at = uneven.argmax()
        raise ValueError(
            f"this formula requires zero net flux of {name}, but {arriving[at]:.10g} arrive at "
            f"node {at} and {leaving[at]:.10g} leave it. {matrix}[i, j] is the rate to i from j, "
            "opposite to flows[origin, destination]"
        )
    links.balanced_for = sizes.tobytes()


def _aligned(shape: tuple[int, ...]) -> Array:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    room = _zeros((math.prod(shape) + 8,))
    start = (-room.ctypes.data & 63) // 8
    return room[start : start - 8].reshape(shape)


def _link_sum(values: Array, onto: Array, n_nodes: int) -> Any:
    if values.ndim == 1:
        return np.bincount(onto, values, n_nodes).astype(float)
    entries = (np.ones(len(onto)), (onto, np.arange(len(onto))))
    return sparse.csr_array(entries, shape=(n_nodes, len(onto))) @ values


def _link_product(weights: Array, onto: Array, origin: Array, values: Array) -> Any:
    return sparse.csr_array((weights, (onto, origin)), shape=(len(values),) * 2) @ values


def _links(matrix: Matrix) -> Links:
    return matrix if isinstance(matrix, Links) else Links(matrix)


def _no_links(n_nodes: int) -> Links:
    return Links(sparse.csr_array((n_nodes, n_nodes)))
