"""The printer for `Dynamics`: a public function, its constants, and its Taylor kernel."""

import re
from collections.abc import Iterable, Sequence
from itertools import accumulate

import sympy as sp

from epiderive.codegen import loop_printer
from epiderive.codegen.expressions import over_members, python
from epiderive.codegen.functions import (
    PRINTERS,
    conversions,
    described,
    docstring,
    kernel,
    signature,
    sources,
)
from epiderive.codegen.ir import Argument, GatherRows, Kind, Side, SpreadRows, Stepper, flat_place
from epiderive.codegen.loop_printer import indented
from epiderive.codegen.requirements import requirements
from epiderive.codegen.steppers import lower_dynamics
from epiderive.derive.recurrence import Cauchy, Leading, Member, Series, Shifted, family
from epiderive.derive.specs import Dynamics
from epiderive.derive.steps import as_text

_Limits = Sequence[tuple[sp.Symbol, int, int]]
_MANY_ROWS = 24


@sources.register
def _dynamics_sources(spec: Dynamics, backends: tuple[str, ...]) -> dict[str, str]:
    stepper = lower_dynamics(spec)
    return {backend: "\n".join(_integrator(spec, stepper, backend)) for backend in backends}


def _slots(stepper: Stepper, group: Sequence[Series]) -> dict[Series, int]:
    """Where each family starts."""
    return dict(zip(group, accumulate(map(stepper.size, group), initial=0), strict=False))


def _count(stepper: Stepper, group: Iterable[Series]) -> int:
    return sum(map(stepper.size, group))


def _looped(limits: _Limits, lines: list[str]) -> list[str]:
    for limit in reversed(limits):
        lines = [f"{over_members(limit)}:", *indented(lines)]
    return lines


def _text(dynamics: Dynamics, stepper: Stepper, stated: str, axes: list[str]) -> list[str]:
    lines = [f"d{as_text(x)}/dt = {as_text(rate)}" for x, rate in dynamics.rates.items()]
    for times, jumps in dynamics.events:
        changes = (f"{as_text(x)} changes by {as_text(jump)}" for x, jump in jumps.items())
        lines.append(f"At t = {', '.join(map(as_text, times))}: {'; '.join(changes)}")
    arguments = described((Argument(sp.Symbol("t"), Kind.TIMES), *stepper.arguments))
    if dynamics.is_changeable:
        arguments += "\nchanges: sorted pairs (time, {name: value}); parameters from that time on."
    ending = "\nA state with groups has a row for each member." * bool(stepper.ranges)
    ending = f"The states are given at time 0. Returns an array [{', '.join(axes)}].{ending}"
    return docstring([dynamics.summary, "\n".join(lines), arguments, stated, ending])


def _integrator(dynamics: Dynamics, stepper: Stepper, backend: str) -> list[str]:
    name, graded = dynamics.name, dynamics.small is not None
    arguments = (Argument(sp.Symbol("t"), Kind.TIMES), *stepper.arguments)
    names = dict(zip((*dynamics.rates, *dynamics.parameters), stepper.arguments, strict=True))
    stated, checks = requirements(dynamics.requires, names, backend, dynamics.rates)
    setup, call = kernel(f"_{name}_constants", stepper.setup, backend, once=True)
    states = "".join(
        f"*{family(x)}.reshape(-1, n_nodes), " if isinstance(x, Member) else f"{x}, "
        for x in stepper.states
    )
    several = len(stepper.states) > 1 or isinstance(stepper.states[0], Member)
    axes = ["state"] * several + ["order"] * graded + ["time", "node"]
    pick = f"[{':' if several else 0}{'' if graded else ', 0'}]"
    linked = any(argument.kind is Kind.LINKS for argument in arguments)
    spreads = [x for _, x, _ in stepper.rules if isinstance(x, SpreadRows)]
    widest = max((_count(stepper, x.args) for x in spreads), default=0)
    is_wide = len(spreads) == 1 and widest >= _MANY_ROWS and type(spreads[0]) is SpreadRows
    any_order = graded and dynamics.order is None
    kernel_lines = _Kernel(stepper, backend, dynamics.is_changeable)
    prepared = [
        *([] if linked else ["links = _no_links(n_nodes)"]),
        *["links = _widened(links)"] * is_wide,
        *(_stops(stepper, call, backend) if dynamics.is_changeable else [f"constants = {call}"]),
    ]
    recurrence, stops = kernel_lines.described(name), ", stops" * dynamics.is_changeable
    body = [
        *_text(dynamics, stepper, stated, axes),
        *conversions(arguments),
        *checks,
        *prepared,
        f"out = _integrate({recurrence}, ({states}), constants, links, t, "
        f"{'order' if any_order else dynamics.order or 0}, control{stops})",
        f"return np.asarray(out{pick})",
    ]
    listed = [*signature(arguments), *["order: int"] * any_order, "control: Control | None = None"]
    listed += ["changes: Changes = ()"] * dynamics.is_changeable
    lines = [f"def {name}({', '.join(listed)}) -> Array:", *indented(body), ""]
    if not graded:
        count = _count(stepper, stepper.states)
        ending = [*prepared, f"return _ode({recurrence}, {count}, constants, links{stops})"]
        lines += _for_other_solvers(dynamics, stepper, backend, ending)
    return [*lines, *setup, "", *kernel_lines.lines(name)]


def _for_other_solvers(
    dynamics: Dynamics, stepper: Stepper, backend: str, ending: list[str]
) -> list[str]:
    parameters = stepper.arguments[len(stepper.states) :]
    names = dict(zip(dynamics.parameters, parameters, strict=True))
    own = [x for x in dynamics.requires if not x.has(*dynamics.rates)]
    stated, checks = requirements(own, names, backend)
    states = ", ".join(str(family(x)) for x in stepper.states)
    text = [
        f"The rates of `{dynamics.name}` and their Jacobian, as `solve_ivp` takes them.",
        described(parameters),
        stated,
        f"Returns an `Ode`. Its y is [{states}] laid flat, with the nodes last.",
    ]
    body = [
        *docstring(text),
        *conversions(parameters),
        *checks,
        *["changes: Changes = ()"] * dynamics.is_changeable,
        *ending,
    ]
    header = f"def {dynamics.functions[1]}({', '.join(signature(parameters))}) -> Ode:"
    return [header, *indented(body), ""]


def _stops(stepper: Stepper, call: str, backend: str) -> list[str]:
    """Lines that prepare for stops. The constants follow from the switches and the parameters."""
    parameters = stepper.arguments[len(stepper.states) :]
    names = [str(x.symbol) for x in parameters if x.kind is not Kind.LINKS]
    results = "".join(f"{x}, " for x in stepper.setup.results)
    rows = [f"*{_rows(stepper, x, value, backend)}" for x, value in stepper.grouped]
    body = [f"({results}) = {call}", f"return [{results}{', '.join(rows)}]"]
    slots = _slots(stepper, stepper.kept)
    events = tuple(
        (slots[at], tuple((slots[x], slots[amount], stepper.size(x)) for x, amount in jumps))
        for at, jumps in stepper.events
    )
    layout = (
        slots[stepper.switches[0]] if stepper.switches else 0,
        _count(stepper, stepper.switches[: stepper.in_rates]),
        _count(stepper, stepper.switches),
        events,
        any(isinstance(value, GatherRows) for _, value, _ in stepper.rules),
    )
    given = ", ".join(f'"{name}": {name}' for name in names)
    return [
        "@_once",
        f"def setup(sides: Array, {', '.join(f'{x}: Array' for x in names)}) -> list[Any]:",
        *indented(body if rows else [f"return list({call})"]),
        f"stops = _Stops(setup, {{{given}}}, changes, _Layout{layout}, n_nodes)",
        "constants = stops.constants()",
    ]


def _rows(stepper: Stepper, constant: Series, value: sp.Expr, backend: str) -> str:
    """A constant that needs groups or switches, with a row for each member."""
    is_exact = backend == "mpmath"
    node = "node" if is_exact else ":"
    references = {x: f"mp.mpf({x})" if is_exact else f"float({x})" for x in stepper.ranges}
    references |= {x: f"{x}[{node}]" for x in stepper.setup.results}
    references |= {x: f"sides[{x.args[0]}, {node}]" for x in value.atoms(Side)}
    for entry in value.atoms(Member):
        places = "".join(f"{place - 1}, " for place in entry.args[1:])
        references[entry] = f"{family(entry)}[{places}{node}]"
    code = python(value, backend if is_exact else "numpy", references)
    row = f"[{code} for node in range(n_nodes)]" if is_exact else f"np.zeros(n_nodes) + ({code})"
    return f"[{' '.join([row, *map(over_members, stepper.limits(constant))])}]"


class _Kernel:
    """Each step fills in the Taylor coefficients, then moves along the polynomial."""

    def __init__(self, stepper: Stepper, backend: str, has_stops: bool) -> None:
        self.stepper, self.backend, self.has_stops = stepper, backend, has_stops
        self.printer = PRINTERS[backend]
        self.constants = (*stepper.setup.results, *(x for x, _ in stepper.grouped))
        self.whole = {family(x): x for x in (*stepper.kept, *stepper.scratch, *self.constants)}

    @property
    def is_guarded(self) -> bool:
        return bool(self._reach())

    def described(self, name: str) -> str:
        """The runtime's record of this kernel."""
        stepper = self.stepper
        crossings = tuple(
            (_count(stepper, x.args), isinstance(x, GatherRows))
            for _, x, _ in stepper.rules
            if isinstance(x, SpreadRows)
        )
        widest = max((rows for rows, _ in crossings), default=0)
        spread = ("None", "_spread_row", "_spread_rows")[min(widest, 2)]
        slots = _count(stepper, stepper.kept), _count(stepper, stepper.scratch)
        return f"_Kernel(_{name}_steps, {slots}, {spread}, {crossings}, {self.is_guarded})"

    def slot(self, series: Series) -> str:
        if not isinstance(series, Member):
            return str(series)
        ranges = [self.stepper.ranges[index] for index in self.whole[family(series)].args[1:]]
        offset = flat_place(series.args[1:], ranges)
        return f"{family(series)} + {offset}".replace("+ -", "- ").removesuffix(" + 0")

    def place(self, series: Series, power: str = "power", order: str = "order") -> str:
        whole, node = self.whole[family(series)], self.printer.EACH_NODE
        if whole in self.stepper.kept:
            return f"series[{self.slot(series)}, {power}, {order}, {node}]"
        return (
            f"{'constants' if whole in self.constants else 'scratch'}[{self.slot(series)}, {node}]"
        )

    def code(self, value: sp.Expr) -> str:
        found = value.atoms(Member) | {x for x in value.free_symbols if self.whole.get(x) == x}
        references = {series: self.place(series) for series in found}
        for call in value.atoms(Leading):
            references[call] = self.place(call.args[0], "0", "0")
        for call in value.atoms(Shifted):
            references[call] = f"({self.place(call.args[0], order='order - 1')} if order else 0)"
        return python(value, self.backend, references)

    def _rule(self, target: Series, value: sp.Expr) -> list[str]:
        """One that has loops of its own."""
        if isinstance(value, SpreadRows):
            links = "_back" if isinstance(value, GatherRows) else "links"
            given = f"scratch, {family(target)}, {_count(self.stepper, value.args)}, {links}, room"
            return [f"_call(_travel, ({given}), _spread_any)"]
        if isinstance(value, Cauchy):
            row, (a, b) = self.place(target).rpartition(",")[0], map(self.slot, value.args[:2])
            given = f"{row}], series, {a}, {b}, power, order, {value.args[2]}"
            return _looped(self.stepper.limits(target), [f"_call(_multiply, ({given}), _cauchy)"])
        factors = sp.Mul.make_args(value.function)
        deltas = [x for x in factors if isinstance(x, sp.KroneckerDelta)]
        summand = self.code(sp.Mul(*(x for x in factors if x not in deltas)))
        added = self.printer.over_nodes([f"{self.place(target)} += {summand}"])
        if deltas:
            added = [
                f"if {' and '.join(f'{x.args[0]} == {x.args[1]}' for x in deltas)}:",
                *indented(added),
            ]
        cleared = self.printer.over_nodes([f"{self.place(target)} = 0"])
        return _looped(self.stepper.limits(target), cleared + _looped(value.limits, added))

    def _coefficients(self) -> list[str]:
        stepper, body = self.stepper, list[str]()
        pending: list[str] = []
        shared: _Limits = []

        def flush() -> None:
            body.extend(_looped(shared, self.printer.over_nodes(pending[:])) if pending else [])
            pending.clear()

        def assign(target: Series, line: str) -> None:
            nonlocal shared
            # Among rows that are known only at run time, a loop with one store can still use SIMD.
            if shared or stepper.limits(target):
                flush()
                shared = stepper.limits(target)
            pending.append(line)

        for target, value, start in stepper.rules:
            if isinstance(value, Cauchy | SpreadRows | sp.Sum):
                flush()
                body += self._rule(target, value)
                continue
            right = self.code(value) + (f" if degree else {self.code(start)}" if start else "")
            assign(target, f"{self.place(target)} = {right}")
        if self.is_guarded:
            flush()
            body += ["if steps < 0:", "    continue"]
        for state, rate in zip(stepper.states, stepper.rates, strict=True):
            assign(state, f"{self.place(state, 'power + 1')} = step * ({self.code(rate)})")
        flush()
        preludes = {
            "unit": "0 if power + order else 1",
            "degree": "power + order",
            "moment": "0 * step if order or power > 1 else "
            "clock.step if power else clock.origin + clock.now",
        }
        used = (x for x in preludes if any(re.search(rf"\b{x}\b", line) for line in body))
        return [f"{name} = {preludes[name]}" for name in used] + body

    def _reach(self) -> list[str]:
        """Lines that keep the step short of what its own polynomial cannot see."""
        stepper = self.stepper
        guards = (
            ("_reach", stepper.watched),
            ("_exponent_reach", stepper.exponents),
            ("_divisor_reach", stepper.divisors),
        )
        reaches = [(x, f"{guard}(series, {self.slot(x)})") for guard, own in guards for x in own]
        for base, scaled in stepper.powers:
            reach = f"_power_reach(series, {self.slot(base)}, {self.slot(scaled)})"
            reaches.append((scaled, f"max({reach}, _share_of_time(clock, times, 1e-4))"))
        single = [reach for series, reach in reaches if not stepper.limits(series)]
        single += ["_share_of_time(clock, times, 4.0)"] * stepper.ramps
        lines = [
            f"clock.reach = min(100.0, {', '.join(single)})" if single else "clock.reach = 100"
        ]
        for series, reach in reaches:
            if limits := stepper.limits(series):
                lines += _looped(limits, [f"clock.reach = min(clock.reach, {reach})"])
        lines += ["_find_switch(series, clock, _shared[4].tol, _watch)"] * bool(stepper.in_rates)
        return lines if single or lines[1:] else []

    def lines(self, name: str) -> list[str]:
        stepper = self.stepper
        is_probed = bool(stepper.switches or stepper.events)
        powers = "series.shape[1] - 1"
        loop = [
            f"for power in range({powers}{f' if steps else min({powers}, 2)' * is_probed}):",
            "    step = clock.step / (power + 1)",
            "    for order in range(series.shape[2]):",
            *indented(indented(self._coefficients())),
            "if not steps:",
            "    return",
            *self._reach(),
            *["if steps < 0:", "    return"] * self.is_guarded,
            "_call(_onward, (series, times, clock, _shared), _advance)",
            "if clock.is_over:",
            "    return",
        ]
        slots = [
            f"{', '.join(str(family(x)) for x in group)} = "
            f"{', '.join(map(str, _slots(stepper, group).values()))}"
            for group in (stepper.kept, stepper.scratch, self.constants)
            if group
        ]
        arrays = [f"{array}: Array" for array in ("series", "scratch", "constants", "times")]
        others = ["clock: Any", "_shared: Any", "room: Array", "links: Any", "routines: Any"]
        others += ["steps: int", *["_watch: Any", "_back: Any"] * self.has_stops]
        sizes = ["n_nodes = series.shape[3]"] if self.printer is loop_printer else []
        lines = ["_onward, _multiply, _travel = routines", *slots, *sizes]
        lines += ["for _ in range(max(steps, 1)):", *indented(loop)]
        header = f"def _{name}_steps({', '.join(arrays + others)}) -> None:"
        return ["@_in_place", header, *indented(lines)]
