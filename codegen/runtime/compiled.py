"""The Numba back end's compilation, logarithms and matrix products."""

import math
import sys
from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

from epiderive.codegen.runtime.arguments import _F, Array, _aligned


def _jit(function: _F, **options: Any) -> _F:
    """Compile on first use, and keep the result on disk if some folder can be written."""
    options |= {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True}
    options |= {"no_cfunc_wrapper": True}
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


_addresses: dict[Any, int] = {}


def _routine(function: Callable[..., None], arguments: tuple[Any, ...]) -> Any:
    """The address of a compiled function, whose arguments must always have these types.

    Numba optimizes a callee's loops again in every caller, which takes seconds. A call through an
    address is compiled once.
    """
    if function not in _addresses:
        dispatcher: Any = function
        kinds = tuple(numba.typeof(argument) for argument in arguments)
        dispatcher.compile(kinds)
        result = dispatcher.overloads[kinds]
        _addresses[function] = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
    return _addresses[function]


def _emit_call(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    kinds, nothing = signature.args[1].types, numba.types.none
    pointer = context.call_conv.get_function_type(nothing, kinds).as_pointer()
    values = cgutils.unpack_tuple(builder, given[1])
    context.call_conv.call_function(
        builder, builder.inttoptr(given[0], pointer), nothing, kinds, values
    )
    return context.get_dummy_value()


def _type_call(_: Any, routine: Any, arguments: Any) -> Any:
    return numba.types.none(routine, arguments), _emit_call


_call = intrinsic(_type_call)


def _either_way(function: _F) -> _F:
    """Compiled inside kernels, and plain Python outside them."""
    return cast(_F, register_jitable(function))


@_either_way
def _zeros(shape: tuple[int, ...]) -> Array:
    return np.zeros(shape)


@_either_way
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


# Rows whose sums run side by side in a sparse product.
_LANES = 8


def _pack(links: Any) -> Any:
    """The matrix in panels if it is dense enough, else its rows in groups of `_LANES`.

    Rows of like length are grouped, interleaved, and padded with zeros.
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
    return np.zeros((0, 0)), by_length.astype(np.uint32), starts, columns, weights


def _emit_row_sums(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    """The sums of one group of rows, in vector instructions that Numba does not find by itself."""
    weights, columns, values = (
        context.make_array(kind)(context, builder, array).data
        for kind, array in zip(signature.args[:3], given, strict=False)
    )
    vector, word = ir.VectorType(ir.DoubleType(), _LANES), ir.IntType(64)
    sums = cgutils.alloca_once_value(builder, vector([0.0] * _LANES))
    with cgutils.for_range_slice(builder, given[3], given[4], word(_LANES)) as (at, _):

        def load(array: Any, kind: Any) -> Any:
            return builder.load(
                builder.bitcast(builder.gep(array, [at]), kind.as_pointer()), align=4
            )

        # Two 32-bit columns a load, since loads are what limits this loop.
        pairs, gathered = load(columns, ir.ArrayType(word, _LANES // 2)), vector(ir.Undefined)
        for lane in range(_LANES):
            high = lane % 2 == (sys.byteorder == "little")
            pair = builder.lshr(builder.extract_value(pairs, lane // 2), word(32 * high))
            value = builder.load(builder.gep(values, [builder.and_(pair, word(2**32 - 1))]))
            gathered = builder.insert_element(gathered, value, word(lane))
        products = builder.fmul(load(weights, vector), gathered, flags=["contract"])
        builder.store(builder.fadd(builder.load(sums), products, flags=["contract"]), sums)
    lanes = [builder.extract_element(builder.load(sums), word(lane)) for lane in range(_LANES)]
    return context.make_tuple(builder, signature.return_type, lanes)


def _type_row_sums(_: Any, weights: Any, columns: Any, values: Any, start: Any, stop: Any) -> Any:
    sums = numba.types.UniTuple(numba.float64, _LANES)
    return sums(weights, columns, values, start, stop), _emit_row_sums


_row_sums = intrinsic(_type_row_sums)


# Numbers that a wide sum works on at once: eight vector registers.
_WIDE = 32


def _emit_wide_sum(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    """out = the sum over `at` of factors[at] times `_WIDE` values from `blocks[at] * stride`."""
    out, factors, blocks, values = (
        context.make_array(kind)(context, builder, array).data
        for kind, array in zip(signature.args[:4], given, strict=False)
    )
    vector, word = ir.VectorType(ir.DoubleType(), _WIDE), ir.IntType(64)
    total = cgutils.alloca_once_value(builder, vector([0.0] * _WIDE))
    with cgutils.for_range_slice(builder, given[5], given[6], word(1)) as (at, _):
        factor = builder.insert_element(
            vector(ir.Undefined), builder.load(builder.gep(factors, [at])), word(0)
        )
        repeated = builder.shuffle_vector(
            factor, factor, ir.VectorType(ir.IntType(32), _WIDE)(None)
        )
        offset = builder.mul(builder.zext(builder.load(builder.gep(blocks, [at])), word), given[4])
        block = builder.bitcast(builder.gep(values, [offset]), vector.as_pointer())
        product = builder.fmul(repeated, builder.load(block, align=8), flags=["contract"])
        builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
    builder.store(builder.load(total), builder.bitcast(out, vector.as_pointer()), align=8)
    return context.get_dummy_value()


def _type_wide_sum(
    _: Any, out: Any, factors: Any, blocks: Any, values: Any, stride: Any, start: Any, stop: Any
) -> Any:
    return numba.types.none(out, factors, blocks, values, *[numba.int64] * 3), _emit_wide_sum


_wide_sum = intrinsic(_type_wide_sum)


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
    """Fill zeros [node, time] with a sparse product, `_WIDE` times at once; links come by row."""
    n_times = out.shape[1]
    if n_times < _WIDE:
        for link in range(len(weights)):
            for when in range(n_times):
                out[rows[link], when] += weights[link] * values[columns[link], when]
        return
    first = 0
    for link in range(1, len(rows) + 1):
        if link == len(rows) or rows[link] != rows[first]:
            for panel in range(0, n_times, _WIDE):
                when = min(panel, n_times - _WIDE)
                target, source = out[rows[first], when:], values[0, when:]
                _wide_sum(target, weights, columns, source, n_times, first, link)
            first = link


def _side_by_side(copies: Any, matrix: Any) -> None:
    """With `_WIDE` copies, a link is read once for all of them."""
    if copies.n_nodes == _WIDE * matrix.shape[0]:
        starts, columns = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32)
        copies.packed = np.zeros((0, 0)), np.zeros(0, np.uint32), starts, columns, matrix.data
        copies.spread = _spread_copies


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
    for group in range(len(starts) - 1):
        sums = _row_sums(weights, columns, values, starts[group], starts[group + 1])
        for lane in range(min(_LANES, n - _LANES * group)):
            out[rows[_LANES * group + lane]] = sums[lane]


def _emit_block_sums(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    """The sums of one group of rows for four vectors, whose entries lie side by side."""
    weights, columns, values, out = (
        context.make_array(kind)(context, builder, array).data
        for kind, array in zip(signature.args[:4], given, strict=False)
    )
    vector, word = ir.VectorType(ir.DoubleType(), 4), ir.IntType(64)
    values, out = (builder.bitcast(array, vector.as_pointer()) for array in (values, out))
    sums = [cgutils.alloca_once_value(builder, vector([0.0] * 4)) for _ in range(_LANES)]
    with cgutils.for_range_slice(builder, given[4], given[5], word(_LANES)) as (at, _):
        for lane, total in enumerate(sums):
            place = [builder.add(at, word(lane))]
            column = builder.zext(builder.load(builder.gep(columns, place)), word)
            weight, repeated = builder.load(builder.gep(weights, place)), vector(ir.Undefined)
            for entry in range(4):
                repeated = builder.insert_element(repeated, weight, word(entry))
            value = builder.load(builder.gep(values, [column]), align=8)
            product = builder.fmul(repeated, value, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
    for lane, total in enumerate(sums):
        builder.store(builder.load(total), builder.gep(out, [word(lane)]), align=8)
    return context.get_dummy_value()


def _type_block_sums(
    _: Any, weights: Any, columns: Any, values: Any, out: Any, start: Any, stop: Any
) -> Any:
    return numba.types.none(weights, columns, values, out, start, stop), _emit_block_sums


_block_sums = intrinsic(_type_block_sums)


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
