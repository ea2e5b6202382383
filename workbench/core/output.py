"""Tables for spreadsheets, and files that are written whole or not at all."""

import csv
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from epiderive.core.errors import InputError
from epiderive.core.progress import progress


@contextmanager
def drafted(path: Path) -> Iterator[Path]:
    """Yield a draft's path; the draft takes the place of `path` if the block succeeds."""
    if path.exists() and not path.is_file():  # a device or a pipe is written to, not replaced
        yield path
        return
    target = path.resolve()
    with (
        _unwinding_on_termination(),
        tempfile.TemporaryDirectory(dir=target.parent, prefix=".draft-") as folder,
    ):
        draft = Path(folder, path.name)
        yield draft
        if target.exists():  # a private file stays private
            shutil.copymode(target, draft)
        os.replace(draft, target)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """`drafted`, for a path that the user chose: a failure is then bad input."""
    try:
        with drafted(path) as draft:
            yield draft
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def _unwinding_on_termination() -> Iterator[None]:
    """A scheduler's SIGTERM would otherwise end the process before a draft is removed."""
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL:
        yield
        return

    def leave(number: int, _: object) -> None:
        raise SystemExit(128 + number)

    signal.signal(signal.SIGTERM, leave)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def as_cell(name: Hashable) -> str:
    """A name that a spreadsheet will not take for a formula."""
    text = str(name)
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@＝＋－＠")) else text


def write_table(stream: TextIO, header: Iterable[Hashable], columns: Sequence[Any]) -> None:
    """CSV with every digit; each of `columns` is one column, or an array of several."""
    cells = list(map(as_cell, header))
    # A spreadsheet may be set to split at these too, which would start a new cell inside a name.
    splits = any(mark in cell for cell in cells for mark in ";\t\r")
    csv.writer(
        stream, lineterminator="\n", quoting=csv.QUOTE_ALL if splits else csv.QUOTE_MINIMAL
    ).writerow(cells)
    with progress("Writing") as report:
        for row, parts in enumerate(zip(*columns, strict=True)):
            values = [value for part in parts for value in part.reshape(-1).tolist()]
            stream.write(",".join(map(str, values)) + "\n")
            if not stream.isatty():
                report(row / len(columns[0]))
