"""Logarithms and powers in one form, so that equal expressions are equal fractions of polynomials.

Their arguments are split into factors, each with the sign that it has at one fixed point of
positive values, early in time. What follows holds as far as those factors keep their signs.
"""

from functools import lru_cache
from zlib import crc32

import sympy as sp

from epiderive.derive.rings import Ring, factored
from epiderive.derive.symbols import t


def sample(expr: sp.Basic, seed: int = 0) -> dict[sp.Expr, sp.Expr]:
    """A value between 0 and 1 for each symbol, which depends on its name and the seed alone."""
    names = expr.atoms(sp.Symbol, sp.Indexed)
    return {x: sp.Rational(100 + crc32(f"{seed} {x}".encode()) % 887, 997) for x in names}


@lru_cache(maxsize=20_000)
def normal_form(expr: sp.Expr) -> sp.Expr:
    if expr.is_Atom or expr.is_Indexed or isinstance(expr, sp.Sum | sp.Integral | sp.Derivative):
        return expr
    if isinstance(expr, sp.log):
        return _logarithm(normal_form(expr.args[0]))
    if isinstance(expr, sp.exp):
        return _exponential(normal_form(expr.exp))
    if expr.is_Pow and not expr.exp.is_Integer and expr.base != 0:
        return _exponential(normal_form(expr.exp) * _logarithm(normal_form(expr.base)))
    if not all(isinstance(part, sp.Expr) for part in expr.args):
        return expr
    parts = map(normal_form, expr.args)
    return expr.func(*(map(factored, parts) if expr.is_Function else parts))


def _logarithm(argument: sp.Expr) -> sp.Expr:
    ring = Ring(argument)
    constant, factors = ring.factors()
    total = sp.S.Zero
    for polynomial, power in factors:
        factor = ring.expression(polynomial)
        if isinstance(factor, sp.exp):
            total += power * factor.exp
        elif factor.is_Pow or factor is sp.I:
            base, exponent = factor.as_base_exp()
            total += power * exponent * _logarithm(base)
        else:
            sign = _sign(factor)
            constant *= sign**power
            total += power * sp.log(sp.expand_mul(sign * factor))
    primes = sp.factorrat(abs(constant), limit=10**4).items()
    return total + sp.log(sp.sign(constant)) + sp.Add(*(n * sp.log(prime) for prime, n in primes))


def _sign(factor: sp.Expr) -> sp.Integer:
    early = {t: sp.Rational(1, 10**9)}
    value = sp.S.NaN if factor.has(sp.Sum) else factor.xreplace(sample(factor) | early).evalf()
    is_negative = value < 0 if value.is_Float else factor.could_extract_minus_sign()
    return sp.S.NegativeOne if is_negative else sp.S.One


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
