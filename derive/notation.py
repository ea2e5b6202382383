"""What a derivation's symbols mean: for a reader, and for writing a step out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from epiderive.derive.symbols import Line


@dataclass(frozen=True)
class Notation:
    """A step's own "where" lines are its first abbreviations, and `borrowed` gives it more."""

    title: str = ""
    source: str = ""
    is_numbered: bool = True  # whether steps cite the source's equations
    about: str = ""
    model: tuple[Line, ...] = ()  # its equations, unless the first steps are those
    remark: str = ""
    symbols: Mapping[str, str] = field(default_factory=dict)
    # By a pattern for the names of steps: earlier steps' names, and equations, that they rely on.
    borrowed: Mapping[str, tuple[str | Line, ...]] = field(default_factory=dict)
    as_typed: frozenset[str] = frozenset()  # names that would else be printed like others
    kept: frozenset[str] = frozenset()  # constants that stay symbols, though a step defines them
    size: str = "M"  # the number of nodes
    links: tuple[str, ...] = ()  # weights, of which a given network fills in the first
    is_symmetric: bool = False  # whether a link has one weight both ways
    vectors: frozenset[sp.Expr] = frozenset()  # left sides that stand for all nodes
    # Writes out what no printed equation gives, or returns None. It is handed an expression, the
    # values of the indices, and the `Expansion` at work.
    special: Callable[[sp.Expr, Any, Any], Any] | None = None
