"""The master equation on any graph, over all 2^N configurations."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, reduce
from itertools import repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from epiderive.agents.arguments import Integers, Population, configuration
from epiderive.agents.loops import SMALLEST, sums_by_halves
from epiderive.agents.markov import FEW_JUMPS, SEARCH_VECTORS, Markov, lazy_rate
from epiderive.agents.uniformization import vectors_needed
from epiderive.core import Floats


class Snapshot(NamedTuple):
    """The probabilities of `first` infected and on, and the agents' own if they came at no cost.

    `rounding` bounds what rounding has added to their summed error. Values below `floor` were not
    followed.
    """

    first: int
    counts: Floats
    extinct: float
    rounding: float
    floor: float = SMALLEST
    infected: Floats | None = None


def shown(chances: ArrayLike, floor: ArrayLike = SMALLEST) -> Floats:
    """A copy of some probabilities, with 0 for those that were not followed."""
    copy = np.array(chances, dtype=float)
    copy[copy < floor] = 0
    np.minimum(copy, 1, out=copy)
    return copy


@cache
def _half(size: int) -> tuple[Floats, Integers]:
    """For the configurations of some agents: who is infected, and how many."""
    bits = np.arange(2**size)[:, None] >> np.arange(size) & 1
    return bits.astype(float), bits.sum(axis=1)


def tally(state: Floats) -> Floats:
    """A vector's N + 1 sums for each number infected, then its N sums for each agent infected."""
    size = len(state).bit_length() - 1
    (low_bits, low_counts), (high_bits, high_counts) = _half(size // 2), _half(size - size // 2)
    by_count, by_high = sums_by_halves(state.reshape(len(high_bits), -1), high_counts)
    numbers = np.add.outer(np.arange(len(by_count)), low_counts)
    counts = np.bincount(numbers.ravel(), by_count.ravel())
    return np.concatenate([counts, by_count.sum(axis=0) @ low_bits, by_high @ high_bits])


@dataclass(frozen=True)
class General:
    """An epidemic from one configuration, in steps of `dt` unless that is 0.

    Subclasses use a symmetry to do less.
    """

    population: Population
    start: Integers
    dt: float

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"dt": 0.0} | state)  # the first release's pickles have no steps

    def _markov(self, times: Floats, vectors: int) -> Markov:
        self.population.require_vectors(vectors + 1)
        generator = self.population.generator()
        rate = lazy_rate(generator.diagonal, self.dt)
        if rate * float(times[-1]) > FEW_JUMPS:
            self.population.require_vectors(vectors + SEARCH_VECTORS)
        return Markov(
            lambda state, out: generator.apply(state, out, rate, -1 / rate),
            rate,
            generator.diagonal,
            configuration(self.start),
            2 * self.population.size,  # every agent may have to be infected and to recover
            self.dt > 0,
        )

    def _components(self, markov: Markov, times: Floats) -> list[NDArray[np.bool_]]:
        """Masks of the graph's components, if a long run gains by solving them apart.

        Each has slow modes of its own. In steps, one component's change excludes another's.
        """
        if self.dt or markov.rate * float(times[-1]) <= FEW_JUMPS:
            return []
        rates = self.population.weights() * self.population.beta[:, None]
        count, labels = connected_components(sparse.csr_array(rates), directed=False)
        return list(labels == np.arange(count)[:, None]) if count > 1 else []

    def _states(self, times: Floats, spare: int) -> tuple[Iterator[Floats], Floats]:
        markov = self._markov(times, vectors_needed(2**self.population.size) + spare)
        if not (components := self._components(markov, times)):
            return markov.states(times)
        factors, rounding = [], np.zeros(len(times))
        for inside in components:
            start = np.flatnonzero(np.isin(np.flatnonzero(inside), self.start))
            states, bounds = General(self.population.part(inside), start, 0.0)._states(times, 0)
            factors.append(map(np.reshape, states, repeat(1 + inside[::-1])))  # an axis an agent
            rounding += bounds
        products = (reduce(np.multiply, parts).ravel() for parts in zip(*factors, strict=True))
        return products, rounding

    def _observed(
        self, times: Floats, observe: Callable[[Floats], Floats]
    ) -> tuple[Floats, Floats]:
        markov = self._markov(times, 3)
        if not self._components(markov, times):
            return markov.observed(times, observe)
        states, rounding = self._states(times, 2)
        return np.array([*map(observe, states)]), rounding

    def states(self, times: Floats, spare: int = 0) -> Iterator[Floats]:
        """P at each time, valid until the next is taken; the caller needs `spare` more vectors."""
        return self._states(times, spare)[0]

    def snapshots(self, times: Floats) -> Iterator[Snapshot]:
        size = self.population.size
        for sums, rounding in zip(*self._observed(times, tally), strict=True):
            yield Snapshot(1, sums[1 : size + 1], sums[0], rounding, infected=sums[size + 1 :])

    def infected(self, times: Floats) -> Floats:
        return shown(self._observed(times, tally)[0][:, self.population.size + 1 :])

    def norms(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """|P|^2, half its rate of fall <P|H|P>, and the uncertainty of that."""
        states = self.states(times, spare=2)
        generator = self.population.generator()
        found = [(x @ x, x @ generator.apply(x), (x * x) @ generator.diagonal) for x in states]
        norm2, fall, outflow = np.array(found).T
        return norm2, fall, 1e-12 * outflow

    def probability(self, times: Floats, agents: Integers) -> Floats:
        number = [configuration(agents)]
        return shown(self._observed(times, lambda state: state[number])[0][:, 0])
