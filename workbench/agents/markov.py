"""A Markov chain in time, by the cheapest of jumps, its slowest mode and a dense exponential."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from epiderive.agents.slow_mode import slow_mode
from epiderive.agents.squaring import PRODUCT_ROUNDING, squared
from epiderive.agents.uniformization import (
    MOST_JUMPS,
    ROUNDING,
    Jump,
    check_finite,
    jump_rate,
    observed,
    uniformized,
)
from epiderive.core import Floats, InputError

SEARCH_VECTORS = 4  # what the search for a mode holds beyond uniformization
FEW_JUMPS = 2000  # no mode is sought for a shorter run
_LEAST_SOUGHT, _MOST_SOUGHT = 500, 2e5
_LARGEST_DENSE = 4200  # 12 agents, or a ring of 16


class Unsettled(InputError):
    """A run is too long for jumps, too large for a matrix, and not left with one mode."""


def lazy_rate(exits: Floats, dt: float) -> float:
    """The rate of U. With a chance to stay in every state, its powers cannot alternate."""
    return jump_rate(float(exits.max()) * (1 if dt else 1.02), dt)


def _dense_cost(length: int, jumps: float) -> float:
    """Roughly the time that squaring takes, counted in jumps."""
    if length > _LARGEST_DENSE:
        return math.inf
    product, jump = 2e4 + 3 * length**2 + length**3 / 25, 3e3 + 1.5 * length  # in nanoseconds
    return 300 + length + (8 + math.log2(1 + jumps)) * product / jump


@dataclass(frozen=True)
class Markov:
    """A chain that starts in one state, with `jump` for U at this `rate`.

    `exits` are the states' rates of leaving. Any state can be reached in `reach` jumps, if at all.
    """

    jump: Jump
    rate: float
    exits: Floats
    start: int
    reach: int
    discrete: bool

    def _first(self) -> Floats:
        return np.eye(1, len(self.exits), self.start).ravel()

    def _late(self, times: Floats) -> tuple[int, Iterable[Floats], float]:
        """How many times are left to jumps, the states at the others, and their rounding."""
        check_finite(self.rate, times)
        jumps = (self.rate * times).round() if self.discrete else self.rate * times
        plain = jumps[-1] if jumps[-1] <= MOST_JUMPS else math.inf
        dense = _dense_cost(len(self.exits), jumps[-1])
        most = min(plain / 2, dense / 2, _MOST_SOUGHT)  # so that a vain search costs little
        if jumps[-1] > FEW_JUMPS and most > _LEAST_SOUGHT:
            sinks = np.flatnonzero(self.exits == 0)
            if mode := slow_mode(self.jump, len(self.exits), self.start, sinks, most):
                early = int(np.searchsorted(jumps, mode.holds_from(self.discrete)))
                states = (mode.at(count, self.discrete) for count in jumps[early:])
                return early, states, 2 * ROUNDING * mode.jumps
        if dense < plain:
            table = squared(self.jump, self._first(), jumps, self.reach, self.discrete)
            return 0, table, PRODUCT_ROUNDING * math.log2(4 * jumps[-1])
        if plain == math.inf:
            raise Unsettled(
                f"times reach {times[-1]:g}, but no single slow mode is left by t = "
                f"{most / self.rate:.3g}, as when parts of the graph are linked barely or one "
                f"way. With so many agents, such a run can be followed until "
                f"t = {MOST_JUMPS / self.rate:.3g}"
            )
        return len(times), (), 0.0

    def _rounding(self, times: Floats, early: int, late: float) -> Floats:
        bounds = np.full(len(times), late)
        bounds[:early] = ROUNDING * self.rate * times[:early]
        return np.maximum.accumulate(bounds)

    def states(self, times: Floats) -> tuple[Iterator[Floats], Floats]:
        """The state at each time, valid until the next is taken, and bounds on their rounding."""
        early, states, rounding = self._late(times)
        if early:
            problem = self.jump, self.rate, self._first(), times[:early], self.reach
            states = chain(uniformized(*problem, discrete=self.discrete), states)
        return iter(states), self._rounding(times, early, rounding)

    def observed(self, times: Floats, observe: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        """Linear functions of the state as [time, function], and bounds on their rounding."""
        early, states, rounding = self._late(times)
        rows = [*map(observe, states)]
        if early:
            problem = self.jump, self.rate, self._first(), times[:early], self.reach
            rows[:0] = observed(*problem, observe, self.discrete)
        return np.array(rows), self._rounding(times, early, rounding)
