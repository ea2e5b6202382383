"""The NumPy back end's operations, on whole arrays."""

from typing import Any

import numpy as np

from epiderive.codegen.runtime.typedefs import Array


def _log(x: Array, excess: Array) -> Any:
    """log(x), given x - 1 as well."""
    return np.where(excess > -0.5, np.log1p(excess), np.log(x))


def _log_ratio(x: Array, excess: Array) -> Any:
    """log(x) / (x - 1), and its limit at x = 1."""
    return np.where(excess == 0, 1.0, _log(x, excess) / excess)


def _log_remainder(x: Array, excess: Array) -> Any:
    """log(x) - (x - 1); near 1 from the series of log(x) = 2 atanh(s)."""
    s = excess / (2 + excess)
    tail = np.polyval([1 / n for n in range(23, 1, -2)], s * s)
    return np.where(abs(s) < 0.2, s * (2 * s * s * tail - excess), _log(x, excess) - excess)


def _cauchy(out: Array, series: Array, a: int, b: int, power: int, order: int, first: int) -> None:
    """One coefficient of the product of two series; `first` = 1 leaves out a's leading term."""
    products = series[a, : power + 1, : order + 1] * series[b, power::-1, order::-1]
    out[:] = products.reshape(-1, len(out))[first:].sum(axis=0)


def _polynomial(out: Array, series: Array, state: int, order: int, x: Any) -> None:
    out[:] = np.polyval(series[state, ::-1, order], x)


def _largest_term(series: Array, n_states: int, power: int, floor: Array) -> Any:
    """The largest coefficient of this power, relative to its own state plus the node's floor."""
    return np.max(abs(series[:n_states, power]) / (abs(series[:n_states, 0]) + floor))


def _own_error(series: Array, state: int, x: Any, values: Array, tiny: float) -> Any:
    """The largest error of the damped polynomial at x, relative to its `values` there."""
    terms = abs(series[state, -2, 0]) / 5 + 2 * x * abs(series[state, -1, 0])
    return np.max(np.power(x, series.shape[1] - 2) * terms / (abs(values) + tiny))


def _long_error(
    series: Array, n_states: int, rows: Array, x: Any, spare: Array, tol: Any, own: Any, tiny: Any
) -> Any:
    """The largest error of a long step over what is allowed; `_weights` explains the `rows`."""
    sizes, powers = abs(series[:n_states, 0]), x ** np.arange(series.shape[1])
    errors = abs(np.tensordot(rows[1:3] * powers, series[:n_states], (1, 1))).max(axis=0)
    allowed = tol * (sizes + spare[1])
    allowed[:, 0] = np.minimum(allowed[:, 0], (own or 1) * (sizes[:, 0] + tiny))
    return np.nan_to_num(np.max(errors / allowed), nan=np.inf)


def _keep_alive(new: Array, old: Array, faint: float, tiny: Any, level: Any) -> int:
    """Count faint values that have not been 0 throughout; those below `tiny` become `level`."""
    chosen = (abs(new) < faint) & ((new != 0) | (old != 0))
    new[chosen & ((abs(new) < tiny) | ((new < level) & (level <= old) & (level > 0)))] = level
    return int(chosen.sum())


def _fill_floor(
    floor: Array, series: Array, n_states: int, size: Array, share: Any, tiny: float
) -> None:
    """`share` of each node's size, or of the sum of its states where the size is negative."""
    floor[:] = share * np.where(size < 0, abs(series[:n_states, 0, 0]).sum(axis=0), size) + tiny


def _reach(series: Array, slot: int) -> Any:
    """A stretch of the step over which this slot's series still converges."""
    power = series.shape[1] - 2
    return np.max(1000 * abs(series[slot, power, 0] / series[slot, 0, 0])) ** (-1 / power)


def _exponent_reach(series: Array, slot: int) -> Any:
    """A stretch over which an exponent changes by half of itself at most, or by 4."""
    terms = abs(series[slot, :-1, 0])
    largest = (terms[1:] / np.maximum(terms[0], 8)).max(axis=1)
    return 0.5 / np.max((2 * largest) ** (1 / np.arange(1, len(terms))))


def _divisor_reach(series: Array, slot: int) -> Any:
    """A stretch over which none of a divisor's first terms takes most of it away."""
    powers = np.arange(1, 4)
    largest = (-series[slot, 1:4, 0] / series[slot, 0, 0]).max(axis=1, initial=0)
    return 1 / np.max((1.2 * powers * largest) ** (1 / powers), initial=1e-300)


def _power_reach(series: Array, base: int, scaled: int) -> Any:
    """A stretch over which b^n changes by e^6 at most; `scaled` is the slot of n b."""
    terms = abs(series[scaled, 1:-1, 0])
    largest = (terms / (abs(series[base, 0, 0]) + 1e-99 * terms + 1e-300)).max(axis=1)
    return 0.5 / np.max((largest / 6) ** (1 / np.arange(1, len(terms) + 1)), initial=1e-300)


def _copy_at_least(out: Array, values: Array, least: Any) -> None:
    np.maximum(values, least, out=out)


def _either_sum(a: Array, b: Array, c: Array, d: Array) -> Any:
    """a + b or the equal c + d, whichever has the smaller terms."""
    return np.where(abs(a) <= abs(c), a + b, c + d)


def _scale(values: Array, factor: Any) -> None:
    values *= factor


def _expit(x: Array) -> Any:
    return 1 / (1 + np.exp(-x))


def _step(x: Array) -> Any:
    return np.heaviside(x, 1.0)
