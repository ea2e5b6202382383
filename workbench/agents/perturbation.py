"""Rayleigh-Schrödinger series of the symmetrized generator, for a change of links."""

from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from scipy import sparse
from scipy.linalg import eigh, eigh_tridiagonal

from epiderive.agents import spectra
from epiderive.agents.arguments import Population, as_change, as_matrix, as_population, uses_sectors
from epiderive.agents.modes import SAME, eigenbasis, fixed_signs, jittered, level_starts, unresolved
from epiderive.core import Floats, InputError, Result, doubt, memory
from epiderive.core.arguments import as_count, as_floats, as_tol
from epiderive.generated import agents_numba as kernels

# A level that splits at order r needs r more orders for its vectors.
_EXTRA_ORDERS = 6
_MOST_ORDERS = 500
# Other rounding may move a term by the first share of itself, plus the second of its order's scale.
_STEADY, _NEGLIGIBLE = 1e-5, 1e-9


class Corrections(Result):
    """The series of the lowest levels, in their order for a small ε > 0.

    It has `eigenvalues[order, level]`, and `vectors[order, configuration, level]` for unit vectors.
    """

    eigenvalues: Annotated[Floats, "order", "level"]

    def __init__(
        self,
        eigenvalues: Floats,
        vectors: Floats | None,
        _population: Population | None = None,
        _change: Floats | None = None,  # None for removal in the complete graph's blocks
        _spoilt: str = "",
    ) -> None:
        self.eigenvalues, self._vectors, self._spoilt = eigenvalues, vectors, _spoilt
        self._population, self._change = _population, _change

    @property
    def vectors(self) -> Floats | None:
        """None in the blocks of the complete graph, and refused if rounding has spoilt them."""
        if self._spoilt:
            raise InputError(self._spoilt)
        return self._vectors

    def at(self, epsilon: float, *, tol: float = 1e-3) -> Floats:
        """Sum the eigenvalues' series, and hold the sums against the changed graph's spectrum.

        Args:
            epsilon: The size of the change.
            tol: There is a `ValidityWarning` unless the sums are the lowest exact eigenvalues,
                each to this share of itself.

        Returns:
            Each level's sum.

        Raises:
            InputError: If `epsilon` is not one finite number, or the series overflows.

        Example:
            >>> series = ed.agents.corrections(8, 1 / 8, 0.3, "remove", order=2, k=1)
            >>> series.at(0.01).round(3).tolist()
            [-0.228]
        """
        size, tol = as_floats("epsilon", epsilon), as_tol(tol)
        if size.ndim or not np.isfinite(size):
            raise InputError(f"epsilon must be one finite number, not {epsilon!r}")
        with np.errstate(over="ignore", invalid="ignore"):
            terms = self.eigenvalues * size ** np.arange(len(self.eigenvalues))[:, None]
        if not np.isfinite(terms).all():
            raise InputError(f"the series overflows at epsilon = {float(size):g}")
        sums = np.asarray(terms.sum(axis=0))
        if self._population is None:  # a series from elsewhere has no spectrum to be held against
            return sums
        exact, rounding = self._exact(self._population, float(size))
        if len(off := np.flatnonzero(~np.isclose(np.sort(sums), exact, tol, rounding))):
            found, true = np.sort(sums)[off[0]], exact[off[0]]
            doubt(
                f"at epsilon = {float(size):g} the series gives {found:.6g} for the eigenvalue "
                f"{true:.6g}; it may diverge there or need more orders, or another level has "
                "crossed"
            )
        return sums

    def _exact(self, population: Population, epsilon: float) -> tuple[Floats, float]:
        """The lowest eigenvalues by an eigensolver, and how far its rounding can reach."""
        count = self.eigenvalues.shape[1]
        if self._change is not None:
            links = sparse.csr_array(population.weights() + epsilon * self._change)
            changed, method = replace(population, links=links), "general"
        elif epsilon <= 1:
            changed, method = replace(population, beta=population.beta * (1 - epsilon)), "complete"
        else:
            return np.full(count, np.nan), 0.0  # the blocks take no negative rate
        rounding = 1e-11 * max(spectra.bound(population), spectra.bound(changed))
        return spectra.lowest_levels(changed, count, method), rounding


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
    cuts = np.flatnonzero(np.diff(values) > SAME * sizes[0]) + 1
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


def _first_spoilt(terms: Floats, moved: Floats, unit: float, ratio: float) -> int | None:
    """The first order with a term that other rounding moved too far; both are [order, level].

    Apart from close levels, order k would be about `unit` times `ratio` to the power k.
    """
    with np.errstate(over="ignore"):
        scale = terms.max(axis=1) + unit * ratio ** np.arange(len(terms))
    spoilt = (moved > _STEADY * terms + _NEGLIGIBLE * scale[:, None]).any(axis=1)
    return int(spoilt.argmax()) if spoilt.any() else None


def _check_eigenvalues(series: Floats, again: Floats, size: float, ratio: float) -> None:
    if (order := _first_spoilt(abs(series), abs(series - again), size, ratio)) is not None:
        raise InputError(
            f"rounding spoils the series from order {order} on, as some levels lie too close "
            "together; ask for a lower order, or use spectrum on the changed graph"
        )


def _scales(values: Floats, change: Any) -> tuple[float, float]:
    """The spectrum's size, and the change's over that."""
    size = float(abs(values).max()) or 1.0
    return size, float(abs(change).sum(axis=1).max()) / size


def _by_sectors(population: Population, order: int, count: int) -> Floats:
    """Removing links keeps the total spin, so each block has its own series."""
    size, (beta, gamma) = population.size, population.two_rates()
    memory.require(40 * size**2, f"all eigenvectors of a block of {size + 1}")
    best = np.zeros((order + 1, 0))
    for sector, log_count in enumerate(spectra.log_copies(size)):
        diagonal, beside = spectra.symmetric_block(size, sector, beta, gamma)
        values, vectors = eigh_tridiagonal(diagonal, beside)
        same = SAME * (beta * size + gamma) * size or 1.0
        if best.shape[1] == count and values[0] > best[0, -1] + same:
            break
        own, other = spectra.symmetric_block(size, sector, beta, 0)
        change = -sparse.diags_array([other, own, other], offsets=(-1, 0, 1)).tocsr()
        copies = spectra.copies_up_to(log_count, count)
        wanted = change, order, -(-count // copies)
        series, _ = _series(values, vectors, *wanted)
        other_values, other_vectors = eigh_tridiagonal(jittered(diagonal), beside)
        again, _ = _series(other_values, other_vectors, *wanted)
        _check_eigenvalues(series, again, *_scales(values, change))
        best = np.hstack([best, np.repeat(series, copies, axis=1)])
        best = best[:, best[0].argsort(kind="stable")]
        level = np.cumsum(np.diff(best[0], prepend=-np.inf) > same)
        best = best[:, np.lexsort([*best[:0:-1], level])[:count]]
    return best


def _in_full(population: Population, links: Floats, order: int, count: int) -> Corrections:
    """The series is worked out twice, with other rounding, and kept as far as both agree."""
    depth = order + _EXTRA_ORDERS if order else _EXTRA_ORDERS // 2
    change = as_matrix(kernels.symmetric_part(links, population.beta, 0))
    values, basis = eigenbasis(population)
    level = np.searchsorted(level_starts(values), np.arange(len(values)), "right")
    whole = int((level <= level[count - 1]).sum())  # to the end of the last level
    if (unresolved(values, population) < whole).any():
        raise InputError(
            "some of these levels are too close to tell whether they are one, and the series "
            "depends on that; use spectrum on the changed graph"
        )
    population.require_vectors(4 * (depth + 1) * (count + whole))
    series, vectors = (x[: order + 1] for x in _series(values, basis, change, depth, count))
    del basis
    again, others = (
        x[: order + 1] for x in _series(*eigenbasis(population, True), change, depth, whole)
    )
    size, ratio = _scales(values, change)
    _check_eigenvalues(series, again[:, :count], size, ratio)
    # Within a level, the two may have chosen different vectors.
    turn = others[0].T @ vectors[0] * (level[:whole, None] == level[:count])
    lengths, moved = abs(vectors).max(axis=1), abs(vectors - others @ turn).max(axis=1)
    spoilt = _first_spoilt(lengths, moved, 1.0, ratio)
    why = (
        f"rounding spoils the vectors from order {spoilt} on, as some levels lie too close together"
    )
    signed = vectors * fixed_signs(vectors[0])
    return Corrections(series, signed, population, links, "" if spoilt is None else why)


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

    Args:
        graph, beta, gamma, weight: As for `evolve`.
        change: G as a graph, matrix or labelled DataFrame; or "remove", for the mean of losing each
            link with probability ε (Eq. 14); or "shortcuts", for that of gaining each absent link
            (Eq. 16).
        order: The last power of ε.
        k: How many levels, with multiplicity; None for all.
        method: Removal from the complete graph uses its blocks, unless this is "general".

    Returns:
        The terms by order.

    Raises:
        InputError: For a bad argument, for work that would not fit in memory, and if levels lie so
            close that rounding would spoil the eigenvalues' terms.

    Example:
        >>> ed.agents.corrections(2, 1, 0, "remove", order=1, k=1).eigenvalues.round(4).tolist()
        [[-0.366], [0.366]]
    """
    population = as_population(graph, beta, gamma, weight)
    order, count = as_count("order", order, _MOST_ORDERS), spectra.as_level_count(k, population)
    if uses_sectors(population, change, method):
        return Corrections(_by_sectors(population, order, count), None, population, None)
    population.require_matrices(5)
    return _in_full(population, as_change(change, population, weight), order, count)
