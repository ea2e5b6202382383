"""Order k on any network, as a sum over rooted trees with k edges.

In x = I / I_inf and tau = chi t, the term of order k at node i is the sum, over all trees and all
ways to put nodes on a tree with i at its root, of the product of the links' rates times the tree's
kernel. A kernel depends on the V's of those nodes and on tau alone.
"""

import hashlib
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from pathlib import Path
from typing import TypeAlias

import sympy as sp

from epiderive.core.progress import each
from epiderive.derive import cache as disk
from epiderive.derive.hyperlog import Algebra, Hyperlog, algebra, ratios
from epiderive.derive.hyperlog.ratios import Ratio
from epiderive.derive.metapop.logistic import V
from epiderive.derive.metapop.rescaled import Rescaled, u
from epiderive.derive.steps import DerivationError
from epiderive.derive.symbols import i

# A tree is the sorted tuple of its root's subtrees; a labelled one is (label, labelled subtrees).
Shape: TypeAlias = tuple["Shape", ...]
Tree: TypeAlias = tuple[int, tuple["Tree", ...]]


@dataclass(frozen=True)
class Kernel:
    """`scaled` is the kernel times the integrating factor; label n hangs from `parents[n - 1]`."""

    parents: tuple[int, ...]
    scaled: Hyperlog


@cache
def shapes(edges: int) -> tuple[Shape, ...]:
    """All rooted trees with this many edges, the chain first."""
    if edges == 0:
        return ((),)
    found = {
        tuple(sorted((branch, *rest), reverse=True))
        for size in range(edges)
        for branch in shapes(size)
        for rest in shapes(edges - 1 - size)
    }
    return tuple(sorted(found, key=lambda shape: (len(shape), shape)))


def _labelled(shape: Shape, labels: Iterator[int]) -> Tree:
    return next(labels), tuple(_labelled(branch, labels) for branch in shape)


def _shape(tree: Tree) -> Shape:
    return tuple(map(_shape, tree[1]))


def _parents(tree: Tree) -> list[int]:
    return [parent for branch in tree[1] for parent in (tree[0], *_parents(branch))]


def _labels(tree: Tree) -> list[int]:
    return [tree[0], *(label for branch in tree[1] for label in _labels(branch))]


class _Recursion:
    """Eq. 11 for one tree: the terms of Eq. 10 whose links make up that tree.

    The label n has the V numbered `places[n]`. Where two labels share one, the kernel is its limit.
    """

    def __init__(self, equation: Rescaled, places: tuple[int, ...]) -> None:
        self.equation, self.places = equation, places
        self.algebra = Algebra(max(places) + 1)
        self.scaled = cache(self._scaled)

    def at(self, expr: sp.Expr, label: int) -> Hyperlog:
        return self.algebra.from_sympy(expr, u, V[i], self.places[label])

    def _scaled(self, tree: Tree) -> Hyperlog:
        if not tree[1]:
            return self.at(self.equation.zeroth * self.equation.weight, tree[0])
        places = [self.places[label] for label in _labels(tree)]
        distinct = sorted(set(places))
        known = kernel_at(self.equation, _shape(tree), tuple(map(distinct.index, places)))
        return self.algebra.relabelled(known, tuple(distinct))

    def solved(self, tree: Tree) -> Hyperlog:
        source = self.algebra.sum(self.source(tree))
        result = {key: value.factored() for key, value in self.algebra.integral(source).items()}
        residual = self.algebra.sum([(1, self.algebra.derivative(result)), (-1, source)])
        if residual or self.algebra.initial_value(result):
            raise DerivationError(f"the kernel of the tree {tree} does not solve Eq. 9")
        return result

    def source(self, tree: Tree) -> Iterator[tuple[int, Hyperlog]]:
        """The tree's part of the source, times the integrating factor."""
        root, branches = tree
        product, weight = self.algebra.product, self.equation.weight
        if len(branches) == 1:  # arrivals from the one neighbour
            arriving = product(self.at(weight, root), self.at(1 / weight, branches[0][0]))
            yield self.equation.arrivals, product(arriving, self.scaled(branches[0]))
        if not branches[-1][1]:  # departures, along a link that leads no further
            yield self.equation.departures, self.scaled((root, branches[:-1]))
        # The square of the series: each way to share the branches between two lower orders.
        seen: set[Shape] = set()
        pairs = []
        for size in range(1, len(branches) // 2 + 1):
            for chosen in combinations(branches, size):
                left, right = (root, chosen), (root, tuple(b for b in branches if b not in chosen))
                if _shape(left) not in seen:
                    both = {_shape(left), _shape(right)}
                    seen |= both
                    pairs.append((len(both), product(self.scaled(left), self.scaled(right))))
        if pairs:
            yield self.equation.square, product(self.at(1 / weight, root), self.algebra.sum(pairs))


@cache
def _cache_key(equation: Rescaled) -> str:
    """Changes with the equation, and with the code that derives from it."""
    sources = (Path(module.__file__ or "") for module in (algebra, ratios, sys.modules[__name__]))
    return hashlib.sha256(
        repr(equation).encode() + b"".join(map(Path.read_bytes, sources))
    ).hexdigest()


@cache
def kernel_at(equation: Rescaled, shape: Shape, places: tuple[int, ...]) -> Hyperlog:
    """A proved kernel with the V's numbered `places`. One with distinct V's is kept on disk."""
    order, recursion = len(places) - 1, _Recursion(equation, places)
    tree = _labelled(shape, iter(range(order + 1)))
    if places != tuple(range(order + 1)):
        return recursion.solved(tree)
    name = f"kernel-{order}-{shapes(order).index(shape) + 1}"
    key, ring = _cache_key(equation) + name, recursion.algebra.ring
    if (data := disk.load(name, key)) is not None:
        return {(tuple(b), tuple(word)): Ratio.from_data(ring, value) for b, word, value in data}
    found = dict(sorted(recursion.solved(tree).items(), key=lambda term: term[0]))
    disk.store(name, key, [[*term, value.to_data()] for term, value in found.items()])
    return found


def kernels(equation: Rescaled, order: int) -> list[Kernel]:
    """The proved kernels of one order."""
    labels = tuple(range(order + 1))
    return [
        Kernel(tuple(_parents(_labelled(shape, iter(labels)))), kernel_at(equation, shape, labels))
        for shape in each(shapes(order), f"deriving order {order}")
    ]
