"""A relation as goals: expressions that must have a certain sign throughout a domain."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import sympy as sp

from epiderive.derive.parsing.choices import Choices
from epiderive.derive.parsing.grammar import Node
from epiderive.verify.checker.domain import ALLOWED, NONNEGATIVE, ZERO, Domain, Fact, Signs
from epiderive.verify.checker.matrices import as_matrix


@dataclass(frozen=True)
class Goal:
    """`residual` must have one of `signs`. The sides are what a counterexample shows."""

    lhs: sp.Expr
    rhs: sp.Expr
    residual: sp.Expr
    signs: Signs = ZERO
    place: str = ""
    remark: str = ""

    def changed(self, change: Callable[[sp.Expr], sp.Expr]) -> "Goal":
        return replace(
            self, lhs=change(self.lhs), rhs=change(self.rhs), residual=change(self.residual)
        )


@dataclass(frozen=True)
class Case:
    values: Mapping[str, int]
    domain: Domain
    goals: list[Goal]
    families: Mapping[str, list[Fact]]  # facts about MEMBER, which hold for each x[i]
    doubt: str = ""  # why a counterexample found here would not count
    aside: tuple[Fact, ...] = ()  # the assumptions that do not reach the claim


def entries(sign: str, lhs: Any, rhs: Any, node: Node) -> Iterator[tuple[sp.Expr, sp.Expr, str]]:
    """The relations between numbers that one between matrices stands for, with their places."""
    if not (lhs.is_Matrix or rhs.is_Matrix):
        yield lhs, rhs, ""
        return
    rows, columns = (lhs if lhs.is_Matrix else rhs).shape
    if (
        lhs.is_Matrix
        and rhs.is_Matrix
        and 1 in lhs.shape
        and rhs.shape == (columns, rows) != lhs.shape
    ):
        raise node.ambiguous("a row against a column", "two lists", "transpose one side")
    for side in (lhs, rhs):
        if (side.shape != (rows, columns)) if side.is_Matrix else (side != 0 and rows != columns):
            raise node.error("the two sides differ in shape")
    if sign not in ("=", "!=") and any(not side.is_Matrix and side != 0 for side in (lhs, rhs)):
        raise node.ambiguous("that number in each entry", "times the identity", "write a matrix")
    lhs, rhs = (x if x.is_Matrix else as_matrix(x, rows, columns) for x in (lhs, rhs))
    if sign == "!=":
        yield sp.Add(*(sp.Abs(x) for x in lhs - rhs)), sp.S.Zero, "the distance of the matrices"
        return
    for row in range(rows):
        for column in range(columns):
            label = f"entry {row + 1}" + f", {column + 1}" * (columns > 1)
            yield lhs[row, column], rhs[row, column], label


def goal_of(sign: str, lhs: sp.Expr, rhs: sp.Expr, node: Node, choices: Choices) -> Goal:
    if sign == "~=":
        return _rounded(lhs, rhs, node, choices)
    if lhs.is_infinite or rhs.is_infinite:
        # The arctangent takes an infinite limit to a finite one.
        lhs, rhs = (
            sp.Limit(sp.atan(x.args[0]), *x.args[1:]) if isinstance(x, sp.Limit) else sp.atan(x)
            for x in (lhs, rhs)
        )
        return Goal(lhs, rhs, lhs - rhs, ALLOWED[sign], "the arctangents of both sides")
    return Goal(lhs, rhs, lhs - rhs, ALLOWED[sign])


def _rounded(lhs: sp.Expr, rhs: sp.Expr, node: Node, choices: Choices) -> Goal:
    figure = node.children[0] if node.kind == "negate" else node
    if figure.kind != "number":
        raise node.error("after ~= stands a number, which is right to its last digit")
    number = Decimal(figure.value)
    if figure.value.isdigit() and figure.value.endswith("0") and number:
        question = "whether the zeros at the end of the figure count as digits"
        number = number.normalize() if choices.second(question, even=False) else number
    half = sp.Rational(10) ** int(number.as_tuple().exponent) / 2
    remark = "the figure is right to its last digit"
    return Goal(lhs, rhs, half**2 - (lhs - rhs) ** 2, NONNEGATIVE, remark=remark)
