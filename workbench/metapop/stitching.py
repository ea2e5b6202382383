"""A short-time series, and then the series in the travel rates from one or many stitch times."""

from dataclasses import dataclass

import numpy as np

from epiderive.core import Floats, InputError, Numbers, PerNode, doubt
from epiderive.core.arguments import as_count, as_number, as_positive
from epiderive.core.progress import each
from epiderive.core.results import ByNode
from epiderive.generated import metapop_numba as kernels
from epiderive.metapop.arguments import Outbreak
from epiderive.metapop.series import by_recursion
from epiderive.metapop.short_time import CUTOFF, FEWEST, LinearStage
from epiderive.metapop.solver import Solution, solution_of
from epiderive.network import Network
from epiderive.numerics.integration import as_order, integrate

HIGHEST_ORDER = 20
# The amplitude series is left when each of its terms is about this share of the one before.
_RATIO = 0.1
_MOST_STITCHES = 100_000
# What the integrators of the terms leave, as a share of a population.
_NOISE = 1e-12
_USELESS = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class StitchedSolution(Solution):
    """`stitch_time` is the first stitch, and `validity` each node's indicator (Eq. 18) there.

    `error_estimate` is for the largest error at `times`, as a share of a population.
    """

    stitch_time: float
    short_time_limit: float
    validity: ByNode
    stitch_times: Floats
    error_estimate: float


def stitched(
    net: Network,
    beta: PerNode,
    gamma: PerNode,
    infected: PerNode,
    times: Numbers,
    order: int = 1,
    *,
    repeat: bool | None = None,
    mu: PerNode = 0.0,
    stitch_time: float | None = None,
    cutoff: float | None = None,
) -> StitchedSolution:
    """The series through `order`, stitched to a short-time stage.

    Args:
        net, beta, gamma, infected, times, mu: As for `solve`.
        order: The last order in the travel rates, up to 20.
        repeat: Without it, this is the paper's method: Eq. 20, and one stitch. With it, the first
            stage is the series in the seed's amplitude and stitches follow at intervals, so that
            the error falls with the order. By default it is on from order 2, if no `cutoff` is set.
        stitch_time: The time of the stitch, or of the first one, in place of the rule for it.
        cutoff: For one stitch: the validity indicator to which the most seeded node's must have
            fallen. The paper's is 2.

    Returns:
        A solution that also has `.stitch_time`, `.validity` there, and `.error_estimate`.

    Raises:
        InputError: If an argument is out of range, the flows do not balance, or nothing grows.

    Example:
        >>> net = ed.Network([1e6, 5e5], [[0, 900], [900, 0]])
        >>> ed.metapop.stitched(net, 0.15, 0.1, [100, 0], [400], stitch_time=120).stitch_time
        120.0
    """
    outbreak = Outbreak.checked(net, beta, gamma, infected, times, mu)
    order = as_count("order", order, HIGHEST_ORDER)
    outbreak.require_balance("stitched")
    as_order(order + 2, "recursion", 3, len(net))
    if cutoff is not None and (repeat or stitch_time is not None):
        raise InputError(
            "cutoff finds the time of a single stitch; leave out repeat and stitch_time"
        )
    start = None if stitch_time is None else as_number("stitch_time", stitch_time)
    stage = LinearStage(outbreak, CUTOFF if cutoff is None else as_positive("cutoff", cutoff))
    if order > 1 and cutoff is None if repeat is None else repeat:
        stitches, reason = _stitch_times(stage, start), None
        result, state = _repeated(outbreak, stitches, order)
        # The next two orders hold all but a few percent of the error.
        better, margin = _repeated(outbreak, stitches, order + 2)[0], 1.25
        if start is not None:  # which may lie where the amplitude series diverges
            better, margin = solution_of(outbreak, _NOISE)[0].infected, 1
    else:
        if start is None:
            start, state, found = stage.first_time(stage.may_stitch, stage.limit)
        else:
            state, found = stage.states(outbreak.infected, np.array([start]))[0], True
            if (state > 1e6 * net.populations).any():
                raise InputError(
                    f"stitch_time = {start:g} is far past the short-time limit, {stage.limit:.4g}"
                )
        stitches, reason = np.array([start]), stage.doubt(start, state, found)
        result = _once(stage, start, state, order)
        # No later term holds the error of the linear stage, so it is measured.
        better, margin = solution_of(outbreak, 1e-6)[0].infected, 1
    error = margin * float((abs(result - better) / net.populations).max()) + _NOISE
    if reason or error > _USELESS:
        message = (
            f"the result is off by about {error:.2g} of a population; use solve, or order 2 or more"
        )
        doubt(f"{reason}: {message}" if reason else message)
    solution = result, outbreak.times, net.names, outbreak.constant_populations
    return StitchedSolution(
        *solution, float(stitches[0]), stage.limit, stage.validity(state), stitches, error
    )


def _once(stage: LinearStage, start: float, state: Floats, order: int) -> Floats:
    outbreak = stage.outbreak
    early, people = outbreak.times <= start, outbreak.net.populations
    times = outbreak.times[~early] - start
    if order > 1 or not stage.equal_rates or (state / people).min() <= FEWEST:
        late = by_recursion(outbreak, state, times, order).sum(axis=0)
    else:
        _, endemic, V = kernels.logistic_constants(outbreak.beta, outbreak.gamma, people, state)
        if order == 0:
            late = kernels.zeroth_order(times, stage.chi, endemic, V)
        else:
            late = kernels.first_order_solution(times, stage.chi, endemic, V, outbreak.links)
    return np.concatenate([stage.states(outbreak.infected, outbreak.times[early]), late])


def _amplitude_terms(outbreak: Outbreak, times: Floats, order: int) -> Floats:
    return integrate(
        kernels.amplitude_orders, times, outbreak.infected, *outbreak.parameters, order
    )


def _first_stitch(stage: LinearStage, crowding: Floats) -> float:
    start = stage.first_time(lambda state: bool((crowding * state).max() >= _RATIO * stage.chi))[0]
    # Where travel slows the growth, crowding has longer to act than that rule supposes.
    while True:
        linear, quadratic = _amplitude_terms(stage.outbreak, np.array([start]), 1)[:, 0]
        if (abs(quadratic) <= 2 * _RATIO * linear + FEWEST).all():
            return start
        start *= 0.75


def _stitch_times(stage: LinearStage, start: float | None) -> Floats:
    """They do not depend on the order, so that the error falls geometrically with it."""
    outbreak, end = stage.outbreak, stage.outbreak.times[-1]
    crowding = outbreak.beta / outbreak.net.populations
    start = _first_stitch(stage, crowding) if start is None else start
    local = max(abs(outbreak.beta - outbreak.gamma).max(), (crowding * outbreak.infected).max())
    interval = 1 / (local + 2 * outbreak.net.fastest_rate)
    if (end - start) / interval > _MOST_STITCHES:
        raise InputError(
            f"the rates allow only {interval:.2g} between stitches, and over {_MOST_STITCHES} of "
            f"them would be needed to reach t = {end:g}; use solve"
        )
    count = max(1, int(np.ceil((end - start) / interval)))
    return np.linspace(start, start + count * interval, count, endpoint=False)


def _repeated(outbreak: Outbreak, stitches: Floats, order: int) -> tuple[Floats, Floats]:
    """The result, and the state at the first stitch."""
    times, people = outbreak.times, outbreak.net.populations
    first, *later = np.split(times, np.searchsorted(times, stitches, side="right"))
    sums = _amplitude_terms(outbreak, np.append(first, stitches[0]), order).sum(axis=0)
    parts, first_state = [sums[:-1]], sums[-1]
    ends = [*stitches[1:], max(times[-1], stitches[-1])]
    for start, end, inside in zip(each(stitches, "stitching"), ends, later, strict=True):
        state = np.clip(sums[-1], 0, people)
        # Only the sum is wanted, so a term needs its digits relative to the state.
        offsets = np.append(inside, end) - start
        sums = by_recursion(outbreak, state, offsets, order, growth=0.0, size=state).sum(axis=0)
        parts.append(sums[:-1])
    return np.concatenate(parts), first_state
