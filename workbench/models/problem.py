"""The checked arguments and the result that a model's solvers share."""

import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from epiderive.derive.models.definition import POPULATION, Definition
from epiderive.derive.models.reading import hint, symbol_for
from epiderive.errors import InputError, InputWarning
from epiderive.inputs import Floats, per_node
from epiderive.network import BALANCED, Network

# The integrators follow values to their own digits well below this.
_SMALLEST_SEED = 1e-200


@dataclass(frozen=True, eq=False, repr=False)
class Compartments(Mapping[str, Floats]):
    """An array for each compartment, by name; its last two axes are `times` and `names`."""

    arrays: dict[str, Floats]
    times: Floats
    names: list[Hashable]

    def __getitem__(self, compartment: Any) -> Floats:
        if (name := symbol_for(compartment).name) not in self.arrays:
            raise KeyError(f"no compartment {compartment!r}; {hint(name, self.arrays)}")
        return self.arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.arrays)

    def __len__(self) -> int:
        return len(self.arrays)

    def __repr__(self) -> str:
        return f"<{', '.join(self)} at {len(self.times)} times in {len(self.names)} nodes>"


def _by_symbol(what: str, given: Any, known: Sequence[sp.Symbol]) -> dict[sp.Symbol, Any]:
    names = [x.name for x in known]
    if not hasattr(given, "items"):
        raise InputError(f"{what} must map the names {', '.join(names)} to values")
    values = {}
    for key, value in given.items():
        if (symbol := symbol_for(key)) not in known:
            raise InputError(f"{what}: unknown name {str(key)!r}; {hint(str(key), names)}")
        if symbol in values:
            raise InputError(f"{what} gives {symbol.name!r} twice")
        values[symbol] = value
    return values


def constants(model: Definition, net: Network, parameters: Any) -> list[Floats]:
    """Each parameter and N, with one value a node."""
    if not isinstance(net, Network):
        raise InputError(f"net must be an epiderive.Network, not {type(net).__name__}")
    given, names = _by_symbol("parameters", parameters, model.parameters), net.names
    if missing := [repr(p.name) for p in model.parameters if p not in given]:
        raise InputError(f"parameters has no value for {', '.join(missing)}")
    if net.imbalance > BALANCED and any(x.has(POPULATION) for x in model.local.values()):
        warnings.warn(
            "these flows make the populations drift, but N stays as it is given; for the people "
            "who are present, write the sum of the compartments in its place",
            InputWarning,
            stacklevel=5,
        )
    return [*(per_node(p.name, given[p], names) for p in model.parameters), net.populations]


def initial_state(model: Definition, net: Network, initial: Any) -> list[Floats]:
    """Compartments that are left out are empty, but the first holds the rest of the people."""
    given, names = _by_symbol("initial", initial, model.compartments), net.names
    if not given:
        raise InputError(f"initial gives none of {', '.join(map(str, model.compartments))}")
    state = [per_node(f"initial {x}", given.get(x, 0.0), names, 0) for x in model.compartments]
    for x, values in zip(model.compartments, state, strict=True):
        if 0 < values.max() < _SMALLEST_SEED:
            raise InputError(f"initial {x}: a seed below {_SMALLEST_SEED:g} is too small")
    first = model.compartments[0]
    if first not in given and first not in model.infected:
        others = np.sum(state, axis=0)
        if others[at := (others / net.populations).argmax()] > net.populations[at] * (1 + 1e-12):
            raise InputError(
                f"initial: node {names[at]!r} has {net.populations[at]:g} people and "
                f"{others[at]:g} in other compartments, which leaves none for {first}"
            )
        state[0] = np.maximum(net.populations - others, 0)
    return state
