"""Refusing work that would not fit, before anything is allocated."""

import math
import os
import re
from contextlib import suppress
from pathlib import Path

from epiderive.core.errors import InputError

_LIMITS = (
    ("/proc/meminfo", r"MemAvailable:\s*(\d+)", 1024),
    ("/proc/self/limits", r"Max address space\s*(\d+)", 1),
    ("/sys/fs/cgroup/memory.max", r"(\d+)", 1),
    ("/sys/fs/cgroup/memory/memory.limit_in_bytes", r"(\d+)", 1),
)
_ALWAYS_FITS = 2**25
# A solver holds up to this many arrays of its result's size while it works.
_COPIES = 4
# The most numbers in a result where the system does not tell its memory.
LARGEST_OUTPUT = 2**28


def available() -> int:
    """The bytes that this process may still take, as far as the system tells."""
    found = []
    with suppress(AttributeError, ValueError, OSError):
        found.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path, pattern, unit in _LIMITS:
        with suppress(OSError):
            if match := re.search(pattern, Path(path).read_text(encoding="ascii")):
                found.append(int(match[1]) * unit)
    return min(found, default=8 * _COPIES * LARGEST_OUTPUT)


def _gibibytes(size: int) -> str:
    exponent = math.log10(max(size, 1)) - math.log10(2**30)
    return f"{10**exponent:.3g} GiB" if exponent < 300 else f"about 10^{exponent:.0f} GiB"


def require(size: int, what: str, advice: str = "") -> None:
    """Raise unless `size` bytes are free."""
    if size > _ALWAYS_FITS and size > (free := available()):
        raise InputError(
            f"{what} would need {_gibibytes(size)} of memory, but {_gibibytes(free)} is free"
            + (f"; {advice}" if advice else "")
        )


def check_output_size(what: str, *shape: int) -> None:
    """Raise unless a float array of this shape can be worked out in the memory that is free."""
    if (size := 8 * _COPIES * math.prod(map(int, shape))) > _ALWAYS_FITS:
        numbers = " × ".join(f"{int(n):,}" for n in shape)
        require(size, f"{what}, of {numbers} numbers,", "ask for fewer times, or split the work")
