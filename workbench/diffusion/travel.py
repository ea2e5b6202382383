"""Travel between the nodes or classes of one connected part, as a linear operator.

A vector holds the people in each node. T gives those who arrive, and L = 1 - T the net departures.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from epiderive.core import Floats
from epiderive.generated import diffusion_numpy as formulas
from epiderive.numerics.linear import System, is_cheap_to_factor, scaled

# Up to here, building a sparse system takes longer than solving a dense one.
_DENSE_NODES = 64


class Mixing:
    """Uncorrelated degrees, between which T[i, j] = kappa[i] p[j] is never written out."""

    def __init__(self, p: Floats, kappa: Floats) -> None:
        self.p, self.kappa = p, kappa

    def arrivals(self, people: Floats) -> Floats:
        return np.asarray(self.kappa * (self.p @ people))

    def departures(self, people: Floats) -> Floats:
        net = people - self.arrivals(people)
        return net - self.arrivals(net)  # the people that rounding added

    def solve(self, kept: Floats, sent: Floats, right: Floats, scale: Floats) -> Floats:
        """The x[node, k] with kept x + L (sent x) = right; `kept` and `sent` are [node, k, k]."""
        inverse = np.linalg.inv(kept + sent)
        staying = np.einsum("n,nab->ab", self.p * self.kappa, kept @ inverse)
        mean = np.linalg.solve(staying, self.p @ times(sent @ inverse, right))
        return times(inverse, right + np.outer(self.kappa, mean))


class Routes:
    """A graph, or correlated degrees, with a symmetric matrix of weights."""

    def __init__(self, p: Floats, weights: Any) -> None:
        weights = weights / weights.max()  # their scale cancels, but could overflow
        self.p, self.capacity, self.links = p, weights.sum(axis=1), weights.tocoo()
        self.transfer = scaled(weights, 1 / p, p / self.capacity)
        self.direct: bool | None = None

    def arrivals(self, people: Floats) -> Floats:
        return np.asarray(self.transfer @ people)

    def departures(self, people: Floats) -> Floats:
        """Summed as flows, which cancel exactly, so that rounding neither adds nor loses people."""
        phi, links = people * self.p / self.capacity, self.links
        flows = formulas.link_flow(links.data, phi[links.row], phi[links.col])
        return np.asarray(np.bincount(links.row, flows, len(people)) / self.p)

    def solve(self, kept: Floats, sent: Floats, right: Floats, scale: Floats) -> Floats:
        """As `Mixing.solve`. Each node's error is small beside its `scale`."""
        inverse = np.linalg.inv(kept + sent)
        onward = (sent @ inverse).transpose(1, 2, 0) * scale
        solver = self._dense if len(scale) <= _DENSE_NODES else self._sparse
        found = solver(onward, scale, (right.T / scale).ravel()).reshape(-1, len(scale))
        return times(inverse, (found * scale).T)

    def _dense(self, onward: Floats, scale: Floats, right: Floats) -> Floats:
        blocks = np.einsum("ij,abj->aibj", self.transfer.toarray() / scale[:, None], onward)
        return np.linalg.solve(np.eye(right.size) - blocks.reshape(right.size, -1), right)

    def _sparse(self, onward: Floats, scale: Floats, right: Floats) -> Floats:
        blocks = [[scaled(self.transfer, 1 / scale, share) for share in row] for row in onward]
        if self.direct is None:
            self.direct = is_cheap_to_factor(self.transfer)
        system = System(sparse.eye_array(right.size) - sparse.block_array(blocks), self.direct)
        found = system.solve(right, 1e-9)
        self.direct = system.direct
        return found


def times(blocks: NDArray[np.floating[Any]], vectors: Floats) -> Floats:
    """Each node's matrix times its vector."""
    return np.asarray(np.einsum("nab,nb->na", blocks, vectors))
