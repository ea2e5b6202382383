"""The integral of exp(r s) / (1 + V exp(-s)) in float64, accurate at and near whole r.

Its primitive is a 2F1 with poles at whole r, which cancel between the two limits. Here the limits
are subtracted term by term, where that is a plain `expm1`.
"""

import math

import numpy as np

from epiderive.codegen.runtime.compiled import _compiled

_NODES = np.polynomial.legendre.leggauss(16)[0]
_WEIGHTS = np.polynomial.legendre.leggauss(16)[1]


@_compiled
def _power_series(
    first: float, last: float, ratios: tuple[float, float], r: float, step: int, span: float
) -> float:
    """The sum over n of the integrals of terms that grow at the rate r + n step.

    A term's values at the two ends start at `first` and `last`, and go on by `ratios`.
    """
    total = 0.0
    for _ in range(64):
        x = r * span
        term = (
            (last - first) / r if abs(x) > 0.5 else first * span * (math.expm1(x) / x if x else 1.0)
        )
        total += term
        if abs(term) <= 1e-17 * abs(total):
            break
        first, last, r = first * ratios[0], last * ratios[1], r + step
    return total


@_compiled
def _damped_integral(r: float, V: float, tau: float) -> float:
    """exp(-max(r, 0) tau) times the integral from 0 to tau."""
    origin = tau if r > 0 else 0.0
    # |V exp(-s)| is above 2 until `early`, and below 1/2 from `late` on.
    centre = math.log(abs(V)) if V else -math.inf
    early = min(max(centre - math.log(2), 0.0), tau)
    late = min(max(centre + math.log(2), 0.0), tau)
    at_early, at_late = math.exp(r * (early - origin)), math.exp(r * (late - origin))
    total = 0.0
    if early > 0:
        start, end = 1 / V, math.exp(early) / V
        total += _power_series(
            math.exp(-r * origin) * start, at_early * end, (-start, -end), r + 1, 1, early
        )
    if late < tau:
        ratios = -V * math.exp(-late), -V * math.exp(-tau)
        total += _power_series(at_late, math.exp(r * (tau - origin)), ratios, r, -1, tau - late)
    # Between them neither series converges fast, and Gauss's rule takes the short stretch in
    # which exp(r s) is not negligible, in pieces no longer than their distance from the pole.
    reach = 80 / max(abs(r), 1.0)
    s, stop = (max(early, late - reach), late) if r > 0 else (early, min(late, early + reach))
    while s < stop:
        end = min(stop, s + reach / 7, 2 * s - centre if V < 0 else stop)
        if end <= s:
            return math.nan
        for point in range(len(_NODES)):
            at = s + (end - s) * (_NODES[point] + 1) / 2
            below = (1 + V) * math.exp(-at) - math.expm1(-at)
            total += (end - s) / 2 * _WEIGHTS[point] * math.exp(r * (at - origin)) / below
        s = end
    return total
