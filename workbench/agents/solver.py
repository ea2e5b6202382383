"""The epidemic in time."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from epiderive.agents.arguments import Integers, Population, as_agents, as_population, choose_method
from epiderive.agents.complete import Complete
from epiderive.agents.general import General, Snapshot, shown
from epiderive.agents.rings import Ring
from epiderive.core import Floats, InputError, Numbers, Result, check_output_size, doubt
from epiderive.core.arguments import as_positive, as_times, as_tol
from epiderive.core.results import ON_REQUEST, ByTime, ByTimeAndNode

_KEPT_NUMBERS = 2**26  # a larger distribution is worked out again if it is asked for
_LATE = 1e6  # after so many jumps H P cancels, and differences in time have more digits


def moments(first: int, counts: Floats, extinct: float = 0.0) -> tuple[float, float]:
    """The mean and deviation, from the probabilities of 0, and of `first` and on."""
    numbers = np.append(0, np.arange(first, first + len(counts)))
    shares = np.append(extinct, counts) / (counts.sum() + extinct)
    mean = float((numbers * shares).sum())
    # Counted from the nearest whole number, a tiny deviation is not lost in the mean's rounding.
    offsets = numbers - round(mean)
    return mean, math.sqrt(((offsets - (offsets * shares).sum()) ** 2 * shares).sum())


def _fill(row: Floats, snapshot: Snapshot) -> None:
    row[0] = shown(snapshot.extinct, snapshot.floor)
    row[snapshot.first :][: len(snapshot.counts)] = shown(snapshot.counts, snapshot.floor)


@dataclass(frozen=True, eq=False, repr=False)
class Evolution(Result):
    """The statistics of the number infected at each time, not conditioned on survival.

    What the method does not give along the way is computed when it is first asked for. A
    probability that is too small for the method to follow is given as 0.
    """

    times: Floats
    names: Sequence[Hashable]
    method: str
    mean: ByTime
    std: ByTime
    p_extinct: ByTime
    p_all: ByTime
    _engine: General
    _distribution: Floats | None
    _infected: Floats | None
    _main = ("mean", "std", "p_extinct")

    @cached_property
    def distribution(self) -> Annotated[Floats, "time", "count"]:
        """The probability of each number infected, as [time, number]."""
        if self._distribution is not None:
            return self._distribution
        shape = len(self.times), len(self.names) + 1
        check_output_size("the distribution at each time", *shape)
        table = np.zeros(shape)
        for row, snapshot in zip(table, self._engine.snapshots(self.times), strict=True):
            _fill(row, snapshot)
        return table

    @cached_property
    def infected(self) -> ByTimeAndNode:
        """Each agent's probability of being infected, as [time, node]."""
        return self._engine.infected(self.times) if self._infected is None else self._infected

    @cached_property
    def norm2(self) -> Annotated[Floats, "time", ON_REQUEST]:
        """|P|², the sum of the squared probabilities of all configurations.

        On a large complete graph it is right to `tol`, and 0 stands for a value below `tol`².
        """
        return shown(self._engine.norms(self.times)[0])

    @cached_property
    def t_c(self) -> float:
        """The time of the first minimum of |P|², where <P|H|P> = 0; it may lie beyond `times`."""
        return first_minimum(self._engine)

    @cached_property
    def norm2_at_t_c(self) -> float:
        return float(self._engine.norms(np.array([self.t_c]))[0][0])

    def probability(self, infected: Any) -> Floats:
        """The probability of one configuration.

        Args:
            infected: The nodes that are infected in it, and no others; as for `evolve`.

        Returns:
            Its probability at each time.

        Raises:
            InputError: For a node that the graph lacks, or work that is too large.

        Example:
            >>> ed.agents.evolve(2, 0.5, 0.25, [0], [1], dt=1).probability([0, 1]).tolist()
            [0.5]
        """
        agents = as_agents("infected", infected, self._engine.population)
        return self._engine.probability(self.times, agents)

    def states(self) -> Iterator[Floats]:
        """P at each time in turn.

        Returns:
            Vectors over the 2^N configurations. The node at position k is bit k of their numbers.

        Raises:
            InputError: If they would not fit in memory.

        Example:
            >>> next(ed.agents.evolve(2, 0.5, 0.25, [0], [1], dt=1).states()).tolist()
            [0.25, 0.25, 0.0, 0.5]
        """
        return (shown(state) for state in self._engine.states(self.times, spare=2))


def first_minimum(engine: General) -> float:
    """Scan spans of growing length for a sure rise, then find the zero of the rate before it."""
    if engine.dt:
        raise InputError("t_c needs continuous time; in steps, take the first minimum of norm2")
    rate = float(engine.norms(np.zeros(1))[1][0])
    if rate <= 0:
        raise InputError("nothing can happen in this configuration, so |P|² has no minimum")

    def fall_at(time: float) -> float:
        if time * rate > _LATE and not isinstance(engine, Complete):
            norm2 = engine.norms(time * (1 + 1e-3 * np.array([-2, -1, 1, 2])))[0]
            return float(norm2 @ [-1, 8, -8, 1] / (24e-3 * time))
        return float(engine.norms(np.array([time]))[1][0])

    falling, end, seen = 0.0, 1 / rate, [(0.0, rate)] * 2
    while end * rate < 1e12:
        times = end * np.geomspace(1 / 4, 1, 13)[1:]
        _, fall, doubt = engine.norms(times)
        for time, value, uncertain in zip(times, fall, doubt, strict=True):
            (first, before), (_, least) = seen
            seen = [seen[1], (time, value)]
            if uncertain < least < min(before, value):  # a short rise may hide in this dip
                dip = minimize_scalar(fall_at, bounds=(first, time), options={"xatol": 1e-6 * time})
                if dip.fun < -uncertain:
                    falling, time, value = first, dip.x, dip.fun
            if value < -uncertain:
                return float(brentq(fall_at, falling, time, xtol=1e-13 * time))
            falling = time if value > uncertain else falling
        if falling < times[0]:
            break
        end *= 4
    raise InputError(
        f"|P|² falls until t = {falling:.6g}; from there on it is too flat or too small to "
        "show a minimum, if it has one"
    )


def as_step(dt: Any, times: Floats) -> float:
    """The length of a step that fits these times, or 0 for continuous time."""
    if dt is None:
        return 0.0
    step = as_positive("dt", dt)
    if (between := abs((times + step / 2) % step - step / 2) > 1e-6 * step + 1e-14 * times).any():
        raise InputError(f"time {times[between][0]:.15g} is no multiple of dt = {step:.15g}")
    return step


def solved(
    population: Population, start: Integers, times: Floats, tol: float, method: str, dt: float
) -> tuple[Evolution, float]:
    """`evolve` for checked arguments, and a bound on what rounding added to its error."""
    method, size = choose_method(population, method), population.size
    engine: General
    if method == "complete":
        engine = Complete(population, start, dt, *population.two_rates(), tol)
    else:
        engine = (Ring if method == "ring" else General)(population, start, dt)
    rows, own = [], []
    table = np.zeros((len(times), size + 1)) if len(times) * size <= _KEPT_NUMBERS else None
    for at, snapshot in enumerate(engine.snapshots(times)):
        first, counts, extinct, rounding, floor, chances = snapshot
        everyone = counts[-1] if len(counts) and first + len(counts) > size else 0.0
        mean, std = moments(first, counts, extinct)
        ends = shown([extinct, everyone], floor)
        rows.append((mean * (mean >= floor), std * (std**2 >= floor), *ends))
        if table is not None:
            _fill(table[at], snapshot)
        if chances is not None:
            own.append(chances)
    means, stds, p_extinct, p_all = np.array(rows).T
    private = engine, table, shown(own) if own else None
    result = Evolution(times, population.names, method, means, stds, p_extinct, p_all, *private)
    return result, rounding


def check_rounding(rounding: float, tol: float) -> None:
    if rounding > tol:
        doubt(
            f"tol = {tol:g} may not be met: over so long a run, rounding can add up to an error "
            f"of {rounding:.2g}"
        )


def evolve(
    graph: Any,
    beta: Any,
    gamma: Any,
    infected: Any,
    times: Numbers,
    *,
    tol: float = 1e-10,
    method: str = "auto",
    weight: str | None = "weight",
    dt: float | None = None,
) -> Evolution:
    """Solve the master equation (Eqs. 5 and 6) from one configuration at time 0.

    Args:
        graph: A graph or matrix, or a number N for the complete graph.
        beta: The rate of infection per unit time, for one unit of a link's weight; one number, or
            one a node.
        gamma: The rate of recovery, likewise.
        infected: The nodes infected at first. For graph=N it may count them.
        times: Sorted times, 0 or later.
        tol: A bound on the summed error of the distribution of the number infected at each time.
            There is a `ValidityWarning` if rounding may pass it.
        method: "complete", "ring" or "general"; "auto" takes the first or the last.
        weight: The edges' attribute that holds their weight, or None to count each as 1.
        dt: If given, time moves in steps of this length, by T = 1 - dt H (Eq. 5).

    Returns:
        The statistics at each time.

    Raises:
        InputError: For a bad argument, or work that would not fit in memory. With `dt`, also if T
            has a negative entry or a time is no multiple of it.

    Example:
        >>> ed.agents.evolve(2, 0.5, 0.25, [0], [0, 1, 2], dt=1).p_extinct.tolist()
        [0.0, 0.25, 0.3125]
    """
    population = as_population(graph, beta, gamma, weight)
    start, times, tol = as_agents("infected", infected, population), as_times(times), as_tol(tol)
    result, rounding = solved(population, start, times, tol, method, as_step(dt, times))
    check_rounding(rounding, tol)
    return result
