"""What interrupts smooth rates: switches, events, and new values of the parameters.

A switch is the argument of a `step`. Its side stays fixed within a leg of the integration, and so
is one of the constants. A leg ends where an argument changes sign.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from epiderive.codegen.runtime.arguments import Links, _grouped
from epiderive.codegen.runtime.interface import _array, _default_tol, _in_place, _inline, _zeros
from epiderive.codegen.runtime.typedefs import Array

# Each is a time, and the parameters' values from then on by their names.
Changes: TypeAlias = Sequence[tuple[Any, Mapping[str, Any]]]
# How much later something happens at order 1, and what it does to the states as they are then.
_Act: TypeAlias = tuple[Any, Callable[[], None]]

# A switch may flip so often within a moment.
_CHATTER = 12
_MOST_FLIPS = 30_000


class _Layout(NamedTuple):
    """The slots of the series that tell of stops.

    The arguments of the `switches` start at `first`, and the rates hold `watched` of them. An
    event is the slot of its time, and for each jump those of the state and the amount, and a count.
    """

    first: int = 0
    watched: int = 0
    switches: int = 0
    events: tuple[tuple[int, tuple[tuple[int, int, int], ...]], ...] = ()
    goes_back: bool = False  # whether the links are needed in reverse


@_inline
def _trusted(terms: Array, x: Any, tol: Any) -> Any:
    """A stretch up to x over which the last two terms of a polynomial do not count."""
    for _ in range(200):
        size, tail, power = 0 * x, 0 * x, 1 + 0 * x
        for n in range(len(terms)):
            size += abs(terms[n]) * power
            tail += abs(terms[n]) * power if n >= len(terms) - 2 else 0
            power *= x
        if not tail > tol * size + 1e-250 and size < math.inf:
            break
        x *= 0.7
    return x


@_inline
def _crossing(terms: Array, sign: Any, stretch: Any, eps: Any) -> Any:
    """Where sign times the polynomial first falls below 0, or below its start; else infinity.

    Each move is one that a bound on the curvature shows to be safe, so no narrow dip is missed.
    """
    lowest = 0
    while lowest < len(terms) and (sign * terms[0] <= 0 if lowest == 0 else terms[lowest] == 0):
        lowest += 1
    x, window = 0 * stretch, stretch
    while lowest < len(terms) and x < stretch:
        window = min(window, stretch - x)
        value, slope, bound = 0 * x, 0 * x, 0 * x
        for n in range(len(terms) - lowest - 1, -1, -1):
            value, slope = value * x + sign * terms[lowest + n], slope * x + value
            if n > 1:
                bound = bound * (x + window) + n * (n - 1) * abs(terms[lowest + n])
        if not value > 0:
            return x if value <= 0 else math.inf
        safe = window
        if not value + window * (slope - bound * window / 2) > 0:
            root = (slope * slope + 2 * bound * value) ** 0.5
            safe = 2 * value / (root - slope) if slope < 0 else (root + slope) / bound
            if slope < 0 and safe < eps * x:
                return x + safe
        if not x + safe > x:
            return x if slope < 0 else math.inf
        x, window = x + safe, 4 * safe
    return math.inf


@_in_place
def _find_switch(series: Array, clock: Any, tol: Any, watch: Any) -> None:
    """Shorten the coming step so that it ends at the first switch, and note when each one comes."""
    sides, due, limits, first = watch
    end, eps, moment = limits[0], limits[1], limits[2]
    stretch = min(clock.reach, (end + moment - clock.now) / clock.step)
    for row in range(len(due)):
        for node in range(series.shape[3]):
            stretch = _trusted(series[first + row, :-1, 0, node], stretch, tol / 1000 + eps)
    clock.reach, clock.stop = stretch * (1 + 1000 * eps), end
    for row in range(len(due)):
        for node in range(series.shape[3]):
            terms = series[first + row, :-1, 0, node]
            x = _crossing(terms, 2 * sides[row, node] - 1, stretch, eps)
            due[row, node] = clock.now + x * clock.step
            if due[row, node] < end - moment:
                clock.stop = min(clock.stop, due[row, node])


class _Stops:
    """`setup(sides, **parameters)` gives the constants."""

    def __init__(
        self,
        setup: Callable[..., Any],
        parameters: Mapping[str, Array],
        changes: Changes,
        layout: _Layout,
        n_nodes: int,
    ) -> None:
        self.setup, self.parameters, self.layout = setup, dict(parameters), layout
        self.sides, self.due = (
            _zeros((layout.switches, n_nodes)) + 1,
            _zeros((layout.watched, n_nodes)),
        )
        # The leg's end, the precision, and the span within which two times are one.
        self.limits = _array([0, _default_tol() / 500, 0])
        self.changes = [(_array(time).item(), self._checked(values)) for time, values in changes]
        starts = [0, *(time for time, _ in self.changes)]
        if not all(a <= b for a, b in zip(starts, starts[1:], strict=False)):  # noqa: RUF007
            raise ValueError("the times of the changes must be sorted, and 0 or later")
        self.changes.reverse()
        self.at: list[list[Any]] = []

    def _checked(self, values: Mapping[str, Any]) -> dict[str, Array]:
        if unknown := [name for name in values if name not in self.parameters]:
            raise ValueError(f"changes: there is no parameter {unknown[0]!r}")
        shapes = {name: self.parameters[name].shape for name in values}
        return {x: _grouped(x, values[x], shape[:-1], shape[-1]) for x, shape in shapes.items()}

    def constants(self) -> Any:
        return self.setup(self.sides, **self.parameters)

    def arguments(self, links: Links) -> tuple[Any, ...]:
        """What the kernel takes beyond that of smooth rates."""
        watch = self.sides, self.due, self.limits, self.layout.first
        return watch, (links.reversed if self.layout.goes_back else links).packed

    def attach(self, run: Any) -> None:
        """`run.take(0)` works out the first two coefficients of all series."""
        self.take, self.series, self.factors = run.take, run.series, run.factors
        self.clock, self.n_states, self.now = run.clock, run.n_states, run.clock.origin

    def place(self, time: Any) -> None:
        """Put each switch on the side that it has at this time, for the run's present states."""
        self.now = time
        if self.layout.switches or self.layout.events:
            self._settle(np.ones(self.sides.shape, bool))

    def run(self, run: Any, out: Array) -> None:
        """Fill `out`."""
        self.attach(run)
        series, clock, times, progress = run.series, run.clock, run.times, run.control.progress
        end = times[-1]
        self._change()
        self.place(self.now)
        self.at = self._times_of_events()
        if not all(x >= 0 for row in self.at for x in row):
            raise FloatingPointError("the time of an event must be 0 or later")
        # A state at a later start is, like an output, the one after any event at that time.
        waiting = sorted({x for row in self.at for x in row if x > self.now or x == self.now == 0})
        recent, total, since = np.zeros(self.due.shape), np.zeros(self.due.shape), self.now
        crossing = np.zeros(self.due.shape, bool)
        while True:
            acts = [*self._crossings(crossing), (0, self._change)]
            if waiting and waiting[0] == self.now:
                acts += self._events(waiting.pop(0))
            # What happens at once takes the order that it has as the small parameter grows.
            for delay, act in sorted(acts, key=lambda pair: pair[0]):
                act()
                self._shift(-delay)
            here = np.asarray(times == self.now, bool)
            out[:, :, here] = series[: self.n_states, 0, :, None]
            clock.output += np.count_nonzero(here[int(clock.output) :])
            if self.now == end:
                return
            until = min([end, *waiting[:1], *(time for time, _ in self.changes[-1:])])
            self.limits[0], self.limits[2] = until - self.now, 8 * self.limits[1] * until
            self.due[:] = math.inf
            self.now = run.leg(self.now, until)
            moment = self.limits[2] if self.now == until else 10 * self.limits[1] * clock.now
            crossing = np.asarray(self.due <= clock.now + moment, bool)
            if self.now - since > 1e-9 * end:
                recent[:], since = 0, self.now
            recent, total = recent + crossing, total + crossing
            if recent.max(initial=0) > _CHATTER or total.max(initial=0) > _MOST_FLIPS:
                raise self._stopped(
                    "a switch flips back and forth without end, as each side drives it to the "
                    "other; use a smooth one, such as (1 + tanh(k*x))/2"
                )
            if progress is not None and self.now < end:
                progress(float(self.now / end))

    def _times_of_events(self) -> list[list[Any]]:
        return [list(self.series[slot, 0, 0]) for slot, _ in self.layout.events]

    def _probe(self) -> Array:
        """The switches' arguments now, as [row, power, order, node]."""
        clock, step, layout = self.clock, self.clock.step, self.layout
        clock.origin, clock.now, clock.step = self.now, 0 * self.now, 1 + 0 * self.now
        self.take(0)
        clock.step = step
        return np.array(self.series[layout.first : layout.first + layout.switches, :2])

    def _update(self) -> None:
        self.factors[:] = _array(self.constants()).reshape(self.factors.shape)

    def _change(self) -> None:
        if self.changes and self.changes[-1][0] <= self.now:
            before = self._probe() if self.layout.switches or self.layout.events else None
            while self.changes and self.changes[-1][0] <= self.now:
                self.parameters |= self.changes.pop()[1]
            self._update()
            if before is not None:
                self._settle(before=before)
            if self.at and self.at != self._times_of_events():
                raise self._stopped("a parameter changes that sets the time of an event")

    def _settle(self, moved: Any = False, before: Any = None) -> None:
        """Put on their side those switches whose arguments have jumped, and those of events."""
        unwatched = (np.arange(self.layout.switches) >= self.layout.watched)[:, None]
        for _ in range(self.layout.switches + 2):
            after = self._probe()
            value, rate = after[:, 0, 0], after[:, 1, 0]
            jumped = moved | unwatched | (before is not None and value != before[:, 0, 0])
            on = value >= 0
            if after.shape[2] > 1:
                # On the edge, the small parameter decides the side that the solution starts from.
                edge = jumped & (value == 0) & (after[:, 0, 1] < 0)
                if (edge & (rate == 0)).any():
                    raise self._stopped("a switch stands at its edge, where there is no derivative")
                on &= ~edge | unwatched
            wrong = np.asarray(jumped & (on != (self.sides == 1)), bool)
            if not wrong.any():
                return
            self.sides[wrong] = 1 - self.sides[wrong]
            self._update()
            moved, before = False, after

    def _stopped(self, what: str) -> FloatingPointError:
        return FloatingPointError(f"at t = {float(self.now):.6g} {what}")

    def _delays(self, terms: Array, rates: Any) -> Array:
        """How far the times at which these series [place, order] are 0 move at order 1."""
        if not (moves := np.asarray(terms[:, 1:] != 0, bool).any(axis=1)).any():
            return 0 * terms[:, 0]
        if terms.shape[1] > 2 or (moves & (rates == 0)).any():
            raise self._stopped(
                "there is a switch or an event whose time depends on the small parameter; past it, "
                "the series has no order above 1"
            )
        return -terms[:, 1] / np.where(moves, rates, 1)

    def _shift(self, delay: Any) -> None:
        """Order 1 of the states as it is `delay` times the small parameter later."""
        if delay != 0:
            self._probe()
            self.series[: self.n_states, 0, 1] += delay * self.series[: self.n_states, 1, 0]

    def _crossings(self, crossing: Array) -> list[_Act]:
        if not crossing.any():
            return []
        (rows, nodes), first = np.nonzero(crossing), self._probe()
        delays = self._delays(first[rows, 0, :, nodes], first[rows, 1, 0, nodes])

        def cross(delay: Any) -> None:
            before = self._probe()
            # One whose argument has jumped since then is on its side already.
            chosen = (delays == delay) & (before[rows, 0, 0, nodes] == first[rows, 0, 0, nodes])
            self._shift(delay)
            self.sides[rows[chosen], nodes[chosen]] = 1 - self.sides[rows[chosen], nodes[chosen]]
            self._update()
            self._settle(before=before)

        return [(delay, partial(cross, delay)) for delay in set(delays)]

    def _events(self, time: Any) -> list[_Act]:
        self._probe()
        acts: list[_Act] = []
        for (slot, jumps), times in zip(self.layout.events, self.at, strict=True):
            if (places := np.flatnonzero([x == time for x in times])).size:
                delays = self._delays(self.series[slot, 0][:, places].T, -1)
                acts += [
                    (x, partial(self._jump, jumps, places[delays == x], x)) for x in set(delays)
                ]
        return acts

    def _jump(self, jumps: Sequence[tuple[int, int, int]], nodes: Array, delay: Any) -> None:
        self._settle()
        series, before = self.series, self._probe()
        amounts = [series[first : first + count, :2].copy() for _, first, count in jumps]
        self._shift(delay)
        for (state, _, count), amount in zip(jumps, amounts, strict=True):
            if delay != 0:
                amount[:, 0, 1] += delay * amount[:, 1, 0]
            series[state : state + count, 0][..., nodes] += amount[:, 0][..., nodes]
        if not all(abs(x) < math.inf for x in series[: self.n_states, 0, :, nodes].flat):
            raise self._stopped("an event's amount is infinite or undefined")
        self._settle(before=before)
