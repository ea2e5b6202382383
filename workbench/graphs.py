"""Graphs, matrices and pandas objects as sparse matrices, matched to nodes by their labels."""

from collections.abc import Hashable, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from epiderive.core import Floats, InputError, notice
from epiderive.core.arguments import as_floats, check_values
from epiderive.core.names import listed, positions_in
from epiderive.core.tables import headers
from epiderive.core.tables.cells import is_pandas, normalized, of_frame
from epiderive.core.tables.flows import joined
from epiderive.core.tables.sheets import Sheet

_Labels = list[Hashable]


def adjacency(graph: Any, weight: str | None = "weight") -> tuple[Any, list[Hashable]]:
    """The matrix whose [u, v] is the weight of the edge u → v, and the nodes in their order.

    `graph` is a NetworkX graph, a dense or sparse matrix, or a pandas frame whose labels are the
    nodes. With `weight=None` each edge counts 1. Parallel edges add up, and self-loops are ignored.
    """
    names: list[Hashable]
    if hasattr(graph, "is_directed"):
        names = list(graph)
        position = {name: at for at, name in enumerate(names)}
        ends = [position[node] for edge in graph.edges() for node in edge]
        rows, columns = np.array(ends, np.int32).reshape(-1, 2).T
        values, mirrored = edge_weights(graph, weight), not graph.is_directed()
    else:
        matrix, labels = square_matrix("graph", graph)
        entries = sparse.coo_array(matrix)
        names, rows, columns = labels or list(range(matrix.shape[0])), entries.row, entries.col
        values = as_floats("graph", entries.data)
        if not weight:  # an empty cell is no edge of weight 1
            values = np.where(np.isfinite(values), values != 0, values)
        mirrored = False
    if not names:
        raise InputError("the graph has no nodes")
    used = (rows != columns) & (values != 0)
    values, u, v = values[used], rows[used], columns[used]
    check_values(
        values, lambda at: f"the edge from {names[u[at]]!r} to {names[v[at]]!r} has weight"
    )
    result = sparse.csr_array((values, (u, v)), (len(names),) * 2)
    return (result + result.T).tocsr() if mirrored else result, names


def edge_weights(graph: Any, weight: str | None) -> Floats:
    """The weight of each edge of a NetworkX graph, in order. An edge without one counts 1."""
    if not weight:
        return np.ones(graph.number_of_edges())
    if not isinstance(weight, Hashable):
        raise InputError(f"weight must be the name of one attribute of the edges, not {weight!r}")
    given = [value for *_, value in graph.edges(data=weight)]
    if missing := sum(value is None for value in given):
        items = {item for *_, data in graph.edges(data=True) for item in _numbers(data)}
        others = f"the edges have {listed(sorted(items, key=str))}" if items else ""
        if missing < len(given):
            notice(f"{missing:,} of {len(given):,} edges have no {weight!r}, and count 1 each")
        elif weight != "weight":
            raise InputError(f"no edge has the attribute {weight!r}; {others or 'use weight=None'}")
        elif others:
            notice(f"each edge counts 1, but {others}; give weight=NAME, or weight=None")
    return as_floats("the graph's weights", [1 if value is None else value for value in given])


def _numbers(attributes: dict[Any, Any]) -> list[Any]:
    return [key for key, value in attributes.items() if isinstance(value, Real)]


def square_matrix(name: str, given: Any) -> tuple[Any, list[Hashable] | None]:
    """A dense or sparse matrix, and its nodes if it is a frame: its columns follow its rows."""
    matrix = given if sparse.issparse(given) or hasattr(given, "iloc") else as_floats(name, given)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"{name} must be a NetworkX graph or a square matrix, not of shape {matrix.shape}"
        )
    if not hasattr(given, "iloc"):
        return matrix, None
    down, across = given.index.tolist(), given.columns.tolist()
    # Rows that are only counted take the names of the columns, as those of `read_csv` must.
    if is_default(given.index) and set(map(str, across)) != set(map(str, down)):
        down = across
    positions_in(f"the rows of {name}", down, down)
    order = np.argsort(positions_in(f"the columns of {name}", across, down))
    return frame_values(name, matrix)[:, order], down


def is_default(index: Any) -> bool:
    """Whether a pandas index only counts, and so names nothing."""
    return index.name is None and index.dtype.kind in "iu" and list(index) == [*range(len(index))]


def frame_values(name: str, frame: Any) -> Any:
    fills = (getattr(kind, "fill_value", None) for kind in frame.dtypes)
    if all(isinstance(fill, Real | np.bool_) and fill == 0 for fill in fills):
        return sparse.csr_array(frame.sparse.to_coo())
    return as_floats(name, frame.to_numpy())


def aligned(
    populations: Any, flows: Any, names: Iterable[Hashable] | None
) -> tuple[Any, Any, _Labels | None]:
    """Populations, flows and names in one order: that of the first of them that has labels."""
    is_graph = hasattr(flows, "is_directed")
    if is_graph and isinstance(populations, str):
        if lacking := [node for node, size in flows.nodes(data=populations) if size is None]:
            raise InputError(f"node {lacking[0]!r} of the graph has no attribute {populations!r}")
        populations = dict(flows.nodes(data=populations))
    if is_pandas(populations, "DataFrame"):
        if populations.shape[1] != 1:
            raise InputError(
                "populations must be one column, such as frame.set_index('id')['population']; "
                "read_network takes whole frames"
            )
        populations = populations.iloc[:, 0]
    sizes, order = _populations(populations, flows, names)
    if is_graph:
        matrix, labels = adjacency(flows, _weight_name(flows))
        order = labels if order is None else order
        at = positions_in("the graph", labels, order)
        return sizes, _placed(matrix, at, at, len(order)), order
    if is_pandas(flows, "DataFrame") or is_pandas(flows, "Series"):
        return sizes, *_frame(flows, sizes, order, named=names is not None)
    return sizes, flows, order


def _populations(
    populations: Any, flows: Any, names: Iterable[Hashable] | None
) -> tuple[Any, _Labels | None]:
    order = None if names is None else list(names)
    if isinstance(populations, Mapping):
        labels, sizes = list(populations), list(populations.values())
    elif is_pandas(populations, "Series"):
        labels, sizes = list(populations.index), populations.to_numpy()
        # Two columns of one frame pair up by row, and a default index names nothing.
        beside = is_pandas(names, "Series") and populations.index.equals(getattr(names, "index", 0))
        if beside or (is_default(populations.index) and order is not None):
            return sizes, order
        if is_default(populations.index):
            theirs = getattr(flows, "index", getattr(flows, "nodes", labels))
            return sizes, labels if set(theirs) <= set(labels) else None
    else:
        return populations, order
    if order is None:
        return sizes, labels
    if len(order) != len(labels):
        raise InputError(f"there are {len(order)} names for {len(labels)} populations")
    at = positions_in("populations", labels, order)
    return as_floats("populations", sizes)[np.argsort(at)], order


def _weight_name(graph: Any) -> str:
    """An edge without a size must not pass for a flow of one person."""
    keys = {key for *_, data in graph.edges(data=True) for key in data}
    found = [key for key in keys if str(key).casefold() in headers.FLOW]
    name = found[0] if len(found) == 1 else "weight"
    for u, v, value in graph.edges(data=name):
        if value is None:
            raise InputError(f"the edge from {u!r} to {v!r} has no {name!r}, which is its flow")
    return str(name)


def _frame(frame: Any, sizes: Any, order: _Labels | None, named: bool) -> tuple[Any, _Labels]:
    if frame.ndim == 1 or _lists_edges(frame, order):
        if order is None:
            raise InputError("with an edge list, give names, or populations with labels")
        people = Sheet("the populations", "item", headed=True)
        people.add(0, ["id", "population"])
        for line, name in enumerate(order, start=1):
            people.add(line, [str(name), "1"])
        edges = normalized(of_frame(frame, "edges"))
        return joined(edges, people, headers.Columns(None, ()))[1], order
    down, across = list(frame.index), list(frame.columns)
    if is_default(frame.index) and frame.shape[0] == frame.shape[1]:
        if is_default(frame.columns) and order is not None and (named or set(order) != set(down)):
            return frame.to_numpy(), order
        if set(map(str, across)) != set(map(str, down)):
            down = across
    order = down if order is None else order
    if len(order) != np.size(sizes):
        raise InputError(
            f"flows has {len(order)} nodes, but there are {np.size(sizes)} populations"
        )
    rows = positions_in("the rows of flows", down, order)
    columns = positions_in("the columns of flows", across, order)
    return _placed(frame_values("flows", frame), rows, columns, len(order)), order


def _lists_edges(frame: Any, order: _Labels | None) -> bool:
    nodes = set(map(str, frame.index if order is None else order))
    titles = list(map(str, frame.columns))
    if frame.index.nlevels > 1:
        return True
    return not nodes.issuperset(titles) and all(headers.end_columns(titles))


def _placed(matrix: Any, rows: NDArray[np.intp], columns: NDArray[np.intp], size: int) -> Any:
    entries = sparse.coo_array(matrix)
    return sparse.coo_array((entries.data, (rows[entries.row], columns[entries.col])), (size, size))
