"""The symbols that all topics share.

A plain symbol is one number, `x[i]` is one number a node, and `w[i, j]` is a weight on the link
from node j to node i. Formulas are written for node i, and sum over j. Further
indices, as in `x[i, a]`, run over groups, and are counted from 1.
"""

from collections.abc import Callable

import sympy as sp

t = sp.Symbol("t", nonnegative=True)
epsilon = sp.Symbol("epsilon")
i, j = sp.symbols("i j", integer=True)
k = sp.Symbol("k", integer=True, positive=True)
l = sp.Symbol("l", integer=True)
M = sp.Symbol("M", integer=True, positive=True)
NODES = sp.Tuple(j, 1, M)

Line = tuple[sp.Expr, sp.Expr]  # the two sides of an equation
Range = tuple[int, int]  # the first and the last value of an index of a group


class Orders(sp.IndexedBase):
    """The terms of a series: `x[i, k]` is the term of order k at node i."""


def over_nodes(summand: sp.Expr) -> sp.Expr:
    """The sum over all nodes j."""
    return sp.Sum(summand, NODES)


def at_neighbour(expr: sp.Expr) -> sp.Expr:
    """A quantity of node i, taken at node j."""
    return expr.xreplace({i: j})


def at_both_ends(values: dict[sp.Expr, sp.Expr]) -> dict[sp.Expr, sp.Expr]:
    """Extend a substitution for node i to node j."""
    return {at_neighbour(old): at_neighbour(new) for old, new in values.items()} | values


def distinct_parts(
    expr: sp.Basic, is_whole: Callable[[sp.Basic], bool] = lambda _: False
) -> set[sp.Basic]:
    """All subexpressions, but for those within a whole one. A repeated one is entered once."""
    found, waiting = {expr}, [expr]
    while waiting:
        if not is_whole(part := waiting.pop()):
            waiting += (new := set(part.args) - found)
            found |= new
    return found
