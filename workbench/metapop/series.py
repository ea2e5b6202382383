"""The terms of the series in the travel rates."""

from typing import Any

from numpy.typing import ArrayLike

from epiderive.errors import InputError
from epiderive.inputs import Floats, PerNode, as_count, check_output_size
from epiderive.integration import integrate
from epiderive.metapop.outbreak import Outbreak, kernels
from epiderive.network import Network

HIGHEST_ORDER = 60


def terms(
    net: Network,
    beta: PerNode,
    gamma: PerNode,
    infected: PerNode,
    times: ArrayLike,
    order: int = 3,
    method: str = "recursion",
    *,
    mu: PerNode = 0.0,
) -> Floats:
    """I^(k) of Eq. 9 for k = 0..order, as `[k, time, node]`, from the given state at time 0.

    `method` is "recursion", or "closed" for the closed forms. `mu` is a birth and death rate.
    """
    outbreak = Outbreak.checked(net, beta, gamma, infected, times, mu)
    order = as_count("order", order, HIGHEST_ORDER)
    outbreak.require_balance("terms")
    check_output_size("the terms", order + 1, len(outbreak.times), len(net))
    if method == "recursion":
        return by_recursion(outbreak, outbreak.infected, outbreak.times, order)
    if method != "closed":
        raise InputError(f"method must be 'recursion' or 'closed', not {method!r}")
    from epiderive.metapop.closed import closed_terms  # mpmath would slow every import

    return closed_terms(outbreak, order)


def by_recursion(
    outbreak: Outbreak, state: Floats, times: Floats, order: int, **control: Any
) -> Floats:
    # Each order keeps some order + 25 Taylor coefficients of two series.
    check_output_size(f"the recursion to order {order}", 2 * (order + 25), order + 1, len(state))
    return integrate(kernels().orders, times, state, *outbreak.parameters, order, **control)
