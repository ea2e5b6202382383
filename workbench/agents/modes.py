"""P(t) in the eigenvectors of the symmetrized generator, and the paper's Eqs. 7 to 10."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigh

from epiderive.agents import memory
from epiderive.agents.general import General
from epiderive.agents.population import Population, as_agents, as_matrix, as_population
from epiderive.inputs import Floats, as_times


@dataclass(frozen=True, eq=False)
class Expansion:
    """g[time, μ] = <ψ_μ|P(t)>, for Λ_μ = eigenvalues[μ] and ψ_μ = vectors[:, μ].

    Within a repeated eigenvalue the vectors are an arbitrary choice, and only the sum of g² is
    fixed. `residuals` holds the largest error of Eqs. 7, 8 and 9, and of the total probability.
    """

    times: Floats
    eigenvalues: Floats
    vectors: Floats
    g: Floats
    residuals: dict[str, float]

    @property
    def balance(self) -> Floats:
        """Σ Λ g² of Eq. 10. It is 0 in a stationary state, but also wherever |P|² turns."""
        return np.asarray(self.g**2 @ self.eigenvalues)


def fixed_signs(vectors: Floats) -> Floats:
    """The sign that makes each column's first large element positive."""
    first = (abs(vectors) > 0.5 * abs(vectors).max(axis=0)).argmax(axis=0)
    return np.asarray(np.sign(vectors[first, np.arange(vectors.shape[1])]))


def eigenbasis(population: Population) -> tuple[Floats, Floats]:
    population.require_matrices(5)
    matrix = as_matrix(population.symmetric_part()).toarray()
    values, vectors = eigh(matrix, overwrite_a=True, driver="evd")
    return values, vectors * fixed_signs(vectors)


def expansion(
    graph: Any,
    beta: Any,
    gamma: Any,
    infected: Any,
    times: ArrayLike,
    *,
    weight: str | None = "weight",
) -> Expansion:
    """The coefficients g_μ(t) of Eq. 8. It needs all eigenvectors, so suits N up to about 12."""
    population = as_population(graph, beta, gamma, weight)
    start, times = as_agents("infected", infected, population), as_times(times)
    memory.require(48 * len(times) * 2**population.size, "the coefficients at every time")
    values, vectors = eigenbasis(population)
    states = np.array([state.copy() for state in General(population, start).states(times)])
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
