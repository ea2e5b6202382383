"""The tests of the closed forms of every order.

An order is a sum over trees, and so is what is left of it in the rescaled equation. That is 0 on
every network if, on each tree taken as a network, no term holds each of its links once.
"""

from collections.abc import Iterator, Mapping
from functools import cache
from itertools import combinations, permutations, product

import sympy as sp

from epiderive.derive.hyperlog import Algebra
from epiderive.derive.hyperlog.dilogarithms import Dilog
from epiderive.derive.hyperlog.reading import Reader
from epiderive.derive.hyperlog.words import H
from epiderive.derive.metapop.ground import Ground, I_inf, V, orders
from epiderive.derive.metapop.kernel_forms import symbols
from epiderive.derive.metapop.model import I
from epiderive.derive.metapop.rescaled import a, tau, u, x
from epiderive.derive.proofs import prove_zero, require, summand_of
from epiderive.derive.steps import DerivationError, Printed, Step
from epiderive.derive.symbols import M, at_both_ends, epsilon, i, j, t

L_a, L_b, V_a, x_a, rest = sp.symbols("L_a L_b V_a x_a w")

# Node n hangs from parents[n], for each n among the keys.
Parents = Mapping[int, int]


def prove_rescaled(ground: Ground, printed: Printed) -> None:
    rate, time = printed[sp.Derivative(x[i], tau)], printed[tau]
    speed = time.diff(t)
    require(not speed.has(t) and time.subs(t, 0) == 0, "tau is a multiple of t")
    rate = rate.xreplace({a[i, j]: printed[a[i, j]]})
    model = ground.rate.xreplace(at_both_ends({I[i]: I_inf[i] * x[i]}))
    ground.prove(I_inf[i] * speed * rate - model, "the rescaled equation")


def prove_words(rescaled: Step, printed: Printed) -> None:
    word, decay = printed[H(L_a, L_b)], printed[u]
    letter, share = (printed[name].xreplace({u: decay}) for name in (L_a, x_a))
    rule, slope = printed[sp.Derivative(H(L_a, rest), tau)], sp.Derivative(L_a, tau)

    def prove(value: sp.Expr, rate: sp.Expr, start: sp.Expr | int, what: str) -> None:
        prove_zero(value.diff(tau) - rate, what)
        prove_zero(value.xreplace({tau: sp.S.Zero}) - start, f"the initial value of {what}")

    prove(decay, -decay, 1, "u")
    prove(share, rescaled.rhs.xreplace({epsilon: sp.S.Zero, x[i]: share}), 1 / (1 + V_a), "x_a")
    prove(letter, 1 - share, 0, "the word of one letter")
    require(all(call.args[0] == 2 for call in word.atoms(sp.polylog)), "it has dilogarithms")
    word = word.replace(sp.polylog, lambda _, z: Dilog(-sp.log(1 - z)))
    for outer, inner in product((letter, tau), (letter.xreplace({V_a: sp.Dummy()}), tau)):
        rate = rule.xreplace({slope: outer.diff(tau), H(rest): inner})
        prove(word.xreplace({L_a: outer, L_b: inner}), rate, 0, "the word of two letters")


def prove_zeroth(ground: Ground, rescaled: Step, words: Step, printed: Printed) -> None:
    value = printed[orders[i, 0]].xreplace({u: words.value(u)}).xreplace({tau: rescaled.value(tau)})
    ground.prove(value - ground.zeroth, "order 0")


def summed_nodes(order: int) -> tuple[sp.Symbol, ...]:
    return (i, *sp.symbols(f"j_1:{order + 1}", integer=True))


def _tree_terms(order: int, value: sp.Expr) -> list[tuple[Parents, sp.Expr]]:
    """The printed term of x = I / I_inf, as a tree and a factor for each of its terms."""
    nodes = summed_nodes(order)
    summand = summand_of(value / I_inf[i], *(sp.Tuple(node, 1, M) for node in nodes[1:]))
    named = {V[node]: label for node, label in zip(nodes, symbols("V", order + 1), strict=True)}
    links = sorted((link for link in summand.atoms(sp.Indexed) if link.base == a), key=str)
    plain = {link: sp.Dummy() for link in links}
    found: list[tuple[Parents, sp.Expr]] = []
    for powers, factor in sp.Poly(
        summand.xreplace(plain | named), *plain.values(), domain="EX"
    ).terms():
        pairs = [x.indices for x, n in zip(links, powers, strict=True) for _ in range(n)]
        parents = {nodes.index(child): nodes.index(parent) for parent, child in pairs}
        is_tree = len(pairs) == order and _below(parents, 0) == set(range(1, order + 1))
        require(is_tree and not sp.cancel(factor).has(*nodes), "each term belongs to a tree")
        found.append((parents, factor))
    return found


def _below(parents: Parents, root: int) -> frozenset[int]:
    found: set[int] = set()
    while more := {n for n, parent in parents.items() if parent in {root, *found}} - found:
        found |= more
    return frozenset(found)


def _placements(tree: Parents, root: int, other: Parents, top: int) -> Iterator[dict[int, int]]:
    """Each way to lay a tree on another of the same shape."""
    ours, theirs = ([n for n in t if t[n] == r] for t, r in ((tree, root), (other, top)))
    for images in permutations(theirs) if len(ours) == len(theirs) else ():
        branches = (_placements(tree, n, other, m) for n, m in zip(ours, images, strict=True))
        for chosen in product(*branches):
            yield {root: top} | {n: m for branch in chosen for n, m in branch.items()}


@cache
def _all_trees(edges: int) -> list[Parents]:
    found: list[Parents] = []
    for choice in product(*map(range, range(1, edges + 1))):
        tree = dict(enumerate(choice, start=1))
        if not any(next(_placements(tree, 0, other, 0), None) for other in found):
            found.append(tree)
    return found


def prove_order(rescaled: Step, words: Step, lower: tuple[Step, ...], printed: Printed) -> None:
    """`lower` holds the steps of the orders from 1 up to the one before."""
    order = len(lower) + 1
    values = [*(step.rhs for step in lower), printed[orders[i, order]]]
    terms = [_tree_terms(k, value) for k, value in enumerate(values, start=1)]
    slopes = {lhs.expr: rhs for lhs, rhs in printed.rest().items() if lhs.variables == (tau,)}
    labels, x_j = symbols("V", order + 1), sp.Dummy()
    local = sp.Poly(rescaled.rhs.xreplace({epsilon: sp.S.Zero}), x[i])
    per_link = sp.cancel(summand_of(rescaled.rhs.diff(epsilon)) / a[i, j]).xreplace({x[j]: x_j})
    travel = sp.Poly(per_link, x[i], x_j, domain="QQ")
    used = {call for _, factor in terms[-1] for call in factor.atoms(sp.Function)}
    require(used == set(slopes), "each kernel has one equation")
    for _, factor in terms[-1]:  # each kernel is 0 at tau = 0
        prove_zero(factor.xreplace(dict.fromkeys(slopes, sp.S.Zero)), "the initial value")
    marks = {kernel: sp.Dummy() for kernel in slopes}
    rates = []
    for parents, factor in terms[-1]:
        marked = factor.xreplace(marks)
        rate = marked.diff(tau) - u * marked.diff(u)
        rate += sp.Add(*(marked.diff(marks[kernel]) * slope for kernel, slope in slopes.items()))
        rates.append((parents, rate.xreplace({mark: kernel for kernel, mark in marks.items()})))

    for network in _all_trees(order):
        on_tree = _OnTree(network, labels, words.value(x_a), terms)
        links = frozenset(network)
        expected = sp.Add(*(c * on_tree.product([0] * n, links) for (n,), c in local.terms()))
        for node in (n for n in network if network[n] == 0):
            for (n, m), c in travel.terms():
                expected += c * on_tree.product([0] * n + [node] * m, links - {node})
        prove_zero(on_tree.laid(rates, 0, links) - expected, f"order {order} against Eq. 10")


class _OnTree:
    """Terms on a network that is a tree. A link goes by the name of the node that it comes from."""

    def __init__(
        self,
        network: Parents,
        labels: tuple[sp.Symbol, ...],
        zeroth: sp.Expr,
        terms: list[list[tuple[Parents, sp.Expr]]],
    ) -> None:
        self.network, self.labels, self.zeroth, self.terms = network, labels, zeroth, terms
        self.term = cache(self._term)

    def laid(
        self, terms: list[tuple[Parents, sp.Expr]], node: int, links: frozenset[int]
    ) -> sp.Expr:
        part, labels = {n: self.network[n] for n in links}, self.labels
        return sp.Add(
            *(
                factor.xreplace({labels[n]: labels[m] for n, m in placement.items()})
                for tree, factor in terms
                for placement in _placements(tree, 0, part, node)
            )
        )

    def _term(self, node: int, links: frozenset[int]) -> sp.Expr:
        """The factor of the product of these links in a node's x."""
        if not links:
            return self.zeroth.xreplace({V_a: self.labels[node]})
        return self.laid(self.terms[len(links) - 1], node, links)

    def product(self, nodes: list[int], links: frozenset[int]) -> sp.Expr:
        """The same in a product of the x of several nodes."""
        if len(nodes) < 2:
            return self.term(nodes[0], links) if nodes else sp.Integer(not links)
        shares = (frozenset(x) for n in range(len(links) + 1) for x in combinations(links, n))
        return sp.Add(
            *(self.term(nodes[0], x) * self.product(nodes[1:], links - x) for x in shares)
        )


def prove_kernel(order: Step, lower: tuple[Step, ...], name: sp.Expr, printed: Printed) -> None:
    """`order` prints this kernel's equation, and `lower` holds the steps of the kernels in that."""
    algebra = Algebra(len(name.args))
    known = {step.lhs.func: step.rhs for step in lower}
    reader = Reader(algebra, u, tau, known)
    value = printed[name]
    try:
        kernel = reader.read(value)
    except DerivationError:  # parts that are foreign to the algebra may cancel
        kernel = reader.read(sp.expand(value))
    source = reader.read(order.value(sp.Derivative(name, tau)))
    residual = algebra.sum([(1, algebra.derivative(kernel)), (-1, source)])
    require(not residual and not algebra.initial_value(kernel), f"{name.func} solves its equation")
