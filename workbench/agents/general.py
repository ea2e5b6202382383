"""The master equation on any graph, over all 2^N configurations."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from epiderive.agents.arguments import Integers, Population, configuration
from epiderive.agents.loops import SMALLEST, sums_by_halves
from epiderive.agents.uniformization import (
    ROUNDING,
    Jump,
    jump_rate,
    observed,
    uniformized,
    vectors_needed,
)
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

    def _begun(self, vectors: int) -> tuple[Jump, float, Floats]:
        self.population.require_vectors(vectors + 1)
        generator = self.population.generator()
        rate = jump_rate(float(generator.diagonal.max()), self.dt)
        state = np.zeros(2**self.population.size)
        state[configuration(self.start)] = 1
        return lambda x, out: generator.apply(x, out, rate, -1 / rate), rate, state

    def states(self, times: Floats, spare: int = 0) -> Iterator[Floats]:
        """P at each time, valid until the next is taken; the caller needs `spare` more vectors."""
        size = self.population.size
        begun = self._begun(vectors_needed(2**size) + spare)
        # To reach a configuration, every agent may have to be infected and to recover.
        return uniformized(*begun, times, 2 * size, discrete=self.dt > 0)

    def snapshots(self, times: Floats) -> Iterator[Snapshot]:
        size = self.population.size
        jump, rate, state = self._begun(3)
        table = observed(jump, rate, state, times, size, tally, self.dt > 0)
        for sums, rounding in zip(table, ROUNDING * rate * times, strict=True):
            yield Snapshot(1, sums[1 : size + 1], sums[0], rounding, infected=sums[size + 1 :])

    def infected(self, times: Floats) -> Floats:
        size = self.population.size
        return shown(observed(*self._begun(3), times, size, tally, self.dt > 0)[:, size + 1 :])

    def norms(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """|P|^2, half its rate of fall <P|H|P>, and the uncertainty of that."""
        states = self.states(times, spare=2)
        generator = self.population.generator()
        found = [(x @ x, x @ generator.apply(x), (x * x) @ generator.diagonal) for x in states]
        norm2, fall, outflow = np.array(found).T
        return norm2, fall, 1e-12 * outflow

    def probability(self, times: Floats, agents: Integers) -> Floats:
        number, reach = [configuration(agents)], 2 * self.population.size
        found = observed(*self._begun(3), times, reach, lambda state: state[number], self.dt > 0)
        return shown(found[:, 0])
