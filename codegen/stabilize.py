"""Exact rewrites that keep a formula's digits in floating point.

- A polynomial in u = exp(-rate t) is written in u and 1 - u, with terms of one sign, if it can be.
- A logarithm is given its argument's distance from 1, worked out without a subtraction.
- A logarithm over a factor that vanishes with it becomes `LogRatio`, which is finite there.
- The growing exponential inside a logarithm is capped, and the rest added outside.
- A logarithm whose leading term can cancel against its neighbours is also given without that term,
  and the sum that cancels less is used.
"""

from collections.abc import Iterable

import sympy as sp
from sympy.codegen.cfunctions import expm1

from epiderive.derive.symbols import t

# exp(400) leaves room in a float64 for the factors around it.
_LARGEST_EXPONENT = 400


class Log(sp.Function):
    """log(x), given (x, x - 1)."""


class LogRatio(sp.Function):
    """log(x) / (x - 1), given (x, x - 1); 1 at x = 1."""


class LogRemainder(sp.Function):
    """log(x) - (x - 1), given (x, x - 1)."""


class EitherSum(sp.Function):
    """a + b or the equal c + d, whichever has the smaller terms; given (a, b, c, d)."""


class Grouped(sp.Function):
    """Its argument, evaluated as one unit."""


def stabilize(expr: sp.Expr, requires: Iterable[sp.Basic] = ()) -> sp.Expr:
    """An equal expression, better to evaluate wherever `requires` holds."""
    return _Stabilizer(expr, requires).rewrite(expr)


def _name(quantity: sp.Expr) -> str:
    return str(getattr(quantity, "base", quantity))


class _Stabilizer:
    def __init__(self, expr: sp.Expr, requires: Iterable[sp.Basic]) -> None:
        self.lower_bounds = {
            _name(bound.gts): bound.lts
            for bound in requires
            if isinstance(bound, sp.GreaterThan | sp.StrictGreaterThan) and bound.lts.is_number
        }
        exponents = {-abs(power.args[0].as_coeff_Mul()[1]) for power in expr.atoms(sp.exp)}
        self.exponents = sorted(
            (x for x in exponents if x.has(t) and (x / t).is_negative), key=sp.default_sort_key
        )

    def rewrite(self, expr: sp.Expr) -> sp.Expr:
        if isinstance(expr, sp.Sum):
            return sp.Sum(self.rewrite(expr.function), *expr.limits)
        if not expr.has(sp.log, sp.Sum):
            return self.rational(expr)
        if isinstance(expr, sp.log):
            return self.logarithm(expr.args[0])
        if expr.is_Mul:
            return self.product(expr)
        if expr.is_Add:
            return self.terms(expr)
        return expr.func(*map(self.rewrite, expr.args))

    def in_decay(self, expr: sp.Expr) -> tuple[sp.Expr, sp.Symbol, sp.Expr] | None:
        """(expr in u, u, log u), if time enters expr rationally through one exponential u."""
        u = sp.Dummy("u", positive=True)
        for exponent in self.exponents:
            powers = {power: power.args[0] / exponent for power in expr.atoms(sp.exp)}
            in_u = expr.xreplace({power: u**n for power, n in powers.items() if n.is_Integer})
            if in_u.has(u) and not in_u.has(t) and in_u.is_rational_function(u):
                return in_u, u, exponent
        return None

    def rational(self, expr: sp.Expr) -> sp.Expr:
        found = self.in_decay(expr)
        if found is None:
            if expr.has(sp.exp) and (expr.is_Add or expr.is_Mul or expr.is_Pow):
                return expr.func(*map(self.rational, expr.args))
            return expr
        in_u, u, exponent = found
        factors = (factor.as_base_exp() for factor in sp.Mul.make_args(sp.factor(in_u)))
        return sp.Mul(*(self.one_sign(base, u, exponent) ** power for base, power in factors))

    def one_sign(self, polynomial: sp.Expr, u: sp.Symbol, exponent: sp.Expr) -> sp.Expr:
        decay = sp.exp(exponent)
        plain = polynomial.xreplace({u: decay})
        if not (polynomial.is_Add and polynomial.has(u)):
            return plain
        rest, degree = sp.Dummy(), sp.degree(polynomial, u)
        mixed = sp.Poly(
            sp.cancel(polynomial.xreplace({u: u / (u + rest)}) * (u + rest) ** degree), u, rest
        )
        signs = {self.sign(coefficient) for coefficient in mixed.coeffs()}
        if signs not in ({1}, {-1}):
            return plain
        return sp.Add(
            *(sp.factor(c) * decay**a * (-expm1(exponent)) ** b for (a, b), c in mixed.terms())
        )

    def sign(self, expr: sp.Expr) -> int:
        """1 or -1 where the bounds fix the sign, else 0."""
        above = {
            x: self.lower_bounds[_name(x)] + sp.Dummy(positive=True)
            for x in expr.atoms(sp.Indexed, sp.Symbol)
            if _name(x) in self.lower_bounds
        }
        shifted = sp.expand(expr.xreplace(above))
        return 1 if shifted.is_positive else -1 if shifted.is_negative else 0

    def logarithm(self, argument: sp.Expr) -> sp.Expr:
        found = self.in_decay(argument)
        if found is None:
            return sp.log(self.rewrite(argument))
        in_u, u, exponent = found
        if sp.cancel(in_u).as_numer_denom()[1].xreplace({u: sp.S.Zero}) != 0:
            return Log(self.rational(argument), self.rational(argument - 1))
        decay, capped = sp.exp(exponent), sp.Max(exponent, -_LARGEST_EXPONENT)
        excess = self.rational((argument - 1) * decay) + Grouped(decay - sp.exp(capped))
        growth = Grouped(sp.exp(-capped))
        scaled = self.rational(argument * decay)
        return Log(scaled * growth, excess * growth) + Grouped(capped - exponent)

    def product(self, expr: sp.Expr) -> sp.Expr:
        logs = [factor for factor in expr.args if isinstance(factor, sp.log)]
        rest = expr / sp.Mul(*logs)
        factors = []
        for logarithm in logs:
            argument = logarithm.args[0]
            zeros = sp.Mul.make_args(sp.factor(argument - 1).as_numer_denom()[0])
            poles = {base for base, power in rest.as_powers_dict().items() if power.is_negative}
            if any(zero in poles and not self.sign(zero) for zero in zeros):
                rest *= sp.factor(argument - 1)
                factors.append(LogRatio(self.rational(argument), self.rational(argument - 1)))
            else:
                factors.append(self.logarithm(argument))
        simple = sp.Mul(*(x for x in sp.Mul.make_args(rest) if not x.has(sp.log, sp.Sum)))
        return sp.Mul(
            self.rational(simple), *factors, *map(self.rewrite, sp.Mul.make_args(rest / simple))
        )

    def terms(self, expr: sp.Expr) -> sp.Expr:
        plain = sp.Add(*(term for term in expr.args if not term.has(sp.log, sp.Sum)))
        parts = []
        for term in (term for term in expr.args if term.has(sp.log, sp.Sum)):
            factor, logarithm = term.as_independent(sp.log, as_Add=False)
            if isinstance(logarithm, sp.log) and self.in_decay(plain):
                argument = logarithm.args[0]
                merged = sp.factor(plain + factor * (argument - 1))
                if any(_growth(merged, x) < _growth(plain, x) for x in _quantities(factor)):
                    remainder = LogRemainder(self.rational(argument), self.rational(argument - 1))
                    other = self.rational(merged), self.rewrite(factor) * remainder
                    parts.append(EitherSum(self.rational(plain), self.rewrite(term), *other))
                    plain = sp.S.Zero
                    continue
            parts.append(self.rewrite(term))
        return sp.Add(self.rational(plain), *parts)


def _quantities(expr: sp.Expr) -> set[sp.Expr]:
    entries = expr.atoms(sp.Indexed)
    return set(entries | expr.xreplace(dict.fromkeys(entries, sp.S.One)).free_symbols) - {t}


def _growth(expr: sp.Expr, x: sp.Expr) -> sp.Expr:
    """The power of x that a rational expression tends to for large x."""
    if not expr.is_rational_function(x):
        return sp.oo
    numerator, denominator = sp.together(expr).as_numer_denom()
    return sp.degree(numerator, x) - sp.degree(denominator, x)
