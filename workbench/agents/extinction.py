"""The long run on the complete graph."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from epiderive.agents.arguments import as_agents, complete_graph
from epiderive.agents.general import shown
from epiderive.agents.sojourns import Sojourns
from epiderive.agents.solver import moments
from epiderive.core import Floats, InputError, Result


@dataclass(frozen=True, eq=False, repr=False)
class QuasiStationary(Result):
    """The distribution of the number infected, from 0 to N, given long survival.

    From it the time to extinction is exponential, with the mean 10**log10_lifetime.
    """

    distribution: Annotated[Floats, "count"]
    mean: float
    std: float
    log10_lifetime: float


def log10_extinction_time(graph: Any, beta: float, gamma: float, infected: Any) -> float:
    """log₁₀ of the mean time to extinction on the complete graph.

    Args:
        graph, beta, gamma, infected: As for `evolve`.

    Returns:
        The logarithm. It is infinite without recovery, and minus infinity if no one is infected.

    Raises:
        InputError: For a bad argument, or unless the graph is complete, with equal rates.

    Example:
        >>> round(10 ** ed.agents.log10_extinction_time(2, 1, 1, 1), 9)
        1.5
    """
    population, beta, gamma = complete_graph(graph, beta, gamma)
    start = len(as_agents("infected", infected, population))
    if not start or not gamma:
        return math.inf if start else -math.inf
    size = population.size if beta else start
    tails = (np.arange(size) < start).astype(float)
    return Sojourns(size, beta, gamma).from_tails(tails)[1] / math.log(10)


def quasi_stationary(graph: Any, beta: float, gamma: float) -> QuasiStationary:
    """The quasi-stationary state of the complete graph, by inverse iteration.

    Args:
        graph, beta, gamma: As for `evolve`.

    Returns:
        The distribution of the number infected given long survival, its moments and its lifetime.

    Raises:
        InputError: For a bad argument, or unless the graph is complete, with equal rates; also if
            `gamma` is 0, or the iteration does not settle.

    Example:
        >>> round(ed.agents.quasi_stationary(2, 1, 1).mean, 6)  # √2
        1.414214
    """
    population, beta, gamma = complete_graph(graph, beta, gamma)
    if not gamma:
        raise InputError("gamma is 0, so the epidemic never ends and has no quasi-stationary state")
    shares, log_time = Sojourns(population.size, beta, gamma).slowest_mode()
    return QuasiStationary(
        np.append(0, shown(shares)), *moments(1, shares), log_time / math.log(10)
    )
