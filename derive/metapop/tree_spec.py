"""What a closed form of order k hands to the code generator."""

from dataclasses import dataclass, field

import sympy as sp

from epiderive.derive.hyperlog.algebra import Basis, Word
from epiderive.derive.specs import Dynamics, Formula, Spec


@dataclass(frozen=True)
class TreeTerms:
    """A kernel as (coefficient, basis function, word); label n hangs from `parents[n - 1]`."""

    parents: tuple[int, ...]
    terms: tuple[tuple[sp.Expr, Basis, Word], ...] = field(repr=False)
    digest: str  # stands for the terms in a module's hash, as SymPy prints them slowly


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
