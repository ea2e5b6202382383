"""The terms of the series from their closed forms."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from mpmath import mp

from epiderive.errors import InputError
from epiderive.inputs import Floats
from epiderive.metapop.outbreak import Outbreak, kernels
from epiderive.progress import progress

HIGHEST_ORDER = 5
_MOST_SECONDS = 600
_MOST_PLACEMENTS = 2e7
# Where 1 + V is smaller, V itself has too few digits in float64.
_NEAREST_TO_MINUS_1 = 1e-2
_LARGEST_V = 1e50


def closed_terms(outbreak: Outbreak, order: int) -> Floats:
    equal_rates = not (np.ptp(outbreak.beta) or np.ptp(outbreak.gamma))
    _require_range(outbreak, order, equal_rates)
    parameters = outbreak.beta, outbreak.gamma, outbreak.net.populations, outbreak.infected
    constants = kernels().logistic_constants(*parameters)
    extreme = 1 + constants[2].min() < _NEAREST_TO_MINUS_1
    _require_affordable(outbreak, order, extreme)
    result = np.empty((order + 1, len(outbreak.times), len(outbreak.net)))
    with mp.workdps(32 if extreme else 17), progress("evaluating closed forms") as report:
        if extreme:
            constants = _generated("metapop_mpmath").logistic_constants(*parameters)
        chi, endemic, contrast = constants
        base = _generated("metapop_mpmath") if extreme else kernels()
        result[0] = base.zeroth_order(outbreak.times, chi, endemic, contrast)
        for k in range(1, order + 1):
            function = _term(k, equal_rates, extreme)
            rate = chi[0] if equal_rates else chi
            result[k] = function(outbreak.times, rate, endemic, contrast, outbreak.net.travel_rates)
            report((10**k - 1) / (10**order - 1))
    return result


def _generated(name: str) -> Any:
    return import_module(f"epiderive.generated.{name}")


@cache
def _term(order: int, equal_rates: bool, extreme: bool) -> Callable[..., Any]:
    if order == 1:
        name = "metapop" if equal_rates else "metapop_own_rates"
        module = _generated(f"{name}_{'mpmath' if extreme else 'numba'}")
    elif order == 2:
        module = _generated(f"metapop_order2_{'mpmath' if extreme else 'numpy'}")
    else:
        from epiderive.new_orders import order_module  # the one case that needs SymPy

        module = order_module(order)
    function: Callable[..., Any] = getattr(module, f"order_{order}" if order > 1 else "first_order")
    return function


def _require_range(outbreak: Outbreak, order: int, equal_rates: bool) -> None:
    names, other = outbreak.net.names, "method='recursion' has no such limit"
    if (outbreak.beta <= outbreak.gamma).any():
        name = names[int((outbreak.beta - outbreak.gamma).argmin())]
        raise InputError(f"closed forms need beta above gamma, unlike node {name!r}; {other}")
    if (shares := outbreak.infected / outbreak.net.populations).min() < 1 / _LARGEST_V:
        raise InputError(
            f"closed forms need infected in every node, and node {names[int(shares.argmin())]!r} "
            f"is uninfected, or under {1 / _LARGEST_V:g} of it is infected; {other}"
        )
    highest = HIGHEST_ORDER if equal_rates else 1
    if order > highest:
        which = "" if equal_rates else " with each node's own rates"
        raise InputError(
            f"closed forms{which} are evaluated up to order {highest}, not {order}; {other}"
        )


def _require_affordable(outbreak: Outbreak, order: int, extreme: bool) -> None:
    """A rough count of the work, from the number of ways to lay a chain and a star on the links."""
    linked = (outbreak.net.travel_rates != 0).astype(float)
    degrees, n_times = linked.sum(axis=1), len(outbreak.times)
    chains = np.ones(len(degrees))
    for _ in range(order):
        chains = linked @ chains
    placements = (chains.sum() + (degrees**order).sum()) / 2
    if order > 2 or extreme:
        # The terms of all trees grow about elevenfold an order; each is an mpmath operation or so.
        seconds = placements * 2 * 11.0 ** (order - 1) * (6e-5 + 3e-6 * n_times)
    else:
        seconds = placements * n_times * 1e-7 if order == 2 else 0
    if seconds > _MOST_SECONDS or (order > 1 and placements > _MOST_PLACEMENTS):
        raise InputError(
            f"order {order} in closed form is too costly for this network: each tree lies on it in "
            f"about {placements:.1e} ways, some {seconds:.1g} s of work at {n_times} times. "
            "method='recursion' gives the same terms at speed"
        )
