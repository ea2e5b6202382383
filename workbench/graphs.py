"""A contact graph as a sparse matrix."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy import sparse

from epiderive.errors import InputError
from epiderive.inputs import as_floats


def adjacency(graph: Any, weight: str | None = "weight") -> tuple[Any, list[Hashable]]:
    """The matrix whose [u, v] is the weight of the edge u → v, and the nodes in their order.

    `graph` is a NetworkX graph, or a dense or sparse matrix. With `weight=None` each edge counts 1.
    Parallel edges add up, and self-loops are ignored.
    """
    if hasattr(graph, "is_directed"):
        names = list(graph)
        position = {name: at for at, name in enumerate(names)}
        edges = graph.edges(data=weight, default=1) if weight else ((*e, 1) for e in graph.edges())
        sources, targets, given = [], [], []
        for u, v, value in edges:
            sources.append(position[u])
            targets.append(position[v])
            given.append(value)
        rows, columns = np.array(sources, np.int32), np.array(targets, np.int32)
        values = as_floats("the graph's weights", given)
        mirrored = not graph.is_directed()
    else:
        matrix = graph if sparse.issparse(graph) else as_floats("graph", graph)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise InputError(
                f"graph must be a NetworkX graph or a square matrix, not of shape {matrix.shape}"
            )
        entries = sparse.coo_array(matrix)
        names, rows, columns = list(range(matrix.shape[0])), entries.row, entries.col
        values = as_floats("graph", entries.data if weight else entries.data != 0)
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
