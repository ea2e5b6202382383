"""The equation of order k in the travel rates, and its solution as an integral."""

from functools import cache

import sympy as sp

from epiderive.derive.integrals import time_integral
from epiderive.derive.metapop.logistic import Logistic, chi, orders
from epiderive.derive.metapop.model import I
from epiderive.derive.proofs import prove_solution, prove_zero
from epiderive.derive.series import at_order, coefficient
from epiderive.derive.steps import Step
from epiderive.derive.symbols import Orders, at_both_ends, epsilon, i, k, t

B = sp.IndexedBase("B")
g = sp.Function("g_i")
s = sp.Symbol("s", nonnegative=True)

# The equation holds for symbolic k by the Cauchy product; these orders are also substituted back.
SUBSTITUTED_ORDERS = 4


def order_rate(logistic: Logistic) -> tuple[sp.Expr, sp.Expr]:
    """dI^(k)/dt as `damping * I^(k) + source`, where the source holds lower orders only."""
    rate = coefficient(logistic.rate, {I: orders}, epsilon, k)
    unknown = sp.Dummy()
    rate = rate.xreplace({orders[i, k]: unknown})
    return rate.diff(unknown), rate.xreplace({unknown: sp.S.Zero})


def prove_orders(rate: sp.Expr, equation: sp.Expr, terms: Orders, small: sp.Symbol) -> None:
    """Substitute the series into `rate`, and compare its lowest orders with `equation`."""
    series = sp.Add(*(small**n * terms[i, n] for n in range(SUBSTITUTED_ORDERS + 1)))
    derivative = rate.xreplace(at_both_ends({I[i]: series}))
    for order in range(1, SUBSTITUTED_ORDERS + 1):
        derivative = derivative.diff(small) / order
        residual = derivative.xreplace({small: sp.S.Zero}) - at_order(equation, order)
        prove_zero(residual, f"order {order} in {small}")


def order_equation(logistic: Logistic) -> Step:
    damping, source = order_rate(logistic)
    prove_orders(logistic.rate, damping * orders[i, k] + source, orders, epsilon)
    return Step(
        "order_equation",
        "The equation of order k",
        "Eqs. 9 and 10",
        sp.Derivative(orders[i, k], t),
        damping * orders[i, k] + g(t),
        "Proved: the Cauchy product gives it for any k; the series was also substituted into "
        f"Eq. 5 through order {SUBSTITUTED_ORDERS}.",
        ((g(t), source),),
    )


def damping_rate(logistic: Logistic, zeroth: sp.Expr) -> sp.Expr:
    """The factor of I^(k) in its own equation, as a function of time."""
    return logistic.in_constants(order_rate(logistic)[0]).xreplace({orders[i, 0]: zeroth})


@cache
def integrating_factor(logistic: Logistic, zeroth: sp.Expr) -> Step:
    damping = damping_rate(logistic, zeroth)
    exponent = sp.expand_mul(time_integral(-damping, chi[i]), deep=False)
    factor = sp.exp(exponent)
    prove_solution(factor, -damping * factor, sp.S.One, "the integrating factor")
    return Step(
        "integrating_factor",
        "The integrating factor",
        "before Eq. 11",
        sp.exp(B[i]),
        factor,
        "Proved: its logarithmic derivative cancels the factor of I^(k) in Eq. 9, and it is 1 "
        "at t = 0.",
        ((B[i], exponent),),
    )


def varying_part(factor: sp.Expr) -> sp.Expr:
    """An integrating factor without its constant, which cancels in the recursion."""
    return factor.as_independent(t, as_Add=False)[1]


def recursion(logistic: Logistic, zeroth: sp.Expr, factor: sp.Expr) -> Step:
    weight = varying_part(factor)
    integral = sp.Integral((weight * g(t)).xreplace({t: s}), (s, 0, t))
    solution = integral / weight
    rate = damping_rate(logistic, zeroth) * solution + g(t)
    prove_zero(solution.diff(t) - rate, "the recursion")
    return Step(
        "recursion",
        "Order k from the orders below it",
        "Eq. 11",
        orders[i, k],
        solution,
        "Proved: substituted into Eq. 9 with an arbitrary source; the integral is empty at t = 0.",
    )
