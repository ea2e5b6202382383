"""The Bethe-Peierls approximation of the symmetrized generator (Eq. 19)."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epiderive.agents.arguments import as_population
from epiderive.core import InputError, Result
from epiderive.core.arguments import as_number
from epiderive.core.results import ByNode
from epiderive.generated import agents_numpy as formulas


@dataclass(frozen=True, eq=False, repr=False)
class MeanField(Result):
    """Independent agents: an eigenvalue is a sum with `lower` or `upper` for each of them.

    A rotation by `angle` about the y axis diagonalizes an agent's part.
    """

    lower: ByNode
    upper: ByNode
    angle: ByNode
    names: Sequence[Hashable] = ()
    _main = ("lower", "upper")


def bethe_peierls(
    graph: Any, beta: Any, gamma: Any, density: float, *, weight: str | None = "weight"
) -> MeanField:
    """Replace each infecting agent by the mean share infected (Eq. 19). It is not exact.

    Args:
        graph, beta, gamma, weight: As for `evolve`.
        density: That share, from 0 to 1.

    Returns:
        Each agent's two levels, and its angle.

    Raises:
        InputError: For a bad argument.

    Example:
        >>> ed.agents.bethe_peierls(2, 1, 0.5, 0.5).upper.round(9).tolist()
        [1.0, 1.0]
    """
    population = as_population(graph, beta, gamma, weight)
    if (density := as_number("density", density)) > 1:
        raise InputError(f"density is a share, from 0 to 1, not {density:g}")
    degree = population.size - 1 if population.links is None else population.links.sum(axis=1)
    centre, radius, z, x = formulas.bethe_peierls(
        degree, density, population.beta, population.gamma
    )
    return MeanField(centre - radius, centre + radius, np.arctan2(x, z), population.names)
