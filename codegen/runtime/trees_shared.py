"""Rooted trees laid on a network."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from epiderive.codegen.runtime.arguments import Links
from epiderive.codegen.runtime.typedefs import Array

_Term: TypeAlias = tuple[Any, tuple[int, int], tuple[int, ...]]
_TIME = -1


class _Tree(NamedTuple):
    """Label n hangs from `parents[n - 1]`; the V's of each pair in `poles` must differ."""

    terms: Callable[..., list[_Term]]
    parents: tuple[int, ...]
    poles: tuple[tuple[int, int], ...]


def _placements(tree: _Tree, V: Array, links: Links, rates: Array) -> tuple[Array, Array]:
    """Each way to lay the tree on the links, as nodes [label, way], and its product of rates.

    Ways whose V's are all equal are left out: travel between equal shares changes nothing.
    """
    degrees = np.bincount(links.rows, minlength=links.n_nodes)
    first_link = np.cumsum(degrees) - degrees
    nodes, product = np.arange(links.n_nodes)[None], np.ones(links.n_nodes, rates.dtype)
    for parent in tree.parents:
        counts = degrees[nodes[parent]]
        way = np.repeat(np.arange(len(counts)), counts)
        link = np.arange(len(way)) + (first_link[nodes[parent]] - np.cumsum(counts) + counts)[way]
        nodes, product = np.vstack([nodes[:, way], links.columns[link]]), product[way] * rates[link]
    uneven = (V[nodes] != V[nodes[0]]).any(axis=0)
    return nodes[:, uneven], product[uneven]
