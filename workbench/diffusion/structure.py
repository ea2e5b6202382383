"""Graphs and degree distributions, as the connected parts that theory is applied to."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from epiderive.core import Floats, InputError, notice
from epiderive.core.arguments import as_floats, as_number, check_values
from epiderive.diffusion.laws import power_law as power_law  # programs import it from here too
from epiderive.diffusion.travel import Mixing, Routes
from epiderive.generated import diffusion_numpy as formulas
from epiderive.graphs import adjacency


@dataclass(frozen=True)
class Part:
    """Nodes, or classes of nodes, between which people travel.

    `p` sums to 1, and so does `p * kappa`. The part's density is `crowding` times the whole's.
    `weights` is None for uncorrelated degrees.
    """

    places: NDArray[np.intp]
    p: Floats
    kappa: Floats
    crowding: float
    weights: Any

    @cached_property
    def travel(self) -> Mixing | Routes:
        return Mixing(self.p, self.kappa) if self.weights is None else Routes(self.p, self.weights)


@dataclass(frozen=True)
class Structure:
    names: list[Hashable]
    p: Floats
    parts: list[Part]


@dataclass(frozen=True, eq=False)
class Layout:
    """Nodes or degrees, with their shares `p` of all nodes, and the capacity of a node of each.

    `weights` is symmetric, with row sums in proportion to `p * sizes`; None without correlations.
    """

    names: list[Hashable]
    p: Floats
    sizes: Floats
    weights: Any
    is_graph: bool = False


def as_layout(structure: Any, weight: str | None) -> Layout:
    if isinstance(structure, Layout):
        return replace(structure, names=list(structure.names), p=structure.p.copy())
    if isinstance(structure, Mapping) and not sparse.issparse(structure):  # DOK is a dict
        degrees, p = _distribution(structure)
        return Layout(list(structure), p, degrees, None)
    matrix, names = adjacency(structure, weight)
    if uneven := _uneven(matrix, 1e-13):
        a, b = uneven
        raise InputError(
            f"routes must have the same capacity both ways, but {names[a]!r} → {names[b]!r} has "
            f"{matrix[a, b]:g} and the way back {matrix[b, a]:g}"
        )
    # The scale cancels, but could overflow. A power of 2 rounds nothing.
    matrix = matrix.tocsr(copy=True)
    matrix.data = np.ldexp(matrix.data, -np.frexp(matrix.data.max(initial=0))[1])
    matrix = ((matrix + matrix.T) / 2).tocsr()
    return Layout(names, np.full(len(names), 1 / len(names)), matrix.sum(axis=1), matrix, True)


def _uneven(matrix: Any, tolerance: float) -> tuple[int, int] | None:
    """An entry that differs from its mirror image."""
    found = (abs(matrix - matrix.T) > tolerance * matrix).tocoo()
    return (int(found.row[0]), int(found.col[0])) if found.nnz else None


def correlated(
    degrees: Mapping[float, float], neighbours: Mapping[float, Mapping[float, float]]
) -> Layout:
    """Degrees with correlations (Eq. 13), to be given as a `structure`.

    Args:
        degrees: The distribution {k: p(k)}. Each k and p(k) is above 0.
        neighbours: {k: {k': p(k'|k)}}, the chance that a link from degree k leads to degree k'.
            Pairs that are left out have no links.

    Returns:
        A structure for any function of this topic, with the degrees in the order of `degrees`.

    Raises:
        InputError: If chances do not add up to 1, or k p(k) p(k'|k) differs from k' p(k') p(k|k'),
            by more than 1e-6. Both count the same links; this is detailed balance.

    Example:
        >>> stars = ed.diffusion.correlated({1: 0.8, 4: 0.2}, {1: {4: 1}, 4: {1: 1}})
        >>> round(ed.diffusion.threshold(stars, beta=0.2, mu=0.1), 4)
        0.8101
    """
    tables = [
        degrees,
        neighbours,
        *(neighbours.values() if isinstance(neighbours, Mapping) else ()),
    ]
    if not all(isinstance(table, Mapping) for table in tables):
        raise InputError("degrees must be a dict {k: p(k)}, and neighbours {k: {k': p(k'|k)}}")
    (k, p), places = _distribution(degrees), {name: at for at, name in enumerate(degrees)}
    if not (k * p).all():
        raise InputError(f"degree {k[(k * p).argmin()]:g} has no links; leave it out")
    rows, columns, values = [], [], []
    for source, row in neighbours.items():
        for target, value in row.items():
            if unknown := {source, target} - places.keys():
                raise InputError(
                    f"neighbours has the degree {unknown.pop()!r}, which degrees lacks"
                )
            rows.append(places[source])
            columns.append(places[target])
            values.append(as_number(f"p({target}|{source})", value))
    totals = np.bincount(np.array(rows, int), values, len(k))
    if abs(totals[at := abs(totals - 1).argmax()] - 1) > 1e-6:
        raise InputError(f"the chances p(k'|{k[at]:g}) add up to {totals[at]:.9g}, not 1")
    links = formulas.class_link(p[rows], k[rows], values)
    weights = sparse.csr_array((links, (rows, columns)), (len(k),) * 2)
    if uneven := _uneven(weights, 1e-6):
        a, b = uneven
        raise InputError(
            f"detailed balance fails: k p(k) p(k'|k) is {weights[a, b]:.9g} from degree {k[a]:g} "
            f"to {k[b]:g}, but {weights[b, a]:.9g} the other way"
        )
    # What rounding leaves of an imbalance goes into the shares, so that people are conserved.
    weights = ((weights + weights.T) / 2).tocsr()
    p = weights.sum(axis=1) / k
    return Layout(list(degrees), p / p.sum(), k, weights)


def as_structure(structure: Any, weight: str | None) -> Structure:
    layout = as_layout(structure, weight)
    names, p, sizes, matrix = layout.names, layout.p, layout.sizes, layout.weights
    labels = np.zeros(len(names), int)
    if matrix is not None:
        count, labels = csgraph.connected_components(matrix, directed=False)
        if count > 1 and matrix.nnz:
            notice(
                f"the graph has {count} components; each is taken to hold people in proportion "
                "to its capacity, and to have met the infection"
            )
    used = np.flatnonzero(p * sizes > 0)
    if not used.size:
        raise InputError("the structure has no links, so nobody can travel")
    used, parts, mean = used[np.argsort(labels[used], kind="stable")], [], p @ sizes
    for places in np.split(used, np.flatnonzero(np.diff(labels[used])) + 1):
        shares = p[places] / p[places].sum()
        size = shares @ sizes[places]
        weights = None if matrix is None else matrix[places][:, places]
        parts.append(Part(places, shares, sizes[places] / size, float(size / mean), weights))
    return Structure(names, p, parts)


def _distribution(given: Mapping[Any, Any]) -> tuple[Floats, Floats]:
    degrees = as_floats("the degrees", list(given))
    p = as_floats("the probabilities", list(given.values()))
    if degrees.ndim != 1 or p.ndim != 1:
        raise InputError("a degree distribution maps each degree to one probability")
    check_values(degrees, lambda _: "the distribution has the degree")
    check_values(p, lambda at: f"degree {degrees[at]:g} has probability")
    if abs(p.sum() - 1) > 1e-6:
        raise InputError(f"the probabilities of the degrees add up to {p.sum():.9g}, not 1")
    return degrees, p / p.sum()
