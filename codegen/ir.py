"""The intermediate form: assignments to arrays with named axes, in the order that they run."""

import keyword
import re
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from math import prod

import sympy as sp

from epiderive.core.errors import InputError
from epiderive.derive.recurrence import Member, Series
from epiderive.derive.symbols import Range


class GenerationError(InputError):
    """A formula cannot be turned into code."""


Axes = frozenset[str]
SCALAR: Axes = frozenset()
TIME: Axes = frozenset({"time"})
NODE: Axes = frozenset({"node"})
LINK: Axes = frozenset({"link"})


class AtEnd(sp.Function):
    """A node array at one end of each link; arguments (array, ROWS or COLUMNS)."""


class LinkSum(sp.Function):
    """The sum of a link array over the links at each node; arguments (array, end)."""


class LinkProduct(sp.Function):
    """A sparse product; arguments (weight on links, array on nodes, the end that receives)."""


class Total(sp.Function):
    """The sum of a node array over all nodes."""


class SpreadRows(sp.Function):
    """Replaces scratch series that lie side by side by their products with the links."""


class GatherRows(SpreadRows):
    """The same, with the links reversed."""


class Side(sp.Function):
    """1 while a switch is on, and else 0; arguments (its row, and the node if it depends on it)."""


ROWS, COLUMNS = sp.S.Zero, sp.S.One
REDUCTIONS = (LinkSum, LinkProduct, Total)


@dataclass(frozen=True)
class Assign:
    """`target = value`, where the value is elementwise, or is one reduction or `AtEnd`."""

    target: sp.Symbol
    value: sp.Expr


class Kind(Enum):
    """What a caller passes for an argument."""

    NUMBER = "one number"
    TIMES = "a sequence of times"
    NODES = "one number, or one a node"
    GROUPS = "one number, or an array [group, ...] with or without a last axis for the nodes"
    LINKS = "a square matrix, dense or sparse. [i, j] is to node i from node j"
    ANY = "a number or an array; these broadcast together"


@dataclass(frozen=True)
class Argument:
    symbol: sp.Symbol
    kind: Kind
    shape: tuple[int, ...] = ()  # of its groups


@dataclass(frozen=True)
class Block:
    """Straight-line array code from arguments to results."""

    arguments: tuple[Argument, ...]
    statements: tuple[Assign, ...]
    results: tuple[sp.Symbol, ...]
    axes: dict[sp.Symbol, Axes]

    @property
    def operations(self) -> int:
        return sum(int(sp.count_ops(statement.value)) for statement in self.statements)


@dataclass(frozen=True)
class Stepper:
    """A Taylor recurrence in time. `setup` and `grouped` work out the constants that it uses.

    Series and constants are symbols, or `Member`s with indices that run over their `ranges`.
    """

    arguments: tuple[Argument, ...]  # the states, and then the parameters
    setup: Block
    grouped: tuple[tuple[Series, sp.Expr], ...]  # constants that need groups or switches
    ranges: dict[sp.Symbol, Range]
    states: tuple[Series, ...]
    kept: tuple[Series, ...]  # series whose earlier coefficients are read; states come first
    scratch: tuple[Series, ...]
    rules: tuple[tuple[Series, sp.Expr, sp.Expr | None], ...]
    rates: tuple[sp.Expr, ...]
    watched: tuple[Series, ...] = ()  # kept series that must converge over each step
    exponents: tuple[Series, ...] = ()  # kept series that must not change much in a step
    powers: tuple[tuple[Series, Series], ...] = ()  # b and n b, where b^n must not either
    ramps: bool = False  # whether the first steps are short
    switches: tuple[Series, ...] = ()  # the arguments of steps, which lie side by side
    in_rates: int = 0  # so many of those are in the rates; the others serve events alone
    events: tuple[tuple[Series, tuple[tuple[Series, Series], ...]], ...] = ()  # (at, (state, jump))
    divisors: tuple[Series, ...] = ()  # kept series that must not come near 0 in a step

    def limits(self, series: sp.Expr) -> list[tuple[sp.Symbol, int, int]]:
        """The loops over a family's members."""
        places = series.args[1:] if isinstance(series, Member) else ()
        free = dict.fromkeys(index for place in places for index in place.free_symbols)
        return [(index, *self.ranges[index]) for index in free]

    def size(self, series: Series) -> int:
        return prod(last - first + 1 for _, first, last in self.limits(series))


def flat_place(places: Iterable[sp.Expr], ranges: Iterable[Range]) -> sp.Expr:
    """Where a member lies among those of its family, from 0."""
    position = sp.S.Zero
    for place, (first, last) in zip(places, ranges, strict=True):
        position = position * (last - first + 1) + place - first
    return position


# What the printed code calls its own variables, and the builtins that it calls.
_RESERVED = frozenset(
    """np mp ir cgutils intrinsic operator cast cache Fraction math sparse numba sys
    node when link power order degree unit step steps links rows
    columns column_sums weights n_nodes n_times shape series scratch constants times out size
    settings clock room routines control Links Control Ode Array ArrayLike Any range len abs max min
    float int bool tuple sum moment sides changes stops partial setup""".split()  # noqa: SIM905
)


class Names:
    """Hands out symbols whose names are distinct, and safe to print as Python."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = set(_RESERVED) | set(taken)

    def new(self, wanted: str) -> sp.Symbol:
        stem = re.sub(r"[^A-Za-z0-9_]", "_", wanted).lstrip("_0123456789") or "x"
        if keyword.iskeyword(stem) or stem in _RESERVED:
            stem += "_"
        name, count = stem, 1
        while name in self._taken:
            count += 1
            name = f"{stem}{count}"
        self._taken.add(name)
        return sp.Symbol(name)
