"""An expression in the shape that a person would give it. Its value stays the same."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from fractions import Fraction
from math import gcd, lcm
from typing import Any, NamedTuple

import sympy as sp

from epiderive.derive.symbols import Line, Orders


class Term(NamedTuple):
    """A number, whole powers of expressions and of `Bracket`s, and operators in their order."""

    number: Fraction
    powers: tuple[tuple[Any, int], ...] = ()
    operators: tuple[tuple[Any, int], ...] = ()

    def __neg__(self) -> "Term":
        return self._replace(number=-self.number)


class Bracket:
    """A sum of terms."""

    def __init__(self, terms: Iterable[Term]) -> None:
        self.terms = tuple(terms)
        self._key = frozenset(Counter(self.terms).items())

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Bracket) and self._key == other._key

    def __neg__(self) -> "Bracket":
        return Bracket(-term for term in self.terms)

    @property
    def is_backwards(self) -> bool:
        """Whether most terms are negative, other than in a rest such as 1 - r - x."""
        negative = sum(term.number < 0 for term in self.terms)
        return 2 * negative > len(self.terms) and Term(Fraction(1)) not in self.terms


class Forms:
    """Shapes the formulas of one step.

    Terms are gathered by those of their factors that are `words`. `names` has the differences that
    the step repeats, and `definitions` says what those names mean.
    """

    def __init__(self, lines: Iterable[Line], words: Collection[sp.Expr] = ()) -> None:
        self.words = words
        self.names: dict[sp.Expr, sp.Expr] = {}
        self.definitions: list[Line] = []
        self.atoms: set[sp.Expr] = set()
        self._terms: dict[sp.Expr, Term] = {}
        sides = [side for line in lines for side in line]
        counts = self._differences(list(sides))
        for pair in filter(None, map(_difference, sides)):  # these have a name already
            del counts[min(pair, pair[::-1], key=str)]
        self._name_differences(counts)

    def _differences(self, waiting: list[sp.Expr]) -> Counter[tuple[sp.Expr, sp.Expr]]:
        found: Counter[tuple[sp.Expr, sp.Expr]] = Counter()
        seen = set()
        while waiting:
            if (expr := waiting.pop()).is_Symbol or expr.is_Indexed:
                self.atoms.add(expr)
            elif pair := _difference(expr):
                found[min(pair, pair[::-1], key=str)] += 1
                self.atoms.update(pair)
            elif not (expr.is_Add and expr in seen and len(expr.args) > 3):
                seen.add(expr)
                waiting += expr.args
        return found

    def _name_differences(self, counts: Counter[tuple[sp.Expr, sp.Expr]]) -> None:
        taken = {re.split(r"[_\[\d]", str(atom))[0] for atom in self.atoms}
        pairs = sorted(counts, key=str)
        for stem in {_member(a)[0] for a, _ in pairs} if "Delta" not in taken else ():
            family = [(a, b) for a, b in pairs if stem and stem == _member(a)[0] == _member(b)[0]]
            if sum(counts[pair] for pair in family) > 1 and not self.names:
                Delta, base = sp.IndexedBase("Delta"), sp.IndexedBase(stem)
                for a, b in family:
                    self._name(a - b, Delta[_member(a)[1], _member(b)[1]])
                m, n = sp.symbols("i j" if family[0][0].is_Indexed else "a b")
                self.definitions.append((Delta[m, n], base[m] - base[n]))
        others = [(a, b) for a, b in pairs if counts[a, b] > 2 and a - b not in self.names]
        for number, (a, b) in enumerate(others if "delta" not in taken else (), start=1):
            label = "delta" if len(others) == 1 else f"delta_{number}"
            if a.is_Indexed and b.is_Indexed and a.indices == b.indices:
                self._name(a - b, name := sp.IndexedBase(label)[a.indices])
                self.definitions.append((name, a - b))

    def _name(self, difference: sp.Expr, name: sp.Expr) -> None:
        self.names |= {difference: name, -difference: -name}

    def term(self, expr: sp.Expr) -> Term:
        if expr not in self._terms:
            self._terms[expr] = self._shaped(self.names.get(expr, expr))
        return self._terms[expr]

    def _shaped(self, expr: sp.Expr) -> Term:
        if expr.is_Rational:
            return Term(Fraction(expr.p, expr.q))
        if expr.is_Add:
            groups: dict[frozenset[Any], list[Term]] = {}
            for term in map(self.term, expr.args):
                word = frozenset(power for power in term.powers if power[0] in self.words)
                groups.setdefault(word, []).append(term)
            return _sum([_sum(terms) for terms in groups.values()])
        if expr.is_Mul:
            return _product([(self.term(factor), 1) for factor in expr.args])
        if expr.is_Pow and expr.is_commutative and expr.exp.is_Integer:
            return _product([(self.term(expr.base), int(expr.exp))])
        if expr.is_Pow and expr.exp.is_Rational and expr.exp < 0:
            return Term(Fraction(1), ((sp.Pow(expr.base, -expr.exp, evaluate=False), -1),))
        if isinstance(expr, sp.Sum) and (inner := self.term(expr.function)).number != 1:
            rest = sp.factor_terms(expr.function / sp.Rational(inner.number))
            if self.term(rest).number == 1:
                return _factor(sp.Sum(rest, *expr.limits))._replace(number=inner.number)
        return _factor(expr)


def _factor(expr: sp.Expr) -> Term:
    one = ((expr, 1),)
    return Term(Fraction(1), (), one) if expr.is_commutative is False else Term(Fraction(1), one)


def _product(factors: list[tuple[Term, int]]) -> Term:
    number, powers = Fraction(1), Counter[Any]()
    for term, exponent in factors:
        if term.number != 1:
            number *= term.number**exponent
        for base, power in term.powers:
            powers[base] += power * exponent
    operators = tuple(operator for term, _ in factors for operator in term.operators)
    for base, power in list(powers.items()):
        if number < 0 and power % 2 and isinstance(base, Bracket) and base.is_backwards:
            number = -number
            powers[-base] += powers.pop(base)
    return Term(number, tuple(item for item in powers.items() if item[1]), operators)


def summands(term: Term) -> tuple[Term, ...]:
    """The terms of what is a sum, but for its sign."""
    factors = term.powers + term.operators
    if abs(term.number) == 1 and len(factors) == 1 and factors[0][1] == 1:  # noqa: SIM102
        if isinstance(bracket := factors[0][0], Bracket):
            return bracket.terms if term.number == 1 else (-bracket).terms
    return (term,)


def _sum(terms: list[Term]) -> Term:
    """A sum, with the factors of all its terms pulled out."""
    if len(terms) == 1:
        return terms[0]
    terms = [part for term in terms for part in summands(term)]
    common = dict(terms[0].powers)
    for powers in (dict(term.powers) for term in terms[1:]):
        shared = (x for x in common if common[x] * powers.get(x, 0) > 0)
        common = {x: min(common[x], powers[x], key=abs) for x in shared}
    bottoms = [term.number.denominator for term in terms]
    number = Fraction(
        gcd(*(term.number.numerator for term in terms)) or 1,
        lcm(*bottoms) if min(bottoms) > 1 else 1,
    )
    number *= -1 if all(term.number < 0 for term in terms) else 1
    outside = Term(number, tuple(common.items()))
    if outside != Term(Fraction(1)):
        terms = [part for x in terms for part in summands(_product([(x, 1), (outside, -1)]))]
    inside = ((Bracket(terms), 1),)
    if any(term.operators for term in terms):
        return outside._replace(operators=inside)
    return _product([(outside, 1), (Term(Fraction(1), inside), 1)])


def _difference(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """a and b of a - b, if both are single quantities."""
    if not expr.is_Add or len(expr.args) != 2:
        return None
    for a, rest in (expr.args, expr.args[::-1]):
        if rest.is_Mul and len(rest.args) == 2 and rest.args[0] is sp.S.NegativeOne:
            pair = a, rest.args[1]
            return pair if all(x.is_Symbol or x.is_Indexed for x in pair) else None
    return None


def _member(atom: sp.Expr) -> tuple[str, Any]:
    """The family and the index of V[i] or V_0."""
    if atom.is_Indexed and not isinstance(atom.base, Orders) and atom.rank == 1:
        return (str(atom.base), atom.indices[0]) if atom.indices[0].is_Symbol else ("", None)
    found = re.fullmatch(r"(\w+)_(\d)", atom.name) if atom.is_Symbol else None
    return (found[1], int(found[2])) if found else ("", None)
