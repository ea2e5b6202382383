"""A contact graph as a sparse matrix."""

from collections.abc import Hashable
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from epiderive.errors import InputError, notice
from epiderive.inputs import Floats, as_floats
from epiderive.names import listed, positions_in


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
    if (bad := used & ~((values >= 0) & (values < np.inf))).any():
        at = int(bad.argmax())
        raise InputError(
            f"the edge from {names[rows[at]]!r} to {names[columns[at]]!r} has weight "
            f"{values[at]:g}; weights must be finite, and 0 or more"
        )
    result = sparse.csr_array((values[used], (rows[used], columns[used])), (len(names),) * 2)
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
