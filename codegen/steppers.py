"""From differential equations to the intermediate form of their Taylor recurrence."""

from collections.abc import Iterable, Mapping
from itertools import chain

import sympy as sp

from epiderive.codegen.ir import (
    NODE,
    Argument,
    GatherRows,
    Kind,
    Names,
    Side,
    SpreadRows,
    Stepper,
    flat_place,
)
from epiderive.codegen.lowering import Lowering
from epiderive.codegen.naming import spelled
from epiderive.derive import recurrence as rules_of
from epiderive.derive.calls import in_steps, step
from epiderive.derive.recurrence import Gather, Member, Series, Spread, family
from epiderive.derive.specs import Dynamics
from epiderive.derive.sums import links_in, node_sums
from epiderive.derive.symbols import Range, i, j, t

_Rule = tuple[Series, sp.Expr, sp.Expr | None]


class _Switches:
    """Takes each `step` out of formulas, and keeps its argument."""

    def __init__(self, ranges: Mapping[sp.Symbol, Range]) -> None:
        self.ranges, self.rows = ranges, 0
        self.arguments: dict[sp.Expr, tuple[list[sp.Symbol], sp.Expr]] = {}  # indices, and row

    def without(self, expr: sp.Expr) -> sp.Expr:
        return in_steps(expr).replace(step, self._side)

    def _side(self, argument: sp.Expr) -> sp.Expr:
        if (here := argument.xreplace({j: i})) not in self.arguments:
            indices = [index for index in self.ranges if index in here.free_symbols]
            ranges = [self.ranges[index] for index in indices]
            self.arguments[here] = indices, self.rows + flat_place(indices, ranges)
            self.rows += flat_place([last for _, last in ranges], ranges) + 1
        return Side(self.arguments[here][1], *argument.free_symbols & {i, j})


class _Constants(dict[sp.Expr, Series]):
    """Gathers the factors of each series, and names what is the same at every step."""

    def __init__(self, varying: list[sp.Expr], ranges: Mapping[sp.Symbol, Range]) -> None:
        self.varying, self.ranges = varying, ranges

    def named(self, expr: sp.Expr) -> sp.Expr:
        if not expr.has(*self.varying):
            if expr.is_Rational:
                return expr
            indices = [index for index in self.ranges if index in expr.free_symbols]
            name = sp.Dummy(f"constant{len(self)}")
            return self.setdefault(expr, Member(name, *indices) if indices else name)
        if expr.is_Add:
            factors: dict[sp.Expr, sp.Expr] = {}
            for term in expr.args:
                factor, part = term.as_independent(*self.varying, as_Add=False)
                factors[part] = factors.get(part, sp.S.Zero) + factor
            return sp.Add(*(self.named(c) * self.named(x) for x, c in factors.items()))
        if expr.is_Mul:
            factor, part = expr.as_independent(*self.varying, as_Add=False)
            return self.named(factor) * sp.Mul(*map(self.named, sp.Mul.make_args(part)))
        if isinstance(expr, sp.Sum):
            deltas, rest = sp.sift(sp.Mul.make_args(expr.function), _is_delta, binary=True)
            return sp.Sum(sp.Mul(*deltas) * self.named(sp.Mul(*rest)), *expr.limits)
        if isinstance(expr, Member) or not expr.args:
            return expr
        return expr.func(*map(self.named, expr.args))


def _is_delta(factor: sp.Expr) -> bool:
    return isinstance(factor, sp.KroneckerDelta)


def _recurrence(dynamics: Dynamics) -> tuple[rules_of.Recurrence, int, int]:
    """Its outputs are the switches, those of the rates first, and then the events' series."""
    switches = _Switches(dynamics.ranges)
    rates = {state: switches.without(rate) for state, rate in dynamics.rates.items()}
    in_rates, of_events = len(switches.arguments), []
    for times, jumps in dynamics.events:
        of_events += [(switches.without(time), ()) for time in times]
        of_events += [(switches.without(x), state.indices[1:]) for state, x in jumps.items()]
    arguments = [(x, indices) for x, (indices, _) in switches.arguments.items()]
    outputs = [*arguments, *of_events]
    found = rules_of.recurrence(rates, dynamics.small, dynamics.ranges, outputs, in_rates)
    return found, in_rates, len(arguments)


def lower_dynamics(dynamics: Dynamics) -> Stepper:
    found, in_rates, n_switches = _recurrence(dynamics)
    ranges = dynamics.ranges
    names = Names(["t", *map(str, ranges)])
    lowering = Lowering([x for x in dynamics.parameters if not _has_groups(x)], names)
    given = dict(zip(lowering.given, lowering.arguments, strict=True))

    def argument(x: sp.Indexed) -> Argument:
        shape = tuple(ranges[index][1] for index in x.indices[1:])
        return Argument(names.new(str(x.base)), Kind.GROUPS if shape else Kind.NODES, shape)

    given |= {x: argument(x) for x in (*dynamics.parameters, *dynamics.rates) if x not in given}
    pairs = zip(found.states, dynamics.rates, strict=True)
    renamed = {family(series): given[state].symbol for series, state in pairs}
    for rule in found.rules:
        own = family(rule.series)
        renamed[own] = names.new(spelled(rule.value.xreplace(renamed)) or own.name)
    constants = _Constants([*renamed, rules_of.unit, rules_of.degree, rules_of.moment], ranges)
    rules = [
        (rule.series, constants.named(rule.value), rule.start and constants.named(rule.start))
        for rule in found.rules
    ]
    rates = [constants.named(rate) for rate in found.rates]

    looped = [
        x for x in constants if x.has(Side, *ranges) or any(map(_has_groups, x.atoms(sp.Indexed)))
    ]
    plain = [x for x in constants if x not in looped]
    plain += [x for x in node_sums(sp.Tuple(*looped)) if x not in plain]
    named = [(f"own_{spelled(x)}" if x.is_Symbol else spelled(x) or "factor", x) for x in plain]
    setup = lowering.block(named, NODE)
    results = dict(zip(plain, setup.results, strict=True))
    renamed |= {constants[x]: result for x, result in results.items() if x in constants}
    renamed |= {family(constants[x]): names.new(spelled(x) or "factor") for x in looped}
    by_base = {x.base: own.symbol for x, own in given.items() if x.is_Indexed}

    def in_arguments(value: sp.Expr) -> sp.Expr:
        value = value.xreplace({x: results[x] for x in node_sums(value)})
        entries = value.atoms(sp.Indexed)
        return value.xreplace({x: Member(by_base[x.base], *x.indices[1:]) for x in entries})

    history = (rules_of.Cauchy, rules_of.Shifted, rules_of.Leading)
    calls = [call for _, value, _ in rules for call in value.atoms(*history)]
    kept = {symbol for call in calls for symbol in call.free_symbols}
    kept |= {*map(family, chain(found.states, found.watched, found.exponents, found.outputs))}
    kept |= {*map(family, chain(*found.powers))}
    rules, spread = _spreading_together(rules, kept)
    renamed |= {family(x): names.new("moving") for x in spread if family(x) not in renamed}
    every = dict.fromkeys((*found.states, *found.outputs, *spread, *(x for x, _, _ in rules)))

    def all_of(series: Iterable[Series]) -> tuple[Series, ...]:
        return tuple(x.xreplace(renamed) for x in dict.fromkeys(series))

    states = dict(zip(dynamics.rates, all_of(found.states), strict=True))
    outputs, events = iter(all_of(found.outputs)[n_switches:]), []
    for times, jumps in dynamics.events:
        slots = [next(outputs) for _ in times]
        amounts = tuple((states[state], next(outputs)) for state in jumps)
        events += [(slot, amounts) for slot in slots]
    return Stepper(
        tuple(given[x] for x in (*dynamics.rates, *dynamics.parameters)),
        setup,
        tuple((constants[x].xreplace(renamed), in_arguments(x)) for x in looped),
        ranges,
        all_of(found.states),
        all_of(x for x in every if family(x) in kept),
        all_of(x for x in every if family(x) not in kept),
        tuple(
            (target.xreplace(renamed), value.xreplace(renamed), start and start.xreplace(renamed))
            for target, value, start in rules
        ),
        tuple(rate.xreplace(renamed) for rate in rates),
        all_of(found.watched),
        all_of(found.exponents),
        tuple((base.xreplace(renamed), scaled.xreplace(renamed)) for base, scaled in found.powers),
        # A rate with a constant term can make a clock.
        bool(found.powers)
        or any(x.has(rules_of.unit) for x in found.rates)
        or any(x.has(t) for x in dynamics.rates.values()),
        all_of(found.outputs)[:n_switches],
        in_rates,
        tuple(events),
        # Those of the topics are populations, which cannot run out in a finite time.
        all_of(found.divisors) if dynamics.is_changeable else (),
    )


def _has_groups(entry: sp.Expr) -> bool:
    return bool(entry.is_Indexed and entry.rank > 1 and not links_in(entry))


def _spreading_together(
    rules: list[_Rule], kept: set[sp.Symbol]
) -> tuple[list[_Rule], list[Series]]:
    """The rules in an order that reads the links once for many series, and those series."""
    ordered: list[_Rule] = []
    spread: list[Series] = []
    while rules:
        rows: dict[type, list[Series]] = {Spread: [], Gather: []}
        waiting: list[_Rule] = []
        unknown: set[sp.Symbol] = set()
        for target, value, start in rules:
            if sp.Tuple(value, start or 0).free_symbols & unknown:
                waiting.append((target, value, start))
            elif type(value) in rows:
                is_kept = family(target) in kept
                row = target.xreplace({family(target): sp.Dummy()}) if is_kept else target
                rows[type(value)].append(row)
                ordered.append((row, value.args[0], None))
                waiting += [(target, row, None)] if is_kept else []
            else:
                ordered.append((target, value, start))
                continue
            unknown.add(family(target))
        for kind, own in zip((SpreadRows, GatherRows), rows.values(), strict=True):
            ordered += [(own[0], kind(*own), None)] if own else []
            spread += own
        rules = waiting
    return ordered, spread
