"""What the topic's tests may use: Eq. 5 for constant populations, and the printed zeroth order."""

from dataclasses import dataclass

import sympy as sp

from epiderive.derive.metapop.model import I, N, net_arrivals, omega
from epiderive.derive.proofs import prove_solution, prove_zero, taylor_terms
from epiderive.derive.steps import Printed
from epiderive.derive.symbols import Line, Orders, at_both_ends, epsilon, i, j, t

chi = sp.IndexedBase("chi", positive=True)
common_chi = sp.Symbol("chi", positive=True)
I_inf, I_0, V = (sp.IndexedBase(name) for name in ("I_inf", "I_0", "V"))
orders = Orders("I")


@dataclass(frozen=True)
class Ground:
    """`constants` are the printed meanings of chi, I_inf and V, each through those before it."""

    rate: sp.Expr
    zeroth: sp.Expr
    constants: tuple[Line, ...]
    equal_rates: bool = False
    flows: str = "any"  # or "zero net flux", or "detailed balance"

    def plain(self, expr: sp.Expr) -> sp.Expr:
        """The expression in the model's own parameters."""
        if self.equal_rates:  # the name in chi[j] is common_chi too, and must stay
            expr = expr.xreplace({common_chi: chi[i], chi: chi})
        for name, value in reversed(self.constants):
            expr = expr.xreplace(at_both_ends({name: value}))
        if self.flows == "detailed balance":
            expr = expr.xreplace({omega[i, j]: omega[j, i] * N[i] / N[j]})
        own = {x for x in self.rate.atoms(sp.Indexed) if x.indices == (i,)} - {I[i], N[i]}
        common = {x: sp.Symbol(str(x.base), positive=True) for x in own if self.equal_rates}
        return expr.xreplace(at_both_ends(common))

    def prove(self, residual: sp.Expr, what: str) -> None:
        flux = net_arrivals(N[i]) if self.flows == "zero net flux" else None
        prove_zero(self.plain(residual), what, flux)

    def prove_solution(self, solution: sp.Expr, rate: sp.Expr, start: sp.Expr, what: str) -> None:
        self.prove(solution.diff(t) - rate, what)
        self.prove(solution.xreplace({t: sp.S.Zero}) - start, f"the initial value of {what}")

    def terms(self, state: sp.Expr, small: sp.Symbol, order: int) -> list[sp.Expr]:
        """The terms of Eq. 5 for a series of I. Unless epsilon is the small symbol, it is 1."""
        rate = self.rate if small == epsilon else self.rate.xreplace({epsilon: sp.S.One})
        return taylor_terms(rate, at_both_ends({I[i]: state}), small, order)

    def first_order_rate(self, first: sp.Expr) -> sp.Expr:
        """The rate of the first order, which holds the neighbours' zeroth order only."""
        term = self.terms(self.zeroth + epsilon * orders[i, 1], epsilon, 1)[1]
        return term.xreplace({orders[i, 1]: first})

    @property
    def damping(self) -> sp.Expr:
        return self.first_order_rate(orders[i, 1]).diff(orders[i, 1])

    @property
    def linear_rate(self) -> sp.Expr:
        size = sp.Dummy()
        return self.terms(size * I[i], size, 1)[1]


def prove_zeroth_order(rate: sp.Expr, printed: Printed) -> None:
    solution = printed[orders[i, 0]]
    ground = Ground(rate, solution, tuple((x[i], printed[x[i]]) for x in (chi, I_inf, V)))
    local = rate.xreplace({epsilon: sp.S.Zero, I[i]: solution})
    prove_solution(ground.plain(solution), ground.plain(local), I_0[i], "the zeroth order")
