"""The leading eigenvectors of a graph: each entry right to its own digits, or a refusal."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from epiderive.core import Floats, InputError
from epiderive.core.arguments import FAINTEST
from epiderive.numerics.linear import LAYER, complement, in_layers, precise_product, scaled
from epiderive.numerics.spectral import component_radii, is_symmetric, perron, reached

# The most that an entry may be off by, as a share of itself.
ALLOWED = 1e-6
# Components whose eigenvalues are this close count as equal.
_TIE = 1e-13
_MOST_LINK_VISITS = 2e8


class IllConditioned(InputError):
    def __init__(self, what: str) -> None:
        super().__init__(
            f"{what} cannot be found to 6 digits: the graph's two largest eigenvalues lie too "
            "close, as where nearly equal communities are weakly linked; solve and steady_state "
            "do not need it"
        )


@dataclass(frozen=True)
class LeadingMode:
    """λ₁ and its eigenvectors. Separate parts of a graph may each have one; `parts` tells which.

    `pivots` holds one node of each such part, where both vectors are large.
    """

    value: float
    right: Floats
    left: Floats
    parts: NDArray[np.intp]
    pivots: NDArray[np.intp]

    def share(self, values: Floats) -> Floats:
        """The multiple of the right eigenvector that `values` holds, in each node's part."""
        return self.ratio(values, self.right)

    def ratio(self, above: Floats, below: Floats) -> Floats:
        """The quotient of two products with the left eigenvector; 0 in parts without one."""
        a, b = (np.bincount(self.parts, self.left * values) for values in (above, below))
        return np.asarray(np.divide(a, b, out=np.zeros_like(a), where=b != 0)[self.parts])


def leading_mode(matrix: Any) -> LeadingMode:
    """Raises `IllConditioned`, or an `InputError` if the graph has no single leading mode."""
    labels, radii = component_radii(matrix)
    value = float(radii.max())
    leaders = np.flatnonzero(radii >= value * (1 - _TIE))
    parts = csgraph.connected_components(matrix, connection="weak")[1]
    inside = np.isin(labels, leaders)
    if not value:
        raise InputError("the graph has no cycle, so it has no leading mode and no threshold")
    if len(np.unique(parts[inside])) < len(leaders):
        raise InputError(
            "linked components of the graph share its largest eigenvalue, so it has no single "
            "leading mode; solve and steady_state need none"
        )
    symmetric = is_symmetric(matrix)
    right, left = np.zeros((2, len(labels)))
    members = np.flatnonzero(inside)[np.argsort(labels[inside], kind="stable")]
    pivots = []
    for nodes in np.split(members, np.flatnonzero(np.diff(labels[members])) + 1):
        block = matrix[nodes][:, nodes]
        right[nodes] = with_symmetries(_connected_vector, block)
        left[nodes] = right[nodes] if symmetric else with_symmetries(_connected_vector, block.T)
        pivots.append(nodes[(right[nodes] * left[nodes]).argmax()])
    for vector, links in ((right, matrix / value), (left, matrix.T.tocsr() / value)):
        if (beyond := reached(links, inside) & ~inside).any():
            vector[:] = _completed(links, vector, beyond)
            _require_digits(links, vector, beyond)
    return LeadingMode(value, right, left, parts, np.array(pivots))


def _connected_vector(matrix: Any) -> Floats:
    value, vector = perron(matrix)
    matrix, vector = matrix / value, vector / vector.max()
    # The vector is held fixed where walks along it spend most of their time.
    visits = vector * (vector if is_symmetric(matrix) else perron(matrix.T.tocsr())[1])
    free = np.arange(len(vector)) != visits.argmax()
    if not np.allclose(precise_product(matrix, vector), vector, rtol=1e-13, atol=0):
        vector = _completed(matrix, vector, vector < LAYER * vector[~free])
    _require_digits(matrix, vector, free)
    return np.where(vector < FAINTEST, 0, vector)


def _completed(matrix: Any, vector: Floats, unknown: NDArray[np.bool_]) -> Floats:
    """The eigenvector for the eigenvalue 1, from its other entries."""
    try:
        return in_layers(matrix, vector, unknown, lambda _, A, b: complement(A).solve(b, 1e-14))
    except RuntimeError:
        raise IllConditioned("the leading mode") from None


def _require_digits(matrix: Any, vector: Floats, free: NDArray[np.bool_]) -> None:
    """Each residual spreads as a walk does until it leaves the free nodes; a small gap traps it."""
    free = free & (abs(vector) > 1e10 * FAINTEST)
    if not free.any():
        return
    own = vector[free]
    residuals = abs(precise_product(matrix, vector)[free] / own - 1) + 2e-16
    try:
        errors = complement(scaled(matrix[free][:, free], 1 / own, own)).solve(residuals, 1e-6)
    except RuntimeError:
        errors = np.array([np.inf])
    if not (own.min() > 0 and errors.min() > 0 and errors.max() < ALLOWED):
        raise IllConditioned("the leading mode")


def with_symmetries(work: Callable[[Any], Floats], matrix: Any) -> Floats:
    """`work(matrix)`, an array [..., node] in which nodes that are alike have equal values.

    Mirror images are what most often brings two eigenvalues close. If the work fails for that, it
    is done on the classes of alike nodes, where only the symmetric mode is left.
    """
    matrix = sparse.csr_array(matrix)
    try:
        return work(matrix)
    except IllConditioned:
        classes = _alike(matrix)
        firsts = np.unique(classes, return_index=True)[1]
        if len(firsts) == len(classes):
            raise
    members = sparse.csr_array((np.ones(len(classes)), (np.arange(len(classes)), classes)))
    return work(sparse.csr_array(matrix[firsts] @ members))[..., classes]


def _alike(matrix: Any) -> NDArray[np.intp]:
    """Classes in which all nodes get the same weights from each class: colour refinement."""
    n, rng = matrix.shape[0], np.random.default_rng(0)
    weights = np.unique(matrix.data, return_inverse=True)[1]
    classes = np.zeros(n, np.intp)
    for _ in range(int(_MOST_LINK_VISITS / (matrix.nnz + 10 * n + 10_000))):
        # A sum of random codes, one for each weight and class, stands for the whole list of them.
        a, b, c = (rng.integers(2**64, size=m, dtype=np.uint64) for m in (matrix.nnz + 1, n, n))
        totals = np.append(np.uint64(0), np.cumsum(a[weights] * b[classes[matrix.indices]]))
        finer = np.unique(np.diff(totals[matrix.indptr]) + c[classes], return_inverse=True)[1]
        if finer.max() == classes.max():
            return classes
        classes = finer
    return np.arange(n)
