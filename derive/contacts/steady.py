"""The SIS steady state, and its series in the distance from the threshold."""

from collections.abc import Iterator

import sympy as sp

from epiderive.derive.contacts.early import (
    EQUAL_RATES,
    common_beta,
    critical_beta,
    lambda_1,
    local_rate,
    p,
    u,
    v,
)
from epiderive.derive.contacts.model import A, Rates, contact, x
from epiderive.derive.proofs import prove_zero
from epiderive.derive.series import coefficient
from epiderive.derive.steps import DerivationError, Step
from epiderive.derive.symbols import Orders, at_neighbour, epsilon, i, j, k, l, over_nodes

# q is p / lambda_1, so that q = x on the leading mode. y and z are x and q off that mode.
q = sp.IndexedBase("q")
X, Q, Y, Z, G = (Orders(name) for name in "xqyzg")


def steady_map(model: Rates) -> sp.Expr:
    """The x at which a node rests, given its neighbours."""
    roots = sp.solve(local_rate(model), x[i])
    if len(roots) != 1:
        raise DerivationError("a node has no single steady state, given its neighbours")
    prove_zero(local_rate(model).xreplace({x[i]: roots[0]}), "the steady state")
    return roots[0]


def steady_state(model: Rates) -> Step:
    return Step(
        "steady_state",
        "The SIS steady state",
        "",
        x[i],
        steady_map(model),
        "Proved: it makes dx/dt zero.",
        ((p[i], contact),),
    )


def balance(model: Rates) -> sp.Expr:
    """What is 0 in the steady state at 1 + epsilon times the threshold, scaled to start q - x."""
    near = {common_beta: (1 + epsilon) * critical_beta(model), p[i]: lambda_1 * q[i]}
    rate = local_rate(model).xreplace(EQUAL_RATES).xreplace(near)
    loss = -rate.diff(x[i]).xreplace(dict.fromkeys((x[i], q[i], epsilon), sp.S.Zero))
    return sp.Add(*(sp.cancel(term / loss) for term in sp.Add.make_args(sp.expand(rate))))


def source(model: Rates, order: sp.Expr) -> sp.Expr:
    """g in x - q = g at one order of 2 or more. It holds lower orders only."""
    term = coefficient(balance(model), {x: X, q: Q}, epsilon, order)
    if order.is_Integer:
        term = term.replace(
            lambda part: isinstance(part, sp.Sum) and l in part.variables, lambda part: part.doit()
        )
    term = term.xreplace({X[i, 0]: sp.S.Zero, Q[i, 0]: sp.S.Zero})
    return term + X[i, order] - Q[i, order]


def _proved_source(model: Rates, order: int) -> sp.Expr:
    series = {
        state[i]: sp.Add(*(epsilon**n * terms[i, n] for n in range(1, order + 1)))
        for state, terms in ((x, X), (q, Q))
    }
    direct = sp.expand(balance(model).xreplace(series)).coeff(epsilon, order)
    claimed = source(model, sp.Integer(order))
    prove_zero(direct - (Q[i, order] - X[i, order] + claimed), f"order {order} of the steady state")
    return claimed


def order_equation(model: Rates) -> Step:
    _proved_source(model, 3)
    return Step(
        "order_equation",
        "The steady state at order k in epsilon = R_0 - 1",
        "",
        X[i, k] - Q[i, k],
        G[i, k],
        "Proved: the Cauchy product gives it for any k, with order 0 zero. The left side is "
        "orthogonal to the left eigenvector u, so g must be so too.",
        ((Q[i, k], over_nodes(A[i, j] * X[j, k]) / lambda_1), (G[i, k], source(model, k))),
    )


def _projected(expr: sp.Expr) -> sp.Expr:
    return over_nodes(sp.factor(at_neighbour(u[i] * expr)))


def _solvable(condition: sp.Expr, c: sp.Symbol) -> sp.Expr:
    """The c at which an expression that is linear in it is orthogonal to u."""
    slope, offset = -sp.expand(condition).coeff(c, 1), sp.expand(condition).coeff(c, 0)
    prove_zero(offset - c * slope - condition, f"the solvability condition for {c}")
    return _projected(offset) / _projected(slope)


def series_terms(model: Rates, order: int) -> Iterator[Step]:
    """Each order's share of the leading mode, from the solvability of the next order."""
    c_1 = sp.Symbol("c_1")
    first = {X[i, 1]: c_1 * v[i], Q[i, 1]: c_1 * v[i]}
    if order >= 1:
        yield Step(
            "order_1",
            "The first order",
            "",
            X[i, 1],
            first[X[i, 1]],
            "Proved: order 1 is the eigenvalue equation, and order 2 is solvable for this c_1 "
            "alone, but for 0. On an undirected graph u = v, and c_1 = 1 / sum(v^3) for a unit v.",
            ((c_1, _solvable(sp.cancel(_proved_source(model, 2).xreplace(first) / c_1), c_1)),),
        )
    for n in range(2, order + 1):
        c = sp.Symbol(f"c_{n}")
        split = {X[i, n]: Y[i, n] + c * v[i], Q[i, n]: Z[i, n] + c * v[i]}
        yield Step(
            f"order_{n}",
            f"Order {n}",
            "",
            X[i, n],
            split[X[i, n]],
            f"Proved: the series was substituted through order {n + 1}, which is solvable for "
            f"this {c} alone. y is any solution of its equation.",
            (
                (Y[i, n] - Z[i, n], _proved_source(model, n).xreplace(first)),
                (Z[i, n], over_nodes(A[i, j] * Y[j, n]) / lambda_1),
                (c, _solvable(_proved_source(model, n + 1).xreplace(split | first), c)),
            ),
        )
