"""Words of one and two letters in logarithms and Li2."""

import sympy as sp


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
