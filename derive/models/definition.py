"""A model as rates within one node, and the equations on a network that follow from them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import sympy as sp

from epiderive.derive.symbols import at_neighbour, epsilon, i, j, over_nodes

omega = sp.IndexedBase("omega")
POPULATION = sp.Symbol("N")

# The equations on a network use these names themselves.
_TAKEN = frozenset({"t", "i", "j", "k", "l", "M", "epsilon", "omega"})

Rates = Mapping[sp.Indexed, sp.Expr]
Table = Mapping[sp.Symbol, sp.Expr]


def net_arrivals(people: sp.Expr) -> sp.Expr:
    """Arrivals at node i from node j, less departures the other way."""
    return omega[i, j] * at_neighbour(people) - omega[j, i] * people


def _unused(name: str, taken: Iterable[str]) -> str:
    """The name, with as many primes as set it apart; SymPy prints them as such in LaTeX."""
    return _unused(name + "prime", taken) if name in taken else name


@dataclass(frozen=True)
class Definition:
    """Expressions are in plain symbols: the compartments, the parameters and `POPULATION`."""

    name: str
    parameters: tuple[sp.Symbol, ...]
    local: Table
    travel: Table = field(default_factory=dict)  # factors on the travel rates; 1 where not given
    infected: tuple[sp.Symbol, ...] = ()
    infections: Table = field(default_factory=dict)  # new infections, if the user says which
    disease_free: Table = field(default_factory=dict)

    @property
    def compartments(self) -> tuple[sp.Symbol, ...]:
        return tuple(self.local)

    @property
    def constants(self) -> tuple[sp.Symbol, ...]:
        return (*self.parameters, POPULATION)

    def mobility(self, compartment: sp.Symbol) -> sp.Expr:
        return self.travel.get(compartment, sp.S.One)

    @cached_property
    def labels(self) -> dict[sp.Symbol, str]:
        """What each symbol is called in the equations on a network."""
        symbols = (*self.compartments, *self.constants)
        taken = _TAKEN | {symbol.name for symbol in symbols}
        return {x: _unused(x.name, taken) if x.name in _TAKEN else x.name for x in symbols}

    def new_name(self, wanted: str) -> str:
        """A name for a derived quantity that is not one of the model's."""
        taken = _TAKEN | set(self.labels.values())
        # u_1 would be printed as a model's u1 is.
        return _unused(wanted, taken | {re.sub(r"(?<=\D)(?<!_)(\d+)", r"_\1", x) for x in taken})

    def at_node(self, expr: sp.Expr, more: Table | None = None) -> sp.Expr:
        """The expression at node i; `more` gives the place of further symbols."""
        places = {symbol: sp.IndexedBase(label)[i] for symbol, label in self.labels.items()}
        return expr.xreplace(places | dict(more or {}))

    def rates(self) -> Rates:
        """The rate of change of each compartment, with epsilon as the strength of travel."""
        rates = {}
        for x, local in self.local.items():
            moving = self.at_node(self.mobility(x) * x)
            travel = over_nodes(net_arrivals(moving)) if moving != 0 else 0
            rates[self.at_node(x)] = self.at_node(local) + epsilon * travel
        return rates

    def positive(self) -> dict[sp.Symbol, sp.Symbol]:
        """Stand-ins that let SymPy know that every quantity is positive."""
        return {x: sp.Symbol(x.name, positive=True) for x in self.labels}
