"""The mpmath back end's numbers: object arrays of mpf, at the precision in force."""

from typing import Any, TypeAlias

import numpy as np
from mpmath import mp

from epiderive.codegen.runtime.typedefs import Array

# Also fractions, and decimal strings.
Numbers: TypeAlias = Any


def _array(values: Any) -> Array:
    """Numbers, fractions or decimal strings as mpf."""
    given = np.array(values.tolist() if hasattr(values, "tolist") else values, dtype=object)
    return np.array([mp.mpf(mp.convert(x)) for x in given.flat], dtype=object).reshape(given.shape)


def _zeros(shape: tuple[int, ...]) -> Array:
    return np.full(shape, mp.zero, dtype=object)


def _empty(shape: tuple[int, ...]) -> Array:
    return _zeros(shape)


def _all_finite(values: Any) -> bool:
    return all(not isinstance(x, mp.mpc) and mp.isfinite(x) for x in np.ravel(values).tolist())


def _exp(x: Any) -> Any:
    return mp.exp(x)


def _is_float() -> bool:
    return False


def _default_tol() -> Any:
    return 1000 * mp.eps


def _digits(tol: Any) -> float:
    return float(-mp.log10(tol))


def _log(x: Any, excess: Any) -> Any:
    """log(x), given x - 1 as well."""
    return mp.log1p(excess) if excess > -0.5 else mp.log(x)


def _log_ratio(x: Any, excess: Any) -> Any:
    """log(x) / (x - 1), and its limit at x = 1."""
    return _log(x, excess) / excess if excess else mp.one


def _log_remainder(x: Any, excess: Any) -> Any:
    """log(x) - (x - 1), with as many more bits as the subtraction cancels."""
    with mp.extraprec(10 + max(0, -mp.mag(excess or 1))):
        remainder = _log(x, excess) - excess
    return +remainder


def _jacobian(run: Any, series: Array, clock: Any) -> Array:
    """Dense, and one column at a time."""
    seeds, columns = series[: run.n_states, 0, 1], []
    for place in np.ndindex(seeds.shape):
        seeds[place] = mp.one
        run.kernel.steps(*run.arguments(series, clock, 0))
        seeds[place] = mp.zero
        columns.append(series[: run.n_states, 1, 1].flatten())
    return np.array(columns).T
