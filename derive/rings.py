"""Expressions as fractions of polynomials, in which all that is not rational is an unknown.

Only rules that hold for every complex value are used, so a numerator of 0 is a proof.
"""

from collections.abc import Iterable
from math import lcm
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mpoly_ctx

MAX_DEGREE = 5_000


class Ring:
    """The unknowns of one expression, and its `numerator` and `denominator` in them.

    Powers of one base whose exponents are rational multiples of each other share an unknown, so
    that exp(2 t) is the square of exp(t), and sqrt(x) squared is x.
    """

    def __init__(self, expr: sp.Expr) -> None:
        self._powers: dict[sp.Expr, list[tuple[tuple[sp.Expr, sp.Expr], sp.Rational]]] = {}
        self._divisors: dict[tuple[sp.Expr, sp.Expr], int] = {}
        self._seen: set[sp.Expr] = set()
        self._collect(expr)
        keys = sorted(self._divisors, key=sp.default_sort_key)
        self.unknowns = [(base, unit / self._divisors[base, unit]) for base, unit in keys]
        self.context = fmpq_mpoly_ctx.get(("x", max(1, len(keys))), "lex")
        self._generators = dict(zip(keys, self.context.gens(), strict=False))
        self._one = self.context.constant(1)
        self._fractions: dict[sp.Expr, tuple[Any, Any]] = {}
        self.numerator, self.denominator = map(self._reduced, self._fraction(expr))

    def _collect(self, expr: sp.Expr) -> None:
        if expr in self._seen or expr.is_Rational:
            return
        self._seen.add(expr)
        if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
            for argument in expr.args:
                self._collect(argument)
            return
        is_power = expr.is_Pow or isinstance(expr, sp.exp) or expr is sp.I
        base, exponent = expr.as_base_exp() if is_power else (expr, sp.S.One)
        if expr.is_Pow:
            base, exponent = expr.args
        self._powers[expr] = []
        whole, rest = sp.expand(exponent).as_coeff_Add(rational=True)
        # x^1.0342 is too fine a root for one unknown, but is still x times x^0.0342.
        is_fine = max(abs(whole.p), whole.q) > MAX_DEGREE
        parts = divmod(whole, 1) if is_fine else (whole,)
        for term in filter(None, (*parts, *sp.Add.make_args(rest))):
            multiple, unit = term.as_coeff_Mul(rational=True)
            if max(abs(multiple.p), multiple.q) > MAX_DEGREE:
                multiple, unit = sp.sign(multiple), abs(multiple) * unit
            self._powers[expr].append(((base, unit), multiple))
            self._divisors[base, unit] = lcm(self._divisors.get((base, unit), 1), multiple.q)
            if is_power and unit == 1 and base is not sp.E:
                self._collect(base)

    def _fraction(self, expr: sp.Expr) -> tuple[Any, Any]:
        if expr not in self._fractions:
            self._fractions[expr] = self._converted(expr)
        return self._fractions[expr]

    def _converted(self, expr: sp.Expr) -> tuple[Any, Any]:
        if expr.is_Rational:
            return self._one * fmpq(expr.p, expr.q), self._one
        if expr in self._powers:
            return self._product(
                _raised((self._generators[key], self._one), int(multiple * self._divisors[key]))
                for key, multiple in self._powers[expr]
            )
        if expr.is_Pow:
            return _raised(self._fraction(expr.base), int(expr.exp))
        if expr.is_Mul:
            return self._product(map(self._fraction, expr.args))
        top, bottom = self._one * 0, self._one
        for other_top, other_bottom in map(self._fraction, expr.args):
            common = bottom.gcd(other_bottom)
            top = top * (other_bottom / common) + other_top * (bottom / common)
            bottom *= other_bottom / common
        return _cancelled(top, bottom)

    def _product(self, fractions: Iterable[tuple[Any, Any]]) -> tuple[Any, Any]:
        top = bottom = self._one
        for other_top, other_bottom in fractions:
            top, bottom = top * other_top, bottom * other_bottom
        return _cancelled(top, bottom)

    def _reduced(self, polynomial: Any) -> Any:
        """Apply root**n = base. That is exact for a polynomial base, and others are left."""
        for _ in range(2):  # a base may hold another root
            for (base, unit), generator in self._generators.items():
                if unit == 1 and self._divisors[base, unit] > 1 and base is not sp.E:
                    top, bottom = self._fraction(base)
                    if bottom.is_constant() and base not in self._powers:
                        relation = generator ** self._divisors[base, unit] - top / bottom
                        polynomial = _remainder(polynomial, relation, generator)
        return polynomial

    def expression(self, polynomial: Any) -> sp.Expr:
        unknowns = [base**exponent for base, exponent in self.unknowns]
        return sp.Add(
            *(
                sp.Rational(int(c.p), int(c.q))
                * sp.Mul(*(x ** int(n) for x, n in zip(unknowns, degrees, strict=False)))
                for degrees, c in polynomial.terms()
            )
        )

    def factors(self) -> tuple[sp.Rational, list[tuple[Any, int]]]:
        """A constant, and irreducible polynomials with their powers."""
        (top, above), (bottom, below) = self.numerator.factor(), self.denominator.factor()
        constant = top / bottom
        powers = [(f, int(n)) for f, n in above] + [(f, -int(n)) for f, n in below]
        return sp.Rational(int(constant.p), int(constant.q)), powers


def _raised(fraction: tuple[Any, Any], exponent: int) -> tuple[Any, Any]:
    top, bottom = fraction if exponent >= 0 else fraction[::-1]
    if bottom.is_zero():
        raise ZeroDivisionError
    return top ** abs(exponent), bottom ** abs(exponent)


def _cancelled(top: Any, bottom: Any) -> tuple[Any, Any]:
    common = top.gcd(bottom)
    return top / common, bottom / common


def _remainder(polynomial: Any, relation: Any, generator: Any) -> Any:
    """Reduce by a relation that is monic in the generator."""
    context, place = generator.context(), generator.degrees().index(1)
    degree = relation.degrees()[place]
    while polynomial.degrees()[place] >= degree:
        high = {
            (*powers[:place], powers[place] - degree, *powers[place + 1 :]): c
            for powers, c in polynomial.terms()
            if powers[place] >= degree
        }
        polynomial -= context.from_dict(high) * relation
    return polynomial


def is_zero(expr: sp.Expr) -> bool:
    if expr == 0 or expr.has(sp.nan, sp.zoo):
        return bool(expr == 0)
    try:
        ring = Ring(expr)
    except ZeroDivisionError:
        return False
    return ring.numerator.is_zero() and not ring.denominator.is_zero()


def factored(expr: sp.Expr) -> sp.Expr:
    ring = Ring(expr)
    constant, factors = ring.factors()
    return sp.Mul(constant, *(ring.expression(f) ** n for f, n in factors))
