"""P(t) in the eigenvectors of the symmetrized generator, and the paper's Eqs. 7 to 10."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from scipy.linalg import eigh

from epiderive.agents.arguments import Integers, Population, as_agents, as_matrix, as_population
from epiderive.agents.general import General
from epiderive.core import Floats, Numbers, Result, doubt, memory
from epiderive.core.arguments import as_times
from epiderive.core.results import ByTime

SAME = 1e-10  # eigenvalues this close, relative to the terms that made them, are one level
_ROUNDED = 1e-13  # rounding parts equal eigenvalues by less than this


@dataclass(frozen=True, eq=False, repr=False)
class Expansion(Result):
    """g[time, μ] = <ψ_μ|P(t)>, for Λ_μ = eigenvalues[μ] and ψ_μ = vectors[:, μ].

    Within a repeated eigenvalue the vectors are an arbitrary choice, and only `weights` is fixed.
    `residuals` holds the largest error of Eqs. 7, 8 and 9, and of the total probability.
    """

    times: Floats
    eigenvalues: Annotated[Floats, "mode"]
    vectors: Annotated[Floats, "configuration", "mode"]
    g: Annotated[Floats, "time", "mode"]
    residuals: dict[str, float]
    _main = ("weights",)

    @property
    def balance(self) -> ByTime:
        """Σ Λ g² of Eq. 10. It is 0 in a stationary state, but also wherever |P|² turns."""
        return np.asarray(self.g**2 @ self.eigenvalues)

    @property
    def levels(self) -> Annotated[Floats, "level"]:
        """Each eigenvalue once. Those within 1e-10 of the spectrum's size count as one."""
        return self.eigenvalues[level_starts(self.eigenvalues)]

    @property
    def weights(self) -> Annotated[Floats, "time", "level"]:
        """The sum of g² over each level, as [time, level]: ρη² of Appendix A, at finite N."""
        return np.add.reduceat(self.g**2, level_starts(self.eigenvalues), axis=1)


def fixed_signs(vectors: Floats) -> Floats:
    """The sign that makes each column's first large element positive."""
    first = (abs(vectors) > 0.5 * abs(vectors).max(axis=0)).argmax(axis=0)
    return np.asarray(np.sign(vectors[first, np.arange(vectors.shape[1])]))


def jittered(diagonal: Floats) -> Floats:
    """A diagonal as other rounding could have left it, to show what depends on rounding."""
    noise = np.random.default_rng(0).standard_normal(len(diagonal))
    return np.asarray(diagonal + 2e-16 * abs(diagonal).max() * noise)


def eigenbasis(population: Population, jitter: bool = False) -> tuple[Floats, Floats]:
    population.require_matrices(5)
    matrix = as_matrix(population.symmetric_part()).toarray()
    if jitter:
        np.fill_diagonal(matrix, jittered(matrix.diagonal()))
    values, vectors = eigh(matrix, overwrite_a=True, driver="evd")
    return values, vectors * fixed_signs(vectors)


def level_starts(values: Floats) -> Integers:
    """Where each level begins among sorted eigenvalues."""
    return np.flatnonzero(np.diff(values, prepend=-np.inf) > SAME * abs(values).max())


def unresolved(values: Floats, population: Population) -> Integers:
    """The eigenvalues that are in one level with the next, but may not be equal to it."""
    size, gaps = abs(values).max(), np.diff(values)
    rates = np.append(population.beta[:, None] * population.weights(), population.gamma)
    # Such a rate can part a level by less than rounding does, at second order.
    faint = ((rates > 0) & (rates < np.sqrt(10 * _ROUNDED) * size)).any()
    return np.flatnonzero((gaps <= SAME * size) & (faint | (gaps > _ROUNDED * size)))


def expansion(
    graph: Any,
    beta: Any,
    gamma: Any,
    infected: Any,
    times: Numbers,
    *,
    weight: str | None = "weight",
) -> Expansion:
    """The coefficients g_μ(t) of Eq. 8. It needs all eigenvectors, so suits N up to about 12.

    Args:
        graph, beta, gamma, infected, times, weight: As for `evolve`.

    Returns:
        The eigenvalues, eigenvectors and coefficients. There is a `ValidityWarning` if distinct
        eigenvalues are too close for their vectors to be told apart.

    Raises:
        InputError: For a bad argument, or work that is too long or would not fit in memory.

    Example:
        >>> ed.agents.expansion(3, 0.1, 0.3, [0], [0]).weights.sum().round(12).item()  # |P|²
        1.0
    """
    population = as_population(graph, beta, gamma, weight)
    start, times = as_agents("infected", infected, population), as_times(times)
    memory.require(48 * len(times) * 2**population.size, "the coefficients at every time")
    values, vectors = eigenbasis(population)
    if len(close := unresolved(values, population)):
        doubt(
            f"eigenvalues near {values[close[0]]:.6g} are too close to tell their vectors apart, "
            "so their g are not determined; the levels' weights, and the balance, are"
        )
    states = np.array([state.copy() for state in General(population, start, 0.0).states(times)])
    generator, symmetric = population.generator(), population.symmetric_part()
    rates = np.array([-generator.apply(state) for state in states])
    forms = np.array([state @ symmetric.apply(state) for state in states])
    g = states @ vectors
    residuals = {
        "Eq. 7": (states * rates).sum(axis=1) + forms,
        "Eq. 8": g @ vectors.T - states,
        "Eq. 9": (g * (rates @ vectors + values * g)).sum(axis=1),
        "total": g @ vectors.sum(axis=0) - 1,
    }
    largest = {name: float(abs(residual).max()) for name, residual in residuals.items()}
    return Expansion(times, values, vectors, g, largest)
