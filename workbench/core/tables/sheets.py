"""What every kind of file becomes: rows of text, each with its place in the file."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiderive.core.arguments import Floats
from epiderive.core.errors import InputError, notice
from epiderive.core.names import listed, quoted
from epiderive.core.tables import numbers

# A header is looked for in this many rows.
HEAD = 40

# The likely decimal mark of a file whose only clue is 1,234 or 1.234, by its delimiter, the mark
# in that cell, and whether the numbers are people, who come whole. None leaves it to the user.
_LIKELY_DECIMAL = {
    (",", ",", False): ".",
    (";", ",", False): ",",
    (";", ",", True): None,
    (";", ".", False): None,
    (";", ".", True): ",",
    ("\t", ".", True): None,
    ("", ".", True): None,
}


@dataclass(eq=False)
class Sheet:
    """A file's filled rows, titles included. They lie end to end, which is light on memory."""

    name: str
    unit: str = "line"
    delimiter: str | None = None  # None where the format has numbers of its own
    headed: bool = False  # the first row is known to be the header
    has_numbers: bool = False  # some of those have a fraction
    decimal: str | None = None  # the user's choice
    decimal_hint: str | None = None  # what a companion file suggests
    directed: bool | None = None  # these two are known for a graph's edges
    nodes: Sequence[str] = ()
    labels: Sequence[str] = ()  # what to call the rows, if numbers would mislead
    in_workbook: bool = False
    cells: list[str] = field(default_factory=list)
    ends: list[int] = field(default_factory=lambda: [0])
    lines: list[int] = field(default_factory=list)

    def add(self, line: int, row: Iterable[str]) -> None:
        self.cells.extend(row)
        self.ends.append(len(self.cells))
        self.lines.append(line)

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, at: int) -> list[str]:
        return self.cells[self.ends[at] : self.ends[at + 1]]

    def diagonal(self, start: int) -> list[str]:
        rows = map(self.row, range(start, len(self)))
        return [row[at] for at, row in enumerate(rows) if at < len(row)]

    def place(self, line: int) -> str:
        if not line:
            return self.name
        return f"{self.name}, {self.unit} {self.labels[line - 1] if self.labels else line}"

    @cached_property
    def head(self) -> list[list[str]]:
        """The rows that may be the header."""
        return [self.row(at) for at in range(1 if self.headed else min(HEAD, len(self)))]

    @cached_property
    def _typical(self) -> tuple[int, int]:
        """How many cells a row of data has, and how many of them are filled."""
        rows = [self.row(at) for at in range(min(2 * HEAD, len(self)))]
        shapes = [(len(row), sum(map(bool, row))) for row in rows]
        later, every = Counter(shapes[len(rows) // 2 :]), Counter(shapes)
        return max(later, key=lambda shape: (later[shape], every[shape], shape))

    def is_full(self, row: Sequence[str]) -> bool:
        """Whether a row has the shape of the data, and not that of a title."""
        width, filled = self._typical
        own = sum(map(bool, row))
        return own >= min(2, filled) and (len(row) == width or own == filled)

    def first_full(self) -> int:
        return next((at for at, row in enumerate(self.head) if self.is_full(row)), 0)

    def table(self, start: int, headed: bool, row_names: bool = False) -> "Table":
        """The rows from `start` on. With `row_names`, the header lacks a first cell, as R's do."""
        for at, row in enumerate(self.head[:start]):
            if not headed or (self.is_full(row) and any(map(numbers.is_number, row))):
                notice(f"{self.place(self.lines[at])} is skipped as a title: {_shown(row)}")
        top, first = [""] * row_names + self.row(start), start + headed
        if first == len(self):
            raise InputError(f"{self.name} has no rows below {_shown(top)}")
        while headed and top and not top[-1] and len(top) > len(self.row(first)):
            top.pop()
        cells = self._grid(first, len(top), self.lines[start])
        used = [at for at, label in enumerate(top) if label or any(cells[:, at])]
        if len(used) < len(top):
            cells, top = cells[:, used], [top[at] for at in used]
        table = Table(self, top if headed else None, cells, self.lines[first:], self.lines[start])
        for again in np.flatnonzero(cells[:, 0] == top[0]) if headed else ():
            if cells[again].tolist() == top and not any(map(numbers.is_number, top)):
                raise table.error(again, f"the header {_shown(top)} comes again; remove it")
        return table

    def _grid(self, first: int, width: int, model_line: int) -> NDArray[Any]:
        starts, widths = np.array(self.ends[first:-1]), np.diff(self.ends[first:])
        for at in (np.flatnonzero(widths != width) + first).tolist():
            row = self.row(at)
            if len(row) < width or any(row[width:]):
                raise InputError(
                    f"{self.place(self.lines[at])}: {_shown(row)} has {len(row)} cells, but "
                    f"{self.unit} {model_line} has {width}"
                    + ("; put a cell that holds the separator in quotes" * (len(row) > width))
                )
        grid: NDArray[Any] = np.array(self.cells, object)[starts[:, None] + np.arange(width)]
        return grid


@dataclass(frozen=True, eq=False)
class Table:
    """The data of a sheet, as `cells[row, column]`."""

    sheet: Sheet
    header: list[str] | None
    cells: NDArray[Any]
    lines: Sequence[int]
    first_line: int

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def columns(self) -> range:
        return range(self.cells.shape[1])

    def column(self, at: int) -> list[str]:
        cells: list[str] = self.cells[:, at].tolist()
        return cells

    def is_numeric(self, at: int) -> bool:
        return numbers.mostly_numbers(self.cells[:200, at].tolist())

    def titles(self, columns: Iterable[int]) -> str:
        """Columns as a message names them: by their headers, or by number."""
        return listed((self.header and self.header[at]) or at + 1 for at in columns)

    def error(self, row: Any, message: str) -> InputError:
        """An error in a row of data, or in the header if `row` is None."""
        line = self.first_line if row is None else self.lines[row]
        return InputError(f"{self.sheet.place(line)}: {message}")

    def ids(self, at: int, what: str) -> list[str]:
        cells = self.column(at)
        if "" in cells:
            raise self.error(cells.index(""), f"the {what} in column {self.titles([at])} is empty")
        return cells

    def counts(self, columns: Sequence[int], what: str) -> Floats:
        """These columns as finite numbers, 0 or more, row after row."""
        cells = self.cells[:, columns].ravel().tolist()
        decimal = self._decimal(cells, columns, what)
        values = numbers.parse(cells, decimal)
        if (bad := ~((values >= 0) & (values < np.inf))).any():
            at = int(bad.argmax())
            row, column = divmod(at, len(columns))
            rule = "it must be a number, 0 or more"
            if np.isnan(values[at]) and numbers.is_number(cells[at]):
                rule = f"the decimal mark here is {decimal!r} (see decimal=, or --decimal)"
            raise self.error(
                row,
                f"the {what} in column {self.titles([columns[column]])} is "
                f"{quoted(cells[at]) if cells[at] else 'empty'}; {rule}",
            )
        return values

    def _decimal(self, cells: list[str], columns: Sequence[int], what: str) -> str:
        delimiter, whole = self.sheet.delimiter, what == "population"
        # The option serves both files, so it yields where no cell is in doubt.
        if self.sheet.decimal and any(map(numbers.is_ambiguous, numbers.marked(cells))):
            return self.sheet.decimal
        if evident := numbers.evident_decimal(cells):
            return evident
        cell = next(filter(numbers.is_number, numbers.marked(cells)), None)
        if cell is None or (self.sheet.has_numbers and "," not in cell):
            return "."
        mark = "," if "," in cell else "."
        if mark == "." and delimiter in (",", " ") and not whole:
            return "."
        # Other columns, such as coordinates, are a hint only: they may come from elsewhere.
        likely = numbers.evident_decimal(self.cells[:1000].ravel()) if not whole else None
        likely = (
            likely
            or self.sheet.decimal_hint
            or _LIKELY_DECIMAL.get(
                (delimiter or "", mark, whole), "." if whole or mark == "." else None
            )
        )
        row, column = divmod(cells.index(cell), len(columns))
        subject = f"the {what} {cell!r} in column {self.titles([columns[column]])}"
        option = "set the decimal mark with decimal='.' or ',' (--decimal)"
        readings = {decimal: f"{numbers.parse([cell], decimal)[0]:g}" for decimal in ".,"}
        if likely is None:
            raise self.error(row, f"{subject} could be {' or '.join(readings.values())}; {option}")
        notice(
            f"{self.sheet.place(self.lines[row])}: {subject} is read as {readings[likely]}, and "
            f"the others likewise. If that is wrong, {option}"
        )
        return likely


def _shown(row: Sequence[str]) -> str:
    return quoted(", ".join(row).strip(", "))
