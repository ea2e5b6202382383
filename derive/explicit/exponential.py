"""An entry of a matrix exponential, as a SymPy function with its derivative and its value."""

from math import isqrt
from typing import Any

import sympy as sp
from mpmath import mp


def _value(row: Any, column: Any, *entries: Any) -> Any:
    size = isqrt(len(entries))
    matrix = mp.matrix([entries[start : start + size] for start in range(0, len(entries), size)])
    return mp.expm(matrix)[int(row) - 1, int(column) - 1]


class expm(sp.Function):
    """`expm(i, j, *A)` is the entry [i, j] of exp(A), counted from 1. A is given row by row."""

    _imp_ = staticmethod(_value)  # what `lambdify` calls

    @classmethod
    def eval(cls, row: sp.Expr, column: sp.Expr, *entries: sp.Expr) -> sp.Expr | None:
        if len(entries) == 1:
            return sp.exp(entries[0])
        return sp.Integer(int(row == column)) if all(x == 0 for x in entries) else None

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if not self.is_number:
            return None
        with mp.workprec(prec + 30):
            entries = (entry._to_mpmath(prec + 30) for entry in self.args[2:])
            return sp.Expr._from_mpmath(_value(*self.args[:2], *entries), prec)

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        row, column, *entries = self.args
        size = isqrt(len(entries))
        matrix = sp.Matrix(size, size, entries)
        slope = matrix.diff(x)
        if (matrix * slope - slope * matrix).expand().is_zero_matrix:
            return sp.Add(*(slope[row - 1, n] * expm(n + 1, column, *entries) for n in range(size)))
        # The derivative is the upper right block of the exponential of [[A, dA], [0, A]].
        blocks = matrix.row_join(slope).col_join(sp.zeros(size).row_join(matrix))
        return expm(row, column + size, *blocks)

    def _eval_nseries(self, x: sp.Symbol, n: Any, logx: Any, cdir: int = 0) -> sp.Expr:
        terms, slope = [], self
        for power in range(int(sp.ceiling(n))):
            terms.append(slope.subs(x, 0) * x**power / sp.factorial(power))
            slope = slope.diff(x)
        if any(term.has(sp.nan, sp.oo, sp.zoo) for term in terms):
            raise sp.PoleError(f"{self} has no Taylor series in {x}")
        return sp.Add(*terms) + sp.O(x**n, x)

    def _eval_as_leading_term(self, x: sp.Symbol, logx: Any = None, cdir: int = 0) -> sp.Expr:
        for n in range(1, isqrt(len(self.args)) + 2):
            if (known := self._eval_nseries(x, n, logx).removeO()) != 0:
                return known.as_leading_term(x)
        return sp.S.Zero
