"""Square tables of numbers, with or without the nodes' names along their edges."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epiderive.core.arguments import Floats
from epiderive.core.names import loose
from epiderive.core.tables import headers
from epiderive.core.tables.numbers import is_number, mostly_numbers
from epiderive.core.tables.sheets import Sheet, Table

# What tables put on the diagonal, which is not used.
BLANKS = ("", "-", "–", "—")


@dataclass(frozen=True, eq=False)
class Matrix:
    """`columns` of the table hold the numbers. The labels are None if the file has none."""

    table: Table
    columns: Sequence[int]
    row_labels: list[str] | None = None
    column_labels: list[str] | None = None
    transposed: bool = False
    rows_labelled: bool = True  # or else they borrow the columns' labels

    def entries(
        self, rows: NDArray[np.intp], columns: NDArray[np.intp], what: str
    ) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
        """Origins, destinations and sizes other than 0, given each row's and column's node."""
        for nodes, labels in ((rows, self.row_labels), (columns, self.column_labels)):
            first = np.unique(nodes, return_index=True)[1]
            if labels and len(first) < len(nodes):
                at = np.setdiff1d(np.arange(len(nodes)), first)[0]
                where = None if labels is self.column_labels else at
                raise self.table.error(where, f"node {labels[at]!r} is listed twice")
        for row, column in np.argwhere(rows[:, None] == columns):
            if self.table.cells[row, self.columns[column]] in BLANKS:
                self.table.cells[row, self.columns[column]] = "0"
        values = self.table.counts(self.columns, what).reshape(len(rows), len(columns))
        down, across = values.nonzero()
        if self.transposed:
            return columns[across], rows[down], values[down, across]
        return rows[down], columns[across], values[down, across]


def unlabelled(sheet: Sheet) -> int | None:
    """The first row of a square of numbers, if the sheet is one."""
    start = sheet.first_full()
    size = len(sheet) - start
    if sheet.headed or len(sheet.row(start)) < size:
        return None
    rows = [sheet.row(at) for at in range(start, min(start + 5, len(sheet)))]
    columns = [column for column in zip(*rows, strict=False) if any(column)]
    numeric = all(mostly_numbers(cells) for cells in [rows[0], *columns[:50]])
    return start if numeric and len(columns) == size else None


def bare_matrix(sheet: Sheet, start: int) -> Matrix:
    table = sheet.table(start, False)
    if len(table) != len(table.columns):
        raise table.error(0, f"the matrix has {len(table)} rows, but {len(table.columns)} columns")
    return Matrix(table, table.columns)


def labelled(
    sheet: Sheet, known: Collection[str], nodes: int, given: headers.Columns, roles: tuple[str, str]
) -> Matrix | None:
    """The matrix whose header names nodes: those in `known`, or those that its rows name.

    `known` holds the loose ids of a network of `nodes` nodes, if there is one to match.
    """
    for at, row in enumerate(sheet.head):
        if at + 1 == len(sheet):
            break
        if found := _under(sheet, at, known, nodes):
            table, side = found
            header = table.header or []
            columns = [column for column in table.columns if column != side]
            if side is None:
                return Matrix(table, columns, header, header, rows_labelled=False)
            down = table.ids(side, "node")
            # A column of remarks is no node, and a header may be in another letter case.
            spelled = {name.casefold(): name for name in down}
            if len(spelled) < len(set(down)):
                spelled = {}
            labels = {
                column: label if loose(label) in known else spelled.get(label.casefold(), label)
                for column in columns
                for label in [header[column]]
                if loose(label) in known or label.casefold() in spelled or table.is_numeric(column)
            }
            flipped = _rows_are_destinations(table, header[side], given, roles)
            return Matrix(table, list(labels), down, list(labels.values()), flipped)
        if sheet.is_full(row) and at > sheet.first_full():
            break
    return None


def _under(
    sheet: Sheet, at: int, known: Collection[str], nodes: int
) -> tuple[Table, int | None] | None:
    """The table under row `at`, and the column of its rows' labels, if it is a matrix."""
    top, below, size = sheet.row(at), sheet.row(at + 1), len(sheet) - at - 1
    short = len(below) == len(top) + 1 and bool(below[-1])
    top = [""] * short + top
    filled = [column for column, cell in enumerate(below[: len(top)]) if cell or top[column]]
    if len(filled) < 2:
        return None
    square = len(filled) == size + 1
    if not known and not square and len(filled) != size:
        return None
    rows = [sheet.row(row) for row in range(at + 1, len(sheet) if square else at + 2)]
    strangers = [column for column in filled if loose(top[column]) not in known]
    texts = [column for column in filled if below[column] and not is_number(below[column])]
    worded = [column for column in filled if not is_number(top[column])]
    for side in dict.fromkeys([filled[0], *strangers[:1], *texts[:1], *worded[:1]]):
        down = {loose(row[side]) for row in rows if side < len(row)}
        across = [column for column in filled if column != side]
        labels = {loose(top[column]) for column in across}
        folded = {label.casefold() for label in down if square}
        hits = sum(label in known or label.casefold() in folded for label in labels)
        corner = top[side]
        # The first row of an edge list has a node or a number where a matrix has its corner.
        if is_number(corner) and not (size == nodes and square and labels == down):
            continue
        if (
            (2 * hits > len(labels) or (square and not corner and any(n in known for n in labels)))
            and loose(corner) not in known
            and loose(corner) not in down
            and (square or any(label in known for label in down))
            and mostly_numbers([below[column] for column in across])
        ):
            return _table(sheet, at, short, len(filled)), filled.index(side)
    # Names along the top alone: the rows follow the same order.
    names = [top[column] for column in filled]
    if len(filled) == size and not texts and not short:
        if known:
            named = all(loose(name) in known for name in names) and len(set(names)) == size
        else:
            named = not all(map(is_number, names)) and not all(headers.end_columns(names))
        if named and (size > 3 or not all(map(is_number, names)) or sheet.headed):
            return _table(sheet, at, False, size), None
    return None


def _table(sheet: Sheet, at: int, short: bool, width: int) -> Table:
    table = sheet.table(at, True, row_names=short)
    if len(table.columns) != width:
        raise table.error(0, "a column of the matrix has neither a label nor a value in this row")
    return table


def _rows_are_destinations(
    table: Table, corner: str, given: headers.Columns, roles: tuple[str, str]
) -> bool:
    if given.names(roles[0], corner) or given.names(roles[1], corner):
        return given.names(roles[1], corner)
    said = [word for word in headers.words(corner) if word in headers.ORIGIN | headers.DESTINATION]
    if said and said[0] in headers.DESTINATION:
        raise table.error(
            None,
            f"a matrix's rows are {roles[0]}s, but these are headed {corner!r}; say which they are "
            f"with {headers.option(roles[1])} or {headers.option(roles[0])}",
        )
    return False
