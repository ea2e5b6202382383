"""Rayleigh-Schrödinger series of the symmetrized generator, for a change of links."""

import warnings
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import eigh, eigh_tridiagonal

from epiderive.agents import memory
from epiderive.agents.modes import eigenbasis, fixed_signs
from epiderive.agents.population import (
    Population,
    as_change,
    as_matrix,
    as_population,
    uses_sectors,
)
from epiderive.agents.spectra import as_level_count, copies_up_to, log_copies, symmetric_block
from epiderive.errors import InputError, ValidityWarning
from epiderive.generated import agents_numba as kernels
from epiderive.inputs import Floats, as_count, as_floats

_SAME = 1e-10  # eigenvalues this close, relative to the terms that made them, are one level
# A level that splits at order r needs r more orders for its vectors.
_EXTRA_ORDERS = 6
_MOST_ORDERS = 500


@dataclass(frozen=True, eq=False)
class Corrections:
    """The series of the lowest levels, in their order for a small ε > 0.

    `eigenvalues[order, level]`, and `vectors[order, configuration, level]` for unit vectors.
    The blocks of the complete graph give no vectors.
    """

    eigenvalues: Floats
    vectors: Floats | None

    def at(self, epsilon: float) -> Floats:
        """The eigenvalues summed at ε, with a warning if a level's terms are not yet falling."""
        size = as_floats("epsilon", epsilon)
        if size.ndim or not np.isfinite(size):
            raise InputError(f"epsilon must be one finite number, not {epsilon!r}")
        with np.errstate(over="ignore", invalid="ignore"):
            terms = self.eigenvalues * size ** np.arange(len(self.eigenvalues))[:, None]
        if not np.isfinite(terms).all():
            raise InputError(f"the series overflows at epsilon = {epsilon:g}")
        middle = len(terms) // 2 + 1
        if len(terms) > 2:
            early, late = abs(terms[1:middle]).max(axis=0), abs(terms[middle:]).max(axis=0)
            if (late > np.maximum(early, 1e-3 * abs(terms[:middle]).max())).any():
                message = f"the terms grow at epsilon = {epsilon:g}; the series may diverge there"
                warnings.warn(message, ValidityWarning, stacklevel=2)
        return np.asarray(terms.sum(axis=0))


def _level(
    values: Floats, vectors: Floats, terms: list[Any], inside: slice, order: int
) -> tuple[list[Floats], list[Floats], list[float]]:
    """The series of an orthonormal basis U of one level's subspace, and of E in A U = U E.

    `terms` are the orders 1, 2, ... of A. E is given from order 1, with the size of what was
    summed for each of its orders.
    """
    own = vectors[:, inside]
    gaps = values - values[inside].mean()
    gaps[inside] = np.inf
    basis: list[Floats] = [own]
    effective: list[Floats] = []
    sizes: list[float] = []
    for k in range(1, order + 1):
        parts = [term @ basis[k - at] for at, term in enumerate(terms[:k], start=1)]
        parts += [-basis[k - at] @ effective[at - 1] for at in range(1, k)]
        source = np.sum(parts, axis=0)
        block = own.T @ source
        effective.append((block + block.T) / 2)
        sizes.append(max(float(np.linalg.norm(part, axis=0).max()) for part in parts))
        overlap = sum((basis[at].T @ basis[k - at] for at in range(1, k)), 0 * block)
        basis.append(-vectors @ (vectors.T @ source / gaps[:, None]) - own @ overlap / 2)
    return basis, effective, sizes


def branches(
    values: Floats, vectors: Floats, terms: list[Any], sizes: list[float], count: int
) -> tuple[Floats, Floats]:
    """The series of the `count` lowest eigenvalues and their vectors, for a symmetric series.

    Its order 0 is given diagonalized, and `sizes` sets the scale of rounding in each order. A
    repeated level is reduced to a series on its own subspace, which is treated the same way.
    """
    order = len(sizes) - 1
    cuts = np.flatnonzero(np.diff(values) > _SAME * sizes[0]) + 1
    found_values, found_vectors = [], []
    for low, high in pairwise([0, *cuts, len(values)]):
        if low >= count:
            break
        wanted = min(high, count) - low
        basis, effective, summed = _level(values, vectors, terms, slice(low, high), order)
        turn = np.zeros((order + 1, high - low, wanted))
        if order and high - low > 1:
            inner = np.maximum(summed, sizes[1:]).tolist()
            splitting, axes = eigh(effective[0])
            higher, turn[:-1] = branches(splitting, axes, effective[1:], inner, wanted)
        else:
            turn[0] = np.eye(high - low, wanted)
            higher = np.array([term.diagonal()[:wanted] for term in effective]).reshape(-1, wanted)
        found_values.append(np.vstack([values[low : low + wanted], higher]))
        found_vectors.append(
            [sum(basis[at] @ turn[k - at] for at in range(k + 1)) for k in range(order + 1)]
        )
    return np.hstack(found_values), np.concatenate(found_vectors, axis=2)


def _series(
    values: Floats, vectors: Floats, change: Any, order: int, count: int
) -> tuple[Floats, Floats]:
    sizes = [float(abs(values).max()), float(abs(change).sum(axis=1).max()), *[0.0] * order]
    try:
        with np.errstate(over="raise", invalid="raise"):
            return branches(values, vectors, [change], sizes[: order + 1], count)
    except FloatingPointError:
        raise InputError("the terms of the series overflow; ask for a lower order") from None


def _by_sectors(population: Population, order: int, count: int) -> Floats:
    """Removing links keeps the total spin, so each block has its own series."""
    size, (beta, gamma) = population.size, population.two_rates()
    memory.require(32 * size**2, f"all eigenvectors of a block of {size + 1}")
    best = np.zeros((order + 1, 0))
    for sector, log_count in enumerate(log_copies(size)):
        values, vectors = eigh_tridiagonal(*symmetric_block(size, sector, beta, gamma))
        same = _SAME * (beta * size + gamma) * size or 1.0
        if best.shape[1] == count and values[0] > best[0, -1] + same:
            break
        diagonal, beside = symmetric_block(size, sector, beta, 0)
        change = -sparse.diags_array([beside, diagonal, beside], offsets=(-1, 0, 1)).tocsr()
        copies = copies_up_to(log_count, count)
        series, _ = _series(values, vectors, change, order, -(-count // copies))
        best = np.hstack([best, np.repeat(series, copies, axis=1)])
        best = best[:, best[0].argsort(kind="stable")]
        level = np.cumsum(np.diff(best[0], prepend=-np.inf) > same)
        best = best[:, np.lexsort([*best[:0:-1], level])[:count]]
    return best


def corrections(
    graph: Any,
    beta: Any,
    gamma: Any,
    change: Any,
    order: int = 2,
    k: int | None = 5,
    *,
    method: str = "auto",
    weight: str | None = "weight",
) -> Corrections:
    """The series in ε of the `k` lowest levels of (H + Hᵀ)/2, as the links become A + ε G (Eq. 17).

    `change` is G as a graph or matrix; or "remove", for the mean of losing each link with
    probability ε (Eq. 14); or "shortcuts", for that of gaining each absent link (Eq. 16).
    Removal from the complete graph uses its blocks, unless method="general".
    """
    population = as_population(graph, beta, gamma, weight)
    order, count = as_count("order", order, _MOST_ORDERS), as_level_count(k, population)
    if uses_sectors(population, change, method):
        return Corrections(_by_sectors(population, order, count), None)
    depth = order + _EXTRA_ORDERS if order else _EXTRA_ORDERS // 2
    population.require_vectors(4 * (depth + 1) * count)
    population.require_matrices(5)
    links = as_change(change, population, weight)
    operator = as_matrix(kernels.symmetric_part(links, population.beta, 0))
    values, vectors = _series(*eigenbasis(population), operator, depth, count)
    return Corrections(values[: order + 1], vectors[: order + 1] * fixed_signs(vectors[0]))
