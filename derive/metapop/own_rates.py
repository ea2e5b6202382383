"""Q_ij and the first order where each node has its own rates."""

from functools import partial

import sympy as sp

from epiderive.derive.integrals import time_integral
from epiderive.derive.metapop.first_order import Q
from epiderive.derive.metapop.ground import Ground
from epiderive.derive.metapop.logistic import Logistic, V, chi, orders
from epiderive.derive.metapop.model import omega
from epiderive.derive.metapop.perturbation import order_rate, varying_part
from epiderive.derive.proofs import prove_solution, prove_zero, require, summand_of
from epiderive.derive.series import at_order
from epiderive.derive.steps import DerivationError, Printed, Step
from epiderive.derive.sums import split_sum
from epiderive.derive.symbols import at_both_ends, at_neighbour, i, j, over_nodes, t

J = sp.Function("J")
rate = sp.Symbol("a", real=True)
m = sp.Symbol("m", integer=True, positive=True)
n = sp.Symbol("n", integer=True, nonnegative=True)

_RESONANCES = 6


class DampedIntegral(sp.Function):
    """exp(-max(r, 0) tau) times the integral to tau of exp(r s) / (1 + V exp(-s)); (r, V, tau)."""


class OwnRates:
    """Splits Q_ij into integrals J(a) of exp(a t) times node j's share of its endemic level."""

    def __init__(self, logistic: Logistic, zeroth: sp.Expr, factor: sp.Expr) -> None:
        self.weight, self.ground = varying_part(factor), logistic.ground()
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
        primitive = self._hypergeometric()
        return Step(
            "q_own_rates",
            "The integral for one link, with each node's own rates",
            "Eq. 13",
            Q[i, j],
            sp.Add(*(constant * J(a) for a, constant in self.parts.items())),
            "it is 0 at t = 0, and its derivative is the link's term of Eq. 10 times the "
            "integrating factor. J(a) is differentiated term by term, and continued analytically.",
            (
                (J(rate), primitive - primitive.xreplace({t: sp.S.Zero})),
                (J(0), time_integral(self.share, chi[j])),
            ),
            "proved",
            partial(_prove_q, self.ground, self.weight),
        )

    def _hypergeometric(self) -> sp.Expr:
        """Integrate the geometric series, and read the parameters off the ratio of its terms."""
        argument = 1 - 1 / self.share
        term = 1 / (rate + n * sp.cancel(argument.diff(t) / argument))
        top, bottom = sp.cancel(term.xreplace({n: n + 1}) / term).as_numer_denom()
        upper, lower = (sp.expand(-sp.solve(part, n)[0]) for part in (top, bottom))
        return sp.exp(rate * t) / rate * sp.hyper((1, upper), (lower,), argument)

    def resonant_step(self, general: Step) -> Step:
        """Where a is a whole multiple of chi_j, division leaves a finite sum and J(0)."""
        factor = sp.cancel((1 - 1 / self.share) * sp.exp(chi[j] * t))
        if factor.has(t):
            raise DerivationError(f"{self.share} is not a geometric series in exp(-chi t)")
        term = factor**n * (sp.exp((m - n) * chi[j] * t) - 1) / ((m - n) * chi[j])
        finite = sp.Sum(term, (n, 0, m - 1))
        return Step(
            "q_resonant",
            "The resonant cases, where the hypergeometric form has poles",
            "",
            J(m * chi[j]),
            finite + factor**m * J(0),
            "one division lowers the argument by chi_j, for any m. It was differentiated back "
            f"for m = 1 to {_RESONANCES}.",
            basis="checked",
            test=partial(_check_resonances, general),
        )

    def for_evaluation(self) -> sp.Expr:
        """The first order, with each J scaled so that none overflows."""
        unknown = {a: sp.Function(f"J{at}")(t) for at, a in enumerate(self.parts)}
        slopes = {f.diff(t): sp.exp(a * t) * self.share for a, f in unknown.items()}
        solution = self.first_order({a: f * sp.exp(-chi[i] * t) for a, f in unknown.items()})
        residual = solution.diff(t).xreplace(slopes) - self.ground.first_order_rate(solution)
        self.ground.prove(residual, "the first order with own rates")
        integral = {}
        for a in self.parts:
            scale = sp.exp((sp.Max(a, 0) - chi[i]) * t) / chi[j]
            integral[a] = scale * DampedIntegral(a / chi[j], V[j], chi[j] * t)
        return self.first_order(integral)


def _slope(integral: sp.Expr) -> sp.Expr:
    """The rate of an expression in F = 2F1(1, b; b + 1; z), which must drop out of it.

    The terms of F are b z^n / (b + n), so z F' + b F is b times the geometric series.
    """
    marks = {F: sp.Dummy() for F in integral.atoms(sp.hyper) if F.has(t)}
    marked = integral.xreplace(marks)
    slope = marked.diff(t)
    for F, mark in marks.items():
        (lower,), z = F.bq, F.argument
        b = lower - 1
        require(len(F.ap) == 2 and 1 in F.ap, "the function is a 2F1(1, b; c; z)")
        prove_zero(sp.Add(*F.ap) - 1 - b, "c = b + 1")
        slope += marked.diff(mark) * b * (1 / (1 - z) - mark) * z.diff(t) / z
    for mark in marks.values():
        prove_zero(slope.diff(mark), "the derivative of J")
    return sp.cancel(slope.xreplace(dict.fromkeys(marks.values(), sp.S.Zero)))


def _prove_q(ground: Ground, weight: sp.Expr, printed: Printed) -> None:
    q, general = printed[Q[i, j]], printed[J(rate)]
    slope = _slope(general)
    prove_zero(general.xreplace({t: sp.S.Zero}), "the initial value of J")
    prove_solution(printed[J(0)], slope.xreplace({rate: sp.S.Zero}), sp.S.Zero, "J(0)")
    marks = {call: sp.Dummy() for call in q.atoms(J)}
    marked = q.xreplace(marks)
    rates = (marked.diff(mark) * slope.xreplace({rate: x.args[0]}) for x, mark in marks.items())
    source = summand_of(ground.first_order_rate(sp.S.Zero))
    source = source.xreplace({omega[i, j]: sp.S.One, omega[j, i]: sp.S.Zero})
    ground.prove(marked.diff(t) + sp.Add(*rates) - weight * source, "Q with own rates")
    prove_zero(marked.xreplace(dict.fromkeys([t, *marks.values()], sp.S.Zero)), "its initial value")


def _check_resonances(general: Step, printed: Printed) -> None:
    value = printed[J(m * chi[j])].xreplace({J(0): general.value(J(0))})
    slope = _slope(general.value(J(rate)))
    for multiple in map(sp.Integer, range(1, _RESONANCES + 1)):
        written_out = at_order(value.xreplace({m: multiple}), 0)
        true = slope.xreplace({rate: multiple * chi[j]})
        prove_solution(written_out, true, sp.S.Zero, f"the resonance at {multiple}")
