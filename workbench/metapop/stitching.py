"""The paper's method: the linear stage, then the series in the travel rates from a stitch time."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.csgraph import connected_components

from epiderive.errors import InputError, ValidityWarning
from epiderive.inputs import Floats, PerNode, as_count
from epiderive.integration import integrate
from epiderive.metapop.outbreak import Outbreak, Solution, kernels
from epiderive.metapop.series import HIGHEST_ORDER, by_recursion
from epiderive.network import Network

# The paper stitches once every node has one infected and the seeded node's indicator is this low.
_CUTOFF = 2.0
# It accepts 6.4 at another node, and says that the first order breaks down far above 1.
_BREAKDOWN = 10.0
# A node with a larger V counts as uninfected: its square would overflow in the closed forms.
_LARGEST_V = 1e100


@dataclass(frozen=True, eq=False)
class StitchedSolution(Solution):
    """`validity` is each node's indicator C_i (Eq. 18) at the stitch time."""

    stitch_time: float
    short_time_limit: float
    validity: Floats


def stitched(
    net: Network,
    beta: PerNode,
    gamma: PerNode,
    infected: PerNode,
    times: ArrayLike,
    order: int = 1,
) -> StitchedSolution:
    """Eq. 20 up to the stitch time, and the series through `order` after it."""
    outbreak = Outbreak.checked(net, beta, gamma, infected, times)
    order = as_count("order", order, HIGHEST_ORDER)
    outbreak.require_balance("stitched")
    rule = _StitchRule(outbreak)
    start, state, found = rule.stitch()
    early = outbreak.times <= start
    result = np.empty((len(outbreak.times), len(net)))
    result[early] = rule.linear(outbreak.infected, outbreak.times[early])
    result[~early] = _series(rule, state, outbreak.times[~early] - start, order)
    validity = rule.validity(state)
    if doubt := rule.doubt(start, state, found):
        warnings.warn(f"{doubt}; use solve for a result that holds", ValidityWarning, stacklevel=2)
    populations = outbreak.constant_populations
    return StitchedSolution(
        result, outbreak.times, net.names, populations, start, rule.limit, validity
    )


def _series(rule: "_StitchRule", state: Floats, times: Floats, order: int) -> Floats:
    contrast = rule.contrast(state)
    if order > 1 or contrast.max() >= _LARGEST_V:
        return np.asarray(by_recursion(rule.outbreak, state, times, order).sum(axis=0))
    arguments = times, rule.chi, rule.endemic, contrast
    if order == 0:
        return np.asarray(kernels().zeroth_order(*arguments))
    return np.asarray(kernels().first_order_solution(*arguments, rule.outbreak.links))


class _StitchRule:
    def __init__(self, outbreak: Outbreak) -> None:
        self.outbreak = outbreak
        beta, gamma, people = outbreak.beta, outbreak.gamma, outbreak.net.populations
        if np.ptp(beta) or np.ptp(gamma):
            raise InputError("stitched needs the same beta and gamma in all nodes; use solve")
        if beta[0] <= gamma[0]:
            raise InputError(
                "stitched needs an epidemic that grows, with beta above gamma; use solve"
            )
        if not outbreak.infected.any():
            raise InputError("infected: stitched needs someone infected at time 0")
        chi, self.endemic, _ = kernels().logistic_constants(beta, gamma, people, people)
        self.chi = float(chi[0])
        # Nodes that the infection can never reach have no say in the stitch time.
        _, component = connected_components(outbreak.net.flows, directed=False)
        self.reached: NDArray[np.bool_] = np.isin(component, component[outbreak.infected > 0])
        self.seeded = int(outbreak.infected.argmax())
        in_reach = people[self.reached], outbreak.infected[self.reached]
        self.limit = float(kernels().short_time_limit(self.chi, beta[0], *in_reach))

    def linear(self, state: Floats, times: Floats) -> Floats:
        rates = self.outbreak.beta, self.outbreak.gamma, self.outbreak.links
        return integrate(kernels().linear_stage, times, state, *rates, least=0.0)

    def contrast(self, state: Floats) -> Floats:
        """V, capped for nodes that are as good as uninfected."""
        outbreak, least = self.outbreak, self.endemic / (2 * _LARGEST_V)
        parameters = outbreak.beta, outbreak.gamma, outbreak.net.populations
        return np.asarray(kernels().logistic_constants(*parameters, np.maximum(state, least))[2])

    def validity(self, state: Floats) -> Floats:
        """C_i: infinite next to an uninfected node, and 0 where the infection never comes."""
        indicator = kernels().validity_indicator(
            self.chi, self.contrast(state), self.outbreak.links
        )
        uninfected = self.contrast(state) >= _LARGEST_V
        exposed = uninfected | (self.outbreak.net.flows @ uninfected > 0)
        return np.where(self.reached, np.where(exposed, np.inf, indicator), 0.0)

    def holds(self, state: Floats) -> bool:
        return bool(state[self.reached].min() >= 1 and self.validity(state)[self.seeded] <= _CUTOFF)

    def stitch(self) -> tuple[float, Floats, bool]:
        """The first time up to the short-time limit at which the rule holds, else that limit."""
        start, state, width = 0.0, self.outbreak.infected, self.limit
        if self.holds(state) or width <= 0:
            return start, state, self.holds(state)
        # Each pass finds the first of a row of times that will do, and looks again just before it.
        for count in (256, *[16] * 7):
            offsets = np.linspace(0, width, count + 1)
            states = self.linear(state, offsets)
            first = next((at for at in range(1, count + 1) if self.holds(states[at])), count)
            if count == 256 and not self.holds(states[first]):
                return self.limit, states[-1], False
            start, state, width = start + offsets[first - 1], states[first - 1], offsets[1]
        return float(start + width), states[first], True

    def doubt(self, start: float, state: Floats, found: bool) -> str | None:
        """Why the result cannot be trusted, if it cannot."""
        names, validity = self.outbreak.net.names, self.validity(state)
        if not found:
            fewest = int(np.where(self.reached, state, np.inf).argmin())
            return (
                f"there is no valid stitch time up to the limit t_s = {self.limit:.4g}: "
                f"at t = {start:.4g} node {names[fewest]!r} has {state[fewest]:.2g} infected (1 is "
                f"needed), and the validity indicator of {names[self.seeded]!r} is "
                f"{validity[self.seeded]:.2g} (at most {_CUTOFF:g} is needed)"
            )
        if start > 0 and (state > self.endemic).any():
            name = names[(state / self.endemic).argmax()]
            return f"the linear stage takes node {name!r} past its endemic level"
        if validity.max() > _BREAKDOWN:
            name = names[validity.argmax()]
            return f"the validity indicator of node {name!r} is {validity.max():.3g} at the stitch"
        return None
