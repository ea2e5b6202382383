"""Printed operators as explicit matrices, which share nothing with the algebra of words."""

from collections.abc import Callable, Mapping
from functools import reduce
from operator import add, mul
from typing import TypeVar

import sympy as sp

from epiderive.derive.agents.model import N, j, k
from epiderive.derive.proofs import require
from epiderive.derive.steps import DerivationError

Value = TypeVar("Value")

# Rows and columns are (susceptible, infected).
_RAISE = sp.Matrix([[0, 0], [1, 0]])
_NUMBER = _RAISE * _RAISE.T
_ONE_AGENT = {"sigma^+": _RAISE, "sigma^-": _RAISE.T, "n": _NUMBER}
_ONE_AGENT |= {"sigma^x": _RAISE + _RAISE.T, "sigma^z": 2 * _NUMBER - sp.eye(2)}


def evaluated(
    expr: sp.Expr, operator: Callable[[sp.Expr], Value], number: Callable[[sp.Expr], Value]
) -> Value:
    """A polynomial in operators, in any algebra whose values add and multiply."""
    if expr.is_commutative:
        return number(expr)
    if expr.is_Add or expr.is_Mul:
        parts = (evaluated(part, operator, number) for part in expr.args)
        return reduce(add if expr.is_Add else mul, parts)
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        return reduce(mul, [evaluated(expr.base, operator, number)] * int(expr.exp))
    if not expr.is_Symbol:
        raise DerivationError(f"{expr} is no polynomial in operators")
    return operator(expr)


def as_matrix(expr: sp.Expr, places: Mapping[str, int]) -> sp.Matrix:
    """On the agents that `places` numbers. Agent 0 is the fastest index."""
    size = 1 + max(places.values())

    def operator(symbol: sp.Expr) -> sp.Matrix:
        name, _, agent = symbol.name.rpartition("_")
        factors = (_ONE_AGENT[name] if n == places[agent] else sp.eye(2) for n in range(size))
        return sp.Matrix(sp.kronecker_product(*reversed([*factors])))

    return evaluated(expr, operator, lambda value: value * sp.eye(2**size))


def link_and_own(total: sp.Expr, links: bool = True) -> sp.Matrix:
    """A sum over pairs and a sum over agents, as the two blocks that their summands make."""
    agents, pairs = frozenset([(j, 1, N)]), frozenset([(j, 1, N), (k, 1, N)])
    summands = dict.fromkeys([pairs] * links + [agents], sp.S.Zero)
    marks = {part: sp.Dummy() for part in total.atoms(sp.Sum)}
    marked = total.xreplace(marks)
    for part, mark in marks.items():
        factor = marked.diff(mark)
        require(factor.is_commutative and not factor.has(j, k, *marks.values()), "it is a sum")
        summands[frozenset(map(tuple, part.limits))] += factor * part.function
    summands[agents] += marked.xreplace(dict.fromkeys(marks.values(), sp.S.Zero)) / N
    own = as_matrix(summands[agents], {"j": 0})
    return sp.diag(as_matrix(summands[pairs], {"j": 0, "k": 1}), own) if links else own
