"""The defining equation (Nakamura et al., Eq. 5), and operators that are sums over agents."""

from dataclasses import dataclass

import sympy as sp

from epiderive.derive.agents import algebra
from epiderive.derive.agents.algebra import LOWER, NUMBER, RAISE, operator
from epiderive.derive.steps import DerivationError

j, k = sp.symbols("j k", integer=True)
N = sp.Symbol("N", integer=True, positive=True)
Gamma = sp.Symbol("Gamma", positive=True)
A = sp.IndexedBase("A")
delta = sp.KroneckerDelta(j, k)


def sis() -> sp.Expr:
    """The summand over j and k of H = 1 - T, in units of the infection rate of one link.

    A[j, k] lets agent k infect agent j, and Gamma is the recovery rate in the same units.
    """
    infection = A[j, k] * (1 - operator(NUMBER, j) - operator(RAISE, j))
    recovery = Gamma * delta * (1 - operator(LOWER, j))
    return (infection + recovery) * operator(NUMBER, k)


@dataclass(frozen=True)
class GraphOperator:
    """The sum of `link` over all pairs j != k, and of `own` over all agents j."""

    link: sp.Expr
    own: sp.Expr

    @classmethod
    def of(cls, summand: sp.Expr) -> "GraphOperator":
        """Split a sum over all j and k into its terms with j != k and with j = k."""
        one_agent = {operator(word, k): operator(word, j) for word in (RAISE, LOWER, NUMBER)}
        split = cls(
            algebra.normal_order(summand.xreplace({delta: sp.S.Zero}), j, k),
            algebra.normal_order(summand.xreplace({delta: sp.S.One} | one_agent), j),
        )
        if split.own.has(A) or sp.expand(split.link - A[j, k] * split.with_links(1).link) != 0:
            raise DerivationError("agents must act on each other through links, and not self-loops")
        return split

    def with_links(self, weight: sp.Expr | int) -> "GraphOperator":
        return GraphOperator(self.link.xreplace({A[j, k]: sp.S.One * weight}), self.own)

    def links_only(self) -> "GraphOperator":
        return GraphOperator(self.link, sp.S.Zero)

    def symmetric_part(self) -> "GraphOperator":
        return GraphOperator(
            algebra.normal_order((self.link + algebra.transpose(self.link, j, k)) / 2, j, k),
            algebra.normal_order((self.own + algebra.transpose(self.own, j)) / 2, j),
        )

    def written(self) -> sp.Expr:
        """As sums for people to read, in which a link's weight is 0 for j = k."""
        link, own = (sp.factor_terms(part) for part in (self.link, self.own))
        return (sp.Sum(link, (j, 1, N), (k, 1, N)) if link != 0 else 0) + (
            sp.Sum(own, (j, 1, N)) if own != 0 else 0
        )


def named(name: str) -> sp.Symbol:
    """The symbol of an operator."""
    return sp.Symbol(name, commutative=False)
