"""Values of any type, and pandas objects, as the text of a sheet."""

import sys
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from epiderive.core.errors import InputError
from epiderive.core.tables.sheets import Sheet


def is_pandas(value: Any, kind: str) -> bool:
    """Whoever holds a pandas object has loaded pandas; no one else should wait for it."""
    return "pandas" in sys.modules and isinstance(value, getattr(sys.modules["pandas"], kind))


def composed(text: str) -> str:
    """Text without the differences that cannot be seen."""
    shown = text.replace("\u200b", "").replace("\ufeff", "").replace("\u00a0", " ")
    return unicodedata.normalize("NFC", shown)


def as_text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    return "" if value is None or isinstance(value, list | dict) else str(value)


def _has_fractions(values: Iterable[Any]) -> bool:
    return any(isinstance(value, float) and not value.is_integer() for value in values)


def add_row(sheet: Sheet, line: int, values: Sequence[Any]) -> None:
    if any(cells := list(map(as_text, values))):
        sheet.add(line, cells)
        sheet.has_numbers = sheet.has_numbers or _has_fractions(values)


def of_columns(name: str, unit: str, columns: Iterable[tuple[Any, Sequence[Any]]]) -> Sheet:
    """From each column's title and values."""
    sheet, written = Sheet(name, unit, headed=True), []
    for title, values in columns:
        kinds = set(map(type, values))
        convert: Any = str.strip if kinds == {str} else str if kinds == {int} else as_text
        written.append([as_text(title), *map(convert, values)])
        sheet.has_numbers = sheet.has_numbers or (float in kinds and _has_fractions(values))
    for line, row in enumerate(zip(*written, strict=True)):
        if any(row) or not line:
            sheet.add(line, row)
    return sheet


def of_frame(frame: Any, part: str) -> Sheet:
    name = "the frame of " + ("edges" if part == "edges" else "populations")
    if frame.ndim == 1:
        frame = frame.to_frame("flow" if part == "edges" else "population")
    index = frame.index
    if any(index.names) or index.dtype.kind not in "iu" or set(index) == set(frame.columns):
        labels = [label or "" for label in index.names]
        frame = frame.reset_index(names=labels, allow_duplicates=True)
    cells = frame.astype(object).where(frame.notna(), None)
    return of_columns(name, "row", ((title, column.tolist()) for title, column in cells.items()))


def normalized(sheet: Sheet) -> Sheet:
    """A sheet that is ready to be read."""
    if not len(sheet):
        raise InputError(f"{sheet.name} is empty")
    if not (joined := "".join(sheet.cells)).isascii() and joined != composed(joined):
        sheet.cells = list(map(composed, sheet.cells))
    return sheet
