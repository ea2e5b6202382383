"""The check of the rates and the Jacobian that an integrator offers to other solvers."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from mpmath import mp
from scipy import sparse

from epiderive.verify.checks import Agreement
from epiderive.verify.references.ode import Vector, jacobian


def ode_check(
    integrator: str,
    case: str,
    parameters: Sequence[Any],
    state: Sequence[Any],
    rate: Callable[[Vector], Vector],
    time: Any = 0,
    maps: tuple[Any, Any] | None = None,
) -> Agreement:
    """`rate` is the reference's. `maps` lead from its state to the function's, and back."""
    onto, back = maps or (np.eye(len(state)),) * 2

    def generated(function: Callable[..., Any]) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "these rates hold between events")
            ode, y = function(*parameters), onto @ np.array(state)
        matrix = ode.jacobian(time, y)
        matrix = matrix.toarray() if sparse.issparse(matrix) else matrix
        return [back @ ode.rates(time, y), *(back @ matrix @ onto)]

    def reference() -> Any:
        exact = [mp.convert(x) for x in state]
        return [rate(exact), *jacobian(rate, exact)]

    return Agreement(f"{integrator}_ode", case, generated, reference, pooled=1, optional=True)
