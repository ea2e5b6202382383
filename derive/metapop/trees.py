"""The kernels of every order, as steps to read and as modules to generate."""

import sympy as sp

from epiderive.derive.hyperlog.algebra import TIME, Word
from epiderive.derive.hyperlog.dilogarithms import Dilog, one_letter, prove_words, two_letters
from epiderive.derive.hyperlog.ratios import Ratio, as_sympy
from epiderive.derive.metapop.first_order import common_chi
from epiderive.derive.metapop.kernels import Kernel, kernels
from epiderive.derive.metapop.logistic import I_inf, V, orders, reduce
from epiderive.derive.metapop.model import omega, sis
from epiderive.derive.metapop.rescaled import LINK_RATE, Rescaled, a, rescale, tau, u, x
from epiderive.derive.metapop.tree_spec import TreeSum, TreeTerms
from epiderive.derive.proofs import prove_zero
from epiderive.derive.specs import Dynamics, Formula, Module
from epiderive.derive.steps import DerivationError, Step
from epiderive.derive.sums import split_sum
from epiderive.derive.symbols import M, at_both_ends, at_neighbour, epsilon, i, j, over_nodes, t

# Each order takes some 30 times as long as the one before.
HIGHEST_ORDER = 6
HIGHEST_IN_FLOAT64 = 2

H, Li2 = sp.Function("H"), sp.Function("Li_2")
_CLOSED = 2  # the longest words that logarithms and Li2 can express


def _sis() -> Rescaled:
    return rescale(reduce(sis()))


def check_order(order: int) -> None:
    if not 0 <= order <= HIGHEST_ORDER:
        raise DerivationError(
            f"closed forms are derived for orders 0 to {HIGHEST_ORDER}, not {order}"
        )


def _symbols(name: str, count: int) -> tuple[sp.Symbol, ...]:
    return tuple(sp.Symbol(f"{name}_{label}") for label in range(count))


def _factored(value: Ratio, symbols: tuple[sp.Symbol, ...]) -> sp.Expr:
    number, factors = value.factors()
    product = sp.Mul(*(as_sympy(factor, symbols) ** power for factor, power in factors))
    return product if number == 1 else sp.Mul(number, *sp.Mul.make_args(product), evaluate=False)


def tree_steps(order: int, equation: Rescaled | None = None) -> list[Step]:
    """Orders 1 to `order` on any network with equal rates and zero net flux."""
    check_order(order)
    equation = equation or _sis()
    steps = [_rescaled_step(equation), _words_step(equation)] if order else []
    for k in range(1, order + 1):
        found = kernels(equation, k)
        names = [sp.Function(f"K_{k}_{number}") for number in range(1, len(found) + 1)]
        steps.append(_sum_step(equation, k, found, names))
        steps += [_kernel_step(kernel, name) for kernel, name in zip(found, names, strict=True)]
    return steps


def _rescaled_step(equation: Rescaled) -> Step:
    return Step(
        "rescaled_equation",
        "The equation in x = I / I_inf, for equal rates",
        "",
        sp.Derivative(x[i], tau),
        equation.rate,
        "Proved: it differs from Eq. 5 by a multiple of Eq. 6.",
        ((tau, common_chi * t), (a[i, j], LINK_RATE)),
    )


def _words_step(equation: Rescaled) -> Step:
    prove_words()
    first, second, contrast, rest = sp.symbols("L_a L_b V_a w")
    in_li2 = two_letters(first, second).replace(Dilog, lambda w: Li2(1 - sp.exp(-w)))
    return Step(
        "words",
        "Iterated integrals from tau = 0, in which a letter is tau or an L",
        "",
        H(first, second),
        in_li2,
        "Proved: by differentiating. H of a longer word w, with the letter L_a before it, is the "
        "integral of H(w) against dL_a.",
        (
            (first, one_letter(contrast, u)),
            (sp.Symbol("x_a"), equation.zeroth.xreplace({V[i]: contrast})),
            (u, sp.exp(-tau)),
            (sp.Derivative(H(first, rest), tau), H(rest) * sp.Derivative(first, tau)),
        ),
    )


def _sum_step(equation: Rescaled, k: int, found: list[Kernel], names: list[sp.Function]) -> Step:
    nodes = (i, *sp.symbols(f"j_1:{k + 1}", integer=True))
    summand = sp.Add(
        *(
            sp.Mul(
                *(
                    a[nodes[parent], child]
                    for parent, child in zip(kernel.parents, nodes[1:], strict=True)
                )
            )
            * name(*(V[node] for node in nodes))
            for kernel, name in zip(found, names, strict=True)
        )
    )
    return Step(
        f"order_{k}",
        f"Order {k} as a sum over rooted trees",
        "",
        orders[i, k],
        I_inf[i] / equation.weight * sp.Sum(summand, *((node, 1, M) for node in nodes[1:])),
        "Proved: each term of Eq. 10 belongs to one tree, and each kernel below solves its part.",
    )


def _kernel_step(kernel: Kernel, name: sp.Function) -> Step:
    count = len(kernel.parents) + 1
    contrasts, shares, letters = (_symbols(stem, count) for stem in "VxL")

    def word_value(word: Word) -> sp.Expr:
        parts = [tau if letter == TIME else letters[letter] for letter in word]
        if len(set(word)) <= 1:
            return sp.Mul(*parts) / sp.factorial(len(word))
        if (
            len(word) == _CLOSED and word[0] < word[1]
        ):  # the shuffle product leaves one of each pair
            return sp.Mul(*parts) - H(*reversed(parts))
        return H(*parts)

    # Like terms are gathered exactly, before SymPy sees them.
    gathered: dict[sp.Expr, Ratio] = {}
    for ((label, power), word), value in kernel.scaled.items():
        basis = (u if label == TIME else shares[label]) ** power
        for term in sp.Add.make_args(word_value(word)):
            number, function = (basis * term).as_coeff_Mul()
            part = value.times(number.p, number.q)
            gathered[function] = gathered[function] + part if function in gathered else part
    terms = (
        sp.Mul(*sp.Mul.make_args(_factored(value, contrasts)), *sp.Mul.make_args(function))
        for function, value in gathered.items()
        if value
    )
    links = ", ".join(f"{child} to {parent}" for child, parent in enumerate(kernel.parents, 1))
    return Step(
        f"kernel{str(name)[1:]}",
        f"The kernel of the tree with travel from {links}",
        "",
        name(*contrasts),
        sp.Add(*terms),
        "Proved: differentiated back into Eq. 9 in exact arithmetic, and 0 at tau = 0.",
    )


def tree_modules(
    order: int, name: str, command: str, equation: Rescaled | None = None, lowest: int = 1
) -> list[Module]:
    """The modules `<name>_order<k>` through `order`, each with its function `order_<k>`.

    `command` may hold `{order}`.
    """
    check_order(order)
    return [
        Module(
            f"{name}_order{k}",
            command.replace("{order}", str(k)),
            f"Order {k} in the travel rates, in closed form, for logistic growth at equal rates.",
            (_tree_sum(equation or _sis(), k),),
            ("numpy", "mpmath") if k <= HIGHEST_IN_FLOAT64 else ("mpmath",),
        )
        for k in range(lowest, order + 1)
    ]


def _tree_sum(equation: Rescaled, k: int) -> TreeSum:
    prove_words()
    labels = _symbols("V", k + 1)
    trees = tuple(
        TreeTerms(
            kernel.parents,
            tuple((_factored(value, labels), *key) for key, value in kernel.scaled.items()),
        )
        for kernel in kernels(equation, k)
    )
    decay, in_range = sp.exp(-common_chi * t), (V[i] > -1,)
    outer, inner = sp.symbols("outer inner")
    word = two_letters(outer, inner)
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
            {"word": word, "terms": sp.Add(*map(sp.Abs, word.args))},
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
