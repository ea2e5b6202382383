"""Results of long derivations, kept on disk as checked, versioned JSON."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from epiderive.core.output import drafted

FORMAT = 1


def cache_folder() -> Path:
    """`EPIDERIVE_CACHE`, or the user's cache folder. It may not exist yet."""
    return Path(os.environ.get("EPIDERIVE_CACHE") or user_cache_path("epiderive"))


def _digest(key: str, data: Any) -> str:
    return hashlib.sha256(json.dumps([FORMAT, key, data]).encode()).hexdigest()


def load(name: str, key: str) -> Any:
    """The data stored under this name and key; None if it is absent, outdated or damaged."""
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        entry = json.loads((cache_folder() / f"{name}.json").read_bytes())
        if entry["format"] == FORMAT and entry["digest"] == _digest(key, entry["data"]):
            return entry["data"]
    return None


def store(name: str, key: str, data: Any) -> None:
    """Write an entry in one move. A cache that cannot be written costs time, and nothing else."""
    entry = {"format": FORMAT, "digest": _digest(key, data), "data": data}
    with suppress(OSError):
        cache_folder().mkdir(parents=True, exist_ok=True)
        with drafted(cache_folder() / f"{name}.json") as draft:
            draft.write_text(json.dumps(entry, separators=(",", ":")), encoding="utf-8")
