"""The checks of the functions that are generated for a user's model."""

import inspect
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp
from mpmath import mp

from epiderive.core.errors import InputError
from epiderive.derive.models import single
from epiderive.derive.models.definition import Definition, symbol_of
from epiderive.derive.models.files import tables_in
from epiderive.derive.models.functions import source_name
from epiderive.derive.models.reading import define
from epiderive.derive.models.threshold import threshold
from epiderive.derive.steps import DerivationError
from epiderive.readers.text import read_text
from epiderive.verify.checks import Agreement, Check
from epiderive.verify.metapop_orders import order_checks
from epiderive.verify.models import thresholds
from epiderive.verify.models.cases import sample_case, stop_cases
from epiderive.verify.models.system import WrittenOut
from epiderive.verify.odes import ode_check
from epiderive.verify.references import models as reference
from epiderive.verify.references.models import Case, Point

Function = Callable[..., Any]

_LEAST_ORDER, _MOST_ORDER = 3, 8
_LABEL = "three nodes, own parameters"


def checks_in(folder: Path, module: str) -> list[Check] | None:
    """The checks of a module, if the model that it was generated from lies beside it."""
    path = folder / source_name(module)
    if not path.is_file():
        whole, _, k = module.rpartition("_order")
        if not (k.isdecimal() and (folder / source_name(whole)).is_file()):
            return None
        return order_checks(int(k))
    text = read_text(path)
    asked = re.search(r"--order (\d{1,9})(?: --small (\w+))?", text.partition("\n")[0])
    order = min(max(_LEAST_ORDER, int(asked[1]) if asked else 0), _MOST_ORDER)
    # The first release's functions take no `changes`.
    has_changes = any("changes: Changes" in read_text(x) for x in folder.glob(f"{module}_*.py"))
    try:
        return checks(define(tables_in(text)), order, asked[2] if asked else None, has_changes)
    except DerivationError as error:
        raise InputError(f"{path}: {error}") from None


def checks(
    model: Definition, order: int = _LEAST_ORDER, small: str | None = None, has_changes: bool = True
) -> list[Check]:
    written = WrittenOut(model)
    case = sample_case(written)
    found = _Integrators(written, case, _LABEL).smooth(order, small)
    if has_changes and model.parameters:
        found += _Integrators(written, case, "with a change of the parameters").changed()
    for label, other in stop_cases(written, case):
        found += _Integrators(written, other, label).past_stops()
    with suppress(DerivationError):
        derived = threshold(model)
        found += thresholds.checks(written, sample_case(written, derived.nonnegative), derived)
    return found + (_single(written, case) if single.applies(model) else [])


class _Integrators:
    def __init__(self, written: WrittenOut, case: Case, label: str) -> None:
        self.written, self.case, self.label = written, case, label
        self.names = [*map(str, written.model.parameters), "travel"]

    def _constants(self, rows: Sequence[Any]) -> list[Any]:
        return [*self.written.arguments(rows, self.written.constants).values()]

    def _call(self, more: Sequence[Any], function: Function) -> Any:
        """The result as [order][member][time][node]."""
        case, written, options = self.case, self.written, dict[str, Any]()
        states = written.arguments(case.start, written.states).values()
        if case.origin:
            options["control"] = function.__globals__["Control"](start=case.origin)
        if case.change:
            names = list(inspect.signature(function).parameters)[1 + len(states) :]
            values = dict(zip(names, self._constants(case.change[1]), strict=False))
            options["changes"] = [(case.change[0], values)]
        given = case.times, *states, *self._constants(case.constants), case.omega, *more
        shape = len(case.start), -1, len(case.times), len(case.omega)
        return np.reshape(function(*given, **options), shape).swapaxes(0, 1)

    def _check(self, function: str, label: str, right: Callable[[], Any], *more: Any) -> Check:
        return Agreement(function, label, partial(self._call, more), right, pooled=3)

    def _solution(self, pooled: int = 0) -> Check:
        right = partial(reference.solution, self.case)
        return Agreement("solution", self.label, lambda f: self._call((), f)[0], right, pooled)

    def _ode(self) -> Check:
        case, state = self.case, [x for row in self.case.start for x in row]
        given, rate = (*self._constants(case.constants), case.omega), reference.flat_rates
        return ode_check("solution", self.label, given, state, partial(rate, case), case.origin)

    def _in_travel(self, h: Any) -> Case:
        return self.case.with_travel([h] * len(self.case.omega))

    def _sensitivity(self, moving: Sequence[str], label: str, method: Function) -> Check:
        """Each node and each member changes at a rate of its own."""
        names = [*(symbol_of(x).name for x in self.written.constants), "travel"]
        direction = [
            [(name in moving) * (x + row % 13 / 16) for x in (1, 0.5, 0.75)]
            for row, name in enumerate(names)
        ]
        right = partial(method, partial(self.case.moved, direction))
        moves = self._constants(direction[:-1])[:-1]
        return self._check("sensitivity", label, right, *moves, direction[-1])

    def smooth(self, order: int, small: str | None) -> list[Check]:
        label = f"orders 0 to {order}, {self.label}"
        found = [self._solution(), self._ode()]
        found += [
            self._check("orders", label, partial(reference.series, self._in_travel, order), order)
        ]
        each = {f"to {name}": [name] for name in self.names}
        # A large model takes half a minute for each in mpmath.
        for title, moving in (
            each if self.written.model.is_plain else {"to all at once": self.names}
        ).items():
            found += [self._sensitivity(moving, title, partial(reference.series, order=1))]
        if small:
            pairs = zip(self.written.constants, self.case.constants, strict=True)
            own = [[x * (symbol_of(name).name == small) for x in row] for name, row in pairs]
            own.append([0] * len(self.case.omega))
            right = partial(reference.series, lambda h: self.case.moved(own, h - 1), order)
            found += [self._check("parameter_orders", label, right, order)]
        return found

    def changed(self) -> list[Check]:
        case, events = self.case, self.written.model.events
        timing = sp.Tuple(*(time for event in events for time in event.times))
        factors = (1 if timing.has(symbol_of(x)) else 1.125 for x in self.written.constants)
        later = [
            [x * factor for x in row]
            for row, factor in zip(case.constants[:-1], factors, strict=False)
        ]
        self.case = replace(
            case, change=((case.origin + case.times[0]) / 2, [*later, case.constants[-1]])
        )
        return [self._solution()]

    def past_stops(self) -> list[Check]:
        label = f"to all at once, {self.label}"
        return [self._solution(3), self._sensitivity(self.names, label, reference.first_order)]


def _single(written: WrittenOut, case: Case) -> list[Check]:
    model, flows, nodes = written.model, case.system.flows, case.nodes

    def slope(point: Point, node: int) -> Any:
        return reference.jacobian(flows, point, node, [0])[0, 0]

    def logistic(node: int) -> list[Any]:
        chi = slope(replace(case, start=[[0] * len(nodes)]).first, node)
        x, rate = case.first.state[0][node], reference.balance(flows, case.first)[0][node]
        level = x / (1 - rate / (chi * x))
        return [chi, level, level / x - 1]

    # Without travel, and with the integral B of minus the rate's slope as a second state.
    system = replace(
        case.system, flows=[*flows, (1, None, slope)], mobility=[lambda *_: mp.zero] * 2
    )
    alone = replace(case, system=system, start=[*case.start, [0] * len(nodes)])
    found: list[Check] = []
    if single.closed_form(model):
        found.append(
            Agreement(
                "zeroth_order",
                _LABEL,
                lambda f: [
                    np.broadcast_to(x, (len(case.times), len(nodes)))
                    for x in f(case.times, *case.start, *case.constants)
                ],
                partial(reference.solution, alone),
                pooled=2,
            )
        )
    if single.logistic_constants(model):
        found.append(
            Agreement(
                "logistic_constants",
                _LABEL,
                lambda f: thresholds.by_node(f(*case.start, *case.constants), len(nodes)),
                lambda: [*map(logistic, nodes)],
            )
        )
    return found
