"""What a derivation hands to the code generator."""

from dataclasses import dataclass, field

import sympy as sp

from epiderive.derive.symbols import Range


@dataclass(frozen=True)
class Spec:
    """One generated function. Each kind registers its printer with `codegen.functions.sources`."""

    name: str
    summary: str

    @property
    def functions(self) -> tuple[str, ...]:
        """The public names in the generated code."""
        return (self.name,)


class ZeroNetFlux(sp.Basic):
    """A requirement on (`w[i, j]`, `x[i]`): as much of x arrives at each node as leaves it."""


class AddsUpTo(sp.Basic):
    """A requirement on (`x`, total): the sum over i, which for `w[i, j]` is that of each column."""


@dataclass(frozen=True)
class Formula(Spec):
    """A closed form, to become one function.

    `arguments` are written as in `symbols`: `t`, plain symbols, `x[i]`, and at most one `w[i, j]`.
    Results are indexed `[time, node]`, less the axes that they do not depend on. A formula with
    no node in it broadcasts all its arguments against each other instead.
    The function checks the sign that an argument's symbol assumes, and all that it `requires`:
    inequalities, which for `w[i, j]` concern the links between different nodes; `ZeroNetFlux`;
    and `AddsUpTo`. `notation` gives the derivation's names for parts of the results; they name
    the variables in the code, and change nothing else.
    """

    arguments: tuple[sp.Expr, ...]
    results: dict[str, sp.Expr]
    requires: tuple[sp.Basic, ...] = ()
    notation: dict[str, sp.Expr] = field(default_factory=dict)


@dataclass(frozen=True)
class Dynamics(Spec):
    """Differential equations on a network, to become one function that integrates them.

    `rates` maps each state `x[i]` to its time derivative. With `small`, the function returns the
    terms of the solution's series in that symbol, to any order. With `order` as well, it returns
    those through that order, and takes no argument for it. `requires` is as in a `Formula`, and may
    concern the initial states.

    States and parameters may have groups, whose indices have `ranges`. Each of the `events` has
    its times, and what it adds to the states. If `is_changeable`, as it must be for events and
    switches, the function takes new values of the parameters for later times.
    """

    rates: dict[sp.Indexed, sp.Expr]
    parameters: tuple[sp.Expr, ...]
    small: sp.Symbol | None = None
    order: int | None = None
    requires: tuple[sp.Basic, ...] = ()
    ranges: dict[sp.Symbol, Range] = field(default_factory=dict)
    events: tuple[tuple[tuple[sp.Expr, ...], dict[sp.Indexed, sp.Expr]], ...] = ()
    is_changeable: bool = False

    @property
    def functions(self) -> tuple[str, ...]:
        """Equations that are solved whole also offer their rates and Jacobian to other solvers."""
        return (self.name,) if self.small else (self.name, f"{self.name}_ode")


@dataclass(frozen=True)
class Module:
    """The functions that go into one file for each back end; `command` writes them again."""

    name: str
    command: str
    summary: str
    functions: tuple[Spec, ...]
    backends: tuple[str, ...] = ("numpy", "numba", "mpmath")


def nonnegative(*arguments: sp.Expr) -> tuple[sp.Basic, ...]:
    return tuple(argument >= 0 for argument in arguments)


def mode_growth(growth: sp.Expr, eigenvalue: sp.Symbol, rates: tuple[sp.Symbol, ...]) -> Formula:
    """A mode's rate of growth. Generated functions are real, and an eigenvalue need not be."""
    real, imaginary = sp.symbols("real imaginary")
    value = sp.expand(growth.xreplace({eigenvalue: real + sp.I * imaginary}))
    return Formula(
        "mode_growth",
        "The rate at which a mode grows, and its angular frequency, from its eigenvalue's parts.",
        (real, imaginary, *rates),
        {"growth": value.coeff(sp.I, 0), "frequency": value.coeff(sp.I)},
        nonnegative(*rates),
    )
