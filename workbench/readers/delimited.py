"""Text whose cells are separated by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import accumulate, islice

from epiderive.core import InputError, notice
from epiderive.core.names import quoted
from epiderive.core.progress import progress
from epiderive.core.tables.headers import is_known
from epiderive.core.tables.numbers import is_number
from epiderive.core.tables.sheets import HEAD, Sheet
from epiderive.readers.text import LARGEST_FILE

_QUOTED = re.compile(r'"[^"]*"')
_PADDED = re.compile(r"[ \t]*([,;|])[ \t]*")
_SPACES = re.compile(" +")
_COMMENT = ("#", "%")
_BATCH = 50_000

_Report = Callable[[float], None]


def read_delimited(text: str, name: str) -> Sheet:
    delimiter = _delimiter(text)
    sheet = Sheet(name, delimiter=delimiter)
    lines = text.split("\n")
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    _blank_comments(lines, sheet)
    with progress(f"Reading {name}") as report:
        add = _add_quoted if '"' in text else _add_plain
        add(sheet, lines, delimiter, report)
    return sheet


def _add_plain(sheet: Sheet, lines: list[str], delimiter: str, report: _Report) -> None:
    """Without quotes, many rows can be split at once, which is three times as fast."""
    blank = f"{delimiter} \t\u00a0"
    for start in range(0, len(lines), _BATCH):
        batch = range(start, min(start + _BATCH, len(lines)))
        filled = [at for at in batch if lines[at].strip(blank)]
        rows = [lines[at] for at in filled]
        if delimiter == " ":
            rows = [_SPACES.sub(" ", row) if "  " in row else row for row in rows]
        if rows:
            widths = (row.count(delimiter) + 1 for row in rows)
            sheet.ends[-1:] = accumulate(widths, initial=len(sheet.cells))
            sheet.cells += map(str.strip, delimiter.join(rows).split(delimiter))
            sheet.lines += (at + 1 for at in filled)
        report(start / len(lines))


def _add_quoted(sheet: Sheet, lines: list[str], delimiter: str, report: _Report) -> None:
    # A map's outline in a column that is not used must not stop the reading.
    csv.field_size_limit(max(LARGEST_FILE, csv.field_size_limit()))
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if any(cells := list(map(str.strip, row))):
                sheet.add(line, cells)
                if reader.line_num > line or line == len(lines):
                    _check_quotes(lines[line - 1 : reader.line_num], sheet.place(line))
            if not line % _BATCH:
                report(line / len(lines))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{sheet.place(line)}: {error}") from None


def _check_quotes(lines: list[str], place: str) -> None:
    """A cell may span lines, but a stray quote must not swallow the rows below it."""
    if sum(line.count('"') for line in lines) % 2:
        raise InputError(f"{place}: a quote is opened and never closed in {quoted(lines[0])}")
    if len(lines) > 2:
        notice(f"{place}: quotes make one row of {len(lines)} lines, from {quoted(lines[0])}")


def _blank_comments(lines: list[str], sheet: Sheet) -> None:
    """A line such as `#1,100` is data, and `# origin,destination,flow` is a header."""
    marked = [at for at, line in enumerate(lines) if line.startswith(_COMMENT)]
    if not marked:
        return
    plain = (at for at, line in enumerate(lines) if line.strip() and not line.startswith(_COMMENT))
    first = next(plain, len(lines))
    split = re.compile(" +" if sheet.delimiter == " " else re.escape(sheet.delimiter or ",")).split
    width = len(split(_QUOTED.sub("q", lines[first]))) if first < len(lines) else 0
    for at in marked:
        body = lines[at].lstrip("#%")
        cells = [cell.strip() for cell in split(_QUOTED.sub("q", body.strip()))]
        fits = len(cells) == width
        if at == first - 1 and fits and all(map(is_known, cells)):
            lines[at] = body.strip()
        elif body[:1].strip() and (at > first or (fits and any(map(is_number, cells)))):
            continue
        else:
            if fits and any(map(is_number, cells)) and (at > first or sheet.delimiter != " "):
                notice(f"{sheet.place(at + 1)} is skipped as a comment: {quoted(lines[at])}")
            lines[at] = ""


def _sample(text: str) -> Iterator[str]:
    for match in re.finditer(r"[^\n]+", text):
        line = _QUOTED.sub("0", match[0][:20_000])
        if line.strip(" \t,;") and not line.startswith(("# ", "% ")):
            yield line


def _delimiter(text: str) -> str:
    """Judged on the later of the first lines, as the earlier may be titles."""
    lines = list(islice(_sample(text), 2 * HEAD))
    tight = [_PADDED.sub(r"\1", line) for line in lines]
    rows = {mark: [line.split(mark) for line in tight] for mark in "\t;|,"}
    rows[" "] = [line.split() for line in tight]
    later = {mark: split[len(split) // 2 :] for mark, split in rows.items()}
    splitting = [
        mark for mark, split in later.items() if 2 * sum(len(r) > 1 for r in split) >= len(split)
    ]
    with_numbers = [
        mark
        for mark in splitting
        if any(is_number(cell.strip()) for row in later[mark] for cell in row)
    ]
    candidates = with_numbers or splitting or [","]
    if candidates == [",", " "]:
        # `Zone 1,100` or `A B 1,5`: the right one also splits the header like the rest.
        widths = {mark: Counter(len(r) for r in rows[mark] if len(r) > 1) for mark in candidates}
        return max(candidates, key=lambda mark: max(widths[mark].values(), default=0))
    return candidates[0]
