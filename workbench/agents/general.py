"""The master equation on any graph, over all 2^N configurations."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from epiderive.agents.loops import TINY, sums_by_halves
from epiderive.agents.population import Integers, Population, configuration
from epiderive.agents.uniformization import Jump, observed, uniformized, vectors_needed
from epiderive.inputs import Floats


class Snapshot(NamedTuple):
    """The probabilities of `first` infected and on, and the agents' own if they came at no cost."""

    first: int
    counts: Floats
    extinct: float
    infected: Floats | None = None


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
    """An epidemic from one configuration. Subclasses use a symmetry to do less."""

    population: Population
    start: Integers

    def _begun(self, vectors: int) -> tuple[Jump, float, Floats]:
        self.population.require_vectors(vectors + 1)
        generator = self.population.generator()
        rate = float(generator.diagonal.max()) or TINY
        state = np.zeros(2**self.population.size)
        state[configuration(self.start)] = 1
        return lambda x, out: generator.apply(x, out, rate, -1 / rate), rate, state

    def states(self, times: Floats, spare: int = 0) -> Iterator[Floats]:
        """P at each time, valid until the next is taken; the caller needs `spare` more vectors."""
        size = self.population.size
        return uniformized(*self._begun(vectors_needed(2**size) + spare), times, size)

    def snapshots(self, times: Floats) -> Iterator[Snapshot]:
        size = self.population.size
        for sums in observed(*self._begun(3), times, size, tally):
            yield Snapshot(1, sums[1 : size + 1], sums[0], sums[size + 1 :])

    def infected(self, times: Floats) -> Floats:
        size = self.population.size
        return np.array([tally(state)[size + 1 :] for state in self.states(times)]).clip(0, 1)

    def norms(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """|P|^2, half its rate of fall <P|H|P>, and the uncertainty of that."""
        states = self.states(times, spare=2)
        generator = self.population.generator()
        found = [(x @ x, x @ generator.apply(x), (x * x) @ generator.diagonal) for x in states]
        norm2, fall, outflow = np.array(found).T
        return norm2, fall, 1e-12 * outflow

    def probability(self, times: Floats, agents: Integers) -> Floats:
        number, size = [configuration(agents)], self.population.size
        return observed(*self._begun(3), times, size, lambda state: state[number])[:, 0].clip(0, 1)
