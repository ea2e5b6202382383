"""Words of one and two letters in logarithms and Li2."""

from functools import cache

import sympy as sp

from epiderive.derive.proofs import prove_zero


class Dilog(sp.Function):
    """Li2(1 - exp(-w)), which is real and smooth for all real w."""

    @classmethod
    def eval(cls, w: sp.Expr) -> sp.Expr | None:
        return sp.S.Zero if w.is_zero else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        z = sp.Dummy()
        slope = sp.expand_func(sp.polylog(2, z).diff(z)) * (1 - z)
        return slope.xreplace({sp.log(1 - z): -self.args[0], z: 1 - sp.exp(-self.args[0])})


def one_letter(V: sp.Expr, u: sp.Expr) -> sp.Expr:
    """L = the integral of V u / (1 + V u) over tau, where u = exp(-tau)."""
    return sp.log((1 + V) / (1 + V * u))


def two_letters(outer: sp.Expr, inner: sp.Expr) -> sp.Expr:
    """The integral of `inner` d`outer`, where each is an L or tau itself."""
    return Dilog(inner - outer) + Dilog(outer) - Dilog(inner) + outer**2 / 2


@cache
def prove_words() -> None:
    """Differentiate both forms back. Each is plainly 0 at tau = 0, where every L is."""
    u, V = sp.symbols("u V", positive=True)
    prove_zero(-u * one_letter(V, u).diff(u) - V * u / (1 + V * u), "the word of one letter")
    # exp(-L) = 1 - s (1 - u) with s = V / (1 + V), and s = 1 is the letter tau.
    L, s = sp.symbols("L:2"), sp.symbols("s:2")
    rests = [1 - share * (1 - u) for share in s]
    slopes = [u * rest.diff(u) / rest for rest in rests]
    word = two_letters(*L)
    residual = (
        sum(word.diff(x) * slope for x, slope in zip(L, slopes, strict=True)) - L[1] * slopes[0]
    )
    in_u = {x: -sp.log(rest) for x, rest in zip(L, rests, strict=True)}
    residual = residual.replace(sp.exp, lambda w: sp.expand(sp.exp(w.xreplace(in_u))))
    prove_zero(residual, "the word of two letters")
