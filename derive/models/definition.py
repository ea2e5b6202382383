"""A model as rates within one node, and the equations on a network that follow from them."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import sympy as sp

from epiderive.derive.calls import (
    AcrossNodes,
    Extreme,
    net_arrivals,
    omega,
    step,
    with_commuting,
)
from epiderive.derive.symbols import Range, epsilon, i, over_nodes, t

__all__ = ["POPULATION", "Definition", "Event", "Flow", "Rates", "Table", "net_arrivals", "omega"]

POPULATION = sp.Symbol("N")

# The equations on a network use these names themselves.
TAKEN = frozenset({"t", "i", "j", "k", "l", "M", "epsilon", "omega"})

Rates = Mapping[sp.Indexed, sp.Expr]
Table = Mapping[sp.Symbol, sp.Expr]
Label = str | int


def _unused(name: str, taken: Iterable[str]) -> str:
    """The name, with as many primes as set it apart; SymPy prints them as such in LaTeX."""
    return _unused(name + "prime", taken) if name in taken else name


def symbol_of(member: sp.Expr) -> sp.Symbol:
    """S, of S[a] or of S."""
    return member.base.label if member.is_Indexed else member


def substituted(expr: sp.Expr, value: Callable[[sp.Expr], sp.Expr | None]) -> sp.Expr:
    """With `value(x)` for each x such as S or S[a], unless that is None. Sums of 0 are dropped."""
    if expr.is_Symbol or expr.is_Indexed:
        return expr if (new := value(expr)) is None else new
    parts = tuple(substituted(part, value) for part in expr.args)
    if isinstance(expr, sp.Sum) and parts[0] == 0:
        return sp.S.Zero
    return expr if parts == expr.args else expr.func(*parts)


def emptied(expr: sp.Expr, symbols: Iterable[sp.Symbol]) -> sp.Expr:
    """With all members of these compartments at 0. No other quantity is taken to be negative."""

    def decided(extreme: Extreme) -> sp.Expr:
        gap = extreme.sign * (extreme.args[0] - extreme.args[1])
        gap = gap.xreplace({x: sp.Dummy(positive=True) for x in gap.atoms(sp.Symbol, sp.Indexed)})
        return (
            extreme.args[bool(gap.is_negative)] if gap.is_positive or gap.is_negative else extreme
        )

    chosen = set(symbols)
    rest = substituted(expr, lambda x: sp.S.Zero if symbol_of(x) in chosen else None)
    return rest.replace(lambda x: isinstance(x, Extreme) and 0 in x.args, decided)


@dataclass(frozen=True)
class Flow:
    """A rate or an amount as it was written, for each value of the indices in `limits`."""

    source: sp.Expr | None
    target: sp.Expr | None
    rate: sp.Expr
    limits: tuple[tuple[sp.Symbol, int, int], ...] = ()
    is_infection: bool = False


@dataclass(frozen=True)
class Event:
    """At each of the `times`, compartments change by `jumps`, which the `flows` add up to."""

    times: tuple[sp.Expr, ...]
    jumps: Table
    flows: tuple[Flow, ...]


@dataclass(frozen=True)
class Definition:
    """Expressions are in the compartments, the parameters, `POPULATION` and the time `t`.

    A name with groups stands in them with its indices, which count from 1. A table's entry for it
    is that of `member(name)`. The repr names users' checkpoints, and so has the first fields alone.
    """

    name: str
    parameters: tuple[sp.Symbol, ...]
    local: Table
    travel: Table = field(default_factory=dict)  # factors on the travel rates; 1 where not given
    infected: tuple[sp.Symbol, ...] = ()
    infections: Table = field(default_factory=dict)  # new infections, if the user says which
    disease_free: Table = field(default_factory=dict)
    flows: tuple[Flow, ...] = field(default=(), repr=False)  # which `local` adds up
    groups: tuple[tuple[str, tuple[Label, ...]], ...] = field(default=(), repr=False)
    shapes: tuple[tuple[sp.Indexed, tuple[str, ...]], ...] = field(default=(), repr=False)
    ranges: tuple[tuple[sp.Symbol, Range], ...] = field(default=(), repr=False)  # of all indices
    counters: tuple[sp.Symbol, ...] = field(default=(), repr=False)
    events: tuple[Event, ...] = field(default=(), repr=False)
    away: sp.Expr | None = field(default=None, repr=False)  # if people commute
    source: str = field(default="", repr=False)  # the file, if it says more than the repr

    @property
    def compartments(self) -> tuple[sp.Symbol, ...]:
        return tuple(self.local)

    @property
    def people(self) -> tuple[sp.Symbol, ...]:
        return tuple(x for x in self.local if x not in self.counters)

    @property
    def constants(self) -> tuple[sp.Symbol, ...]:
        return (*self.parameters, POPULATION)

    def member(self, symbol: sp.Symbol) -> sp.Expr:
        """S[a] for a name with groups, and else the name."""
        return next((x for x, _ in self.shapes if symbol_of(x) == symbol), symbol)

    def groups_of(self, symbol: sp.Symbol) -> tuple[str, ...]:
        return dict(self.shapes).get(self.member(symbol), ())

    def members(self, symbol: sp.Symbol) -> list[tuple[Label, ...]]:
        """The labels along each of a name's groups."""
        return [dict(self.groups)[group] for group in self.groups_of(symbol)]

    def shape(self, symbol: sp.Symbol) -> tuple[int, ...]:
        return tuple(map(len, self.members(symbol)))

    def mobility(self, compartment: sp.Symbol) -> sp.Expr:
        if self.away is not None or compartment in self.counters:
            return sp.S.Zero
        return self.travel.get(compartment, sp.S.One)

    @cached_property
    def formulas(self) -> sp.Tuple:
        """All that the rates on a network are made of."""
        return sp.Tuple(*self.local.values(), *self.travel.values(), self.away or 0)

    @property
    def is_timed(self) -> bool:
        return bool(self.events or self.formulas.has(t))

    @property
    def is_plain(self) -> bool:
        """Whether each node has a smooth, autonomous ODE of single numbers."""
        rich = self.formulas.has(step, Extreme, AcrossNodes, sp.sin, sp.cos, sp.tanh)
        return not (self.is_timed or self.shapes or rich)

    @cached_property
    def labels(self) -> dict[sp.Symbol, str]:
        """What each symbol is called in the equations on a network."""
        symbols = (*self.compartments, *self.constants)
        taken = TAKEN | {symbol.name for symbol in symbols}
        return {x: _unused(x.name, taken) if x.name in TAKEN else x.name for x in symbols}

    def new_name(self, wanted: str) -> str:
        """A name for a derived quantity that is not one of the model's."""
        taken = TAKEN | set(self.labels.values()) | {index.name for index, _ in self.ranges}
        # u_1 would be printed as a model's u1 is.
        return _unused(wanted, taken | {re.sub(r"(?<=\D)(?<!_)(\d+)", r"_\1", x) for x in taken})

    def at_node(self, expr: sp.Expr, more: Table | None = None) -> sp.Expr:
        """The expression at node i; `more` gives the place of further symbols."""
        places = {symbol: sp.IndexedBase(label)[i] for symbol, label in self.labels.items()}
        places |= {x: places[symbol_of(x)].base[i, *x.indices] for x in expr.atoms(sp.Indexed)}
        return expr.xreplace(places | dict(more or {}))

    def placed(self, symbol: sp.Symbol) -> sp.Indexed:
        """A compartment or a parameter at node i, with the indices of its groups."""
        return self.at_node(self.member(symbol))

    def on_network(self, expr: sp.Expr, speed: sp.Expr = sp.S.One) -> sp.Expr:
        """A formula at node i, with epsilon as the strength of commuting."""
        if self.away is None:
            return self.at_node(expr)
        return with_commuting(self.at_node(expr), epsilon, speed * self.at_node(self.away))

    def rates(self, speed: sp.Expr = sp.S.One) -> Rates:
        """The rate of change of each compartment, with epsilon as the strength of travel.

        `speed` is a further factor on the travel out of node i.
        """
        rates = {}
        for x, local in self.local.items():
            moving = speed * self.at_node(self.mobility(x)) * self.placed(x)
            travel = over_nodes(net_arrivals(moving)) if moving != 0 else 0
            rates[self.placed(x)] = self.on_network(local, speed) + epsilon * travel
        return rates

    def positive(self) -> dict[sp.Symbol, sp.Symbol]:
        """Stand-ins that let SymPy know that every quantity is positive."""
        return {x: sp.Symbol(x.name, positive=True) for x in self.labels}
