"""A formula as a public function and its kernel."""

from functools import singledispatch
from types import ModuleType

from epiderive.codegen import array_printer, loop_printer
from epiderive.codegen.ir import (
    NODE,
    TIME,
    Argument,
    Block,
    GenerationError,
    Kind,
)
from epiderive.codegen.loop_printer import indented
from epiderive.codegen.lowering import lower_formula
from epiderive.codegen.requirements import requirements, signs
from epiderive.derive.specs import Formula, Spec
from epiderive.derive.steps import as_text

PRINTERS: dict[str, ModuleType] = {
    "numpy": array_printer,
    "numba": loop_printer,
    "mpmath": loop_printer,
}

# The links keep this sum, which a sweep would otherwise work out for each batch.
_LEAVING = "_link_sum(weights, columns, n_nodes)"


@singledispatch
def sources(spec: Spec, backends: tuple[str, ...]) -> dict[str, str]:
    """The code of one function in each back end, all from one intermediate form."""
    raise GenerationError(f"there is no printer for a {type(spec).__name__}")


@sources.register
def _formula_sources(spec: Formula, backends: tuple[str, ...]) -> dict[str, str]:
    block = lower_formula(spec)
    return {backend: "\n".join(_closed_form(spec, block, backend)) for backend in backends}


def docstring(paragraphs: list[str]) -> list[str]:
    """Text as a docstring, in which it stays text whatever it holds."""
    text = "\n\n".join(paragraph for paragraph in paragraphs if paragraph)
    text = text.replace("\\", "\\\\").replace('"', '\\"')
    text = "".join(char if char.isprintable() or char == "\n" else " " for char in text)
    return f'"""{text}\n"""'.split("\n")


def described(arguments: tuple[Argument, ...]) -> str:
    kinds = dict.fromkeys(argument.kind for argument in arguments)
    return "\n".join(
        f"{', '.join(str(a.symbol) for a in arguments if a.kind is kind)}: {kind.value}."
        for kind in kinds
    )


def signature(arguments: tuple[Argument, ...]) -> list[str]:
    return [f"{a.symbol}: {'Matrix' if a.kind is Kind.LINKS else 'Numbers'}" for a in arguments]


def conversions(arguments: tuple[Argument, ...]) -> list[str]:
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
    lines += [
        f'{a.symbol} = _grouped("{a.symbol}", {a.symbol}, {a.shape}, links.n_nodes)'
        for a in arguments
        if a.kind is Kind.GROUPS
    ]
    if named[Kind.ANY]:
        lines.append(f"n_nodes = len({named[Kind.ANY][0]})")
    elif named[Kind.LINKS] and not named[Kind.NODES]:
        lines.append("n_nodes = links.n_nodes")
    return lines


def kernel(name: str, block: Block, backend: str, once: bool = False) -> tuple[list[str], str]:
    """The function that evaluates a block, and the call of it; `once` leaves it uncompiled."""
    is_setup, once = once, once and backend == "numba"
    backend = "numpy" if once else backend
    given = {"n_nodes: int": "n_nodes"}
    body = PRINTERS[backend].block_body(block, backend)
    if is_setup and backend == "numpy" and any(_LEAVING in line for line in body):
        body = [line.replace(_LEAVING, "column_sums") for line in body]
        given["column_sums: Array"] = "links.column_sums"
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
    lines, call = kernel(f"_{formula.name}_kernel", block, backend)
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
            described(block.arguments),
            stated,
            f"Returns {', '.join(shapes)}. Operations: {block.operations}.",
        ]
    )
    body = [
        *text,
        *conversions(block.arguments),
        *checks,
        f"({''.join(f'{result}, ' for result in block.results)}) = {call}",
        f"return {', '.join(returned)}",
    ]
    kinds = [
        "Array" if block.axes[result] and not elementwise else "Any" for result in block.results
    ]
    returns = f"tuple[{', '.join(kinds)}]" if len(kinds) > 1 else kinds[0]
    header = f"def {formula.name}({', '.join(signature(block.arguments))}) -> {returns}:"
    return [header, *indented(body), "", *lines]
