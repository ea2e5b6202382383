"""The intermediate form as explicit loops, for Numba to compile and for mpmath to run."""

import re
from itertools import groupby

import sympy as sp

from epiderive.codegen.array_printer import end_name
from epiderive.codegen.expressions import python
from epiderive.codegen.ir import (
    REDUCTIONS,
    ROWS,
    Assign,
    AtEnd,
    Axes,
    Block,
    Kind,
    LinkProduct,
    LinkSum,
    Total,
)
from epiderive.codegen.lowering import loop_axes

# Time is innermost, so that a link's indices are read once for all times.
_INDEX = {"node": "node", "link": "link", "time": "when"}
_LENGTH = {"node": "n_nodes", "link": "len(weights)", "time": "n_times"}

EACH_NODE = "node"


def indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def over_nodes(lines: list[str]) -> list[str]:
    """Statements that share one loop over the nodes."""
    return ["for node in range(n_nodes):", *indented(lines)]


def block_body(block: Block, backend: str) -> list[str]:
    """The lines of a function that works out a block's results, laid out `[node, time]`."""
    loops = _fused(block)
    # A value that is used only in the loop that makes it never becomes an array.
    stored = {*block.results, *(argument.symbol for argument in block.arguments)}
    for loop in loops:
        made = {s.target for s in loop if not isinstance(s.value, REDUCTIONS)}
        stored |= {s.target for s in loop} - made
        for statement in loop:
            stored |= statement.value.free_symbols - made
    weights = {argument.symbol for argument in block.arguments if argument.kind is Kind.LINKS}

    def element(symbol: sp.Symbol, node: str = "node") -> str:
        name = "weights" if symbol in weights else str(symbol)
        index = [(_INDEX | {"node": node})[axis] for axis in _in_order(block.axes[symbol])]
        return f"{name}[{', '.join(index)}]" if index and symbol in stored else name

    def line(statement: Assign) -> str:
        target, value = statement.target, statement.value
        if isinstance(value, AtEnd):
            return f"{element(target)} = {element(value.args[0], _at(value.args[1]))}"
        if isinstance(value, Total):
            return f"{element(target)} += {element(value.args[0])}"
        if isinstance(value, LinkSum):
            return f"{element(target, _at(value.args[1]))} += {element(value.args[0])}"
        if isinstance(value, LinkProduct):
            weight, source, end = value.args
            product = f"{element(weight)} * {element(source, _at(1 - end))}"
            return f"{element(target, _at(end))} += {product}"
        references = {symbol: element(symbol) for symbol in value.free_symbols}
        return f"{element(target)} = {python(value, backend, references)}"

    lines = []
    for loop in loops:
        for statement in loop:
            shape = "".join(
                f"{_LENGTH[axis]}, " for axis in _in_order(block.axes[statement.target])
            )
            if isinstance(statement.value, REDUCTIONS):
                lines.append(f"{statement.target} = " + (f"_zeros(({shape}))" if shape else "0.0"))
            elif shape and statement.target in stored:
                lines.append(f"{statement.target} = _empty(({shape}))")
        # Numba's support code does these faster than a loop can.
        products = [s for s in loop if backend == "numba" and _is_row_product(s)]
        for product in products:
            weight, source = ("weights" if x in weights else x for x in product.value.args[:2])
            given = f"{product.target}, {weight}, rows, columns, {source}.ravel()"
            lines.append(f"_add_row_products({given})")
        if not (body := [line(statement) for statement in loop if statement not in products]):
            continue
        for axis in reversed(_in_order(loop_axes(loop[0], block))):
            body = [f"for {_INDEX[axis]} in range({_LENGTH[axis]}):", *indented(body)]
            if axis == "time":
                body = _loads_first(body)
        lines += body
    return lines


def _is_row_product(statement: Assign) -> bool:
    return isinstance(statement.value, LinkProduct) and bool(statement.value.args[2] == ROWS)


def _loads_first(loop: list[str]) -> list[str]:
    """Read before the loop over time what does not change in it, or it cannot use SIMD."""
    load = re.compile(r"\b(\w+)\[(node|link)\]")
    found = dict.fromkeys(load.findall("\n".join(loop)))
    reads = [f"_{name}_here = {name}[{index}]" for name, index in found]
    return [*reads, *(load.sub(r"_\1_here", line) for line in loop)]


def _at(end: sp.Expr) -> str:
    return f"{end_name(end)}[link]"


def _in_order(axes: Axes) -> list[str]:
    return [axis for axis in _INDEX if axis in axes]


def _fused(block: Block) -> list[list[Assign]]:
    """Runs of statements that can share a loop: none reads a sum that the loop still adds to."""
    loops: list[list[Assign]] = []
    for _, run in groupby(block.statements, lambda statement: loop_axes(statement, block)):
        loops.append([])
        for statement in run:
            sums = {s.target for s in loops[-1] if isinstance(s.value, REDUCTIONS)}
            if statement.value.free_symbols & sums:
                loops.append([])
            loops[-1].append(statement)
    return loops
