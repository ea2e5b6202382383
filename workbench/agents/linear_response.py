"""The first-order response of P(t) to a change of links.

With H + ε V for H, the derivative P' obeys dP'/dt = -H P' - V P. The pair (P, P') is uniformized
together, which is the exact derivative of the series for P.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from epiderive.agents import memory
from epiderive.agents.chains import Chain
from epiderive.agents.complete import agents_chances, log_weights, sector_chain, weighted
from epiderive.agents.evolution import moments
from epiderive.agents.general import tally
from epiderive.agents.loops import TINY
from epiderive.agents.population import (
    Integers,
    Population,
    as_agents,
    as_change,
    as_population,
    configuration,
    uses_sectors,
)
from epiderive.agents.uniformization import sparse_jump, uniformized, vectors_needed
from epiderive.errors import InputError
from epiderive.generated import agents_numba as kernels
from epiderive.inputs import Floats, as_times

Pairs = Iterator[tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Response:
    """The derivatives by ε, at ε = 0, of what `Evolution` has under the same names."""

    times: Floats
    distribution: Floats
    infected: Floats
    _base: Floats = field(repr=False)
    _norm2: Callable[[], Floats] = field(repr=False)
    _pairs: Callable[[], Pairs] = field(repr=False)

    @property
    def mean(self) -> Floats:
        return np.asarray(self.distribution @ np.arange(self.distribution.shape[1]))

    @property
    def variance(self) -> Floats:
        numbers = np.arange(self.distribution.shape[1])
        offsets = numbers - (self._base @ numbers)[:, None]
        return np.asarray((offsets**2 * self.distribution).sum(axis=1))

    @property
    def std(self) -> Floats:
        std, variance = np.array([moments(0, row)[1] for row in self._base]), self.variance
        if variance[std == 0].any():
            raise InputError("the deviation is 0 and grows as √ε; use the variance instead")
        return np.asarray(variance / np.where(std > 0, 2 * std, 1))

    @property
    def p_extinct(self) -> Floats:
        return self.distribution[:, 0]

    @property
    def p_all(self) -> Floats:
        return self.distribution[:, -1]

    @cached_property
    def norm2(self) -> Floats:
        return self._norm2()

    def states(self) -> Iterator[Floats]:
        """The derivative of P at each time in turn, over all configurations."""
        return (slope.copy() for _, slope in self._pairs())


def _in_full(
    population: Population, start: Integers, times: Floats, change: Callable[[], Floats]
) -> Pairs:
    size = 2**population.size
    population.require_vectors(2 * vectors_needed(2 * size) + 4)
    generator, moved = population.generator(), kernels.generator(change(), population.beta, 0)
    rate = max(float(abs(operator.diagonal).max()) for operator in (generator, moved)) or TINY
    state, source = np.zeros(2 * size), np.empty(size)
    state[configuration(start)] = 1

    def jump(pair: Floats, out: Floats) -> None:
        for half in (slice(size), slice(size, None)):
            generator.apply(pair[half], out[half], rate, -1 / rate)
        out[size:] += moved.apply(pair[:size], source, 0, -1 / rate)

    for pair in uniformized(jump, rate, state, times, population.size):
        yield pair[:size], pair[size:]


def _matrix(chain: Chain) -> Any:
    return sparse.diags_array([-chain.up[:-1], chain.exit, -chain.down[1:]], offsets=(-1, 0, 1))


def _in_sector(population: Population, start: int, times: Floats, sector: int) -> Pairs:
    """The removal of links from the complete graph, for which V is minus H without recovery."""
    beta, gamma = population.two_rates()
    chain, links = (sector_chain(population.size, sector, beta, rate) for rate in (gamma, 0))
    size, rate = len(chain.up), float(chain.exit.max()) or TINY
    both = sparse.block_array([[_matrix(chain), None], [-_matrix(links), _matrix(chain)]])
    state = np.zeros(2 * size)
    state[start - sector] = 1
    for pair in uniformized(sparse_jump(both, rate), rate, state, times, cut=TINY):
        yield pair[:size], pair[size:]


def _over_sectors(population: Population, start: int, times: Floats) -> Floats:
    total = np.zeros(len(times))
    for sector, log_weight in enumerate(log_weights(population.size, start)):
        pairs = _in_sector(population, start, times, sector)
        total += [2 * weighted(log_weight, x) @ weighted(log_weight, slope) for x, slope in pairs]
    return total


def response(
    graph: Any,
    beta: Any,
    gamma: Any,
    infected: Any,
    times: ArrayLike,
    change: Any,
    *,
    method: str = "auto",
    weight: str | None = "weight",
) -> Response:
    """How the epidemic changes, to first order, as the links become A + ε G.

    `change` is as for `corrections`. Removal from the complete graph uses its blocks.
    """
    population = as_population(graph, beta, gamma, weight)
    start, times = as_agents("infected", infected, population), as_times(times)
    size, count = population.size, len(start)
    memory.require(48 * (size + 1) * len(times), "the response at every time")
    pairs = partial(
        _in_full, population, start, times, lambda: as_change(change, population, weight)
    )
    if not uses_sectors(population, change, method):
        rows = [
            (tally(x)[: size + 1], *np.split(tally(slope), [size + 1]), 2 * (x @ slope))
            for x, slope in pairs()
        ]
        base, distribution, chances, norm2 = map(np.array, zip(*rows, strict=True))
        return Response(times, distribution, chances, base, lambda: norm2, pairs)
    top = [(x.copy(), slope.copy()) for x, slope in _in_sector(population, count, times, 0)]
    base, distribution = map(np.array, zip(*top, strict=True))
    lead = np.zeros(len(times))
    if 0 < count < size:
        lead[:] = [slope.sum() for _, slope in _in_sector(population, count, times, 1)]
    chances = agents_chances(size, start, distribution @ np.arange(size + 1), lead)
    over_sectors = partial(_over_sectors, population, count, times)
    return Response(times, distribution, chances, base, over_sectors, pairs)
