"""A word as a SymPy function of its letters, with its derivative, its series and its value."""

from functools import cache, lru_cache
from itertools import pairwise
from typing import Any

import sympy as sp
from mpmath import mp

from epiderive.derive.hyperlog.dilogarithms import Dilog, two_letters


def _value(*letters: Any) -> Any:
    """The word at mpmath's working precision."""
    try:
        values = tuple(mp.convert(letter) for letter in letters)
    except TypeError:
        raise TypeError('H takes single numbers: lambdify it with the module "mpmath"') from None
    if not all(mp.isfinite(x) and mp.im(x) == 0 for x in values):
        raise ValueError(f"the letters of H must be real and finite, so V > -1; they are {letters}")
    return +_integrated(tuple(map(mp.re, values)), mp.prec)


@lru_cache(maxsize=4096)
def _integrated(letters: tuple[Any, ...], bits: int) -> Any:
    """Taylor steps in s from 0 to 1, in which each letter is z ds / (1 - z s), z = 1 - exp(-L)."""
    with mp.workprec(bits + 40):
        shares = [(-mp.expm1(-letter), mp.exp(-letter)) for letter in reversed(letters)]
        state, done, left = [mp.one] + [mp.zero] * len(letters), mp.zero, mp.one
        while left:
            # Each form of 1 - z s is a sum of positive terms, however near the pole is.
            slopes = [z / (rest + z * left if z > 0 else 1 - z * done) for z, rest in shares]
            step = min(left, 1 / (4 * max(map(abs, slopes)) or 1))
            term, rates = state, [mp.zero] * len(letters)
            for n in range(1, bits // 2 + 20 + 2 * len(letters)):
                rates = [g * step * (x + y) for g, x, y in zip(slopes, term, rates, strict=False)]
                term = [mp.zero, *(rate / n for rate in rates)]
                state = [x + y for x, y in zip(state, term, strict=True)]
            done, left = done + step, left - step
        return state[-1]


class H(sp.Function):
    """The iterated integral of its letters, outermost first: dH(a, b, c) = H(b, c) da along time.

    A letter is tau or L = ln((1 + V) / (1 + V exp(-tau))). The value depends on the letters alone:
    for n of them it is (-1)^n G(1/z_1, ..., 1/z_n; 1), Goncharov's polylogarithm.
    """

    _imp_ = staticmethod(_value)  # what `lambdify` calls

    @classmethod
    def eval(cls, *letters: sp.Expr) -> sp.Expr | None:
        if sp.nan in letters or sp.zoo in letters:
            return sp.nan
        return sp.S.Zero if sp.S.Zero in letters else None

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        letters = [letter._eval_evalf(prec + 30) for letter in self.args]
        if not all(x is not None and x.is_Float for x in letters):
            return None
        with mp.workprec(prec + 30):
            return sp.Expr._from_mpmath(_value(*letters), prec)

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        return _derivative(self.args, x)

    def _eval_nseries(self, x: sp.Symbol, n: Any, logx: Any, cdir: int = 0) -> sp.Expr:
        start = self.subs(x, 0)
        if start.has(sp.nan, sp.oo, sp.zoo):
            raise sp.PoleError(f"H has no Taylor series where a letter is infinite: {self}")
        if all(letter.subs(x, 0) == 0 for letter in self.args):
            return _near_zero(self.args, x, int(sp.ceiling(n))) + sp.O(x**n, x)
        slope = self.diff(x).nseries(x, 0, max(int(sp.ceiling(n)) - 1, 1)).removeO()
        terms = sp.collect(sp.expand_mul(slope), x, evaluate=False)
        powers = ((power.as_coeff_exponent(x)[1] + 1, c) for power, c in terms.items())
        return (
            start + sp.Add(*(c * x**m / m for m, c in powers if c != 0 and m < n)) + sp.O(x**n, x)
        )

    def _eval_as_leading_term(self, x: sp.Symbol, logx: Any = None, cdir: int = 0) -> sp.Expr:
        for n in range(1, 4 * len(self.args) + 2):
            if (known := self._eval_nseries(x, n, logx).removeO()) != 0:
                return known.as_leading_term(x)
        raise sp.PoleError(f"the leading term of {self} was not found")


@cache
def _near_zero(letters: tuple[sp.Expr, ...], x: sp.Symbol, n: int) -> sp.Expr:
    """The terms below x^n where all letters are 0 at x = 0, from the word's power series in z."""
    z = [sp.Dummy() for _ in letters]
    terms = [sp.S.One] + [sp.S.Zero] * (n - 1)  # by their degree, which is the power of s
    for share in reversed(z):
        below, terms = terms, [sp.S.Zero]
        for m in range(1, n):
            terms.append(sp.expand(share * (below[m - 1] + (m - 1) * terms[-1]) / m))
    shares = [_taylor(1 - sp.exp(-letter), x, n) for letter in letters]
    return _taylor(sp.Add(*terms).xreplace(dict(zip(z, shares, strict=True))), x, n)


@cache
def _taylor(expr: sp.Expr, x: sp.Symbol, n: int) -> sp.Expr:
    slopes = (sp.factor(expr.diff(x, m).subs(x, 0)) for m in range(n))
    result = sp.Add(*(slope * x**m / sp.factorial(m) for m, slope in enumerate(slopes)))
    if result.has(sp.nan, sp.oo, sp.zoo):
        raise sp.PoleError(f"{expr} has no Taylor series in {x}")
    return result


@cache
def _derivative(letters: tuple[sp.Expr, ...], x: sp.Symbol) -> sp.Expr:
    """Goncharov's differential. A letter has no pole at a neighbour that is the same letter."""
    poles = [sp.S.One, *(1 / (1 - sp.exp(-letter)) for letter in letters), sp.S.Zero]
    gaps = [sp.factor(b - a) for a, b in pairwise(poles)]
    slopes = [gap.diff(x) / gap if gap != 0 else sp.S.Zero for gap in gaps]
    factors: dict[tuple[sp.Expr, ...], sp.Expr] = {}
    for n in range(len(letters)):
        shorter = letters[:n] + letters[n + 1 :]
        factors[shorter] = factors.get(shorter, sp.S.Zero) + slopes[n + 1] - slopes[n]
    return sp.Add(*(sp.factor(factor) * word(*shorter) for shorter, factor in factors.items()))


@cache
def word(*letters: sp.Expr) -> sp.Expr:
    """H in logarithms and SymPy's `polylog`, as far as they reach."""
    if len(set(letters)) <= 1:
        return sp.Mul(*letters) / sp.factorial(len(letters))
    if len(letters) > 2:
        return H(*letters)
    return two_letters(*letters).replace(Dilog, _dilogarithm)


def _dilogarithm(w: sp.Expr) -> sp.Expr:
    z = 1 - sp.exp(-w)
    return sp.polylog(2, sp.factor(z) if w.has(sp.log) else z, evaluate=False)
