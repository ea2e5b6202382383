"""The course of an epidemic in the mean field: in full, and while few are infected."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epiderive.contacts.arguments import as_chances, as_model, formulas, incoming, kernels
from epiderive.contacts.modes import leading_mode
from epiderive.errors import InputError, ValidityWarning
from epiderive.inputs import Floats, PerNode, as_times, as_tol, check_output_size, per_node
from epiderive.integration import integrate

MODELS = ("SI", "SIS", "SIR")

# The linear equation drops a factor 1 - x.
_LINEAR_LIMIT = 0.1


@dataclass(frozen=True, eq=False)
class Solution:
    """Each node's chance of being in each state, as [time, node]."""

    infected: Floats
    times: Floats
    names: list[Hashable] = field(repr=False)
    _susceptible: Floats | None = field(default=None, repr=False)

    @property
    def susceptible(self) -> Floats:
        return 1 - self.infected if self._susceptible is None else self._susceptible

    @property
    def recovered(self) -> Floats:
        """0 in SI and SIS."""
        if self._susceptible is None:
            return np.zeros_like(self.infected)
        return np.maximum(1 - self.infected - self._susceptible, 0)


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
    """Solve "SI", "SIS" or "SIR", to within `tol` at every node and time. SI ignores `gamma`."""
    model, tol, times = as_model(model, MODELS), as_tol(tol), as_times(times)
    matrix, names = incoming(graph, weight)
    check_output_size("the solution", len(times), len(names))
    betas = per_node("beta", beta, names)
    gammas = per_node("gamma", 0.0 if model == "SI" else gamma, names)
    seed = as_chances("infected", infected, names)
    growth, size = _error_growth(matrix, betas, gammas)
    # Errors relative to each node's own x never grow in SI and SIS, which are cooperative and
    # concave. In SIR they shift the epidemic in time, and so get a margin.
    control = {"tol": min(tol / (8 if model == "SIR" else 2), 1e-2), "least": 0.0}
    control |= {"growth": growth, "size": size}
    links = kernels().Links(matrix)
    del matrix
    if model == "SIR":
        states = integrate(kernels().sir, times, 1 - seed, seed, betas, gammas, links, **control)
        susceptible, result = np.minimum(states, 1, out=states)
        return Solution(result, times, names, susceptible)
    if model == "SI":
        result = integrate(kernels().si, times, seed, betas, links, **control)
    else:
        result = integrate(kernels().sis, times, seed, betas, gammas, links, **control)
    return Solution(np.minimum(result, 1, out=result), times, names)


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
        result = integrate(
            kernels().linear_stage, times, seed, betas, gammas, matrix, tol=1e-12, least=0.0
        )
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
        warnings.warn(
            f"the early stage assumes small chances of infection, but they reach {highest:.3g}; "
            "use solve",
            ValidityWarning,
            stacklevel=2,
        )
    return Solution(result, times, names)
