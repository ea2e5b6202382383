"""The errors and warnings that users meet."""

import inspect
import warnings


class InputError(ValueError):
    """Bad input. The message names the argument, node, file, line or column."""


class InputWarning(UserWarning):
    """Input was changed or interpreted in a way that the user should know of."""


class ValidityWarning(UserWarning):
    """An approximation is used outside its range."""


def notice(message: str) -> None:
    """Give an `InputWarning` that points at the user's own line, however deep it arises."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("epiderive."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)
