"""The slowest mode of a jump matrix U, found by its powers and taken only once it is shown alone.

A state that has stopped changing its shape proves little: it may be a mixture of modes that are
all too slow for rounding to show, such as outbreaks in two parts of a graph. So the same shape must
also be reached from one configuration, in every element. Then no slow passage divides it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from epiderive.agents.arguments import Integers
from epiderive.agents.loops import TINY, ratio_bounds
from epiderive.agents.uniformization import ROUNDING, Jump
from epiderive.core import Floats
from epiderive.core.progress import progress

_SPAN = 32  # the fewest jumps between two comparisons


@dataclass(frozen=True)
class SlowMode:
    """After `jumps` jumps the state is `alive`, but for what the absorbing `sinks` have `held`.

    Each further jump keeps the shape of `alive`, and moves `flux` of it into the sinks.
    """

    jumps: int
    alive: Floats
    sinks: Integers
    held: Floats
    flux: Floats

    def holds_from(self, discrete: bool) -> float:
        """The mean number of jumps at which fewer than `jumps` have a chance below TINY."""
        depth = 0 if discrete else -math.log(TINY) / 2
        return (math.sqrt(self.jumps + depth) + math.sqrt(depth)) ** 2

    def at(self, jumps: float, discrete: bool) -> Floats:
        """The state after so many jumps, or after a Poisson number of them with this mean."""
        mass, lost = self.alive.sum(), self.flux.sum()
        # One minus the eigenvalue would have no digits; the flux is a sum of positive terms.
        decay, shares = (lost / mass, self.flux / lost) if lost else (0.0, self.flux)
        per_jump = math.log1p(-decay)
        exponent = jumps * (per_jump if discrete else -decay) - self.jumps * per_jump
        state = self.alive * math.exp(exponent)
        state[self.sinks] = self.held - math.expm1(exponent) * mass * shares
        return state


def _powers(jump: Jump, length: int, start: int) -> Iterator[Floats]:
    """U, U², ... times a unit vector, each valid until the next is taken."""
    state, spare = np.zeros((2, length))
    state[start] = 1
    while True:
        jump(state, spare)
        state, spare = spare, state
        yield state


def _after(count: int, powers: Iterator[Floats], sinks: Integers) -> tuple[Floats, Floats]:
    """Go on by some jumps, and take out what the sinks have gained."""
    state = next(islice(powers, count - 1, None))
    gained, state[sinks] = state[sinks], 0
    state[state < TINY] = 0
    return state, gained


def _is_alone(jump: Jump, alive: Floats, sinks: Integers, most: int) -> bool:
    """Whether the likeliest configuration alone leads to this shape, within a factor of 2."""
    powers = _powers(jump, len(alive), int(alive.argmax()))
    for _ in range(most // _SPAN):
        low, high = ratio_bounds(_after(_SPAN, powers, sinks)[0], alive)
        if high < 2 * low:
            return True
    return False


def slow_mode(jump: Jump, length: int, start: int, sinks: Integers, most: float) -> SlowMode | None:
    """The mode that is left of a start in one state, if that is shown within `most` jumps."""
    powers, before = _powers(jump, length, start), np.zeros(length)
    held, done, span = np.zeros(len(sinks)), 0, _SPAN
    with progress("seeking the slowest mode") as report:
        while done + span <= most:
            for _ in range(span // _SPAN):
                alive, gained = _after(_SPAN, powers, sinks)
                held += gained
                done += _SPAN
                report(done / most)
            low, high = ratio_bounds(before, alive)
            if low > high:  # nothing is left to follow
                return SlowMode(done, 0 * alive, sinks, held / held.sum(), 0 * held)
            is_steady = high - low < ROUNDING * span * high
            span = _SPAN * (1 + done // (8 * _SPAN))
            if is_steady:
                jump(alive, before)
                low, high = ratio_bounds(before, alive)  # in steps, it may alternate instead
                if high - low < 1e-12 * high and _is_alone(jump, alive, sinks, done):
                    total = alive.sum() + held.sum()
                    return SlowMode(done, alive / total, sinks, held / total, before[sinks] / total)
                span = done
            before[:] = alive
    return None
