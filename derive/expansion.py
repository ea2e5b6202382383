"""A kind of generated function: the series of a polynomial, from those of its variables."""

from dataclasses import dataclass

import sympy as sp

from epiderive.derive.specs import Spec


@dataclass(frozen=True)
class Expansion(Spec):
    """The terms in `small` of `value`, a polynomial in it and in the `variables`, each `x[i]`."""

    value: sp.Expr
    variables: tuple[sp.Indexed, ...]
    small: sp.Symbol
