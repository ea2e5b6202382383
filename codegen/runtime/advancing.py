"""How far a Taylor step may go, with a bound on the error that all steps leave together.

The coefficients are those of (t - now) / step. `_Run` explains `clock` and what is `shared`.
"""

import math
from typing import Any

from epiderive.codegen.runtime.interface import (
    _copy_at_least,
    _exp,
    _fill_floor,
    _in_place,
    _inline,
    _keep_alive,
    _largest_term,
    _long_error,
    _own_error,
    _polynomial,
    _scale,
)
from epiderive.codegen.runtime.typedefs import Array

# Values below this are not followed to their own digits.
_TINY = 1e-250
# Values below this can feel that.
_FAINT = 1e-220
# An implicit step costs about so many Taylor steps.
_IMPLICIT_COST = 10


@_inline
def _share_of_time(clock: Any, times: Array, share: float) -> Any:
    """The stretch that is this share of the time so far, and a little.

    It carries steps past a base of 0. And it keeps the first steps short, since a series such as
    that of exp(-t^3) has gaps near 0, so that its last terms say nothing of its error.
    """
    return (share * (clock.origin + clock.now) + 1e-7 * (clock.origin + times[-1])) / clock.step


@_inline
def _set_floor(series: Array, times: Array, clock: Any, shared: Any) -> Any:
    """Work out the level in each node below which errors count as absolute. Returns the least."""
    out, spare, _, _, settings = shared
    tiny, share = max(abs(settings.hold), _TINY), _exp(-settings.growth * (times[-1] - clock.now))
    _fill_floor(spare[1], series, len(out), spare[0], share, tiny)
    return tiny


@_in_place
def _move(series: Array, times: Array, clock: Any, shared: Any, then: Any) -> None:
    """Go along the states' polynomials until `then`, and fill in the outputs on the way."""
    out, spare, limits, _, settings = shared
    now, step, values = clock.now, clock.step, spare[2]
    tiny, level = max(abs(settings.hold), _TINY), max(settings.hold, 0.0)
    when = first = int(clock.output)
    while when < len(times) and times[when] <= then:
        when += 1
    for state in range(len(out)):
        for order in range(series.shape[2]):
            for output in range(first, when + 1):  # innermost, as the terms then stay in the cache
                time = times[output] if output < when else then
                _polynomial(values, series, state, order, (time - now) / step)
                if output == when and settings.own > 0:
                    # Noise that was left below `tiny` could grow later, like a seed.
                    faint = _keep_alive(values, series[state, 0, order], _FAINT, tiny, level)
                    limits[1, state] += faint if order == 0 else 0
                target = out[state, order, output] if output < when else series[state, 0, order]
                _copy_at_least(target, values, limits[0, state])
    clock.now, clock.output = then, when


@_inline
def _longer(
    series: Array, clock: Any, shared: Any, plain: Any, fastest: Any, allowed: Any, tiny: Any
) -> tuple[int, Any]:
    """The kind of weights that go furthest past the `plain` stretch, and how far that is.

    `fastest` is the rate of decay that bounds the step, and `allowed` the error for one step.
    """
    out, spare, _, weights, settings = shared
    furthest = min(clock.reach, (clock.stop - clock.now) / clock.step)
    best, stretch, kind, turn = 0, plain, int(clock.kind), 0
    # From the last step's kind, go to bolder ones while there is room, or else to milder ones.
    while 0 < kind < len(weights):
        x, room = min(weights[kind, 3, 0] / fastest, furthest), 1.0
        for tried in range(2):
            if not x > 1.05 * stretch:
                room = 0.0 if tried or x == furthest else math.inf
                break
            # A value falls by no more than a factor of 8 in a step that passes.
            own = settings.own * x / (clock.now / clock.step + x) / 8
            # The estimate is that of one order less, and overstates what can add up by ten or more.
            tol = min(4 * allowed * x, max(allowed * x, settings.tol / 8))
            excess = _long_error(series, len(out), weights[kind], x, spare, tol, own, tiny)
            room = 0.0 if tried else 1 / (excess + 1e-9)
            if excess <= 1:
                best, stretch = kind, x
                break
            x *= 0.97 / excess ** (1 / (weights[kind, 3, 1] - 1))
        onward = 1 if room > 10 else 0 if room >= 1 else -1
        if onward == 0 or onward == -turn:
            break
        kind, turn = kind + onward, onward
    clock.kind = max(best, 1)
    return best, stretch


@_in_place
def _advance(series: Array, times: Array, clock: Any, shared: Any) -> None:
    """Move as far along the Taylor polynomial as the tolerance allows."""
    out, spare, _, weights, settings = shared
    now, step, n_states, degree = clock.now, clock.step, len(out), series.shape[1] - 1
    tiny, floor, values = _set_floor(series, times, clock, shared), spare[1], spare[2]
    stretch, allowed = clock.reach, settings.tol * step / (clock.origin + times[-1])
    clock.taken += 1
    # The error is what `_damping` takes off the last two terms: about 1/6 and 2/3 of them.
    term = fastest = 0 * step
    for power, slack in ((degree - 1, 2.5), (degree, 1.0)):
        before, term = term, _largest_term(series, n_states, power, floor)
        if not term < math.inf:
            clock.step = step / 1000
            clock.is_over = 1 if now + clock.step == now else 0
            return
        if term > 0:
            root = 1 / (power - 1)
            stretch = min(stretch, (slack * allowed) ** root / term**root)
            fastest = degree * term / before if before > 0 else fastest
    kind, smooth = 0, 0 * step
    # So far out, the last terms are those of a fast decay that has already run its course.
    if fastest * stretch > 0.35 * degree:
        kind, stretch = _longer(series, clock, shared, stretch, fastest, allowed, tiny)
        change = 0 * step + _TINY
        for power in range(1, 3):
            change = max(change, _largest_term(series, n_states, power, floor) ** (1 / power))
        smooth = step / change
    for power in range(int(weights[kind, 3, 1]) + 1 if kind else degree - 1, degree + 1):
        for state in range(n_states):
            for order in range(series.shape[2]):
                _scale(series[state, power, order], weights[kind, 0, power])
    is_whole = stretch >= (clock.stop - now) / step
    then = clock.stop if is_whole else min(now + stretch * step, clock.stop)
    # A value that decays, or starts at 0, is judged by where it ends.
    while settings.own > 0 and then > now and kind == 0:
        worst = 0.0
        for state in range(n_states):
            _polynomial(values, series, state, 0, (then - now) / step)
            worst = max(worst, _own_error(series, state, (then - now) / step, values, tiny))
        own = settings.own * (then - now) / then
        if worst <= own:
            break
        sooner = now + (then - now) * 0.9 * max(1e-3, (own / worst) ** (1 / degree))
        then = sooner if sooner < then else now  # a step of a few last bits can round back
    _move(series, times, clock, shared, then)
    # States that start at 0 make the first step far too short to be a scale for the second.
    clock.step = step if now == 0 < then or then == clock.stop else then - now
    clock.smooth = smooth
    # Values that are held at a level, or are mere noise, hide that the rest is smooth.
    if then > now and clock.end - then > 5 * _IMPLICIT_COST * (then - now):
        is_smooth = smooth > _IMPLICIT_COST * (then - now)
        is_hidden = smooth > 0 or settings.hold > 0
        clock.patience -= 1 if is_smooth else 0.05 if is_hidden else 0.005
    clock.is_over = 0 if now < then < clock.stop and clock.patience > 0 else 1
