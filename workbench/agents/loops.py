"""The solvers' compiled loops. They hold numerical method, and no model.

They call no compiled code in another file, which Numba's cache would not see change.
"""

from functools import partial
from typing import Any

import numpy as np

from epiderive.core import Floats
from epiderive.numerics.jit import jit

# Below this, numbers are dropped before they slow the processor down.
TINY = 1e-300
SMALLEST = 1e-280  # from here up, what was dropped does not show


@jit
def mix_powers(
    state: Floats, up: Floats, down: Floats, stay: Floats, first: int, weights: Floats
) -> None:
    """Replace the state by a weighted sum of its powers under a chain with these probabilities."""
    size = len(state)
    rise, fall = np.zeros(size), np.zeros(size)
    now, then = np.zeros(size + 2), np.zeros(size + 2)
    for n in range(size):
        rise[n] = up[n - 1] if n else 0.0
        fall[n] = down[n + 1] if n + 1 < size else 0.0
        now[n + 1], state[n] = state[n], 0.0
    for power in range(first + len(weights)):
        weight = weights[power - first] if power >= first else 0.0
        for n in range(size):
            state[n] += weight * now[n + 1]
            value = rise[n] * now[n] + stay[n] * now[n + 1] + fall[n] * now[n + 2]
            then[n + 1] = value if value > TINY else 0.0
        now, then = then, now


@jit
def _times(factor: float, value: complex) -> complex:
    """Numba would make the factor complex first, which doubles the work."""
    return complex(factor * value.real, factor * value.imag)


@jit
def rational_step(
    state: Floats, up: Floats, down: Floats, loss: Floats, step: float, factors: Any, work: Any
) -> None:
    """Multiply the state by each factor c + 2 Re(r / (p + step H)), given as (c, r, p).

    A pivot is built from its excess over the rate up, by additions alone. The usual subtraction
    would lose as many digits of the total probability as the chain is stiff.
    """
    size = len(state)
    for constant, residue, pole in factors:
        kept, scale, carried = 1 + 0j, 1.0, 0j  # the last excess over its pivot is kept * scale
        for n in range(size):
            rise = step * up[n]
            excess = pole + step * loss[n] + _times(scale, _times(step * down[n], kept))
            pivot = complex(excess.real + rise, excess.imag)
            scale = 1 / (pivot.real * pivot.real + pivot.imag * pivot.imag)
            kept, inverse = excess * pivot.conjugate(), _times(scale, pivot.conjugate())
            solved = complex(state[n] + carried.real, carried.imag) * inverse
            work[n, 0], work[n, 1] = solved, inverse
            carried = _times(rise, solved)
        solved, fall = 0j, 0.0
        for n in range(size - 1, -1, -1):
            solved = work[n, 0] + _times(fall, work[n, 1]) * solved
            fall = step * down[n]
            state[n] = constant.real * state[n] + 2 * (residue * solved).real


@jit
def support(state: Floats, negligible: float) -> tuple[int, int]:
    """The range outside which each tail adds up to no more than `negligible`."""
    low, high, tail = 0, len(state), 0.0
    while low < high and tail + abs(state[low]) <= negligible:
        tail += abs(state[low])
        low += 1
    tail = 0.0
    while low < high and tail + abs(state[high - 1]) <= negligible:
        tail += abs(state[high - 1])
        high -= 1
    return low, high


@jit
def add_mixtures(sums: Floats, powers: Floats, factors: Floats) -> None:
    """sums += factors @ powers, in pieces that stay in the cache.

    BLAS is slower at this shape, and its idle threads slow the products in between.
    """
    last = len(powers) - 1
    for low in range(0, sums.shape[1], 512):
        piece = slice(low, low + 512)
        for at in range(0, len(powers), 4):
            w, x = powers[at, piece], powers[min(at + 1, last), piece]
            y, z = powers[min(at + 2, last), piece], powers[min(at + 3, last), piece]
            for row in range(len(sums)):
                a, b, c, d = factors[row, at : at + 4]
                total = sums[row, piece]
                for n in range(len(total)):
                    total[n] += a * w[n] + b * x[n] + c * y[n] + d * z[n]


# Regrouping the terms of a sum lets it use vector instructions.
@partial(jit, fastmath={"contract", "reassoc"})
def sums_by_halves(table: Floats, groups: Any) -> tuple[Floats, Floats]:
    """A table's rows added up by group, and the sum of each row."""
    by_group, by_row = np.zeros((groups.max() + 1, table.shape[1])), np.zeros(len(table))
    for row in range(len(table)):
        values, group, total = table[row], by_group[groups[row]], 0.0
        for n in range(len(values)):
            group[n] += values[n]
            total += values[n]
        by_row[row] = total
    return by_group, by_row


@jit
def ratio_bounds(values: Floats, shape: Floats) -> tuple[float, float]:
    """The least and largest ratio to `shape` where that is followed; (inf, 0) if it is nowhere."""
    low, high = np.inf, 0.0
    for n in range(len(shape)):
        if shape[n] >= SMALLEST:
            ratio = values[n] / shape[n]
            low, high = min(low, ratio), max(high, ratio)
    return low, high
