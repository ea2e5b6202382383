"""Refusing work that would not fit, before anything is allocated."""

import math
import os
import re
from contextlib import suppress
from pathlib import Path

from epiderive.errors import InputError

_LIMITS = (
    ("/proc/meminfo", r"MemAvailable:\s*(\d+)", 1024),
    ("/proc/self/limits", r"Max address space\s*(\d+)", 1),
    ("/sys/fs/cgroup/memory.max", r"(\d+)", 1),
    ("/sys/fs/cgroup/memory/memory.limit_in_bytes", r"(\d+)", 1),
)
_ALWAYS_FITS = 2**25
_ASSUMED = 2**33  # where the system does not tell


def available() -> int:
    """The bytes that this process may still take, as far as the system tells."""
    found = []
    with suppress(AttributeError, ValueError, OSError):
        found.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path, pattern, unit in _LIMITS:
        with suppress(OSError):
            if match := re.search(pattern, Path(path).read_text(encoding="ascii")):
                found.append(int(match[1]) * unit)
    return min(found, default=_ASSUMED)


def _gigabytes(size: int) -> str:
    exponent = math.log10(max(size, 1)) - 9
    return f"{10**exponent:.3g} GB" if exponent < 300 else f"about 10^{exponent:.0f} GB"


def require(size: int, what: str, advice: str = "") -> None:
    """Raise unless `size` bytes are free."""
    if size > _ALWAYS_FITS and size > (free := available()):
        raise InputError(
            f"{what} would need {_gigabytes(size)} of memory, but {_gigabytes(free)} is free"
            + (f"; {advice}" if advice else "")
        )
