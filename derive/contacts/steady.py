"""The SIS steady state, and its series in the distance from the threshold."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial

import sympy as sp

from epiderive.derive.contacts.early import (
    EQUAL_RATES,
    common_beta,
    common_gamma,
    critical_beta,
    lambda_1,
    local_rate,
    p,
    u,
    v,
)
from epiderive.derive.contacts.model import A, Rates, contact, x
from epiderive.derive.proofs import prove_zero, require, vanishes
from epiderive.derive.series import at_order, coefficient
from epiderive.derive.steps import DerivationError, Printed, Step
from epiderive.derive.symbols import Orders, at_neighbour, epsilon, i, j, k, l, over_nodes

# q is p / lambda_1, so that q = x on the leading mode. y and z are x and q off that mode.
q = sp.IndexedBase("q")
X, Q, Y, Z, G = (Orders(name) for name in "xqyzg")

_SUBSTITUTED_ORDERS = 6


def steady_map(model: Rates) -> sp.Expr:
    """The x at which a node rests, given its neighbours."""
    roots = sp.solve(local_rate(model), x[i])
    if len(roots) != 1:
        raise DerivationError("a node has no single steady state, given its neighbours")
    return roots[0]


def steady_state(model: Rates, equation: Step) -> Step:
    return Step(
        "steady_state",
        "The SIS steady state",
        "",
        x[i],
        steady_map(model),
        "it makes dx/dt zero.",
        ((p[i], contact),),
        "proved",
        partial(_prove_steady, equation),
    )


def _prove_steady(equation: Step, printed: Printed) -> None:
    state = printed[x[i]]
    require(not state.has(x[i]), "the right side is free of x")
    prove_zero(equation.rhs.xreplace({contact: p[i], x[i]: state}), "the steady state")
    prove_zero(printed[p[i]] - contact, "the meaning of p")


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


@dataclass(frozen=True)
class NearThreshold:
    """The tests of the series, from the printed SIS equation and the printed threshold."""

    equation: Step
    threshold: Step

    def term(self, order: int) -> sp.Expr:
        return _substituted(self.equation.rhs, self.threshold.rhs, order)

    def check_orders(self, printed: Printed) -> None:
        left = printed.difference().xreplace({G[i, k]: printed[G[i, k]]})
        _prove_neighbours(printed, Q[i, k], X[i, k])
        for n in range(2, _SUBSTITUTED_ORDERS + 1):
            prove_zero(at_order(left, n) + self.term(n), f"order {n} of the steady state")

    def prove_order(self, n: int, first: Step | None, printed: Printed) -> None:
        """Order n must solve its own equation, and make the next one solvable."""
        own, c = printed[X[i, n]], multiple(n)
        values = {X[i, n]: own, Q[i, n]: _over_neighbours(own, n)}
        if first is None:
            prove_zero(self.term(1).xreplace(values), "the first order")
        else:
            values |= {X[i, 1]: first.rhs, Q[i, 1]: _over_neighbours(first.rhs, 1)}
            prove_zero(self.term(n).xreplace(values) + printed.difference(1), f"order {n}")
            _prove_neighbours(printed, Z[i, n], Y[i, n])
        # u is a left eigenvector, so the next order itself drops out of the product with it.
        following = self.term(n + 1).xreplace(values | {Q[i, n + 1]: X[i, n + 1]})
        share = printed[c]
        require(not vanishes(share) and own.has(c) and not share.has(c, i), f"{c} is one number")
        condition = over_nodes(at_neighbour(u[i] * following))
        prove_zero(condition.xreplace({c: share}), f"the solvability of order {n + 1}")


@cache
def _substituted(rate: sp.Expr, ratio: sp.Expr, order: int) -> sp.Expr:
    """One order of dx/dt over the rate of recovery, with the series put in."""
    state, pressure = (sum(epsilon**n * y[i, n] for n in range(1, order + 1)) for y in (X, Q))
    near = {common_beta: (1 + epsilon) * ratio * common_gamma}
    rate = rate.xreplace({contact: p[i]} | EQUAL_RATES).xreplace(near)
    loss = -rate.diff(x[i]).xreplace({p[i]: sp.S.Zero, x[i]: sp.S.Zero})
    rate = sp.expand(rate / loss).xreplace({x[i]: state, p[i]: lambda_1 * pressure})
    return sp.expand(rate).coeff(epsilon, order)


def _prove_neighbours(printed: Printed, name: sp.Indexed, of: sp.Indexed) -> None:
    prove_zero(lambda_1 * printed[name] - contact.xreplace({x[j]: at_neighbour(of)}), f"{name}")


def _over_neighbours(expr: sp.Expr, n: int) -> sp.Expr:
    """A x / lambda_1, for a combination x of v and y."""
    factors = {y: sp.expand(expr).diff(y) for y in (v[i], Y[i, n])}
    prove_zero(expr - sp.Add(*(y * factor for y, factor in factors.items())), "its form")
    require(not sp.Tuple(*factors.values()).has(i), "it is a combination of v and y")
    return factors[v[i]] * v[i] + factors[Y[i, n]] * Z[i, n]


def multiple(n: int) -> sp.Symbol:
    """The multiple of the leading mode in order n."""
    return sp.Symbol(f"c_{n}")


def _projected(expr: sp.Expr) -> sp.Expr:
    return over_nodes(sp.factor(at_neighbour(u[i] * expr)))


def _solvable(condition: sp.Expr, c: sp.Symbol) -> sp.Expr:
    """The c at which an expression that is linear in it is orthogonal to u."""
    expanded = sp.expand(condition)
    return _projected(expanded.coeff(c, 0)) / _projected(-expanded.coeff(c, 1))


def series(model: Rates, tests: NearThreshold, order: int) -> Iterator[Step]:
    """The equation of any order, and each order's share of the leading mode through `order`."""
    yield Step(
        "order_equation",
        "The steady state at order k in epsilon = R_0 - 1, for k of 2 or more",
        "",
        X[i, k] - Q[i, k],
        G[i, k],
        "it comes from the Cauchy product, for any k, with order 0 zero. The series was "
        f"substituted at orders 2 to {_SUBSTITUTED_ORDERS}. The left side is orthogonal to the "
        "left eigenvector u, so g must be so too.",
        ((Q[i, k], over_nodes(A[i, j] * X[j, k]) / lambda_1), (G[i, k], source(model, k))),
        "checked",
        tests.check_orders,
    )
    if order < 1:
        return
    c_1 = multiple(1)
    first = {X[i, 1]: c_1 * v[i], Q[i, 1]: c_1 * v[i]}
    sources = {n: source(model, sp.Integer(n)).xreplace(first) for n in range(2, order + 2)}
    yield (
        leading := Step(
            "order_1",
            "The first order",
            "",
            X[i, 1],
            first[X[i, 1]],
            "order 1 is the eigenvalue equation, and order 2 is solvable for this c_1 alone, but "
            "for 0. On an undirected graph u = v, and c_1 = 1 / sum(v^3) for a unit v.",
            ((c_1, _solvable(sp.cancel(sources[2] / c_1), c_1)),),
            "proved",
            partial(tests.prove_order, 1, None),
        )
    )
    for n in range(2, order + 1):
        c = multiple(n)
        split = {X[i, n]: Y[i, n] + c * v[i], Q[i, n]: Z[i, n] + c * v[i]}
        yield Step(
            f"order_{n}",
            f"Order {n}",
            "",
            X[i, n],
            split[X[i, n]],
            f"the series was substituted through order {n + 1}, which is solvable for this {c} "
            "alone. y is any solution of its equation.",
            (
                (Y[i, n] - Z[i, n], sources[n]),
                (Z[i, n], over_nodes(A[i, j] * Y[j, n]) / lambda_1),
                (c, _solvable(sources[n + 1].xreplace(split), c)),
            ),
            "proved",
            partial(tests.prove_order, n, leading),
        )
