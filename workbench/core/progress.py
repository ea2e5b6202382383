"""Progress on standard error, for work that turns out to be long and that someone watches."""

import os
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import monotonic
from typing import Any, TypeVar

_T = TypeVar("_T")
_QUIET_SECONDS = 2.0
_LAYOUT = "{desc}: {percentage:3.0f}% |{bar}| {remaining} left"


_silent: ContextVar[bool] = ContextVar("silent", default=False)


@contextmanager
def silenced() -> Iterator[None]:
    """Show no progress within a `with` block. `EPIDERIVE_PROGRESS=0` does so for a whole process.

    Returns:
        The block's context manager.

    Example:
        >>> with ed.silenced():
        ...     run = ed.agents.evolve(3, 1, 1, 1, [1])
    """
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)


def _is_watched() -> bool:
    """Whether standard error is a terminal or a notebook, unless the environment overrules that."""
    if setting := os.environ.get("EPIDERIVE_PROGRESS"):
        return setting.lower() not in ("0", "off", "no", "false")
    is_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return is_notebook or bool(getattr(sys.stderr, "isatty", bool)())


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with the share done. A bar appears after a short delay."""
    due = monotonic() + _QUIET_SECONDS
    bar: Any = None

    def report(share: float) -> None:
        nonlocal bar
        if bar is None and monotonic() > due and not _silent.get() and _is_watched():
            from tqdm import tqdm

            style = {"bar_format": _LAYOUT, "leave": False, "mininterval": 0.5}
            bar = tqdm(desc=label, total=1.0, initial=share, file=sys.stderr, **style)
        if bar is not None:
            bar.update(min(share, 1.0) - bar.n)

    try:
        yield report
    finally:
        if bar is not None:
            bar.close()


def each(items: Collection[_T], label: str = "working") -> Iterator[_T]:
    """The items in turn, with progress."""
    with progress(label) as report:
        for done, item in enumerate(items, 1):
            yield item
            report(done / len(items))
