"""The complete graph: operators that treat all N agents alike, with N symbolic.

They are spanned by the sums, over all ordered choices of distinct agents, of a product of words.
Such a sum is known by its sorted words, and the sums are independent for N large enough; an
identity between them holds for every N.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import combinations, permutations, product

import sympy as sp

from epiderive.derive.agents import algebra
from epiderive.derive.agents.algebra import LOWER, NUMBER, ONE, RAISE, Words
from epiderive.derive.agents.general import change_of_links
from epiderive.derive.agents.matrices import evaluated, link_and_own
from epiderive.derive.agents.model import A, GraphOperator, N, j, k, named
from epiderive.derive.proofs import require, vanishes
from epiderive.derive.steps import Printed, Step

S_plus, S_z, S_minus = named("S^+"), named("S^z"), named("S^-")
S_squared = named("S") ** 2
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
    require(all(map(vanishes, residual.sums.values())), what)


def _read(polynomial: sp.Expr) -> Collective:
    """A printed polynomial in the spins."""
    spins = dict(zip((S_plus, S_z, S_minus), _spins(), strict=True))
    return evaluated(polynomial, spins.__getitem__, lambda value: Collective({(): value}))


def _summed(matrix: sp.Matrix) -> Collective:
    """The sum over all pairs and agents, from the two blocks of a printed operator."""
    # What |after><before| is in words, for one agent.
    units = {(0, 0): {ONE: 1, NUMBER: -1}, (1, 0): {RAISE: 1}, (0, 1): {LOWER: 1}}
    units[1, 1] = {NUMBER: 1}
    terms: list[tuple[Words, sp.Expr]] = []
    for (after, before), value in matrix.todok().items():
        states = [(after % 2, before % 2)] + [(after // 2, before // 2)] * (after < 4)
        for choice in product(*(units[state].items() for state in states)):
            terms.append((tuple(x for x, _ in choice), value * sp.prod(c for _, c in choice)))
    return Collective.of(terms)


def _prove_collective(symbol: sp.Symbol, general: Step, links_only: bool, printed: Printed) -> None:
    matrix = link_and_own(general.rhs)
    complete = matrix.xreplace({A[j, k]: sp.S.One})
    if links_only:
        complete -= matrix.xreplace({A[j, k]: sp.S.Zero})
    _prove_zero(_read(printed[symbol]) - _summed(complete), f"{symbol} is that sum over agents")


def _prove_conserved(operator: Step, printed: Printed) -> None:
    plus, z, minus = _spins()
    _prove_zero(commutator(z, plus) - plus, "[S^z, S^+] = S^+")
    _prove_zero(commutator(z, minus) + minus, "[S^z, S^-] = -S^-")
    _prove_zero(commutator(plus, minus) - z.times(2), "[S^+, S^-] = 2 S^z")
    square = _read(printed[S_squared])
    _prove_zero(square - casimir(), "S^2 is the total spin")
    value = _read(printed[operator.lhs * S_squared - S_squared * operator.lhs])
    _prove_zero(commutator(_read(operator.rhs), square) - value, "that is the commutator")


def steps(H: GraphOperator, whole: Step, half: Step) -> list[Step]:
    """`whole` and `half` print H and its symmetric part on a general graph."""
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
    for name, letter, title, source, operator in operators:
        symbol, general = named(letter), whole if operator is H else half
        in_spins = Step(
            f"collective_{name}",
            f"{title}, in collective spins on the complete graph",
            source,
            symbol,
            _written(on_complete_graph(operator)),
            "multiplied out over the agents, it is the sum over all pairs, for any N.",
            basis="proved",
            test=partial(_prove_collective, symbol, general, letter == "V"),
        )
        conserved = Step(
            f"conserved_by_{name}",
            f"{symbol} keeps the total spin",
            "",
            symbol * S_squared - S_squared * symbol,
            sp.S.Zero,
            "both products are multiplied out over the agents, for any N.",
            ((S_squared, _written(casimir())),),
            "proved",
            partial(_prove_conserved, in_spins),
        )
        found += [in_spins, conserved]
    return found
