"""The slides' step-by-step SIS and SIR, with a fixed infectious period.

This is another model than the differential equations: `beta` is a chance for each step.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from epiderive.contacts.arguments import as_chances, as_model, recovery_rates
from epiderive.contacts.loops import run
from epiderive.core import Floats, InputError, PerNode, Result, check_output_size
from epiderive.core.arguments import as_choice, as_count, as_number, per_node
from epiderive.core.progress import each
from epiderive.core.results import ByNode
from epiderive.generated import contacts_numpy as formulas
from epiderive.graphs import adjacency

MODELS = ("SIS", "SIR")

_LONGEST_PERIOD = 10**6


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble(Result):
    """Independent runs. `infected` and `recovered` count nodes, as [run, step].

    `final_size[run]` counts the nodes that were ever infected, and `attack_rate[node]` is the share
    of runs in which a node was: in SIR to the epidemic's end, in SIS to the last step.
    """

    infected: Annotated[NDArray[np.int64], "run", "step"]
    recovered: Annotated[NDArray[np.int64], "run", "step"]
    final_size: Annotated[NDArray[np.int64], "run"]
    attack_rate: ByNode
    names: list[Hashable]

    @property
    def times(self) -> NDArray[np.int64]:
        return np.arange(self.infected.shape[1])

    @property
    def mean(self) -> Annotated[Floats, "step"]:
        """The mean number infected at each step."""
        return np.asarray(self.infected.mean(axis=0))

    def interval(self, level: float = 0.95, of: str = "infected") -> Floats:
        """Student's confidence interval for the mean over all runs.

        Args:
            level: The confidence, between 0 and 1.
            of: "infected", "recovered" or "final_size".

        Returns:
            The low and the high end in nodes: for each step, or once for the final size.

        Raises:
            InputError: For another `level` or `of`, or a single run.

        Example:
            >>> runs = ed.contacts.simulate([[0, 1], [1, 0]], "SIR", 1, 1, {0: 1}, 2, runs=9)
            >>> runs.interval(of="final_size")
            array([2., 2.])
        """
        values = self._values(of)
        if (runs := len(values)) < 2:
            raise InputError("an interval needs at least 2 runs")
        half = stdtrit(runs - 1, _tails(level)[1]) * values.std(axis=0, ddof=1) / np.sqrt(runs)
        mean = values.mean(axis=0)
        return np.array([mean - half, mean + half]).clip(0, len(self.names))

    def band(self, level: float = 0.95, of: str = "infected") -> Floats:
        """The range that holds a share of single runs.

        Args:
            level: That share, between 0 and 1.
            of: "infected", "recovered" or "final_size".

        Returns:
            The low and the high end in nodes: for each step, or once for the final size.

        Raises:
            InputError: For another `level` or `of`.

        Example:
            >>> runs = ed.contacts.simulate([[0, 1], [1, 0]], "SIR", 1, 1, {0: 1}, 2, runs=9)
            >>> runs.band(of="final_size")
            array([2., 2.])
        """
        return np.asarray(np.quantile(self._values(of), _tails(level), axis=0))

    def _values(self, of: str) -> NDArray[np.int64]:
        name = as_choice("of", of, ("infected", "recovered", "final_size"))
        return np.asarray(getattr(self, name))


def _tails(level: float) -> tuple[float, float]:
    if not 0 < (share := as_number("level", level)) < 1:
        raise InputError(f"level must lie between 0 and 1, not {share:g}")
    return (1 - share) / 2, (1 + share) / 2


def simulate(
    graph: Any,
    model: str,
    beta: PerNode,
    gamma: PerNode,
    infected: PerNode,
    steps: int,
    runs: int = 1,
    seed: int | None = None,
    *,
    weight: str | None = "weight",
) -> Ensemble:
    """Run an epidemic step by step, by chance.

    Args:
        graph, weight: As for `solve`.
        model: "SIS" or "SIR".
        beta: In each step, a node infects a susceptible neighbour with chance 1 - (1 -
            beta)^weight.
        gamma: A node stays infected for 1 / gamma steps, which must be a whole number.
        infected: Each node's chance of being infected at step 0, as for `solve`.
        steps: The last step.
        runs: The number of independent runs.
        seed: The same one gives the same runs.

    Returns:
        The runs' counts at each step, and their final sizes.

    Raises:
        InputError: If an argument is out of range.

    Example:
        >>> ed.contacts.simulate([[0, 1], [1, 0]], "SIR", 1, 1, {0: 1}, steps=2).infected
        array([[1, 1, 0]])
    """
    immune = as_model(model, MODELS) == "SIR"
    matrix, names = adjacency(graph, weight)
    betas, periods = _step_chances(beta, names), _periods(gamma, names)
    start = as_chances("infected", infected, names)
    steps, runs = as_count("steps", steps), as_count("runs", runs)
    if not runs:
        raise InputError("runs must be 1 or more")
    check_output_size("the ensemble", runs, 2, steps + 1)
    rng = np.random.default_rng(None if seed is None else as_count("seed", seed))
    chances = formulas.transmissibility(betas[matrix.indices], matrix.data, 1)
    edges = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), chances
    counts, sizes = np.zeros((runs, 2, steps + 1), np.int64), np.zeros(runs, np.int64)
    ever = np.zeros(len(names))
    for number in each(range(runs), "simulating"):
        sizes[number] = run(rng, edges, periods, start, immune, counts[number], ever)
    return Ensemble(counts[:, 0], counts[:, 1], sizes, ever / runs, names)


def transmissibility(beta: float, gamma: float, weight: float = 1.0) -> float:
    """The chance that an edge ever transmits: the step-by-step SIR is bond percolation with it.

    Args:
        beta, gamma: As for `simulate`; one number each.
        weight: The edge's weight.

    Returns:
        1 - (1 - beta)^(weight / gamma).

    Raises:
        InputError: If `beta` is no chance, or 1 / `gamma` is not whole.

    Example:
        >>> ed.contacts.transmissibility(0.5, 1 / 2)
        0.75
    """
    chance = _step_chances(as_number("beta", beta), ["any"])[0]
    period, contacts = _periods(as_number("gamma", gamma), ["any"])[0], as_number("weight", weight)
    return float(formulas.transmissibility(chance, contacts, period)) if contacts else 0.0


def _step_chances(beta: PerNode, names: Sequence[Hashable]) -> Floats:
    chances = per_node("beta", beta, names)
    if chances.max() > 1:
        raise InputError(f"beta is {chances.max():g}, but here it is a chance a step, from 0 to 1")
    return chances


def _periods(gamma: PerNode, names: Sequence[Hashable]) -> NDArray[np.int64]:
    rates = recovery_rates(gamma, names, "the step-by-step model")
    periods = np.rint(1 / np.clip(rates, 1 / _LONGEST_PERIOD, 1))
    if (wrong := abs(periods * rates - 1) > 1e-6).any():
        at = wrong.argmax()
        raise InputError(
            f"1 / gamma is the number of steps that a node stays infected, so it must be whole, "
            f"from 1 to {_LONGEST_PERIOD:,}; gamma is {rates[at]:.9g}, and the nearest allowed is "
            f"1/{periods[at]:.0f} = {1 / periods[at]:.9g}"
        )
    return periods.astype(np.int64)
