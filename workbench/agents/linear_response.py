"""The first-order response of P(t) to a change of links.

With H + ε V for H, the derivative P' obeys dP'/dt = -H P' - V P. The pair (P, P') is uniformized
together, which is the exact derivative of the series for P.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, NamedTuple

import numpy as np
from scipy import sparse

from epiderive.agents.arguments import (
    as_agents,
    as_change,
    as_population,
    configuration,
    uses_sectors,
)
from epiderive.agents.chains import Chain
from epiderive.agents.complete import Complete, agents_chances, log_weights, sector_chain, weighted
from epiderive.agents.general import General, tally
from epiderive.agents.loops import SMALLEST, TINY
from epiderive.agents.solver import first_minimum, moments
from epiderive.agents.uniformization import Jump, sparse_jump, uniformized, vectors_needed
from epiderive.core import Floats, InputError, Numbers, Result, memory
from epiderive.core.arguments import as_times
from epiderive.core.results import ON_REQUEST, ByTime, ByTimeAndNode
from epiderive.generated import agents_numba as kernels
from epiderive.generated import agents_numpy as formulas


class _Block(NamedTuple):
    """The pair's U at its `rate`, its first value, and how to cut the series of U."""

    jump: Jump
    rate: float
    start: Floats
    reach: int
    cut: float
    conserves: bool = True  # whether its amplitudes are probabilities

    def pairs(self, times: Floats) -> Iterator[Floats]:
        """P and P' as two rows, each valid until the next is taken."""
        for pair in uniformized(self.jump, self.rate, self.start, times, self.reach, self.cut):
            yield self._restored(pair.reshape(2, -1), pair[: len(pair) // 2], slice(1, None))

    def fall(self, pair: Floats) -> Floats:
        """Minus the pair's rate of change: H P, and H P' + V P."""
        jumped = np.empty(pair.size)
        self.jump(pair.ravel(), jumped)
        return self._restored(self.rate * (pair - jumped.reshape(2, -1)), pair[0], slice(None))

    def _restored(self, both: Floats, state: Floats, changes: slice) -> Floats:
        """The change of a probability near 1 has lost its digits, but all changes add up to 0."""
        if self.conserves and state[likely := state.argmax()] > 0.9:
            both[changes, likely] = 0
            both[changes, likely] = -both[changes].sum(axis=1)
        return both


def _in_full(engine: General, change: Floats | None) -> _Block:
    population, size = engine.population, 2**engine.population.size
    population.require_vectors(2 * vectors_needed(2 * size) + 16)
    links = as_change("remove", population, None) if change is None else change
    generator, moved = population.generator(), kernels.generator(links, population.beta, 0)
    rate = max(float(abs(operator.diagonal).max()) for operator in (generator, moved)) or TINY
    state, source = np.zeros(2 * size), np.empty(size)
    state[configuration(engine.start)] = 1

    def jump(pair: Floats, out: Floats) -> None:
        for half in (slice(size), slice(size, None)):
            generator.apply(pair[half], out[half], rate, -1 / rate)
        out[size:] += moved.apply(pair[:size], source, 0, -1 / rate)

    return _Block(jump, rate, state, 2 * population.size, 1e-16)


def _matrix(chain: Chain) -> Any:
    return sparse.diags_array([-chain.up[:-1], chain.exit, -chain.down[1:]], offsets=(-1, 0, 1))


def _in_sector(engine: Complete, sector: int) -> _Block:
    """The removal of links from the complete graph, for which V is minus H without recovery."""
    size = engine.population.size
    chain, links = (sector_chain(size, sector, engine.beta, rate) for rate in (engine.gamma, 0))
    rate = float(chain.exit.max()) or TINY
    both = sparse.block_array([[_matrix(chain), None], [-_matrix(links), _matrix(chain)]])
    state = np.zeros(2 * len(chain.up))
    state[len(engine.start) - sector] = 1
    return _Block(sparse_jump(both, rate), rate, state, 0, TINY, not sector)


def _followed(slopes: Floats) -> Floats:
    return np.where(abs(slopes) < SMALLEST, 0, slopes)


@dataclass(frozen=True, eq=False, repr=False)
class Response(Result):
    """The derivatives by ε, at ε = 0, of what `Evolution` has under the same names."""

    times: Floats
    distribution: Annotated[Floats, "time", "count"]
    infected: ByTimeAndNode
    _base: Floats
    _engine: General
    _change: Floats | None  # None for removal in the complete graph's blocks

    _main, _caption = ("mean", "variance", "p_extinct"), "derivative of\n{}"

    @property
    def names(self) -> Sequence[Hashable]:
        return self._engine.population.names

    def _offsets(self) -> Floats:
        """The numbers infected less their mean. See `moments` for the order of the work."""
        numbers = np.arange(self._base.shape[1])
        offsets = numbers - (self._base @ numbers).round()[:, None]
        return np.asarray(offsets - (offsets * self._base).sum(axis=1, keepdims=True))

    @property
    def mean(self) -> ByTime:
        return np.asarray((self._offsets() * self.distribution).sum(axis=1))

    @property
    def variance(self) -> ByTime:
        return np.asarray((self._offsets() ** 2 * self.distribution).sum(axis=1))

    @property
    def std(self) -> Annotated[Floats, "time", ON_REQUEST]:
        std, variance = np.array([moments(0, row)[1] for row in self._base]), self.variance
        if variance[std == 0].any():
            raise InputError("the deviation is 0 and grows as √ε; use the variance instead")
        return np.asarray(variance / np.where(std > 0, 2 * std, 1))

    @property
    def p_extinct(self) -> ByTime:
        return self.distribution[:, 0]

    @property
    def p_all(self) -> ByTime:
        return self.distribution[:, -1]

    @cached_property
    def norm2(self) -> Annotated[Floats, "time", ON_REQUEST]:
        total = np.zeros(len(self.times))
        for block, log_weight in self._blocks():
            pairs = (weighted(log_weight, pair) for pair in block.pairs(self.times))
            total += [2 * state @ slope for state, slope in pairs]
        return total

    @cached_property
    def balance(self) -> Annotated[Floats, "time", ON_REQUEST]:
        """The sum of Eq. 18, which is the derivative of Eq. 10's. A stationary state makes it 0."""
        return self._balance_changes(self.times)[0]

    @cached_property
    def t_c(self) -> float:
        """The shift of the first minimum of |P|², which keeps Eq. 10's sum at 0 there."""
        by_links, by_time = self._balance_changes(np.array([first_minimum(self._engine)]))
        return float(-by_links[0] / by_time[0])

    def states(self) -> Iterator[Floats]:
        """The derivative of P at each time in turn.

        Returns:
            Vectors over all configurations, as `Evolution.states` has them.

        Raises:
            InputError: If they would not fit in memory.

        Example:
            >>> next(ed.agents.response(2, 1, 0, [0], [1], "remove").states()).round(3).tolist()
            [0.0, 0.368, 0.0, -0.368]
        """
        pairs = _in_full(self._engine, self._change).pairs(self.times)
        return (_followed(slope) for _, slope in pairs)

    def _blocks(self) -> Iterator[tuple[_Block, Floats]]:
        """Each block, and the logarithms of its amplitudes' weights in |P|²."""
        engine = self._engine
        if isinstance(engine, Complete):
            for sector, logs in enumerate(log_weights(engine.population.size, len(engine.start))):
                yield _in_sector(engine, sector), logs
        else:
            yield _in_full(engine, self._change), np.zeros(1)

    def _balance_changes(self, times: Floats) -> tuple[Floats, Floats]:
        """The derivatives of <P|H|P> by ε, and by time."""
        by_links, by_time = np.zeros((2, len(times)))
        for block, log_weight in self._blocks():
            for at, pair in enumerate(block.pairs(times)):
                fall = block.fall(pair)
                (P, P_1), (R, R_1), (HR, _) = (
                    weighted(log_weight, x) for x in (pair, fall, block.fall(fall))
                )
                by_links[at] += formulas.balance_change(P, R, P_1, R_1).sum()
                by_time[at] += formulas.balance_change(P, R, -R, -HR).sum()
        return by_links, by_time


def response(
    graph: Any,
    beta: Any,
    gamma: Any,
    infected: Any,
    times: Numbers,
    change: Any,
    *,
    method: str = "auto",
    weight: str | None = "weight",
) -> Response:
    """How the epidemic changes, to first order, as the links become A + ε G.

    Args:
        graph, beta, gamma, infected, times, weight: As for `evolve`.
        change, method: As for `corrections`. Removal from the complete graph uses its blocks.

    Returns:
        The derivatives by ε at each time.

    Raises:
        InputError: For a bad argument, or work that is too long or would not fit in memory.

    Example:
        >>> ed.agents.response(2, 1, 0, [0], [1], "remove").p_all.round(4).tolist()  # -t exp(-t)
        [-0.3679]
    """
    population = as_population(graph, beta, gamma, weight)
    start, times = as_agents("infected", infected, population), as_times(times)
    size = population.size
    memory.require(48 * (size + 1) * len(times), "the response at every time")
    engine: General
    if uses_sectors(population, change, method):
        engine, links = Complete(population, start, 0.0, *population.two_rates(), 1e-10), None
        base, slopes = np.stack([x.copy() for x in _in_sector(engine, 0).pairs(times)], axis=1)
        lead, lead_slope = np.zeros((2, len(times)))
        if 0 < len(start) < size:
            lead, lead_slope = np.array([x.sum(1) for x in _in_sector(engine, 1).pairs(times)]).T
        # A weak chance is in proportion to the links, so their removal changes it by minus itself.
        offsets = np.arange(size + 1) - base.argmax(axis=1, keepdims=True)
        chances = agents_chances(engine, times, (slopes * offsets).sum(axis=1), lead_slope, -lead)
    else:
        population.require_vectors(1)
        engine, links = General(population, start, 0.0), as_change(change, population, weight)
        sums = np.array([[*map(tally, pair)] for pair in _in_full(engine, links).pairs(times)])
        base, (slopes, chances) = sums[:, 0, : size + 1], np.hsplit(sums[:, 1], [size + 1])
    likely = base > 0.9  # as in a block, where one count may be spread over many configurations
    slopes = np.where(likely, -np.where(likely, 0, slopes).sum(axis=1, keepdims=True), slopes)
    return Response(times, _followed(slopes), _followed(chances), base, engine, links)
