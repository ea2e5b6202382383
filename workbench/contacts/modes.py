"""What the leading mode decides: the threshold, R_0, and the steady state near the threshold."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from epiderive.contacts.arguments import formulas, incoming, recovery_rates
from epiderive.errors import InputError
from epiderive.inputs import Floats, PerNode, as_count, check_output_size, per_node
from epiderive.linear import System, is_cheap_to_factor, scaled
from epiderive.progress import progress
from epiderive.spectral import component_radii, is_symmetric, perron, reached

# Components whose eigenvalues are this close count as equal.
_TIE = 1e-13
_HIGHEST_ORDER = 200


def threshold(graph: Any, *, weight: str | None = "weight") -> float:
    """The beta / gamma above which an infection can grow: 1 / λ₁, or inf if there is no cycle."""
    largest = component_radii(incoming(graph, weight)[0])[1].max()
    return float(formulas().threshold(largest)) if largest else math.inf


def reproduction_number(
    graph: Any, beta: PerNode, gamma: PerNode, *, weight: str | None = "weight"
) -> float:
    """R₀, which is 1 at the threshold: beta λ₁ / gamma, if all nodes have the same rates."""
    matrix, names = incoming(graph, weight)
    rates = per_node("beta", beta, names), recovery_rates(gamma, names, "R_0")
    return float(component_radii(next_generation(matrix, *rates))[1].max())


def next_generation(matrix: Any, beta: Floats, gamma: Floats) -> Any:
    """A matrix with the eigenvalues of infections over recoveries, symmetric if the graph is."""
    roots = np.sqrt(formulas().reproduction_number(1.0, beta, gamma))
    result = scaled(matrix, roots, roots)
    result.eliminate_zeros()
    return result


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
        right[nodes] = perron(block)[1]
        left[nodes] = right[nodes] if symmetric else perron(block.T.tocsr())[1]
        pivots.append(nodes[(right[nodes] * left[nodes]).argmax()])
    for vector, links in ((right, matrix), (left, matrix.T.tocsr())):
        beyond = reached(links, inside) & ~inside
        if beyond.any():
            vector[beyond] = _shifted(links / value, beyond).solve(
                (links @ vector)[beyond] / value, 1e-14
            )
    return LeadingMode(value, right, left, parts, np.array(pivots))


def _shifted(matrix: Any, nodes: NDArray[np.bool_]) -> System:
    """1 - matrix, on these nodes alone."""
    block = matrix[nodes][:, nodes]
    return System(sparse.eye_array(block.shape[0]) - block, is_cheap_to_factor(block))


def steady_series(graph: Any, order: int = 3, *, weight: str | None = "weight") -> Floats:
    """The terms of the SIS steady state in ε = beta λ₁ / gamma - 1, as [k, node]; term 0 is 0.

    The series holds for ε > 0 up to its radius, and at most until another component ignites.
    """
    matrix, names = incoming(graph, weight)
    order = as_count("order", order, _HIGHEST_ORDER)
    check_output_size("the series' working arrays", 10 * (order + 2), len(names))
    mode = leading_mode(matrix)
    matrix, v = matrix / mode.value, mode.right
    # Without its pivots the singular system is regular, and gives one of its solutions.
    free = reached(matrix, v > 0)
    free[mode.pivots] = False
    system = _shifted(matrix, free)
    x, q = np.zeros((2, order + 2, len(names)))

    def source(k: int) -> Floats:
        """Order k of the balance, from the terms that are known so far."""
        return np.asarray(formulas().steady_balance(x[: k + 1], q[: k + 1])[-1])

    multiple = mode.ratio(*formulas().first_multiple(v))
    below = formulas().later_multiple(v, multiple)
    with progress("expanding") as report:
        for k in range(1, order + 1):
            try:
                if k > 1:
                    x[k, free] = system.solve(source(k)[free], 1e-14)
                    q[k] = matrix @ x[k]
                    multiple = mode.ratio(source(k + 1), below)
            except FloatingPointError:
                raise InputError(f"order {k} of the series overflows; ask for less") from None
            x[k] += multiple * v
            q[k] += multiple * v
            report(k / order)
    return np.asarray(x[:-1])
