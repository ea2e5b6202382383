"""Logarithms and powers in one form, so that equal expressions are equal fractions of polynomials.

Names stand for positive numbers, and logarithms and powers for real ones. A factor that changes
with time is taken to keep the sign that it starts with.
"""

from functools import lru_cache
from zlib import crc32

import sympy as sp

from epiderive.derive.rings import Ring, factored
from epiderive.derive.symbols import t


def sample(expr: sp.Basic, seed: int = 0) -> dict[sp.Expr, sp.Expr]:
    """A positive value for each symbol, by its name and the seed; below 1 for an even seed."""
    codes = {x: crc32(f"{seed} {x}".encode()) for x in expr.atoms(sp.Symbol, sp.Indexed)}
    return {
        x: sp.Rational(100 + code % 887, 997) * 10 ** (seed % 2 * (code // 887 % 3))
        for x, code in codes.items()
    }


@lru_cache(maxsize=20_000)
def normal_form(expr: sp.Expr) -> sp.Expr:
    if expr.is_Atom or expr.is_Indexed or isinstance(expr, sp.Sum | sp.Integral | sp.Derivative):
        return expr
    if isinstance(expr, sp.log):
        return _logarithm(normal_form(expr.args[0]))
    if isinstance(expr, sp.exp):
        return _exponential(normal_form(expr.exp))
    if expr.is_Pow and not expr.exp.is_Integer and expr.base != 0:
        return _exponential(normal_form(expr.exp) * _logarithm(normal_form(expr.base), True))
    if not all(isinstance(part, sp.Expr) for part in expr.args):
        return expr
    parts = map(normal_form, expr.args)
    return expr.func(*(map(factored, parts) if expr.is_Function else parts))


def _logarithm(argument: sp.Expr, in_power: bool = False) -> sp.Expr:
    """A sum of the logarithms of the factors.

    A lone logarithm sees only their sizes. In a power, those of unknown sign stay together, and a
    square of one gives its size.
    """
    ring = Ring(argument)
    constant, factors = ring.factors()
    total, unsigned = sp.S.Zero, sp.S.One
    for polynomial, power in factors:
        factor = ring.expression(polynomial)
        if isinstance(factor, sp.exp):
            total += power * factor.exp
        elif factor.is_Pow or factor is sp.I:
            base, exponent = factor.as_base_exp()
            total += power * exponent * _logarithm(base, in_power)
        elif (sign := _sign(factor)) or not in_power:
            sign = sign or (-1 if factor.could_extract_minus_sign() else 1)
            constant *= sp.Integer(sign) ** power
            total += power * sp.log(sp.expand_mul(sign * factor))
        else:
            odd = (power % 2) * (1 if power > 0 else -1)
            unsigned *= factor**odd
            total += (power - odd) * sp.log(_Size(factor))
    primes = sp.factorrat(abs(constant), limit=10**4).items()
    total += sp.Add(*(count * sp.log(prime) for prime, count in primes))
    return total + sp.log(sp.sign(constant) * unsigned)


_Size = sp.Function("size")


def _sign(factor: sp.Expr) -> int:
    """1 or -1 where the terms show the sign at t = 0, and otherwise 0."""
    start = factor.xreplace({t: sp.S.Zero})
    names = {x: sp.Dummy(positive=True) for x in start.atoms(sp.Symbol, sp.Indexed)}
    start = sp.factor_terms(start.xreplace(names | {x: sp.Dummy() for x in start.atoms(sp.Sum)}))
    return bool(start.is_positive) - bool(start.is_negative)


def _exponential(exponent: sp.Expr) -> sp.Expr:
    """Each logarithm's factor is brought to lowest terms, so that exp(log(x)) gives x."""
    marks = {x: sp.Dummy() for x in exponent.atoms(sp.log)}
    rest, result = exponent.xreplace(marks), sp.S.One
    back = {mark: logarithm for logarithm, mark in marks.items()}
    for logarithm, mark in marks.items():
        if not (power := rest.diff(mark)).has(*back):
            rest = rest.xreplace({mark: sp.S.Zero})
            terms = sp.Add.make_args(sp.expand(factored(power)))
            result *= sp.Mul(*(logarithm.args[0] ** term for term in terms))
    terms = sp.Add.make_args(sp.expand_mul(factored(rest)).xreplace(back))
    return result * sp.Mul(*map(sp.exp, terms))
