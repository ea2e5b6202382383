"""Degree distributions that are too long to list."""

import math

import numpy as np

from epiderive.core import Floats, InputError
from epiderive.core.arguments import as_count, as_number

# This many degrees are listed at each end: the hubs can hold an infection alone.
_LISTED = 20_000
_LAST_WHOLE, _LAST = 1e15, 1e40
# Panels for each factor of e. Where only degrees above some k are infected, the sums have a kink.
_PANELS = 8


def power_law(exponent: float, smallest: int = 2, largest: int | None = None) -> dict[float, float]:
    """The distribution p(k) ∝ k^-exponent on the whole numbers from `smallest` to `largest`.

    Without `largest` it has no end. Of more than 60,000 degrees, 20,000 are listed at each end, and
    the rest at the points of a quadrature rule, whose degrees are not whole. Degrees whose
    probability is too small for a float are left out.

    Args:
        exponent: Above 2 for a law without end.
        smallest, largest: The least and the greatest degree.

    Returns:
        {degree: probability}.

    Raises:
        InputError: If `smallest` is not from 1 to `largest`, or the mean degree is infinite.

    Example:
        >>> ed.diffusion.power_law(2, 1, 2)
        {1: 0.8, 2: 0.2}
    """
    exponent, smallest = as_number("exponent", exponent), as_count("smallest", smallest)
    end = math.inf if largest is None else as_count("largest", largest)
    if not 1 <= smallest <= end:
        raise InputError(f"smallest must be from 1 to largest, not {smallest}")
    if largest is None and exponent <= 2:
        raise InputError(
            "without largest, exponent must be above 2, or the mean degree is infinite"
        )
    if smallest > _LAST_WHOLE or _LAST < end < math.inf:
        raise InputError("smallest can be at most 1e15, and largest 1e40")
    degrees, counts = _points(smallest, end, exponent)
    p = counts * (degrees / smallest) ** -exponent
    listed: dict[float, float] = {}
    for degree, share in zip(degrees.tolist(), (p / p.sum()).tolist(), strict=True):
        if share > 0:
            key = int(degree) if degree.is_integer() and degree < _LAST_WHOLE else degree
            listed[key] = listed.get(key, 0) + share
    return listed


def _points(smallest: int, end: float, exponent: float) -> tuple[Floats, Floats]:
    """Degrees, and how many each stands for."""
    if end - smallest <= 3 * _LISTED:
        degrees = np.arange(smallest, end + 1, dtype=float)
        return degrees, np.ones(len(degrees))
    listed, ones = np.arange(_LISTED, dtype=float), np.ones(_LISTED)
    start, end = smallest + _LISTED - 0.5, float(end)
    if end == math.inf:
        # All nodes beyond the last are cities, so only the people in them count.
        parts = [_gauss(start, _LAST), (np.array([_LAST]), np.array([_LAST / (exponent - 2)]))]
    else:
        unit, middle = max(1, end / _LAST_WHOLE), (start + end - _LISTED) / 2
        distances, spans = _gauss(unit * (_LISTED - 0.5), end - middle)
        near = end - distances[::-1], spans[::-1]
        parts = [_gauss(start, middle), near, (end - unit * listed[::-1], unit * ones)]
    degrees, counts = np.concatenate([(smallest + listed, ones), *parts], axis=1)
    return degrees, counts


def _gauss(start: float, end: float) -> tuple[Floats, Floats]:
    """Gauss's rule in log k, for a sum as an integral."""
    panels = math.ceil(_PANELS * math.log(end / start))
    edges = np.linspace(math.log(start), math.log(end), panels + 1)
    points, weights = np.polynomial.legendre.leggauss(8)
    half = (edges[1] - edges[0]) / 2
    degrees = np.exp(edges[:-1, None] + half * (1 + points))
    return degrees.ravel(), (half * weights * degrees).ravel()
