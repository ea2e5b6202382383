"""The course of an epidemic in the mean field: in full, and while few are infected."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epiderive.contacts.arguments import as_chances, as_model, incoming
from epiderive.contacts.leading import leading_mode
from epiderive.core import Floats, InputError, Numbers, PerNode, Result, check_output_size, doubt
from epiderive.core.arguments import as_number, as_times, as_tol, per_node
from epiderive.core.results import ByTimeAndNode
from epiderive.generated import contacts_numba as kernels
from epiderive.generated import contacts_numpy as formulas
from epiderive.numerics.eigenmodes import Eigenmodes, decomposed
from epiderive.numerics.integration import Given, Infected, follow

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

    def solved(
        self,
        integrator: Callable[[Floats, *Given, Any, Any], Floats],
        given: tuple[*Given],
        count: int,
    ) -> Floats:
        """`given` is `count` states, then the rates. Of several, the second is the infected."""
        is_linear = integrator.__name__ == "linear_stage"
        growth, size = (
            (np.inf, None) if is_linear else _error_growth(self.matrix, self.beta, self.gamma)
        )
        fastest = float((self.beta * self.matrix.sum(axis=1) + self.gamma).max())
        # Errors relative to each node's own x never grow in SI and SIS, which are cooperative and
        # concave. In SIR they shift the epidemic in time, and so get a margin.
        result, message = follow(
            integrator,
            (self.times, *given, kernels.Links(self.matrix)),
            *(count, self.tol, 1.0, Infected(min(count - 1, 1), fastest)),
            tol=min(self.tol / (8 if count > 1 else 2), 1e-2),
            growth=growth,
            size=size,
            least=0.0,
        )
        doubt(message)
        return result if is_linear else np.minimum(result, 1, out=result)


def _checked(
    graph: Any, weight: str | None, beta: Any, gamma: Any, infected: Any, times: Any, tol: float
) -> tuple[_Problem, list[Hashable]]:
    (matrix, names), times = incoming(graph, weight), as_times(times)
    check_output_size("the solution", len(times), len(names))
    rates = per_node("beta", beta, names), per_node("gamma", gamma, names)
    seed = as_chances("infected", infected, names)
    return _Problem(matrix, *rates, seed, times, as_tol(tol)), names


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Result):
    """Each node's chance of being in each state, as [time, node]."""

    infected: ByTimeAndNode
    times: Floats
    names: list[Hashable]
    _susceptible: Floats | None = None
    _problem: _Problem | None = None

    @property
    def susceptible(self) -> ByTimeAndNode:
        return self._rest if self._susceptible is None else self._susceptible

    @property
    def recovered(self) -> ByTimeAndNode:
        """0 in SI and SIS."""
        return np.zeros_like(self.infected) if self._susceptible is None else self._rest

    @cached_property
    def _rest(self) -> Floats:
        """What the other states leave. If that is too little to have digits, it is integrated."""
        problem, susceptible = self._problem, self._susceptible
        rest = 1 - self.infected if susceptible is None else 1 - susceptible - self.infected
        if problem is None or (rest[self.times > 0] > 2e4 * problem.tol).all():
            return np.maximum(rest, 0)
        start, rates = (1 - problem.seed, problem.seed), (problem.beta, problem.gamma)
        if susceptible is None:
            return np.array(problem.solved(kernels.sis_states, (*start, *rates), 2)[0])
        return np.array(problem.solved(kernels.sir_states, (*start, 0 * start[0], *rates), 3)[2])

    def _drawn(self) -> Sequence[str]:
        return (
            ["infected"] if self._susceptible is None else ["susceptible", "infected", "recovered"]
        )


def solve(
    graph: Any,
    model: str,
    beta: PerNode,
    gamma: PerNode,
    infected: PerNode,
    times: Numbers,
    tol: float = 1e-8,
    *,
    weight: str | None = "weight",
) -> Solution:
    """Solve an epidemic in the mean field of each node.

    Args:
        graph: A NetworkX graph, a matrix or a labelled frame.
        model: "SI", "SIS" or "SIR". SI ignores `gamma`.
        beta: The rate of infection per unit time, for each unit of an edge's weight: one number,
            or one for each node that is infected.
        gamma: The rate of recovery per unit time, likewise.
        infected: The chances at time 0: one number, one a node, or a mapping from nodes.
        times: Sorted times from 0 on, in the unit of the rates.
        tol: The largest error. Small values are also right to 1e-4 of themselves; those too small
            to be followed, from about 1e-220 down, are 0.
        weight: The attribute that holds the edges' weights; None counts each edge as 1.

    Returns:
        `.susceptible`, `.infected` and `.recovered` as [time, node], with `.times` and `.names`.

    Raises:
        InputError: If an argument is out of range, or the states change too fast for so long.

    Example:
        >>> ed.contacts.solve([[0, 1], [1, 0]], "SIS", 2, 1, {0: 1}, [50]).infected.round(6)
        array([[0.5, 0.5]])
    """
    gamma = 0.0 if (model := as_model(model, MODELS)) == "SI" else gamma
    problem, names = _checked(graph, weight, beta, gamma, infected, times, tol)
    betas, gammas, seed, times = problem.beta, problem.gamma, problem.seed, problem.times.copy()
    if model == "SIR":
        susceptible, result = problem.solved(kernels.sir, (1 - seed, seed, betas, gammas), 2)
        return Solution(result, times, names, susceptible, problem)
    if model == "SI":
        return Solution(
            problem.solved(kernels.si, (seed, betas), 1)[0], times, names, None, problem
        )
    return Solution(
        problem.solved(kernels.sis, (seed, betas, gammas), 1)[0], times, names, None, problem
    )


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
    times: Numbers,
    *,
    leading: bool = False,
    weight: str | None = "weight",
) -> Solution:
    """The early stage of SIS and SIR, or with `gamma` = 0 of SI: an upper bound on the infected.

    Args:
        graph, beta, gamma, infected, times, weight: As for `solve`.
        leading: Take the fastest mode alone, which is no bound, in place of the sum of all.

    Returns:
        A solution as `solve` gives it, with a `ValidityWarning` once a chance passes 0.1.

    Raises:
        InputError: If an argument is out of range; with `leading`, also if the nodes' rates differ,
            or the graph has no single leading mode.

    Example:
        >>> ed.contacts.early_time([[0, 1], [1, 0]], 2, 1, 0.01, [1]).infected.round(5)
        array([[0.02718, 0.02718]])
    """
    problem, names = _checked(graph, weight, beta, gamma, infected, times, 1e-12)
    betas, gammas, seed, times = problem.beta, problem.gamma, problem.seed, problem.times
    if not leading:
        result = problem.solved(kernels.linear_stage, (seed, betas, gammas), 1)[0]
    elif np.ptp(betas) or np.ptp(gammas):
        raise InputError("the leading mode needs one beta and one gamma for all nodes")
    else:
        mode = leading_mode(problem.matrix)
        start = mode.share(seed) * mode.right
        try:
            result = formulas.mode_amplitude(times[:, None], start, mode.value, betas[0], gammas[0])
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
    times: Numbers,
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
        >>> ed.contacts.eigenmodes([[0, 1], [1, 0]], 2, 1, {0: 0.01}, [0]).growth_rates.round(9)
        array([ 1., -3.])
    """
    matrix, names = incoming(graph, weight)
    rates = as_number("beta", beta), as_number("gamma", gamma)
    start = as_chances("infected", infected, names), as_times(times), names
    return decomposed(matrix, *start, lambda x, y: formulas.mode_growth(x, y, *rates), norm=2)
