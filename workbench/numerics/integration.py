"""Running generated integrators."""

import sys
from collections.abc import Callable
from typing import Any, TypeVarTuple

from epiderive.core import Floats, InputError, memory
from epiderive.core.arguments import as_choice, as_count
from epiderive.core.progress import progress

HIGHEST_ORDER = 60
Given = TypeVarTuple("Given")


def integrate(
    integrator: Callable[[*Given, Any], Floats], *arguments: *Given, **control: Any
) -> Floats:
    """Run a generated integrator, with progress, and with its failures as input errors."""
    return integrate_any(integrator, arguments, control)


def integrate_any(integrator: Callable[..., Floats], arguments: Any, control: Any) -> Floats:
    """The same where the arguments are known only at run time, as a user's model's are."""
    options = sys.modules[integrator.__module__].Control
    try:
        with progress("integrating") as report:
            return integrator(*arguments, options(progress=report, **control))
    except FloatingPointError as error:
        raise InputError(str(error)) from None


def as_order(order: Any, method: str, series: int, nodes: int) -> int:
    """An order that the method can reach, for equations that keep so many series in time."""
    order = as_count("order", order, HIGHEST_ORDER)
    if as_choice("method", method, ("recursion", "closed")) == "recursion":
        # Each order keeps some order + 25 Taylor coefficients of each.
        size = 8 * series * (order + 25) * (order + 1) * nodes
        memory.require(size, f"the recursion to order {order}")
    return int(order)
