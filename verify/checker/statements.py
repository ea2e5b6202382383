"""One reading of a claim, as cases: each has its assumptions and the goals to decide."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from operator import methodcaller
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from epiderive.core.errors import InputError
from epiderive.derive.parsing.build import CONSTANTS
from epiderive.derive.parsing.choices import Choices
from epiderive.derive.parsing.grammar import Node
from epiderive.derive.parsing.tokens import plain_name
from epiderive.derive.parsing.writing import written
from epiderive.verify.checker import subscripts
from epiderive.verify.checker.claims import Claim, Counterpart
from epiderive.verify.checker.definitions import Definitions
from epiderive.verify.checker.dependence import TIMES, Dependence, is_derivative, variables_of
from epiderive.verify.checker.domain import Domain, Fact
from epiderive.verify.checker.facts import (
    Families,
    implied_facts,
    lengths,
    relevant,
    require_room,
    stated_facts,
    within_ranges,
)
from epiderive.verify.checker.goals import Case, Goal, entries, goal_of
from epiderive.verify.checker.matrices import MAX_SPINS, Remainder
from epiderive.verify.checker.motion import Motion
from epiderive.verify.checker.names import require_convergence
from epiderive.verify.checker.namesakes import instances, landmarks
from epiderive.verify.checker.reading import read_claim
from epiderive.verify.checker.remainders import expansion
from epiderive.verify.checker.scope import Scope

MAX_CASES = 500
_MOMENT = "(.+?)(_[^0].*|star|eq?|inf|max|min|peak)"  # S_inf or Istar
DERIVED = "the comparison with the derived formula"


@dataclass(frozen=True)
class _Relation:
    """One between numbers."""

    sign: str
    lhs: sp.Expr
    rhs: sp.Expr
    node: Node
    place: str


class Statement:
    def __init__(self, claim: Claim, choices: Choices) -> None:
        self.claim, self.choices = claim, choices
        self.wording = read_claim(claim, choices)
        self.definitions = self.wording.definitions
        self.integers = self.wording.assumptions.integers | self.wording.free_indices()
        self._forks = dict(choices.met)  # those that stay, whatever turns out to be a function
        self.dependence = Dependence(self.wording)
        self.notes: dict[str, None] = {}  # what building the cases took for granted

    def used_definitions(self) -> dict[str, str]:
        texts = (self.definitions.texts[x] for x in self.definitions.used(*self.wording.equations))
        return {head: text for head, text in texts if head in self.claim.define}

    def reading(self) -> str:
        """The claim with every product and bracket written, and all that was taken for granted."""
        wording, table = self.wording, self.definitions.table
        text = "; ".join(map(written, wording.equations[: -1 if self.claim.derived else None]))
        if self.claim.derived:
            compared = f"{written(wording.equations[-1])} = the derived {self.claim.derived.step}"
            text = "; ".join(filter(None, [text, compared]))
        if assumed := wording.assumptions.texts():
            text += f", assuming {', '.join(assumed)}"
        used = self.definitions.used(*wording.equations, *wording.assumptions.trees)
        heads = ((self.definitions.texts[key][0], table[key].body) for key in used)
        defined = [f"{head} stands for {written(body)}" for head, body in heads]
        return "; ".join([text, *defined, *self._kinds(), *self.notes])

    def _kinds(self) -> Iterator[str]:
        dependence = self.dependence
        names = self.definitions.names(*self.wording.equations, *self.wording.assumptions.trees)
        for variables in dict.fromkeys(dependence.functions.values()):
            functions = (x for x, own in dependence.functions.items() if own == variables)
            yield f"functions of {', '.join(variables)}: {', '.join(sorted(functions))}"
        if self.wording.variables:
            taken = {*self.wording.variables, *dependence.functions, *CONSTANTS}
            taken |= {x for x in dependence.fixed if dependence.is_replaced(x, ())}
            taken |= {*self.definitions.table, "left", "right", *self.claim.cases}
            constants = {x for x in names & self.wording.names - taken if not self._is_entry(x)}
            yield from [f"constant: {', '.join(sorted(constants))}"] * bool(constants)
            replaced = (x for x in dependence.fixed if dependence.is_replaced(x, ()))
            yield from (f"{name} is replaced by its value first" for name in replaced)
        if integers := sorted(self.integers & names.union(*map(subscripts.labels, names))):
            yield f"integers: {', '.join(integers)}"

    def _is_entry(self, name: str) -> bool:
        return name + "()" in self.definitions.table or bool(
            subscripts.labels(name) & self.wording.variables
        )

    def cases(self) -> Iterator[list[Case]]:
        """For each of the values in `for`, cases that together cover the assumptions."""
        claim = self.claim
        if not all(1 <= n <= MAX_SPINS for n in claim.spins):
            raise InputError(f"spins must be from 1 to {MAX_SPINS}")
        ranges = ({"N": claim.spins} if claim.spins else {}) | dict(claim.cases)
        for number, values in enumerate(self._combinations(list(ranges.items()), {})):
            if number == MAX_CASES:
                raise InputError(f"`for` gives more than {MAX_CASES} cases")
            alternatives = self.wording.assumptions.alternatives()
            yield [case for trees in alternatives for case in self._cases(values, trees)]

    def _scope(self, values: dict[str, int]) -> Scope:
        spins = values.get("N", 0) if self.claim.spins else 0
        scope = Scope(self.definitions, self.dependence, self.integers, spins)
        scope.bound = {name: sp.Integer(value) for name, value in values.items()}
        return scope

    def _combinations(
        self, ranges: list[tuple[str, tuple[int, ...] | str]], chosen: dict[str, int]
    ) -> Iterator[dict[str, int]]:
        if not ranges:
            yield chosen
            return
        (name, values), *rest = ranges
        if isinstance(values, str):
            ends = map(self.definitions.read, values.split(".."))
            first, last = (self._scope(chosen).whole(end, -999, 999) for end in ends)
            values = tuple(range(first, last + 1))
        for value in values:
            yield from self._combinations(rest, {**chosen, plain_name(name): value})

    def _cases(self, values: dict[str, int], assumptions: list[Node]) -> Iterator[Case]:
        while True:
            scope = self._scope(values)
            relations = list(self._relations(scope))
            facts, families = stated_facts(assumptions, scope, _sides(relations))
            if scope.counters <= self.integers and self.dependence.is_settled():
                break
            # Either changes what the text means, so it is built again.
            self.integers |= scope.counters
            self.choices.met = dict(self._forks)
            self.dependence = Dependence(self.wording, self.dependence.links)
        self.dependence.require_arguments()
        relations, facts, doubt = self._at_instant(relations, facts, scope)
        claim = _sides(relations)
        stated, facts = facts, relevant(facts, families, claim, scope)
        aside = tuple(fact for fact in stated if fact not in facts)
        facts += (counted := [*lengths(facts, claim), *within_ranges(facts, claim, scope)])
        self._forks = dict(self.choices.met)
        self._note(scope, families, counted, claim)
        doubts = [doubt, *self.wording.doubts, *self._doubts(scope, claim)]
        empty = Case(values, Domain(facts), [], families, next(filter(None, doubts), ""), aside)
        require_room(empty.domain, claim, self.dependence.constants)
        series = [x for x in relations if sp.Tuple(x.lhs, x.rhs).has(Remainder)]
        goals = [
            _placed(goal_of(x.sign, x.lhs, x.rhs, x.node, self.choices), x.place)
            for x in relations
            if x not in series
        ]
        for domain in empty.domain.branches() if goals else ():
            for part in claim.atoms(sp.polylog):
                require_convergence(*(x.xreplace(domain.solved) for x in part.args))
            solved = [goal.changed(methodcaller("xreplace", domain.solved)) for goal in goals]
            yield replace(empty, domain=domain, goals=solved)
        for x in series:
            found = expansion(x.sign, x.lhs, x.rhs, x.node, empty.domain, self.choices)
            self.notes[found.reading] = None
            for domain, goals in found.goals(empty.domain, self.dependence.constants):
                yield replace(empty, domain=domain, goals=[_placed(g, x.place) for g in goals])

    def _at_instant(
        self, relations: list[_Relation], facts: list[Fact], scope: Scope
    ) -> tuple[list[_Relation], list[Fact], str]:
        facts = [*facts, *implied_facts(scope)]
        if not sp.Tuple(_sides(relations), *(x.expr for x in facts)).has(AppliedUndef):
            return relations, facts, ""
        motion = Motion(facts, self.dependence.variables, self.definitions.unknown, self.choices)
        relations = [_changed(x, motion.reduced) for x in relations]
        claim = _sides(relations)
        moving = {x.args[0].as_base_exp()[0] for x in claim.atoms(Remainder)}
        for variable in moving if claim.has(AppliedUndef) else ():
            self.dependence.refuse_change_of(str(variable))
        facts, symbols, doubt = motion.at_instant(claim, moving)
        for equation in motion.instants:
            if equation.xreplace(symbols).atoms(sp.Symbol) & _moving(symbols):
                self.notes[f"{equation.xreplace(symbols)} = 0 at one instant"] = None
        return [_changed(x, lambda side: side.xreplace(symbols)) for x in relations], facts, doubt

    def _note(self, scope: Scope, families: Families, counted: list[Fact], claim: sp.Tuple) -> None:
        notes = [f"away from {x} = 0" for x in scope.kinks if not x.atoms(sp.Dummy)]
        notes += [f"for the sums, {fact.expr} >= 0" for fact in counted]
        used = {x.base.name for x in claim.atoms(sp.Indexed)} | set(scope.families.values())
        notes += [
            f"the bounds on {stem} are for all its entries" for stem in families if stem in used
        ]
        self.notes |= dict.fromkeys(notes) | scope.notes

    def _doubts(self, scope: Scope, claim: sp.Tuple) -> Iterator[str]:
        """Names that the assumptions may have been meant to bind, and that were left free."""
        dependence, free = self.dependence, {x.name for x in claim.free_symbols}
        equated = set().union(*(dependence.names(*sides) for sides in dependence.equations))
        known = equated | {key.removesuffix("()") for key in self.definitions.table}
        for name in sorted(free | self.wording.names):
            slope = re.fullmatch("(.+?)(?:'+|_([atxyz]{1,3}))", name)
            is_slope = slope and set(slope[2] or "") <= {"t", *self.wording.names}
            if slope and is_slope and slope[1] in known | set(dependence.functions):
                yield f"{name} is read as a name; for a derivative, write diff({slope[1]}, ...)"
        for node in self.wording.nodes if "d" in self.wording.names else ():
            is_fraction = node.marks == ("d",) and node.kind == "call"
            if is_fraction and not {x.value for x in node.children} & {*TIMES, *dependence.moved}:
                yield "d is a name here, but d.../d... is read as a derivative"
        for name in sorted(self.wording.names - set(self.definitions.table)):
            base = name.removesuffix("0").removesuffix("_")
            parts = dependence.names(dependence.fixed[base]) if base in dependence.fixed else set()
            changes = base in dependence.functions or ("t" in parts and name not in parts)
            is_start = base != name and base in equated and changes
            if is_start and not (base == "R" and name in equated):
                yield f"{name} is read as a number of its own, and not as the first value of {base}"
        if any(map(dependence.is_open, filter(is_derivative, self.wording.nodes))):
            yield "a derivative is by a name with several parts, and it is not said which are held"
        assumed = (x for tree in self.wording.assumptions.trees for x in tree.walk())
        given = {name for x in assumed if is_derivative(x) for name in variables_of(x)}
        for name in sorted(dependence.moved):
            if others := set(dependence.functions.get(name, ())) - given - set(TIMES):
                yield f"the equations are not solved for how {name} changes with {min(others)}"
        is_on_course = self.definitions.names(
            *self.wording.equations
        ) & dependence.moved and not any(
            is_derivative(x) for tree in self.wording.equations for x in tree.walk()
        )
        for name in sorted(free - equated - dependence.constants - set(dependence.functions)):
            if (labelled := re.fullmatch(_MOMENT, name)) and labelled[1] in dependence.moved:
                yield f"{name} is read as a number of its own, and not as a value of {labelled[1]}"
            is_constant = dependence.differential and re.fullmatch(r"C(_?\d)?|const", name)
            if is_constant or (is_on_course and name not in dependence.variables):
                yield f"{name} is read as any number; show a constant by its derivative"
        for sides in dependence.differential:
            names = {x.value for side in sides for x in side.walk()} & dependence.moved
            if names & set(dependence.fixed) and sides[1].kind != "number":
                yield f"the equation for the derivative of {min(names)} is used at one instant only"
        yield from self.wording.differentials({*dependence.functions, *dependence.variables})
        single = known | scope.single | self.wording.assumptions.integers
        members = {x.name: stem for x, stem in scope.families.items() if x.name in free}
        members |= {str(x): x.base.name for x in claim.atoms(sp.Indexed)}
        members |= {str(x): x.name for x in claim.atoms(AppliedUndef)}
        stated = self.definitions.names(*self.wording.equations) & set(dependence.functions)
        members |= {x: stem for x in stated - dependence.moved if (stem := subscripts.family(x))}
        for name in sorted(self.definitions.names(*self.wording.assumptions.trees) | single):
            own = name[:-2] if name.endswith("[]") else self.wording.family(name)
            others = {x for x, family in members.items() if family == own and x != name}
            label = name.rpartition("_")[2]
            is_general = name in single and (name[-1] in "ijkl" or label in self.wording.variables)
            if others and (is_general or f"{own}[]" in dependence.functions):
                yield f"what is said of {name} is not applied to {min(others)}"
        yield from dependence.doubts
        yield from landmarks(dependence)
        yield from instances(dependence, scope.single, scope.bound)

    def _relations(self, scope: Scope) -> Iterator[_Relation]:
        trees = self.wording.equations[: -1 if self.claim.derived else None]
        for number, tree in enumerate(trees, start=1):
            sides, signs = [scope.build(side) for side in tree.children], tree.value.split()
            for link, (sign, pair) in enumerate(zip(signs, pairwise(sides), strict=True), start=1):
                place = [f"equation {number}"] * (len(trees) > 1)
                place += [f"step {link}"] * (len(signs) > 1)
                yield from self._entries(sign, *pair, tree.children[link], place)
        if self.claim.derived:
            formula, derived = self.wording.equations[-1], _derived(self.claim.derived, scope)
            yield from self._entries("=", scope.build(formula), derived, formula, [DERIVED])

    def _entries(
        self, sign: str, lhs: Any, rhs: Any, node: Node, place: list[str]
    ) -> Iterator[_Relation]:
        if (lhs.is_Matrix or rhs.is_Matrix) and sign not in ("=", "!="):
            self.notes["matrices are compared entry by entry"] = None
        for a, b, entry in entries(sign, lhs, rhs, node):
            yield _Relation(sign, a, b, node, ", ".join(filter(None, [*place, entry])))


def _moving(symbols: dict[sp.Expr, sp.Symbol]) -> set[sp.Symbol]:
    return {symbol for value, symbol in symbols.items() if value.free_symbols}


def _sides(relations: list[_Relation]) -> sp.Tuple:
    return sp.Tuple(*(side for x in relations for side in (x.lhs, x.rhs)))


def _changed(relation: _Relation, change: Any) -> _Relation:
    return replace(relation, lhs=change(relation.lhs), rhs=change(relation.rhs))


def _placed(goal: Goal, place: str) -> Goal:
    return replace(goal, place=", ".join(filter(None, [place, goal.place])))


def _derived(derived: Counterpart, scope: Scope) -> Any:
    """The derived formula's names mean what they do in the claim, but for those in `where`."""
    where = Definitions(derived.where)
    plain = {
        key: scope.build(scope.definitions.read(text))
        for key, (_, text) in where.texts.items()
        if not where.table[key].parameters
    }
    texts = dict(scope.definitions.texts.values())
    texts |= dict(text for key, text in where.texts.items() if key not in plain)
    inner = scope.with_definitions(Definitions(texts, scope.definitions.unknown))
    return inner.at(inner.definitions.read(derived.text), scope.bound | plain)
