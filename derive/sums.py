"""Algebra on sums over nodes, with the number of nodes left symbolic."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import sympy as sp

from epiderive.derive.symbols import NODES, i, j


def node_sums(expr: sp.Expr) -> list[sp.Sum]:
    """The sums over j in an expression, in a fixed order."""
    found = (total for total in expr.atoms(sp.Sum) if total.limits == (NODES,))
    return sorted(found, key=sp.default_sort_key)


def split_sum(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Write an expression that is linear in its sums as `local + Σ_j summand`."""
    marks = {total: sp.Dummy() for total in node_sums(expr)}
    marked = expr.xreplace(marks)
    summand = sp.S.Zero
    for total, mark in marks.items():
        factor = marked.diff(mark)
        if factor.has(*marks.values()):
            raise ValueError(f"{expr} is not linear in its sums over nodes")
        summand += factor * total.function
    return marked.xreplace(dict.fromkeys(marks.values(), sp.S.Zero)), summand


@dataclass(frozen=True)
class Separated:
    """One term of a summand, as four factors that are worked out at different costs."""

    own: sp.Expr  # free of j: stands outside the sum
    weight: sp.Expr  # constant: once a link
    source: sp.Expr  # varies, free of i: once a node
    mixed: sp.Expr  # varies with both ends: once a link and time


def separate(summand: sp.Expr, varies: Callable[[sp.Expr], bool]) -> list[Separated]:
    """Split a summand into separated terms.

    Constant factors are not expanded, so a difference such as V_i - V_j keeps its digits.
    """
    grouped: dict[tuple[sp.Expr, ...], sp.Expr] = {}
    for factors in _products(summand, varies):
        own = weight = source = mixed = sp.S.One
        for factor in factors:
            if not factor.has(j):
                own *= factor
            elif not varies(factor):
                weight *= factor
            elif not factor.has(i):
                source *= factor
            else:
                mixed *= factor
        grouped[own, weight, mixed] = grouped.get((own, weight, mixed), sp.S.Zero) + source
    return [
        Separated(own, weight, source, mixed) for (own, weight, mixed), source in grouped.items()
    ]


def _products(expr: sp.Expr, varies: Callable[[sp.Expr], bool]) -> list[list[sp.Expr]]:
    """Multiply out only those sums that tie both ends of a link together."""
    if expr.is_Mul:
        choices = product(*(_products(factor, varies) for factor in expr.args))
        return [[factor for part in choice for factor in part] for choice in choices]
    tied = expr.has(i) and expr.has(j) and varies(expr)
    if expr.is_Add and (tied or len(links_in(expr)) > 1):
        return [factors for term in expr.args for factors in _products(term, varies)]
    return [[expr]]


def links_in(expr: sp.Expr) -> list[sp.Indexed]:
    """The link weights, `w[i, j]` or `w[j, i]`, in an expression."""
    found = (entry for entry in expr.atoms(sp.Indexed) if set(entry.indices) == {i, j})
    return sorted(found, key=sp.default_sort_key)
