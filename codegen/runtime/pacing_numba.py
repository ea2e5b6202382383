"""Implicit steps in a row: their first guesses, their Jacobians and their lengths."""

import math
from typing import Any

from epiderive.codegen.runtime.advancing import _TINY, _move, _set_floor
from epiderive.codegen.runtime.compiled import _call, _in_place, _inline
from epiderive.codegen.runtime.loops import _fill_floor
from epiderive.codegen.runtime.radau_numba import (
    _AT_JACOBIAN,
    _ONWARD,
    _POINTS,
    _STAGES,
    _collocate,
    _mapped,
    _run_kernel,
)
from epiderive.codegen.runtime.shifted_numba import _assign
from epiderive.codegen.runtime.typedefs import Array


@_inline
def _predict(arrays: Any) -> None:
    """Carry on the last step's polynomial."""
    _, _, stages, _, _, tables, lanes, pace = arrays
    points, weights, table = tables[_POINTS], tables[_POINTS, 16:], tables[_ONWARD]
    for new in range(_STAGES):
        x = 1 + points[new] * pace.step / pace.last if pace.last else 2.0
        product = x
        for old in range(_STAGES):
            product *= x - points[old]
        for old in range(_STAGES):
            change = product * weights[old] / (x - points[old]) - (old == _STAGES - 1)
            table[8 * old + new] = change if pace.last else 0.0
    for order in range(stages.shape[1]):
        _mapped(stages[0, order], stages[1, order], table, lanes)


@_in_place
def _dense_jacobian(kernel: Any, twice: Any, where: Array, values: Array) -> None:
    """One column at a time. Order 1 may have terms of its own, which a large seed leaves behind."""
    series, size = twice[0], len(where)
    for q in range(size):
        series[where[q, 0], 0, 1, where[q, 1]] = 2.0**200
        _run_kernel(kernel, twice)
        series[where[q, 0], 0, 1, where[q, 1]] = 0.0
        for p in range(size):
            values[size * p + q] = series[where[p, 0], 1, 1, where[p, 1]] / 2.0**200


@_inline
def _as_series(series: Array, arrays: Any) -> None:
    """The stages' polynomials by powers. Divided differences keep the digits of their values."""
    where, _, stages, _, _, tables, _, _ = arrays
    points = tables[_POINTS]
    for order in range(series.shape[2]):
        for at in range(_STAGES):
            for p in range(len(where)):
                series[where[p, 0], at + 1, order, where[p, 1]] = stages[0, order, 8 * p + at]
        for state in range(len(where) // series.shape[3]):
            for power in range(1, series.shape[1]):
                term, factor = series[state, power, order], 1 / points[min(power, _STAGES) - 1]
                for node in range(len(term)):
                    term[node] = term[node] * factor if power <= _STAGES else 0.0
            for gap in range(1, _STAGES):
                for at in range(_STAGES - 1, gap - 1, -1):
                    term, factor = series[state, at + 1, order], 1 / (points[at] - points[at - gap])
                    for node in range(len(term)):
                        term[node] = (term[node] - series[state, at, order, node]) * factor
            for point in range(_STAGES - 2, -1, -1):
                for at in range(point, _STAGES - 1):
                    term = series[state, at + 1, order]
                    for node in range(len(term)):
                        term[node] -= points[point] * series[state, at + 2, order, node]


@_inline
def _plan(pace: Any, is_good: bool, excess: float, reach: float, is_cut_short: bool) -> None:
    """The length of the next step, and whether it needs a new Jacobian."""
    step, growth = pace.step, min((0.9 if is_good else 0.75) / (excess + 1e-9) ** (1 / 8), 4.0)
    if excess == math.inf:
        growth, pace.last = 0.4, 0.0
    elif is_good:
        # States that hardly move leave only rounding to judge by.
        growth = 4.0 if pace.motion < 300 and excess < 0.1 else growth
        growth = min(growth, 1.5) if pace.iterations > 7 else growth
        growth = max(growth, pace.planned / step) if is_cut_short else growth
        # Whole factors serve again for a step of the same length, which is worth a shorter one.
        worth = 1.1 + min(pace.per_factor / (30 * pace.per_rate + 4 * pace.per_solve), 2) / 2
        is_kept = pace.is_whole and 0.93 < growth < worth and pace.iterations < 7
        growth, pace.last = 1.0 if is_kept else growth * (0.9 if growth < 1 else 1), step
    growth = max(min(growth, 0.9 * reach), 0.1) if reach > 0 else 0.1
    is_slow = pace.iterations > (6 if growth == 1 else 4 if pace.is_dense else 5)
    is_due = is_slow or excess == math.inf or (pace.age > 1 and not is_good)
    pace.age = -1 if is_due else pace.age + is_good
    pace.planned = pace.step = step * growth


@_in_place
def _radau_steps(
    kernel: Any, calls: Any, arrays: Any, system: Any, routines: Any, count: int
) -> None:
    """Try up to `count` steps. It returns early for a sparse Jacobian, or if they do not pay.

    The kernel's `calls` are for the guards, for the rates, and for their derivatives.
    """
    (whole, once, twice), (collocating, solving, moving) = calls, routines
    where, start, stages, _, sizes, _, _, pace = arrays
    series, times, clock, shared = whole[0], whole[3], whole[4], whole[5]
    for _ in range(count):
        now, left = clock.now, clock.end - clock.now
        # What a step leaves in fast modes takes a few more to die. A switch is an output of a kind.
        is_seen = pace.is_guarded or now + 4 * pace.step > min(times[int(clock.output)], clock.end)
        if is_seen and not pace.is_seen and pace.last:
            pace.step = min(
                pace.step, max(pace.last, pace.step * (pace.tol / pace.within) ** 0.125)
            )
        pace.is_seen = is_seen
        pace.step = step = left if left < 1.05 * pace.step else pace.step
        _set_floor(series, times, clock, shared)
        _fill_floor(shared[1][3], series, len(shared[0]), shared[1][0], 1.0, _TINY)
        _predict(arrays)
        for order in range(len(start)):
            for p in range(len(where)):
                start[order, p] = series[where[p, 0], 0, order, where[p, 1]]
        # An old Jacobian would feed a value that has faded since with the rounding of others.
        for p in range(len(where)):
            pace.age = -1 if abs(start[0, p]) < 1e-5 * abs(sizes[_AT_JACOBIAN, p]) else pace.age
        if pace.age < 0:
            for p in range(len(where)):
                ahead = stages[0, 0, 8 * p + _STAGES // 2]
                twice[0][where[p, 0], 0, 0, where[p, 1]] = start[0, p] + ahead
                sizes[_AT_JACOBIAN, p] = start[0, p]
            twice[4].now, twice[4].step, pace.factored = now + step / 2, 1.0, 0.0
            if not pace.is_dense:
                pace.is_waiting = 1
                return
            _dense_jacobian(kernel, twice, where, system[0][2])
            pace.age, pace.work = 0, pace.work + 2 * len(where) * pace.per_rate
        excess, reach, pace.now, pace.iterations, pace.motion = 0.0, math.inf, now, 0, 0.0
        for order in range(len(start)):
            _call(collocating, (kernel, once, arrays, system, solving, order), _collocate)
            excess = max(excess, pace.excess)
            if excess > 1:
                break
        if excess <= 1:
            _as_series(series, arrays)
            clock.step, clock.stop = step, clock.end
            if pace.is_guarded:
                _run_kernel(kernel, whole)
                reach, pace.work = clock.reach, pace.work + pace.per_explicit
        is_good = excess <= 1 and reach > 0.999
        if is_good:
            then = min(clock.stop, now + step) if step < left else clock.stop
            _call(moving, (series, times, clock, shared, then), _move)
            for order in range(len(start)):
                _assign(stages[1, order], stages[0, order], 1.0)
            pace.taken, pace.total = pace.taken + 1, pace.total + 1
            pace.rounding += pace.noise / 4
            pace.noisiest = max(pace.noisiest, pace.noise)
        _plan(pace, is_good, excess, reach, step == left)
        gain = (clock.now - now) * pace.per_time - pace.work
        pace.gain, pace.cost = pace.gain + gain, pace.work
        pace.credit = min(pace.credit + gain, max(pace.credit, 8 * pace.work))
        pace.work = 0.0
        if clock.now == clock.stop or pace.credit < 0 or clock.now + pace.step == clock.now:
            return
