"""The spectrum of the symmetrized generator (H + Hᵀ)/2."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from scipy.linalg import eigvalsh, eigvalsh_tridiagonal

from epiderive.agents.arguments import Population, as_matrix, as_population, choose_method
from epiderive.agents.eigenvalues import lanczos_vectors, lowest
from epiderive.agents.rings import Orbits
from epiderive.core import Floats, InputError, Result, memory
from epiderive.core.arguments import as_count, as_floats
from epiderive.core.progress import progress
from epiderive.core.results import ON_REQUEST
from epiderive.generated import agents_numpy as formulas

_DENSE = 600


@dataclass(frozen=True, eq=False, repr=False)
class Levels(Result):
    """The distinct eigenvalues in ascending order, with the natural logarithm of each one's
    multiplicity. Values that agree to 12 digits of the largest count as one."""

    values: Annotated[Floats, "level"]
    log_multiplicities: Annotated[Floats, "level"]
    _main = ("values", "log_multiplicities")

    @property
    def multiplicities(self) -> Annotated[Floats, "level", ON_REQUEST]:
        """Whole numbers: exact up to about 10^12, and right to 12 digits beyond."""
        if self.log_multiplicities.max() > 709:
            raise InputError("the multiplicities overflow; use log_multiplicities")
        return np.asarray(np.exp(self.log_multiplicities).round())

    def density(self, bins: Any = 50) -> tuple[Floats, Floats]:
        """ρ(Λ) of Appendix A over 2^N, so that all of it integrates to 1.

        Args:
            bins: The number of equal bins, or their edges.

        Returns:
            The density in each bin, and the bins' edges.

        Raises:
            InputError: If there is no bin, or the edges do not rise.

        Example:
            >>> ed.agents.levels(1, 0, 1).density([-1, 0, 2])[0].tolist()
            [0.5, 0.25]
        """
        shares = np.exp(self.log_multiplicities - np.logaddexp.reduce(self.log_multiplicities))
        bins = as_floats("bins", bins) if np.ndim(bins) else as_count("bins", bins, 10**8)
        if not (
            bins > 0 if np.ndim(bins) == 0 else np.size(bins) > 1 and (np.diff(bins) > 0).all()
        ):
            raise InputError("bins must be a count of 1 or more, or two or more rising edges")
        sums, edges = np.histogram(self.values, bins, weights=shares)
        return sums / np.diff(edges), edges


def symmetric_block(size: int, sector: int, beta: float, gamma: float) -> tuple[Floats, Floats]:
    """A sector's diagonal, and the elements beside it."""
    counts = np.arange(sector, size - sector + 1)
    diagonal, beside = formulas.symmetric_block(size, sector, counts, beta, gamma)
    return diagonal, beside[:-1]


def log_copies(size: int) -> Floats:
    """The logarithm of each sector's multiplicity."""
    return np.append(0, np.cumsum(np.log(formulas.multiplicity_ratio(size, np.arange(size // 2)))))


def copies_up_to(log_count: float, most: int) -> int:
    return round(math.exp(min(log_count, math.log(most))))


def as_level_count(k: int | None, population: Population) -> int:
    """`k`, or the number of all eigenvalues if that is less."""
    if k is not None and as_count("k", k) < 1:
        raise InputError("k must be 1 or more")
    everything: int = 2**population.size
    count = everything if k is None else min(int(k), everything)
    memory.require(32 * count, "so many eigenvalues", "levels() lists each one once")
    return count


def _sectors(population: Population, count: int | None) -> Iterator[tuple[Floats, float]]:
    size, (beta, gamma) = population.size, population.two_rates()
    for sector, log_count in enumerate(log_copies(size)):
        diagonal, beside = symmetric_block(size, sector, beta, gamma)
        needed = len(diagonal) if count is None else -(-count // copies_up_to(log_count, count))
        some = {"select": "i", "select_range": (0, needed - 1)} if needed < len(diagonal) else {}
        yield eigvalsh_tridiagonal(diagonal, beside, **some), log_count


def _all_of(matrix: Any) -> Floats:
    size = matrix.shape[0]
    memory.require(2 * matrix.dtype.itemsize * size**2, f"all eigenvalues of a block of {size}")
    return np.asarray(eigvalsh(matrix.toarray(), overwrite_a=True))


def bound(population: Population) -> float:
    """No row's absolute sum is larger."""
    degrees = population.size - 1 if population.links is None else abs(population.links).sum(axis=1)
    return float(1.5 * (population.beta * degrees + population.gamma).sum())


def _lowest_of_complete(population: Population, count: int) -> Floats:
    best = np.zeros(0)
    for values, log_count in _sectors(population, count):
        # A later block has the same diagonal on fewer states, and weaker negative elements
        # beside it, so its lowest eigenvalue is no lower.
        if len(best) == count and values[0] >= best[-1]:
            break
        best = np.sort(np.append(best, np.repeat(values, copies_up_to(log_count, count))))[:count]
    return best


def _lowest_of_ring(population: Population, count: int) -> Floats:
    population.require_vectors(14 + 2 * lanczos_vectors(min(count, 1000)) / population.size)
    orbits, best = Orbits(population, "symmetric_part"), np.zeros(0)
    with progress("diagonalizing") as report:
        for momentum, copies in orbits.distinct():
            block = orbits.block(momentum)
            size, wanted = block.shape[0], -(-count // copies)
            if size <= max(_DENSE, 20 * wanted):
                values = _all_of(block)
            else:
                ceiling = best[-1] if len(best) == count else math.inf
                values = lowest(block.dot, size, block.dtype, bound(population), wanted, ceiling)
            best = np.sort(np.append(best, np.repeat(values, copies)))[:count]
            report((momentum + 1) / (population.size // 2 + 1))
    return best


def _lowest_of_any(population: Population, count: int) -> Floats:
    size = 2**population.size
    if size <= max(_DENSE, 20 * count):
        population.require_matrices(2)
        return _all_of(as_matrix(population.symmetric_part()))[:count]
    population.require_vectors(lanczos_vectors(count))
    operator, products = population.symmetric_part(), 0
    with progress("diagonalizing") as report:

        def apply(vector: Floats) -> Any:
            nonlocal products
            products += 1
            report(products / (products + 200))  # their number is not known in advance
            return operator.apply(vector)

        return lowest(apply, size, float, bound(population), count)


def lowest_levels(population: Population, count: int, method: str) -> Floats:
    """`spectrum` for checked arguments. Off the complete graph, links may have any sign."""
    method = choose_method(population, method, rings=True)
    if method == "complete":
        return _lowest_of_complete(population, count)
    population.require_vectors(1)
    if not bound(population):
        return np.zeros(count)
    return (_lowest_of_ring if method == "ring" else _lowest_of_any)(population, count)


def spectrum(
    graph: Any,
    beta: Any,
    gamma: Any,
    k: int | None = 5,
    *,
    method: str = "auto",
    weight: str | None = "weight",
) -> Floats:
    """The lowest eigenvalues of (H + Hᵀ)/2, with multiplicity (Eqs. 11 to 13).

    Args:
        graph, beta, gamma, weight: As for `evolve`.
        k: How many; all 2^N if it is None or more than that.
        method: "complete", "ring" or "general"; "auto" takes the first that applies.

    Returns:
        The eigenvalues in ascending order.

    Raises:
        InputError: For a bad argument, or work that would not fit in memory.

    Example:
        >>> ed.agents.spectrum(3, 0.1, 0, k=1).round(6).tolist()  # Table I
        [-0.108613]
    """
    population = as_population(graph, beta, gamma, weight)
    return lowest_levels(population, as_level_count(k, population), method)


def levels(
    graph: Any, beta: Any, gamma: Any, *, method: str = "auto", weight: str | None = "weight"
) -> Levels:
    """The whole spectrum of (H + Hᵀ)/2, with each eigenvalue once.

    Args:
        graph, beta, gamma, method, weight: As for `spectrum`.

    Returns:
        The distinct eigenvalues and their multiplicities.

    Raises:
        InputError: For a bad argument, or work that would not fit in memory.

    Example:
        >>> ed.agents.levels(3, 0, 1).multiplicities.tolist()  # three agents who only recover
        [1.0, 3.0, 3.0, 1.0]
    """
    population = as_population(graph, beta, gamma, weight)
    method, size = choose_method(population, method, rings=True), population.size
    parts: list[tuple[Floats, float]] = []
    if method == "complete":
        memory.require(16 * size**2, f"the levels of {size} agents")
        blocks = _sectors(population, None)
    elif method == "ring":
        memory.require(32 * (2**size // size) ** 2, f"all eigenvalues of a ring of {size}")
        orbits = Orbits(population, "symmetric_part")
        blocks = ((_all_of(orbits.block(q)), math.log(copies)) for q, copies in orbits.distinct())
    else:
        blocks = iter([(_lowest_of_any(population, 2**size), 0.0)])
    with progress("diagonalizing") as report:
        for part in blocks:
            parts.append(part)
            report(len(parts) / (size // 2 + 1))
    values = np.concatenate([found for found, _ in parts])
    logs = np.concatenate([np.full(len(found), log_count) for found, log_count in parts])
    order = values.argsort()
    values, logs = values[order], logs[order]
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > 1e-12 * abs(values).max())
    return Levels(values[starts], np.logaddexp.reduceat(logs, starts))
