"""The equation of order k in the travel rates, and its solution as an integral."""

from functools import cache, partial

import sympy as sp

from epiderive.derive.integrals import time_integral
from epiderive.derive.metapop.ground import Ground
from epiderive.derive.metapop.logistic import Logistic, chi, orders
from epiderive.derive.metapop.model import I
from epiderive.derive.proofs import require
from epiderive.derive.series import at_order, coefficient
from epiderive.derive.steps import Printed, Step
from epiderive.derive.symbols import Orders, epsilon, i, k, t

B = sp.IndexedBase("B")
g = sp.Function("g_i")
s = sp.Symbol("s", nonnegative=True)

SUBSTITUTED_ORDERS = 6
BY_SUBSTITUTION = (
    "it comes from the Cauchy product, for any k. The series was substituted into Eq. 5 at orders "
    f"1 to {SUBSTITUTED_ORDERS}."
)


def order_rate(logistic: Logistic) -> tuple[sp.Expr, sp.Expr]:
    """dI^(k)/dt as `damping * I^(k) + source`, where the source holds lower orders only."""
    rate = coefficient(logistic.rate, {I: orders}, epsilon, k)
    unknown = sp.Dummy()
    rate = rate.xreplace({orders[i, k]: unknown})
    return rate.diff(unknown), rate.xreplace({unknown: sp.S.Zero})


def series_of(terms: Orders, small: sp.Symbol) -> sp.Expr:
    return sp.Add(*(small**n * terms[i, n] for n in range(SUBSTITUTED_ORDERS + 1)))


def order_equation(logistic: Logistic) -> Step:
    damping, source = order_rate(logistic)
    return Step(
        "order_equation",
        "The equation of order k",
        "Eqs. 9 and 10",
        sp.Derivative(orders[i, k], t),
        damping * orders[i, k] + g(t),
        BY_SUBSTITUTION,
        ((g(t), source),),
        "checked",
        partial(_check_orders, logistic.ground()),
    )


def _check_orders(ground: Ground, printed: Printed) -> None:
    rate, source = printed[sp.Derivative(orders[i, k], t)], printed[g(t)]
    require(not source.has(orders[i, k]), "the source holds lower orders only")
    true = ground.terms(series_of(orders, epsilon), epsilon, SUBSTITUTED_ORDERS)
    for n, term in enumerate(true[1:], start=1):
        ground.prove(at_order(rate.xreplace({g(t): source}), n) - term, f"order {n}")


def damping_rate(logistic: Logistic, zeroth: sp.Expr) -> sp.Expr:
    """The factor of I^(k) in its own equation, as a function of time."""
    return logistic.in_constants(order_rate(logistic)[0]).xreplace({orders[i, 0]: zeroth})


@cache
def integrating_factor(logistic: Logistic, zeroth: sp.Expr) -> Step:
    damping = damping_rate(logistic, zeroth)
    exponent = sp.expand_mul(time_integral(-damping, chi[i]), deep=False)
    factor = sp.exp(exponent)
    return Step(
        "integrating_factor",
        "The integrating factor",
        "before Eq. 11",
        sp.exp(B[i]),
        factor,
        "its logarithmic derivative cancels the factor of I^(k) in Eq. 9, and it is 1 at t = 0.",
        ((B[i], exponent),),
        "proved",
        partial(_prove_factor, logistic.ground()),
    )


def _prove_factor(ground: Ground, printed: Printed) -> None:
    factor = printed[sp.exp(B[i])]
    ground.prove_solution(factor, -ground.damping * factor, sp.S.One, "the integrating factor")
    ground.prove_solution(printed[B[i]], -ground.damping, sp.S.Zero, "its logarithm")


def varying_part(factor: sp.Expr) -> sp.Expr:
    """An integrating factor without its constant, which cancels in the recursion."""
    return factor.as_independent(t, as_Add=False)[1]


def recursion(logistic: Logistic, factor: sp.Expr) -> Step:
    weight = varying_part(factor)
    integral = sp.Integral((weight * g(t)).xreplace({t: s}), (s, 0, t))
    return Step(
        "recursion",
        "Order k from the orders below it",
        "Eq. 11",
        orders[i, k],
        integral / weight,
        "substituted into Eq. 9 with an arbitrary source; 0 at t = 0.",
        basis="proved",
        test=partial(_prove_recursion, logistic.ground()),
    )


def _prove_recursion(ground: Ground, printed: Printed) -> None:
    solution = printed[orders[i, k]]
    ground.prove_solution(solution, ground.damping * solution + g(t), sp.S.Zero, "the recursion")
