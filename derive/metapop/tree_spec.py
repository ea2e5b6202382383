"""What a closed form of order k hands to the code generator."""

from dataclasses import dataclass

import sympy as sp

from epiderive.derive.hyperlog.algebra import Basis, Word
from epiderive.derive.specs import Dynamics, Formula, Spec


@dataclass(frozen=True)
class TreeTerms:
    """A kernel as (coefficient, basis function, word); label n hangs from `parents[n - 1]`."""

    parents: tuple[int, ...]
    terms: tuple[tuple[sp.Expr, Basis, Word], ...]


@dataclass(frozen=True)
class TreeSum(Spec):
    """`outer` times the sum, over the trees laid on the network, of link rates times kernels.

    The coefficients are functions of `labels`. In float64, `letters` and `pairs` give the words of
    one and two letters, and `scaled` gives the sum wherever the closed form loses its digits.
    """

    labels: tuple[sp.Symbol, ...]
    trees: tuple[TreeTerms, ...]
    link_rate: sp.Expr
    outer: Formula
    letters: Formula
    pairs: Formula
    scaled: Dynamics
