"""The functions that a rate may call, beside SymPy's own."""

from collections.abc import Callable

import sympy as sp

from epiderive.derive.symbols import at_neighbour, i, j, over_nodes

omega = sp.IndexedBase("omega")


class step(sp.Function):
    """1 from 0 on, and 0 before. Its derivative is that away from the jump."""

    @classmethod
    def eval(cls, x: sp.Expr) -> sp.Expr | None:
        return sp.Integer(bool(x >= 0)) if x.is_comparable else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero


class Extreme(sp.Function):
    """One of two values. Unlike SymPy's own, it makes no attempt to compare formulas."""

    sign = 0

    @classmethod
    def eval(cls, a: sp.Expr, b: sp.Expr) -> sp.Expr | None:
        return {0: b, 1: a}.get(step(cls.sign * (a - b)))

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        """The weight of an argument: 1 if it is the one that is taken, and else 0."""
        first = step(self.sign * (self.args[0] - self.args[1]))
        return first if argindex == 1 else 1 - first


class minimum(Extreme):
    sign = -1


class maximum(Extreme):
    sign = 1


def in_steps(expr: sp.Expr) -> sp.Expr:
    """With each minimum and maximum as a sum of its arguments, switched on and off."""
    return expr.replace(
        lambda part: isinstance(part, Extreme),
        lambda part: part.fdiff(1) * part.args[0] + part.fdiff(2) * part.args[1],
    )


class Expit(sp.Function):
    """1 / (1 + exp(-x)), which has a value where exp(-x) overflows."""


class AcrossNodes(sp.Function):
    """A linear map of a quantity of node i, which draws on other nodes. Unlike sums, these nest."""

    @classmethod
    def eval(cls, x: sp.Expr) -> sp.Expr | None:
        return x if x == 0 else None

    def _eval_derivative(self, variable: sp.Symbol) -> sp.Expr:
        return self.func(self.args[0].diff(variable))


def net_arrivals(people: sp.Expr) -> sp.Expr:
    """Arrivals at node i from node j, less departures the other way."""
    return omega[i, j] * at_neighbour(people) - omega[j, i] * people


class inflow(AcrossNodes):
    """Arrivals less departures."""

    def as_sum(self, value: sp.Expr) -> sp.Expr:
        return over_nodes(net_arrivals(value))


class contrast(AcrossNodes):
    """The value where a node's people go, less that at home, weighted by how many go there."""

    def as_sum(self, value: sp.Expr) -> sp.Expr:
        return over_nodes(omega[j, i] * (at_neighbour(value) - value))


class present(AcrossNodes):
    """Those of some residents who are in a node at a moment of the day."""


class visited(AcrossNodes):
    """A quantity of the nodes, averaged over the day of one node's residents."""


def at_home(expr: sp.Expr) -> sp.Expr:
    """`present` and `visited` as they are where nobody commutes."""
    return expr.replace(lambda part: isinstance(part, AcrossNodes), lambda part: part.args[0])


def with_commuting(expr: sp.Expr, strength: sp.Expr, away: sp.Expr) -> sp.Expr:
    """`present` and `visited` as what they are at home, and the part that commuting adds."""
    forms: dict[type, Callable[[sp.Expr], sp.Expr]] = {
        present: lambda x: x + strength * inflow(away * x),
        visited: lambda x: x + strength * away * contrast(x),
    }
    return expr.replace(lambda part: type(part) in forms, lambda x: forms[type(x)](x.args[0]))
