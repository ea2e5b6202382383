"""A recurrence's rates and Jacobian, for other solvers.

Power 1 of its series is the rates. Order 1 of that is their derivative along order 1 of the states.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from epiderive.codegen.runtime.arguments import Links
from epiderive.codegen.runtime.interface import _array, _default_tol, _jacobian, _zeros
from epiderive.codegen.runtime.stepping import Control, _Kernel, _Run
from epiderive.codegen.runtime.typedefs import Array


class Ode(NamedTuple):
    """For `solve_ivp(ode.rates, span, y, "BDF", jac=ode.jacobian)`; both take (t, y).

    The Jacobian is sparse, except in mpmath. LSODA needs `.toarray()` of it. An `Ode` works in
    arrays of its own, so each thread needs one.
    """

    rates: Callable[[Any, Any], Array]
    jacobian: Callable[[Any, Any], Any]


def _ode(
    kernel: _Kernel, n_states: int, constants: tuple[Array, ...], links: Links, stops: Any = None
) -> Ode:
    shape = n_states, links.n_nodes
    out, control = _zeros((n_states, 1, 1, links.n_nodes)), Control(_default_tol())
    run = _Run(kernel, _zeros(shape), constants, links, _array([1]), out, control, stops)
    clock, once, twice = run.clock, run.probe(1), run.probe(2)
    if stops:
        stops.attach(run)
        if stops.layout.events:
            warnings.warn("these rates hold between events, and leave them out", stacklevel=3)

    def load(series: Array, t: Any, y: Any) -> None:
        if (states := _array(y)).shape != (n_states * links.n_nodes,):
            raise ValueError(f"y has shape {states.shape}; give {shape} laid flat")
        series[:n_states, 0, 0] = states.reshape(shape)
        clock.origin = time = _array(t).item()
        if stops:
            run.series[:n_states, 0, 0] = series[:n_states, 0, 0]
            stops.place(time)

    def rates(t: Any, y: Any) -> Array:
        load(once, t, y)
        kernel.steps(*run.arguments(once, clock, 0))
        return np.array(once[:n_states, 1, 0]).ravel()

    def jacobian(t: Any, y: Any) -> Any:
        load(twice, t, y)
        return _jacobian(run, twice, clock)

    return Ode(rates, jacobian)
