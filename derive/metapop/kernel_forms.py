"""A kernel in SymPy's symbols: V_n, x_n and L_n for the label n, tau, u and words H."""

from functools import cache, cmp_to_key

import sympy as sp

from epiderive.derive.hyperlog.algebra import TIME, Basis, Hyperlog, Word
from epiderive.derive.hyperlog.ratios import Ratio
from epiderive.derive.hyperlog.words import H
from epiderive.derive.metapop.rescaled import tau, u

_CLOSED = 2  # the longest words that logarithms and Li2 can express


@cache
def symbols(stem: str, count: int) -> tuple[sp.Symbol, ...]:
    return tuple(sp.Symbol(f"{stem}_{label}") for label in range(count))


def product(*factors: sp.Expr) -> sp.Expr:
    """SymPy's product of a number and powers of distinct bases, with no search for like ones."""
    number, others = sp.S.One, []
    for factor in (part for whole in factors for part in sp.Mul.make_args(whole)):
        if factor.is_Rational:
            number *= factor
        else:
            others.append(factor)
    others.sort(key=cmp_to_key(sp.Basic.compare))
    return sp.Mul(*[number] * (number != 1), *others, evaluate=False)


@cache
def _word(word: Word) -> list[tuple[sp.Rational, sp.Expr]]:
    parts = [tau if letter == TIME else sp.Symbol(f"L_{letter}") for letter in word]
    if len(set(word)) <= 1:
        return [(1 / sp.factorial(len(word)), sp.Mul(*parts))]
    if len(word) == _CLOSED and word[0] < word[1]:  # the shuffle product leaves one of each pair
        return [(sp.S.One, sp.Mul(*parts)), (-sp.S.One, H(*reversed(parts)))]
    return [(sp.S.One, H(*parts))]


def kernel_terms(kernel: Hyperlog, count: int) -> list[tuple[sp.Expr, sp.Expr, sp.Expr]]:
    """The constant factor, the basis function and the word of each term, with `count` labels."""
    # Like terms are gathered exactly, before SymPy sees them.
    gathered: dict[tuple[sp.Expr, Basis], Ratio] = {}
    for (basis, word), value in kernel.items():
        for number, function in _word(word):
            part, key = value.times(number.p, number.q), (function, basis)
            gathered[key] = gathered[key] + part if key in gathered else part
    bases = (*symbols("x", count), u)
    return [
        (product(*value.as_sympy(symbols("V", count))), bases[label] ** power, function)
        for (function, (label, power)), value in gathered.items()
        if value
    ]
