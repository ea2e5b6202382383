"""The linear stage, and the paper's rule for when to leave it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from epiderive.core import Floats, InputError
from epiderive.generated import metapop_numba as kernels
from epiderive.metapop.arguments import Outbreak
from epiderive.numerics.integration import integrate

# The paper stitches once every node has one infected and the seeded node's indicator is this low.
CUTOFF = 2.0
# It accepts 6.4 at another node, and says that the first order breaks down far above 1.
_BREAKDOWN = 10.0
# A node with a smaller share counts as uninfected: V squared would overflow in the closed forms.
FEWEST = 1e-100
# After this many of its e-folding times, a seed that has not taken hold never will in float64.
_LONGEST = 700


class LinearStage:
    """Eq. 20 from the seed. `limit` is the short-time limit t_s."""

    def __init__(self, outbreak: Outbreak, cutoff: float = CUTOFF) -> None:
        self.outbreak, self.cutoff = outbreak, cutoff
        beta, gamma, people = outbreak.beta, outbreak.gamma, outbreak.net.populations
        if not outbreak.infected.any():
            raise InputError("infected: stitched needs someone infected at time 0")
        # Nodes that the infection can never reach have no say in the stitch time.
        _, component = connected_components(outbreak.net.flows, directed=False)
        self.reached: NDArray[np.bool_] = np.isin(component, component[outbreak.infected > 0])
        self.growing = self.reached & (beta > gamma)
        if not self.growing.any():
            raise InputError(
                "stitched needs an epidemic that grows, with beta above gamma; use solve"
            )
        self.endemic = np.zeros(len(people))
        in_growth = (values[self.growing] for values in (beta, gamma, people, people))
        chi, self.endemic[self.growing], _ = kernels.logistic_constants(*in_growth)
        self.chi = float(chi.max())
        self.equal_rates = not (np.ptp(beta) or np.ptp(gamma))
        self.seeded = int(outbreak.infected.argmax())
        self.limit = self._limit()

    def _limit(self) -> float:
        """Eq. 22 is when the infected add up to the endemic levels; own rates keep that meaning."""
        outbreak, total = self.outbreak, self.endemic.sum()
        if self.equal_rates:
            in_reach = outbreak.net.populations[self.reached], outbreak.infected[self.reached]
            return float(kernels.short_time_limit(self.chi, outbreak.beta[0], *in_reach))
        time, _, found = self.first_time(lambda state: bool(state.sum() >= total))
        return time if found else np.inf

    def states(self, state: Floats, times: Floats) -> Floats:
        rates = self.outbreak.beta, self.outbreak.gamma, self.outbreak.links
        return integrate(kernels.linear_stage, times, state, *rates, least=0.0)

    def first_time(
        self, holds: Callable[[Floats], bool], until: float = np.inf
    ) -> tuple[float, Floats, bool]:
        """When the state first meets a condition, that state, and whether it did by `until`."""
        start, state, until = 0.0, self.outbreak.infected, min(until, _LONGEST / self.chi)
        if holds(state) or until <= 0:
            return start, state, holds(state)
        # Windows move on until one has a time that will do; narrower ones then look just before it.
        width, narrowed = 1 / self.chi, 0
        while True:
            offsets = np.linspace(0, min(width, until - start), 33)
            states = self.states(state, offsets)
            first = next((at for at in range(1, 33) if holds(states[at])), 32 if narrowed else None)
            if first is None:
                if width >= until - start:
                    return until, states[-1], False
                start, state = start + width, states[-1]
            elif (narrowed := narrowed + 1) == 7:
                return float(start + offsets[first]), states[first], True
            else:
                start, state, width = start + offsets[first - 1], states[first - 1], offsets[1]

    def validity(self, state: Floats) -> Floats:
        """C_i in Eq. 18's second form: infinite next to an uninfected node, 0 if never reached."""
        outbreak = self.outbreak
        shares = state / outbreak.net.populations
        gaps = kernels.validity_indicator(1, 1 / np.maximum(shares, FEWEST), outbreak.links)
        uninfected = shares <= FEWEST
        finite = ~uninfected & (outbreak.net.flows @ uninfected == 0) & (outbreak.beta > 0)
        indicator = np.divide(gaps, outbreak.beta, out=np.full(len(gaps), np.inf), where=finite)
        return np.where(self.reached, indicator, 0.0)

    def may_stitch(self, state: Floats) -> bool:
        return bool(
            state[self.reached].min() >= 1 and self.validity(state)[self.seeded] <= self.cutoff
        )

    def doubt(self, start: float, state: Floats, found: bool) -> str | None:
        """Why the paper's stitch at this state cannot be trusted, if it cannot."""
        names, validity = self.outbreak.net.names, self.validity(state)
        if not found:
            fewest = int(np.where(self.reached, state, np.inf).argmin())
            return (
                f"there is no valid stitch time up to the limit t_s = {self.limit:.4g}: "
                f"at t = {start:.4g} node {names[fewest]!r} has {state[fewest]:.2g} infected (1 is "
                f"needed), and the validity indicator of {names[self.seeded]!r} is "
                f"{validity[self.seeded]:.2g} (at most {self.cutoff:g} is needed)"
            )
        if start > 0 and (past := self.growing & (state > self.endemic)).any():
            return (
                f"the linear stage takes node {names[int(past.argmax())]!r} past its endemic level"
            )
        if validity.max() > _BREAKDOWN:
            name = names[int(validity.argmax())]
            return f"the validity indicator of node {name!r} is {validity.max():.3g} at the stitch"
        return None
