"""Taylor steps in time, with a bound on the error that all steps leave together."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from epiderive.codegen.runtime.arguments import Links, _aligned
from epiderive.codegen.runtime.interface import (
    _array,
    _cauchy,
    _copy_at_least,
    _default_tol,
    _digits,
    _empty,
    _exp,
    _fill_floor,
    _in_place,
    _inline,
    _keep_alive,
    _largest_term,
    _own_error,
    _polynomial,
    _record,
    _routine,
    _scale,
    _zeros,
)
from epiderive.codegen.runtime.typedefs import Array

# Values below this are not followed to their own digits.
_TINY = 1e-250
# Values below this can feel that.
_FAINT = 1e-220
_MOST_STEPS = 1e8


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
    on_loss: with `own`, called at the end if a value has come near to being lost.
    hold: with `own`, values are held at this level and so cannot be lost; if it is negative, those
        below its size are dropped. The difference that this makes shows what lost ones can do.
    start: the time at which the states are given. Above 0, events at that time are over.
    """

    tol: Any = None
    growth: Any = math.inf
    size: Any = None
    least: Any = -math.inf
    progress: Callable[[float], None] | None = None
    own: Any = 0
    on_loss: Callable[[], None] | None = None
    hold: Any = 0
    start: Any = 0


@cache
def _damping(degree: int) -> tuple[float, float]:
    """Weights for the last two terms that keep fast decays stable over a longer step.

    The plain polynomial of exp(-x) passes 1 near x = 1.4 + 0.37 degree. These weights give it two
    zeros beyond that, which makes steps half as long again where fast travel limits them.
    """
    rows = []
    for offset in (450, 530):
        x = Fraction(offset + 37 * degree, 100)
        *head, before_last, last = ((-x) ** n / math.factorial(n) for n in range(degree + 1))
        rows.append((before_last, last, -sum(head)))
    (a, b, e), (c, d, f) = rows
    return float((e * d - b * f) / (a * d - b * c)), float((a * f - e * c) / (a * d - b * c))


@_inline
def _share_of_time(clock: Any, times: Array, share: float) -> Any:
    """The stretch that is this share of the time so far, and a little.

    It carries steps past a base of 0. And it keeps the first steps short, since a series such as
    that of exp(-t^3) has gaps near 0, so that its last terms say nothing of its error.
    """
    return (share * (clock.origin + clock.now) + 1e-7 * (clock.origin + times[-1])) / clock.step


@_in_place
def _advance(series: Array, times: Array, clock: Any, run: Any) -> None:
    """Move as far along the Taylor polynomial as the tolerance allows.

    The coefficients are those of (t - now) / step. `_integrate` explains `clock` and `run`.
    """
    out, size, spare, least, settings = run
    tol, growth, own = settings.tol, settings.growth, settings.own
    now, step, end = clock.now, clock.step, times[-1]
    n_states, degree = out.shape[0], series.shape[1] - 1
    tiny, level = max(abs(settings.hold), _TINY), max(settings.hold, 0.0)
    _fill_floor(spare, series, n_states, size, _exp(-growth * (end - now)), tiny)
    stretch = clock.reach
    # The error is what `_damping` takes off the last two terms: about 1/6 and 2/3 of them.
    last_two = (degree - 1, 2.5, settings.before_last), (degree, 1.0, settings.last)
    for power, slack, weight in last_two:
        term = _largest_term(series, n_states, power, spare)
        if not term < math.inf:
            clock.step = step / 1000
            clock.is_over = 1 if now + clock.step == now else 0
            return
        if term > 0:
            root = 1 / (power - 1)
            stretch = min(stretch, (slack * tol * step / (clock.origin + end)) ** root / term**root)
        for state in range(n_states):
            for order in range(series.shape[2]):
                _scale(series[state, power, order], weight)
    then = min(now + stretch * step, clock.stop)
    # A value that decays, or starts at 0, is judged by where it ends.
    while own > 0 and then > now:
        worst = 0.0
        for state in range(n_states):
            _polynomial(spare, series, state, 0, (then - now) / step)
            worst = max(worst, _own_error(series, state, (then - now) / step, spare, tiny))
        allowed = own * (then - now) / then
        if worst <= allowed:
            break
        sooner = now + (then - now) * 0.9 * max(1e-3, (allowed / worst) ** (1 / degree))
        then = sooner if sooner < then else now  # a step of a few last bits can round back
    when = first = int(clock.output)
    while when < len(times) and times[when] <= then:
        when += 1
    for state in range(n_states):
        for order in range(series.shape[2]):
            for output in range(first, when):  # innermost, as the terms then stay in the cache
                _polynomial(spare, series, state, order, (times[output] - now) / step)
                _copy_at_least(out[state, order, output], spare, least[state])
            _polynomial(spare, series, state, order, (then - now) / step)
            if own > 0 and order == 0:
                # Noise that was left below `tiny` could grow later, like a seed.
                clock.faint += _keep_alive(spare, series[state, 0, 0], _FAINT, tiny, level)
            _copy_at_least(series[state, 0, order], spare, least[state])
    clock.now, clock.output, clock.is_over = then, when, 0 if now < then < clock.stop else 1
    # States that start at 0 make the first step far too short to be a scale for the second.
    clock.step = step if now == 0 < then or then == clock.stop else then - now


def _integrate(
    steps: Callable[..., None],
    slots: tuple[int, int],
    spread: Callable[..., None] | None,
    states: tuple[Array, ...],
    constants: tuple[Array, ...],
    links: Links,
    times: Array,
    order: int,
    control: Control | None,
    stops: Any = None,
) -> Array:
    """The states as [state, order, time, node]. `stops` leads it past switches and events."""
    tol, growth, size, least, progress, own, on_loss, hold, origin = control or Control()
    origin = _array(origin).item()
    tol = _default_tol() if tol is None else tol
    if len(times) and (not 0 <= origin <= times[0] or np.count_nonzero(times[1:] < times[:-1])):
        raise ValueError(f"t must be sorted, and {float(origin):g} or later")
    if operator.index(order) < 0 or not 0 < tol < 1:
        raise ValueError("order must be 0 or more, and tol between 0 and 1")
    n_nodes = links.n_nodes
    out = _empty((len(states), order + 1, len(times), n_nodes))
    at_start = int(np.count_nonzero(times == origin))
    out[:, 1:, :at_start] = 0
    start = np.array(states)
    out[:, 0, :at_start] = start[:, None]
    if not len(times) or (at_start == len(times) and stops is None):
        return out
    # Order k starts as t^k, so it needs k more powers.
    degree = 2 * math.ceil((9 + order + _digits(min(tol, own or tol))) / 2)
    series = _aligned((slots[0], degree + 1, order + 1, n_nodes))
    series[: len(states), 0, 0] = start
    scratch, (sizes, spare) = _aligned((slots[1], n_nodes)), _zeros((2, n_nodes))
    sizes[:] = -1 if size is None else _array(size)
    factors = _array(constants).reshape(-1, n_nodes)
    before_last, last = _damping(degree)
    settings = _record(
        tol=tol, growth=growth, own=own, hold=hold, before_last=before_last, last=last
    )
    run = out, sizes, spare, _zeros((len(states),)) + _array(least), settings
    # `now` and `stop` count from `origin`. `output` is the next one, `reach` the most steps to move
    # at once, and `faint` counts values. Over that reach an underflow stays below `_TINY`.
    clock = _record(
        origin=origin,
        now=0,
        stop=0,
        step=times[-1] or 1,
        output=at_start,
        is_over=0,
        reach=max(100, 10 ** (56 / degree)),
        faint=0,
    )
    # Control comes back often enough for progress and for Ctrl-C.
    batch = 1 + 10**8 // (degree * (order + 1) * len(links.weights) + degree * series.size)
    packed, room = links.packed, _zeros((links.room * n_nodes + 64,))
    routines = (
        _routine(_advance, (series, times, clock, run)),
        _routine(_cauchy, (room, series, 0, 0, 0, 0, 0)),
        _routine(links.spread or spread, (scratch, 0, 0, packed, room)) if spread else 0,
    )
    more = stops.arguments(links) if stops else ()

    def take(count: int, left: Array = times) -> None:
        steps(series, scratch, factors, left, clock, run, room, packed, routines, count, *more)

    def leg(origin: Any, until: Any) -> Any:
        """Go on to `until`, or to a switch before it, and return the time that is reached.

        Time counts from 0 again, as a state that starts from 0 needs very short steps.
        """
        left, taken, now = times - origin, 0, 0.0
        clock.origin, clock.now, clock.stop = origin, 0 * origin, until - origin
        while True:
            take(batch, left)
            before, now, taken = now, clock.now, taken + batch
            if now == clock.stop:
                return until if now == until - origin else min(origin + now, until)
            if now + clock.step == now:
                raise FloatingPointError(
                    f"the solution blows up, or is undefined, at t = {float(origin + now):.9g}"
                )
            # Steps start short where a front runs into empty nodes, but then they keep growing.
            is_steady = taken > 1000 and clock.step * taken < 3 * now
            if is_steady and (left[-1] - now) * batch > _MOST_STEPS * (now - before):
                raise FloatingPointError(
                    f"steps of {float(clock.step):.2g} at t = {float(origin + now):.6g} cannot "
                    f"reach t = {float(times[-1]):.6g}: the fastest rate is too fast for so long a "
                    "time"
                )
            if progress is not None:
                progress(float((origin + now) / times[-1]))

    if stops is None:
        leg(origin, times[-1])
    else:
        stops.run(leg, take, series, factors, clock, out, times, progress)
    if on_loss is not None and clock.faint:
        on_loss()
    return out
