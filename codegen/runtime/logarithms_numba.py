"""The Numba back end's logarithms."""

import math

import numpy as np

from epiderive.codegen.runtime.compiled import _inline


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
