"""The solution of Eqs. 4 and 5, to a tolerance."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from epiderive.errors import ValidityWarning
from epiderive.inputs import PerNode, as_tol
from epiderive.integration import integrate
from epiderive.metapop.outbreak import Outbreak, Solution, kernels
from epiderive.network import Network

_EPSILON = float(np.finfo(float).eps)

# Keeps a node that everyone leaves from underflowing to a population of 0.
_FEWEST_SUSCEPTIBLE = 1e-230


def solve(
    net: Network,
    beta: PerNode,
    gamma: PerNode,
    infected: PerNode,
    times: ArrayLike,
    tol: float = 1e-8,
    *,
    mu: PerNode = 0.0,
) -> Solution:
    """The infected of each node, within `tol` of its population at every one of `times`.

    `mu` is a rate of deaths, and of as many births.
    """
    outbreak = Outbreak.checked(net, beta, gamma, infected, times, mu)
    tol = as_tol(tol)
    if doubt := rounding_doubt(outbreak, tol):
        warnings.warn(doubt, ValidityWarning, stacklevel=2)
    return solution_of(outbreak, tol)


def solution_of(outbreak: Outbreak, tol: float) -> Solution:
    net = outbreak.net
    # SIS is cooperative and concave, so errors relative to each node's own infected never grow,
    # and absolute ones grow no faster than the largest beta - gamma.
    growth = max(0.0, float((outbreak.beta - outbreak.gamma).max()))
    rates, seed, people = (outbreak.beta, outbreak.gamma), outbreak.infected, outbreak.people
    drift = net.imbalance * net.fastest_rate * outbreak.times[-1]
    if drift < tol / 100:
        # No share ever passes the largest initial or endemic one, which scales every error.
        highest = max((seed / people).max(), _endemic_share(outbreak), 0.01)
        result = integrate(
            kernels().infected,
            *(outbreak.times, seed, *outbreak.parameters),
            tol=min(tol / highest / 2, 1e-2),
            growth=growth,
            size=people * highest / 4,
            least=0.0,
        )
        populations = outbreak.constant_populations
        np.minimum(result, people, out=result)
    else:
        susceptible, result = integrate(
            kernels().compartments,
            *(outbreak.times, people - seed, seed, *rates, outbreak.links),
            tol=tol / 100,
            growth=growth,
            least=(_FEWEST_SUSCEPTIBLE, 0.0),
        )
        populations = susceptible + result
    return Solution(result, outbreak.times, net.names, populations)


def _endemic_share(outbreak: Outbreak) -> float:
    growing = outbreak.beta > outbreak.gamma
    return float(1 - (outbreak.gamma[growing] / outbreak.beta[growing]).min(initial=1))


def rounding_doubt(outbreak: Outbreak, tol: float) -> str:
    """Rounding the fastest rate shifts the growth rate, and the shift adds up over time."""
    fastest = outbreak.net.fastest_rate + outbreak.beta.max()
    # An infected share x moves by x (1 - x) <= 1/4 of a relative error.
    rounding = _EPSILON / 2 * fastest * outbreak.times[-1] / 4
    if rounding <= tol:
        return ""
    return (
        f"with rates up to {fastest:.3g} until t = {outbreak.times[-1]:g}, rounding can reach "
        f"{rounding:.1e} of a population, which is above tol = {tol:g}"
    )
