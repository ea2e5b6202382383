"""exp(-H t) as a Poisson mixture of the powers of U = 1 - H / rate.

With `rate` at least the fastest rate out of any state, U has no negative element. Nothing is then
subtracted, so even very small probabilities keep their digits. The paper's T is U at the rate
1/dt, so in `discrete` time the mixture is one power.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from epiderive.agents.loops import TINY, add_mixtures
from epiderive.core import Floats, InputError
from epiderive.core.progress import progress

Vector: TypeAlias = NDArray[Any]
Jump: TypeAlias = Callable[[Vector, Vector], object]

ROUNDING = (
    5e-16  # what a jump may add to the summed error; it tends to round the same way each time
)
MOST_JUMPS = 1e7
_WORKING_BYTES = 1.1e9
_MOST_OUTPUTS, _MOST_POWERS = 8, 4
_OBSERVED_AT_ONCE = 256


def poisson(mean: float, cut: float, reach: int = 0) -> tuple[int, Floats]:
    """The first count that is kept, and the probabilities from there on.

    They end at `cut` of the largest, or of that of `reach` if this count comes later. Low counts
    are all kept, since they hold most of what is left of a dying outbreak.
    """
    if mean == 0:
        return 0, np.ones(1)
    mode, depth = int(mean), -math.log(cut)
    width = int(math.sqrt(2 * depth * mean) + depth) + 2
    lowest = max(mode - int(math.sqrt(-2 * math.log(TINY) * mean)) - 2, 0)
    with np.errstate(under="ignore"):
        above = np.cumprod(mean / np.arange(mode + 1, max(mode, reach) + width))
        below = np.cumprod(np.arange(mode, lowest, -1) / mean)
        above = above[above > cut * (above[reach - mode - 1] if reach > mode else 1)]
        below = below[below > TINY]
        weights = np.concatenate([below[::-1], [1], above])
        return mode - len(below), weights / weights.sum()


def jump_rate(fastest: float, dt: float) -> float:
    """The rate of U, given the fastest rate out of a state; dt is 0 in continuous time."""
    if fastest * dt > 1 + 1e-14:
        raise InputError(
            f"T has a negative entry: one configuration's rates add up to {fastest:.6g}, so dt can "
            f"be at most 1/{fastest:.6g}, not {dt:g}"
        )
    return max(fastest, 1 / dt if dt else TINY)


def _mixture(jumps: float, cut: float, reach: int, discrete: bool) -> tuple[int, Floats]:
    return (round(jumps), np.ones(1)) if discrete else poisson(jumps, cut, reach)


def _layout(size: int) -> tuple[int, int]:
    """How many outputs share one run of powers, and how many powers are added at once."""
    room = int(_WORKING_BYTES) // size - 1
    powers = max(2, min(_MOST_POWERS, room // 2))
    return max(1, min(_MOST_OUTPUTS, room - powers)), powers


def vectors_needed(length: int) -> int:
    """The vectors of this length that `uniformized` holds, with the state."""
    return 1 + sum(_layout(8 * length))


def _rows(count: int, like: Vector) -> Vector:
    """Zeroed vectors that begin on a cache line, so that no wide load has to read two."""
    store = np.zeros(count * len(like) + 8, like.dtype)
    skip = -store.ctypes.data % 64 // like.itemsize
    return store[skip:][: count * len(like)].reshape(count, -1)


def check_finite(rate: float, times: Floats) -> None:
    if rate * float(times[-1]) > 1 / TINY:
        raise InputError(f"times reach {times[-1]:g}, which is too long for these rates")


def check_length(rate: float, times: Floats) -> None:
    if rate * float(times[-1]) > MOST_JUMPS:
        raise InputError(
            f"times reach {times[-1]:g}, but with rates that add up to {rate:g} this method keeps "
            f"its digits only until t = {MOST_JUMPS / rate:.3g}"
        )


def observed(
    jump: Jump,
    rate: float,
    state: Floats,
    times: Floats,
    reach: int,
    observe: Callable[[Floats], Floats],
    discrete: bool = False,
) -> Floats:
    """Linear functions of the state, as [time, function].

    They can be mixed in place of the states, so one run of powers serves all times.
    """
    check_length(rate, times)
    mixtures = [_mixture(rate * time, 1e-20, reach, discrete) for time in times]
    needed = np.zeros(max(first + len(weights) for first, weights in mixtures), bool)
    for first, weights in mixtures:
        needed[first : first + len(weights)] = True
    powers, width = _rows(2, state), len(observe(state))
    powers[0] = state
    sums, seen = np.zeros((len(times), width)), np.zeros((_OBSERVED_AT_ONCE, width))
    with progress("evolving") as report:
        for power, is_needed in enumerate(needed):
            if power:
                jump(powers[1 - power % 2], powers[power % 2])
            slot = power % len(seen)
            if is_needed:
                seen[slot] = observe(powers[power % 2])
            if slot == len(seen) - 1 or power == len(needed) - 1:
                _add(sums, seen[: slot + 1], power - slot, mixtures)
            report(power / len(needed))
    return sums


def uniformized(
    jump: Jump,
    rate: float,
    state: Vector,
    times: Floats,
    reach: int = 0,
    cut: float = 1e-16,
    discrete: bool = False,
) -> Iterator[Vector]:
    """The state at each time. `jump(x, out)` applies U.

    `state` is overwritten, and each result is valid only until the next is asked for.
    """
    check_length(rate, times)
    n_outputs, n_powers = _layout(state.nbytes)
    sums, powers = _rows(min(n_outputs, len(times)), state), _rows(n_powers, state)
    now = 0.0
    with progress("evolving") as report:
        for group in np.array_split(times, math.ceil(len(times) / n_outputs)):
            mixtures = [_mixture(rate * (time - now), cut, reach, discrete) for time in group]
            count = max(first + len(weights) for first, weights in mixtures)
            sums[:] = 0
            powers[0] = state
            for power in range(count):
                slot = power % n_powers
                if power:
                    jump(powers[slot - 1], powers[slot])
                if slot == n_powers - 1 or power == count - 1:
                    _add(sums, powers[: slot + 1], power - slot, mixtures)
                    report((now + (group[-1] - now) * power / count) / (times[-1] or 1))
            state[:], now = sums[len(group) - 1], group[-1]
            yield from sums[: len(group)]


def _add(sums: Vector, powers: Vector, lowest: int, mixtures: list[tuple[int, Floats]]) -> None:
    """Add some powers to all sums that take them, in one pass over memory."""
    factors = np.zeros((len(mixtures), len(powers) + 3))  # the loop takes four at a time
    for row, (first, weights) in zip(factors, mixtures, strict=True):
        if (skipped := first - lowest) < len(powers):
            taken = weights[max(-skipped, 0) : len(powers) - skipped]
            row[max(skipped, 0) :][: len(taken)] = taken
    used = np.flatnonzero(factors.any(axis=1))
    if used.size:
        rows = slice(used[0], used[-1] + 1)
        add_mixtures(sums[rows].view(float), powers.view(float), factors[rows])


def sparse_jump(generator: Any, rate: float) -> Jump:
    """U for a generator that is given as a sparse matrix."""
    matrix = (rate * sparse.eye_array(generator.shape[0]) - generator).tocsr() / rate
    return lambda state, out: np.copyto(out, matrix @ state)
