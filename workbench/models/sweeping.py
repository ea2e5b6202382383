"""A user's model as a job for a sweep."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from epiderive import sweeps
from epiderive.core import Floats, InputError
from epiderive.core.arguments import as_floats, as_times, as_tol
from epiderive.derive.models.definition import POPULATION, Definition
from epiderive.models import arguments
from epiderive.models.arguments import Constants, Course, member_names, merged
from epiderive.models.initial import initial_state, shaping
from epiderive.models.running import Kernels
from epiderive.models.schedule import Schedule
from epiderive.models.solving import Problem
from epiderive.network import Network, as_network

# A worker gets a new copy of the job with each batch, and loads the kernels only once.
_resident: dict[str, Kernels] = {}


@dataclass(frozen=True, eq=False)
class ModelJob:
    """`state` has the compartments at time 0, and `fixed` the groups and schedules of all sets.

    A parameter in `choices` has a schedule for each set, and the set holds its position.
    With `totals`, a compartment's members are preceded by their sum.
    """

    model: Definition
    state: list[Floats]
    tol: float
    fixed: Constants = field(default_factory=dict)
    choices: Mapping[sp.Symbol, Sequence[Floats | Course]] = field(default_factory=dict)
    totals: bool = False

    @property
    def compartments(self) -> Sequence[str]:
        model = self.model
        whole = {x: [x.name] * bool(self.totals and model.shape(x)) for x in model.compartments}
        return [name for x in model.compartments for name in whole[x] + member_names(model, x)]

    def identity(self) -> list[Any]:
        found: list[Any] = [repr(self.model) + self.model.source, *self.state, self.tol]
        for x, values in [*((x, [y]) for x, y in self.fixed.items()), *self.choices.items()]:
            for value in values:
                found += [x.name, *(vars(value).values() if isinstance(value, Course) else [value])]
        return found

    def _constant(self, p: sp.Symbol, values: Mapping[str, Floats], lanes: int) -> Floats | Course:
        if p in self.choices:
            chosen = [self.choices[p][int(at)] for at in values[f"{p}_schedule"][:lanes]]
            return merged(chosen, lambda x: np.stack(x, -1).reshape(*x[0].shape[:-1], -1), p.name)
        if p not in self.fixed:
            return values[p.name]

        def side_by_side(arrays: list[Floats]) -> Floats:
            whole = np.repeat(arrays[0], lanes, axis=-1)
            for row, name in zip(
                whole.reshape(-1, whole.shape[-1]), member_names(self.model, p), strict=True
            ):
                row[:] = values.get(name, row)
            return whole

        return merged([self.fixed[p]], side_by_side, p.name)

    def solve(
        self, net: Network, times: Floats, values: Mapping[str, Floats], lanes: int
    ) -> tuple[Floats, str]:
        model, repeated = self.model, partial(np.repeat, repeats=lanes, axis=-1)
        kernels = _resident.setdefault(repr(model) + model.source, Kernels(model))
        constants = {p: self._constant(p, values, lanes) for p in model.parameters}
        constants[POPULATION] = repeated(net.populations)
        state = [repeated(x) for x in self.state]
        rows, message = Problem(kernels, net, constants, state, times, lanes).solution(self.tol)
        if self.totals and model.shapes:
            parts = zip(model.compartments, np.split(rows, np.cumsum(kernels.sizes)), strict=False)
            rows = np.concatenate(
                [y for x, own in parts for y in [own.sum(0)[None]] * bool(model.shape(x)) + [own]]
            )
        return rows, message


def _is_schedules(value: Any) -> bool:
    return isinstance(value, list | tuple) and any(isinstance(x, Schedule) for x in value)


def _by_member(model: Definition, p: sp.Symbol, value: Any) -> dict[str, Any] | None:
    """The members of [set, group] or [set, group, node]; None for what all sets share."""
    shape = model.shape(p)
    if hasattr(value, "items") or (array := as_floats(p.name, value)).ndim <= len(shape):
        return None
    if array.shape[1 : 1 + len(shape)] != shape:
        raise InputError(
            f"{p} has shape {array.shape}; give {shape} for all sets, or put the sets before that "
            "and any nodes after it"
        )
    rows = array.reshape(len(array), -1, *array.shape[1 + len(shape) :]).swapaxes(0, 1)
    return dict(zip(member_names(model, p), rows, strict=True))


def plan(
    model: Definition,
    net: Network,
    parameters: Any,
    initial: Any,
    times: Any,
    tol: float,
    keep: str,
    arrival: float,
) -> sweeps.Plan:
    names, sets = as_network(net).names, dict[str, Any]()
    shared: dict[Any, Any] = {}
    choices: dict[sp.Symbol, list[Floats | Course]] = {}
    arguments.by_symbol(model, "parameters", parameters, model.parameters)
    for key, value in parameters.items():
        p, place = arguments.named_member(model, "parameters", key, model.parameters)
        shared[key] = 0.0  # the names are checked as `solve` checks them
        if _is_schedules(value) and not place:
            choices[p] = [arguments.values_of(model, p, {(): x}, names) for x in value]
            sets[f"{p}_schedule"] = np.arange(len(value))
        elif isinstance(value, Schedule):
            shared[key] = value
        elif place or not model.shape(p):
            sets[arguments.member_name(model, p, place)] = value
        elif (own := _by_member(model, p, value)) is None:
            shared[key] = value
        else:
            sets = own | sets
    constants = arguments.constants(model, net, shared)
    by_set = sweeps.per_set(sets, names)
    swept = {
        p for p in model.parameters if p in choices or set(member_names(model, p)) & set(by_set)
    }
    first, used = model.people[0], shaping(model, initial) & swept
    differ = any(p.name not in by_set or np.ptp(by_set[p.name], axis=0).any() for p in used)
    if differ:
        raise InputError(f"initial must give {first}, as its groups' sizes differ from set to set")
    constants |= {
        p: np.broadcast_to(by_set[p.name][0], len(net)) for p in swept if p.name in by_set
    }
    state = initial_state(model, net, initial, constants)
    fixed = {p: constants[p] for p in model.parameters if p.name not in by_set and p not in choices}
    job = ModelJob(model, state, as_tol(tol), fixed, choices, keep == "summaries")
    return sweeps.Plan(job, net, as_times(times), by_set, keep, arrival)
