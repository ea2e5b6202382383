"""Printed formulas, read back into the algebra."""

from collections.abc import Mapping
from functools import reduce

import sympy as sp

from epiderive.derive.hyperlog.algebra import ONE, TIME, Algebra, Hyperlog
from epiderive.derive.hyperlog.ratios import Ratio
from epiderive.derive.hyperlog.words import H
from epiderive.derive.steps import DerivationError


class Reader:
    """Reads u, tau, words H(...), and V_n, x_n and L_n, whose n stands for `labels[n]`.

    `kernels` gives the formulas of further functions of the V's.
    """

    def __init__(
        self,
        algebra: Algebra,
        u: sp.Symbol,
        tau: sp.Symbol,
        kernels: Mapping[sp.FunctionClass, sp.Expr],
        labels: tuple[int, ...] = (),
    ) -> None:
        self.algebra, self.u, self.tau, self.kernels = algebra, u, tau, kernels
        labels = labels or tuple(range(len(algebra.V)))
        self.V, self.x, self.L = (
            {sp.Symbol(f"{stem}_{n}"): label for n, label in enumerate(labels)} for stem in "VxL"
        )
        self.L[tau] = TIME
        self._read: dict[sp.Expr, Hyperlog] = {}
        self._ratios: dict[sp.Expr, Ratio] = {}

    def read(self, expr: sp.Expr) -> Hyperlog:
        if expr not in self._read:
            self._read[expr] = self._converted(expr)
        return self._read[expr]

    def _converted(self, expr: sp.Expr) -> Hyperlog:
        algebra, one = self.algebra, self.algebra.one
        if expr.is_Add:
            return algebra.sum((1, self.read(term)) for term in expr.args)
        if self._is_constant(expr):
            return algebra.sum([(1, {(ONE, ()): self._ratio(expr)})])
        if expr.is_Mul:
            constant, varying = sp.sift(expr.args, self._is_constant, binary=True)
            factor = reduce(Ratio.__mul__, map(self._ratio, constant), one)
            product = reduce(algebra.product, map(self.read, varying))
            return {key: value * factor for key, value in product.items() if factor}
        base, power = expr.as_base_exp()
        if base == self.u and power.is_Integer:
            return {((TIME, int(power)), ()): one}
        if expr.is_Pow and power.is_Integer:
            if power < 0 and base in self.x:
                return self.read((1 + sp.Symbol(f"V{base.name[1:]}") * self.u) ** -power)
            once = self.read(base) if power > 0 else self._inverse(base)
            return reduce(algebra.product, [once] * abs(int(power)))
        if expr in self.x:
            return {((self.x[expr], 1), ()): one}
        if expr in self.L or expr.func == H:
            return {(ONE, tuple(self.L[letter] for letter in expr.args or [expr])): one}
        if expr.func not in self.kernels:
            raise DerivationError(f"{expr} is no part of the algebra of words")
        labels = tuple(self.V[argument] for argument in expr.args)
        return Reader(algebra, self.u, self.tau, {}, labels).read(self.kernels[expr.func])

    def _inverse(self, expr: sp.Expr) -> Hyperlog:
        for V, label in self.V.items():
            if expr == 1 + V * self.u:
                return {((label, 1), ()): self.algebra.one}
        if (product := sp.factor(expr)).is_Add or not (product.is_Mul or product.is_Pow):
            raise DerivationError(f"1/({expr}) is no part of the algebra of words")
        return self.read(1 / product)

    def _is_constant(self, expr: sp.Expr) -> bool:
        if expr in self._ratios or expr.is_Rational or expr in self.V:
            return True
        is_rational = expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer)
        return is_rational and all(map(self._is_constant, expr.args))

    def _ratio(self, expr: sp.Expr) -> Ratio:
        if expr not in self._ratios:
            if expr.is_Rational:
                value = self.algebra.ratio(expr.p, expr.q)
            elif expr.is_Symbol:
                value = self.algebra.ratio(self.algebra.V[self.V[expr]])
            elif expr.is_Pow:
                value = self._ratio(expr.base) ** int(expr.exp)
            else:
                combine = Ratio.__add__ if expr.is_Add else Ratio.__mul__
                value = reduce(combine, map(self._ratio, expr.args))
            self._ratios[expr] = value
        return self._ratios[expr]
