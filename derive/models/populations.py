"""The separate populations of a model, such as people and mosquitoes, and where they start."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import product

import sympy as sp

from epiderive.derive.models.definition import Definition, Table, emptied, symbol_of
from epiderive.derive.models.infections import is_share, monomials, multiplies

_Edges = Mapping[sp.Symbol, Collection[sp.Symbol]]


@dataclass(frozen=True)
class Population:
    """Compartments that people pass between; `healthy` are those that are not infected.

    Where the rates leave the disease-free state open, its people start in the `holders`. The main
    population, which has the model's first compartment, then adds up to N. The `unentered` get
    nobody without infection.
    """

    members: frozenset[sp.Symbol]
    healthy: tuple[sp.Symbol, ...]
    susceptible: tuple[sp.Symbol, ...]
    holders: tuple[sp.Symbol, ...]
    unentered: tuple[sp.Symbol, ...]
    is_main: bool


def _reached(starts: Iterable[sp.Symbol], edges: _Edges) -> set[sp.Symbol]:
    found, waiting = set(starts), list(starts)
    while waiting:
        waiting += (more := set(edges[waiting.pop()]) - found)
        found |= more
    return found


def _without(expr: sp.Expr, symbols: Iterable[sp.Symbol]) -> sp.Expr:
    """At 0 of these, unless it has no value there."""
    return expr if (value := emptied(expr, symbols)).has(sp.nan, sp.zoo) else value


class _Graph:
    """`feeds` has those whom a compartment makes grow, and `quiet` the same without infected.

    In `passages`, it loses the people that they gain.
    """

    def __init__(self, model: Definition, infections: Table) -> None:
        self.model, people, local = model, model.people, model.local
        self.feeds, self.quiet, self.passages = (
            {x: set[sp.Symbol]() for x in people} for _ in "123"
        )
        ends = ((x.source, x.target) for x in model.flows if None not in (x.source, x.target))
        self.arrows = {(symbol_of(source), symbol_of(target)) for source, target in ends}
        healthy = [x for x in people if x not in model.infected]
        self.susceptible: list[sp.Symbol] = []
        for x in people:
            gains = _without(local[x] - infections.get(x, 0), [x])
            gains = gains if x in healthy else _without(gains, healthy)
            rises = sp.Add(
                *(y for y in sp.Add.make_args(gains) if not y.could_extract_minus_sign())
            )
            for source in (y for y in people if y != x and multiplies(rises, y)):
                self._join(source, x, self._is_passage(source, x, rises, is_share))
                if x in healthy and multiplies(_without(rises, model.infected), source):
                    self.quiet[source].add(x)
        for source, (x, new) in product(healthy, infections.items()):
            if multiplies(new, source) and self._is_passage(source, x, new, self._is_constant):
                self._join(source, x, True)
                self.susceptible.append(source)

    def _join(self, source: sp.Symbol, target: sp.Symbol, is_passage: bool) -> None:
        self.feeds[source].add(target)
        self.passages[source] |= {target} if is_passage else set()

    def _is_constant(self, ratio: sp.Expr) -> bool:
        return not ratio.has(*self.model.compartments)

    def _is_passage(
        self, source: sp.Symbol, target: sp.Symbol, gains: sp.Expr, fits: Callable[[sp.Expr], bool]
    ) -> bool:
        """By an arrow; or without any, if a gain is in a ratio that `fits` to one of the losses."""
        model = self.model
        if self.arrows or model.shapes:
            return (source, target) in self.arrows or not self.arrows
        lost = [-x for x in monomials(model.local[source]) if x.could_extract_minus_sign()]
        gained = (x for x in monomials(gains) if multiplies(x, source))
        return any(self._is_constant(x / y) and fits(x / y) for x in gained for y in lost)


def populations(model: Definition, infections: Table) -> list[Population]:
    graph = _Graph(model, infections)
    edges, quiet, susceptible, passages = (
        graph.feeds,
        graph.quiet,
        graph.susceptible,
        graph.passages,
    )
    people, given = model.people, set(model.disease_free)
    both_ways = {x: {*passages[x], *(y for y in people if x in passages[y])} for x in people}
    onward = {x: _reached([x], edges) for x in people}
    born = [x for x in people if emptied(model.local[x], people) != 0 and x not in model.infected]
    found, seen = [], set[sp.Symbol]()
    for first in (x for x in people if x not in seen):
        seen |= (members := _reached([first], both_ways))
        healthy = [x for x in people if x in members and x not in model.infected]
        free = sorted((x for x in healthy if x not in given), key=lambda x: x not in susceptible)
        holders: list[sp.Symbol] = []
        for x in free:
            is_upstream = all(y in onward[x] for y in people if x in onward[y])
            is_led = any(x in onward[y] for y in (*holders, *given))
            holders += [x] * (is_upstream and (not is_led or (x in susceptible and not holders)))
        # Given people elsewhere may be a part of N, as a risk group is, or not, as mosquitoes.
        is_main = first == people[0] and not (given & set(susceptible)) - members
        if is_main and not holders and given & set(susceptible) & members:
            holders = [x for x in free if x in susceptible] or free
        own = tuple(x for x in healthy if x in susceptible)
        found.append(
            Population(frozenset(members), tuple(healthy), own, tuple(holders), (), is_main)
        )
    entered = _reached([*(y for x in found for y in x.holders), *given, *born], quiet)
    return [replace(x, unentered=tuple(y for y in x.healthy if y not in entered)) for x in found]


def ask_for(model: Definition, symbols: Iterable[sp.Symbol]) -> str:
    """The end of a refusal, with the lines that would settle the disease-free state."""
    lines = (f'"{model.member(x)}" = "..."' for x in symbols)
    return "Give r0 a state, or add these lines, in parameters and N:\n" + "\n".join(
        ["[disease_free]", *lines]
    )
