"""Taylor steps in time, with a bound on the error that all steps leave together."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from epiderive.codegen.runtime.arguments import (
    Array,
    Links,
    _aligned,
    _array,
    _default_tol,
    _digits,
    _empty,
    _exp,
    _in_place,
    _inline,
    _routine,
    _zeros,
)
from epiderive.codegen.runtime.loops import (
    _cauchy,
    _copy_at_least,
    _fill_floor,
    _keep_alive,
    _largest_term,
    _own_error,
    _polynomial,
    _scale,
)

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
    """

    tol: Any = None
    growth: Any = math.inf
    size: Any = None
    least: Any = -math.inf
    progress: Callable[[float], None] | None = None
    own: Any = 0
    on_loss: Callable[[], None] | None = None
    hold: Any = 0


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
def _share_of_time(clock: Array, times: Array, share: float) -> Any:
    """The stretch that is this share of the time so far, and a little.

    It carries steps past a base of 0. And it keeps the first steps short, since a series such as
    that of exp(-t^3) has gaps near 0, so that its last terms say nothing of its error.
    """
    return (share * clock[0] + 1e-7 * times[-1]) / clock[1]


@_in_place
def _advance(
    series: Array, times: Array, out: Array, size: Array, settings: Array, clock: Array
) -> None:
    """Move as far along the Taylor polynomial as the tolerance allows.

    The coefficients are those of (t - now) / step. `clock` holds now, step, the next output,
    whether the run is over, the most steps to move, and whether a value has been faint.
    `size[1]` is room to work in.
    """
    tol, growth, own, least = settings[0], settings[1], settings[4], settings[6:]
    now, step, end = clock[0], clock[1], times[-1]
    n_states, degree, spare = out.shape[0], series.shape[1] - 1, size[1]
    tiny, level = max(abs(settings[5]), _TINY), max(settings[5], 0.0)
    _fill_floor(spare, series, n_states, size[0], _exp(-growth * (end - now)), tiny)
    stretch = clock[4]
    # The error is what `_damping` takes off the last two terms: about 1/6 and 2/3 of them.
    for power, slack, weight in ((degree - 1, 2.5, settings[2]), (degree, 1.0, settings[3])):
        term = _largest_term(series, n_states, power, spare)
        if not term < math.inf:
            clock[1] = step / 1000
            clock[3] = 1 if now + clock[1] == now else 0
            return
        if term > 0:
            root = 1 / (power - 1)
            stretch = min(stretch, (slack * tol * step / end) ** root / term**root)
        for state in range(n_states):
            for order in range(series.shape[2]):
                _scale(series[state, power, order], weight)
    then = min(now + stretch * step, end)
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
    when = int(clock[2])
    while when < len(times) and times[when] <= then:
        for state in range(n_states):
            for order in range(series.shape[2]):
                _polynomial(spare, series, state, order, (times[when] - now) / step)
                _copy_at_least(out[state, order, when], spare, least[state])
        when += 1
    for state in range(n_states):
        for order in range(series.shape[2]):
            _polynomial(spare, series, state, order, (then - now) / step)
            if own > 0 and order == 0:
                # Noise that was left below `tiny` could grow later, like a seed.
                clock[5] += _keep_alive(spare, series[state, 0, 0], _FAINT, tiny, level)
            _copy_at_least(series[state, 0, order], spare, least[state])
    clock[0], clock[2], clock[3] = then, when, 0 if now < then < end else 1
    # States that start at 0 make the first step far too short to be a scale for the second.
    clock[1] = step if now == 0 < then else then - now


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
) -> Array:
    """The states as [state, order, time, node]."""
    tol, growth, size, least, progress, own, on_loss, hold = control or Control()
    tol = _default_tol() if tol is None else tol
    if len(times) and (times[0] < 0 or (times[1:] < times[:-1]).any()):
        raise ValueError("t must be sorted, and 0 or later")
    if operator.index(order) < 0 or not 0 < tol < 1:
        raise ValueError("order must be 0 or more, and tol between 0 and 1")
    n_nodes = links.n_nodes
    out = _empty((len(states), order + 1, len(times), n_nodes))
    at_start = int(np.count_nonzero(times == 0))
    out[:, 1:, :at_start] = 0
    out[:, 0, :at_start] = np.array(states)[:, None]
    if at_start == len(times):
        return out
    # Order k starts as t^k, so it needs k more powers.
    degree = 2 * math.ceil((9 + order + _digits(min(tol, own or tol))) / 2)
    series = _aligned((slots[0], degree + 1, order + 1, n_nodes))
    series[: len(states), 0, 0] = states
    scratch, sizes = _aligned((slots[1], n_nodes)), _zeros((2, n_nodes))
    sizes[0] = -1 if size is None else _array(size)
    factors = _array(constants).reshape(-1, n_nodes)
    settings = _array([tol, growth, *_damping(degree), own, hold, *np.full(len(states), least)])
    clock = _array([0, times[-1], at_start, 0, 100, 0])
    # Control comes back often enough for progress and for Ctrl-C.
    batch = 1 + 10**8 // (degree * (order + 1) * len(links.weights) + degree * series.size)
    packed, room = links.packed, _zeros((4 * n_nodes + 64,))
    routines = (
        _routine(_advance, (series, times, out, sizes, settings, clock)),
        _routine(_cauchy, (room, series, 0, 0, 0, 0, 0)),
        _routine(links.spread or spread, (scratch, 0, 0, packed, room)) if spread else 0,
    )
    arrays = (series, scratch, factors, times, out, sizes, settings, clock, room)
    taken = 0
    while True:
        before = clock[0]
        steps(*arrays, packed, routines, batch)
        now, taken = clock[0], taken + batch
        if now == times[-1]:
            if clock[5] and on_loss is not None:
                on_loss()
            return out
        if now + clock[1] == now:
            raise FloatingPointError(
                f"the solution blows up, or is undefined, at t = {float(now):.9g}"
            )
        # Steps start short where a front runs into empty nodes, but then they keep growing.
        is_steady = taken > 1000 and clock[1] * taken < 3 * now
        if is_steady and (times[-1] - now) * batch > _MOST_STEPS * (now - before):
            raise FloatingPointError(
                f"steps of {float(clock[1]):.2g} at t = {float(now):.6g} cannot reach "
                f"t = {float(times[-1]):.6g}: the fastest rate is too fast for so long a time"
            )
        if progress is not None:
            progress(float(now / times[-1]))
