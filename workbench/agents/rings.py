"""Momentum blocks, for links that stay the same when every agent moves one place along."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from epiderive.agents.arguments import Population, as_population, choose_method, configuration
from epiderive.agents.general import General, Snapshot
from epiderive.agents.markov import Markov, Unsettled, lazy_rate
from epiderive.agents.uniformization import Vector, sparse_jump
from epiderive.core import Floats


def _moved(configurations: Any, size: int) -> Any:
    return configurations >> 1 | (configurations & 1) << (size - 1)


class Orbits:
    """The configurations, grouped by translation: each is its orbit's least, after `shift` moves.

    A state of momentum q has the amplitude exp(2 pi i q shift / N) / sqrt(period) on an orbit.
    """

    def __init__(self, population: Population, operator: str) -> None:
        population.require_vectors(14)
        self.size = size = population.size
        moved = np.arange(2**size, dtype=np.uint32 if size < 32 else np.uint64)
        least, self.shift = moved.copy(), np.zeros(2**size, np.uint8)
        for shift in range(1, size):
            moved = _moved(moved, size)
            np.putmask(self.shift, moved < least, shift)
            np.minimum(least, moved, out=least)
        is_first = least == np.arange(2**size)
        self.first = np.flatnonzero(is_first)
        self.orbit = (np.cumsum(is_first) - 1)[least]
        self.period = np.bincount(self.orbit)

        self.diagonal, flips = getattr(population, operator)().rows(self.first)
        beside = self.first[:, None] ^ np.append(0, 1 << np.arange(size))
        self._columns, self._shifts = self.orbit[beside], self.shift[beside]
        root = np.sqrt(self.period)
        self._values = np.column_stack([self.diagonal, flips]) * root[:, None] / root[self._columns]

    def phases(self, momentum: int) -> Vector:
        phases = np.exp(2j * np.pi * (momentum * np.arange(self.size) % self.size) / self.size)
        return phases if 2 * momentum % self.size else phases.real

    def members(self, momentum: int) -> Vector:
        """Which orbits have a state of this momentum."""
        return np.asarray(momentum * self.period % self.size == 0)

    def block(self, momentum: int) -> Any:
        members = self.members(momentum)
        columns = self._columns[members]
        values = self._values[members] * self.phases(momentum)[self._shifts[members]]
        values *= members[columns]
        index = np.int32 if values.size < 2**31 else np.int64
        places = np.maximum(np.cumsum(members) - 1, 0).astype(index)[columns]
        starts = np.arange(0, values.size + 1, self.size + 1).astype(index)
        block = sparse.csr_array((values.ravel(), places.ravel(), starts), (len(columns),) * 2)
        block.eliminate_zeros()
        return block

    def distinct(self) -> Iterator[tuple[int, int]]:
        """Half the momenta, and how many each stands for: the block of -q is the conjugate."""
        for momentum in range(self.size // 2 + 1):
            yield momentum, 2 if 2 * momentum % self.size else 1


def momentum_blocks(
    graph: Any, beta: Any, gamma: Any, *, symmetric: bool = True, weight: str | None = "weight"
) -> Iterator[Any]:
    """A ring's operator, split by the total momentum that it conserves.

    Args:
        graph: A ring with its nodes in their order round it. Links may have any length.
        beta, gamma, weight: As for `evolve`.
        symmetric: Whether to split (H + Hᵀ)/2, or H.

    Returns:
        The sparse blocks for the momenta 0 to N - 1 in turn.

    Raises:
        InputError: For a bad argument, for work that would not fit in memory, and if moving each
            node one place along changes the links or the rates.

    Example:
        >>> [block.shape[0] for block in ed.agents.momentum_blocks(3, 1, 1)]
        [4, 2, 2]
    """
    population = as_population(graph, beta, gamma, weight)
    choose_method(population, "ring")
    orbits = Orbits(population, "symmetric_part" if symmetric else "generator")
    return map(orbits.block, range(population.size))


@dataclass(frozen=True)
class Ring(General):
    """The number infected needs momentum 0 alone, which has about one state in N.

    All else takes the general path: it would need every momentum, and their sum cancels.
    """

    def snapshots(self, times: Floats) -> Iterator[Snapshot]:
        orbits = Orbits(self.population, "generator")
        infected, root = np.bitwise_count(orbits.first), np.sqrt(orbits.period)
        rate = lazy_rate(orbits.diagonal, self.dt)
        # Scaled so, the amplitudes are the orbits' probabilities.
        jump = sparse_jump(orbits.block(0) * root[:, None] / root, rate)
        start = int(orbits.orbit[configuration(self.start)])
        markov = Markov(jump, rate, orbits.diagonal, start, orbits.size, self.dt > 0)
        try:
            found = markov.observed(times, lambda state: np.bincount(infected, state).astype(float))
        except Unsettled:  # links that skip agents can make several rings
            yield from super().snapshots(times)
            return
        for counts, rounding in zip(*found, strict=True):
            yield Snapshot(1, counts[1:], counts[0], rounding)
