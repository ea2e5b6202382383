"""The course of an epidemic in the mean field: in full, and while few are infected."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epiderive.contacts.arguments import as_chances, as_model, formulas, incoming, kernels
from epiderive.contacts.leading import leading_mode
from epiderive.eigenmodes import Eigenmodes, decomposed
from epiderive.errors import InputError, doubt
from epiderive.following import Infected, follow
from epiderive.inputs import (
    Floats,
    PerNode,
    as_number,
    as_times,
    as_tol,
    check_output_size,
    per_node,
)

MODELS = ("SI", "SIS", "SIR")

# The linear equation drops a factor 1 - x.
_LINEAR_LIMIT = 0.1


@dataclass(frozen=True, eq=False)
class _Problem:
    matrix: Any
    beta: Floats
    gamma: Floats
    seed: Floats
    times: Floats
    tol: float

    def solved(self, function: str, states: list[Floats], infected: int) -> Floats:
        """The states of a generated integrator, as [state, time, node]."""
        is_linear = function == "linear_stage"
        growth, size = (
            (np.inf, None) if is_linear else _error_growth(self.matrix, self.beta, self.gamma)
        )
        rates = (self.beta,) if function == "si" else (self.beta, self.gamma)
        fastest = float((self.beta * self.matrix.sum(axis=1) + self.gamma).max())
        # Errors relative to each node's own x never grow in SI and SIS, which are cooperative and
        # concave. In SIR they shift the epidemic in time, and so get a margin.
        result, message = follow(
            getattr(kernels(), function),
            *(self.times, states, (*rates, kernels().Links(self.matrix)), self.tol),
            Infected(infected, fastest),
            tol=min(self.tol / (8 if len(states) > 1 else 2), 1e-2),
            growth=growth,
            size=size,
            least=0.0,
        )
        doubt(message)
        return result if is_linear else np.minimum(result, 1, out=result)


@dataclass(frozen=True, eq=False)
class Solution:
    """Each node's chance of being in each state, as [time, node]."""

    infected: Floats
    times: Floats
    names: list[Hashable] = field(repr=False)
    _susceptible: Floats | None = field(default=None, repr=False)
    _problem: _Problem | None = field(default=None, repr=False)

    @property
    def susceptible(self) -> Floats:
        return self._rest if self._susceptible is None else self._susceptible

    @property
    def recovered(self) -> Floats:
        """0 in SI and SIS."""
        return np.zeros_like(self.infected) if self._susceptible is None else self._rest

    @cached_property
    def _rest(self) -> Floats:
        """What the other states leave. If that is too little to have digits, it is integrated."""
        problem, susceptible = self._problem, self._susceptible
        rest = 1 - self.infected if susceptible is None else 1 - susceptible - self.infected
        if problem is None or (rest[self.times > 0] > 2e4 * problem.tol).all():
            return np.maximum(rest, 0)
        start = [1 - problem.seed, problem.seed]
        if susceptible is None:
            return np.array(problem.solved("sis_states", start, 1)[0])
        return np.array(problem.solved("sir_states", [*start, 0 * problem.seed], 1)[2])


def solve(
    graph: Any,
    model: str,
    beta: PerNode,
    gamma: PerNode,
    infected: PerNode,
    times: ArrayLike,
    tol: float = 1e-8,
    *,
    weight: str | None = "weight",
) -> Solution:
    """Solve an epidemic in the mean field of each node.

    Args:
        graph: A NetworkX graph, a matrix or a labelled frame.
        model: "SI", "SIS" or "SIR". SI ignores `gamma`.
        beta, gamma: The rates: one number, or one a node.
        infected: The chances at time 0: one number, one a node, or a mapping from nodes.
        times: Sorted times from 0 on, in the unit of the rates.
        tol: The largest error. Small values are also right to 1e-4 of themselves; those too small
            to be followed, from about 1e-220 down, are 0.
        weight: The attribute that holds the edges' weights; None counts each edge as 1.

    Returns:
        `.susceptible`, `.infected` and `.recovered` as [time, node], with `.times` and `.names`.

    Raises:
        InputError: If an argument is out of range, or the rates are too fast for so long a time.

    Example:
        >>> solve([[0, 1], [1, 0]], "SIS", 2, 1, {0: 1}, [50]).infected.round(6)
        array([[0.5, 0.5]])
    """
    model, tol, times = as_model(model, MODELS), as_tol(tol), as_times(times)
    matrix, names = incoming(graph, weight)
    check_output_size("the solution", len(times), len(names))
    betas = per_node("beta", beta, names)
    gammas = per_node("gamma", 0.0 if model == "SI" else gamma, names)
    seed = as_chances("infected", infected, names)
    problem = _Problem(matrix, betas, gammas, seed, times.copy(), tol)
    if model == "SIR":
        susceptible, result = problem.solved("sir", [1 - seed, seed], 1)
        return Solution(result, times, names, susceptible, problem)
    return Solution(problem.solved(model.lower(), [seed], 0)[0], times, names, None, problem)


def _error_growth(matrix: Any, beta: Floats, gamma: Floats) -> tuple[float, Any]:
    """A rate and a positive vector up to 1: errors below the vector grow no faster than that.

    Any positive vector gives such a bound. One nearer the leading mode gives a lower rate.
    """
    size, best = np.ones(len(beta)), (np.inf, np.ones(len(beta)))
    for _ in range(4):
        ratios = beta * (matrix @ size) / size
        if (rate := max(float((ratios - gamma).max()), 0.0)) < best[0]:
            best = rate, size
        if not 0 < rate < np.inf:
            break
        size = size * np.sqrt(ratios + ratios.max() / 100)
        size /= size.max()
    return best


def early_time(
    graph: Any,
    beta: PerNode,
    gamma: PerNode,
    infected: PerNode,
    times: ArrayLike,
    *,
    leading: bool = False,
    weight: str | None = "weight",
) -> Solution:
    """The early stage of SIS and SIR, or with `gamma` = 0 of SI: an upper bound on the infected.

    It is the sum of all modes. With `leading` it is the fastest mode alone, which is no bound.
    """
    matrix, names = incoming(graph, weight)
    times = as_times(times)
    check_output_size("the solution", len(times), len(names))
    betas, gammas = per_node("beta", beta, names), per_node("gamma", gamma, names)
    seed = as_chances("infected", infected, names)
    if not leading:
        problem = _Problem(matrix, betas, gammas, seed, times, 1e-12)
        result = problem.solved("linear_stage", [seed], 0)[0]
    elif np.ptp(betas) or np.ptp(gammas):
        raise InputError("the leading mode needs one beta and one gamma for all nodes")
    else:
        mode = leading_mode(matrix)
        start = mode.share(seed) * mode.right
        try:
            result = formulas().mode_amplitude(
                times[:, None], start, mode.value, betas[0], gammas[0]
            )
        except FloatingPointError:
            raise InputError(f"the leading mode overflows before t = {times[-1]:g}") from None
    if (highest := max(result.max(), seed.max())) > _LINEAR_LIMIT:
        doubt(
            f"the early stage assumes small chances of infection, but they reach {highest:.3g}; "
            "use solve"
        )
    return Solution(result, times, names)


def eigenmodes(
    graph: Any,
    beta: float,
    gamma: float,
    infected: PerNode,
    times: ArrayLike,
    *,
    weight: str | None = "weight",
) -> Eigenmodes:
    """The modes v_k of the graph, and their amplitudes a_k(t) while few are infected.

    Args:
        graph, infected, times, weight: As for `solve`; up to 5,000 nodes.
        beta, gamma: One number each; `gamma` = 0 gives SI.

    Returns:
        The `.eigenvalues` λ, the `.growth_rates` βλ - γ, the vectors `.right` of length 1 and
        `.left` as [mode, node], and `.amplitudes` as [time, mode].

    Raises:
        InputError: If an argument is out of range, or the graph has no full set of modes.

    Example:
        >>> eigenmodes([[0, 1], [1, 0]], 2, 1, {0: 0.01}, [0]).growth_rates.round(9)
        array([ 1., -3.])
    """
    matrix, names = incoming(graph, weight)
    rates = as_number("beta", beta), as_number("gamma", gamma)
    start = as_chances("infected", infected, names), as_times(times), names
    return decomposed(matrix, *start, lambda *parts: formulas().mode_growth(*parts, *rates), norm=2)
