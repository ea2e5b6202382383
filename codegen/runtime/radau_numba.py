"""One implicit step: collocation at the seven points of Radau IIA, solved by Newton's method.

Unknowns run node by node. These are the `arrays`:

where: each unknown's state, its node, and its place in a probe.
start: its value at the step's start, for each order.
stages: 8 numbers for each order and unknown. These are its changes at the seven points in this
    step and in the last one, and then its changes and slopes at four samples.
rates: two vectors of 8 numbers for each unknown, to work in.
sizes: each unknown's allowed error, its unit, and the like.
tables, lanes: the method's constants, and the numbers from 0 to 7.
pace: the settings and the counts.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from epiderive.codegen.runtime.advancing import _TINY
from epiderive.codegen.runtime.compiled import _accelerated, _call, _emit_call, _in_place, _inline
from epiderive.codegen.runtime.instructions import _Instructions
from epiderive.codegen.runtime.shifted_numba import _factor, _narrow_sum, _solve
from epiderive.codegen.runtime.typedefs import Array

_STAGES = 7
_ROUNDING = 2.0**-53
_MOST_ITERATIONS = 12
# An error that is mere rounding must look small, or steps would never grow.
_NOISE_MARGIN = 16
# The tables. All but that of the points are linear maps of the stages, 8 by 8.
_SLOPES = 0
_TO_SHIFTS = 1
_FROM_SHIFTS = 2
_SAMPLES = 3
_POINTS = 4
_ONWARD = 5
# The rows of `sizes`.
_ALLOWED = 0
_UNIT = 1
_NOISE = 2
_LEAST_NOISE = 3
_AT_JACOBIAN = 4


@cache
def _radau_tables() -> tuple[Array, Array]:
    """The shifts, and the tables. That of the points also has samples and barycentric weights."""
    roots = np.polynomial.Legendre([0] * (_STAGES - 1) + [-1, 1]).roots()
    points = np.append(0, (1 + np.array(roots, float)) / 2)
    points[-1] = 1
    gaps = points[:, None] - points + np.eye(8)
    weights = 1 / gaps.prod(axis=1)
    slopes = weights / weights[:, None] / gaps - np.eye(8)
    slopes -= np.diag(slopes.sum(axis=1))
    shifts, vectors = np.linalg.eig(slopes[1:, 1:])
    chosen = np.argsort(shifts.imag)[3:]  # the real one, and one of each pair
    back = vectors[:, chosen].T * np.array([[1], [2], [2], [2]])
    onto = np.linalg.inv(vectors)[chosen].T
    # The first sample sees what is left of a fast decay, and the others lie between the points.
    samples = np.append(points[1] / 3, (points[[2, 3, 5]] + points[[3, 4, 6]]) / 2)
    basis = weights / (samples[:, None] - points)
    basis /= basis.sum(axis=1, keepdims=True)
    tables = np.zeros((6, 8, 8))
    tables[_SLOPES, :7, :7] = slopes[1:, 1:].T
    tables[_TO_SHIFTS, :7] = np.hstack([onto.real, onto.imag])
    tables[_FROM_SHIFTS, :, :7] = np.vstack([back.real, -back.imag])
    tables[_SAMPLES, :7] = np.vstack([basis, basis @ slopes]).T[1:]
    tables[_POINTS, 0, :7], tables[_POINTS, 1, :4] = points[1:], samples
    tables[_POINTS, 2, :7] = weights[1:]
    return np.append(shifts[chosen].real, shifts[chosen].imag), tables.reshape(6, 64)


def _emit_run(code: _Instructions, kernel: Any, arguments: Any) -> None:
    _emit_call(code, kernel, arguments, None)


@_accelerated(_emit_run)
def _run_kernel(kernel: Any, arguments: tuple[Any, ...]) -> None:
    """`kernel` is the function, or the routine that stands for it."""
    kernel(*arguments)


@_in_place
def _mapped(out: Array, values: Array, table: Array, lanes: Array) -> None:
    """Each unknown's 8 numbers times a matrix."""
    for at in range(0, len(out), 8):
        _narrow_sum(out[at:], values[at:], lanes, table, 0, 8)


@_in_place
def _evaluate(
    kernel: Any, call: Any, arrays: Any, changes: Array, points: Array, order: int
) -> None:
    """The step times the rates of one order, at each of the points; `changes` has all orders."""
    where, start, _, rates, _, _, _, pace = arrays
    series, clock, step = call[0], call[4], pace.step
    clock.step, n = step, series.shape[3]
    for stage in range(len(points)):
        clock.now = pace.now + points[stage] * step
        for k in range(order + 1):
            values, change = start[k], changes[k, stage:]
            for p in range(len(where)):
                series.flat[where[p, 2] + k * n] = values[p] + change[8 * p]
        _run_kernel(kernel, call)
        found, offset = rates[0, stage:], (len(start) + order) * n
        for p in range(len(where)):
            found[8 * p] = series.flat[where[p, 2] + offset]
        for p in range(len(where) if pace.source > 0 and order == 0 else 0):
            found[8 * p] += step * pace.source if start[0, p] != 0 else 0.0
    pace.work += len(points) * pace.per_rate


@_inline
def _allowed(before: float, after: float, relative: float, pace: Any, order: int) -> float:
    """The error that one unknown may have in a step, given what `tol` allows."""
    before, after, allowed = abs(before), abs(after), relative
    if pace.own > 0 and order == 0:
        allowed = min(allowed, pace.own * (min(before, after) or after)) + pace.lost
        # Values that are held at a level first rise to where the source keeps them.
        allowed = 1e-230 if pace.source > 0 and pace.taken < 4 and before < 1e-235 else allowed
    return float(allowed + 100 * _ROUNDING * max(before, after) + _TINY * 1e-10)


@_inline
def _set_sizes(arrays: Any, matrix: Any, floor: Array, order: int) -> float:
    """Each unknown's allowed error, its unit, and the rounding of its rate over the step.

    Its own decay leaves the `least` of that. The result is the largest share that rounding has of
    what is allowed.
    """
    (where, start, stages, _, sizes, _, _, pace), (starts, columns, values, _) = arrays, matrix
    allowed, units, noise, least, worst = (
        sizes[_ALLOWED],
        sizes[_UNIT],
        sizes[_NOISE],
        sizes[_LEAST_NOISE],
        0.0,
    )
    for p in range(len(where)):
        y, total, decay = start[order, p], 0.0, 0.0
        for at in range(starts[p], starts[p + 1]):
            decay = abs(values[at]) if columns[at] == p else decay
            for k in range(order + 1):
                total += abs(values[at] * start[k, columns[at]])
        noise[p] = 2 * _ROUNDING * pace.step * total
        pace.stiffness = max(pace.stiffness if p else 0.0, 4 * _ROUNDING * pace.step * decay)
        least[p] = noise[p] / (1 + pace.step * decay / 8)
        allowed[p] = (
            _allowed(y, y, pace.tol * (abs(y) + floor[where[p, 1]]), pace, order) + least[p]
        )
        if y == 0:
            allowed[p] += pace.tol * abs(stages[0, order, 8 * p + _STAGES - 1])
        units[p] = 1.0 if pace.is_whole else allowed[p]
        worst = max(worst, noise[p] / allowed[p])
    return worst


@_inline
def _damps_growth(where: Array, states: Array, pivots: Array) -> bool:
    """A step that is long beside a mode's growth would damp it. A node's pivots then show that."""
    is_odd = False
    for p in range(len(where)):
        is_odd ^= pivots[8 * p] < 0 and states[p] != 0
        if is_odd and (p + 1 == len(where) or where[p + 1, 1] != where[p, 1]):
            return True
    return False


@_inline
def _correct(stages: Array, change: Array, sizes: Array, share: float) -> float:
    """Apply Newton's change. The result is its size, over this `share` of the allowed error."""
    allowed, units, noise, size, total = sizes[_ALLOWED], sizes[_UNIT], sizes[_NOISE], 0.0, 0.0
    for p in range(len(units)):
        largest = 0.0
        for at in range(8 * p, 8 * p + _STAGES):
            stages[at] += change[at] * units[p]
            largest = max(largest, abs(change[at]))
        total += change[8 * p]
        rounding = 2 * noise[p] + 100 * _ROUNDING * abs(stages[8 * p + _STAGES - 1])
        size = max(size, largest * units[p] / (share * allowed[p] + rounding))
    return size if math.isfinite(total) else math.inf


@_inline
def _excess(arrays: Any, errors: Array, floor: Array, whole: Array, order: int) -> float:
    """The largest of the errors over what is allowed. `whole` is each node's size.

    Only the error at a step's end is carried on, and its order is 13 where that within it is 8. So
    a value may be off by more than `tol` of itself `within` a step, if it is small beside its node,
    or if that step is not seen in the outputs.
    """
    where, start, stages, _, sizes, _, _, pace = arrays
    units, noise, worst, total, rounding = sizes[_UNIT], sizes[_NOISE], 0.0, 0.0, 0.0
    for p in range(len(where)):
        before, least = start[order, p], floor[where[p, 1]]
        after, largest = before + stages[0, order, 8 * p + _STAGES - 1], 0.0
        for at in range(8 * p, 8 * p + 4):
            largest = max(largest, abs(errors[at]) + abs(errors[at + 4]))
            total += errors[at]
        size = max(abs(before), abs(after))
        relative = pace.within * (size + least)
        if pace.is_seen:
            relative = min(relative, pace.tol * (size + whole[where[p, 1]]) / 3)
        allowed = _allowed(before, after, relative, pace, order) + _NOISE_MARGIN * noise[p]
        worst = max(worst, largest * units[p] / allowed)
        pace.motion = max(pace.motion, abs(after - before) / allowed)
        # What grows carries its relative error along, as far as that comes from fast rates.
        carried = min(noise[p] / (size + least), pace.stiffness) if size > abs(before) else 0.0
        rounding = max(rounding, carried, noise[p] / (size + whole[where[p, 1]]))
    pace.noise = rounding if order == 0 else pace.noise
    return worst if math.isfinite(total) else math.inf


@_in_place
def _collocate(kernel: Any, call: Any, arrays: Any, system: Any, routine: Any, order: int) -> None:
    """Solve for one order's stages, and set `pace.excess`, which is infinite if that fails.

    The error is judged by the polynomial's defect at four samples. That is passed through the
    inverse matrices, as the equations themselves would damp it.
    """
    where, start, stages, rates, sizes, tables, lanes, pace = arrays
    (matrix, (_, _, _, _, pivots), shifts, _), spare = system, call[5][1]
    own, defect, x, floor, whole = stages[0, order], rates[0], rates[1], spare[1], spare[3]
    units, noise, pace.excess = sizes[_UNIT], sizes[_NOISE], math.inf
    is_noisy = _set_sizes(arrays, matrix, floor, order) > 1e-3
    if pace.factored != pace.step or not pace.is_whole:
        _factor(system, pace.step, units)
        pace.factored, pace.work = pace.step, pace.work + pace.per_factor
    if _damps_growth(where, start[0], pivots):
        return
    if is_noisy:  # a fast decay takes up its own noise, but a conserved total does not
        for at in range(len(x)):
            x[at] = 0.0 if at & 7 else shifts[0] * noise[at >> 3] / units[at >> 3]
        _call(routine, (system, x, 0.03, 1e-4, pace), _solve)
        for p in range(len(where)):
            noise[p] = min(
                max(sizes[_LEAST_NOISE, p], abs(x[8 * p]) * units[p]),
                1e3 * noise[p] + sizes[_ALLOWED, p] / 100,
            )
    # What the iterations leave adds up from step to step, unlike the error within a step.
    share, before, is_solved = min(0.03, 1 / (1 + pace.total)), math.inf, False
    share *= 1e-3 if order + 1 < len(start) else 1  # and it drives later orders, which may be small
    for done in range(1, _MOST_ITERATIONS + 2):
        if is_solved:
            _mapped(stages[2, order], own, tables[_SAMPLES], lanes)
        points = tables[_POINTS, 8:12] if is_solved else tables[_POINTS, :_STAGES]
        _evaluate(kernel, call, arrays, stages[2 if is_solved else 0], points, order)
        if is_solved:
            break
        _mapped(x, own, tables[_SLOPES], lanes)
        for p in range(len(units)):
            per_unit = 1 / units[p]
            for at in range(8 * p, 8 * p + _STAGES):
                defect[at] = (defect[at] - x[at]) * per_unit
        _mapped(x, defect, tables[_TO_SHIFTS], lanes)
        _call(routine, (system, x, 0.01, share / 4, pace), _solve)
        _mapped(defect, x, tables[_FROM_SHIFTS], lanes)
        size = _correct(own, defect, sizes, share)
        rate = max(size / before, 0.02) if done > 1 else 0.5
        is_solved, before = size * min(2 * rate, 1) <= 1, size
        pace.iterations = max(pace.iterations, done)
        is_slow = done == _MOST_ITERATIONS or (done > 2 and rate > 0.7)
        if size == math.inf or (is_slow and not is_solved):
            return
    for p in range(len(where)):
        for at in range(8 * p, 8 * p + 4):
            x[at], x[at + 4] = (defect[at] - stages[2, order, at + 4]) / units[p], 0.0
    _call(routine, (system, x, 0.1, 0.05, pace), _solve)
    pace.excess = _excess(arrays, x, floor, whole, order)
