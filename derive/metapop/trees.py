"""The kernels of every order, as steps to read and as modules to generate."""

from collections.abc import Iterable
from functools import cache, partial
from hashlib import sha256
from operator import mul
from types import SimpleNamespace
from typing import Any

import sympy as sp

from epiderive.core.progress import each
from epiderive.derive.hyperlog.dilogarithms import one_letter, two_letters
from epiderive.derive.hyperlog.words import H, word
from epiderive.derive.metapop import tree_proofs
from epiderive.derive.metapop.ground import common_chi
from epiderive.derive.metapop.kernel_forms import kernel_terms, product, symbols
from epiderive.derive.metapop.kernels import (
    Kernel,
    Tree,
    _labelled,
    _labels,
    _Recursion,
    _shape,
    kernels,
    shapes,
)
from epiderive.derive.metapop.logistic import I_inf, Logistic, V, orders, reduce
from epiderive.derive.metapop.model import omega, sis
from epiderive.derive.metapop.rescaled import LINK_RATE, Rescaled, a, rescale, tau, u, x
from epiderive.derive.metapop.tree_proofs import L_a, L_b, V_a, rest, x_a
from epiderive.derive.metapop.tree_spec import TreeSum, TreeTerms
from epiderive.derive.proofs import prove_zero
from epiderive.derive.specs import Dynamics, Formula, Module
from epiderive.derive.steps import DerivationError, Step
from epiderive.derive.sums import split_sum
from epiderive.derive.symbols import (
    Line,
    M,
    at_both_ends,
    at_neighbour,
    epsilon,
    i,
    j,
    over_nodes,
    t,
)
from epiderive.derive.writing.pages import Look

# Each order takes 10 to 40 times as long as the one before.
HIGHEST_ORDER = 6
HIGHEST_IN_FLOAT64 = 2


def check_order(order: int) -> None:
    if not 0 <= order <= HIGHEST_ORDER:
        raise DerivationError(
            f"closed forms are derived for orders 0 to {HIGHEST_ORDER}, not {order}"
        )


def tree_steps(order: int, logistic: Logistic | None = None) -> list[Step]:
    """Orders 1 to `order` on any network with equal rates and zero net flux."""
    check_order(order)
    return list(_steps(order, logistic or reduce(sis()))) if order else []


@cache
def _steps(order: int, logistic: Logistic) -> tuple[Step, ...]:
    if order == 0:
        rescaled, words = opening_steps(logistic)
        return rescaled, words, _zeroth_step(rescale(logistic), logistic, rescaled, words)
    equation = rescale(logistic)
    before = _steps(order - 1, logistic)
    lower = tuple(step for step in before if step.name.startswith("kernel"))
    found = kernels(equation, order)
    names = [_name(order, number) for number in range(1, len(found) + 1)]
    total = _sum_step(equation, found, names, before)
    pairs = each(found, f"proving order {order}")
    own = (_kernel_step(x, name, total, lower) for x, name in zip(pairs, names, strict=True))
    return (*before, total, *own)


@cache
def opening_steps(logistic: Logistic) -> tuple[Step, Step]:
    """The rescaled equation and the words, on which every order rests."""
    rescaled = _rescaled_step(rescale(logistic), logistic)
    return rescaled, _words_step(rescale(logistic), rescaled)


def _zeroth_step(equation: Rescaled, logistic: Logistic, rescaled: Step, words: Step) -> Step:
    return Step(
        "order_0",
        "Order 0 for equal rates",
        "",
        orders[i, 0],
        I_inf[i] * equation.zeroth,
        "it is Eq. 8 with one chi for all nodes.",
        basis="proved",
        test=partial(tree_proofs.prove_zeroth, logistic.ground(True), rescaled, words),
    )


def _name(order: int, number: int) -> sp.Function:
    return sp.Function(f"K_{order}_{number}")


def _rescaled_step(equation: Rescaled, logistic: Logistic) -> Step:
    return Step(
        "rescaled_equation",
        "The equation in x = I / I_inf, for equal rates",
        "",
        sp.Derivative(x[i], tau),
        equation.rate,
        "it differs from Eq. 5 by a multiple of Eq. 6.",
        ((tau, common_chi * t), (a[i, j], LINK_RATE)),
        "proved",
        partial(tree_proofs.prove_rescaled, logistic.ground(True, "zero net flux")),
    )


def _words_step(equation: Rescaled, rescaled: Step) -> Step:
    return Step(
        "words",
        "Iterated integrals from tau = 0, in which a letter is tau or an L",
        "",
        H(L_a, L_b),
        word(L_a, L_b),
        "by differentiating. H of a longer word w, with the letter L_a before it, is the "
        "integral of H(w) against dL_a.",
        (
            (L_a, one_letter(V_a, u)),
            (x_a, equation.zeroth.xreplace({V[i]: V_a})),
            (u, sp.exp(-tau)),
            (sp.Derivative(H(L_a, rest), tau), H(rest) * sp.Derivative(L_a, tau)),
        ),
        "proved",
        partial(tree_proofs.prove_words, rescaled),
    )


class _WrittenRecursion(_Recursion):
    """The kernels' own recursion, run on their names."""

    def __init__(self, equation: Rescaled, order: int) -> None:
        self.equation, self.labels = equation, symbols("V", order + 1)
        self.algebra: Any = SimpleNamespace(product=mul, sum=_combination)
        self.scaled = cache(self._named)

    def at(self, expr: sp.Expr, label: int) -> Any:
        return expr.xreplace({V[i]: self.labels[label]})

    def _named(self, tree: Tree) -> Any:
        if not tree[1]:
            return self.at(self.equation.zeroth * self.equation.weight, tree[0])
        labels = _labels(tree)
        number = shapes(len(labels) - 1).index(_shape(tree)) + 1
        return _name(len(labels) - 1, number)(*(self.labels[label] for label in labels))

    def line(self, tree: Tree) -> Line:
        return sp.Derivative(self.scaled(tree), tau), _combination(self.source(tree))


def _combination(terms: Iterable[tuple[int, Any]]) -> sp.Expr:
    return sp.Add(*(factor * term for factor, term in terms))


def _sum_step(
    equation: Rescaled, found: list[Kernel], names: list[sp.Function], before: tuple[Step, ...]
) -> Step:
    k = len(found[0].parents)
    nodes, summand = tree_proofs.summed_nodes(k), sp.S.Zero
    for kernel, name in zip(found, names, strict=True):
        links = (a[nodes[parent], nodes[n]] for n, parent in enumerate(kernel.parents, start=1))
        summand += sp.Mul(*links) * name(*(V[node] for node in nodes))
    recursion = _WrittenRecursion(equation, k)
    lower = tuple(step for step in before if step.name.startswith("order"))[1:]
    return Step(
        f"order_{k}",
        f"Order {k} as a sum over rooted trees",
        "",
        orders[i, k],
        I_inf[i] / equation.weight * sp.Sum(summand, *((node, 1, M) for node in nodes[1:])),
        "substituted into the equation of x, in which the terms of each tree cancel. Each K is 0 "
        "at tau = 0.",
        tuple(recursion.line(_labelled(shape, iter(range(k + 1)))) for shape in shapes(k)),
        "proved",
        partial(tree_proofs.prove_order, before[0], before[1], lower),
    )


def _kernel_step(kernel: Kernel, name: sp.Function, total: Step, lower: tuple[Step, ...]) -> Step:
    count = len(kernel.parents) + 1
    contrasts, terms = symbols("V", count), kernel_terms(kernel.scaled, count)
    letters = {power.as_base_exp()[0] for *_, x in terms for power in sp.Mul.make_args(x)}
    links = ", ".join(f"{child} to {parent}" for child, parent in enumerate(kernel.parents, 1))
    return Step(
        f"kernel{str(name)[1:]}",
        f"The kernel of the tree with travel from {links}",
        "",
        name(*contrasts),
        sp.Add(*(product(*term) for term in terms)),
        "differentiated back into its equation in exact arithmetic, and 0 at tau = 0.",
        basis="proved",
        test=partial(tree_proofs.prove_kernel, total, lower, name(*contrasts)),
        look=Look(kernel.parents, frozenset(letters)),
    )


def tree_modules(
    order: int, name: str, command: str, logistic: Logistic | None = None, lowest: int = 1
) -> list[Module]:
    """The modules `<name>_order<k>` through `order`, each with its function `order_<k>`.

    `command` may hold `{order}`.
    """
    logistic = logistic or reduce(sis())
    tree_steps(order, logistic)  # which proves the kernels, from the cache or not
    return [
        Module(
            f"{name}_order{k}",
            command.replace("{order}", str(k)),
            f"Order {k} in the travel rates, in closed form, for logistic growth at equal rates.",
            (_tree_sum(rescale(logistic), k),),
            ("numpy", "mpmath") if k <= HIGHEST_IN_FLOAT64 else ("mpmath",),
        )
        for k in range(lowest, order + 1)
    ]


def _tree_sum(equation: Rescaled, k: int) -> TreeSum:
    labels = symbols("V", k + 1)
    trees = tuple(
        TreeTerms(
            kernel.parents,
            tuple((product(*value.as_sympy(labels)), *key) for key, value in kernel.scaled.items()),
            sha256(repr([(x, y.to_data()) for x, y in kernel.scaled.items()]).encode()).hexdigest(),
        )
        for kernel in kernels(equation, k)
    )
    decay, in_range = sp.exp(-common_chi * t), (V[i] > -1,)
    outer, inner = sp.symbols("outer inner")
    pair = two_letters(outer, inner)
    return TreeSum(
        f"order_{k}",
        f"The term of order {k}, for equal rates and zero net flux, as a sum over rooted trees.",
        labels,
        trees,
        LINK_RATE,
        Formula(
            "_outer",
            "The factor before the sum over trees.",
            (t, common_chi, I_inf[i], V[i]),
            {"factor": (I_inf[i] / equation.weight).xreplace({u: decay})},
            in_range,
        ),
        Formula(
            "_letters",
            "Each node's basis function and its word of one letter.",
            (t, common_chi, V[i]),
            {"x": equation.zeroth.xreplace({u: decay}), "L": one_letter(V[i], decay)},
            in_range,
        ),
        Formula(
            "_pairs",
            "The word of two letters, from the words of each, and the size of its terms.",
            (outer, inner),
            {"word": pair, "terms": sp.Add(*map(sp.Abs, pair.args))},
        ),
        _scaled_equation(equation),
    )


def _scaled_equation(equation: Rescaled) -> Dynamics:
    """The equation of y = weight * (x - zeroth), whose terms are the sums over trees.

    The zeroth order z and u are states too, so no difference of nearly equal shares is left.
    """
    y, z, decay = (sp.IndexedBase(name) for name in ("y", "z", "u"))
    whole = equation.zeroth + y[i] / equation.weight
    local, summand = split_sum(equation.rate.xreplace(at_both_ends({x[i]: whole})))
    local += u * whole.diff(u)

    def in_states(expr: sp.Expr) -> sp.Expr:
        marks = {y[i]: sp.Dummy(), y[j]: sp.Dummy()}
        terms = sp.Poly((equation.weight * expr).xreplace(marks), *marks.values()).terms()
        total = sp.Add(*(sp.factor(factor) * y[i] ** n * y[j] ** m for (n, m), factor in terms))
        result = total.xreplace(at_both_ends({1 / equation.zeroth: 1 / z[i]}))
        back = {z[i]: equation.zeroth, z[j]: at_neighbour(equation.zeroth)}
        prove_zero(result.xreplace(back) - equation.weight * expr, "the scaled equation")
        return sp.expand(result).xreplace({u: decay[i]})

    travel = in_states(summand / epsilon).xreplace({a[i, j]: omega[i, j]})
    rates = {
        y[i]: in_states(local) + epsilon * over_nodes(travel),
        z[i]: equation.rate.xreplace({epsilon: sp.S.Zero, x[i]: z[i]}),
        decay[i]: -decay[i],
    }
    summary = "The sums over trees of every order, by the recursion; t is tau, and omega is a."
    return Dynamics("_scaled", summary, rates, (V[i], omega[i, j]), epsilon)
