"""The symbols of the closed forms of every order, and those forms written out on given nodes."""

import re
from collections import defaultdict
from functools import cache
from typing import Any

import sympy as sp

from epiderive.derive.explicit.expansion import Expansion, Values, head
from epiderive.derive.hyperlog.words import H, word
from epiderive.derive.metapop.kernel_forms import kernel_terms
from epiderive.derive.metapop.kernels import kernel_at, shapes
from epiderive.derive.metapop.logistic import Logistic
from epiderive.derive.metapop.rescaled import Rescaled, a, rescale, tau, u
from epiderive.derive.metapop.tree_proofs import L_a, V_a, x_a
from epiderive.derive.metapop.trees import HIGHEST_ORDER, opening_steps
from epiderive.derive.symbols import Line, i, j

TREE_SYMBOLS = {
    "x[i], tau, u": "the share I[i] / I_inf[i], the time chi t, and its decay exp(-tau)",
    "a[i, j]": "the rate of the link from node j to node i, in those units",
    "a, b": "labels of a tree. Its root is 0, and its arrows show the way of travel",
    "x_a, L_a": "the zeroth order of x at a label, and the letter that goes with it",
    "H, w": "an iterated integral of letters, outermost first; a word of letters",
    "Li_2": "the dilogarithm",
    "K[k, n]": "the kernel of the tree numbered n among those with k links",
    "Delta[a, b]": "the difference V_a - V_b",
}
_STEPS = r"rescaled_equation|words|order_\d+|kernel_\d+_\d+"


def tree_abbreviations(
    logistic: Logistic, mobility: sp.Expr = sp.S.One
) -> dict[str, tuple[Line, ...]]:
    """`mobility` is a factor on the rates at which people leave node j."""
    rescaled, words = opening_steps(logistic)
    lines = [(a[i, j], mobility * rescaled.value(a[i, j])), (tau, rescaled.value(tau))]
    lines.append((u, words.value(u)))
    for label in ("a", "b", *range(HIGHEST_ORDER + 1)):
        for stem, name in (("L", L_a), ("x", x_a)):
            value = words.value(name).xreplace({V_a: sp.Symbol(f"V_{label}")})
            lines.append((sp.Symbol(f"{stem}_{label}"), value))
    return {_STEPS: tuple(lines)}


def _is_kernel(expr: sp.Expr) -> bool:
    return bool(expr.is_Function and re.fullmatch(r"K_\d+_\d+", head(expr) or ""))


def trees_written(logistic: Logistic, expr: sp.Expr, at: Values, expansion: Expansion) -> Any:
    """A word, a kernel, or a factor times a sum of kernels. For all else it is None.

    Each function of time stands once, as a plain product: SymPy's series are quick only so.
    """
    if isinstance(expr, H):
        return word(*(expansion.written(letter, at) for letter in expr.args))
    sums = [x for x in sp.Mul.make_args(expr) if isinstance(x, sp.Sum)]
    if _is_kernel(expr):
        ways, outer = [(expr, at)], sp.S.One
    elif sums and any(map(_is_kernel, sums[0].atoms(sp.Function))):
        terms = sp.Add.make_args(sums[0].function)
        ways = [(term, way) for way in expansion.ways(sums[0], at) for term in terms]
        outer = expansion.written(expr / sums[0], at)
    else:
        return None
    factors = defaultdict(list)
    for terms, distinct, rate in _laid(rescale(logistic), ways, expansion):
        values = {x: expansion.written(x, {}) for x in (u, tau)}
        for label, contrast in enumerate(distinct):
            values[sp.Symbol(f"V_{label}")] = contrast
            for stem, name in (("L", L_a), ("x", x_a)):
                values[sp.Symbol(f"{stem}_{label}")] = expansion.written(name, {"V_a": contrast})
        for constant, basis, function in terms:
            for number, part in _plain_parts(function.xreplace(values)):
                factors[basis.xreplace(values) * part].append(
                    number * rate * constant.xreplace(values)
                )
    return sp.Add(*(outer * function * sp.Add(*parts) for function, parts in factors.items()))


def _laid(
    equation: Rescaled, ways: list[tuple[sp.Expr, Values]], expansion: Expansion
) -> list[tuple[Any, list[sp.Expr], sp.Expr]]:
    """For each kernel that some walks share: its terms, its distinct V's, and their rates."""
    links = defaultdict(list)
    for term, way in ways:
        (kernel,) = filter(_is_kernel, sp.Mul.make_args(term))
        if (rate := expansion.written(term / kernel, way)) != 0:
            links[head(kernel), tuple(expansion.written(V, way) for V in kernel.args)].append(rate)
    laid = []
    for (name, contrasts), rates in links.items():
        distinct = sorted(set(contrasts), key=str)
        terms = _kernel(equation, str(name), tuple(map(distinct.index, contrasts)))
        expansion.spend(len(terms))
        laid.append((terms, distinct, sp.Add(*rates)))
    return laid


@cache
def _plain_parts(function: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    plain = word(*function.args) if isinstance(function, H) else function
    return [term.as_coeff_Mul() for term in sp.Add.make_args(plain)]


@cache
def _kernel(equation: Rescaled, name: str, places: tuple[int, ...]) -> Any:
    order, number = map(int, name.split("_")[1:])
    return kernel_terms(kernel_at(equation, shapes(order)[number - 1], places), max(places) + 1)
