"""A model's generated integrators, called with checked arguments."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import update_wrapper
from math import prod
from threading import Lock
from types import ModuleType
from typing import Any

import numpy as np
import sympy as sp

from epiderive.codegen import on_demand
from epiderive.core import Floats, InputError
from epiderive.derive.models import integrators
from epiderive.derive.models.definition import Definition, Table, substituted, symbol_of
from epiderive.derive.symbols import t
from epiderive.generated import metapop_numba
from epiderive.models.arguments import Constants, Course
from epiderive.network import Network

_loading = Lock()
_SUPPORT = (
    *("_advance", "_move", "_weights", "_cauchy", "_radau_steps", "_collocate", "_solve"),
    *(f"_spread_{kind}" for kind in ("row", "rows", "copies", "tape")),
)


def _with_shared_support(module: ModuleType) -> ModuleType:
    """Support code is the same in every module, and takes most of the time to compile."""
    shared = vars(metapop_numba)
    vars(module).update({x: shared[x] for x in _SUPPORT if x in shared and hasattr(module, x)})
    return module


def with_slopes(model: Definition, sloping: Sequence[sp.Symbol]) -> Definition:
    """Each of these parameters p becomes p + p_slope (t - p_since), with two more at the end."""
    names = {
        p: sp.symbols([model.new_name(f"{p}_{x}") for x in ("slope", "since")]) for p in sloping
    }

    def line(x: sp.Expr) -> sp.Expr | None:
        if symbol_of(x) not in names:
            return None
        slope, since = names[symbol_of(x)]
        return x + (sp.IndexedBase(slope)[x.indices] if x.is_Indexed else slope) * (t - since)

    def changed(table: Table) -> Table:
        return {x: substituted(value, line) for x, value in table.items()}

    shapes = [
        (sp.IndexedBase(names[symbol_of(x)][0])[x.indices], own)
        for x, own in model.shapes
        if symbol_of(x) in names
    ]
    return replace(
        model,
        parameters=(*model.parameters, *(x for pair in names.values() for x in pair)),
        local=changed(model.local),
        travel=changed(model.travel),
        shapes=(*model.shapes, *shapes),
        events=tuple(replace(event, jumps=changed(event.jumps)) for event in model.events),
        away=None if model.away is None else substituted(model.away, line),
    )


class Kernels:
    """Each function is generated when it is first needed, and compiled when it is first called."""

    def __init__(self, model: Definition) -> None:
        self.model = model
        self.sizes = [prod(model.shape(x)) for x in model.compartments]
        self._modules: dict[Any, ModuleType] = {}

    def module(
        self,
        function: str = "solution",
        sloping: tuple[sp.Symbol, ...] = (),
        small: sp.Symbol | None = None,
    ) -> ModuleType:
        if small in sloping:
            raise InputError(f"a series in {small} cannot have a linear Schedule for it")
        with _loading:
            if (key := (function, sloping, small)) not in self._modules:
                model = with_slopes(self.model, sloping)
                spec = getattr(integrators, function)(model, *[small] * bool(small))
                self._modules[key] = _with_shared_support(on_demand.cached(model, [spec], "numba"))
            return self._modules[key]

    def bound(
        self,
        function: str,
        net: Network,
        constants: Constants,
        end: float,
        lanes: int = 1,
        small: sp.Symbol | None = None,
    ) -> Callable[..., Floats]:
        """An integrator of the times, each member's state, any further arguments, and a `Control`.

        Its result is [member, order, time, node].
        """
        model = self.model
        courses = {x: y for x, y in constants.items() if isinstance(y, Course)}
        if timing := [
            x for x in courses for event in model.events if sp.Tuple(*event.times).has(x)
        ]:
            raise InputError(f"{timing[0]} sets the time of an event, and so cannot be a Schedule")
        sloping = tuple(x for x, course in courses.items() if course.is_linear)
        module = self.module(function, sloping, small)
        kernel, links = getattr(module, function), net._links(module.Links).repeated(lanes)
        n = len(net) * lanes

        def listed(time: float) -> list[Floats]:
            now = {x: y.at(time) if isinstance(y, Course) else (y, y) for x, y in constants.items()}
            *values, people = (value for value, _ in now.values())
            return [*values, *(y for x in sloping for y in (now[x][1], np.full(n, time))), people]

        first, changes = listed(0), []
        if courses:
            names = list(inspect.signature(kernel).parameters)[1 + len(self.sizes) :]
            for time in np.unique(
                np.concatenate(
                    [x.times[(x.times > 0) & (x.times <= end)] for x in courses.values()]
                )
            ):
                later = zip(names, first, listed(time), strict=False)
                changes.append((time, {name: new for name, old, new in later if new is not old}))

        def run(times: Floats, *given: Any) -> Floats:
            count = sum(self.sizes)
            *more, control = given[count:]
            if function == "sensitivity":
                more[-1:-1] = [0.0] * 2 * len(sloping)
            states = self.split(given[:count]).values() if model.shapes else given[:count]
            result = kernel(times, *states, *first, links, *more, control, changes)
            return np.reshape(result, (count, -1, len(times), n))

        return update_wrapper(run, kernel)

    def split(self, rows: Sequence[Floats] | Floats) -> dict[sp.Symbol, Floats]:
        """From [member, ..., node] to each compartment's [..., group, node]."""
        found, first = {}, 0
        for x, size in zip(self.model.compartments, self.sizes, strict=True):
            own = (
                rows[first]
                if size == 1
                else np.moveaxis(np.asarray(rows[first : first + size]), 0, -2)
            )
            *before, nodes = rows[first].shape
            found[x], first = own.reshape(*before, *self.model.shape(x), nodes), first + size
        return found


def members(state: Sequence[Floats]) -> list[Floats]:
    """A row for each member of each compartment."""
    return [row for values in state for row in values.reshape(-1, values.shape[-1])]
