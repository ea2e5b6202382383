"""Populations, and the flows of people between them."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from epiderive.core import Floats, InputError, PerNode, notice
from epiderive.core.arguments import as_choice, as_floats, check_values, per_node
from epiderive.graphs import aligned

BALANCES = ("mean", "return", "keep")

# Flows that balance to the digits that a file holds count as balanced.
BALANCED = 1e-9

_L = TypeVar("_L")
# Apart from the networks, which must pickle.
_prepared: WeakKeyDictionary["Network", dict[Any, Any]] = WeakKeyDictionary()


class Network:
    """Nodes joined by travel. A network does not change once it is made.

    A mapping, a pandas object or a NetworkX graph is matched by its labels, not by position.

    Args:
        populations: The people in each node. With a graph, the name of a node attribute will do.
        flows: `[origin, destination]`, in people per unit time: a dense or sparse matrix, a frame
            that is a matrix or lists edges, or a graph. Self-loops are ignored.
        names: The nodes' names; by default their labels, or else their positions.
        balance: What becomes of flows whose arrivals and departures differ at some node. "mean"
            averages the two directions, "return" adds them, and "keep" lets populations drift.

    Raises:
        InputError: If a population is not above 0, a flow is negative, or labels do not match.

    Example:
        >>> ed.Network([1000, 500], [[0, 5], [5, 0]], ["city", "town"]).travel_rates.toarray()
        array([[0.   , 0.01 ],
               [0.005, 0.   ]])
    """

    _is_rebalanced = False  # for networks that were pickled without it

    def __init__(
        self,
        populations: PerNode,
        flows: Any,
        names: Iterable[Hashable] | None = None,
        balance: str = "mean",
    ) -> None:
        as_choice("balance", balance, BALANCES)
        if hasattr(populations, "items") or hasattr(flows, "iloc") or hasattr(flows, "is_directed"):
            populations, flows, names = aligned(populations, flows, names)
        sizes = as_floats("populations", populations)
        if sizes.ndim != 1 or not sizes.size:
            raise InputError("populations must be a flat sequence, with one number a node")
        self._names = _checked_names(names, len(sizes))
        self._populations = per_node("population", sizes, self._names)
        if not sizes.all():
            raise InputError(f"the population of node {self._names[sizes.argmin()]!r} is 0")
        given = _checked_flows(flows, self._names)
        self._flows = _balanced(given, balance, self._names)
        self._is_rebalanced = self._flows is not given
        self._imbalance = float(_imbalance(self._flows).max())
        self._rates = sparse.csr_array(self._flows.T, copy=True)
        self._rates.data /= self._populations[self._rates.indices]
        self._fastest_rate = float((self._flows.sum(axis=1) / self._populations).max())
        for array in (self._populations, self._flows.data, self._rates.data):
            array.setflags(write=False)

    @property
    def populations(self) -> Floats:
        """The people in each node."""
        return self._populations

    @property
    def flows(self) -> Any:
        """The sparse `[origin, destination]` in use, after balancing, in people per unit time."""
        return self._flows

    @property
    def names(self) -> list[Hashable]:
        """The nodes' names; their positions, if none were given."""
        return list(self._names)

    @property
    def travel_rates(self) -> Any:
        """The sparse matrix of ω(i←j) at [i, j], which generated functions take as `omega`."""
        return self._rates

    @property
    def imbalance(self) -> float:
        """The largest gap between a node's arrivals and departures, as a share of the larger."""
        return self._imbalance

    @property
    def fastest_rate(self) -> float:
        """The largest share of a node's people that leave it per unit time."""
        return self._fastest_rate

    def _links(self, kind: Callable[[Any], _L]) -> _L:
        """The travel rates as a generated module's `Links`, prepared once for each module."""
        prepared = _prepared.setdefault(self, {})
        if kind not in prepared:
            prepared[kind] = kind(self._rates)
        return cast(_L, prepared[kind])

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return f"<Network of {len(self)} nodes and {self._flows.nnz} flows>"


def as_network(net: Any) -> Network:
    if not isinstance(net, Network):
        raise InputError(f"net must be an epiderive.Network, not {type(net).__name__}")
    return net


def _checked_names(names: Iterable[Hashable] | None, count: int) -> tuple[Hashable, ...]:
    labels = tuple(range(count) if names is None else names)
    labels = tuple(label.item() if isinstance(label, np.generic) else label for label in labels)
    if len(labels) != count:
        raise InputError(f"there are {len(labels)} names for {count} populations")
    if len(set(labels)) != count:
        raise InputError(f"the name {Counter(labels).most_common(1)[0][0]!r} is given twice")
    return labels


def _checked_flows(flows: Any, names: tuple[Hashable, ...]) -> Any:
    given = flows if sparse.issparse(flows) else as_floats("flows", flows)
    if given.shape != (len(names),) * 2:
        raise InputError(f"flows has shape {given.shape}, but there are {len(names)} populations")
    entries = sparse.coo_array(given)
    values, origins, destinations = as_floats("flows", entries.data), entries.row, entries.col
    travels = (origins != destinations) & (values != 0)
    values, u, v = values[travels], origins[travels], destinations[travels]
    check_values(values, lambda at: f"the flow from {names[u[at]]!r} to {names[v[at]]!r} is")
    return sparse.csr_array((values, (u, v)), given.shape)


def _imbalance(flows: Any) -> Floats:
    # Taking differences first leaves exactly 0 for equal flows both ways.
    gap = abs((flows - flows.T).sum(axis=1))
    larger = np.maximum(flows.sum(axis=0), flows.sum(axis=1))
    shares: Floats = gap / np.where(larger > 0, larger, 1)
    return shares


def _balanced(flows: Any, balance: str, names: tuple[Hashable, ...]) -> Any:
    if balance == "return":
        return sparse.csr_array(flows + flows.T)
    imbalance = _imbalance(flows)
    worst = imbalance.argmax()
    if balance == "keep" or imbalance[worst] <= BALANCED:
        return flows
    if imbalance[worst] > 0.01:
        notice(
            f"the flows are not balanced, worst at node {names[worst]!r}, where "
            f"{flows.sum(axis=0)[worst]:g} arrive and {flows.sum(axis=1)[worst]:g} leave. "
            "Each pair's two directions are averaged; set balance to 'return' for commuters or "
            "'keep' for migration"
        )
    return sparse.csr_array((flows + flows.T) / 2)
