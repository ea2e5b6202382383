"""The solution of Eqs. 4 and 5, to a tolerance."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from epiderive.core import Floats, Numbers, PerNode, Result, doubt
from epiderive.core.arguments import as_tol
from epiderive.core.results import ByTimeAndNode
from epiderive.generated import metapop_numba as kernels
from epiderive.metapop.arguments import Outbreak
from epiderive.network import BALANCED, Network
from epiderive.numerics.integration import follow

_EPSILON = float(np.finfo(float).eps)
_SETTLED = 600

# Keeps a node that everyone leaves from underflowing to a population of 0.
_FEWEST_SUSCEPTIBLE = 1e-230


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Result):
    """`infected[time, node]` in people. `populations` is `[time, node]` too, as they can drift."""

    infected: ByTimeAndNode
    times: Floats
    names: list[Hashable]
    populations: ByTimeAndNode


def solve(
    net: Network,
    beta: PerNode,
    gamma: PerNode,
    infected: PerNode,
    times: Numbers,
    tol: float = 1e-8,
    *,
    mu: PerNode = 0.0,
) -> Solution:
    """Solve SIS on a travel network.

    Args:
        net: The populations and flows.
        beta, gamma: The rates of infection and of recovery, per unit time of the flows: one
            number, or one a node.
        infected: The people infected at time 0: one number a node, or a mapping from names.
        times: Sorted times from 0 on, in the unit of the rates.
        tol: The largest error, as a share of a node's population. Small values are also right to
            1e-4 of themselves; those too small to be followed, from about 1e-220 down, are 0.
        mu: A rate of deaths, and of as many births, per unit time.

    Returns:
        `.infected` and `.populations` as [time, node], with `.times` and `.names`.

    Raises:
        InputError: If an argument is out of range, or the states change too fast for so long.

    Example:
        >>> net = ed.Network([1000, 500], [[0, 5], [5, 0]])
        >>> ed.metapop.solve(net, 0.2, 0.1, [10, 0], [500]).infected.round()
        array([[500., 250.]])
    """
    outbreak = Outbreak.checked(net, beta, gamma, infected, times, mu)
    tol = as_tol(tol)
    doubt(rounding_doubt(outbreak, tol))
    solution, message = solution_of(outbreak, tol)
    doubt(message)
    return solution


def solution_of(outbreak: Outbreak, tol: float) -> tuple[Solution, str]:
    """The solution, and any doubt about its smallest values."""
    net = outbreak.net
    # SIS is cooperative and concave, so errors relative to each node's own infected never grow,
    # and absolute ones grow no faster than the largest beta - gamma.
    chi = outbreak.beta - outbreak.gamma
    growth = max(0.0, float(chi.max()))
    rates, seed, people = (outbreak.beta, outbreak.gamma), outbreak.infected, outbreak.people
    drift = net.imbalance * net.fastest_rate * outbreak.times[-1]
    # Only where flows balance does the rate of leaving bound the rate of arriving too.
    if net.imbalance <= BALANCED and drift < tol / 100:
        # No share ever passes the largest initial or endemic one, which scales every error.
        endemic = chi / (np.maximum(*rates) + math.ulp(0))
        highest = np.maximum(seed / people, endemic).max(initial=0.01)
        (result,), message = follow(
            kernels.infected,
            (outbreak.times, seed, *outbreak.parameters),
            *(1, tol, people),
            tol=min(tol / highest / 2, 1e-2),
            growth=growth,
            size=people * highest / 4,
            least=0.0,
        )
        populations = outbreak.constant_populations
        np.minimum(result, people, out=result)
    else:
        (susceptible, result), message = follow(
            kernels.compartments,
            (outbreak.times, people - seed, seed, *rates, outbreak.links),
            *(2, tol, people),
            tol=tol / 100,
            growth=growth,
            least=(_FEWEST_SUSCEPTIBLE, 0.0),
        )
        populations = np.maximum(susceptible + result, _FEWEST_SUSCEPTIBLE)
    return Solution(result, outbreak.times, net.names, populations), message


def rounding_doubt(outbreak: Outbreak, tol: float) -> str:
    """Rounding the fastest rate shifts the growth rate, and the shift adds up over time."""
    fastest = outbreak.net.fastest_rate + outbreak.beta.max()
    # An infected share x moves by x (1 - x) <= 1/4 of a relative error.
    rounding = _EPSILON / 2 * fastest * outbreak.times[-1] / 4
    # Where every node grows, even the least seed has settled after so many e-foldings.
    if rounding > tol and (slowest := (outbreak.beta - outbreak.gamma).min()) > 0:
        rounding *= min(1, _SETTLED / slowest / outbreak.times[-1])
    if rounding <= tol:
        return ""
    return (
        f"with rates up to {fastest:.3g} until t = {outbreak.times[-1]:g}, rounding can reach "
        f"{rounding:.1e} of a population, which is above tol = {tol:g}"
    )
