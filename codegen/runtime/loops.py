"""Operations on series as plain loops. `series` is indexed [slot, power, order, node]."""

import math
from typing import Any

from epiderive.codegen.runtime.interface import (
    _cauchy_in_panels,
    _exp,
    _in_place,
    _inline,
    _polynomial_in_panels,
    _spread,
)
from epiderive.codegen.runtime.typedefs import Array


@_inline
def _cauchy(out: Array, series: Array, a: int, b: int, power: int, order: int, first: int) -> None:
    """One coefficient of the product of two series; `first` = 1 leaves out a's leading term."""
    if order == 0 and _cauchy_in_panels(out, series, a, b, power, first):
        return
    for node in range(len(out)):
        out[node] = 0
    square = a == b and first == 0
    for m in range(power // 2 + 1 if square else power + 1):
        # A square has each pair of powers twice.
        count = 2 if square and 2 * m < power else 1
        for k in range(first if m == 0 else 0, order + 1):
            left, right = series[a, m, k], series[b, power - m, order - k]
            for node in range(len(out)):
                out[node] += count * left[node] * right[node]


@_in_place
def _spread_row(scratch: Array, first: int, count: int, links: Any, room: Array) -> None:
    """Replace `count` rows by their products with the links' matrix, one at a time."""
    for row in range(first, first + count):
        values = scratch[row]
        for node in range(len(values)):
            room[node] = values[node]
        _spread(values, links, room)


@_inline
def _reach(series: Array, slot: int) -> Any:
    """A stretch of the step over which this slot's series still converges."""
    power, largest = series.shape[1] - 2, 1e-300
    for node in range(series.shape[3]):
        largest = max(largest, abs(series[slot, power, 0, node] / series[slot, 0, 0, node]))
    return (1000 * largest) ** (-1 / power)


@_inline
def _exponent_reach(series: Array, slot: int) -> Any:
    """A stretch over which an exponent changes by half of itself at most, or by 4."""
    inverse = 1e-300
    for power in range(1, series.shape[1] - 1):
        largest = 0.0
        for node in range(series.shape[3]):
            size = max(abs(series[slot, 0, 0, node]), 8.0)
            largest = max(largest, abs(series[slot, power, 0, node]) / size)
        inverse = max(inverse, 2 * (2 * largest) ** (1 / power))
    return 1 / inverse


@_inline
def _divisor_reach(series: Array, slot: int) -> Any:
    """A stretch over which none of a divisor's first terms takes most of it away."""
    inverse = 1e-300
    for power in range(1, 4):
        largest = 0.0
        for node in range(series.shape[3]):
            largest = max(largest, -series[slot, power, 0, node] / series[slot, 0, 0, node])
        inverse = max(inverse, (1.2 * power * largest) ** (1 / power))
    return 1 / inverse


@_inline
def _power_reach(series: Array, base: int, scaled: int) -> Any:
    """A stretch over which b^n changes by e^6 at most; `scaled` is the slot of n b."""
    inverse = 1e-300
    for power in range(1, series.shape[1] - 1):
        largest = 0.0
        for node in range(series.shape[3]):
            term = abs(series[scaled, power, 0, node])
            largest = max(largest, term / (abs(series[base, 0, 0, node]) + 1e-99 * term + 1e-300))
        inverse = max(inverse, 2 * (largest / 6) ** (1 / power))
    return 1 / inverse


@_inline
def _polynomial(out: Array, series: Array, state: int, order: int, x: Any) -> None:
    """Horner's rule, for an even degree."""
    if _polynomial_in_panels(out, series, state, order, x):
        return
    for node in range(len(out)):
        out[node] = series[state, -1, order, node]
    for power in range(series.shape[1] - 2, 0, -2):
        upper, lower = series[state, power, order], series[state, power - 1, order]
        for node in range(len(out)):
            out[node] = (out[node] * x + upper[node]) * x + lower[node]


@_inline
def _largest_term(series: Array, n_states: int, power: int, floor: Array) -> Any:
    """The largest coefficient of this power, relative to its own state plus the node's floor."""
    largest = total = 0.0
    for state in range(n_states):
        for order in range(series.shape[2]):
            value, term = series[state, 0, order], series[state, power, order]
            for node in range(len(floor)):
                ratio = abs(term[node]) / (abs(value[node]) + floor[node])
                largest = max(largest, ratio)
                total += ratio
    return largest + 0 * total  # max alone can drop a NaN


@_inline
def _own_error(series: Array, state: int, x: Any, values: Array, tiny: float) -> Any:
    """The largest error of the damped polynomial at x, relative to its `values` there."""
    before_last, last = series[state, -2, 0], series[state, -1, 0]
    power, largest = x ** (series.shape[1] - 2), 0.0
    for node in range(len(values)):
        error = power * (abs(before_last[node]) / 5 + 2 * x * abs(last[node]))
        largest = max(largest, error / (abs(values[node]) + tiny))
    return largest


@_inline
def _long_error(
    series: Array, n_states: int, rows: Array, x: Any, spare: Array, tol: Any, own: Any, tiny: Any
) -> Any:
    """The largest error of a long step over what is allowed; `_weights` explains the `rows`.

    The error and its slope have no zero in common, so that no fast decay can hide from both.
    """
    floor, error, slope = spare[1], spare[2], spare[3]
    first, last, largest, total = int(rows[3, 1]), series.shape[1] - 1, 0.0, 0.0
    for state in range(n_states):
        for order in range(series.shape[2]):
            for node in range(len(floor)):
                error[node] = slope[node] = 0.0
            factor = x**first
            for power in range(first, last + 1):
                term = series[state, power, order]
                a, b = rows[1, power] * factor, rows[2, power] * factor
                for node in range(len(floor)):
                    error[node] += a * term[node]
                    slope[node] += b * term[node]
                factor *= x
            value, share = series[state, 0, order], own if own > 0 and order == 0 else 1.0
            for node in range(len(floor)):
                size = abs(value[node])
                allowed = min(tol * (size + floor[node]), share * (size + tiny))
                ratio = max(abs(error[node]), abs(slope[node])) / allowed
                largest = max(largest, ratio)
                total += ratio
    return largest if total < math.inf else math.inf


@_inline
def _keep_alive(new: Array, old: Array, faint: float, tiny: Any, level: Any) -> int:
    """Count faint values that have not been 0 throughout; those below `tiny` become `level`."""
    count = 0
    for node in range(len(new)):
        if abs(new[node]) < faint and (new[node] != 0 or old[node] != 0):
            count += 1
            if abs(new[node]) < tiny or (new[node] < level <= old[node] and level > 0):
                new[node] = level
    return count


@_inline
def _fill_floor(
    floor: Array, series: Array, n_states: int, size: Array, share: Any, tiny: float
) -> None:
    """`share` of each node's size, or of the sum of its states where the size is negative."""
    for node in range(len(floor)):
        total = size[node]
        if total < 0:
            total = 0.0
            for state in range(n_states):
                total += abs(series[state, 0, 0, node])
        floor[node] = share * total + tiny


@_inline
def _copy_at_least(out: Array, values: Array, least: Any) -> None:
    for node in range(len(out)):
        out[node] = max(values[node], least)


@_inline
def _either_sum(a: Any, b: Any, c: Any, d: Any) -> Any:
    """a + b or the equal c + d, whichever has the smaller terms."""
    return a + b if abs(a) <= abs(c) else c + d


@_inline
def _scale(values: Array, factor: Any) -> None:
    for node in range(len(values)):
        values[node] *= factor


@_inline
def _expit(x: Any) -> Any:
    return 1 / (1 + _exp(-x)) if x > 0 else _exp(x) / (1 + _exp(x))


@_inline
def _step(x: Any) -> Any:
    return 0 * x + (1 if x >= 0 else 0)
