"""The process on a graph: in steps with real or whole numbers, and in continuous time."""

import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph

from epiderive.diffusion.individuals import Individuals
from epiderive.diffusion.rates import Rates, kernels
from epiderive.diffusion.structure import routes
from epiderive.errors import InputError, ValidityWarning
from epiderive.inputs import (
    Floats,
    PerNode,
    as_count,
    as_number,
    as_times,
    as_tol,
    check_output_size,
    per_node,
)
from epiderive.integration import integrate
from epiderive.linear import scaled
from epiderive.progress import progress


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The people in each node, as [time, node]."""

    susceptible: Floats
    infected: Floats
    times: Floats
    names: list[Hashable] = field(repr=False)

    @property
    def prevalence(self) -> Floats:
        """The infected share of all people, at each time."""
        infected = self.infected.sum(axis=1)
        return np.asarray(infected / (infected + self.susceptible.sum(axis=1)))


def simulate(
    graph: Any,
    beta: float,
    mu: float,
    susceptible: PerNode,
    infected: PerNode,
    steps: int,
    d_s: float = 1,
    d_i: float = 1,
    *,
    crossover: float = 1.0,
    stochastic: bool = False,
    seed: int | None = None,
    every: int = 1,
    weight: str | None = "weight",
) -> Trajectory:
    """Take `steps` of reaction and then travel; keep the start, every `every`th step and the last.

    `crossover` is ρ× in the units of the populations. With `stochastic`, they are whole numbers of
    people who each react and travel by chance; the same `seed` gives the same run.
    """
    rates = Rates.checked(beta, mu, d_s, d_i, continuous=False)
    transfer, names, state = _start(graph, weight, susceptible, infected)
    steps, every, crossover = as_count("steps", steps), as_count("every", every), _size(crossover)
    if not every:
        raise InputError("every must be 1 or more")
    check_output_size("the trajectory", 2, steps // every + 2, len(names))
    advance: Callable[..., Any]
    if stochastic:
        advance = Individuals(transfer, names, state, rates, crossover, seed).step
    elif seed is not None:
        raise InputError("seed needs stochastic=True: the real-valued process has no chance in it")
    else:
        fixed = rates.beta, rates.mu, crossover, rates.d_s, rates.d_i, kernels().Links(transfer)

        def advance(S: Floats, I: Floats) -> Any:
            return np.maximum(kernels().next_state(S, I, *fixed), 0)

    _warn_of_oscillation(transfer, rates, state)
    times = np.unique(np.append(np.arange(0, steps, every), steps))
    kept = np.empty((2, len(times), len(names)))
    kept[:, 0] = state
    with progress("simulating") as report:
        for row in range(1, len(times)):
            for step in range(times[row - 1], times[row]):
                state = np.asarray(advance(*state))
                report(step / steps)
            kept[:, row] = state
    return Trajectory(kept[0], kept[1], times.astype(float), names)


def solve(
    graph: Any,
    beta: float,
    mu: float,
    susceptible: PerNode,
    infected: PerNode,
    times: ArrayLike,
    d_s: float = 1,
    d_i: float = 1,
    tol: float = 1e-8,
    *,
    crossover: float = 1.0,
    weight: str | None = "weight",
) -> Trajectory:
    """The continuous-time limit, within `tol` of each node's population. All four are rates."""
    rates = Rates.checked(beta, mu, d_s, d_i, continuous=True)
    transfer, names, state = _start(graph, weight, susceptible, infected)
    times = as_times(times)
    check_output_size("the trajectory", 2, len(times), len(names))
    S, I = integrate(
        kernels().continuous,
        *(times, *state, rates.beta, rates.mu, _size(crossover), rates.d_s, rates.d_i, transfer),
        tol=as_tol(tol) / 100,
        growth=max(rates.beta - rates.mu, 0.0),
        least=0.0,
    )
    return Trajectory(S, I, times, names)


def _size(crossover: float) -> float:
    if not (size := as_number("crossover", crossover)):
        raise InputError("crossover must be above 0; a tiny one makes every node a city")
    return size


def _start(
    graph: Any, weight: str | None, susceptible: PerNode, infected: PerNode
) -> tuple[Any, list[Hashable], Floats]:
    """T, the nodes, and S and I. Whoever sets out from a node without routes stays there."""
    matrix, names = routes(graph, weight)
    matrix = (matrix + sparse.diags_array(1.0 * (np.diff(matrix.indptr) == 0))).tocsr()
    state = np.array(
        [per_node("susceptible", susceptible, names), per_node("infected", infected, names, 0.0)]
    )
    if not 0 < state.max() < 1e100:
        raise InputError("susceptible and infected must hold some people, and fewer than 1e100")
    return scaled(matrix, np.ones(len(names)), 1 / matrix.sum(axis=1)), names, state


def _warn_of_oscillation(transfer: Any, rates: Rates, state: Floats) -> None:
    """When all travel, the two sides of a bipartite graph swap their people at every step."""
    if min(rates.d_s, rates.d_i) < 1:
        return
    # In the double cover, a node is cut off from its copy just if its component is bipartite.
    cover = sparse.block_array([[None, transfer], [transfer, None]])
    count, labels = csgraph.connected_components(cover, directed=False)
    side, other = labels.reshape(2, -1)
    people = np.bincount(side, state.sum(axis=0), count)
    if (abs(people[side] - people[other]) > 1e-9 * people[side]).any():
        warnings.warn(
            "the graph has a bipartite component with unequal sides, and d_s = d_i = 1, so its "
            "populations oscillate for ever; lower either to reach the stationary state",
            ValidityWarning,
            stacklevel=3,
        )
