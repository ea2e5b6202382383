"""Integrals over time of rational functions of exp(-rate t), each proved by differentiating it."""

import sympy as sp

from epiderive.derive.proofs import prove_solution
from epiderive.derive.steps import DerivationError
from epiderive.derive.symbols import t


def time_integral(integrand: sp.Expr, rate: sp.Expr) -> sp.Expr:
    """The integral from 0 to t, by partial fractions in u = exp(-rate t)."""
    u = sp.Dummy("u", positive=True)
    in_u = integrand.xreplace({t: -sp.log(u) / rate})
    if not in_u.is_rational_function(u):
        raise DerivationError(f"{integrand} is not rational in exp(-{rate}*t)")
    # `apart` leaves expressions with indexed constants unsplit.
    plain = {entry: sp.Symbol(str(entry)) for entry in in_u.atoms(sp.Indexed)}
    constant, varying = sp.factor(in_u.xreplace(plain) / u).as_independent(u, as_Add=False)
    parts = []
    for fraction in sp.Add.make_args(sp.apart(varying, u)):
        weight, pole = sp.factor(fraction).as_independent(u, as_Add=False)
        base, power = pole.as_base_exp() if pole.has(u) else (u, 0)
        slope = base.diff(u)
        if slope.has(u):
            raise DerivationError(f"{integrand} has poles that are not rational in its constants")
        at_start = base.xreplace({u: sp.S.One})
        if power != -1:
            primitive = (at_start ** (power + 1) - base ** (power + 1)) / (power + 1)
        else:
            primitive = rate * t if base == u else sp.log(at_start / base)
        parts.append(weight / slope * primitive)
    back = {symbol: entry for entry, symbol in plain.items()} | {u: sp.exp(-rate * t)}
    integral = (constant / rate * sp.Add(*parts)).xreplace(back)
    prove_solution(integral, integrand, sp.S.Zero, f"the integral of {integrand}")
    return integral


def termwise_integral(integrand: sp.Expr, rate: sp.Expr, variable: sp.Expr) -> sp.Expr:
    """The same integral, one power of `variable` at a time.

    The compact form subtracts large numbers. Here each term is the integral of a function of one
    sign, with its part that grows in proportion to t taken into the logarithm.
    """
    constant, varying = sp.factor(integrand).as_independent(t, as_Add=False)
    numerator, denominator = varying.as_numer_denom()
    terms = (
        variable**power * _absorb_time(rate * time_integral(coefficient / denominator, rate), rate)
        for (power,), coefficient in sp.Poly(numerator, variable).terms()
    )
    return constant / rate * sp.Add(*terms)


def _absorb_time(expr: sp.Expr, rate: sp.Expr) -> sp.Expr:
    """Turn c (rate t - log R) into c log(exp(rate t) / R)."""
    for logarithm in expr.atoms(sp.log):
        mark = sp.Dummy()
        merged = expr.xreplace({logarithm: rate * t - mark})
        rest = sp.factor(merged.xreplace({mark: sp.S.Zero}))
        if not rest.xreplace(dict.fromkeys(rest.atoms(sp.exp), mark)).has(t):
            return rest + merged.diff(mark) * sp.log(sp.exp(rate * t) / logarithm.args[0])
    return expr
