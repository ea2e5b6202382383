"""The arguments of `Network` that carry labels: mappings, pandas objects and NetworkX graphs."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from epiderive.errors import InputError
from epiderive.graphs import adjacency, frame_values, is_default
from epiderive.inputs import as_floats
from epiderive.names import positions_in
from epiderive.readers import headers, travel
from epiderive.readers.formats import Reading, is_pandas, read_sheet
from epiderive.readers.tables import Sheet

_Labels = list[Hashable]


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
        edges = read_sheet(frame, Reading("edges"))
        return travel.joined(edges, people, headers.Columns(None, ()))[1], order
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
