"""Tables for spreadsheets, and files that are written whole or not at all."""

import csv
import os
import tempfile
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from epiderive.errors import InputError
from epiderive.inputs import Floats


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft's path; the draft takes the place of `path` if the block succeeds."""
    try:
        if path.exists() and not path.is_file():  # a device or a pipe is written to, not replaced
            yield path
            return
        target = path.resolve()
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".draft-") as folder:
            draft = Path(folder, path.name)
            yield draft
            os.replace(draft, target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def as_cell(name: Hashable) -> str:
    """A name that a spreadsheet will not take for a formula."""
    text = str(name)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def write_table(stream: TextIO, header: Iterable[Hashable], columns: Sequence[Floats]) -> None:
    """CSV with every digit; each of `columns` is one column, or an array of several."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(as_cell, header))
    for parts in zip(*columns, strict=True):
        writer.writerow(value for part in parts for value in part.reshape(-1).tolist())
