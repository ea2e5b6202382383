"""What a derivation hands to the code generator."""

from dataclasses import dataclass

import sympy as sp


@dataclass(frozen=True)
class Spec:
    """One generated function. Each kind registers its printer with `codegen.functions.sources`."""

    name: str
    summary: str


@dataclass(frozen=True)
class Formula(Spec):
    """A closed form, to become one function.

    `arguments` are written as in `symbols`: `t`, plain symbols, `x[i]`, and at most one `w[i, j]`.
    Results are indexed `[time, node]`, less the axes that they do not depend on. A formula with
    no node in it broadcasts all its arguments against each other instead.
    The function checks the sign that an argument's symbol assumes, and the inequalities in
    `requires`.
    """

    arguments: tuple[sp.Expr, ...]
    results: dict[str, sp.Expr]
    requires: tuple[sp.Basic, ...] = ()


@dataclass(frozen=True)
class Dynamics(Spec):
    """Differential equations on a network, to become one function that integrates them.

    `rates` maps each state `x[i]` to its time derivative. With `small`, the function returns the
    terms of the solution's series in that symbol, to any order. With `order` as well, it returns
    those through that order, and takes no argument for it.
    """

    rates: dict[sp.Indexed, sp.Expr]
    parameters: tuple[sp.Expr, ...]
    small: sp.Symbol | None = None
    order: int | None = None


@dataclass(frozen=True)
class Module:
    """The functions that go into one file for each back end; `command` writes them again."""

    name: str
    command: str
    summary: str
    functions: tuple[Spec, ...]
    backends: tuple[str, ...] = ("numpy", "numba", "mpmath")
