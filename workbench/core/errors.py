"""The errors and warnings that users meet."""

import inspect
import warnings


class InputError(ValueError):
    """Bad input. The message names the argument, node, file, line or column."""


class InputWarning(UserWarning):
    """Input was changed or interpreted in a way that the user should know of."""


class ValidityWarning(UserWarning):
    """An approximation is used outside its range."""


def notice(message: str, category: type[Warning] = InputWarning) -> None:
    """Give a warning that points at the user's own line, however deep it arises."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("epiderive."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def doubt(message: str) -> None:
    """Give a `ValidityWarning`, unless the message is empty."""
    if message:
        notice(message, ValidityWarning)
