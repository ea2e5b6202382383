"""The errors and warnings that users meet."""


class InputError(ValueError):
    """Bad input. The message names the argument, node, file, line or column."""


class InputWarning(UserWarning):
    """Input was changed or interpreted in a way that the user should know of."""


class ValidityWarning(UserWarning):
    """An approximation is used outside its range."""
