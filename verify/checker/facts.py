"""Assumptions as facts about symbols, and about all entries of a family."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from itertools import pairwise, product

import sympy as sp

from epiderive.derive.parsing.grammar import Node
from epiderive.verify.checker import subscripts
from epiderive.verify.checker.claims import Undecided
from epiderive.verify.checker.definitions import key_of
from epiderive.verify.checker.domain import (
    ALLOWED,
    MEMBER,
    NONNEGATIVE,
    NONZERO,
    Domain,
    Fact,
    constant_sign,
)
from epiderive.verify.checker.goals import entries
from epiderive.verify.checker.limits import require_reach
from epiderive.verify.checker.matrices import Remainder
from epiderive.verify.checker.scope import Scope

Families = Mapping[str, list[Fact]]


def stated_facts(trees: list[Node], scope: Scope, claim: sp.Tuple) -> tuple[list[Fact], Families]:
    """The names in relations that are not taken for a whole family go to `scope.single`."""
    facts: list[Fact] = []
    families: dict[str, list[Fact]] = defaultdict(list)
    scope.assuming = True
    for tree in trees:
        for sign, sides in zip(tree.value.split(), pairwise(tree.children), strict=True):
            found = _family(sides, scope, claim) if sign != "=" else None
            if found and _is_general(tree, *found, scope):
                member, stem = found
                a, b = (MEMBER if side is member else scope.scalar(side) for side in sides)
                families[stem] += _facts(sign, a, b, tree)
            else:
                scope.single |= scope.definitions.names(*sides)
            if found and (found[0].kind == "index" or scope.build(found[0]).is_Indexed):
                continue
            for a, b, _ in entries(sign, scope.build(sides[0]), scope.build(sides[1]), sides[0]):
                if (a - b).has(sp.Indexed):
                    raise tree.error("with a free index, only a bound such as V[i] > -1 is assumed")
                facts += _facts(sign, a, b, tree)
    return facts, families


def _is_general(tree: Node, member: Node, stem: str, scope: Scope) -> bool:
    """Whether a bound on x_i reaches all entries, though `i > 1` or the name x_0 may say no."""
    wording = scope.dependence.wording
    if tree not in wording.assumptions.relations:
        raise Undecided(f"each entry of {stem} may take another side of the 'or'")
    indices = subscripts.labels(member.value) | {x.value for x in member.children}
    others = (x for x in wording.assumptions.trees if x is not tree)
    named = {x.value for other in others for x in _outside_indices(other) if x.kind == "name"}
    is_narrow = indices & named or (member.kind == "name" and f"{stem}_0" in wording.names)
    return not (is_narrow and scope.choices.second(f"whether a bound is for all entries of {stem}"))


def _outside_indices(node: Node) -> Iterator[Node]:
    yield node
    for child in node.children if node.kind != "index" else ():
        yield from _outside_indices(child)


def _facts(sign: str, a: sp.Expr, b: sp.Expr, tree: Node) -> list[Fact]:
    infinite = [sp.sign(x) for x in (a, -b) if x.is_infinite]
    if not set(infinite) <= ALLOWED[sign]:
        raise tree.error("names stand for finite numbers; write a limit for an infinite one")
    if (a - b).is_number and {a, b} & {sp.E, sp.pi} and not constant_sign(a - b) & ALLOWED[sign]:
        raise Undecided("e and pi are constants, so nothing can be assumed of them; rename yours")
    return [] if infinite else [Fact(a - b, ALLOWED[sign])]


def _family(sides: tuple[Node, Node], scope: Scope, claim: sp.Tuple) -> tuple[Node, str] | None:
    """The side of a bound that is meant for every index, as in `V[i] > -1`, and its family."""
    for member, edge in (sides, sides[::-1]):
        if member.kind not in ("index", "name") or key_of(member) in scope.definitions.table:
            continue
        indices = subscripts.labels(member.value) | {x.value for x in member.children}
        if indices & scope.definitions.names(edge) & set(scope.bound):
            continue  # as in x[k] < k for one case of k
        if (stem := _stem(member, scope, claim)) and scope.build(edge).is_number:
            return member, stem
    return None


def _stem(member: Node, scope: Scope, claim: sp.Tuple) -> str | None:
    name = member.value
    ends = {
        x.name for total in claim.atoms(sp.Sum, sp.Product) for x in total.limits[-1].free_symbols
    }
    ends -= {x.name for x in claim.atoms(sp.Dummy)}
    if member.kind == "index":
        indices = {x.value for x in member.children if x.kind == "name"} - ends
        indices -= {"T", "N", "M"} - scope.dependence.wording.variables  # these name a last entry
        return name if len(indices) == len(member.children) else None
    wording = scope.dependence.wording
    stem = wording.family(name) or name
    label = name.removeprefix(stem).replace("_", "")
    is_bound = label in wording.variables
    is_indexed = stem != name and len(set(label) & subscripts.INDEX_LETTERS - ends) == len(label)
    is_indexed |= stem != name and is_bound
    others = {x.name for x, family in scope.families.items() if family == stem and claim.has(x)}
    others |= {str(x) for x in claim.atoms(sp.Indexed) if x.base.name == stem}
    indexed = {x: sp.Dummy() for x in claim.atoms(sp.Indexed)}
    is_own = sp.Symbol(name, real=True) in claim.xreplace(indexed).free_symbols
    if not others - {name} or not (is_indexed or (stem == name and not is_own)):
        return None
    if is_indexed and not is_own and (is_bound or set(label) <= set("ijkl")):
        return stem
    question = f"whether the bound on {name} is for every entry of {stem}"
    return stem if scope.choices.second(question, even=False) else None


def implied_facts(scope: Scope) -> Iterator[Fact]:
    """A claim says nothing where it divides by 0, or where it differentiates at a kink."""
    for expr in (*scope.divisors, *scope.kinks):
        is_plain = not expr.has(sp.Indexed, sp.Integral, sp.Limit, sp.Sum, sp.Product, Remainder)
        if is_plain and not expr.atoms(sp.Dummy) and (expr in scope.kinks or not expr.is_number):
            yield Fact(expr, NONZERO)


def relevant(facts: list[Fact], families: Families, claim: sp.Tuple, scope: Scope) -> list[Fact]:
    """The facts that reach the claim's symbols, with those that families imply."""
    indexed = {x.base.name for x in claim.atoms(sp.Indexed)}
    names = claim.free_symbols | {x for x, family in scope.families.items() if family in indexed}
    reaching = [fact.expr.free_symbols for fact in facts]
    while more := set().union(*(symbols for symbols in reaching if symbols & names)) - names:
        names |= more
    facts = [fact for fact in facts if fact.expr.free_symbols <= names]
    for name in sorted(names, key=str):
        family = families.get(name.base.name if name.is_Indexed else scope.families.get(name, ""))
        facts[:0] = [Fact(f.expr.xreplace({MEMBER: name}), f.signs) for f in family or []]
    return facts


def _bounded(facts: list[Fact]) -> set[sp.Symbol]:
    """The symbols that have assumptions. A bound on x[n] is none on n."""
    stated = sp.Tuple(*(fact.expr for fact in facts if fact.signs != NONZERO))
    return set(stated.xreplace({x: sp.Dummy() for x in stated.atoms(sp.Indexed)}).free_symbols)


def lengths(facts: list[Fact], claim: sp.Tuple) -> Iterator[Fact]:
    """A sum has at least one term, unless its end has assumptions of its own."""
    stated = _bounded(facts)
    for repeated in sorted(claim.atoms(sp.Sum, sp.Product), key=sp.default_sort_key):
        length = repeated.limits[-1][2] - repeated.limits[-1][1]
        if length.is_finite and length.free_symbols <= claim.free_symbols - stated:
            yield Fact(length, NONNEGATIVE)


def within_ranges(facts: list[Fact], claim: sp.Tuple, scope: Scope) -> Iterator[Fact]:
    """A free index with no assumptions may have been meant to stay where the sums run."""
    stated = _bounded(facts) | sp.Tuple(*scope.ranges).free_symbols
    places = [*(x.indices for x in claim.atoms(sp.Indexed)), *claim.atoms(sp.KroneckerDelta)]
    free = sp.Tuple(*places).free_symbols & claim.free_symbols - stated
    indices = sorted((x for x in free if x.is_Symbol and x.is_integer), key=str)
    question = "whether a free index stays within the range of the sums"
    if indices and scope.ranges and scope.choices.second(question, even=False):
        for index, (first, last) in product(indices, scope.ranges):
            yield from (Fact(gap, NONNEGATIVE) for gap in (index - first, last - index))


def require_room(domain: Domain, claim: sp.Tuple, constants: Collection[str]) -> None:
    """A name is constant in a limit or an integral only if no inequality makes it follow."""
    for part in claim.atoms(sp.Limit, sp.Integral):
        variable, *ends = part.args[1:3] if isinstance(part, sp.Limit) else part.limits[-1]
        stated = [
            x for fact in domain.facts for x in fact.expr.free_symbols if x.name == variable.name
        ]
        names = {x for x in part.args[0].free_symbols if x.name not in constants}
        for end in ends if stated else ():
            require_reach(domain, stated[0], end, names, strictly=isinstance(part, sp.Limit))
