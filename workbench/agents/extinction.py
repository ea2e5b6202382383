"""The long run on the complete graph. It is worked in logarithms, and without subtractions."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from epiderive.agents.arguments import as_agents, complete_graph
from epiderive.agents.general import shown
from epiderive.agents.loops import SMALLEST
from epiderive.agents.solver import moments
from epiderive.core import Floats, InputError, Result
from epiderive.core.progress import progress
from epiderive.generated import agents_numpy as formulas

_SETTLED = 1e-14
_MOST_ROUNDS = 500


@dataclass(frozen=True, eq=False, repr=False)
class QuasiStationary(Result):
    """The distribution of the number infected, from 0 to N, given long survival.

    From it the time to extinction is exponential, with the mean 10**log10_lifetime.
    """

    distribution: Annotated[Floats, "count"]
    mean: float
    std: float
    log10_lifetime: float


class _Sojourns:
    """The mean times spent with 1, 2, ... infected before extinction.

    Their derived recurrence is solved by dividing by the balanced weights, which obey it without
    its last term.
    """

    def __init__(self, size: int, beta: float, gamma: float) -> None:
        now, before = formulas.sojourn_rates(size, np.arange(1, size + 1), beta, gamma)
        self.log_now = np.log(now)
        # Without infection, any vanishing rate up gives the same times.
        with np.errstate(divide="ignore"):
            steps = np.maximum(np.log(before[1:]) - self.log_now[1:], -2000.0)
        # Summed outwards from the peak, the weights keep their digits where they matter.
        self.peak = peak = int(np.append(0, np.cumsum(steps)).argmax())
        below, above = -np.cumsum(steps[:peak][::-1])[::-1], np.cumsum(steps[peak:])
        self.log_balanced = np.concatenate([below, [0], above])

    def from_tails(self, tails: Floats) -> tuple[Floats, float]:
        """Their shares and the logarithm of their sum, given the chances to start at n or above."""
        with np.errstate(divide="ignore", under="ignore"):
            sums = np.logaddexp.accumulate(np.log(tails) - self.log_now - self.log_balanced)
            logs = (sums - sums[self.peak]) + self.log_balanced
            shares = np.exp(logs - logs.max())
        total = shares.sum()
        return shares / total, float(sums[self.peak] + logs.max() + math.log(total))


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
    return _Sojourns(size, beta, gamma).from_tails(tails)[1] / math.log(10)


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
    sojourns = _Sojourns(population.size, beta, gamma)
    shares = np.eye(1, population.size)[0]
    with progress("iterating") as report:
        for _ in range(_MOST_ROUNDS):
            before = shares
            shares, log_time = sojourns.from_tails(np.cumsum(before[::-1])[::-1])
            change = float(abs(shares - before).sum())
            # The far tail settles last.
            steady = np.allclose(shares, before, rtol=1e-8, atol=1e-8 * SMALLEST)
            if steady and change < _SETTLED * math.sqrt(population.size):
                mean, std = moments(1, shares)
                return QuasiStationary(
                    np.append(0, shown(shares)), mean, std, log_time / math.log(10)
                )
            report(max(math.log(change + SMALLEST) / math.log(_SETTLED), 0))
    raise InputError(f"the quasi-stationary state still changes by {change:.1g} a round")
