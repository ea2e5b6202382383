"""The state that a model starts from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from epiderive.core import Floats, InputError, notice
from epiderive.core.arguments import check_seed
from epiderive.derive import DerivationError
from epiderive.derive.models.definition import Definition, symbol_of
from epiderive.derive.models.infections import new_infections
from epiderive.derive.models.populations import populations
from epiderive.models.arguments import Constants, by_symbol, frozen, values_of
from epiderive.models.evaluation import Evaluation, Values
from epiderive.network import Network


@dataclass(frozen=True)
class Apart:
    """The compartments that people of the first one's population never enter.

    The `things`, such as bacteria in water, have no arrow from or to another, and are no people.
    `susceptible` has those of each other population.
    """

    others: tuple[sp.Symbol, ...] = ()
    things: tuple[sp.Symbol, ...] = ()
    susceptible: tuple[tuple[sp.Symbol, ...], ...] = ()


def apart_in(model: Definition) -> Apart:
    joined = (x for x in model.flows if x.is_infection or None not in (x.source, x.target))
    linked = {symbol_of(end) for x in joined for end in (x.source, x.target) if end is not None}
    things = tuple(x for x in model.people[1:] if model.people[0] in linked and x not in linked)
    try:
        first, *rest = populations(model, new_infections(model))
    except (DerivationError, ArithmeticError):  # without the infections, passages are not known
        return Apart(things=things)
    others = tuple(x for x in model.people if x not in first.members)
    return Apart(others, things, tuple(x.susceptible for x in rest if x.susceptible))


def shaping(model: Definition, initial: Any) -> set[sp.Symbol]:
    """The parameters on which the start depends, as they divide the first compartment's people."""
    first = model.people[0]
    is_filled = first not in {
        *by_symbol(model, "initial", initial, model.compartments),
        *model.infected,
    }
    used = sp.Tuple(*model.disease_free.values()).free_symbols
    return set(used) & set(model.parameters) if is_filled and model.shape(first) else set()


def initial_state(
    model: Definition,
    net: Network,
    initial: Any,
    constants: Constants | None = None,
    what: str = "initial",
    apart: Apart | None = None,
) -> list[Floats]:
    """Compartments that are left out are empty, but the first holds the rest of the people."""
    given, names = by_symbol(model, what, initial, model.compartments), net.names
    if not given and not (model.events and what == "initial"):
        raise InputError(f"{what} gives none of {', '.join(map(str, model.compartments))}")
    state = {
        x: np.asarray(values_of(model, x, given.get(x, {(): 0.0}), names, what))
        for x in model.compartments
    }
    for x, values in state.items():
        check_seed(f"{what} {x}", values.max())
        if values.size > len(names) and values.any() and np.isscalar(given[x].get(())):
            notice(
                f"{what} {x} is one number, which is taken for each member of its group; give a "
                f"list, or {{label: number}}"
            )
    first, apart = model.people[0], apart or apart_in(model)
    if first not in given and first not in model.infected:
        people = {x: state[x] for x in model.people if x not in apart.things}
        state[first] = _rest(model, net, people, constants or {}, what)
        if counted := [x for x in apart.others if x in people and state[x].any()]:
            notice(
                f"{first} is taken as N less all other compartments, {counted[0]} included; if "
                f"that holds no such people, give {first} too"
            )
    for group in (x for x in apart.susceptible if not set(x) & {first, *given}):
        notice(
            f"{what} leaves {group[0]} empty, so there are none to infect at first; give it, even "
            "if as 0"
        )
    totals = {x: state[x].reshape(-1, len(names)).sum(axis=0) for x in model.people}
    left_out = (totals[first] == 0) & (sum(totals.values()) < net.populations / 2)
    if model.infected and first not in model.infected and totals[first].any() and left_out.any():
        notice(
            f"{what} has no {first} in node {names[left_out.argmax()]!r}, so most of its people "
            f"are in no compartment; give {first} for every node, or for none"
        )
    return list(state.values())


def _rest(
    model: Definition, net: Network, state: Values, constants: Constants, what: str
) -> Floats:
    """The first compartment. With groups, [disease_free] tells how many people each one has."""
    first, *others = state
    groups, whole = model.groups_of(first), net.populations
    if groups:
        at = Evaluation(model, None, frozen(constants, 0), 0)
        free = {x: at.of(x, y) for x, y in model.disease_free.items() if x in (first, *others)}
        if first not in free or any(
            y.any() and model.groups_of(x)[: len(groups)] != groups
            for x, y in [*free.items(), *((x, state[x]) for x in others)]
        ):
            raise InputError(
                f"{what} must give {first}, as the model does not say how the rest of the people "
                "divide among its groups"
            )
        whole = np.zeros(len(net)) + sum(
            y.reshape(*state[first].shape[:-1], -1, len(net)).sum(axis=-2) for y in free.values()
        )
    shape = state[first].shape
    taken = sum(
        (
            state[x].reshape(*shape[:-1], -1, len(net)).sum(axis=-2)
            for x in others
            if state[x].any()
        ),
        np.zeros(shape),
    )
    if (excess := taken - whole * (1 + 1e-12)).max() > 0:
        place = np.unravel_index(excess.argmax(), shape)
        raise InputError(
            f"{what}: node {net.names[place[-1]]!r} has {whole[place]:g} "
            f"people{' of one group' * bool(groups)} and "
            f"{taken[place]:g} in other compartments, which leaves none for {first}; give {first} "
            "too"
        )
    return np.maximum(whole - taken, 0)
