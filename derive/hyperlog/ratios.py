"""Rational functions of the V's, on FLINT's polynomials.

Their denominators are products of a few known factors: V_a, 1 + V_a and V_a - V_b. Those are kept
apart with their powers, so that a product needs no gcd, and a sum only trial divisions.
"""

from functools import cache
from typing import Any

import sympy as sp
from flint import fmpq_mpoly_ctx

# Irreducible polynomials by their ring's size and their text. A ratio's `powers` has the texts.
_FACTORS: dict[tuple[int, str], Any] = {}
_FACTORED: dict[tuple[int, str], tuple[Any, dict[str, int]]] = {}


def polynomials(size: int) -> Any:
    """The ring of V_0 to V_(size - 1)."""
    return fmpq_mpoly_ctx.get(("V", size), "lex")


@cache
def _power(size: int, name: str, exponent: int) -> Any:
    return _FACTORS[size, name] ** exponent


def _named(factor: Any) -> str:
    _FACTORS.setdefault((factor.context().nvars(), name := str(factor)), factor)
    return name


@cache
def _moved(size: int, name: str, new_size: int, labels: tuple[int, ...]) -> str:
    ring = polynomials(new_size)
    return _named(_FACTORS[size, name].compose(*map(ring.gen, labels), ctx=ring))


class Ratio:
    """`top` times each factor to its power. No factor with a negative power divides `top`."""

    __slots__ = ("powers", "top")

    def __init__(self, top: Any, powers: dict[str, int]) -> None:
        self.top, self.powers = top, powers

    @staticmethod
    def of(polynomial: Any) -> "Ratio":
        ring = polynomial.context()
        if polynomial.is_constant():
            return Ratio(polynomial, {})
        first = polynomial.leading_coefficient()
        # Many coefficients are multiples of one polynomial, which is so factored once.
        if (key := (ring.nvars(), str(polynomial / first))) not in _FACTORED:
            number, factors = polynomial.factor()
            _FACTORED[key] = number / first, {_named(x): int(power) for x, power in factors}
        share, powers = _FACTORED[key]
        return Ratio(ring.constant(share * first), powers)

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ratio) and not self + -other

    def __neg__(self) -> "Ratio":
        return Ratio(-self.top, self.powers)

    def __add__(self, other: "Ratio") -> "Ratio":
        mine, theirs = self.top, other.top
        if mine.is_zero() or theirs.is_zero():
            return self or other
        size, powers, doubtful = mine.context().nvars(), {}, []
        own, others = self.powers, other.powers
        for name in own.keys() | others.keys():
            least, more = own.get(name, 0), others.get(name, 0)
            if least > more:
                mine, least = mine * _power(size, name, least - more), more
            elif more > least:
                theirs = theirs * _power(size, name, more - least)
            elif least < 0:  # only a factor that both denominators have alike can cancel
                doubtful.append(name)
            if least:
                powers[name] = least
        return Ratio(_cancelled(mine + theirs, powers, doubtful), powers)

    def factored(self) -> "Ratio":
        """The same with a number for `top`."""
        return (
            self if self.top.is_constant() else Ratio.of(self.top) * Ratio(self.top**0, self.powers)
        )

    def __mul__(self, other: "Ratio") -> "Ratio":
        powers = dict(self.powers)
        for name, power in other.powers.items():
            if total := powers.pop(name, 0) + power:
                powers[name] = total
        return Ratio(self._within(powers) * other._within(powers), powers)

    def _within(self, powers: dict[str, int]) -> Any:
        """`top`, less the factors that cancel against a product's denominator."""
        if self.top.is_constant():
            return self.top
        own = self.powers
        return _cancelled(self.top, powers, [x for x in powers if powers[x] < 0 <= own.get(x, 0)])

    def __pow__(self, exponent: int) -> "Ratio":
        if exponent < 0 and not self:
            raise ZeroDivisionError
        whole = self.factored()
        top = whole.top**exponent if exponent >= 0 else 1 / whole.top ** (-exponent)
        return Ratio(top, {name: power * exponent for name, power in whole.powers.items()})

    def times(self, top: int, bottom: int = 1) -> "Ratio":
        if abs(top) == abs(bottom):
            return self if top == bottom else -self
        return Ratio(self.top * top if bottom == 1 else self.top * top / bottom, self.powers)

    def relabelled(self, ring: Any, labels: tuple[int, ...]) -> "Ratio":
        """With V_n moved to `labels[n]` of another ring. The labels rise, so signs stay."""
        whole, size = self.factored(), self.top.context().nvars()
        powers = {_moved(size, x, ring.nvars(), labels): n for x, n in whole.powers.items()}
        return Ratio(ring.constant(whole.top.leading_coefficient()), powers)

    def to_data(self) -> list[Any]:
        return [str(self.top), sorted(self.powers.items())]

    @staticmethod
    def from_data(ring: Any, data: list[Any]) -> "Ratio":
        kind, (top, powers) = type(ring.constant(1)), data
        for name, _ in powers:
            if (ring.nvars(), name) not in _FACTORS:
                _named(kind(name, ring))
        return Ratio(kind(top, ring), dict(powers))

    def as_sympy(self, symbols: tuple[sp.Symbol, ...]) -> tuple[sp.Expr, ...]:
        """A number, and then powers of irreducible polynomials in these symbols."""
        whole = self.factored()
        number, size = whole.top.leading_coefficient(), self.top.context().nvars()
        powers = (_in_symbols(size, *factor, symbols) for factor in sorted(whole.powers.items()))
        return sp.Rational(int(number.p), int(number.q)), *powers


def _cancelled(top: Any, powers: dict[str, int], names: list[str]) -> Any:
    """Divide these factors out of `top` as far as they go, and count that in `powers`."""
    if top.is_constant():
        return top
    size = top.context().nvars()
    for name in names:
        while powers.get(name, 0) < 0:
            quotient, rest = divmod(top, _FACTORS[size, name])
            if not rest.is_zero():
                break
            top, powers[name] = quotient, powers[name] + 1
        if powers.get(name) == 0:
            del powers[name]
    return top


@cache
def _in_symbols(size: int, name: str, power: int, symbols: tuple[sp.Symbol, ...]) -> sp.Expr:
    if power != 1:
        return _in_symbols(size, name, 1, symbols) ** power
    terms = _FACTORS[size, name].terms()
    return sp.Add(*(_monomial(int(c), tuple(map(int, powers)), symbols) for powers, c in terms))


@cache
def _monomial(number: int, powers: tuple[int, ...], symbols: tuple[sp.Symbol, ...]) -> sp.Expr:
    return sp.Mul(number, *(x**n for x, n in zip(symbols, powers, strict=False) if n))
