"""Q_ij and the first order where each node has its own rates."""

import sympy as sp

from epiderive.derive.integrals import time_integral
from epiderive.derive.metapop.first_order import Q
from epiderive.derive.metapop.logistic import Logistic, V, chi, orders
from epiderive.derive.metapop.model import omega
from epiderive.derive.metapop.perturbation import damping_rate, order_rate, varying_part
from epiderive.derive.proofs import prove_solution, prove_zero
from epiderive.derive.series import at_order
from epiderive.derive.steps import DerivationError, Step
from epiderive.derive.sums import split_sum
from epiderive.derive.symbols import at_both_ends, at_neighbour, i, j, over_nodes, t

J = sp.Function("J")
rate = sp.Symbol("a", real=True)
m = sp.Symbol("m", integer=True, positive=True)
n = sp.Symbol("n", integer=True, nonnegative=True)


class DampedIntegral(sp.Function):
    """exp(-max(r, 0) tau) times the integral to tau of exp(r s) / (1 + V exp(-s)); (r, V, tau)."""


class OwnRates:
    """Splits Q_ij into integrals J(a) of exp(a t) times node j's share of its endemic level."""

    def __init__(self, logistic: Logistic, zeroth: sp.Expr, factor: sp.Expr) -> None:
        self.weight, self.damping = varying_part(factor), damping_rate(logistic, zeroth)
        _, summand = split_sum(at_order(order_rate(logistic)[1], 1))
        self.summand = summand.xreplace(at_both_ends({orders[i, 0]: zeroth}))
        self.share = at_neighbour(zeroth).as_independent(t, as_Add=False)[1]
        arriving = self.weight * self.summand.xreplace({omega[i, j]: 1, omega[j, i]: 0})
        self.parts: dict[sp.Expr, sp.Expr] = {}
        for term in sp.Add.make_args(sp.expand(arriving / self.share)):
            constant, growth = term.as_independent(t, as_Add=False)
            self.parts[sp.cancel(growth.diff(t) / growth)] = constant
        leaving = -self.weight * self.summand.xreplace({omega[i, j]: 0, omega[j, i]: 1})
        self.q_own = time_integral(leaving, chi[i])

    def first_order(self, integral: dict[sp.Expr, sp.Expr]) -> sp.Expr:
        """Eq. 12, given each J times exp(-chi_i t)."""
        decay = sp.exp(-chi[i] * t)
        arriving = sp.Add(*(constant * integral[a] for a, constant in self.parts.items()))
        # Factored, 1 - exp(-chi t) stays one unit, which the generator evaluates without loss.
        u = sp.Dummy()
        own = sp.Poly((self.q_own * decay).xreplace({decay: u, 1 / decay: 1 / u}), t)
        leaving = sp.Add(
            *(sp.factor(c).xreplace({u: decay}) * t**power for (power,), c in own.terms())
        )
        total = over_nodes(omega[i, j] * arriving) - over_nodes(omega[j, i]) * leaving
        return total / (self.weight * decay)

    def q_step(self) -> Step:
        unknown = {a: sp.Function(f"J{at}")(t) for at, a in enumerate(self.parts)}
        slopes = {f.diff(t): sp.exp(a * t) * self.share for a, f in unknown.items()}
        solution = self.first_order({a: f * sp.exp(-chi[i] * t) for a, f in unknown.items()})
        residual = solution.diff(t).xreplace(slopes) - self.damping * solution
        prove_zero(residual - over_nodes(self.summand), "the first order with own rates")
        primitive = self._hypergeometric()
        return Step(
            "q_own_rates",
            "The integral for one link, with each node's own rates",
            "Eq. 13",
            Q[i, j],
            sp.Add(*(constant * J(a) for a, constant in self.parts.items())),
            "Proved: Eq. 12 built from it solves Eq. 9. The series of J(a) differentiates term by "
            "term into that of its integrand, and the rest follows by analytic continuation.",
            (
                (J(rate), primitive - primitive.xreplace({t: sp.S.Zero})),
                (J(0), time_integral(self.share, chi[j])),
            ),
        )

    def _hypergeometric(self) -> sp.Expr:
        """Integrate the geometric series, and read the parameters off the ratio of its terms."""
        argument = 1 - 1 / self.share
        term = 1 / (rate + n * sp.cancel(argument.diff(t) / argument))
        top, bottom = sp.cancel(term.xreplace({n: n + 1}) / term).as_numer_denom()
        upper, lower = (sp.expand(-sp.solve(part, n)[0]) for part in (top, bottom))
        coefficient = sp.rf(1, n) * sp.rf(upper, n) / (sp.rf(lower, n) * sp.factorial(n))
        b = sp.Dummy()
        as_gamma = coefficient.xreplace({upper: b, lower: b + lower - upper}).rewrite(sp.gamma)
        ratio = sp.gammasimp(as_gamma.replace(sp.Piecewise, lambda *cases: cases[-1].expr))
        prove_zero(ratio.xreplace({b: upper}) / rate - term, "the hypergeometric series")
        return sp.exp(rate * t) / rate * sp.hyper((1, upper), (lower,), argument)

    def resonant_step(self) -> Step:
        """Where a is a whole multiple of chi_j, division leaves a finite sum and J(0)."""
        factor = sp.cancel((1 - 1 / self.share) * sp.exp(chi[j] * t))
        if factor.has(t):
            raise DerivationError(f"{self.share} is not a geometric series in exp(-chi t)")
        growth = sp.exp(rate * t)
        lowered = growth * sp.exp(-chi[j] * t) * self.share
        prove_zero(growth * self.share - growth - factor * lowered, "the division")
        term = factor**n * (sp.exp((m - n) * chi[j] * t) - 1) / ((m - n) * chi[j])
        finite = sp.Sum(term, (n, 0, m - 1))
        for multiple in (1, 2, 3):
            value = finite.subs(m, multiple).doit() + factor**multiple * time_integral(
                self.share, chi[j]
            )
            slope = sp.exp(multiple * chi[j] * t) * self.share
            prove_solution(value, slope, sp.S.Zero, f"the resonance at {multiple}")
        return Step(
            "q_resonant",
            "The resonant cases, where the hypergeometric form has poles",
            "",
            J(m * chi[j]),
            finite + factor**m * J(0),
            "Proved: by induction, as one division lowers a by chi_j; and by differentiating for "
            "m = 1, 2 and 3.",
        )

    def for_evaluation(self) -> sp.Expr:
        """The first order, with each J scaled so that none overflows."""
        integral = {}
        for a in self.parts:
            scale = sp.exp((sp.Max(a, 0) - chi[i]) * t) / chi[j]
            integral[a] = scale * DampedIntegral(a / chi[j], V[j], chi[j] * t)
        return self.first_order(integral)
