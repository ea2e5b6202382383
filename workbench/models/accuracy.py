"""Meeting a tolerance for a model of which nothing is known.

Each step's error is held relative to each state's own value, so that a small seed keeps its
digits. How far the model magnifies those errors is measured, by solving it twice.
"""

from collections.abc import Callable

import numpy as np

from epiderive.core import Floats, InputError

# One run's steps are this much more exact than those of the run that it is compared with.
_FACTOR = 100
# Epidemics leave a few thousandths of the steps' tolerance, so the first pair mostly agrees.
_FIRST = 30
_LOOSEST, _TIGHTEST = 1e-3, 1e-17
_OWN_DIGITS = 1e-4
_EPSILON = float(np.finfo(float).eps)


def first_tol(tol: float) -> float:
    """That of the steps in the first run, which only serves to be compared with."""
    return min(_FIRST * tol, _LOOSEST)


def within(
    tol: float,
    run: Callable[[float], Floats],
    gaps: Callable[[Floats, Floats], tuple[float, float]],
    turns: float,
) -> tuple[Floats, float]:
    """The result of `run(step_tol)` that is within `tol` of a far rougher run, and its error.

    Their `gaps` are the largest as a share of a population, and as a share of a value. `turns` is
    the fastest rate of travel times the time, by which rounding adds up alike in all runs.
    """
    step_tol, rough = first_tol(tol), None
    errors, needed, own = [np.inf], 1, np.inf
    while True:
        last = step_tol < 10 * _TIGHTEST
        try:
            result = run(step_tol)
        except InputError:
            # A blow-up counts, and its time is exact, only with the best steps.
            if last:
                raise
            step_tol, rough = (_TIGHTEST if step_tol < 1e-14 else _FACTOR * _TIGHTEST), None
            continue
        if rough is not None:
            before, (error, own) = own, gaps(result, rough)
            errors.append(error)
            # Where a model magnifies errors, two runs that are both noise can agree by chance.
            needed = 2 if error > 3 * _FACTOR * step_tol else needed
            if max(errors[-needed:]) <= tol and not _OWN_DIGITS < own < before / 3:
                break
        if last:
            break
        step_tol, rough = step_tol / _FACTOR, result
    measured = [x for x in errors[-needed:] if x < np.inf] or errors
    return result, max(*measured, _EPSILON * turns / 8)


def doubt(error: float, tol: float) -> str:
    if error <= tol:
        return ""
    return (
        f"tol = {tol:g} cannot be promised: this model and these rates magnify rounding, and "
        f"the error can reach {error:.1e} of a population"
    )


def compared(
    result: Floats, rough: Floats, times: Floats, populations: Floats
) -> tuple[float, float, str]:
    """The `gaps` between two runs, and any doubt of small values."""
    largest, worst, first = 0.0, 0.0, len(times)
    for own, other in zip(result, rough, strict=True):
        gap = abs(own - other)
        largest = max(largest, float((gap.max(axis=0) / populations).max()))
        if (noisy := gap > _OWN_DIGITS * abs(own)).any():
            noisy &= (gap > 1e-200) & (own != 0) & (other != 0)
            worst = max(worst, float((gap[noisy] / abs(own[noisy])).max(initial=0)))
            first = min([first, *np.flatnonzero(noisy.any(axis=1))[:1]])
    message = worst and (
        f"some small values are rounding noise, by up to {worst:.0e} of themselves and first at "
        f"t = {times[first]:g}; this happens where a model magnifies errors, or where the terms of "
        "a rate cancel, as N - S does for S near N"
    )
    return largest, worst, message or ""


def largest_share(differences: Floats, populations: Floats) -> float:
    """The largest of an array [..., node], as a share of its node's population."""
    flat = differences.reshape(-1, len(populations))
    return float((np.maximum(flat.max(axis=0), -flat.min(axis=0)) / populations).max())
