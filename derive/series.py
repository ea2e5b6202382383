"""The series engine: the coefficients of an expression, from those of its variables.

`coefficient` gives a formula to read, with the order symbolic. `derive.recurrence` gives the same
algebra as a sequence of elementary rules to run.
"""

from collections.abc import Callable, Mapping

import sympy as sp

from epiderive.derive.calls import AcrossNodes
from epiderive.derive.recurrence import recurrence as recurrence  # released under this path
from epiderive.derive.steps import DerivationError
from epiderive.derive.symbols import Orders, j, k, l

Terms = Callable[[sp.Expr], sp.Expr]  # a series' term of each order


def at_order(expr: sp.Expr, order: int) -> sp.Expr:
    """Give k a value, and write out the sums over lower orders."""
    if isinstance(expr, sp.Sum) and expr.variables != [j]:
        *inner, (index, first, last) = expr.xreplace({k: sp.Integer(order)}).limits
        body = sp.Sum(expr.function, *inner) if inner else expr.function
        values = map(sp.Integer, range(first, last + 1))
        return sp.Add(*(at_order(body.xreplace({index: n}), order) for n in values))
    if not expr.has(sp.Sum):
        return expr.xreplace({k: sp.Integer(order)})
    if isinstance(expr, sp.Sum):
        return sp.Sum(at_order(expr.function, order), *expr.limits)
    return expr.func(*(at_order(part, order) for part in expr.args))


def coefficient(
    expr: sp.Expr, series: Mapping[sp.IndexedBase, Orders], small: sp.Symbol, order: sp.Expr
) -> sp.Expr:
    """The coefficient of small**order in a polynomial of series, for an order of 1 or more.

    Each product is split into the two terms that hold the highest order, and the rest.
    """

    def leading(part: sp.Expr) -> sp.Expr:
        entries = (entry for entry in part.atoms(sp.Indexed) if entry.base in series)
        return part.xreplace({x: series[x.base][*x.indices, 0] for x in entries} | {small: 0})

    def term(part: sp.Expr, n: sp.Expr, depth: int) -> sp.Expr:
        if not part.has(small, *series):
            return sp.S.Zero
        if isinstance(part, sp.Indexed):
            return series[part.base][*part.indices, n]
        if part.is_Add:
            return sp.Add(*(term(summand, n, depth) for summand in part.args))
        if isinstance(part, sp.Sum | AcrossNodes):
            return part.func(term(part.args[0], n, depth), *part.args[1:])
        if part == small:
            return sp.KroneckerDelta(n, 1)
        constant, varying = part.as_independent(small, *series, as_Add=False)
        if constant != 1:
            return constant * term(varying, n, depth)
        first = sp.Mul.make_args(part)[0]
        base, power = first.as_base_exp()
        if not (power.is_Integer and power > 0) or base == part:
            raise DerivationError(f"{part} is not a polynomial in the series")
        rest = part / base
        if base == small:
            return term(rest, n - 1, depth)
        index = sp.Symbol(f"l_{depth}", integer=True) if depth else l
        inner = term(base, n - index, depth + 1) * term(rest, index, depth + 1)
        ends = leading(base) * term(rest, n, depth + 1) + term(base, n, depth + 1) * leading(rest)
        return ends + sp.Sum(inner, (index, 1, n - 1))

    return term(expr, order, 0)


def function_coefficient(function: sp.Expr, u: Terms, w: Terms, order: sp.Expr) -> sp.Expr:
    """The term of w = exp(u), log(u) or u**a at an order of 1 or more, by the chain rule."""
    if isinstance(function, sp.log):
        lower = sp.Sum(l * w(l) * u(order - l), (l, 1, order - 1))
        return (u(order) - lower / order) / u(0)
    if isinstance(function, sp.exp):
        return chain_coefficient(u, w, order)
    weight = ((function.exp + 1) * l - order) / u(0)
    return sp.Sum(weight / order * u(l) * w(order - l), (l, 1, order))


def chain_coefficient(u: Terms, slope: Terms, order: sp.Expr) -> sp.Expr:
    """The term of any f(u), given the terms of f'(u)."""
    return sp.Sum(l / order * u(l) * slope(order - l), (l, 1, order))
