"""The one parser of users' formulas, plain or LaTeX. Text is parsed and never executed."""

from collections.abc import Mapping

import sympy as sp

from epiderive.derive.parsing.build import Builder
from epiderive.derive.parsing.latex import read
from epiderive.derive.parsing.tokens import ParseError

__all__ = ["ParseError", "parse"]


def parse(text: str, names: Mapping[str, sp.Basic] | None = None) -> sp.Expr:
    """The expression that `text` spells, with decimals as exact rationals.

    Without `names` every name is a real symbol. With them, any other name is a `ParseError`,
    but for the functions and the constants `e`, `pi` and `oo`, which `names` can shadow.
    """
    tree = read(text, known=names or ())
    if tree.kind in ("relation", "rows"):
        raise tree.error("expected an expression, not a relation")
    return Builder(names).scalar(tree)
