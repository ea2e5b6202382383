"""The checked arguments and the result that the topic's solvers share."""

from collections.abc import Hashable
from dataclasses import dataclass
from types import ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from epiderive.errors import InputError
from epiderive.inputs import Floats, PerNode, as_times, check_output_size, per_node
from epiderive.network import BALANCED, Network

# The integrators follow values to their own digits well below this share of a population.
_SMALLEST_SEED = 1e-200

_prepared: WeakKeyDictionary[Network, Any] = WeakKeyDictionary()


def kernels() -> ModuleType:
    """The generated module; it is imported late because Numba is slow to load."""
    from epiderive.generated import metapop_numba

    return metapop_numba


@dataclass(frozen=True, eq=False)
class Solution:
    """`infected[time, node]` in people. `populations` is `[time, node]` too, as they can drift."""

    infected: Floats
    times: Floats
    names: list[Hashable]
    populations: Floats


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
        times: ArrayLike,
        mu: PerNode = 0.0,
    ) -> "Outbreak":
        if not isinstance(net, Network):
            raise InputError(f"net must be an epiderive.Network, not {type(net).__name__}")
        names = net.names
        if np.isscalar(infected) and len(names) > 1:
            raise InputError("infected must be one number a node, or a mapping from node names")
        seed = per_node("infected", infected, names, missing=0)
        share = seed / net.populations
        if share.max() > 1:
            at = share.argmax()
            raise InputError(
                f"node {names[at]!r} has {seed[at]:g} infected, but {net.populations[at]:g} people"
            )
        if 0 < share.max() < _SMALLEST_SEED:
            raise InputError(
                f"infected: a seed below {_SMALLEST_SEED:g} of a population is too small"
            )
        # Births and deaths act as faster recovery: the step `births_and_deaths` proves it.
        recovery = per_node("gamma", gamma, names) + per_node("mu", mu, names)
        outbreak = cls(net, per_node("beta", beta, names), recovery, seed, as_times(times))
        check_output_size("the result", len(outbreak.times), len(names))
        return outbreak

    @property
    def parameters(self) -> tuple[Any, ...]:
        """What the integrators for constant populations take after the state."""
        return self.beta, self.gamma, self.people, self.links

    @property
    def links(self) -> Any:
        """The travel rates as the kernels take them, prepared once for each network."""
        if self.net not in _prepared:
            _prepared[self.net] = kernels().Links(self.net.travel_rates)
        return _prepared[self.net].repeated(self.lanes)

    @property
    def people(self) -> Floats:
        return self.net.populations.repeat(self.lanes)

    @property
    def constant_populations(self) -> Floats:
        return np.broadcast_to(self.people, (len(self.times), len(self.infected)))

    def require_balance(self, method: str) -> None:
        if self.net.imbalance > BALANCED:
            raise InputError(
                f"{method} needs constant populations, and these flows make them drift; "
                "use solve, or make the network with balance='mean' or 'return'"
            )
