"""The complete graph: operators that treat all N agents alike, with N symbolic.

They are spanned by the sums, over all ordered choices of distinct agents, of a product of words.
Such a sum is known by its sorted words, and the sums are independent for N large enough; an
identity between them holds for every N.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations, permutations, product

import sympy as sp

from epiderive.derive.agents import algebra
from epiderive.derive.agents.algebra import LOWER, NUMBER, ONE, RAISE, Words
from epiderive.derive.agents.general import change_of_links
from epiderive.derive.agents.model import GraphOperator, N, j, k, named
from epiderive.derive.steps import DerivationError, Step

S_plus, S_z, S_minus = named("S^+"), named("S^z"), named("S^-")
Powers = tuple[int, int, int]


@dataclass(frozen=True)
class Collective:
    """A combination of sums over distinct agents."""

    sums: dict[Words, sp.Expr]

    @classmethod
    def of(cls, terms: Iterable[tuple[Words, sp.Expr]]) -> "Collective":
        total: dict[Words, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for words, value in terms:
            acting = tuple(sorted(word for word in words if word != ONE))
            # An agent on which nothing acts is any of those that are left.
            total[acting] += value * sp.ff(N - len(acting), len(words) - len(acting))
        expanded = {words: sp.expand(value) for words, value in total.items()}
        return cls({words: value for words, value in expanded.items() if value != 0})

    def __add__(self, other: "Collective") -> "Collective":
        return Collective.of([*self.sums.items(), *other.sums.items()])

    def __sub__(self, other: "Collective") -> "Collective":
        return self + other.times(-1)

    def __mul__(self, other: "Collective") -> "Collective":
        return Collective.of(
            (words, count * a * b)
            for (left, a), (right, b) in product(self.sums.items(), other.sums.items())
            for words, count in _overlaps(left, right)
        )

    def times(self, factor: sp.Expr | int) -> "Collective":
        return Collective.of((words, factor * value) for words, value in self.sums.items())


def _overlaps(left: Words, right: Words) -> Iterator[tuple[Words, int]]:
    """The product of two sums, by the ways in which their agents can coincide."""
    for shared in range(min(len(left), len(right)) + 1):
        for ours, theirs in product(
            combinations(range(len(left)), shared), permutations(range(len(right)), shared)
        ):
            apart = [word for at, word in enumerate(left) if at not in ours]
            apart += [word for at, word in enumerate(right) if at not in theirs]
            met = (algebra.reduced(left[a] + right[b]) for a, b in zip(ours, theirs, strict=True))
            for choice in product(*(words.items() for words in met)):
                yield (*apart, *(word for word, _ in choice)), sp.prod(c for _, c in choice)


def on_complete_graph(H: GraphOperator) -> Collective:
    pairs = algebra.terms(H.with_links(1).link, j, k)
    return Collective.of([*pairs.items(), *algebra.terms(H.own, j).items()])


def _total(own: sp.Expr) -> Collective:
    return Collective.of(algebra.terms(own, j).items())


def _monomial(powers: Powers) -> Collective:
    """(S^+)^a (S^z)^b (S^-)^c."""
    spins = algebra.operator(RAISE, j), algebra.sigma_z(j) / 2, algebra.operator(LOWER, j)
    result = Collective({(): sp.S.One})
    for spin, power in zip(spins, powers, strict=True):
        for _ in range(power):
            result *= _total(spin)
    return result


def in_spins(operator: Collective) -> dict[Powers, sp.Expr]:
    """The coefficients of (S^+)^a (S^z)^b (S^-)^c. Each takes away the longest sum that is left."""
    found = {}
    while operator.sums:
        longest = max(operator.sums, key=lambda words: (len(words), words))
        powers = longest.count(RAISE), longest.count(NUMBER), longest.count(LOWER)
        found[powers] = operator.sums[longest]
        operator -= _monomial(powers).times(found[powers])
    return found


def _written(operator: Collective) -> sp.Expr:
    return sp.Add(
        *(
            sp.factor(value) * S_plus**a * S_z**b * S_minus**c
            for (a, b, c), value in in_spins(operator).items()
        )
    )


def commutator(left: Collective, right: Collective) -> Collective:
    return left * right - right * left


def casimir() -> Collective:
    plus, z, minus = _spins()
    return z * z + (plus * minus + minus * plus).times(sp.S.Half)


def _spins() -> tuple[Collective, Collective, Collective]:
    return _monomial((1, 0, 0)), _monomial((0, 1, 0)), _monomial((0, 0, 1))


def _prove_zero(residual: Collective, what: str) -> None:
    if residual.sums:
        raise DerivationError(f"the proof of {what} failed: {_written(residual)} is left")


def steps(H: GraphOperator) -> list[Step]:
    plus, z, minus = _spins()
    _prove_zero(commutator(z, plus) - plus, "[S^z, S^+] = S^+")
    _prove_zero(commutator(z, minus) + minus, "[S^z, S^-] = -S^-")
    _prove_zero(commutator(plus, minus) - z.times(2), "[S^+, S^-] = 2 S^z")
    symmetric = H.symmetric_part()
    operators = (
        ("generator", "H", "The generator", "", H),
        ("symmetric_part", "H_sym", "Its symmetric part", "Eq. 13", symmetric),
        (
            "perturbation",
            "V",
            "The perturbation; losing a share p of the links adds -p V",
            "Eq. 14",
            change_of_links(symmetric, sp.S.One),
        ),
    )
    found = []
    square = named("S") ** 2
    for name, symbol, title, source, operator in operators:
        collective = on_complete_graph(operator)
        _prove_zero(commutator(collective, casimir()), f"[{symbol}, S^2] = 0")
        found += [
            Step(
                f"collective_{name}",
                f"{title}, in collective spins on the complete graph",
                source,
                named(symbol),
                _written(collective),
                "Ordered products of the spins are subtracted until nothing is left, for any N.",
            ),
            Step(
                f"conserved_by_{name}",
                f"{symbol} keeps the total spin",
                "",
                named(symbol) * square - square * named(symbol),
                sp.S.Zero,
                "Both products are multiplied out over the agents, for any N.",
                ((square, _written(casimir())),),
            ),
        ]
    return found
