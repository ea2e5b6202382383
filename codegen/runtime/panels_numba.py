"""Sums over a series' powers for `_WIDE` nodes at a time, which then stay in registers."""

from typing import Any

from epiderive.codegen.runtime.compiled import _accelerated, _inline
from epiderive.codegen.runtime.instructions import _Instructions
from epiderive.codegen.runtime.products_numba import _WIDE
from epiderive.codegen.runtime.typedefs import Array


def _emit_pairs(code: _Instructions, out: Any, series: Any, a: Any, b: Any, *counts: Any) -> None:
    builder, vector, (stride, doubled, count) = code.builder, code.vector(_WIDE), counts
    total = code.variable(vector([0.0] * _WIDE))
    for ends in ((code.word(0), doubled), (doubled, count)):
        builder.store(builder.fadd(builder.load(total), builder.load(total)), total)
        with code.loop(*ends) as (at, _):
            shift = builder.mul(at, stride)
            pair = builder.add(a, shift), builder.sub(b, shift)
            code.add_product(total, *(series.load(place, vector) for place in pair))
    out.store(code.word(0), builder.load(total))


@_accelerated(_emit_pairs)
def _pairs_sum(
    out: Array, series: Array, a: int, b: int, stride: int, doubled: int, count: int
) -> None:
    """Products of `count` entries from a upwards and from b downwards; the first ones twice."""
    for lane in range(_WIDE):
        total = 0.0
        for at in range(count):
            product = series.flat[a + at * stride + lane] * series.flat[b - at * stride + lane]
            total += 2 * product if at < doubled else product
        out[lane] = total


@_inline
def _cauchy_in_panels(out: Array, series: Array, a: int, b: int, power: int, first: int) -> bool:
    """Order 0 of `_cauchy`, if there are nodes enough. The last panel may overlap."""
    n, powers = len(out), series.shape[1]
    stride, is_square = series.shape[2] * n, a == b and first == 0
    doubled, count = ((power + 1) // 2, power // 2 + 1) if is_square else (0, power + 1 - first)
    for start in range(0, n if n >= _WIDE else 0, _WIDE):
        at = min(start, n - _WIDE)
        left, right = (a * powers + first) * stride + at, (b * powers + power - first) * stride + at
        _pairs_sum(out[at:], series, left, right, stride, doubled, count)
    return len(out) >= _WIDE


def _emit_horner(code: _Instructions, out: Any, series: Any, last: Any, *given: Any) -> None:
    builder, vector, (stride, count, x) = code.builder, code.vector(_WIDE), given
    total, factor = code.variable(vector([0.0] * _WIDE)), code.repeated(x, _WIDE)
    with code.loop(code.word(0), count) as (at, _):
        term = series.load(builder.sub(last, builder.mul(at, stride)), vector)
        builder.store(code.plus_product(term, builder.load(total), factor), total)
    out.store(code.word(0), builder.load(total))


@_accelerated(_emit_horner)
def _horner(out: Array, series: Array, last: int, stride: int, count: int, x: float) -> None:
    for lane in range(_WIDE):
        total = 0.0
        for at in range(count):
            total = total * x + series.flat[last - at * stride + lane]
        out[lane] = total


@_inline
def _polynomial_in_panels(out: Array, series: Array, state: int, order: int, x: Any) -> bool:
    (_, powers, orders, n) = series.shape
    last = (((state + 1) * powers - 1) * orders + order) * n
    for start in range(0, n if n >= _WIDE else 0, _WIDE):
        at = min(start, n - _WIDE)
        _horner(out[at:], series, last + at, orders * n, powers, x)
    return len(out) >= _WIDE
