"""Sums over trees in float64, with a running bound on their rounding error."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from epiderive.codegen.runtime.arguments import Links
from epiderive.codegen.runtime.trees_shared import _TIME, _placements, _Tree
from epiderive.codegen.runtime.typedefs import Array


def _dilog(w: Array) -> Any:
    """Li2(1 - exp(-w)), by its Bernoulli series, which two reflections keep short."""
    size = abs(w)
    far = size > np.log(2)
    near = np.where(far, -np.log1p(-np.exp(-np.maximum(size, 0.5))), size)
    # B_2n / (2n + 1)! for n = 7..1
    numbers = (1 / 1120863744000, -691 / 16999766784000, 1 / 526901760, -1 / 10886400, 1 / 211680)
    square = near * near
    series = near - square / 4 + near * square * np.polyval((*numbers, -1 / 3600, 1 / 36), square)
    positive = np.where(far, np.pi**2 / 6 - size * near - series, series)
    return np.where(w < 0, -positive - w * w / 2, positive)


def _gathered(tree: _Tree, V: Array, links: Links, rates: Array) -> Iterator[tuple[Any, ...]]:
    """For each term: the distinct nodes that its function of time takes, and sparse matrices of
    its coefficients and of their sizes, from those to the roots."""
    nodes, product = _placements(tree, V, links, rates)
    distinct: dict[tuple[int, ...], tuple[Array, Array]] = {}
    for coefficient, basis, word in tree.terms(*V[nodes]):
        # The root's basis function is the same along a row, so it multiplies the sum.
        labels = tuple(sorted({*word, basis[0] or _TIME} - {_TIME}))
        if labels not in distinct:
            key = np.zeros(len(product), np.int64)
            for label in labels:
                key = key * links.n_nodes + nodes[label]
            distinct[labels] = np.unique(key, return_index=True, return_inverse=True)[1:]
        first, column = distinct[labels]
        values, shape = coefficient * product, (links.n_nodes, len(first))
        matrices = (sparse.csr_array((x, (nodes[0], column)), shape) for x in (values, abs(values)))
        yield basis, word, {label: nodes[label, first] for label in labels}, *matrices


def _tree_sum(
    trees: list[_Tree],
    tau: Array,
    V: Array,
    links: Links,
    rates: Array,
    letters: Callable[..., Any],
    pairs: Callable[..., Any],
    scaled: Callable[..., Any],
) -> Array:
    """The closed form, and the recursion for those values whose terms cancel too far.

    That happens at and near the removable singularities, at small tau, and for large V.
    """
    shares, logs = (np.ascontiguousarray(part.T) for part in letters(tau, 1, V))
    total, size = np.zeros(shares.shape), np.zeros(shares.shape)
    with np.errstate(all="ignore"):
        for tree in trees:
            for (label, power), word, at, matrix, sizes in _gathered(tree, V, links, rates):
                stride = max(1, 2**18 // max(1, matrix.shape[1]))
                for span in (slice(start, start + stride) for start in range(0, len(tau), stride)):
                    parts = [tau[None, span] if a == _TIME else logs[at[a], span] for a in word]
                    value, terms = (
                        pairs(*parts) if len(word) == 2 else [parts[0] if word else 1] * 2
                    )
                    basis = (
                        np.exp(-tau[span])
                        if label == _TIME
                        else shares[at[label], span]
                        if label
                        else 1
                    )
                    inner = np.broadcast_to(basis**power, (matrix.shape[1], len(tau[span])))
                    outer = shares[:, span] ** power if label == 0 else 1
                    total[:, span] += outer * (matrix @ (inner * value))
                    size[:, span] += outer * (sizes @ (inner * abs(terms)))
        # Each value must keep 9 digits of its own, and 12 of the largest share at its time.
        error, weight = 4 * np.finfo(float).eps * size, shares**2
        largest = np.where(error <= 1e-9 * abs(total), abs(total) * weight, 0).max(axis=0)
        kept = (
            np.isfinite(total) & (error <= 1e-9 * abs(total)) & (error * weight <= 1e-12 * largest)
        )
    total[:, tau == 0], kept[:, tau == 0] = 0, True
    if not kept.all():
        lost = ~kept.all(axis=0)
        times, position = np.unique(tau[lost], return_inverse=True)
        matrix = sparse.csr_array((rates, (links.rows, links.columns)), (links.n_nodes,) * 2)
        again = scaled(times, 0, 1 / (1 + V), 1, V, matrix, len(trees[0].parents))[0, -1, position]
        total[:, lost] = np.where(kept[:, lost], total[:, lost], again.T)
    return total.T
