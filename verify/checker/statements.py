"""A claim's text as cases, each with its assumptions and the relations to decide."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import accumulate, pairwise
from typing import Any

import sympy as sp

from epiderive.derive.parsing import ParseError
from epiderive.derive.parsing.grammar import Node
from epiderive.derive.parsing.tokens import plain_name
from epiderive.errors import InputError
from epiderive.verify.checker.claims import Claim, Counterpart
from epiderive.verify.checker.domain import ALLOWED, NONNEGATIVE, ZERO, Domain, Fact, Signs
from epiderive.verify.checker.proofs import as_quotient, taylor
from epiderive.verify.checker.scope import MAX_SPINS, Definitions, Remainder, Scope, key_of

MAX_CASES = 500
_KINDS = {"positive": "> 0", "negative": "< 0", "nonnegative": ">= 0", "nonzero": "!= 0"}
_DECLARATION = rf"\s+(?:is |in )?(?:an? )?((?:(?:integers?|Z|real|{'|'.join(_KINDS)})\b\s*)+)$"
_PREDICATE = re.compile(rf"{_DECLARATION}|(?:[<>=≤≥≠]|!=|\\[lgn]eq?\b|\\[lg]t\b).*")


@dataclass(frozen=True)
class Goal:
    """`residual` must have one of `signs`. The sides are what a counterexample shows."""

    lhs: sp.Expr
    rhs: sp.Expr
    residual: sp.Expr
    signs: Signs = ZERO
    place: str = ""
    remark: str = ""

    def changed(self, change: Any) -> "Goal":
        return replace(
            self, lhs=change(self.lhs), rhs=change(self.rhs), residual=change(self.residual)
        )


@dataclass(frozen=True)
class Case:
    values: Mapping[str, int]
    domain: Domain
    goals: list[Goal]
    families: Mapping[str, list[Fact]]  # facts about MEMBER, which hold for each x[i]
    comparison: list[Goal]  # the goals that come from a derived counterpart


MEMBER = sp.Dummy("member", real=True)


def used_definitions(claim: Claim) -> dict[str, str]:
    definitions = Definitions(claim.define, claim.functions)
    texts = [*claim.equations, *([claim.derived.formula] if claim.derived else [])]
    keys = {key_of(node) for text in texts for node in definitions.read(text).walk()}
    keys |= {key + "()" for key in keys} | {key.removesuffix("[]") for key in keys}
    keys = keys.union(*(definitions.reached(key) for key in keys if key in definitions.table))
    keys |= {key.removesuffix("[]") for key in keys}
    return dict(text for key, text in definitions.texts.items() if key in keys)


def cases(claim: Claim) -> Iterator[Case]:
    definitions = Definitions(claim.define, claim.functions)
    assumptions, integers = _assumptions(claim, definitions)
    if not all(1 <= n <= MAX_SPINS for n in claim.spins):
        raise InputError(f"spins must be from 1 to {MAX_SPINS}")
    ranges = ({"N": claim.spins} if claim.spins else {}) | dict(claim.cases)
    for number, values in enumerate(_combinations(list(ranges.items()), {}, definitions)):
        if number == MAX_CASES:
            raise InputError(f"`for` gives more than {MAX_CASES} cases")
        while True:
            scope = Scope(definitions, integers, values["N"] if claim.spins else 0)
            scope.bound = {name: sp.Integer(value) for name, value in values.items()}
            relations = list(_relations(claim, scope))
            if scope.counters <= integers:
                break
            integers = integers | scope.counters  # which changes what the text means: read again
        yield _case(values, scope, assumptions, relations)


def _combinations(
    ranges: list[tuple[str, tuple[int, ...] | str]],
    chosen: dict[str, int],
    definitions: Definitions,
) -> Iterator[dict[str, int]]:
    if not ranges:
        yield chosen
        return
    (name, values), *rest = ranges
    if isinstance(values, str):
        scope = Scope(definitions)
        scope.bound = {key: sp.Integer(value) for key, value in chosen.items()}
        first, last = (scope.whole(definitions.read(x), -999, 999) for x in values.split(".."))
        values = tuple(range(first, last + 1))
    for value in values:
        yield from _combinations(rest, {**chosen, plain_name(name): value}, definitions)


def _conditions(line: str) -> Iterator[str]:
    """`a, b > 0 and n integer` is three conditions."""
    for clause in line.split(" and "):
        depths = accumulate((c in "([{") - (c in ")]}") for c in clause)
        commas = [k for k, depth in enumerate(depths) if clause[k] == "," and not depth]
        commas = [k for k in commas if clause[k - 1] != "\\"]
        parts = [clause[a + 1 : b].strip() for a, b in pairwise([-1, *commas, len(clause)])]
        for place, part in enumerate(parts):
            tails = (match[0] for x in parts[place:] if (match := _PREDICATE.search(x)))
            yield part if _PREDICATE.search(part) else f"{part} {next(tails, '')}".strip()


def _assumptions(claim: Claim, definitions: Definitions) -> tuple[list[Node], set[str]]:
    relations, integers = [], set()
    for text in (x for line in claim.assume + claim.condition for x in _conditions(line)):
        if not (declared := re.fullmatch(f"(.+?){_DECLARATION}", text)):
            relations.append(definitions.read(text))
            continue
        subject, words = definitions.read(declared[1]), declared[2].split()
        relations += [definitions.read(f"{subject.text} {_KINDS[x]}") for x in words if x in _KINDS]
        if {"integer", "integers", "Z"} & set(words):
            if subject.kind != "name":
                raise subject.error("expected a name, as in 'n integer'")
            integers.add(subject.value)
    for relation in relations:
        if relation.kind != "relation" or "~=" in relation.value:
            raise relation.error("an assumption is a relation such as 'V > 0', or 'n integer'")
    return relations, integers


Relation = tuple[str, Any, Any, Node, str]
_DERIVED = "the comparison with the derived formula"


def _relations(claim: Claim, scope: Scope) -> Iterator[Relation]:
    trees = [scope.definitions.read(text) for text in claim.equations]
    for number, tree in enumerate(trees, start=1):
        if tree.kind != "relation":
            raise ParseError("expected '=' and a right-hand side", tree.text, len(tree.text))
        sides, signs = [scope.build(side) for side in tree.children], tree.value.split()
        for link, (sign, (lhs, rhs)) in enumerate(
            zip(signs, pairwise(sides), strict=True), start=1
        ):
            place = [f"equation {number}"] * (len(trees) > 1) + [f"step {link}"] * (len(signs) > 1)
            yield sign, lhs, rhs, tree.children[link], ", ".join(place)
    if claim.derived:
        formula = scope.definitions.read(claim.derived.formula)
        yield "=", scope.build(formula), _derived_value(claim.derived, scope), formula, _DERIVED


def _derived_value(derived: Counterpart, scope: Scope) -> Any:
    """The derived formula's names mean what they do in the claim, but for those in `where`."""
    where = Definitions(derived.where)
    plain = {
        key: scope.build(scope.definitions.read(text))
        for key, (_, text) in where.texts.items()
        if not where.table[key].parameters
    }
    texts = dict(scope.definitions.texts.values())
    texts |= dict(text for key, text in where.texts.items() if key not in plain)
    inner = Scope(Definitions(texts, scope.definitions.unknown), scope.integers, scope.spins)
    inner.families, inner.counters = scope.families, scope.counters
    return inner.at(inner.definitions.read(derived.text), scope.bound | plain)


def _entries(lhs: Any, rhs: Any, node: Node) -> Iterator[tuple[sp.Expr, sp.Expr, str]]:
    if not (lhs.is_Matrix or rhs.is_Matrix):
        yield lhs, rhs, ""
        return
    rows, columns = (lhs if lhs.is_Matrix else rhs).shape
    for side in (lhs, rhs):
        if (side.shape != (rows, columns)) if side.is_Matrix else (side != 0 and rows != columns):
            raise node.error("the two sides differ in shape")
    lhs, rhs = (x if x.is_Matrix else x * sp.eye(rows, columns) for x in (lhs, rhs))
    for row in range(rows):
        for column in range(columns):
            label = f"entry {row + 1}" + f", {column + 1}" * (columns > 1)
            yield lhs[row, column], rhs[row, column], label


def _case(
    values: dict[str, int], scope: Scope, assumptions: list[Node], relations: list[Relation]
) -> Case:
    facts, families = _facts(assumptions, scope)
    sides = [side for _, lhs, rhs, _, _ in relations for side in (lhs, rhs)]
    everything = sp.Tuple(*(x for side in sides for x in (side if side.is_Matrix else [side])))
    facts = _relevant(facts, families, everything, scope)
    domain = Domain(facts).without_equations()
    goals, comparison = [], []
    for sign, left, right, node, place in relations:
        for lhs, rhs, entry in _entries(left, right, node):
            for goal in _goals(sign, lhs, rhs, node, domain):
                where = ", ".join(filter(None, [place, entry, goal.place]))
                goals.append(
                    replace(goal, place=where).changed(lambda x: x.xreplace(domain.solved))
                )
                if place == _DERIVED:
                    comparison.append(goals[-1])
    return Case(values, domain, goals, families, comparison)


def _relevant(
    facts: list[Fact], families: Mapping[str, list[Fact]], claim: sp.Tuple, scope: Scope
) -> list[Fact]:
    """The facts that reach the claim's symbols, with those that families and sums imply."""
    indexed = {x.base.name for x in claim.atoms(sp.Indexed)}
    names = claim.free_symbols | {x for x, family in scope.families.items() if family in indexed}
    for _ in facts:
        names = names.union(*(s for f in facts if (s := f.expr.free_symbols) & names))
    facts = [fact for fact in facts if fact.expr.free_symbols <= names]
    for name in sorted(names, key=str):
        family = families.get(name.base.name if name.is_Indexed else scope.families.get(name, ""))
        facts[:0] = [Fact(f.expr.xreplace({MEMBER: name}), f.signs) for f in family or []]
    stated = set().union(*(fact.expr.free_symbols for fact in facts))
    for repeated in sorted(claim.atoms(sp.Sum, sp.Product), key=sp.default_sort_key):
        length = repeated.limits[-1][2] - repeated.limits[-1][1]
        if length.is_finite and length.free_symbols <= names - stated:
            facts.append(Fact(length, NONNEGATIVE))
    return facts


def _facts(assumptions: list[Node], scope: Scope) -> tuple[list[Fact], dict[str, list[Fact]]]:
    facts: list[Fact] = []
    families: dict[str, list[Fact]] = {}
    for tree in assumptions:
        for sign, sides in zip(tree.value.split(), pairwise(tree.children), strict=True):
            if sign != "=" and (member := _family(sides, scope)):
                a, b = (MEMBER if side is member else scope.scalar(side) for side in sides)
                families.setdefault(member.value, []).append(Fact(a - b, ALLOWED[sign]))
                continue
            for a, b, _ in _entries(scope.build(sides[0]), scope.build(sides[1]), sides[0]):
                if (a - b).has(sp.Indexed):
                    raise tree.error("with a free index, only a bound such as V[i] > -1 is assumed")
                if not (a.is_infinite or b.is_infinite):
                    facts.append(Fact(a - b, ALLOWED[sign]))
    return facts, families


def _family(sides: tuple[Node, Node], scope: Scope) -> Node | None:
    """The side `V[i]` of a bound such as `V[i] > -1`, which is meant for every index."""
    for member, edge in (sides, sides[::-1]):
        indices = {x.value for x in member.children if x.kind == "name"}
        is_family = member.kind == "index" and len(indices) == len(member.children)
        if (
            is_family
            and key_of(member) not in scope.definitions.table
            and scope.build(edge).is_number
        ):
            return member
    return None


def _goals(sign: str, lhs: sp.Expr, rhs: sp.Expr, node: Node, domain: Domain) -> Iterator[Goal]:
    if sp.Tuple(lhs, rhs).has(Remainder):
        yield from _coefficients(sign, lhs, rhs, node, domain)
    elif sign == "~=":
        figure = node.children[0] if node.kind == "negate" else node
        if figure.kind != "number":
            raise node.error("after ~= stands a number, which is right to its last digit")
        half = sp.Rational(10) ** int(Decimal(figure.value).as_tuple().exponent) / 2
        remark = "the figure is right to its last digit"
        yield Goal(lhs, rhs, half**2 - (lhs - rhs) ** 2, NONNEGATIVE, remark=remark)
    elif lhs.is_infinite or rhs.is_infinite:
        # The arctangent takes an infinite limit to a finite one.
        lhs, rhs = (
            sp.Limit(sp.atan(x.args[0]), *x.args[1:]) if isinstance(x, sp.Limit) else sp.atan(x)
            for x in (lhs, rhs)
        )
        yield Goal(lhs, rhs, lhs - rhs, ALLOWED[sign], "the arctangents of both sides")
    else:
        yield Goal(lhs, rhs, lhs - rhs, ALLOWED[sign])


def _coefficients(
    sign: str, lhs: sp.Expr, rhs: sp.Expr, node: Node, domain: Domain
) -> Iterator[Goal]:
    """`lhs = rhs + O(x^n)` as x tends to 0, or `O(1/x^n)` as it grows."""
    remainders = [term for term in sp.Add.make_args(rhs) if term.func == Remainder]
    rhs -= sp.Add(*remainders)
    variable, order = remainders[0].args[0].as_base_exp() if remainders else (sp.S.One, sp.S.One)
    well_formed = sign == "=" and len(remainders) == 1 and variable.is_Symbol and order.is_Integer
    if not well_formed or sp.Tuple(lhs, rhs).has(Remainder) or abs(order) > 20:
        raise node.error("write a series as lhs = rhs + O(x^n), with n up to 20")
    small = variable if order > 0 else 1 / variable
    lhs, rhs = (side.xreplace({variable: small}).xreplace(domain.solved) for side in (lhs, rhs))
    # What is assumed of the variable does not hold at 0.
    rest = Domain(fact for fact in domain.facts if not fact.expr.has(variable))
    (a, b, m, left), (c, d, n, right) = (as_quotient(x, variable, rest) for x in (lhs, rhs))
    remark = "the Taylor coefficients agree"
    remark += "".join(f", where {x} is not 0" for x in dict.fromkeys(left + right))
    terms = abs(int(order)) + m + n
    pairs = zip(taylor(a * d, variable, terms), taylor(c * b, variable, terms), strict=True)
    for k, (x, y) in enumerate(pairs):
        place = f"the coefficient of {small**k}" if k else "the constant term"
        place += " once denominators are cleared" * (b * d != 1)
        yield Goal(x, y, x - y, ZERO, place, remark)
