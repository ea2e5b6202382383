"""Sums of (rational function of the V's) × (basis function) × (word).

With u = exp(-tau) and x_a = 1 / (1 + V_a u), the basis functions are the partial fractions in u:
`(TIME, n)` is u^n and `(a, m)` is x_a^m. A word is an iterated integral from tau = 0, outermost
letter first. The letter TIME is d tau, and the letter a is (1 - x_a) d tau.
"""

from collections import Counter
from collections.abc import Iterable
from functools import cache
from typing import Any, TypeAlias

import sympy as sp

from epiderive.derive.hyperlog.ratios import Ratio, polynomials

TIME = -1
Basis: TypeAlias = tuple[int, int]
Word: TypeAlias = tuple[int, ...]
Hyperlog: TypeAlias = dict[tuple[Basis, Word], Ratio]

ONE: Basis = (TIME, 0)


@cache
def shuffles(first: Word, second: Word) -> dict[Word, int]:
    """The product of two words: all ways to interleave them."""
    if not first or not second:
        return {first + second: 1}
    words: Counter[Word] = Counter()
    for head, rest in (
        (first[0], shuffles(first[1:], second)),
        (second[0], shuffles(first, second[1:])),
    ):
        words.update({(head, *word): count for word, count in rest.items()})
    return words


def _add(total: dict[Any, Ratio], key: Any, value: Ratio) -> None:
    if key in total:
        value = total.pop(key) + value
    if value:
        total[key] = value


def _power(label: int, exponent: int) -> Basis:
    return (label, exponent) if exponent else ONE


class Algebra:
    """The operations, for the labels 0..n_labels - 1."""

    def __init__(self, n_labels: int) -> None:
        self.ring = polynomials(n_labels)
        self.V = self.ring.gens()
        self.one = self.ratio(1)
        self._starts: dict[Basis, Ratio] = {}
        self._products: dict[tuple[Basis, Basis], dict[Basis, Ratio]] = {}

    def ratio(self, top: Any, bottom: Any = 1) -> Ratio:
        unit = self.ring.constant(1)
        return Ratio.of(unit * top) * Ratio.of(unit * bottom) ** -1

    def from_sympy(self, expr: sp.Expr, u: sp.Symbol, V: sp.Expr, label: int) -> Hyperlog:
        """A ratio of polynomials in u and one V, whose poles are at u = 0 and 1 + V u = 0."""
        top, bottom = sp.cancel(expr).as_numer_denom()
        number, factors = sp.factor_list(bottom)
        result: Hyperlog = {}
        for (n, m), c in sp.Poly(top / number, u, V).terms():
            _add(result, (_power(TIME, n), ()), self.ratio(c.p * self.V[label] ** m, c.q))
        for factor, power in factors:
            basis = {u: (TIME, -int(power)), 1 + V * u: (label, int(power))}[factor]
            result = self.product(result, {(basis, ()): self.one})
        return result

    def relabelled(self, function: Hyperlog, labels: tuple[int, ...]) -> Hyperlog:
        """A function of the labels 0, 1, ... as one of these, which must rise."""
        new = (*labels, TIME)
        return {
            ((new[label], power), tuple(new[x] for x in word)): value.relabelled(self.ring, labels)
            for ((label, power), word), value in function.items()
        }

    def sum(self, terms: Iterable[tuple[int, Hyperlog]]) -> Hyperlog:
        """A combination with whole-number factors."""
        total: Hyperlog = {}
        for factor, term in terms:
            for key, value in term.items():
                _add(total, key, value.times(factor))
        return total

    def product(self, first: Hyperlog, second: Hyperlog) -> Hyperlog:
        # Partial fractions come last, when like terms have been gathered.
        pairs: dict[tuple[Basis, Basis, Word], Ratio] = {}
        for (basis, word), value in first.items():
            for (other_basis, other_word), other in second.items():
                both = value * other
                for shuffled, count in shuffles(word, other_word).items():
                    _add(pairs, (*sorted((basis, other_basis)), shuffled), both.times(count))
        total: Hyperlog = {}
        for (basis, other_basis, word), value in pairs.items():
            for part, factor in self._partial_fractions(basis, other_basis).items():
                _add(total, (part, word), value if factor is self.one else value * factor)
        return total

    def _partial_fractions(self, first: Basis, second: Basis) -> dict[Basis, Ratio]:
        (a, n), (b, m) = sorted((first, second))
        if a == b:
            return {_power(a, n + m): self.one}
        if n == 0:
            return {(b, m): self.one}
        if (first, second) not in self._products:
            # Each rule lowers the powers; all follow from x (1 + V u) = 1.
            V = self.V
            if a != TIME:
                gap = V[a] - V[b]
                rules = [(n, m - 1, self.ratio(V[a], gap)), (n - 1, m, self.ratio(-V[b], gap))]
            elif n > 0:
                rules = [(n - 1, m - 1, self.ratio(1, V[b])), (n - 1, m, self.ratio(-1, V[b]))]
            else:
                rules = [(n, m - 1, self.one), (n + 1, m, self.ratio(-V[b]))]
            total: dict[Basis, Ratio] = {}
            for left, right, factor in rules:
                for part, value in self._partial_fractions(
                    _power(a, left), _power(b, right)
                ).items():
                    _add(total, part, value * factor)
            self._products[first, second] = total
        return self._products[first, second]

    def _times_letter(self, basis: Basis, letter: int) -> list[tuple[Basis, Ratio]]:
        if letter == TIME:
            return [(basis, self.one)]
        fractions = self._partial_fractions(basis, (letter, 1))
        return [(basis, self.one), *((part, -value) for part, value in fractions.items())]

    def _at_start(self, basis: Basis) -> Ratio:
        label, power = basis
        if label != TIME and basis not in self._starts:
            self._starts[basis] = self.ratio(1 + self.V[label]) ** -power
        return self._starts.get(basis, self.one)

    def initial_value(self, function: Hyperlog) -> Ratio:
        terms = (
            value * self._at_start(basis) for (basis, word), value in function.items() if not word
        )
        return sum(terms, self.ratio(0))

    def derivative(self, function: Hyperlog) -> Hyperlog:
        total: Hyperlog = {}
        for (basis, word), value in function.items():
            label, power = basis
            if label == TIME:
                _add(total, (basis, word), value.times(-power))
            else:
                _add(total, (basis, word), value.times(power))
                _add(total, ((label, power + 1), word), value.times(-power))
            for part, factor in self._times_letter(basis, word[0]) if word else ():
                _add(total, (part, word[1:]), value * factor)
        return total

    def integral(self, function: Hyperlog) -> Hyperlog:
        """From tau = 0. A simple pole adds a letter; all else goes by parts to a shorter word."""
        waiting, total = dict(function), Hyperlog()
        while waiting:
            # Each term leaves only shorter words or lower powers, so none is taken twice.
            rank = max((len(word), abs(power)) for (_, power), word in waiting)
            for basis, word in [key for key in waiting if (len(key[1]), abs(key[0][1])) == rank]:
                value, (label, power) = waiting.pop((basis, word)), basis
                if basis == ONE:
                    _add(total, (ONE, (TIME, *word)), value)
                    continue
                if label != TIME:
                    power -= 1
                    _add(waiting, (_power(label, power), word), value)
                if power == 0:
                    _add(total, (ONE, (label, *word)), -value)
                    continue
                primitive, value = (label, power), value.times(-1, power)
                _add(total, (primitive, word), value)
                if not word:
                    _add(total, (ONE, ()), -value * self._at_start(primitive))
                for part, factor in self._times_letter(primitive, word[0]) if word else ():
                    _add(waiting, (part, word[1:]), -value * factor)
        return total
