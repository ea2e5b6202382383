"""The intermediate form as whole-array NumPy statements."""

import sympy as sp

from epiderive.codegen.expressions import python
from epiderive.codegen.ir import (
    NODE,
    ROWS,
    TIME,
    Assign,
    AtEnd,
    Block,
    Kind,
    LinkProduct,
    LinkSum,
    Total,
)


def end_name(end: sp.Expr) -> str:
    return "rows" if end == ROWS else "columns"


def block_body(block: Block, backend: str) -> list[str]:
    """The lines of a function that works out a block's results, laid out `[node, time]`."""
    weights = {a.symbol: "weights" for a in block.arguments if a.kind is Kind.LINKS}
    lines = []
    for statement in block.statements:
        code = _value(statement, block, backend, weights)
        used = (block.axes[symbol] for symbol in statement.value.free_symbols)
        if block.axes[statement.target] == NODE and not any(used):
            code = f"np.full(n_nodes, {code}, dtype=float)"
        lines.append(f"{statement.target} = {code}")
    return lines


def _value(statement: Assign, block: Block, backend: str, weights: dict[sp.Symbol, str]) -> str:
    value = statement.value
    names = [weights.get(part, str(part)) for part in value.args]
    if isinstance(value, AtEnd):
        return f"{names[0]}[{end_name(value.args[1])}]"
    if isinstance(value, Total):
        return f"{names[0]}.sum(axis=0)"
    if isinstance(value, LinkSum):
        return f"_link_sum({names[0]}, {end_name(value.args[1])}, n_nodes)"
    if isinstance(value, LinkProduct):
        onto, origin = end_name(value.args[2]), end_name(1 - value.args[2])
        return f"_link_product({names[0]}, {onto}, {origin}, {names[1]})"
    references = dict(weights)
    if block.axes[statement.target] > TIME:
        for symbol in value.free_symbols:
            if block.axes[symbol] and not block.axes[symbol] & TIME:
                references[symbol] = f"{weights.get(symbol, symbol)}[:, None]"
    return python(value, backend, references)


def over_nodes(lines: list[str]) -> list[str]:
    """Statements that each run on all nodes at once."""
    return lines


EACH_NODE = ":"
