"""Progress on standard error, for work that turns out to be long."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import monotonic
from typing import Any

_QUIET_SECONDS = 2.0


_silent: ContextVar[bool] = ContextVar("silent", default=False)


@contextmanager
def silenced() -> Iterator[None]:
    """For a part of some larger work that shows its own progress."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with the share done. A bar appears after a short delay."""
    start = monotonic()
    bar: Any = None

    def report(share: float) -> None:
        nonlocal bar
        if bar is None and not _silent.get() and monotonic() - start > _QUIET_SECONDS:
            from tqdm import tqdm

            layout = "{desc}: {percentage:3.0f}% |{bar}| {remaining} left"
            bar = tqdm(
                desc=label,
                total=1.0,
                initial=share,
                bar_format=layout,
                leave=False,
                file=sys.stderr,
            )
        if bar is not None:
            bar.update(min(share, 1.0) - bar.n)

    try:
        yield report
    finally:
        if bar is not None:
            bar.close()
