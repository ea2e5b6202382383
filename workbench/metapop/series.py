"""The terms of the series in the travel rates."""

from typing import Any

from epiderive.core import Floats, Numbers, PerNode, check_output_size
from epiderive.generated import metapop_numba as kernels
from epiderive.metapop.arguments import Outbreak
from epiderive.network import Network
from epiderive.numerics.integration import HIGHEST_ORDER as HIGHEST_ORDER
from epiderive.numerics.integration import as_order, integrate


def terms(
    net: Network,
    beta: PerNode,
    gamma: PerNode,
    infected: PerNode,
    times: Numbers,
    order: int = 3,
    method: str = "recursion",
    *,
    mu: PerNode = 0.0,
) -> Floats:
    """The terms I^(k) of the series in the travel rates (Eq. 9), from the state at time 0.

    Args:
        net, beta, gamma, infected, times, mu: As for `solve`.
        order: The last order: up to 60 by recursion, and up to 5 in closed form.
        method: "recursion", or "closed" for the closed forms. Those need beta above gamma + mu,
            and infected in every node.

    Returns:
        An array `[order, time, node]`, in people. Its sum over the orders approximates `solve`.

    Raises:
        InputError: If an argument is out of range, the flows do not balance, or the closed forms
            would take over some ten minutes.

    Example:
        >>> net = ed.examples.new_zealand()
        >>> ed.metapop.terms(net, 0.15, 0.1, [9000, 4000], [50], order=1)[:, 0].round()
        array([[ 92375.,  46493.],
               [-16562.,  19585.]])
    """
    outbreak = Outbreak.checked(net, beta, gamma, infected, times, mu)
    order = as_order(order, method, 2, len(net))
    outbreak.require_balance("terms")
    check_output_size("the terms", order + 1, len(outbreak.times), len(net))
    if method == "recursion":
        return by_recursion(outbreak, outbreak.infected, outbreak.times, order)
    from epiderive.metapop.closed import closed_terms  # `solve` need not wait for mpmath

    return closed_terms(outbreak, order)


def by_recursion(
    outbreak: Outbreak, state: Floats, times: Floats, order: int, **control: Any
) -> Floats:
    return integrate(kernels.orders, times, state, *outbreak.parameters, order, **control)
