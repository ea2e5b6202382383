"""The checked arguments that a model's solvers share.

A name's values are an array [node], or [group, ..., node] if it has groups.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from epiderive.core import Floats, InputError, notice
from epiderive.core.arguments import as_floats, check_values, per_node
from epiderive.derive.models.definition import POPULATION, Definition, Label
from epiderive.derive.models.language import hint
from epiderive.derive.models.reading import symbol_for
from epiderive.models.evaluation import Evaluation, Values
from epiderive.models.schedule import Schedule
from epiderive.network import BALANCED, Network, as_network

Place = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Course:
    """A checked `Schedule`, with `values` as [time, ..., node]."""

    times: Floats
    values: Floats
    is_linear: bool

    def at(self, time: float) -> tuple[Floats, Floats]:
        """The value at a time, and its slope from then on."""
        row = int(np.searchsorted(self.times, time, "right")) - 1
        if not self.is_linear or row + 1 == len(self.times):
            return self.values[row], np.zeros_like(self.values[row])
        slope = (self.values[row + 1] - self.values[row]) / (self.times[row + 1] - self.times[row])
        return self.values[row] + slope * (time - self.times[row]), slope


Constants = dict[sp.Symbol, Floats | Course]


def frozen(constants: Constants, time: float) -> Values:
    return {x: y.at(time)[0] if isinstance(y, Course) else y for x, y in constants.items()}


def member_name(model: Definition, symbol: sp.Symbol, place: Place) -> str:
    """Such as S[child]; without a place, S."""
    labels = (str(group[at]) for group, at in zip(model.members(symbol), place, strict=False))
    return f"{symbol}[{', '.join(labels)}]" if place else str(symbol)


def member_names(model: Definition, symbol: sp.Symbol) -> list[str]:
    """In the order of an array's rows."""
    return [member_name(model, symbol, place) for place in np.ndindex(model.shape(symbol))]


def named_member(
    model: Definition, what: str, key: Any, known: Sequence[sp.Symbol]
) -> tuple[sp.Symbol, Place]:
    """The symbol of `C` or of `C[child, adult]`, and the place of that member."""
    name, bracket, inside = (part.strip() for part in str(key).partition("["))
    if (symbol := symbol_for(name)) not in known:
        raise InputError(f"{what}: unknown name {name!r}; {hint(name, [x.name for x in known])}")
    labels, groups = inside.removesuffix("]").split(",") if bracket else [], model.members(symbol)
    if labels and len(labels) != len(groups):
        own = ", ".join(model.groups_of(symbol)) or "none"
        raise InputError(f"{what}: {str(key)!r} does not fit the groups of {symbol}: {own}")
    return symbol, tuple(map(partial(_position, f"{what} {symbol}"), labels, groups))


def _position(what: str, label: Any, members: Sequence[Label]) -> int:
    texts = list(map(str, members))
    if (text := str(label).strip()) not in texts:
        raise InputError(f"{what}: its group has no member {text!r}; {hint(text, texts)}")
    return texts.index(text)


def by_symbol(
    model: Definition, what: str, given: Any, known: Sequence[sp.Symbol]
) -> dict[sp.Symbol, dict[Place, Any]]:
    """What was given for each name: for the whole of it, which has no place, and for members."""
    if not hasattr(given, "items"):
        raise InputError(f"{what} must map the names {', '.join(map(str, known))} to values")
    values: dict[sp.Symbol, dict[Place, Any]] = {}
    for key, value in given.items():
        symbol, place = named_member(model, what, key, known)
        if place in values.setdefault(symbol, {}):
            raise InputError(f"{what} gives {(str(key) if place else symbol.name)!r} twice")
        values[symbol][place] = value
    return values


def per_member(
    name: str,
    values: Any,
    groups: Sequence[Sequence[Label]],
    names: Sequence[Hashable],
    missing: float | None,
) -> Floats:
    """From one number, an array with or without the nodes' axis, or a mapping from labels."""
    if not groups:
        return per_node(name, values, names, missing)
    shape, inner = (
        (*map(len, groups), len(names)),
        partial(per_member, groups=groups[1:], names=names, missing=missing),
    )
    if hasattr(values, "items"):
        rows = list(values.iterrows() if hasattr(values, "iterrows") else values.items())
        array, places = (
            np.full(shape, missing or 0.0),
            [_position(name, x, groups[0]) for x, _ in rows],
        )
        for place, (label, row) in zip(places, rows, strict=True):
            array[place] = inner(f"{name}[{label}]", row)
        if len(set(places)) < len(places):
            raise InputError(f"{name} names a member of its group twice")
        if missing is None and (left := [x for at, x in enumerate(groups[0]) if at not in places]):
            raise InputError(f"{name} has no value for {left[0]!r}")
        return array
    is_listed = isinstance(values, list | tuple) and len(values) == shape[0]
    if is_listed and (len(groups) == 1 or all(hasattr(row, "__len__") for row in values)):
        return np.array([inner(f"{name}[{x}]", y) for x, y in zip(groups[0], values, strict=True)])
    if (array := as_floats(name, values)).shape not in ((), shape[:-1], shape):
        raise InputError(
            f"{name} has shape {array.shape}; its groups need {shape[:-1]}, or {shape} with the "
            "nodes"
        )
    check_values(array, lambda _: f"{name} has the value")
    return np.array(np.broadcast_to(array if array.shape == shape else array[..., None], shape))


def merged(
    parts: Sequence[Floats | Course], join: Callable[[list[Floats]], Floats], name: str
) -> Floats | Course:
    """One value from several, of which some may vary in time."""
    if not (courses := [part for part in parts if isinstance(part, Course)]):
        return join([np.asarray(part) for part in parts])
    if len({x.is_linear for x in courses}) > 1:
        raise InputError(f"the schedules of {name} must be all of one kind")
    times = np.unique(np.concatenate([x.times for x in courses]))
    rows = ([x.at(time)[0] if isinstance(x, Course) else x for x in parts] for time in times)
    return Course(times, np.array([join(row) for row in rows]), courses[0].is_linear)


def values_of(
    model: Definition,
    symbol: sp.Symbol,
    given: dict[Place, Any],
    names: Sequence[Hashable],
    what: str = "",
) -> Floats | Course:
    """A parameter's, or with `what` a compartment's, where members that are left out are 0."""
    groups, name, missing = model.members(symbol), f"{what} {symbol}".strip(), 0.0 if what else None
    places = sorted(given, key=len)
    if missing is None and () not in given and len(places) < np.prod(model.shape(symbol)):
        pairs = zip(np.ndindex(model.shape(symbol)), member_names(model, symbol), strict=True)
        raise InputError(
            f"parameters has no value for {next(y for x, y in pairs if x not in given)}"
        )

    def read(place: Place) -> Floats | Course:
        one = partial(per_member, groups=groups[len(place) :], names=names, missing=missing)
        if not isinstance(value := given[place], Schedule):
            if _holds_schedules(value):
                raise InputError(f"{name}: make one Schedule whose values are each like this one")
            return one(name, value)
        if what:
            raise InputError(f"{name} cannot be a Schedule; people who come later are an [[event]]")
        rows = (
            one(f"{name} at t = {t:g}", x) for t, x in zip(value.times, value.values, strict=True)
        )
        return Course(value.times, np.array([*rows]), value.kind == "linear")

    def join(arrays: list[Floats]) -> Floats:
        whole = np.zeros((*model.shape(symbol), len(names)))
        for place, array in zip(places, arrays, strict=True):
            whole[place] = array
        return whole

    return read(()) if places == [()] else merged([*map(read, places)], join, name)


def _holds_schedules(value: Any) -> bool:
    entries = value.values() if isinstance(value, dict) else value
    return isinstance(value, dict | list | tuple) and any(isinstance(x, Schedule) for x in entries)


def constants(model: Definition, net: Network, parameters: Any) -> Constants:
    """Each parameter and N."""
    names, given = (
        as_network(net).names,
        by_symbol(model, "parameters", parameters, model.parameters),
    )
    if missing := [repr(p.name) for p in model.parameters if p not in given]:
        raise InputError(f"parameters has no value for {', '.join(missing)}")
    if model.away is not None and net._is_rebalanced:
        notice(
            "this model counts commuters from home to work, but the network's flows have been "
            "balanced; make it with balance='keep'"
        )
    elif model.away is None and net.imbalance > BALANCED and model.formulas.has(POPULATION):
        notice(
            "these flows make the populations drift, but N stays as it is given; for the people "
            "who are present, write the sum of the compartments in its place"
        )
    found: Constants = {p: values_of(model, p, given[p], names) for p in model.parameters}
    return found | {POPULATION: net.populations}


def check_travel(
    model: Definition, net: Network, constants: Constants, times: Floats, lanes: int = 1
) -> None:
    """Refuse negative factors on travel, and more commuters than people, within these times."""
    factors = {x: y for x, y in model.travel.items() if not y.is_number}
    if not factors and model.away is None:
        return
    formulas = sp.Tuple(*factors.values(), model.away or 0)
    courses = [y.times for x, y in constants.items() if isinstance(y, Course) and formulas.has(x)]
    spread = np.linspace(times[0], times[-1], 64) if formulas.has(Evaluation.time) else times[-1:]
    moments = np.unique(np.concatenate([times[:1], spread, *courses]))
    leaving = np.repeat(net.travel_rates.sum(axis=0), lanes)
    for time in moments[(times[0] <= moments) & (moments <= times[-1])]:
        at = Evaluation(model, None, frozen(constants, time), time)
        if not all((at.of(x, factor) >= 0).all() for x, factor in factors.items()):
            raise InputError(
                "with these parameters a factor in [travel] is negative or undefined at t = "
                f"{time:g}"
            )
        away = at.of(POPULATION, model.away or sp.S.Zero)
        if not ((away >= 0) & (away <= 1)).all():
            raise InputError(
                f"[commute] away is a share of the day, but is not from 0 to 1 at t = {time:g}"
            )
        if (shares := away * leaving).max() > 1 + 1e-12:
            raise InputError(
                f"the commuters of node {net.names[shares.argmax() // lanes]!r} would take up "
                f"{shares.max():.3g} times all its people's day; flows count those who commute "
                "each day"
            )
