"""Where an expression is analytic, and its Taylor coefficients there."""

from collections.abc import Iterator
from itertools import count

import sympy as sp
from sympy.core.function import AppliedUndef

from epiderive.verify.checker.claims import Undecided
from epiderive.verify.checker.domain import NONZERO, POSITIVE, REAL, Domain, Fact
from epiderive.verify.checker.identities import vanishes

MAX_VALUATION = 12
ENTIRE = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.erf, AppliedUndef)


def singularities(expr: sp.Expr, variable: sp.Symbol) -> Iterator[Fact]:
    """The facts that together make expr an analytic function of a real variable."""
    if not expr.has(variable) or expr.is_Symbol:
        return
    arguments = expr.args
    if isinstance(expr, sp.Derivative) and isinstance(expr.expr, AppliedUndef):
        arguments = expr.expr.args
        expr = expr.expr
    if expr.is_Pow and not (expr.exp.is_Integer and expr.exp > 0):
        yield Fact(expr.base, NONZERO if expr.exp.is_Integer else POSITIVE)
    elif isinstance(expr, sp.log):
        yield Fact(arguments[0], POSITIVE)
    elif isinstance(expr, sp.atan | sp.tanh | sp.asinh):
        yield Fact(arguments[0], REAL)
    elif isinstance(expr, sp.asin | sp.acos | sp.atanh):
        yield Fact(1 - arguments[0] ** 2, POSITIVE)
    elif isinstance(expr, sp.tan):
        yield Fact(sp.cos(arguments[0]), NONZERO)
    elif isinstance(expr, sp.polylog | sp.hyper) and not sp.Tuple(*arguments[:-1]).has(variable):
        arguments = arguments[-1:]
        yield Fact(1 - arguments[0], POSITIVE)
    elif not (expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, ENTIRE)):
        yield Fact(sp.nan, REAL)
        return
    for argument in arguments:
        yield from singularities(argument, variable)


def is_smooth(expr: sp.Expr, variable: sp.Symbol, domain: Domain) -> bool:
    """Whether expr is analytic in the variable throughout the domain."""
    for integral in expr.atoms(sp.Integral):
        if integral.has(variable):
            if len(integral.limits) > 1 or integral.function.has(sp.Integral):
                return False
            inner, *ends = integral.limits[0]
            within = domain.between(inner, *ends)
            if any(end.is_infinite or not is_smooth(end, variable, domain) for end in ends):
                return False
            if not all(is_smooth(integral.function, x, within) for x in (inner, variable)):
                return False
            expr = expr.xreplace({integral: sp.Function("smooth")(variable)})
    return all(map(domain.implies, singularities(expr, variable)))


def taylor(expr: sp.Expr, variable: sp.Symbol, terms: int) -> list[sp.Expr]:
    """The first Taylor coefficients of an expression that is analytic at 0."""
    coefficients = []
    for k in range(terms):
        coefficients.append(expr.subs(variable, 0) / sp.factorial(k))
        if k + 1 < terms:
            expr = expr.diff(variable)
    return coefficients


def as_quotient(
    expr: sp.Expr, variable: sp.Symbol, domain: Domain
) -> tuple[sp.Expr, sp.Expr, int, list[sp.Expr]]:
    """expr as a quotient of functions that are analytic at 0, and the order of its pole.

    That holds only where none of the expressions in the last item is 0.
    """
    for top, bottom in ((expr, sp.S.One), sp.together(expr, deep=True).as_numer_denom()):
        provisos = []
        for fact in (*singularities(top, variable), *singularities(bottom, variable)):
            value = fact.expr.xreplace({variable: sp.S.Zero})
            if domain.implies(Fact(value, fact.signs)):
                continue
            if fact.signs != NONZERO or value.has(sp.nan, sp.zoo) or vanishes(value, domain):
                break
            provisos.append(value)
        else:
            derivative = bottom
            for order in count():
                value = derivative.subs(variable, 0)
                if vanishes(value, domain) is None:
                    known = domain.implies(Fact(value, NONZERO))
                    return top, bottom, order, provisos + [value] * (not known)
                if order == MAX_VALUATION:
                    break
                derivative = derivative.diff(variable)
    raise Undecided(f"the sides are not shown to have a power series in {variable.name}")
