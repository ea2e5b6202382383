"""The slides' step-by-step SIS and SIR, with a fixed infectious period.

This is another model than the differential equations: `beta` is a chance for each step.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiderive.contacts.arguments import as_chances, as_model, formulas, recovery_rates
from epiderive.errors import InputError
from epiderive.graphs import adjacency
from epiderive.inputs import Floats, PerNode, as_count, as_number, check_output_size, per_node
from epiderive.progress import progress

MODELS = ("SIS", "SIR")

_LONGEST_PERIOD = 10**6


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Independent runs. `infected` and `recovered` count nodes, as [run, step].

    `final_size[run]` counts the nodes that were ever infected, and `attack_rate[node]` is the share
    of runs in which a node was: in SIR to the epidemic's end, in SIS to the last step.
    """

    infected: NDArray[np.int64]
    recovered: NDArray[np.int64]
    final_size: NDArray[np.int64]
    attack_rate: Floats
    names: list[Hashable] = field(repr=False)

    @property
    def times(self) -> NDArray[np.int64]:
        return np.arange(self.infected.shape[1])

    @property
    def mean(self) -> Floats:
        """The mean number infected at each step."""
        return np.asarray(self.infected.mean(axis=0))

    def interval(self, level: float = 0.95, of: str = "infected") -> Floats:
        """The low and high ends of Student's confidence interval for the mean over all runs."""
        from scipy.special import stdtrit

        values = self._values(of)
        if (runs := len(values)) < 2:
            raise InputError("an interval needs at least 2 runs")
        half = stdtrit(runs - 1, _tails(level)[1]) * values.std(axis=0, ddof=1) / np.sqrt(runs)
        mean = values.mean(axis=0)
        return np.array([mean - half, mean + half]).clip(0, len(self.names))

    def band(self, level: float = 0.95, of: str = "infected") -> Floats:
        """The low and high ends of the range that holds this share of single runs."""
        return np.asarray(np.quantile(self._values(of), _tails(level), axis=0))

    def _values(self, of: str) -> NDArray[np.int64]:
        if of not in ("infected", "recovered", "final_size"):
            raise InputError(f"of must be 'infected', 'recovered' or 'final_size', not {of!r}")
        return np.asarray(getattr(self, of))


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
    """Run "SIS" or "SIR" step by step. The same `seed` gives the same runs.

    A node stays infected for 1 / `gamma` steps. In each, it infects a susceptible neighbour with
    chance 1 - (1 - `beta`)^weight. `infected` is each node's chance of being infected at step 0.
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
    chances = formulas().transmissibility(betas[matrix.indices], matrix.data, 1)
    edges = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), chances
    counts, sizes = np.zeros((runs, 2, steps + 1), np.int64), np.zeros(runs, np.int64)
    ever, run = np.zeros(len(names)), import_module("epiderive.contacts.stepwise").run
    with progress("simulating") as report:
        for number in range(runs):
            sizes[number] = run(rng, edges, periods, start, immune, counts[number], ever)
            report((number + 1) / runs)
    return Ensemble(counts[:, 0], counts[:, 1], sizes, ever / runs, names)


def transmissibility(beta: float, gamma: float, weight: float = 1.0) -> float:
    """The chance that an edge ever transmits: the step-by-step SIR is bond percolation with it."""
    chance = _step_chances(as_number("beta", beta), ["any"])[0]
    period, contacts = _periods(as_number("gamma", gamma), ["any"])[0], as_number("weight", weight)
    return float(formulas().transmissibility(chance, contacts, period)) if contacts else 0.0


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
