"""A model's solution, series and derivatives, as arrays [member, ..., time, node]."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from epiderive.core import Floats, InputError, doubt
from epiderive.models import accuracy
from epiderive.models.arguments import Constants, check_travel, member_names
from epiderive.models.running import Kernels, members
from epiderive.network import Network
from epiderive.numerics.integration import follow, integrate_any

# Order 0 is followed to its own digits, so that its loss is known.
_TERMS_OWN = 1e-5


@contextmanager
def _undefined_start(small: sp.Symbol | None = None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not str(error).endswith("t = 0"):
            raise
        advice = f"the rates have no series in {small}" if small else "an exponent is above 709"
        raise InputError(
            f"{error}: a divisor, or the argument of a logarithm or of a power that is not a "
            "whole number, is 0 or less there; start such a compartment above 0 in every node. "
            f"Or else {advice}"
        ) from None


@dataclass(frozen=True, eq=False)
class Problem:
    """With several `lanes`, each node has so many values side by side, one for each set."""

    kernels: Kernels
    net: Network
    constants: Constants
    state: Sequence[Floats]
    times: Floats
    lanes: int = 1

    def __post_init__(self) -> None:
        span = np.array([0, self.times[-1]])
        check_travel(self.kernels.model, self.net, self.constants, span, self.lanes)

    @property
    def _people(self) -> Floats:
        return np.repeat(self.net.populations, self.lanes)

    @property
    def _turns(self) -> float:
        return float(self.net.fastest_rate * self.times[-1])

    def _integrator(self, function: str, small: sp.Symbol | None = None) -> Callable[..., Floats]:
        problem = self.net, self.constants, self.times[-1], self.lanes
        return self.kernels.bound(function, *problem, small)

    def solution(self, tol: float) -> tuple[Floats, str]:
        """With any doubt about it."""
        integrator: Any = self._integrator("solution")
        start = members(self.state)
        people, lost, noise = self._people, "", ""

        def run(step_tol: float) -> Floats:
            nonlocal lost
            with _undefined_start():
                result, lost = follow(
                    integrator,
                    (self.times, *start),
                    len(start),
                    *(tol, people),
                    is_compared=True,
                    is_rough=step_tol == accuracy.first_tol(tol),
                    tol=step_tol,
                )
            return result

        def gap(result: Floats, rough: Floats) -> tuple[float, float]:
            nonlocal noise
            largest, own, noise = accuracy.compared(result, rough, self.times, people)
            return largest, own

        result, error = accuracy.within(tol, run, gap, self._turns)
        doubts = accuracy.doubt(error, tol) or noise, lost, self._negative(result, tol)
        return result, "; and ".join(filter(None, doubts))

    def _negative(self, result: Floats, tol: float) -> str:
        """A warning for the first compartment that falls below 0 by more than its error."""
        if result.min() >= -1e-13 * self._people.min():
            return ""
        model = self.kernels.model
        names = [(x, name) for x in model.compartments for name in member_names(model, x)]
        below = result < -np.minimum(
            tol * self._people, 1e-3 * abs(result).max(axis=1, keepdims=True)
        )
        below &= result < -1e-13 * self._people
        below[[x in model.counters for x, _ in names]] = False
        if not below.any():
            return ""
        by_time = below.swapaxes(0, 1)
        when, member, node = np.unravel_index(by_time.argmax(), by_time.shape)
        return (
            f"{names[member][1]} is negative, first at t = {self.times[when]:g} in node "
            f"{self.net.names[node // self.lanes]!r}: check the signs in its rate, and that no "
            "flow takes more than it holds"
        )

    def terms(self, order: int, small: sp.Symbol | None) -> Floats:
        integrator = self._integrator("parameter_orders" if small else "orders", small)
        lost: list[int] = []
        control = {"own": _TERMS_OWN, "on_loss": lost.extend}
        with _undefined_start(small):
            result = integrate_any(integrator, (self.times, *members(self.state), order), control)
        if lost:
            doubt(
                "some values of order 0 fell below 1e-220, where they cannot be followed; the "
                "terms leave out any return of them, which solve would look for"
            )
        return result

    def derivative(self, direction: Sequence[Floats | float], tol: float) -> tuple[Floats, float]:
        """With its error. `direction` has the change of each parameter, and then that of travel."""
        arguments = self.times, *members(self.state), *direction
        integrate, people = (
            partial(integrate_any, self._integrator("sensitivity"), arguments),
            self._people,
        )

        roundings = [0.0]

        def run(step_tol: float) -> Floats:
            with _undefined_start():
                return integrate({"tol": step_tol, "on_rounding": roundings.append})

        def gap(result: Floats, rough: Floats) -> tuple[float, float]:
            size = max(1.0, accuracy.largest_share(result[:, 1], people))
            return accuracy.largest_share(rough[:, 1] - result[:, 1], people) / size, 0.0

        result, error = accuracy.within(tol, run, gap, self._turns)
        doubt(self._negative(result[:, 0], tol))
        return result[:, 1], max(error, roundings[-1])
