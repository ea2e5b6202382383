"""An integration: Taylor steps in time, and implicit ones where those cost less."""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from epiderive.codegen.runtime.advancing import _advance
from epiderive.codegen.runtime.arguments import Links, _aligned
from epiderive.codegen.runtime.interface import (
    _array,
    _cauchy,
    _default_tol,
    _digits,
    _empty,
    _is_float,
    _record,
    _routine,
    _stiff_path,
    _zeros,
)
from epiderive.codegen.runtime.typedefs import Array
from epiderive.codegen.runtime.weights import _weights

_MOST_STEPS = 1e8
# So many steps must look stiff before implicit ones are tried.
_PATIENCE = 4


class Control(NamedTuple):
    """How an integrator works.

    tol: the errors of all steps, each relative to its own state, add up to less than this;
        by default three digits short of the working precision.
    growth: a bound on the rate at which errors can grow. A state below `size` times
        exp(-growth * time left) cannot matter to the result, and is followed less closely.
    size: each node's size; by default the sum of its states.
    least: a lower limit for all states, or one for each, that rounding may not pass.
    progress: called with the share of the work done, now and then in a long run.
    own: if above 0, each value of order 0 is also held to about this share of itself, however
        small it is beside `size`. That holds down to 1e-250, where values are lost.
    on_loss: with `own`, called at the end with any states that have come near to being lost.
    hold: with `own`, values are held at this level and so cannot be lost; if it is negative, those
        below its size are dropped. The difference that this makes shows what lost ones can do.
    start: the time at which the states are given. Above 0, events at that time are over.
    on_rounding: called at the end with what rounding may have added in implicit steps, in the
        measure of `tol`. By default there is a RuntimeWarning if that passes both `tol` and 1e-8.
    """

    tol: Any = None
    growth: Any = math.inf
    size: Any = None
    least: Any = -math.inf
    progress: Callable[[float], None] | None = None
    own: Any = 0
    on_loss: Callable[[list[int]], None] | None = None
    hold: Any = 0
    start: Any = 0
    on_rounding: Callable[[float], None] | None = None


class _Kernel(NamedTuple):
    """A generated recurrence, with the rows of its series and of its scratch.

    `steps` takes up to so many steps as its count says. With 0 it only works out the first powers.
    With -1, if it `is_guarded`, it takes the states' series as given, and finds how far a step may
    reach. `crossings` has its products with the links: their rows, and whether they go backwards.
    """

    steps: Callable[..., None]
    slots: tuple[int, int]
    spread: Callable[..., None] | None
    crossings: tuple[tuple[int, bool], ...]
    is_guarded: bool


class _Run:
    """The arrays of one integration. `stops` leads it past switches and events."""

    def __init__(
        self,
        kernel: _Kernel,
        start: Array,
        constants: tuple[Array, ...],
        links: Links,
        times: Array,
        out: Array,
        control: Control,
        stops: Any,
    ) -> None:
        self.kernel, self.links, self.times, self.control = kernel, links, times, control
        (n_states, n_orders, _, n_nodes), tol = out.shape, control.tol
        # Order k starts as t^k, so it needs k more powers.
        degree = 2 * math.ceil((8 + n_orders + _digits(min(tol, control.own or tol))) / 2)
        degree += 2 * (len(links.weights) > 16 * n_nodes)  # fewer products in all
        self.series = series = _aligned((kernel.slots[0], degree + 1, n_orders, n_nodes))
        series[:n_states, 0, 0] = start
        self.scratch, spare = _aligned((kernel.slots[1], n_nodes)), _zeros((4, n_nodes))
        spare[0] = -1 if control.size is None else _array(control.size)
        self.factors = _array(constants).reshape(-1, n_nodes)
        settings = _record(tol=tol, growth=control.growth, own=control.own, hold=control.hold)
        # `spare` has each node's size, its floor, and room. `limits` has each state's least value,
        # and a count of its faint ones.
        self.limits = _zeros((2, n_states))
        self.limits[0] = _array(control.least)
        self.shared = out, spare, self.limits, _weights(degree, _is_float()), settings
        # `now`, `stop` and the leg's `end` count from `origin`. `output` is the next one, `reach`
        # the most steps to move at once; over that reach an underflow stays below `_TINY`. The
        # states change by about themselves in the time `smooth`.
        self.clock = _record(
            origin=control.start,
            now=0,
            stop=0,
            end=0,
            step=times[-1] or 1,
            output=np.count_nonzero(times == control.start),
            is_over=0,
            reach=max(100, 10 ** (56 / degree)),
            taken=0,
            kind=1,
            smooth=0,
            patience=_PATIENCE,
        )
        # Control comes back often enough for progress and for Ctrl-C.
        self.batch = 1 + 10**8 // (degree * n_orders * len(links.weights) + degree * series.size)
        self.room, spread = _zeros((links.room * n_nodes + 64,)), links.spread or kernel.spread
        travel = self.scratch, 0, 0, links.packed, self.room
        self.routines = (
            _routine(_advance, (series, times, self.clock, self.shared), ()),
            _routine(_cauchy, (self.room, series, 0, 0, 0, 0, 0), ()),
            _routine(spread, travel) if spread and kernel.spread else 0,
        )
        self.more = stops.arguments(links) if stops else ()
        self.n_states = n_states
        self.left = times
        self.stiff: Any = None
        self.derivatives: Any = None

    def probe(self, n_orders: int) -> Array:
        """Room for the series through power 1."""
        return _aligned((len(self.series), 2, n_orders, self.links.n_nodes))

    def arguments(self, series: Array, clock: Any, count: int) -> tuple[Any, ...]:
        """What the kernel takes."""
        arrays = series, self.scratch, self.factors, self.left, clock, self.shared, self.room
        return *arrays, self.links.packed, self.routines, count, *self.more

    def take(self, count: int) -> None:
        self.kernel.steps(*self.arguments(self.series, self.clock, count))

    def leg(self, origin: Any, until: Any) -> Any:
        """Go on to `until`, or to a switch before it, and return the time that is reached.

        Time counts from 0 again, as a state that starts from 0 needs very short steps.
        """
        clock, self.left, now = self.clock, self.times - origin, 0.0
        clock.origin, clock.now, clock.taken = origin, 0 * origin, 0
        clock.stop = clock.end = until - origin
        while True:
            taken, is_stiff = clock.taken, self.stiff is not None and self.stiff.take()
            if not is_stiff:
                self.take(self.batch)
            before, now = now, clock.now
            if now == clock.stop:
                return until if now == until - origin else min(origin + now, until)
            if not is_stiff:
                self._review(now - before, clock.taken - taken)
            if self.control.progress is not None:
                self.control.progress(float((origin + now) / self.times[-1]))

    def _review(self, moved: Any, steps: Any) -> None:
        """After some Taylor steps: refuse to go on, or try implicit ones, if there is a reason."""
        clock = self.clock
        now, time = clock.now, float(clock.origin + clock.now)
        if now + clock.step == now:
            raise FloatingPointError(f"the solution blows up, or is undefined, at t = {time:.9g}")
        if clock.patience <= 0:
            self.stiff = self.stiff or _stiff_path(self)
            clock.patience = self.stiff.begin() if self.stiff else math.inf
            return
        # Steps start short where a front runs into empty nodes, but then they keep growing.
        is_steady = clock.taken > 1000 and clock.step * clock.taken < 3 * now
        is_hopeless = self.stiff is None or self.stiff.losses > 3
        if is_steady and is_hopeless and (self.left[-1] - now) * steps > _MOST_STEPS * moved:
            raise FloatingPointError(
                f"steps of {float(clock.step):.2g} at t = {time:.6g} cannot reach "
                f"t = {float(self.times[-1]):.6g}: the states change too fast for so long a time"
            )


def _integrate(
    kernel: _Kernel,
    states: tuple[Array, ...],
    constants: tuple[Array, ...],
    links: Links,
    times: Array,
    order: int,
    control: Control | None,
    stops: Any = None,
) -> Array:
    """The states as [state, order, time, node]."""
    control = control or Control()
    origin, tol = _array(control.start).item(), control.tol
    tol = _default_tol() if tol is None else tol
    if len(times) and (not 0 <= origin <= times[0] or np.count_nonzero(times[1:] < times[:-1])):
        raise ValueError(f"t must be sorted, and {float(origin):g} or later")
    if operator.index(order) < 0 or not 0 < tol < 1:
        raise ValueError("order must be 0 or more, and tol between 0 and 1")
    out = _empty((len(states), order + 1, len(times), links.n_nodes))
    at_start = int(np.count_nonzero(times == origin))
    out[:, 1:, :at_start] = 0
    start = np.array(states)
    out[:, 0, :at_start] = start[:, None]
    if not len(times) or (at_start == len(times) and stops is None):
        return out
    control = control._replace(tol=tol, start=origin)
    run = _Run(kernel, start, constants, links, times, out, control, stops)
    if stops is None:
        run.leg(origin, times[-1])
    else:
        stops.run(run, out)
    if control.on_loss is not None and np.count_nonzero(run.limits[1]):
        control.on_loss(np.flatnonzero(run.limits[1]).tolist())
    if run.stiff is not None:
        run.stiff.finish()
    return out
