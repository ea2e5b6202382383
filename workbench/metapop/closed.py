"""The terms of the series from their closed forms."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from mpmath import mp

from epiderive.core import Floats, InputError
from epiderive.core.progress import progress
from epiderive.generated import metapop_mpmath, metapop_order2_mpmath, metapop_order2_numpy
from epiderive.generated import metapop_numba as kernels
from epiderive.generated import metapop_own_rates_mpmath as own_mpmath
from epiderive.generated import metapop_own_rates_numba as own_numba
from epiderive.metapop.arguments import Outbreak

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
    constants = kernels.logistic_constants(*parameters)
    extreme = 1 + constants[2].min() < _NEAREST_TO_MINUS_1
    _require_affordable(outbreak, order, extreme)
    result = np.empty((order + 1, len(outbreak.times), len(outbreak.net)))
    with mp.workdps(32 if extreme else 17), progress("evaluating closed forms") as report:
        if extreme:
            constants = metapop_mpmath.logistic_constants(*parameters)
        chi, endemic, contrast = constants
        zeroth = metapop_mpmath.zeroth_order if extreme else kernels.zeroth_order
        result[0] = zeroth(outbreak.times, chi, endemic, contrast)
        for k in range(1, order + 1):
            function = _term(k, equal_rates, extreme)
            rate = chi[0] if equal_rates else chi
            result[k] = function(outbreak.times, rate, endemic, contrast, outbreak.net.travel_rates)
            report((10**k - 1) / (10**order - 1))
    return result


@cache
def _term(
    order: int, equal_rates: bool, extreme: bool
) -> Callable[[Floats, Any, Any, Any, Any], Any]:
    if order == 1 and equal_rates:
        return metapop_mpmath.first_order if extreme else kernels.first_order
    if order == 1:
        return own_mpmath.first_order if extreme else own_numba.first_order
    if order == 2:
        return metapop_order2_mpmath.order_2 if extreme else metapop_order2_numpy.order_2
    from epiderive.codegen.on_demand import order_module  # the one case that needs SymPy

    return getattr(order_module(order), f"order_{order}")  # type: ignore[no-any-return]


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
