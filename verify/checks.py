"""What a topic declares about each generated function: how to call it, and what is right."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True)
class Agreement:
    """`call(function)` must agree with `reference()`, which works at mpmath's precision.

    Each value is judged against its own size. With `pooled` = n, it is judged against the largest
    along the last n axes instead, which suits values that pass through 0. An `optional` function
    may be absent, as it is from the modules that users keep from releases before it.
    """

    function: str
    case: str
    call: Callable[[Callable[..., Any]], Any]
    reference: Callable[[], Any]
    pooled: int = 0
    optional: bool = False


@dataclass(frozen=True)
class Convergence:
    """The error of a series through order k must fall as epsilon^(k + 1).

    `call(function)` gives the terms, order first, and `reference(epsilon)` the exact value.
    """

    function: str
    case: str
    call: Callable[[Callable[..., Any]], Any]
    reference: Callable[[Any], Any]
    epsilons: tuple[float, float] = (1 / 64, 1 / 128)


Check = Agreement | Convergence


def optional(checks: Iterable[Agreement]) -> list[Check]:
    """The checks of functions that the first release did not generate."""
    return [replace(check, optional=True) for check in checks]
