"""The separate populations of a model, such as people and mosquitoes, and where they start."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import sympy as sp

from epiderive.derive.models.definition import Definition, Table, emptied
from epiderive.derive.models.infections import multiplies

_Edges = Mapping[sp.Symbol, Collection[sp.Symbol]]


@dataclass(frozen=True)
class Population:
    """Compartments that people pass between; `healthy` are those that are not infected.

    Where the rates leave the disease-free state open, its people start in the `holders`. The main
    population, which has the model's first compartment, then adds up to N. The `unentered` get
    nobody without infection.
    """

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


def _passages(model: Definition, infections: Table) -> tuple[_Edges, _Edges, list[sp.Symbol]]:
    """Where people go from each compartment, the same without infected, and the susceptible."""
    people, local = model.people, model.local
    healthy = [x for x in people if x not in model.infected]
    edges: dict[sp.Symbol, set[sp.Symbol]] = {x: set() for x in people}
    quiet: dict[sp.Symbol, set[sp.Symbol]] = {x: set() for x in people}
    susceptible = []
    for x in healthy:
        gains = _without(local[x], [x])
        rises = sp.Add(*(y for y in sp.Add.make_args(gains) if not y.could_extract_minus_sign()))
        for source in (y for y in people if y != x and multiplies(rises, y)):
            edges[source].add(x)
            quiet[source] |= {x} if multiplies(_without(rises, model.infected), source) else set()
        if (local[x] - gains).has(*model.infected):
            edges[x] |= (targets := {y for y, new in infections.items() if multiplies(new, x)})
            susceptible += [x] * bool(targets)
    for x, new in infections.items():
        gains = _without(_without(local[x] - new, [x]), healthy)
        for source in (y for y in model.infected if multiplies(gains, y)):
            edges[source].add(x)
    return edges, quiet, susceptible


def populations(model: Definition, infections: Table) -> list[Population]:
    edges, quiet, susceptible = _passages(model, infections)
    people, given = model.people, set(model.disease_free)
    both_ways = {x: {*edges[x], *(y for y in people if x in edges[y])} for x in people}
    onward = {x: _reached([x], edges) for x in people}
    born = [x for x in people if emptied(model.local[x], people) != 0 and x not in model.infected]
    found, seen = [], set[sp.Symbol]()
    for first in (x for x in people if x not in seen):
        seen |= (members := _reached([first], both_ways))
        healthy = [x for x in people if x in members and x not in model.infected]
        free = sorted((x for x in healthy if x not in given), key=lambda x: x not in susceptible)
        holders: list[sp.Symbol] = []
        for x in free:
            is_upstream = all(y in onward[x] for y in members if x in onward[y])
            is_led = any(x in onward[y] for y in (*holders, *given))
            holders += [x] * (is_upstream and (not is_led or (x in susceptible and not holders)))
        # Given people elsewhere may be a part of N, as a risk group is, or not, as mosquitoes.
        is_main = first == people[0] and not (given & set(susceptible)) - members
        if is_main and not holders and given & set(susceptible) & members:
            holders = [x for x in free if x in susceptible] or free
        entered = _reached([*holders, *given, *born], quiet)
        unentered = tuple(x for x in healthy if x not in entered)
        own = tuple(x for x in healthy if x in susceptible)
        found.append(Population(tuple(healthy), own, tuple(holders), unentered, is_main))
    return found


def ask_for(model: Definition, symbols: Iterable[sp.Symbol]) -> str:
    """The end of a refusal, with the lines that would settle the disease-free state."""
    lines = (f'"{model.member(x)}" = "..."' for x in symbols)
    return "Give r0 a state, or add these lines, in parameters and N:\n" + "\n".join(
        ["[disease_free]", *lines]
    )
