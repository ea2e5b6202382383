"""Formulas whose values may be matrices.

A number added to one is a multiple of the identity, and a remainder O(...) is in every entry.
"""

from collections.abc import Callable, Sequence
from functools import cache, reduce
from itertools import product
from operator import mul
from typing import Any

import sympy as sp

from epiderive.derive.parsing.build import Builder
from epiderive.derive.parsing.grammar import Node
from epiderive.verify.checker.claims import Undecided

Remainder = sp.Function("O")

MAX_SPINS = 6
MAX_ROWS = 2**MAX_SPINS

# Rows and columns are (down, up), so that configuration mu has spin k up if bit k - 1 is set.
PAULI = {
    "sigma_plus": [[0, 0], [1, 0]],
    "sigma_minus": [[0, 1], [0, 0]],
    "sigma_x": [[0, 1], [1, 0]],
    "sigma_y": [[0, sp.I], [-sp.I, 0]],
    "sigma_z": [[-1, 0], [0, 1]],
}
_OF_MATRICES: dict[str, Callable[..., Any]] = {
    "transpose": lambda a: a.T,
    "trace": lambda a: a.trace(),
    "det": lambda a: _determinant(a.to_DM()),
    "expm": lambda a: a.exp(),
    "commutator": lambda a, b: a * b - b * a,
    "anticommutator": lambda a, b: a * b + b * a,
    "dot": lambda a, b: a.dot(b),
}
MATRIX_FUNCTIONS = (*_OF_MATRICES, "matrix", "eigenvalue", "ket")


@cache
def _spin_operator(name: str, site: int, spins: int) -> sp.Matrix:
    bit, result = 1 << (site - 1), sp.zeros(2**spins)
    for column, up in product(range(2**spins), (0, 1)):
        result[column & ~bit | bit * up, column] = PAULI[name][up][bool(column & bit)]
    return result


class Matrices(Builder):
    def __init__(self, spins: int = 0) -> None:
        super().__init__()
        self.spins = spins

    def add(self, terms: Sequence[Any]) -> Any:
        matrices = [term for term in terms if term.is_Matrix]
        number = sp.Add(*(term for term in terms if not term.is_Matrix))
        if not matrices:
            return number
        total = sum(matrices[1:], matrices[0])
        return total + as_matrix(number, *total.shape)

    def multiply(self, factors: Sequence[Any]) -> Any:
        matrices = [factor for factor in factors if factor.is_Matrix]
        number = super().multiply([factor for factor in factors if not factor.is_Matrix])
        if len(matrices) > 1:
            _refuse_remainders(*matrices)
        return reduce(mul, matrices) * number if matrices else number

    def spin(self, node: Node) -> sp.Matrix:
        if not self.spins or len(node.children) != 1:
            raise node.error("a spin operator takes one site, and needs `spins` in a claim file")
        return _spin_operator(node.value, self.whole(node.children[0], 1, self.spins), self.spins)

    def entry(self, matrix: sp.Matrix, node: Node) -> sp.Expr:
        if len(node.children) == 2:
            row, column = map(self.whole, node.children, (1, 1), matrix.shape)
            return matrix[row - 1, column - 1]
        if len(node.children) == 1 and 1 in matrix.shape:
            return matrix[self.whole(node.children[0], 1, len(matrix)) - 1]
        raise node.error("a matrix takes a row and a column")

    def _power(self, node: Node) -> Any:
        base = self.build(node.children[0])
        if base.is_Matrix:
            _refuse_remainders(base)
            return base ** self.whole(node.children[1], -1, 16)
        return self.power(base, self.scalar(node.children[1]))

    def _list(self, node: Node) -> Any:
        """`[a, b]` is a column, and `[[a, b], [c, d]]` a matrix by rows."""
        rows = [row.children if row.kind == "list" else (row,) for row in node.children]
        return sp.Matrix([[self.scalar(entry) for entry in row] for row in rows])

    def _call(self, node: Node) -> Any:
        name = node.value
        if name in _OF_MATRICES:
            values = [self.build(argument) for argument in node.children]
            count = _OF_MATRICES[name].__code__.co_argcount
            if len(values) != count or not all(value.is_Matrix for value in values):
                raise node.error(f"{name} takes {'a matrix' if count == 1 else 'two matrices'}")
            _refuse_remainders(*values)
            return _OF_MATRICES[name](*values)
        return getattr(self, f"_{name}")(node) if name in MATRIX_FUNCTIONS else super()._call(node)

    def _matrix(self, node: Node) -> sp.Matrix:
        """`matrix(entry, (i, 1, M), (j, 1, M))`, or a column with one range."""
        body, *spans = node.children
        ranges = {}
        for name, lower, upper in map(self.span, spans):
            if not (lower.is_Integer and upper.is_Integer and 0 <= upper - lower < MAX_ROWS):
                raise node.error(f"a matrix has from 1 to {MAX_ROWS} rows and columns")
            ranges[name] = [sp.Integer(k) for k in range(lower, upper + 1)]
        if len(ranges) not in (1, 2):
            raise node.error("write matrix(entry, (i, 1, M), (j, 1, M))")
        entries = []
        for values in product(*ranges.values()):
            with self.binding(dict(zip(ranges, values, strict=True))):
                entries.append(self.scalar(body))
        rows = len(next(iter(ranges.values())))
        return sp.Matrix(rows, len(entries) // rows, entries)

    def _eigenvalue(self, node: Node) -> sp.Expr:
        """`eigenvalue(A, k)`: the k-th lowest of the real ones, with multiplicity."""
        matrix = self.build(node.children[0])
        if (
            len(node.children) != 2
            or not matrix.is_Matrix
            or not all(x.is_Rational for x in matrix)
        ):
            raise node.error("write eigenvalue(A, k), for a matrix of rational numbers")
        roots = sp.Poly(matrix.charpoly().all_coeffs(), sp.Dummy()).real_roots()
        if not roots:
            raise node.error("this matrix has no real eigenvalue")
        return roots[self.whole(node.children[1], 1, len(roots)) - 1]

    def _ket(self, node: Node) -> sp.Matrix:
        if not self.spins or len(node.children) != 1:
            raise node.error("ket takes a configuration's number, and needs `spins`")
        return sp.eye(2**self.spins)[:, self.whole(node.children[0], 0, 2**self.spins - 1)]


def as_matrix(number: sp.Expr, rows: int, columns: int) -> sp.Matrix:
    """What a number stands for beside a matrix of this shape."""
    remainder = sp.Add(*(term for term in sp.Add.make_args(number) if term.has(Remainder)))
    if rows != columns and number != remainder:
        raise ValueError("a number can stand beside a square matrix only")
    return (number - remainder) * sp.eye(rows, columns) + remainder * sp.ones(rows, columns)


def _refuse_remainders(*matrices: sp.Matrix) -> None:
    """The remainders of different entries would cancel."""
    if any(matrix.has(Remainder) for matrix in matrices):
        raise Undecided("O(...) must be added last, and not within a product of matrices")


def _determinant(matrix: Any) -> sp.Expr:
    """By the characteristic polynomial, which divides by no entry that might be 0."""
    if not matrix.is_square:
        raise ValueError("det takes a square matrix")
    return (-1) ** matrix.shape[0] * matrix.domain.to_sympy(matrix.charpoly()[-1])
