"""The epidemic in time."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from epiderive.agents.complete import Complete
from epiderive.agents.general import General, Snapshot
from epiderive.agents.population import as_agents, as_population, choose_method
from epiderive.agents.rings import Ring
from epiderive.errors import InputError
from epiderive.inputs import Floats, as_times, as_tol, check_output_size

_KEPT_NUMBERS = 2**26  # a larger distribution is worked out again if it is asked for


def moments(first: int, counts: Floats, extinct: float = 0.0) -> tuple[float, float]:
    """The mean and deviation, from the probabilities of 0, and of `first` and on."""
    numbers = np.arange(first, first + len(counts), dtype=float)
    total = counts.sum() + extinct
    mean = float((numbers * counts).sum() / total)
    return mean, math.sqrt((((numbers - mean) ** 2 * counts).sum() + mean**2 * extinct) / total)


def _fill(row: Floats, snapshot: Snapshot) -> None:
    first, counts, extinct, _ = snapshot
    row[0], row[first : first + len(counts)] = min(extinct, 1), counts.clip(0, 1)


@dataclass(frozen=True, eq=False)
class Evolution:
    """The statistics of the number infected at each time, not conditioned on survival.

    What the method does not give along the way is computed when it is first asked for.
    """

    times: Floats
    names: Sequence[Hashable] = field(repr=False)
    method: str
    mean: Floats
    std: Floats
    p_extinct: Floats
    p_all: Floats
    _engine: General = field(repr=False)
    _distribution: Floats | None = field(repr=False)
    _infected: Floats | None = field(repr=False)

    @cached_property
    def distribution(self) -> Floats:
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
    def infected(self) -> Floats:
        """Each agent's probability of being infected, as [time, node]."""
        return self._engine.infected(self.times) if self._infected is None else self._infected

    @cached_property
    def norm2(self) -> Floats:
        """|P|², the sum of the squared probabilities of all configurations.

        On a large complete graph it is right to `tol`, so values far below that are rough.
        """
        return self._engine.norms(self.times)[0].clip(0, 1)

    @cached_property
    def t_c(self) -> float:
        """The time of the first minimum of |P|², where <P|H|P> = 0; it may lie beyond `times`."""
        return _first_minimum(self._engine)

    @cached_property
    def norm2_at_t_c(self) -> float:
        return float(self._engine.norms(np.array([self.t_c]))[0][0])

    def probability(self, infected: Any) -> Floats:
        """The probability, at each time, that exactly these nodes are infected."""
        agents = as_agents("infected", infected, self._engine.population)
        return self._engine.probability(self.times, agents)

    def states(self) -> Iterator[Floats]:
        """P at each time in turn. The node at position k is bit k of a configuration's number."""
        return (state.clip(0, 1) for state in self._engine.states(self.times, spare=2))


def _first_minimum(engine: General) -> float:
    """Scan spans of growing length for a sure rise, then find the zero of the rate before it."""
    rate = float(engine.norms(np.zeros(1))[1][0])
    if rate <= 0:
        raise InputError("nothing can happen in this configuration, so |P|² has no minimum")
    falling, end = 0.0, 1 / rate
    while end * rate < 1e12:
        times = end * np.geomspace(1 / 4, 1, 13)[1:]
        norm2, fall, doubt = engine.norms(times)
        for time, value, uncertain in zip(times, fall, doubt, strict=True):
            if value < -uncertain:
                return float(
                    brentq(
                        lambda t: engine.norms(np.array([t]))[1][0],
                        falling,
                        time,
                        xtol=1e-13 * time,
                    )
                )
            falling = time if value > uncertain else falling
        if falling < times[0]:
            break
        end *= 4
    raise InputError(
        f"|P|² falls until t = {falling:.6g}, and to {norm2[-1]:.3g} or less; from there on it "
        "is too flat or too small to show a minimum, if it has one"
    )


def evolve(
    graph: Any,
    beta: Any,
    gamma: Any,
    infected: Any,
    times: ArrayLike,
    *,
    tol: float = 1e-10,
    method: str = "auto",
    weight: str | None = "weight",
) -> Evolution:
    """Solve the master equation (Eqs. 5 and 6) from one configuration at time 0.

    `graph` is a graph or matrix, or a number N for the complete graph. `infected` lists nodes, or
    for graph=N may count them. `beta` is the rate for one unit of a link's weight.
    `tol` bounds the summed error of the distribution of the number infected at each time.
    `method` is "complete", "ring" or "general"; "auto" takes the first or the last.
    """
    population = as_population(graph, beta, gamma, weight)
    start, times, tol = as_agents("infected", infected, population), as_times(times), as_tol(tol)
    method, size = choose_method(population, method), population.size
    engine: General
    if method == "complete":
        engine = Complete(population, start, *population.two_rates(), tol)
    else:
        engine = (Ring if method == "ring" else General)(population, start)
    rows, own = [], []
    table = np.zeros((len(times), size + 1)) if len(times) * size <= _KEPT_NUMBERS else None
    for at, snapshot in enumerate(engine.snapshots(times)):
        first, counts, extinct, chances = snapshot
        everyone = counts[-1] if len(counts) and first + len(counts) > size else 0.0
        rows.append((*moments(first, counts, extinct), min(extinct, 1), min(everyone, 1)))
        if table is not None:
            _fill(table[at], snapshot)
        if chances is not None:
            own.append(chances)
    mean, std, p_extinct, p_all = np.array(rows).T
    kept = table, np.clip(own, 0, 1) if own else None
    return Evolution(times, population.names, method, mean, std, p_extinct, p_all, engine, *kept)
