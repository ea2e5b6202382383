"""The checked arguments that the topic's solvers share."""

from dataclasses import dataclass

import numpy as np

from epiderive.core import Floats, InputError, Numbers, PerNode, check_output_size
from epiderive.core.arguments import as_number, as_times, check_seed, per_node
from epiderive.generated import metapop_numba as kernels
from epiderive.network import BALANCED, Network, as_network


@dataclass(frozen=True, eq=False)
class Outbreak:
    """With several `lanes`, the arrays hold that many outbreaks side by side, `[node × lane]`."""

    net: Network
    beta: Floats
    gamma: Floats
    infected: Floats
    times: Floats
    lanes: int = 1

    @classmethod
    def checked(
        cls,
        net: Network,
        beta: PerNode,
        gamma: PerNode,
        infected: PerNode,
        times: Numbers,
        mu: PerNode = 0.0,
    ) -> "Outbreak":
        names = as_network(net).names
        if np.isscalar(infected) and len(names) > 1:
            raise InputError("infected must be one number a node, or a mapping from node names")
        seed = per_node("infected", infected, names, missing=0)
        share = seed / net.populations
        if (highest := share.max()) > 1:
            at = share.argmax()
            raise InputError(
                f"node {names[at]!r} has {seed[at]:g} infected, but {net.populations[at]:g} people"
            )
        check_seed("infected, as a share of a population", highest)
        # Births and deaths act as faster recovery: the step `births_and_deaths` proves it.
        recovery = per_node("gamma", gamma, names)
        recovery += as_number("mu", mu) if isinstance(mu, float) else per_node("mu", mu, names)
        outbreak = cls(net, per_node("beta", beta, names), recovery, seed, as_times(times))
        check_output_size("the result", len(outbreak.times), len(names))
        return outbreak

    @property
    def parameters(self) -> tuple[Floats, Floats, Floats, kernels.Links]:
        """What the integrators for constant populations take after the state."""
        return self.beta, self.gamma, self.people, self.links

    @property
    def links(self) -> kernels.Links:
        """The travel rates as the kernels take them, prepared once for each network."""
        return self.net._links(kernels.Links).repeated(self.lanes)

    @property
    def people(self) -> Floats:
        return self.net.populations.repeat(self.lanes) if self.lanes > 1 else self.net.populations

    @property
    def constant_populations(self) -> Floats:
        return np.broadcast_to(self.people, (len(self.times), len(self.infected)))

    def require_balance(self, method: str) -> None:
        if self.net.imbalance > BALANCED:
            raise InputError(
                f"{method} needs constant populations, and these flows make them drift; "
                "use solve, or make the network with balance='mean' or 'return'"
            )
