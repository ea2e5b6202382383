"""Rational functions of the V's in lowest terms, on FLINT's polynomials."""

from dataclasses import dataclass
from typing import Any

import sympy as sp


@dataclass(frozen=True, slots=True)
class Ratio:
    top: Any
    bottom: Any

    @staticmethod
    def of(top: Any, bottom: Any) -> "Ratio":
        common = top.gcd(bottom)
        if bottom.leading_coefficient() < 0:
            common = -common
        return Ratio(top / common, bottom / common)

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __neg__(self) -> "Ratio":
        return Ratio(-self.top, self.bottom)

    def __add__(self, other: "Ratio") -> "Ratio":
        common = self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        top = self.top * theirs + other.top * mine
        # Only a factor that both denominators have can cancel.
        cancels = top.gcd(common)
        return Ratio(top / cancels, mine * (other.bottom / cancels))

    def __mul__(self, other: "Ratio") -> "Ratio":
        one, two = self.top.gcd(other.bottom), other.top.gcd(self.bottom)
        return Ratio(
            (self.top / one) * (other.top / two), (self.bottom / two) * (other.bottom / one)
        )

    def times(self, top: int, bottom: int = 1) -> "Ratio":
        return self if top == bottom else Ratio.of(self.top * top, self.bottom * bottom)

    def to_data(self) -> list[list[list[int]]]:
        return [
            [[int(c), *map(int, powers)] for powers, c in part.terms()]
            for part in (self.top, self.bottom)
        ]

    @staticmethod
    def from_data(ring: Any, data: list[list[list[int]]]) -> "Ratio":
        return Ratio(
            *(ring.from_dict({tuple(term[1:]): term[0] for term in part}) for part in data)
        )

    def factors(self) -> tuple[sp.Rational, list[tuple[Any, int]]]:
        """A number, and irreducible polynomials with their powers."""
        (above, upper), (below, lower) = self.top.factor(), self.bottom.factor()
        powers = [*upper, *((factor, -power) for factor, power in lower)]
        return sp.Rational(int(above), int(below)), [
            (factor, int(power)) for factor, power in powers
        ]


def as_sympy(polynomial: Any, symbols: tuple[sp.Expr, ...]) -> sp.Expr:
    return sp.Add(
        *(
            sp.Mul(int(c), *(x ** int(n) for x, n in zip(symbols, powers, strict=False)))
            for powers, c in polynomial.terms()
        )
    )
