"""A contact graph from a list of contacts, a matrix or GraphML."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from epiderive.core import InputError, notice
from epiderive.core.arguments import as_positive
from epiderive.core.names import Names, loose
from epiderive.core.tables import headers, matrices
from epiderive.core.tables.headers import Columns
from epiderive.core.tables.numbers import is_number
from epiderive.core.tables.sheets import Sheet, Table
from epiderive.readers.formats import Reading, read_sheet

ROLES = ("source", "target", "weight")
_ENDS = ("source", "target")

# Two columns that share this many ids do not do so by chance.
_MANY_IDS = 20


def read_contacts(
    path: str | os.PathLike[str],
    *,
    per: float = 1,
    directed: bool | None = None,
    columns: Mapping[str, str | int] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Any:
    """Read a contact graph from an edge list, a list of contacts, a matrix or GraphML.

    Args:
        path: The file, or a pandas frame.
        per: The units of time that the contacts span; the weights are divided by it.
        directed: Whether an edge lets only its source infect. By default a list is undirected, and
            GraphML and a matrix say what they are.
        columns: The header or number of the "source", "target" or "weight", where that is open.
        decimal, encoding: As for `read_network`.
        sheet: The sheet to read in a workbook.

    Returns:
        A NetworkX graph whose nodes are text, in the order in which the file first names them. An
        edge's `weight` is the sum of its rows' weights, or the number of its rows, over `per`.

    Raises:
        InputError: As `read_network` does.

    Example:
        >>> _ = Path("met.csv").write_text("source,target,weight\\nann,bo,3")
        >>> list(ed.read_contacts("met.csv").edges(data="weight"))
        [('ann', 'bo', 3.0)]
    """
    import networkx as nx

    span, given = as_positive("per", per), Columns(columns, ROLES)
    rows = read_sheet(path, Reading("edges", decimal, encoding, sheet))
    if matrix := _matrix(rows, given):
        names, weights, directed = _matrix_weights(matrix, directed)
    elif rows.nodes and len(rows) == 1:
        names, weights = list(rows.nodes), sparse.coo_array((len(rows.nodes),) * 2)
    else:
        directed = bool(rows.directed) if directed is None else directed
        names, weights = _listed_weights(_table(rows, given), given, directed, span)
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_nodes_from(names)
    edges = sparse.coo_array(weights)
    graph.add_weighted_edges_from(
        (names[u], names[v], weight / span)
        for u, v, weight in zip(
            edges.row.tolist(), edges.col.tolist(), edges.data.tolist(), strict=True
        )
        if weight
    )
    return graph


def _matrix(sheet: Sheet, given: Columns) -> matrices.Matrix | None:
    if matrix := matrices.labelled(sheet, (), 0, given, _ENDS):
        return matrix
    start = matrices.unlabelled(sheet)
    if start is None or "source" in given or "target" in given:
        return None
    # A small square is as wide as a list of contacts, and only an empty diagonal marks it.
    if len(sheet) - start <= 3 and any(cell.strip("0.,e+") for cell in sheet.diagonal(start)):
        return None
    return matrices.bare_matrix(sheet, start)


def _matrix_weights(matrix: matrices.Matrix, directed: bool | None) -> tuple[list[str], Any, bool]:
    table = matrix.table
    names = matrix.row_labels or list(map(str, range(len(table))))
    finder, across = Names.of(names), matrix.column_labels or names
    rows, columns = (np.array(list(map(finder.find, labels))) for labels in (names, across))
    if columns.min() < 0:
        label = across[columns.argmin()]
        raise table.error(None, f"node {label!r} has no row; {finder.hint(label)}")
    sources, targets, values = matrix.entries(rows, columns, "weight")
    weights = sparse.csr_array((values, (sources, targets)), (len(names),) * 2)
    if not (weights != weights.T).nnz:
        return names, weights if directed else sparse.triu(weights), bool(directed)
    if directed is None:
        notice(
            f"{table.sheet.name}: the matrix is not symmetric, so the graph is directed, from row "
            "to column. Set directed (--directed), or directed=False (--undirected) to add the two"
        )
    if directed is False:
        return names, sparse.triu(weights) + sparse.tril(weights, -1).T, False
    return names, weights, True


def _table(sheet: Sheet, given: Columns) -> Table:
    def recurs(at: int) -> bool:
        """Whether a row names a node of the rows below; `i,j` and `node1,node2` might."""
        row, below = sheet.row(at), sheet.cells[sheet.ends[at + 1] :]
        return any(cell in below for cell in row if cell and not is_number(cell))

    def above_numbers(at: int) -> bool:
        below = sheet.row(at + 1) if at + 1 < len(sheet) else []
        return any(map(is_number, below)) and not any(map(is_number, sheet.row(at)))

    def fits(row: list[str]) -> bool:
        return all(headers.end_columns(row)) and not any(map(is_number, row))

    at = headers.find_header(sheet, fits, given)
    if at is not None:
        row = sheet.row(at)
        plain = any(headers.has(cell, headers.ORIGIN) for cell in row) or given.count_in(row)
        if sheet.headed or plain or above_numbers(at):
            return headers.headed_table(sheet, at)
        if at == sheet.first_full() and not recurs(at):
            notice(f"{sheet.place(sheet.lines[at])} is read as a header: {', '.join(row)!r}")
            return headers.headed_table(sheet, at)
    at = sheet.first_full()
    if not any(map(is_number, sheet.row(at))) and len(sheet) > at + 1 and not recurs(at):
        if above_numbers(at):
            return headers.headed_table(sheet, at)
        notice(
            f"{sheet.place(sheet.lines[at])} is read as a contact: {', '.join(sheet.row(at))!r}. "
            f"If it is a header, choose with {headers.option(*_ENDS)}"
        )
    return sheet.table(at, False)


def _listed_weights(
    table: Table, given: Columns, directed: bool, per: float
) -> tuple[list[str], Any]:
    source, target, weight, timed = _roles(table, given)
    labels = np.array([table.ids(source, "source"), table.ids(target, "target")], object).T.ravel()
    names, position = _nodes(table, labels.tolist())
    u, v = np.fromiter(map(position.__getitem__, labels), np.intp, len(labels)).reshape(-1, 2).T
    values = np.ones(len(table)) if weight is None else table.counts([weight], "weight")
    if not directed:
        u, v = np.minimum(u, v), np.maximum(u, v)
    weights = sparse.csr_array((values, (u, v)), (len(names),) * 2)
    if not np.isfinite(weights.data).all():
        raise InputError(f"{table.sheet.name}: the weights are too large to add up")
    # In a log of contacts over time, repeats are the very thing that is measured.
    if (repeats := len(table) - weights.nnz) and not timed:
        notice(
            f"{table.sheet.name}: {repeats:,} rows repeat a pair of nodes"
            f"{'' if directed else ', in either order'}, and are added up. To divide the weights, "
            f"set per (--per); it is {per:g}"
        )
    if directed and table.sheet.directed is False:
        weights = weights + weights.T - sparse.diags_array(weights.diagonal())
    return names, weights


def _nodes(table: Table, labels: list[str]) -> tuple[list[str], dict[str, int]]:
    """The names, and each label's node."""
    names = list(dict.fromkeys([*table.sheet.nodes, *labels]))
    alike: dict[str, str] = {}
    for name in names if not table.sheet.nodes else ():
        # With no list of nodes to match against, 7 and 07 may well be two people.
        if (other := alike.setdefault(loose(name), name)) != name:
            notice(
                f"{table.sheet.name}: {other!r} and {name!r} are read as two nodes; "
                "if they are one, spell them alike"
            )
            break
    return names, {name: at for at, name in enumerate(names)}


def _roles(table: Table, given: Columns) -> tuple[int, int, int | None, bool]:
    """The columns of the source, the target and any weight, and whether rows have times."""
    if len(table.columns) < 2:
        raise table.error(0, f"a contact needs two nodes, but the row is {table.cells[0, 0]!r}")
    header = table.header or []
    sources, targets = headers.end_columns(header)
    sources, targets = (
        given.find(table, "source") or sources,
        given.find(table, "target") or targets,
    )
    weights = given.find(table, "weight")
    if len(sources) > 1 or len(targets) > 1:  # source and source_age
        sources, targets = (
            [at for at in ends if len(ends) == 1 or headers.is_known(header[at])] or ends
            for ends in (sources, targets)
        )
    times = [at for at, title in enumerate(header) if set(headers.words(title)[:1]) & headers.TIME]
    others = [at for at in table.columns if at not in sources + targets]
    weights = weights or headers.named_counts(table, others, headers.WEIGHT)
    if not sources or not targets:
        free = [at for at in table.columns if at not in weights + times]
        if len(free) == 2 and not sources and not targets:
            sources, targets = free[:1], free[1:]
        elif not (sources or targets or weights or any(map(headers.is_known, header))):
            return _positional_roles(table)
    if len(sources) != 1 or len(targets) != 1 or sources == targets:
        raise headers.undecided(table, sources + targets if sources and targets else (), *_ENDS)
    if len(weights) > 1:
        raise headers.undecided(table, weights, "weight")
    unused = [
        at
        for at in table.columns
        if at not in sources + targets + times and header and headers.may_count(header[at])
    ]
    if not weights and (numeric := list(filter(table.is_numeric, unused))):
        notice(
            f"{table.sheet.name}: each row counts 1, and the numbers under {table.titles(numeric)} "
            f"are not used. To use them, choose with {headers.option('weight')}"
        )
    return sources[0], targets[0], weights[0] if weights else None, bool(times) and not weights


def _positional_roles(table: Table) -> tuple[int, int, int | None, bool]:
    """`time i j` or `i j weight`: the ends are the two columns that share their values."""
    first, second, third = (set(table.column(at)) for at in range(3))
    before = len(first & second) / len(first | second)
    after = len(second & third) / len(second | third)
    loops = (table.cells[:, 1] == table.cells[:, 2]).mean()
    numeric = [table.is_numeric(at) for at in range(3)]
    if numeric[2] and (not numeric[1] or any("." in cell or "," in cell for cell in third)):
        timed, sure = False, numeric[1] or not all(map(is_number, first))
    elif not numeric[2]:
        if after == 0 and (before > 0 or not numeric[0]):
            raise headers.undecided(table, table.columns, *_ENDS)
        timed, sure = True, numeric[0] and not numeric[1]
    elif before == after:
        times = table.counts([0], "time") if numeric[0] else np.zeros(1)
        if before or times.min() <= table.counts([1, 2], "node").max():
            raise headers.undecided(table, table.columns, *_ENDS)
        timed, sure = True, False
    else:
        timed = after > before
        if timed and (loops > 0.01 or len(first) == 1 < len(table)):
            raise headers.undecided(table, table.columns, *_ENDS)
        shared = second & (third if timed else first)
        sure = len(shared) >= _MANY_IDS and max(before, after) > 5 * min(before, after)
    # A last column of numbers may also be a time, which must not pass for a weight unremarked.
    if not timed and (
        len(table.columns) > 3 or table.column(2) == sorted(table.column(2), key=_size)
    ):
        sure = False
    if not sure:
        layout = "time, source, target" if timed else "source, target, weight"
        notice(
            f"{table.sheet.name}: the columns {table.titles(range(3))} are read as {layout}. "
            f"If that is wrong, choose with {headers.option(*_ENDS)}"
        )
    return (1, 2, None, True) if timed else (0, 1, 2, False)


def _size(digits: str) -> tuple[int, str]:
    return len(digits), digits
