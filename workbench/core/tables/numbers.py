"""Numbers as people write them: with a decimal point or comma, and grouped by thousands."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from epiderive.core.arguments import Floats

_GAPS = " '’\u00a0\u202f\u2009"


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?P<gap>[{grouping}{_GAPS}])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if grouping == "," else ""
    whole = rf"(?:\d+|{thousands}{lakhs})"
    return re.compile(
        rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans("", "", f",{_GAPS}"),
    ",": str.maketrans(",", ".", f".{_GAPS}"),
}
_NOT_PLAIN = re.compile(r"[^0-9.eE+-]")


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _PATTERNS.values())


def is_ambiguous(cell: str) -> bool:
    return all(pattern.fullmatch(cell) for pattern in _PATTERNS.values())


def mostly_numbers(cells: Sequence[str]) -> bool:
    """Judged by the first filled cells, so that a faulty one does not change a column's role."""
    sample = [cell for cell in cells[:200] if cell]
    return bool(sample) and 2 * sum(map(is_number, sample)) >= len(sample)


def marked(cells: Iterable[str]) -> Iterable[str]:
    return (cell for cell in cells if "." in cell or "," in cell)


def evident_decimal(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in only one way."""
    for cell in marked(cells):
        fitting = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(cell)]
        if len(fitting) == 1:
            return fitting[0]
    return None


def parse(cells: Sequence[str], decimal: str) -> Floats:
    """The cells' values; NaN for one that is not a number."""
    joined = "".join(cells)
    # float() alone would also take "1_0", "nan" and the digits of other scripts.
    if not _NOT_PLAIN.search(joined) and (decimal == "." or "." not in joined):
        try:
            return np.fromiter(map(float, cells), float, len(cells))
        except ValueError:
            pass
    fits, to_plain = _PATTERNS[decimal].fullmatch, _TO_PLAIN[decimal]
    return np.array([float(cell.translate(to_plain)) if fits(cell) else np.nan for cell in cells])
