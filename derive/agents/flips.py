"""An operator on all configurations, as what it does to one agent given the others."""

from dataclasses import dataclass

import sympy as sp

from epiderive.derive.agents import algebra
from epiderive.derive.agents.algebra import NUMBER
from epiderive.derive.agents.model import GraphOperator, j, k
from epiderive.derive.specs import Spec
from epiderive.derive.steps import DerivationError

# The summed weight of the links from infected agents to this one.
exposure = sp.Symbol("exposure", real=True)


@dataclass(frozen=True)
class Flips(Spec):
    """A sum over agents of 2 x 2 matrices, to become one function that returns the operator.

    `elements[after][before]` acts on one agent's state. It is linear in `exposure`, and may hold
    the `parameters`, each of which is one number or one an agent.
    """

    elements: tuple[tuple[sp.Expr, ...], ...]
    parameters: tuple[sp.Symbol, ...]


def one_agent(operator: GraphOperator) -> sp.Matrix:
    """The matrix [after, before] of agent j, once the sum over its neighbours is done."""
    found = {word: value for (word,), value in algebra.terms(operator.own, j).items()}
    for (word, other), value in algebra.terms(operator.with_links(1).link, j, k).items():
        if other != NUMBER:
            raise DerivationError("a link must act only while the agent at its start is infected")
        found[word] = found.get(word, sp.S.Zero) + value * exposure
    return sp.Matrix(
        2,
        2,
        lambda after, before: sp.Add(
            *(
                value * algebra.element(word, int(after), int(before))
                for word, value in found.items()
            )
        ),
    )
