"""A formula or a system of equations as a public function and its kernel."""

import re
from functools import singledispatch
from types import ModuleType

import sympy as sp

from epiderive.codegen import array_printer, loop_printer
from epiderive.codegen.expressions import python
from epiderive.codegen.ir import (
    NODE,
    TIME,
    Argument,
    Block,
    GenerationError,
    Kind,
    SpreadRows,
    Stepper,
)
from epiderive.codegen.loop_printer import indented
from epiderive.codegen.lowering import lower_dynamics, lower_formula
from epiderive.codegen.requirements import requirements, signs
from epiderive.derive import series
from epiderive.derive.specs import Dynamics, Formula, Spec
from epiderive.derive.steps import as_text

_PRINTERS: dict[str, ModuleType] = {
    "numpy": array_printer,
    "numba": loop_printer,
    "mpmath": loop_printer,
}


@singledispatch
def sources(spec: Spec, backends: tuple[str, ...]) -> dict[str, str]:
    """The code of one function in each back end, all from one intermediate form."""
    raise GenerationError(f"there is no printer for a {type(spec).__name__}")


@sources.register
def _formula_sources(spec: Formula, backends: tuple[str, ...]) -> dict[str, str]:
    block = lower_formula(spec)
    return {backend: "\n".join(_closed_form(spec, block, backend)) for backend in backends}


@sources.register
def _dynamics_sources(spec: Dynamics, backends: tuple[str, ...]) -> dict[str, str]:
    stepper = lower_dynamics(spec)
    return {backend: "\n".join(_integrator(spec, stepper, backend)) for backend in backends}


def docstring(paragraphs: list[str]) -> list[str]:
    """Text as a docstring, in which it stays text whatever it holds."""
    text = "\n\n".join(paragraph for paragraph in paragraphs if paragraph)
    text = text.replace("\\", "\\\\").replace('"', '\\"')
    text = "".join(char if char.isprintable() or char == "\n" else " " for char in text)
    return f'"""{text}\n"""'.split("\n")


def _described(arguments: tuple[Argument, ...]) -> str:
    kinds = dict.fromkeys(argument.kind for argument in arguments)
    return "\n".join(
        f"{', '.join(str(a.symbol) for a in arguments if a.kind is kind)}: {kind.value}."
        for kind in kinds
    )


def _signature(arguments: tuple[Argument, ...]) -> list[str]:
    return [f"{a.symbol}: {'Matrix' if a.kind is Kind.LINKS else 'Numbers'}" for a in arguments]


def _conversions(arguments: tuple[Argument, ...]) -> list[str]:
    """Lines that check the arguments' shapes and give them the kernel's types."""
    named = {kind: [str(a.symbol) for a in arguments if a.kind is kind] for kind in Kind}
    lines = [f'{name} = _number("{name}", {name})' for name in named[Kind.NUMBER]]
    lines += [f'{name} = _times("{name}", {name})' for name in named[Kind.TIMES]]
    lines += [f"links = _links({name})" for name in named[Kind.LINKS]]
    count = "links.n_nodes, " if named[Kind.LINKS] else "None, "
    for kind, first, call in (
        (Kind.NODES, "n_nodes", f"_nodes({count}"),
        (Kind.ANY, "shape", "_flat("),
    ):
        if names := named[kind]:
            given = ", ".join(f"{name}={name}" for name in names)
            lines.append(f"{first}, ({', '.join(names)},) = {call}{given})")
    if named[Kind.ANY]:
        lines.append(f"n_nodes = len({named[Kind.ANY][0]})")
    elif named[Kind.LINKS] and not named[Kind.NODES]:
        lines.append("n_nodes = links.n_nodes")
    return lines


def _kernel(name: str, block: Block, backend: str, once: bool = False) -> tuple[list[str], str]:
    """The function that evaluates a block, and the call of it; `once` leaves it uncompiled."""
    once = once and backend == "numba"
    backend = "numpy" if once else backend
    given = {"n_nodes: int": "n_nodes"}
    body = _PRINTERS[backend].block_body(block, backend)
    for argument in block.arguments:
        if argument.kind is Kind.LINKS:
            given |= {f"{part}: Array": f"links.{part}" for part in ("rows", "columns", "weights")}
        else:
            annotation = "Any" if argument.kind is Kind.NUMBER else "Array"
            given[f"{argument.symbol}: {annotation}"] = str(argument.symbol)
        if argument.kind is Kind.TIMES and any("n_times" in line for line in body):
            body.insert(0, f"n_times = len({argument.symbol})")
    results = "".join(f"{result}, " for result in block.results)
    lines = [
        "@_once" if once else "@_compiled",
        f"def {name}({', '.join(given)}) -> tuple[Any, ...]:",
        *indented([*body, f"return ({results})"]),
    ]
    return lines, f"{name}({', '.join(given.values())})"


def _closed_form(formula: Formula, block: Block, backend: str) -> list[str]:
    kernel, call = _kernel(f"_{formula.name}_kernel", block, backend)
    names = dict(zip(formula.arguments, block.arguments, strict=True))
    stated, checks = requirements([*signs(names), *formula.requires], names, backend)
    elementwise = block.arguments[0].kind is Kind.ANY
    returned, shapes = [], []
    for result in block.results:
        axes = block.axes[result]
        layout = ".reshape(shape)[()]" if elementwise else ".T" if axes == NODE | TIME else ""
        returned.append(f'_finite("{formula.name}", {result}){layout}')
        index = "" if elementwise or not axes else f"[{', '.join(sorted(axes, reverse=True))}]"
        shapes.append(f"{result}{index}")
    text = docstring(
        [
            formula.summary,
            "\n".join(f"{name} = {as_text(value)}" for name, value in formula.results.items()),
            _described(block.arguments),
            stated,
            f"Returns {', '.join(shapes)}. Operations: {block.operations}.",
        ]
    )
    body = [
        *text,
        *_conversions(block.arguments),
        *checks,
        f"({''.join(f'{result}, ' for result in block.results)}) = {call}",
        f"return {', '.join(returned)}",
    ]
    kinds = [
        "Array" if block.axes[result] and not elementwise else "Any" for result in block.results
    ]
    returns = f"tuple[{', '.join(kinds)}]" if len(kinds) > 1 else kinds[0]
    header = f"def {formula.name}({', '.join(_signature(block.arguments))}) -> {returns}:"
    return [header, *indented(body), "", *kernel]


def _integrator(dynamics: Dynamics, stepper: Stepper, backend: str) -> list[str]:
    name, graded = dynamics.name, dynamics.small is not None
    arguments = (
        Argument(sp.Symbol("t"), Kind.TIMES),
        *(Argument(state, Kind.NODES) for state in stepper.states),
        *stepper.setup.arguments,
    )
    names = dict(zip((*dynamics.rates, *dynamics.parameters), arguments[1:], strict=True))
    stated, checks = requirements(dynamics.requires, names, backend, dynamics.rates)
    setup, call = _kernel(f"_{name}_constants", stepper.setup, backend, once=True)
    states = "".join(f"{state}, " for state in stepper.states)
    several = len(stepper.states) > 1
    axes = ["state"] * several + ["order"] * graded + ["time", "node"]
    pick = f"[{':' if several else 0}{'' if graded else ', 0'}]"
    text = docstring(
        [
            dynamics.summary,
            "\n".join(f"d{as_text(x)}/dt = {as_text(rate)}" for x, rate in dynamics.rates.items()),
            _described(arguments),
            stated,
            f"The states are given at time 0. Returns an array [{', '.join(axes)}].",
        ]
    )
    linked = any(argument.kind is Kind.LINKS for argument in arguments)
    layout = f"({len(stepper.kept)}, {len(stepper.scratch)})"
    widest = max((len(x.args) for _, x, _ in stepper.rules if isinstance(x, SpreadRows)), default=0)
    spread = ("None", "_spread_row", "_spread_rows")[min(widest, 2)]
    any_order = graded and dynamics.order is None
    body = [
        *text,
        *_conversions(arguments),
        *checks,
        *([] if linked else ["links = _no_links(n_nodes)"]),
        f"constants = {call}",
        f"out = _integrate(_{name}_steps, {layout}, {spread}, ({states}), constants, links, t, "
        f"{'order' if any_order else dynamics.order or 0}, control)",
        f"return np.asarray(out{pick})",
    ]
    signature = [
        *_signature(arguments),
        *["order: int"] * any_order,
        "control: Control | None = None",
    ]
    header = f"def {name}({', '.join(signature)}) -> Array:"
    return [header, *indented(body), "", *setup, "", *_steps(name, stepper, backend)]


def _steps(name: str, stepper: Stepper, backend: str) -> list[str]:
    """The kernel: each step fills in the Taylor coefficients, then moves along the polynomial."""
    printer = _PRINTERS[backend]

    def place(symbol: sp.Symbol, power: str = "power", order: str = "order") -> str:
        if symbol in stepper.kept:
            return f"series[{symbol}, {power}, {order}, {printer.EACH_NODE}]"
        return f"scratch[{symbol}, {printer.EACH_NODE}]"

    def code(value: sp.Expr) -> str:
        references = {symbol: place(symbol) for symbol in (*stepper.kept, *stepper.scratch)}
        for constant in stepper.setup.results:
            references[constant] = f"constants[{constant}, {printer.EACH_NODE}]"
        for call in value.atoms(series.Leading):
            references[call] = place(call.args[0], "0", "0")
        for call in value.atoms(series.Shifted):
            references[call] = f"({place(call.args[0], order='order - 1')} if order else 0)"
        return python(value, backend, references)

    def row(symbol: sp.Symbol) -> str:
        return place(symbol).rpartition(",")[0] + "]"

    body: list[str] = []
    pending: list[str] = []
    for target, value, start in stepper.rules:
        if not isinstance(value, series.Cauchy | SpreadRows):
            right = code(value) if start is None else f"{code(value)} if degree else {code(start)}"
            pending.append(f"{place(target)} = {right}")
            continue
        body += printer.over_nodes(pending) if pending else []
        pending = []
        if isinstance(value, SpreadRows):
            body.append(
                f"_call(_travel, (scratch, {target}, {len(value.args)}, links, room), _spread_any)"
            )
        else:
            a, b, first = value.args
            body.append(
                f"_call(_multiply, ({row(target)}, series, {a}, {b}, power, order, {first}), "
                "_cauchy)"
            )
    for state, rate in zip(stepper.states, stepper.rates, strict=True):
        pending.append(f"{place(state, 'power + 1')} = step * ({code(rate)})")
    body += printer.over_nodes(pending)
    if any(re.search(r"\bunit\b", line) for line in body):
        body.insert(0, "unit = 0 if power + order else 1")
    if any(re.search(r"\bdegree\b", line) for line in body):
        body.insert(0, "degree = power + order")
    slots = [
        f"{', '.join(map(str, group))} = {', '.join(map(str, range(len(group))))}"
        for group in (stepper.kept, stepper.scratch, stepper.setup.results)
        if group
    ]
    guards = (("_reach", stepper.watched), ("_exponent_reach", stepper.exponents))
    reaches = [f"{guard}(series, {symbol})" for guard, group in guards for symbol in group]
    reaches += [
        f"max(_power_reach(series, {base}, {scaled}), _share_of_time(clock, times, 1e-4))"
        for base, scaled in stepper.powers
    ]
    reach = ", ".join(reaches + ["_share_of_time(clock, times, 4.0)"] * stepper.ramps)
    loop = [
        "for power in range(series.shape[1] - 1):",
        "    step = clock.step / (power + 1)",
        "    for order in range(series.shape[2]):",
        *indented(indented(body)),
        *([f"clock.reach = min(100.0, {reach})"] if reach else []),
        "_call(_move, (series, times, clock, _run), _advance)",
        "if clock.is_over:",
        "    return",
    ]
    arrays = ("series", "scratch", "constants", "times")
    others = ("clock: Any", "_run: Any", "room: Array", "links: Any", "routines: Any", "steps: int")
    parameters = ", ".join([*(f"{array}: Array" for array in arrays), *others])
    sizes = ["n_nodes = series.shape[3]"] if printer is loop_printer else []
    lines = ["_move, _multiply, _travel = routines", *slots, *sizes]
    lines += ["for _ in range(steps):", *indented(loop)]
    return ["@_in_place", f"def _{name}_steps({parameters}) -> None:", *indented(lines)]
