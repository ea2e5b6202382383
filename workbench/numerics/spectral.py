"""The largest eigenvalue of a sparse matrix with no negative entries.

In each matrix here, [i, j] is the weight with which node j acts on node i.
"""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import eigh
from scipy.sparse import csgraph, linalg

from epiderive.core import Floats, InputError
from epiderive.numerics.linear import System, factoring_cost, precise_product, scaled

_BATCHED_NODES = 24
_DENSE_NODES = 200
_WRITTEN_OUT = 500
# For a positive v, the eigenvalue lies between the least and the greatest of (A v) / v.
_BRACKET = 2e-14


def is_symmetric(matrix: Any) -> bool:
    return bool((matrix != matrix.T).nnz == 0)


def perron(matrix: Any) -> tuple[float, Floats]:
    """The largest eigenvalue of a strongly connected matrix, and its eigenvector with sum 1."""
    n, size = matrix.shape[0], matrix.data.max(initial=0)
    if n == 1:
        return float(size), np.ones(1)
    matrix = sparse.csr_array(matrix / size)
    method, found = _of_symmetric if is_symmetric(matrix) else _of_directed, None
    with suppress(linalg.ArpackError):
        found = method(matrix, restarts=20)
    if found is None and factoring_cost(matrix) > 1e9:
        with suppress(linalg.ArpackError):
            found = method(matrix, restarts=500)
    value, vector = found or _by_inverse_iteration(matrix)
    return float(value * size), vector / vector.sum()


def _of_symmetric(matrix: Any, restarts: int) -> tuple[float, Floats] | None:
    n = matrix.shape[0]
    if n <= _DENSE_NODES:
        vectors = eigh(matrix.toarray(), subset_by_index=(n - 1, n - 1))[1]
    else:
        # By algebraic size: a bipartite graph has the eigenvalue's negative as well.
        start = np.linspace(1, 1.001, n)
        vectors = linalg.eigsh(matrix, 1, which="LA", v0=start, maxiter=restarts)[1]
    vector = abs(vectors[:, 0])
    above, below = (math.fsum(vector * x) for x in (precise_product(matrix, vector), vector))
    return above / below, vector


def _of_directed(matrix: Any, restarts: int) -> tuple[float, Floats] | None:
    """Without symmetry a small residual proves nothing, so the value must be bracketed.

    That needs the digits of the vector's smallest entries too. Each round folds the vector into
    the matrix, so that the next one finds all entries near 1.
    """
    n = matrix.shape[0]
    logs, start = np.zeros(n), np.linspace(1, 1.001, n)
    for _ in range(6):
        if n <= _DENSE_NODES:
            values, vectors = np.linalg.eig(matrix.toarray())
        else:
            values, vectors = linalg.eigs(matrix, 1, which="LR", v0=start, maxiter=restarts)
        vector = abs(vectors[:, values.real.argmax()]) + 1e-18
        for _ in range(100):
            ratios = matrix @ vector / vector
            if np.ptp(ratios) <= _BRACKET * ratios.max():
                logs += np.log(vector)
                return float(ratios.mean()), np.exp(logs - logs.max())
            vector *= 0.1 + 0.9 * ratios / ratios.max()
            vector /= vector.max()
        logs += np.log(vector)
        matrix = scaled(matrix, 1 / vector, vector)
    return None


def _by_inverse_iteration(matrix: Any) -> tuple[float, Floats]:
    """Noda's iteration, whose shift is the upper bracket. The vector is folded into the matrix."""
    n = matrix.shape[0]
    logs, shift = np.zeros(n), matrix.sum(axis=1).max()
    for _ in range(5000):
        above = shift * (1 + 2e-15)
        vector = System(above * sparse.eye_array(n) - matrix, direct=True).solve(np.ones(n))
        vector = abs(vector) / abs(vector).max()
        logs += np.log(vector)
        matrix = scaled(matrix, 1 / vector, vector)
        previous, shift = shift, matrix.sum(axis=1).max()
        if previous - shift <= 1e-15 * shift:
            return float(shift), np.exp(logs - logs.max())
    raise InputError("the graph's largest eigenvalue cannot be found: its weights are too uneven")


def component_radii(matrix: Any, near: float | None = None) -> tuple[NDArray[np.intp], Floats]:
    """Each node's strongly connected component, and each component's largest eigenvalue.

    Only values that matter are exact: the largest, or with `near` those that might lie on either
    side of it. The others are lower bounds.
    """
    count, labels = csgraph.connected_components(matrix, connection="strong")
    if count > 1:
        entries = matrix.tocoo()
        inside = labels[entries.row] == labels[entries.col]
        where = entries.row[inside], entries.col[inside]
        order = np.argsort(labels, kind="stable")
        matrix = sparse.csr_array((entries.data[inside], where), matrix.shape)[order][:, order]
    sizes = np.bincount(labels)
    starts = np.cumsum(sizes) - sizes
    sums = matrix.sum(axis=1)
    radii, upper = np.minimum.reduceat(sums, starts), np.maximum.reduceat(sums, starts)
    unknown = radii < upper
    if near is not None:
        unknown &= (radii <= near) & (near < upper)
    for size in np.unique(sizes[unknown & (sizes <= _BATCHED_NODES)]):
        alike = np.flatnonzero(unknown & (sizes == size))
        values, settled = _small_radii(matrix, starts[alike], size)
        radii[alike[settled]], unknown[alike[settled]] = values[settled], False
    largest = radii.max()
    for part in sorted(np.flatnonzero(unknown), key=lambda part: -upper[part]):
        if near is None and upper[part] < largest * (1 - 1e-9):
            break
        nodes = slice(starts[part], starts[part] + sizes[part])
        radii[part] = perron(matrix[nodes, nodes] if count > 1 else matrix)[0]
        largest = max(largest, radii[part])
    return labels, radii


def spectral_radius(matrix: Any) -> float:
    """The largest eigenvalue of a sparse matrix, or of a `LinearOperator` that stands for one."""
    if not (n := matrix.shape[0]):
        return 0.0
    if not sparse.issparse(matrix) and n <= _WRITTEN_OUT:
        matrix = sparse.csr_array(np.maximum(matrix @ np.eye(n), 0))
    if sparse.issparse(matrix):
        return float(component_radii(matrix)[1].max())
    return leading_pair(matrix)[0]


def leading_pair(matrix: Any) -> tuple[float, Floats]:
    """The largest eigenvalue of a `LinearOperator`, and the sizes of its vector's entries."""
    if matrix.shape[0] <= 40:  # no more than ARPACK's own basis
        values, vectors = np.linalg.eig(matrix @ np.eye(matrix.shape[0]))
        return spectral_radius(matrix), abs(vectors[:, values.real.argmax()])
    start = np.ones(matrix.shape[0])
    try:
        values, vectors = linalg.eigs(matrix, 1, which="LR", v0=start, ncv=40, tol=1e-12)
    except linalg.ArpackNoConvergence:
        raise InputError("the largest eigenvalue was not found: others lie too close") from None
    return float(values[0].real), abs(vectors[:, 0])


def _small_radii(matrix: Any, starts: Any, size: int) -> tuple[Floats, NDArray[np.bool_]]:
    """The eigenvalues of many diagonal blocks at once, and which of them can be trusted."""
    entries = matrix[(starts[:, None] + np.arange(size)).ravel()].tocoo()
    block, row = np.divmod(entries.row, size)
    blocks = np.zeros((len(starts), size, size))
    blocks[block, row, entries.col - starts[block]] = entries.data
    if (blocks == blocks.transpose(0, 2, 1)).all():
        return np.linalg.eigvalsh(blocks)[:, -1].astype(float), np.ones(len(starts), bool)
    values, vectors = np.linalg.eig(blocks)
    top = abs(vectors[np.arange(len(starts)), :, values.real.argmax(axis=1)]) + 1e-200
    ratios = np.einsum("bij,bj->bi", blocks, top) / top
    return ratios.mean(axis=1), np.ptp(ratios, axis=1) <= _BRACKET * ratios.max(axis=1)


def reached(matrix: Any, sources: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The sources, and all nodes that they act on through any number of links."""
    if sources.all() or not sources.any():
        return sources
    onward = sparse.csr_array(matrix.T > 0)
    steps = csgraph.dijkstra(
        onward, indices=np.flatnonzero(sources), unweighted=True, min_only=True
    )
    return np.asarray(steps < np.inf)
