"""The integral of exp(r s) / (1 + V exp(-s)) at any precision, from its 2F1 primitive."""

from typing import Any

from mpmath import mp


def _damped_integral(r: Any, V: Any, tau: Any) -> Any:
    """exp(-max(r, 0) tau) times the integral from 0 to tau."""
    if not tau:
        return mp.zero
    wanted = mp.prec + 10
    # The poles at whole r cancel between the limits, so r may be moved off one by a hair.
    nudge = mp.ldexp(1, -wanted - max(0, mp.mag(tau))) if mp.isint(r) else 0
    bits = 2 * wanted + 30 if nudge else wanted + 30
    while True:
        with mp.workprec(bits):
            a = r + nudge
            start, end = (
                mp.exp(a * s) / a * mp.hyp2f1(1, -a, 1 - a, -V * mp.exp(-s)) for s in (0, tau)
            )
            lost = mp.mag(start) - mp.mag(end - start) if end != start else bits
            if bits - lost >= wanted + max(0, -mp.mag(1 + V)):
                return (end - start) * mp.exp(-max(r, 0) * tau)
        bits += lost + 30 + max(0, -mp.mag(1 + V))
