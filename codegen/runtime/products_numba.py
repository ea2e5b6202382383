"""The Numba back end's products with the links' matrix, in vector instructions."""

import sys
from copy import copy
from typing import Any

import numpy as np
from scipy import sparse

from epiderive.codegen.runtime.arguments import _aligned
from epiderive.codegen.runtime.compiled import _accelerated, _in_place, _inline
from epiderive.codegen.runtime.instructions import _Instructions
from epiderive.codegen.runtime.jacobians import _spread_tape
from epiderive.codegen.runtime.typedefs import Array

# Rows whose sums run side by side in a sparse product.
_LANES = 8
# Numbers that a wide sum works on at once: eight vector registers.
_WIDE = 32


def _pack(links: Any) -> Any:
    """The matrix in panels if it is dense enough, else its rows in groups of `_LANES`.

    Rows of like length are grouped, interleaved, and padded with zeros. Where the columns fit in
    16 bits, they are followed by a copy in that form.
    """
    n, rows = links.n_nodes, links.rows
    if n >= _WIDE and 3 * len(rows) > n * n:
        transposed, dense = np.zeros((n, n)), _aligned((-(-n // _WIDE), _WIDE * n))
        np.add.at(transposed, (links.columns, rows), links.weights)
        for panel, start in enumerate(np.minimum(np.arange(0, n, _WIDE), n - _WIDE)):
            dense[panel] = transposed[:, start : start + _WIDE].ravel()
        blocks = np.arange(n, dtype=np.uint32)
        return dense, np.zeros(0, np.uint32), np.zeros(0, np.int64), blocks, np.zeros(0)
    lengths = np.bincount(rows, minlength=n)
    # Sorted within windows, so that the results of a group lie close in memory.
    by_length = np.lexsort((-lengths, np.arange(n) // 4096))
    group, lane = np.divmod(np.argsort(by_length), _LANES)
    starts = np.concatenate([[0], np.cumsum(_LANES * lengths[by_length[::_LANES]])])
    along = np.arange(len(rows)) - (np.cumsum(lengths) - lengths)[rows]
    places = starts[group[rows]] + _LANES * along + lane[rows]
    columns, weights = np.zeros(starts[-1], np.uint32), np.zeros(starts[-1])
    columns[places], weights[places] = links.columns, links.weights
    if n <= 2**16:
        columns = np.append(columns, columns.astype(np.uint16).view(np.uint32))
    return np.zeros((0, 0)), by_length.astype(np.uint32), starts, columns, weights


def _emit_row_sums(
    code: _Instructions, weights: Any, columns: Any, values: Any, start: Any, stop: Any, short: Any
) -> list[Any]:
    builder, word, vector = code.builder, code.word, code.vector(_LANES)
    sums = code.variable(vector([0.0] * _LANES))
    is_short = builder.icmp_signed("!=", short, word(0))
    middle = builder.select(is_short, start, stop)
    # Several columns a load, since loads are what limits this loop.
    for bits, ends in ((32, (start, middle)), (16, (middle, stop))):
        with code.loop(*ends, _LANES) as (at, _):
            place = at if bits == 32 else builder.add(short, builder.lshr(at, word(1)))
            count, found = 64 // bits, []
            words = columns.load(place, code.ir.ArrayType(word, _LANES // count))
            for lane in range(_LANES):
                part = lane % count if sys.byteorder == "little" else count - 1 - lane % count
                moved = builder.lshr(builder.extract_value(words, lane // count), word(bits * part))
                found.append(values.load(builder.and_(moved, word(2**bits - 1))))
            code.add_product(sums, weights.load(at, vector), code.gathered(found))
    return [builder.extract_element(builder.load(sums), word(lane)) for lane in range(_LANES)]


@_inline
def _lane_sum(weights: Array, columns: Array, values: Array, start: int, stop: int) -> float:
    total = 0.0
    for at in range(start, stop, _LANES):
        total += weights[at] * values[columns[at]]
    return total


@_accelerated(_emit_row_sums, _LANES)
def _row_sums(
    weights: Array, columns: Array, values: Array, start: int, stop: int, short: int
) -> Any:
    """The sums of one group of rows. `short` is where any 16-bit columns start, or else 0."""
    w, c, v = weights, columns, values
    first = _lane_sum(w, c, v, start, stop), _lane_sum(w, c, v, start + 1, stop)
    second = _lane_sum(w, c, v, start + 2, stop), _lane_sum(w, c, v, start + 3, stop)
    third = _lane_sum(w, c, v, start + 4, stop), _lane_sum(w, c, v, start + 5, stop)
    fourth = _lane_sum(w, c, v, start + 6, stop), _lane_sum(w, c, v, start + 7, stop)
    return first + second + third + fourth


def _emit_wide_sum(
    code: _Instructions, out: Any, factors: Any, blocks: Any, *given: Any, width: int = _WIDE
) -> None:
    vector, (values, stride, *ends) = code.vector(width), given
    total = code.variable(vector([0.0] * width))
    with code.loop(*ends) as (at, _):
        block = values.load(code.index(blocks.load(at), stride), vector)
        code.add_product(total, code.repeated(factors.load(at), width), block)
    out.store(code.word(0), code.builder.load(total))


@_accelerated(_emit_wide_sum)
def _wide_sum(
    out: Array, factors: Array, blocks: Array, values: Array, stride: int, start: int, stop: int
) -> None:
    """out = the sum over `at` of factors[at] times `_WIDE` values from `blocks[at] * stride`."""
    for lane in range(_WIDE):
        out[lane] = 0.0
    for at in range(start, stop):
        block = values[int(blocks[at]) * stride :]
        for lane in range(_WIDE):
            out[lane] += factors[at] * block[lane]


@_inline
def _dense_product(out: Array, links: Any, values: Array) -> None:
    """One panel of `_WIDE` rows at a time; the last one ends with the matrix, and may overlap."""
    dense, blocks, n = links[0], links[3], len(out)
    for panel in range(len(dense)):
        _wide_sum(out[min(_WIDE * panel, n - _WIDE) :], values, blocks, dense[panel], _WIDE, 0, n)


@_in_place
def _add_row_products(
    out: Array, weights: Array, rows: Array, columns: Array, values: Array
) -> None:
    """Fill zeros [node, time] with a sparse product, `_WIDE` times at once.

    Links come by row, and `values` is [node, time] laid flat.
    """
    n_times = out.shape[1]
    if n_times < _WIDE:
        for link in range(len(weights)):
            source = values[int(columns[link]) * n_times :]
            for when in range(n_times):
                out[rows[link], when] += weights[link] * source[when]
        return
    first = 0
    for link in range(1, len(rows) + 1):
        if link == len(rows) or rows[link] != rows[first]:
            for panel in range(0, n_times, _WIDE):
                when = min(panel, n_times - _WIDE)
                target, source = out[rows[first], when:], values[when:]
                _wide_sum(target, weights, columns, source, n_times, first, link)
            first = link


def _side_by_side(copies: Any, matrix: Any) -> None:
    """With `_WIDE` copies, a link is read once for all of them."""
    if copies.n_nodes == _WIDE * matrix.shape[0]:
        copies.packed, copies.spread = _by_rows(matrix), _spread_copies


def _by_rows(matrix: Any) -> Any:
    starts, columns = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32)
    return np.zeros((0, 0)), np.zeros(0, np.uint32), starts, columns, matrix.data


def _widened(links: Any) -> Any:
    """The links as they are fastest for dozens of vectors at once."""
    if links.spread is not None or len(links.packed[0]) or len(links.weights) < 8 * links.n_nodes:
        return links
    wide, entries = copy(links), (links.weights, (links.rows, links.columns))
    wide.packed = _by_rows(sparse.csr_array(entries, (links.n_nodes,) * 2))
    wide.spread, wide.room = _spread_wide, 2 * _WIDE
    return wide


@_in_place
def _spread_wide(scratch: Array, first: int, count: int, links: Any, room: Array) -> None:
    """Replace `count` rows by their products with the links' matrix, `_WIDE` at a time."""
    _, _, starts, columns, weights = links
    n, last = scratch.shape[1], first + count - 1
    mixed = room[(-np.int64(room.ctypes.data) & 63) >> 3 :]
    sums = mixed[_WIDE * n :]
    for block in range(first, last + 1, _WIDE):
        for is_done in range(2):
            for row in range(block, min(block + _WIDE, last + 1), 4):
                a, b = scratch[row], scratch[min(row + 1, last)]
                c, d = scratch[min(row + 2, last)], scratch[min(row + 3, last)]
                own = (sums if is_done else mixed)[row - block :]
                for node in range(n * is_done):
                    a[node], b[node] = own[_WIDE * node], own[_WIDE * node + 1]
                    c[node], d[node] = own[_WIDE * node + 2], own[_WIDE * node + 3]
                for node in range(n * (1 - is_done)):
                    own[_WIDE * node], own[_WIDE * node + 1] = a[node], b[node]
                    own[_WIDE * node + 2], own[_WIDE * node + 3] = c[node], d[node]
            for node in range(n * (1 - is_done)):
                ends = starts[node], starts[node + 1]
                _wide_sum(sums[_WIDE * node :], weights, columns, mixed, _WIDE, ends[0], ends[1])


@_in_place
def _spread_copies(scratch: Array, first: int, count: int, links: Any, room: Array) -> None:
    """Replace `count` rows by their products with copies of the links' matrix."""
    _, _, starts, columns, weights = links
    values = room[(-np.int64(room.ctypes.data) & 63) >> 3 :]
    for row in range(first, first + count):
        out = scratch[row]
        for at in range(len(out)):
            values[at] = out[at]
        for node in range(len(starts) - 1):
            _wide_sum(
                out[_WIDE * node :], weights, columns, values, _WIDE, starts[node], starts[node + 1]
            )


@_inline
def _spread(out: Array, links: Any, values: Array) -> None:
    """The product of the links' matrix with a vector."""
    dense, rows, starts, columns, weights = links
    n = len(out)
    if len(dense):
        _dense_product(out, links, values)
        return
    short = len(weights) if len(columns) > len(weights) else 0
    for group in range(len(starts) - 1):
        sums = _row_sums(weights, columns, values, starts[group], starts[group + 1], short)
        for lane in range(min(_LANES, n - _LANES * group)):
            out[rows[_LANES * group + lane]] = sums[lane]


def _emit_block_sums(
    code: _Instructions, weights: Any, columns: Any, values: Any, out: Any, start: Any, stop: Any
) -> None:
    vector = code.vector(4)
    sums = [code.variable(vector([0.0] * 4)) for _ in range(_LANES)]
    with code.loop(start, stop, _LANES) as (at, _):
        for lane, total in enumerate(sums):
            place = code.builder.add(at, code.word(lane))
            value = values.load(code.index(columns.load(place), 4), vector)
            code.add_product(total, code.repeated(weights.load(place), 4), value)
    for lane, total in enumerate(sums):
        out.store(code.word(4 * lane), code.builder.load(total))


@_accelerated(_emit_block_sums)
def _block_sums(
    weights: Array, columns: Array, values: Array, out: Array, start: int, stop: int
) -> None:
    """The sums of one group of rows for four vectors, whose entries lie side by side."""
    for place in range(4 * _LANES):
        lane, entry = divmod(place, 4)
        out[place] = 0.0
        for at in range(start + lane, stop, _LANES):
            out[place] += weights[at] * values[4 * int(columns[at]) + entry]


@_in_place
def _spread_rows(scratch: Array, first: int, count: int, links: Any, room: Array) -> None:
    """Replace `count` rows by their products with the links' matrix, four at a time."""
    dense, rows, starts, columns, weights = links
    n, last = scratch.shape[1], first + count - 1
    if len(dense):
        for row in range(first, last + 1):
            values = scratch[row]
            for node in range(n):
                room[node] = values[node]
            _dense_product(values, links, room)
        return
    # The room starts at a multiple of 32 bytes, so that no load straddles two cache lines.
    sums = room[(-np.int64(room.ctypes.data) & 31) >> 3 :]
    mixed = sums[4 * _LANES :]
    for row in range(first, last + 1, 4):
        a, b = scratch[row], scratch[min(row + 1, last)]
        c, d = scratch[min(row + 2, last)], scratch[min(row + 3, last)]
        for node in range(n):
            mixed[4 * node], mixed[4 * node + 1] = a[node], b[node]
            mixed[4 * node + 2], mixed[4 * node + 3] = c[node], d[node]
        for group in range(len(starts) - 1):
            _block_sums(weights, columns, mixed, sums, starts[group], starts[group + 1])
            for lane in range(min(_LANES, n - _LANES * group)):
                target, at = rows[_LANES * group + lane], 4 * lane
                a[target], b[target] = sums[at], sums[at + 1]
                c[target], d[target] = sums[at + 2], sums[at + 3]


@_in_place
def _spread_any(scratch: Array, first: int, count: int, links: Any, room: Array) -> None:
    """The same however the links are packed."""
    dense, rows = links[:2]
    if len(dense) or len(rows):
        _spread_rows(scratch, first, count, links, room)
    elif not len(links[2]):
        _spread_tape(scratch, first, count, links, room)
    elif len(links[2]) > scratch.shape[1]:
        _spread_wide(scratch, first, count, links, room)
    else:
        _spread_copies(scratch, first, count, links, room)
