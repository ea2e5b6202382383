"""Sparse linear systems on graphs.

Neither kind of method serves all graphs: factors fill in on small worlds, and Krylov methods crawl
on chains and lattices. So each system gets the one that suits it, and the other if that fails.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from epiderive.core import Floats
from epiderive.core.arguments import FAINTEST
from epiderive.core.progress import progress

_CHEAP_OPERATIONS = 1e8
_KRYLOV_STEPS = 1000
# A value this far below the largest one of a solution still has some nine digits.
LAYER = 1e-6


def factoring_cost(matrix: Any) -> float:
    """An upper estimate of the operations in a sparse factorization."""
    n = matrix.shape[0]
    if n**3 / 3 < _CHEAP_OPERATIONS:
        return float(n**3 / 3)
    pattern = (abs(matrix) + abs(matrix.T) + sparse.eye_array(n)).tocsr()
    place = np.argsort(csgraph.reverse_cuthill_mckee(pattern, symmetric_mode=True))
    widths = place - np.minimum.reduceat(place[pattern.indices], pattern.indptr[:-1])
    return float(np.square(widths, dtype=float).sum())


def is_cheap_to_factor(matrix: Any) -> bool:
    return factoring_cost(matrix) < _CHEAP_OPERATIONS


def factors_of(matrix: Any) -> Any:
    """Sparse LU for a strong diagonal and mostly two-way links. RuntimeError if singular."""
    options = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
    return linalg.splu(sparse.csc_array(matrix), diag_pivot_thresh=0.01, **options)


def scaled(matrix: Any, rows: Floats, columns: Floats) -> Any:
    """diag(rows) @ matrix @ diag(columns), for a CSR matrix."""
    factors = np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    return sparse.csr_array(
        (matrix.data * factors, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape
    )


def precise_product(matrix: Any, vector: Floats) -> Floats:
    """matrix @ vector for a CSR matrix, with compensated sums: a hub's sum is long.

    Each term is split at the last digit of its row's total. The upper parts then add up exactly,
    and the lower ones are too small for their rounding to show (Rump, Ogita and Oishi 2008).
    """
    terms, ones = matrix.data * vector[matrix.indices], np.ones(matrix.shape[1])

    def sums(values: Floats) -> Floats:
        rows = sparse.csr_array((values, matrix.indices, matrix.indptr), matrix.shape)
        return np.asarray(rows @ ones)

    totals = np.repeat(np.ldexp(2.0, np.frexp(sums(abs(terms)))[1]), np.diff(matrix.indptr))
    upper = (totals + terms) - totals
    return sums(upper) + sums(terms - upper)


def complement(matrix: Any) -> "System":
    """1 - matrix."""
    return System(sparse.eye_array(matrix.shape[0]) - matrix, is_cheap_to_factor(matrix))


def in_layers(
    matrix: Any, values: Floats, unknown: Any, solve: Callable[[Any, Any, Floats], Floats]
) -> Floats:
    """Work out the `unknown` ones of some values, 0 or more, that feed each other by `matrix`.

    A solver is right to the digits of its largest value. So the large ones are kept, and the rest
    are solved for again, until each has its own digits. `solve(nodes, block, inflow)` is given
    some nodes, the matrix among them, and what the other nodes feed them.
    """
    values, nodes = np.where(unknown, 0, values), np.flatnonzero(unknown)
    with progress("resolving small values") as report:
        while len(nodes):
            rows = matrix[nodes]
            found = solve(nodes, rows[:, nodes], precise_product(rows, values))
            if not (largest := abs(found).max()) >= FAINTEST:
                break
            large = abs(found) >= LAYER * largest
            values[nodes[large]], nodes = found[large], nodes[~large]
            report(math.log(largest) / math.log(FAINTEST))
    return values


class System:
    """A square matrix to solve with. `direct` turns True once factors have been needed."""

    def __init__(self, matrix: Any, direct: bool) -> None:
        self.matrix, self.direct = sparse.csr_array(matrix), direct

    @cached_property
    def _factors(self) -> Any:
        return linalg.splu(self.matrix.tocsc(), diag_pivot_thresh=0.01)

    def solve(self, right: Floats, rtol: float = 1e-8) -> Floats:
        """The solution, with a residual of `rtol` or at rounding. RuntimeError if singular."""
        if not right.any():
            return np.zeros_like(right)
        if not self.direct:
            size = abs(right).max()  # SciPy's tests for breakdown are absolute
            if (found := self._iterate(right / size, rtol)) is not None:
                return found * float(size)
            self.direct = True
        return np.asarray(self._factors.solve(right))

    def _iterate(self, right: Floats, rtol: float) -> Floats | None:
        found, residual = np.zeros_like(right), right
        magnitudes = abs(self.matrix)
        for method, steps in (*[(linalg.bicgstab, _KRYLOV_STEPS)] * 2, (linalg.lgmres, 100)):
            size = np.linalg.norm(residual)
            wanted = max(rtol * np.linalg.norm(right) / size / 2, 1e-13)
            with np.errstate(all="ignore"):
                change = size * method(self.matrix, residual / size, rtol=wanted, maxiter=steps)[0]
                left = right - self.matrix @ (found + change)
                rounding = 4e-16 * np.linalg.norm(magnitudes @ abs(found + change))
                # The residual that these methods carry along can drift from the true one.
                if np.linalg.norm(left) <= rtol * np.linalg.norm(right) + rounding < np.inf:
                    return np.asarray(found + change)
                if np.linalg.norm(left) < size:
                    found, residual = found + change, left
        return None
