"""Equal forms of a rate in which no terms cancel, so that small values keep their digits."""

from collections.abc import Callable, Collection
from itertools import permutations, product

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from epiderive.derive.calls import Expit
from epiderive.derive.symbols import t


def logarithm(value: sp.Expr) -> sp.Expr:
    """Of a value such as 1 - b/N, in a form that keeps the digits of its distance from 1."""
    gap = min(value - 1, sp.together(value - 1), key=_additions)
    return log1p(gap) if _additions(gap) < _additions(value) else sp.log(value)


def _additions(expr: sp.Expr) -> int:
    return sum(len(total.args) - 1 for total in expr.atoms(sp.Add))


def without_overflow(product: sp.Expr, varies: Callable[[sp.Expr], bool]) -> sp.Expr:
    """With a divisor a + b exp(u) in terms of p = Expit(u) and q = Expit(-u), as exp(u) = p / q."""
    factors = sp.Mul.make_args(product)
    for divisor in (x for x in factors if x.is_Pow and x.base.is_Add and x.exp.is_negative):
        growing = [x for x in divisor.base.atoms(sp.exp) if varies(x)]
        if len(growing) != 1 or not divisor.exp.is_Integer:
            continue
        mark, u = sp.Dummy(), growing[0].exp
        marked = divisor.base.xreplace({growing[0]: mark})
        if not marked.is_polynomial(mark) or (b := marked.diff(mark)).has(mark):
            continue
        a, p, q = marked.xreplace({mark: sp.S.Zero}), Expit(u), Expit(-u)
        result = ((a if a == b else a * q + b * p) / q) ** divisor.exp
        for factor in (x for x in factors if x is not divisor):
            result *= _in_shares(factor, u, p, q)
        return result
    return product


def _in_shares(factor: sp.Expr, u: sp.Expr, p: sp.Expr, q: sp.Expr) -> sp.Expr:
    """A power of exp(u), or a + b exp(u), with the q below it set apart so that it can cancel."""
    if isinstance(factor, sp.exp) and (times := sp.cancel(factor.exp / u)).is_Integer:
        return (p / q) ** times
    marked = factor.xreplace({sp.exp(u): (mark := sp.Dummy())})
    if factor.is_Add and marked.is_polynomial(mark) and not (b := marked.diff(mark)).has(mark):
        a = marked.xreplace({mark: sp.S.Zero})
        # p - q cancels near u = 0.
        return factor if b == 0 else (b * sp.tanh(u / 2) if a == -b else a * q + b * p) / q
    return factor


class Rewriter:
    """`states` and the `small` parameter are what varies."""

    def __init__(self, states: Collection[sp.Indexed], small: sp.Symbol | None) -> None:
        self.states = states
        self.small = small

    def varies(self, expr: sp.Expr) -> bool:
        return bool(expr.has(t, *(state.base for state in self.states))) or (
            self.small is not None and expr.has(self.small)
        )

    def _excess(self, expr: sp.Expr) -> sp.Expr | None:
        """expr - 1, if that vanishes with a state and expr does not, as in 1 + beta I / N."""

        def vanishes(x: sp.Expr) -> bool:
            return any(x.xreplace({state: sp.S.Zero}) == 0 for state in states) or (
                bool(sums := x.atoms(sp.Sum)) and x.xreplace(dict.fromkeys(sums, sp.S.Zero)) == 0
            )

        bases = {state.base for state in self.states}
        states = [x for x in expr.atoms(sp.Indexed) if x.base in bases]

        excess = sp.factor_terms(sp.together(expr - 1))
        return excess if vanishes(excess) and not vanishes(expr) else None

    def _without_cancelling(self, total: sp.Expr) -> list[sp.Expr]:
        """The terms, with a - a exp(u) and a - a (1 + u)^p as one that keeps the digits of u."""
        for a, b in permutations(total.args, 2):
            if (joined := self._joined(a, b)) is not None:
                rest = total - a - b
                return [joined, *(self._without_cancelling(rest) if rest.is_Add else [rest])]
        for term in total.args:
            for factor in filter(self.varies, sp.Mul.make_args(term)):
                rest = total - term + term / factor
                is_pair = len(sp.Add.make_args(rest)) <= max(len(total.args) - 2, rest == 0)
                if is_pair and (excess := self._less_one(factor)) is not None:
                    others = self._without_cancelling(rest) if rest.is_Add else [rest]
                    return [term / factor * excess, *others]
        return list(total.args)

    def _joined(self, a: sp.Expr, b: sp.Expr) -> sp.Expr | None:
        """1 - N/(N + I) as I/(N + I), and log(N + I) - log(N) as one logarithm."""
        for first, second in product(a.atoms(sp.log), b.atoms(sp.log)):
            ratio = first.args[0] / second.args[0]
            is_pair = a / first + b / second == 0 and self.varies(ratio)
            if is_pair and (excess := self._excess(ratio)) is not None:
                return a / first * log1p(excess)
        for divisor in (x.base for x in sp.Mul.make_args(b) if x.is_Pow and x.exp == -1):
            if divisor.is_Add and self.varies(divisor) and not a.has(sp.Sum):
                above = b * divisor / a
                parts = (x for x in divisor.args if (above / x).is_number and above / x < 0)
                if next(parts, None) is not None:
                    return a * (divisor + above) / divisor
        return None

    def _less_one(self, factor: sp.Expr) -> sp.Expr | None:
        if isinstance(factor, sp.exp):
            return expm1(factor.exp)
        if not factor.is_Pow:
            return None
        excess = self._excess(factor.base)
        if factor.exp.is_Integer:
            return None if excess is None else sp.factor(factor - 1)
        if excess is not None:
            return expm1(factor.exp * log1p(excess))
        return None if self.varies(factor.base) else expm1(factor.exp * logarithm(factor.base))
