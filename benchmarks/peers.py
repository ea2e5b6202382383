"""SciPy's integrators as a competent user would tune them, and a race at equal error."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from time import process_time
from typing import Any

import numpy as np
from common import best_times
from scipy import sparse
from scipy.integrate import odeint, solve_ivp

TARGET = 1e-8


class _TooSlow(Exception):
    pass


@dataclass
class Problem:
    """`rate` and `jacobian` take (t, y). The Jacobian is dense for `odeint`, or else sparse."""

    rate: Callable[..., Any]
    start: Any
    times: Any
    dense: Callable[..., Any] | None = None
    sparse: Callable[..., Any] | None = None

    def solve(self, method: str, tol: float, floor: float, seconds: float = 0, **more: Any) -> Any:
        """[time, state]. The absolute tolerance is `floor` times the relative one."""
        rate, deadline = self.rate, process_time() + seconds
        if seconds:

            def rate(t: float, y: Any) -> Any:
                if process_time() > deadline:
                    raise _TooSlow
                return self.rate(t, y)

        more |= {"rtol": tol, "atol": tol * floor}
        if method == "odeint":
            times = np.append(0, self.times) if self.times[0] else self.times
            found = odeint(
                rate, self.start, times, Dfun=self.dense, tfirst=True, mxstep=10**7, **more
            )
            return found[-len(self.times) :]
        if method in ("BDF", "Radau"):
            more["jac"] = self.sparse or self.dense
        return solve_ivp(rate, (0, self.times[-1]), self.start, method, self.times, **more).y.T

    def tuned(
        self,
        method: str,
        error: Callable[[Any], float],
        seconds: float,
        floors: tuple[float, ...] = (1e-2, 1e-4, 1e-6),
        loosest: int = 4,
    ) -> tuple[float, Callable[[], Any]] | None:
        """Its time and its call at the fastest tolerances, unless a run takes over `seconds`.

        The relative tolerance falls from 10^-loosest, in steps that end at a factor of about 3.
        """
        best = None
        for floor in floors:
            digits = float(loosest)
            while digits < 13.6:
                began = process_time()
                try:
                    with warnings.catch_warnings(), np.errstate(all="ignore"):
                        warnings.simplefilter("ignore")  # it may diverge at a loose tolerance
                        excess = error(self.solve(method, 10**-digits, floor, seconds)) / TARGET
                except _TooSlow:
                    break
                if excess <= 1:
                    found = process_time() - began, partial(self.solve, method, 10**-digits, floor)
                    best = found if best is None or found[0] < best[0] else best
                    seconds = min(seconds, 1.5 * best[0] + 0.01)
                    break
                digits += 1 if not excess < 100 else 0.5 if excess > 3 else 0.25
        return best


def gap(exact: Any, values: Any) -> float:
    return float(abs(values - exact).max()) if values.shape == exact.shape else np.inf


def race(
    title: str,
    ours: Callable[[], Any],
    problem: Problem,
    exact: Any,
    methods: tuple[str, ...],
    view: Callable[[Any], Any] = np.asarray,
    others: Mapping[str, Callable[[], Any]] | None = None,
    seconds: float = 0.3,
    **tuning: Any,
) -> float:
    """Print and return the time of SciPy's best over ours. `view` makes our result like SciPy's.

    Methods that are expected to be fastest come first, as each sets a limit for the next.
    """
    error, limit, peers = partial(gap, exact), 150.0, {}
    for method in methods:
        if found := problem.tuned(method, error, limit, **tuning):
            peers[method], limit = found, min(limit, 1.5 * found[0] + 0.01)
    method = min(peers, key=lambda name: peers[name][0])
    own_error = error(view(ours()))
    if peers[method][0] > 2:  # once is enough
        times = best_times({"ours": ours}, 0, 1) | {method: peers[method][0]}
    else:
        close = {x: run for x, (time, run) in peers.items() if time < limit}
        times = best_times({"ours": ours} | close | dict(others or {}), seconds)
        method = min(close, key=times.__getitem__)
    ratio = times[method] / times["ours"]
    line = f"{title:<44}{times['ours'] * 1e3:9.2f} ms, error {own_error:.0e};  "
    line += f"{method:<7}{times[method] * 1e3:9.2f} ms;  ratio {ratio:5.2f}"
    print(
        line, *(f"; {x} {times[x] / times['ours']:.1f}" for x in others or {}), sep="", flush=True
    )
    return ratio


def faster_form(matrix: Any, vector: Any) -> Any:
    """The matrix as it is multiplied fastest, dense or sparse."""
    forms = {"dense": matrix.toarray(), "sparse": sparse.csr_array(matrix)}
    speeds = best_times({name: partial(m.dot, vector) for name, m in forms.items()}, 0.02)
    return forms[min(speeds, key=speeds.__getitem__)]
