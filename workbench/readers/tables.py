"""A delimited text file as rows of text, each with its line number."""

import csv
import io
import math
import os
import re
from dataclasses import dataclass
from pathlib import Path

from epiderive.errors import InputError
from epiderive.readers.text import read_text

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


@dataclass(frozen=True)
class Table:
    path: Path
    rows: list[list[str]]
    lines: list[int]

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {message}")

    def column(self, index: int) -> list[str]:
        """A column's cells below the header."""
        return [row[index] for row in self.rows[1:]]

    def count(self, row: int, column: int, what: str) -> float:
        """A cell as a finite number, 0 or more."""
        cell = self.rows[row][column]
        if not (is_number(cell) and 0 <= float(cell) < math.inf):
            raise self.error(
                row,
                f"the {what} in column {column + 1} is {cell!r}; it must be a number, 0 or more",
            )
        return float(cell)


def read_table(path: str | os.PathLike[str]) -> Table:
    """Read a file whose cells are separated by commas, semicolons or tabs."""
    file = Path(path)
    text = read_text(file)
    first = text.lstrip().partition("\n")[0]
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=max(",;\t", key=first.count), strict=True
    )
    table = Table(file, [], [])
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                table.rows.append(cells)
                table.lines.append(reader.line_num)
    except csv.Error as error:
        raise InputError(f"{file}, line {reader.line_num}: {error}") from None
    if not table.rows:
        raise InputError(f"{file} is empty")
    for at, row in enumerate(table.rows):
        if len(row) != len(table.rows[0]):
            raise table.error(at, f"{len(row)} cells, but the first row has {len(table.rows[0])}")
    return table
