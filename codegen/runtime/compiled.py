"""The Numba back end's compilation, logarithms and matrix products."""

import math
import sys
from typing import Any, cast

import numba
import numpy as np

from epiderive.codegen.runtime.arguments import _F, Array


def _jit(function: _F, **options: Any) -> _F:
    """Compile on first use, and keep the result on disk if some folder can be written."""
    options |= {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True}
    # Cached code imports its module by name, so each name that a file is loaded under has its own.
    function.__qualname__ += "_" + __name__.replace(".", "_")
    try:
        return cast(_F, numba.njit(function, cache=__name__ in sys.modules, **options))
    except RuntimeError:
        return cast(_F, numba.njit(function, **options))


def _compiled(function: _F) -> _F:
    return _jit(function)


def _in_place(function: _F) -> _F:
    """For kernels that allocate nothing, and so need not count references to their arrays."""
    return _jit(function, _nrt=False)


def _inline(function: _F) -> _F:
    return _jit(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


@_compiled
def _zeros(shape: tuple[int, ...]) -> Array:
    return np.zeros(shape)


@_compiled
def _empty(shape: tuple[int, ...]) -> Array:
    return np.empty(shape)


@_inline
def _exp(x: Any) -> Any:
    return math.exp(x)


@_inline
def _atanh_tail(y: float) -> float:
    """(atanh(s) / s - 1) / y for y = s * s < 0.04."""
    tail = 1 / 23
    for n in (21, 19, 17, 15, 13, 11, 9, 7, 5, 3):
        tail = tail * y + 1 / n
    return tail


@_inline
def _log(x: float, excess: float) -> float:
    """log(x), given x - 1 as well. It has no calls or branches, so loops over it use SIMD."""
    # x = 2^exponent * m, with m between sqrt(1/2) and sqrt(2).
    bits = np.float64(x).view(np.int64)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52
    m = float(np.int64(bits - (exponent << 52)).view(np.float64))
    f = excess if exponent == 0 else m - 1
    s = f / (2 + f)
    result = float(np.int32(exponent)) * math.log(2) + (2 * s + 2 * s * s * s * _atanh_tail(s * s))
    return result if 2.3e-308 < x < math.inf else math.nan


@_inline
def _log_ratio(x: float, excess: float) -> float:
    """log(x) / (x - 1), and its limit at x = 1."""
    ratio = _log(x, excess) / excess
    return ratio if abs(excess) > 1e-20 else 1.0


@_inline
def _log_remainder(x: float, excess: float) -> float:
    """log(x) - (x - 1); near 1 from the series of log(x) = 2 atanh(s)."""
    s = excess / (2 + excess)
    near = s * (2 * s * s * _atanh_tail(s * s) - excess)
    return near if abs(s) < 0.2 else _log(x, excess) - excess


def _pack(links: Any) -> Any:
    """The transposed matrix if it is dense enough, else its rows in groups of four.

    Rows of like length are grouped and padded with zeros, so that four sums run side by side.
    """
    n, rows = links.n_nodes, links.rows
    if 4 * len(rows) > n * n:
        dense = np.zeros((n, n))
        np.add.at(dense, (links.columns, rows), links.weights)
        none = np.zeros(0, np.uint32)
        return dense, none, none, none, np.zeros(0)
    lengths = np.bincount(rows, minlength=n)
    # Sorted within windows, so that the results of a group lie close in memory.
    by_length = np.lexsort((-lengths, np.arange(n) // 4096))
    rank = np.empty(n, np.int64)
    rank[by_length] = np.arange(n)
    starts = np.concatenate([[0], np.cumsum(4 * lengths[by_length[::4]])])
    along = np.arange(len(rows)) - (np.cumsum(lengths) - lengths)[rows]
    places = starts[rank[rows] // 4] + 4 * along + rank[rows] % 4
    columns, weights = np.zeros(starts[-1], np.uint32), np.zeros(starts[-1])
    columns[places], weights[places] = links.columns, links.weights
    return np.zeros((0, 0)), by_length.astype(np.uint32), starts.astype(np.uint32), columns, weights


@_in_place
def _spread(out: Array, links: Any, values: Array) -> None:
    """The product of the links' matrix with a vector."""
    dense, rows, starts, columns, weights = links
    n = len(out)
    if len(dense):
        for node in range(n):
            out[node] = 0
        for j in range(0, n - 3, 4):
            a, b, c, d = values[j], values[j + 1], values[j + 2], values[j + 3]
            w, x, y, z = dense[j], dense[j + 1], dense[j + 2], dense[j + 3]
            for node in range(n):
                out[node] += a * w[node] + b * x[node] + c * y[node] + d * z[node]
        for j in range(n - n % 4, n):
            a, w = values[j], dense[j]
            for node in range(n):
                out[node] += a * w[node]
        return
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    for group in range(len(starts) - 1):
        a = b = c = d = 0.0
        for place in range(starts[group], starts[group + 1], 4):
            at = np.uint64(place)  # unsigned, so that no index is tested for being negative
            a += weights[at] * values[columns[at]]
            b += weights[at + one] * values[columns[at + one]]
            c += weights[at + two] * values[columns[at + two]]
            d += weights[at + three] * values[columns[at + three]]
        for lane, total in enumerate((a, b, c, d)):
            if 4 * group + lane < n:
                out[rows[4 * group + lane]] = total
