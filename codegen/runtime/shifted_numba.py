"""Linear systems (shift - step J) x = b, for four complex shifts side by side.

A vector has 8 numbers for each unknown: four real parts, and then four imaginary ones. `matrix` is
J by rows, and `factors` an LU without pivoting, which keeps small values their digits. It holds the
entries from `first[p]` on in row p and in column p. If that leaves some of J out, it only
preconditions BiCGSTAB.
"""

import math
from typing import Any

from epiderive.codegen.runtime.compiled import _accelerated, _in_place, _inline
from epiderive.codegen.runtime.instructions import _Instructions
from epiderive.codegen.runtime.products_numba import _emit_wide_sum
from epiderive.codegen.runtime.typedefs import Array

_MOST_ROUNDS = 2000
# Where `scalars` keeps its numbers, after the shifts at 0.
_ONE = 8
_FACTOR = 16
_SUM = 24
_RHO = 32
_ALPHA = 40
_OMEGA = 48


def _emit_narrow_sum(code: _Instructions, *given: Any) -> None:
    _emit_wide_sum(code, *given[:4], code.word(8), *given[4:], width=8)


@_accelerated(_emit_narrow_sum)
def _narrow_sum(
    out: Array, factors: Array, blocks: Array, values: Array, start: int, stop: int
) -> None:
    """out = the sum over `at` of factors[at] times the 8 numbers of unknown `blocks[at]`."""
    for lane in range(8):
        total = 0.0
        for at in range(start, stop):
            total += factors[at] * values[8 * int(blocks[at]) + lane]
        out[lane] = total


def _halves(code: _Instructions, memory: Any, at: Any) -> tuple[Any, Any]:
    return memory.load(at, code.vector(4)), memory.load(
        code.builder.add(at, code.word(4)), code.vector(4)
    )


def _emit_less_dots(code: _Instructions, count: Any, *jobs: Any) -> None:
    """Each job is (out, a, b, factor). Their sums share one loop, and so need not wait."""
    builder, zero = code.builder, code.word(0)
    sums = [[code.variable(code.vector(4)([0.0] * 4)) for _ in range(4)] for _ in jobs]
    with code.loop(zero, code.index(count, 8), 8) as (at, _):
        for (_, a, b, _), own in zip(jobs, sums, strict=True):
            left, right = _halves(code, a, at), _halves(code, b, at)
            for place, total in enumerate(own):
                code.add_product(total, left[place // 2], right[place % 2])
    for (out, _, _, factor), own in zip(jobs, sums, strict=True):
        rr, ri, ir, ii = map(builder.load, own)
        (real, imaginary), (c, d) = _halves(code, out, zero), _halves(code, factor, zero)
        real = builder.fsub(real, builder.fsub(rr, ii))
        imaginary = builder.fsub(imaginary, builder.fadd(ri, ir))
        out.store(zero, builder.fsub(builder.fmul(real, c), builder.fmul(imaginary, d)))
        out.store(code.word(4), code.plus_product(builder.fmul(real, d), imaginary, c))


def _emit_less_dot(code: _Instructions, out: Any, a: Any, b: Any, count: Any, factor: Any) -> None:
    _emit_less_dots(code, count, (out, a, b, factor))


@_accelerated(_emit_less_dot)
def _less_dot(out: Array, a: Array, b: Array, count: int, factor: Array) -> None:
    """out = (out - the sum of `count` products a b) times factor."""
    for lane in range(4):
        total = complex(out[lane], out[lane + 4])
        for at in range(lane, 8 * count, 8):
            total -= complex(a[at], a[at + 4]) * complex(b[at], b[at + 4])
        total *= complex(factor[lane], factor[lane + 4])
        out[lane], out[lane + 4] = total.real, total.imag


def _emit_two_less_dots(code: _Instructions, count: Any, *given: Any) -> None:
    _emit_less_dots(code, count, given[:4], given[4:])


@_accelerated(_emit_two_less_dots)
def _two_less_dots(count: int, *given: Array) -> None:
    _less_dot(given[0], given[1], given[2], count, given[3])
    _less_dot(given[4], given[5], given[6], count, given[7])


def _emit_less_multiple(code: _Instructions, out: Any, a: Any, count: Any, factor: Any) -> None:
    builder, (c, d) = code.builder, _halves(code, factor, code.word(0))
    minus_c, minus_d, plus = builder.fneg(c), builder.fneg(d), code.plus_product
    with code.loop(code.word(0), code.index(count, 8), 8) as (at, _):
        (real, imaginary), (x, y) = _halves(code, out, at), _halves(code, a, at)
        out.store(at, plus(plus(real, x, minus_c), y, d))
        out.store(builder.add(at, code.word(4)), plus(plus(imaginary, x, minus_d), y, minus_c))


@_accelerated(_emit_less_multiple)
def _less_multiple(out: Array, a: Array, count: int, factor: Array) -> None:
    """out -= a times factor, for `count` unknowns."""
    for lane in range(4):
        for at in range(lane, 8 * count, 8):
            product = complex(a[at], a[at + 4]) * complex(factor[lane], factor[lane + 4])
            out[at] -= product.real
            out[at + 4] -= product.imag


@_inline
def _divide(out: Array, above: Array, below: Array, sign: float) -> None:
    """One number in each lane. A lane that has nothing left to solve gives 0."""
    for lane in range(4):
        a, b, c, d = above[lane], above[lane + 4], below[lane], below[lane + 4]
        square = c * c + d * d
        scale = sign / square if square != 0 else 0.0
        out[lane], out[lane + 4] = (a * c + b * d) * scale, (b * c - a * d) * scale


@_inline
def _assign(out: Array, values: Array, factor: float) -> None:
    for at in range(len(out)):
        out[at] = factor * values[at]


@_inline
def _largest(values: Array) -> float:
    largest = other = 0.0
    for at in range(0, len(values), 2):
        largest, other = max(largest, abs(values[at])), max(other, abs(values[at + 1]))
    return max(largest, other)


@_in_place
def _factor(system: Any, step: float, units: Array) -> None:
    """Factor the matrices, with each unknown in its own unit."""
    (starts, columns, values, scaled), (first, offsets, lower, upper, pivots), scalars, _ = system
    one, pivot = scalars[_ONE:], scalars[_SUM : _SUM + 8]
    for at in range(len(lower)):
        lower[at] = upper[at] = 0.0
    for p in range(len(first)):
        diagonal, per_unit = 0.0, -step / units[p]
        for at in range(starts[p], starts[p + 1]):
            q = int(columns[at])
            scaled[at] = entry = values[at] * units[q] * per_unit if values[at] else 0.0
            if q == p:
                diagonal += entry
            elif first[max(p, q)] <= min(p, q):
                triangle, place = lower if q < p else upper, 8 * (offsets[max(p, q)] + min(p, q))
                for lane in range(4):
                    triangle[place + lane] += entry
        # Row p and column p have all their entries only when the later rows have been read.
        pivots[8 * p] = diagonal
    for p in range(len(first)):
        for q in range(first[p], p):
            low = max(first[p], first[q])
            own, other, at = 8 * (offsets[p] + low), 8 * (offsets[q] + low), 8 * (offsets[p] + q)
            above, below = (
                (upper[at:], lower[other:], upper[own:], one),
                (lower[at:], lower[own:], upper[other:], pivots[8 * q :]),
            )
            _two_less_dots(q - low, *(above + below))
        for lane in range(4):
            pivot[lane], pivot[lane + 4] = scalars[lane] + pivots[8 * p], scalars[lane + 4]
        own = 8 * (offsets[p] + first[p])
        _less_dot(pivot, lower[own:], upper[own:], p - first[p], one)
        _divide(pivots[8 * p :], one, pivot, 1.0)


@_in_place
def _substitute(system: Any, x: Array) -> None:
    _, (first, offsets, lower, upper, pivots), scalars, _ = system
    one = scalars[_ONE:]
    for p in range(len(first)):
        if first[p] < p:
            own = 8 * (offsets[p] + first[p])
            _less_dot(x[8 * p :], lower[own:], x[8 * first[p] :], p - first[p], one)
    for p in range(len(first) - 1, -1, -1):
        _less_dot(x[8 * p :], x, x, 0, pivots[8 * p :])
        own = 8 * (offsets[p] + first[p])
        _less_multiple(x[8 * first[p] :], upper[own:], p - first[p], x[8 * p :])


@_in_place
def _preconditioned(system: Any, given: Array, solved: Array, product: Array) -> None:
    """Solve roughly for `given`, and multiply the result by the whole matrices."""
    (starts, columns, _, scaled), _, scalars, _ = system
    _assign(solved, given, 1.0)
    _substitute(system, solved)
    for p in range(len(starts) - 1):
        _narrow_sum(product[8 * p :], scaled, columns, solved, starts[p], starts[p + 1])
    _assign(scalars[_FACTOR : _FACTOR + 8], scalars, -1.0)
    _less_multiple(product, solved, len(starts) - 1, scalars[_FACTOR:])


@_inline
def _dot(out: Array, a: Array, b: Array, scalars: Array) -> None:
    """Minus the sum of the products."""
    for lane in range(8):
        out[lane] = 0.0
    _less_dot(out, a, b, len(a) // 8, scalars[_ONE:])


@_inline
def _conjugate(out: Array, values: Array) -> None:
    for at in range(len(out)):
        out[at] = -values[at] if at & 4 else values[at]


@_in_place
def _solve(system: Any, x: Array, share: float, enough: float, pace: Any) -> None:
    """Replace x by the solution, to this `share` of it or to `enough`; or by NaN if that fails."""
    _, _, scalars, work = system
    if pace.is_whole:
        _substitute(system, x)
        pace.work += pace.per_solve
        return
    left, shadow, direction, image, solved, spare = (
        work[0],
        work[1],
        work[2],
        work[3],
        work[4],
        work[5],
    )
    n, factor, total = len(x) // 8, scalars[_FACTOR : _FACTOR + 8], scalars[_SUM : _SUM + 8]
    rho, alpha, omega = scalars[_RHO : _RHO + 8], scalars[_ALPHA : _ALPHA + 8], scalars[_OMEGA:]
    for at in range(len(x)):
        left[at], direction[at], x[at] = x[at], x[at], 0.0
    _conjugate(shadow, left)
    _dot(rho, shadow, left, scalars)
    for done in range(_MOST_ROUNDS):
        is_first, pace.work = done % 2 == 0, pace.work + pace.per_solve
        product, weight = image if is_first else spare, alpha if is_first else omega
        _preconditioned(system, direction if is_first else left, solved, product)
        if is_first:
            _dot(total, shadow, image, scalars)
            _divide(alpha, rho, total, 1.0)
        else:
            _conjugate(work[6], spare)
            _dot(total, work[6], spare, scalars)
            _dot(omega, work[6], left, scalars)
            _divide(omega, omega, total, 1.0)
        _less_multiple(left, product, n, weight)
        _assign(factor, weight, -1.0)
        _less_multiple(x, solved, n, factor)
        # The shifts are above 8, and damp a residual by that at least. The error of slow modes
        # would hide behind the fast ones in a preconditioned residual.
        if not math.isfinite(total[0] + total[1] + total[2] + total[3]):
            break
        if _largest(left) <= 8 * max(share * _largest(x), enough):
            return
        if not is_first:
            _less_multiple(direction, image, n, omega)
            _dot(total, shadow, left, scalars)
            _divide(factor, total, rho, -1.0)
            _divide(alpha, alpha, omega, 1.0)
            _less_dot(factor, x, x, 0, alpha)
            _assign(rho, total, 1.0)
            _assign(spare, left, 1.0)
            _less_multiple(spare, direction, n, factor)
            _assign(direction, spare, 1.0)
    _assign(x, x, math.nan)
