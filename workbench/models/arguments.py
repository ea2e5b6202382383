"""The checked arguments that a model's solvers share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from epiderive.core import Floats, InputError, notice
from epiderive.core.arguments import check_seed, per_node
from epiderive.derive.models.definition import POPULATION, Definition
from epiderive.derive.models.reading import hint, symbol_for
from epiderive.network import BALANCED, Network, as_network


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
    names, given = as_network(net).names, _by_symbol("parameters", parameters, model.parameters)
    if missing := [repr(p.name) for p in model.parameters if p not in given]:
        raise InputError(f"parameters has no value for {', '.join(missing)}")
    if net.imbalance > BALANCED and any(x.has(POPULATION) for x in model.local.values()):
        notice(
            "these flows make the populations drift, but N stays as it is given; for the people "
            "who are present, write the sum of the compartments in its place"
        )
    return [*(per_node(p.name, given[p], names) for p in model.parameters), net.populations]


def initial_state(model: Definition, net: Network, initial: Any) -> list[Floats]:
    """Compartments that are left out are empty, but the first holds the rest of the people."""
    given, names = _by_symbol("initial", initial, model.compartments), net.names
    if not given:
        raise InputError(f"initial gives none of {', '.join(map(str, model.compartments))}")
    state = [per_node(f"initial {x}", given.get(x, 0.0), names, 0) for x in model.compartments]
    for x, values in zip(model.compartments, state, strict=True):
        check_seed(f"initial {x}", values.max())
    first = model.compartments[0]
    if first not in given and first not in model.infected:
        others = np.sum(state, axis=0)
        if others[at := (others / net.populations).argmax()] > net.populations[at] * (1 + 1e-12):
            raise InputError(
                f"initial: node {names[at]!r} has {net.populations[at]:g} people and "
                f"{others[at]:g} in other compartments, which leaves none for {first}"
            )
        state[0] = np.maximum(net.populations - others, 0)
    left_out = (state[0] == 0) & (np.sum(state, axis=0) < net.populations / 2)
    if model.infected and first not in model.infected and state[0].any() and left_out.any():
        notice(
            f"initial has no {first} in node {names[left_out.argmax()]!r}, so most of its people "
            f"are in no compartment; give {first} for every node, or for none"
        )
    return state
