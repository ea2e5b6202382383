"""A tridiagonal block in time, worked only where its state is not negligible.

Where it is cheap, the block is uniformized, and each amplitude is right to its own digits. Long
or stiff runs take L-stable Padé steps instead, whose error is bounded in sum, and for probabilities
also one by one down to a floor. Once only the slowest mode is left, it decays in closed form.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from epiderive.agents.loops import SMALLEST, TINY, mix_powers, rational_step, support
from epiderive.agents.uniformization import MOST_JUMPS, ROUNDING, check_finite, poisson
from epiderive.core import Floats, InputError

_POLES = 8
_JUMPS_AT_ONCE = 3000
_CLOSEST = 1e-12  # two Padé steps cannot be compared more closely
_STEP_ROUNDING = 2e-15  # what a pair of them may add to the summed error
_RELATIVE = 1e-3  # how closely they must agree on each probability
_DROPPED = 1e-5  # what one step may cut off, as a share of its allowed error
_BELOW_FLOOR = 1e-8  # the same, as a share of the least probability that is followed
_MOST_AMPLIFIED = 100.0
_STIFFEST = 1e28  # beyond this rate times time, rounding stalls the Padé steps
_SETTLING = 100  # the jumps for each state after which a run is compared with its slowest mode


@dataclass(frozen=True)
class Chain:
    """The rates from each state to the next, to the one before, and out of the chain."""

    up: Floats
    down: Floats
    loss: Floats
    absorbs: bool = False  # whether state 0 is that of no infected
    # Gives the slowest mode's shares from state 1 on, and the logarithm of its lifetime.
    slowest_mode: Callable[[], tuple[Floats, float]] | None = None

    @property
    def exit(self) -> Floats:
        return self.up + self.down + self.loss

    def part(self, low: int, high: int) -> "Chain":
        return Chain(self.up[low:high], self.down[low:high], self.loss[low:high])

    @property
    def barrier(self) -> float:
        """The logarithm of how much the rates favour the likeliest state over state 1."""
        up, down = self.up[1:-1], self.down[2:]
        with np.errstate(divide="ignore"):
            return float((np.log(up[up > down]) - np.log(down[up > down])).sum())

    def uniformizing_cost(self, times: Floats, tol: float) -> float:
        """The elements that it updates; infinite if its rounding could add up to `tol`."""
        jumps = float(self.exit.max()) * float(times[-1])
        if jumps * ROUNDING > tol:
            return math.inf
        return len(self.up) * (jumps + 200 * len(times) + 37 * math.sqrt(jumps * len(times)))


class Window(NamedTuple):
    """The amplitudes from state `first` on, and apart from them what state 0 has absorbed."""

    first: int
    values: Floats
    absorbed: float = 0.0


@cache
def _pade_factors() -> Any:
    """The approximant of exp(-z) with one zero less than poles, as real quadratic factors."""

    def roots(degree: int, sign: int) -> Any:
        terms = [
            sign**k * math.comb(degree, k) / math.perm(2 * _POLES - 1, k) for k in range(degree + 1)
        ]
        found = np.roots(terms[::-1])
        return sorted(found[found.imag >= 0], key=lambda root: root.imag)

    factors = []
    for zero, pole in zip(roots(_POLES - 1, -1), roots(_POLES, 1), strict=True):
        square = abs(pole) ** 2
        residue = (1 - pole / zero) * square / (2j * pole.imag)
        if zero.imag:
            residue *= 1 - pole / zero.conjugate()
        factors.append((square / abs(zero) ** 2 if zero.imag else 0, residue, -pole))
    return tuple(tuple(map(complex, factor)) for factor in factors)


class Run:
    """One chain's state, from amplitude 1 at `start`.

    `gain` is the factor by which the caller may magnify the amplitudes; their error is `tol` over
    it. Without one they are probabilities: their error is `tol` times what is not absorbed,
    and each keeps its own digits down to `floor`. `rounding` bounds what rounding has added.
    """

    def __init__(
        self, chain: Chain, start: int, tol: float, floor: float, gain: float | None = None
    ) -> None:
        self.chain, self.tol, self.floor, self.gain = chain, tol, floor, gain
        self.now = self.rounding = 0.0
        self.window = self._trimmed(start, np.ones(1), 0.0, 0.0)
        self.step = math.inf
        self.margins = [32, 32]

    def follow(
        self, times: Floats, exact: bool, report: Callable[[float], None]
    ) -> Iterator[Window]:
        """The state at each time; with `exact`, by uniformization alone."""
        fastest = float(self.chain.exit.max())
        check_finite(fastest, times)
        settling = _SETTLING * len(self.chain.up) / (fastest or TINY)
        longest = self._longest(fastest)
        may_settle = not exact or times[-1] > longest  # it has fewer digits in the far tails
        at = 0
        while at < len(times):
            if times[at] <= self.now or self._is_still():
                yield self.window
                at += 1
            elif may_settle and settling < self.now < times[-1] / 2 and (mode := self._settled()):
                yield from (self._decayed(*mode, time) for time in times[at:])
                return
            elif times[-1] > longest and max(self.now, settling) > longest:
                raise InputError(
                    f"times reach {times[-1]:g}, but this run does not settle in one slow mode by "
                    f"t = {longest:.3g}, and cannot be followed further"
                )
            elif exact or self._mass() * (self.gain or 0) > _MOST_AMPLIFIED:
                cut = TINY if exact else max(_DROPPED * self.tol / (self.gain or 1), TINY)
                self._uniformize(times[at], cut)
            elif passed := self._leap(times[at : at + 2]):
                yield passed
                at += 1
            report(self.now / (times[-1] or 1))

    def doubt(self, amplitude: float, exact: bool) -> float:
        """An amplitude's error, with room for a few digits in a sum that it does not exceed."""
        if exact:
            return min(1e-11 * abs(amplitude), self.tol / 10)
        if self.gain is None:
            return min(1e-6 * abs(amplitude), self.tol / 10) + self.floor
        return self.tol / 10 / self.gain

    def _longest(self, fastest: float) -> float:
        """The time that steps can reach."""
        return _STIFFEST / (fastest or TINY)

    def _is_still(self) -> bool:
        first, values, _ = self.window
        return not self.chain.part(first, first + len(values)).exit.any()

    @cached_property
    def _mode(self) -> tuple[Floats, float] | None:
        with suppress(InputError):  # without it, the steps go on
            return self.chain.slowest_mode() if self.chain.slowest_mode else None
        return None

    def _settled(self) -> tuple[Floats, float] | None:
        """The slowest mode, if the state agrees with it in sum and in each element.

        The exact evolution has no negative element, so neither difference can grow again.
        """
        if self._mode is None:
            return None
        mass = self._mass()
        expected = mass * self._mode[0]
        errors = abs(self._widened(len(expected), len(expected))[2][1:] - expected)
        if errors.sum() > mass * max(self.tol / 10, _CLOSEST):
            return None
        return self._mode if (errors <= 1e-6 * expected + self.floor).all() else None

    def _lifetimes(self, elapsed: float, log_lifetime: float) -> float:
        """Minus the logarithm of the slowest mode's share that is left after some time."""
        return math.exp(min(math.log(elapsed) - log_lifetime, 10))

    def _decayed(self, shares: Floats, log_lifetime: float, time: float) -> Window:
        mass, spent = self._mass(), self._lifetimes(time - self.now, log_lifetime)
        # The lifetime's logarithm is a sum over the states, and carries their rounding.
        doubt = ROUNDING * (10 + abs(log_lifetime)) * math.sqrt(len(shares))
        self.rounding = max(self.rounding, doubt * spent * math.exp(-spent))
        absorbed = self.window.absorbed - mass * math.expm1(-spent)
        return self._trimmed(1, mass * math.exp(-spent) * shares, absorbed, TINY)

    def _mass(self) -> float:
        return float(abs(self.window.values).sum())

    def _trimmed(self, first: int, values: Floats, absorbed: float, negligible: float) -> Window:
        if first == 0 and self.chain.absorbs:
            first, values, absorbed = 1, values[1:], absorbed + values[0]
        low, high = support(values, negligible)
        return Window(first + low, values[low:high], absorbed)

    def _widened(self, below: int, above: int) -> tuple[int, int, Floats]:
        first, values, _ = self.window
        low, high = max(first - below, 0), min(first + len(values) + above, len(self.chain.up))
        state = np.zeros(high - low)
        state[first - low :][: len(values)] = values
        return low, high, state

    def _uniformize(self, until: float, cut: float) -> None:
        first, weights = poisson(_JUMPS_AT_ONCE, cut)
        reach = first + len(weights)
        low, high, state = self._widened(reach, reach)
        part = self.chain.part(low, high)
        rate = float(part.exit.max())
        then = min(until, self.now + _JUMPS_AT_ONCE / rate) if rate else until
        if rate:
            chances = part.up / rate, part.down / rate, (rate - part.exit) / rate
            mix_powers(state, *chances, *poisson(rate * (then - self.now), cut))
        self.rounding += ROUNDING * (rate * (then - self.now) + 1)
        self.now, self.window = then, self._trimmed(low, state, self.window.absorbed, cut)

    def _plan(self, ahead: Floats) -> tuple[float, float, float, bool]:
        """Two steps of like length, the time that they reach, and whether an output parts them."""
        if self.step == math.inf:
            first, values, _ = self.window
            fastest = float(self.chain.part(first, first + len(values)).exit.max())
            self.step = min(ahead[-1] - self.now, 1 / fastest if fastest else math.inf)
        gap, following = ahead[0] - self.now, ahead[-1] - ahead[0]
        if max(gap, following) <= self.step and gap / 2 <= following <= 2 * gap:
            return gap, following, ahead[-1], True
        if gap <= 2 * self.step:
            return gap / 2, gap / 2, ahead[0], False
        step = min(self.step, gap / 4)
        return step, step, self.now + 2 * step, False

    def _leap(self, ahead: Floats) -> Window | None:
        """Try two Padé steps, and return the state between them if that is an output.

        They are kept if one step over both agrees with them. That step's error is thousands of
        times theirs, which leaves room for the errors of all steps to add up.
        """
        first, second, then, has_output = self._plan(ahead)
        mass = self._mass()
        allowed = self.tol * (1 / self.gain if self.gain else max(mass, self.floor))
        allowed = max(allowed, _CLOSEST * mass)
        low, high, coarse = self._widened(*self.margins)
        # An end of the window that is not the chain's holds what reaches it, to show a leak.
        ends = [end for end, cut in ((0, low > 0), (-1, high < len(self.chain.up))) if cut]
        part = self.chain.part(low, high)
        rates = part.up.copy(), part.down.copy(), part.loss.copy()
        for rate in rates:
            rate[ends] = 0
        work = np.empty((high - low, 2), complex)
        middle = coarse.copy()
        rational_step(middle, *rates, first, _pade_factors(), work)
        fine = middle.copy()
        rational_step(fine, *rates, second, _pade_factors(), work)
        rational_step(coarse, *rates, first + second, _pade_factors(), work)
        errors, negligible = abs(fine - coarse), _DROPPED * allowed
        error = float(errors.sum()) / allowed
        if self.gain is None:
            error = max(error, float((errors / (abs(fine) + self.floor)).max()) / _RELATIVE)
            negligible = min(negligible, _BELOW_FLOOR * self.floor)
        if not error < math.inf or then == self.now:
            raise InputError(f"the steps cannot pass t = {self.now:g} within tol = {self.tol:g}")
        stretch = min(max(0.85 * (error + TINY) ** (-1 / (2 * _POLES)), 0.3), 2.5)
        if error > 1:
            self.step = stretch * min(first, second)
            return None
        if leaks := [end for end in ends if abs(fine[end]) + abs(middle[end]) > negligible]:
            for end in leaks:
                self.margins[end] *= 4
            return None
        before = self.window
        self.rounding += _STEP_ROUNDING
        self.now, self.window = then, self._trimmed(low, fine, before.absorbed, negligible)
        longer = stretch * max(first, second)
        if stretch > 1 and first < self.step:  # an output cut these steps short
            longer = max(longer, min(self.step * stretch**0.5, max(self.step, 3 * first)))
        self.step = longer
        moved = before.first - self.window.first
        spread = moved, len(self.window.values) - len(before.values) - moved
        self.margins = [32 + len(self.window.values) // 8 + 4 * max(n, 0) for n in spread]
        return self._trimmed(low, middle, before.absorbed, negligible) if has_output else None


class Steps(Run):
    """The same in discrete time, with T's `chances` to go up, to go down and to stay."""

    def __init__(
        self, chain: Chain, start: int, tol: float, chances: Sequence[Floats], dt: float
    ) -> None:
        super().__init__(chain, start, tol, SMALLEST)
        self.chances, self.dt = chances, dt

    def _longest(self, fastest: float) -> float:
        return MOST_JUMPS * self.dt

    def _lifetimes(self, elapsed: float, log_lifetime: float) -> float:
        lost = math.exp(math.log(self.dt) - log_lifetime)  # in one step
        stretch = -math.log1p(-lost) / lost if lost else 1
        return stretch * super()._lifetimes(elapsed, log_lifetime)

    def _uniformize(self, until: float, cut: float) -> None:
        left = round((until - self.now) / self.dt)
        count = min(left, _JUMPS_AT_ONCE)
        low, high, state = self._widened(count, count)
        up, down, stay = (chance[low:high].clip(0) for chance in self.chances)
        mix_powers(state, up, down, stay, count, np.ones(1))
        self.now = until if count == left else (round(self.now / self.dt) + count) * self.dt
        self.window = self._trimmed(low, state, self.window.absorbed, cut)
        self.rounding += ROUNDING * count
