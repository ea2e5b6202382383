"""Running generated integrators."""

import sys
from collections.abc import Callable
from typing import Any

from epiderive.errors import InputError
from epiderive.inputs import Floats
from epiderive.progress import progress


def integrate(integrator: Callable[..., Floats], *arguments: Any, **control: Any) -> Floats:
    """Run a generated integrator, with progress, and with its failures as input errors."""
    options = sys.modules[integrator.__module__].Control
    try:
        with progress("integrating") as report:
            return integrator(*arguments, options(progress=report, **control))
    except FloatingPointError as error:
        raise InputError(str(error)) from None
