"""Finished batches on disk, from which an interrupted sweep goes on."""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from epiderive.core import InputError
from epiderive.core.output import replacing

FORMAT = 1


class Checkpoints:
    """One file a batch, named for all that decides its numbers. Other files are left alone."""

    def __init__(self, folder: Path, inputs: list[Any]) -> None:
        digest = hashlib.sha256(str(FORMAT).encode())
        for value in inputs:
            array = np.asarray(value)
            digest.update(f"{array.dtype}{array.shape}".encode() + array.tobytes())
        self._folder, self._key = folder, digest.hexdigest()[:20]
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None

    def _path(self, start: int) -> Path:
        return self._folder / f"batch-{self._key}-{start}.npz"

    def load(self, start: int) -> dict[str, Any] | None:
        """None if the batch is absent or damaged; the archive checks its own sums."""
        with (
            suppress(OSError, ValueError, EOFError, BadZipFile),
            self._path(start).open("rb") as file,
            np.load(file) as archive,
        ):
            return {name: archive[name] for name in archive.files}
        return None

    def store(self, start: int, arrays: dict[str, Any]) -> None:
        with replacing(self._path(start)) as draft:
            np.savez(draft, **arrays)

    def remove(self) -> None:
        for path in self._folder.glob(f"batch-{self._key}-*.npz"):
            path.unlink(missing_ok=True)
        with suppress(OSError):
            self._folder.rmdir()
