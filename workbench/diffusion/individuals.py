"""The process with whole people. Its cost does not grow with their number."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiderive.core import Floats, InputError
from epiderive.core.arguments import as_count
from epiderive.diffusion.arguments import Rates
from epiderive.generated import diffusion_numpy as formulas

Counts = NDArray[np.int64]

# A float64 counts exactly up to here.
_MOST_PEOPLE = 2**53


class Individuals:
    """Each person is infected or recovers with Eq. 3's chances, and travels with Eq. 8's."""

    def __init__(
        self,
        transfer: Any,
        names: Sequence[Hashable],
        state: Floats,
        rates: Rates,
        crossover: float,
        seed: int | None,
    ) -> None:
        if rates.beta > 1:
            raise InputError(
                f"beta is {rates.beta:g}, but for whole people it is a chance, up to 1"
            )
        for name, people in zip(("susceptible", "infected"), state, strict=True):
            if (broken := people % 1 != 0).any():
                at = int(broken.argmax())
                raise InputError(
                    f"{name} of node {names[at]!r} is {people[at]:.15g}; a stochastic run needs "
                    "whole numbers of people, and crossover in people too"
                )
        if state.sum() >= _MOST_PEOPLE:
            raise InputError(f"a stochastic run holds fewer than {_MOST_PEOPLE:.1e} people")
        self.rates, self.crossover = rates, crossover
        self.rng = np.random.default_rng(None if seed is None else as_count("seed", seed))
        self.routes = transfer.T.tocsr()
        self.halvings = _halvings(self.routes.indptr, self.routes.data)

    def step(self, susceptible: Floats, infected: Floats) -> tuple[Floats, Floats]:
        S, I, rates = susceptible.astype(np.int64), infected.astype(np.int64), self.rates
        chance = formulas.infection_chance(S, I, rates.beta, self.crossover)
        net = self.rng.binomial(S, np.minimum(chance, 1)) - self.rng.binomial(I, rates.mu)
        return self._travel(S - net, rates.d_s), self._travel(I + net, rates.d_i)

    def _travel(self, people: Counts, mobility: float) -> Floats:
        leaving = self.rng.binomial(people, mobility)
        on_route = np.zeros(self.routes.nnz, np.int64)
        on_route[self.routes.indptr[:-1]] = leaving
        for first, middle, share in self.halvings:
            on_route[middle] = self.rng.binomial(on_route[first], share)
            on_route[first] -= on_route[middle]
        return people - leaving + np.bincount(self.routes.indices, on_route, len(people))


def _halvings(starts: Any, weights: Floats) -> list[tuple[Counts, Counts, Floats]]:
    """Rounds that split each node's routes in two, until single routes are left.

    A multinomial draw is then a binomial draw for each split, for all nodes at once. A round holds
    the first route of each range, the first of its second half, and that half's share.
    """
    first, end, rounds = starts[:-1].astype(np.int64), starts[1:].astype(np.int64), []
    padded = np.append(weights, 0)
    while (long := end - first > 1).any():
        first, end = first[long], end[long]
        middle = (first + end) // 2
        sums = np.add.reduceat(padded, np.column_stack([first, middle, end]).ravel())
        rounds.append((first, middle, sums[1::3] / (sums[::3] + sums[1::3])))
        first, end = (
            np.column_stack([first, middle]).ravel(),
            np.column_stack([middle, end]).ravel(),
        )
    return rounds
