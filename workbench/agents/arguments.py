"""The agents, their links and their rates, checked; and the operators on their configurations."""

from collections.abc import Hashable, Iterable, Sequence, Set
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from epiderive.core import Floats, InputError, memory, notice
from epiderive.core.arguments import (
    as_choice,
    as_count,
    as_floats,
    as_number,
    node_position,
    per_node,
)
from epiderive.core.names import positions_in
from epiderive.generated import agents_numba as kernels
from epiderive.graphs import adjacency, edge_weights

Integers: TypeAlias = NDArray[np.int64]
METHODS = ("auto", "complete", "ring", "general")
_LARGEST_RATE = 1e100
_CHAIN_BYTES = 250  # an agent, in the blocks of the complete graph


@dataclass(frozen=True)
class Population:
    """`links[i, j]` lets j infect i, and is None for the complete graph that a number stands for.

    The rates are one an agent; `beta` is that of the agent who is infected.
    """

    names: Sequence[Hashable]
    links: Any
    beta: Floats
    gamma: Floats

    @property
    def size(self) -> int:
        return len(self.names)

    def weights(self) -> Floats:
        """The links as a dense matrix."""
        memory.require(24 * self.size**2, f"the matrix of {self.size} agents' links")
        return np.asarray(1 - np.eye(self.size) if self.links is None else self.links.toarray())

    def part(self, inside: NDArray[np.bool_]) -> "Population":
        """The agents of a mask, with the links among them."""
        links = sparse.csr_array(self.weights()[inside][:, inside])
        return Population(range(inside.sum()), links, self.beta[inside], self.gamma[inside])

    def is_complete(self) -> bool:
        """Whether all pairs are linked, and all links and agents are alike."""
        if np.ptp(self.beta) or np.ptp(self.gamma):
            return False
        if self.links is None or self.size == 1:
            return True
        return self.links.nnz == self.size * (self.size - 1) and not np.ptp(self.links.data)

    def two_rates(self) -> tuple[float, float]:
        """The complete graph's rate of infection along a link, and of recovery."""
        weight = 1.0 if self.links is None or self.size == 1 else self.links.data[0]
        return float(self.beta[0] * weight), float(self.gamma[0])

    def is_ring(self) -> bool:
        """Whether moving every agent one place along changes nothing."""
        if np.ptp(self.beta) or np.ptp(self.gamma):
            return False
        moved = np.roll(np.arange(self.size), 1)
        return self.links is None or not (self.links[moved][:, moved] != self.links).nnz

    def require_vectors(self, count: float) -> None:
        """Refuse unless so many vectors over all configurations fit."""
        memory.require(
            int(8 * count) * 2**self.size,
            f"the 2^{self.size} configurations of {self.size} agents",
            "only the complete graph with equal rates can be solved at any size",
        )

    def require_matrices(self, count: int) -> None:
        memory.require(8 * count * 4**self.size, f"all eigenvectors for {self.size} agents")

    def generator(self) -> Any:
        return kernels.generator(self.weights(), self.beta, self.gamma)

    def symmetric_part(self) -> Any:
        return kernels.symmetric_part(self.weights(), self.beta, self.gamma)


def as_population(graph: Any, beta: Any, gamma: Any, weight: str | None = "weight") -> Population:
    names: Sequence[Hashable]
    if isinstance(graph, Real):
        size = as_count("graph, as the number of agents,", graph)
        if size < 1 or isinstance(graph, bool):
            raise InputError(f"graph, as the number of agents, must be 1 or more, not {graph}")
        memory.require(_CHAIN_BYTES * size, f"the complete graph of {size} agents")
        names, links, heaviest = range(size), None, 1.0
    else:
        edges, names = adjacency(graph, weight)
        links, heaviest = edges.T.tocsr(), float(edges.data.max(initial=0))
    found = Population(names, links, per_node("beta", beta, names), per_node("gamma", gamma, names))
    if max(float(found.beta.max()) * heaviest, found.gamma.max()) > _LARGEST_RATE:
        raise InputError(f"beta and gamma must give rates below {_LARGEST_RATE:g}")
    return found


def complete_graph(graph: Any, beta: Any, gamma: Any) -> tuple[Population, float, float]:
    """For what only the complete graph offers: its agents, and its two rates."""
    population = as_population(graph, beta, gamma)
    choose_method(population, "complete")
    return population, *population.two_rates()


def choose_method(population: Population, method: str, rings: bool = False) -> str:
    """The method asked for, if it applies; or the best one, which with `rings` may be that."""
    as_choice("method", method, METHODS)
    complete = population.is_complete()
    if method == "auto":
        return "complete" if complete else "ring" if rings and population.is_ring() else "general"
    if method == "complete" and not complete:
        raise InputError("this needs the complete graph, with equal weights and equal rates")
    if method == "ring" and not population.is_ring():
        raise InputError(
            "momentum blocks need equal rates, and links that stay the same when every node moves "
            "one place along the graph's order of nodes"
        )
    return method


def uses_sectors(population: Population, change: Any, method: str) -> bool:
    """Whether a change of links is worked in the blocks of the complete graph."""
    removal = isinstance(change, str) and change == "remove"
    if method == "ring" or (method == "complete" and not removal):
        raise InputError("method must be 'auto' or 'general', or 'complete' for change='remove'")
    return choose_method(population, method) == "complete" and removal


def _lists_nodes(name: str, given: Any, names: Sequence[Hashable]) -> bool:
    """Whether a pandas Series has nodes as its values, and not 0 or 1 for the nodes it labels."""
    if getattr(given, "ndim", None) != 1:
        return False
    values = list(given)
    if all(isinstance(value, bool | np.bool_) for value in values):
        return False
    if not all(isinstance(value, Real) and value in (0, 1) for value in values):
        return True
    if len(set(values)) == len(values) and all(value in names for value in values):
        raise InputError(
            f"{name} is a Series that may list nodes, or give 0 or 1 for the nodes of its index; "
            "pass its .tolist() or its .to_dict()"
        )
    return False


def as_agents(name: str, given: Any, population: Population) -> Integers:
    """The positions of some agents: from nodes, a mask, a mapping to 0 or 1, or a count."""
    names, size = population.names, population.size
    numbered = population.links is None
    if numbered and isinstance(given, Real):
        return np.arange(as_count(name, given, size))
    is_table = hasattr(given, "items") and not isinstance(given, Set)  # as graph.nodes is both
    if is_table and not _lists_nodes(name, given, names):
        for node, value in given.items():
            if as_number(f"{name} of node {node!r}", value) not in (0, 1):
                raise InputError(f"{name} of node {node!r} is {value}; an agent has 0 or 1")
        return np.flatnonzero(per_node(name, given, names, missing=0))
    if isinstance(given, str) or not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0:
        raise InputError(f"{name} must list nodes, as in [{given!r}]; a count needs graph=N")
    nodes = list(given)
    if nodes and all(isinstance(node, bool | np.bool_) for node in nodes):
        if len(nodes) != size:
            raise InputError(f"{name} is a mask of length {len(nodes)}, but there are {size} nodes")
        return np.flatnonzero(nodes)
    if not all(isinstance(node, Hashable) for node in nodes):
        raise InputError(f"{name} must be a flat list of nodes")
    if numbered and all(isinstance(node, Integral) for node in nodes):
        found = [as_count(f"an agent in {name}", node, size - 1) for node in nodes]
    else:
        positions = {node: at for at, node in enumerate(names)}
        found = [node_position(name, node, positions) for node in nodes]
    agents, counts = np.unique(np.array(found, dtype=np.int64), return_counts=True)
    if (counts > 1).any():
        raise InputError(f"{name} lists node {names[agents[counts.argmax()]]!r} twice")
    return agents


def _from_edges(change: Any, names: Sequence[Hashable], weight: str | None) -> Floats:
    places = dict(zip(change, positions_in("change", change, names), strict=True))
    ends = np.array([(places[u], places[v]) for u, v in change.edges()], np.intp).reshape(-1, 2)
    matrix = np.zeros((len(names),) * 2)
    is_bare = not any(data for *_, data in change.edges(data=True))
    np.add.at(matrix, tuple(ends.T), edge_weights(change, None if is_bare else weight))
    return matrix if change.is_directed() else matrix + matrix.T


def _from_frame(change: Any, names: Sequence[Hashable]) -> Floats:
    """By its labels, which may leave nodes out; by position only if it has none of its own."""
    values, labels = as_floats("change", change.to_numpy()), [*map(list, change.axes)]
    if labels == [list(range(len(names)))] * 2 and set(labels[0]) != set(names):
        return values
    matrix = np.zeros((len(names),) * 2)
    matrix[np.ix_(*(positions_in("change", axis, names) for axis in labels))] = values
    return matrix


def as_change(change: Any, population: Population, weight: str | None) -> Floats:
    """The matrix G, laid out as `links`, by which the links change; its entries have any sign."""
    size = population.size
    if isinstance(change, str):
        if change not in ("remove", "shortcuts"):
            raise InputError(f"change must be 'remove', 'shortcuts' or a graph, not {change!r}")
        present = population.weights()
        return -present if change == "remove" else (present == 0) - np.eye(size)
    if hasattr(change, "is_directed"):
        matrix = _from_edges(change, population.names, weight)
    elif hasattr(change, "columns") and hasattr(change, "index"):
        matrix = _from_frame(change, population.names)
    else:
        matrix = as_floats("change", change.toarray() if sparse.issparse(change) else change)
    if matrix.shape != (size, size) or not np.isfinite(matrix).all():
        raise InputError(
            f"change must be a graph on the same nodes, or a finite {size}×{size} matrix"
        )
    np.fill_diagonal(matrix, 0)
    if (
        weight is None
        and not hasattr(change, "is_directed")
        and not np.isin(matrix, (-1, 0, 1)).all()
    ):
        notice("weight=None counts each link of the graph as 1, but change keeps its own numbers")
    return matrix.T


def configuration(agents: Integers) -> int:
    """The number of the configuration in which these agents are infected."""
    return sum(1 << int(agent) for agent in agents)


def as_matrix(operator: Any) -> Any:
    """An operator's sparse matrix."""
    here = np.arange(2**operator.n_agents)
    diagonal, flips = operator.rows(here)
    columns = here[:, None] ^ np.append(0, 1 << np.arange(operator.n_agents))
    starts = np.arange(len(here) + 1) * columns.shape[1]
    values = np.column_stack([diagonal, flips])
    matrix = sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(here),) * 2)
    matrix.eliminate_zeros()
    return matrix
