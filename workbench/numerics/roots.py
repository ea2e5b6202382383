"""Roots of functions of one number."""

from collections.abc import Callable
from typing import Any

from scipy.optimize import brentq


def root_between(function: Callable[[float], Any], low: float, high: float) -> float:
    """Where a rising function passes 0, to the last digit. An end that is past it is returned."""
    if function(low) >= 0:
        return low
    if function(high) <= 0:
        return high
    while high > 16 * low > 0:  # Brent's method is slow across many decades
        middle = low**0.5 * high**0.5
        low, high = (middle, high) if function(middle) < 0 else (low, middle)
    return float(brentq(function, low, high, xtol=1e-300, rtol=1e-15, maxiter=1000))
