"""The terms of the series in the travel rates."""

from numpy.typing import ArrayLike

from epiderive.errors import InputError
from epiderive.inputs import Floats, PerNode, as_count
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
) -> Floats:
    """I^(k) of Eq. 9 for k = 0..order, as `[k, time, node]`, from the given state at time 0."""
    outbreak = Outbreak.checked(net, beta, gamma, infected, times)
    order = as_count("order", order, HIGHEST_ORDER)
    outbreak.require_balance("terms")
    if method != "recursion":
        raise InputError(f"method must be 'recursion', not {method!r}")
    return by_recursion(outbreak, outbreak.infected, outbreak.times, order)


def by_recursion(outbreak: Outbreak, state: Floats, times: Floats, order: int) -> Floats:
    parameters = (outbreak.beta, outbreak.gamma, outbreak.net.populations, outbreak.links)
    return integrate(kernels().orders, times, state, *parameters, order)
