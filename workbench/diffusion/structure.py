"""Graphs and degree distributions, as the connected parts that theory is applied to."""

import math
import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph

from epiderive.errors import InputError, InputWarning
from epiderive.graphs import adjacency
from epiderive.inputs import Floats, as_count, as_floats, as_number

_LISTED_DEGREES = 20_000


@dataclass(frozen=True)
class Part:
    """Nodes, or classes of nodes, between which people travel.

    `p` sums to 1, and so does `p * kappa`. The part's density is `crowding` times the whole's.
    `weights` is None for classes.
    """

    places: NDArray[np.intp]
    p: Floats
    kappa: Floats
    crowding: float
    weights: Any


@dataclass(frozen=True)
class Structure:
    names: list[Hashable]
    p: Floats
    parts: list[Part]


def routes(graph: Any, weight: str | None) -> tuple[Any, list[Hashable]]:
    """The symmetric matrix of capacities, and the nodes."""
    if isinstance(graph, Mapping):
        raise InputError("this needs a graph; a degree distribution does not say who travels where")
    matrix, names = adjacency(graph, weight)
    uneven = (abs(matrix - matrix.T) > 1e-13 * matrix).tocoo()
    if uneven.nnz:
        a, b = int(uneven.row[0]), int(uneven.col[0])
        raise InputError(
            f"routes must have the same capacity both ways, but {names[a]!r} → {names[b]!r} has "
            f"{matrix[a, b]:g} and the way back {matrix[b, a]:g}"
        )
    return ((matrix + matrix.T) / 2).tocsr(), names


def as_structure(structure: Any, weight: str | None) -> Structure:
    if isinstance(structure, Mapping):
        names, matrix = list(structure), None
        sizes, p = _distribution(structure)
        labels = np.zeros(len(names), int)
    else:
        matrix, names = routes(structure, weight)
        sizes, p = matrix.sum(axis=1), np.full(len(names), 1 / len(names))
        count, labels = csgraph.connected_components(matrix, directed=False)
        if count > 1 and matrix.nnz:
            warnings.warn(
                f"the graph has {count} components; each is taken to hold people in proportion "
                "to its capacity, and to have met the infection",
                InputWarning,
                stacklevel=4,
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
    for what, values in (("degree", degrees), ("probability", p)):
        if (bad := ~((values >= 0) & (values < np.inf))).any():
            at = bad.argmax()
            raise InputError(
                f"degree {degrees[at]:g} has probability {p[at]:g}; a {what} must be finite, and "
                "0 or more"
            )
    if abs(p.sum() - 1) > 1e-6:
        raise InputError(f"the probabilities of the degrees add up to {p.sum():.9g}, not 1")
    return degrees, p / p.sum()


def power_law(exponent: float, smallest: int = 2, largest: int | None = None) -> dict[float, float]:
    """The distribution p(k) ∝ k^-exponent on the whole numbers from `smallest` to `largest`.

    Without `largest` it has no end. Beyond the first 20,000 degrees it is given at the points of
    a quadrature rule, whose degrees are not whole.
    """
    exponent, smallest = as_number("exponent", exponent), as_count("smallest", smallest)
    end = math.inf if largest is None else as_count("largest", largest)
    if not 1 <= smallest <= end:
        raise InputError(f"smallest must be from 1 to largest, not {smallest}")
    if largest is None and exponent <= 2:
        raise InputError(
            "without largest, exponent must be above 2, or the mean degree is infinite"
        )
    degrees = np.arange(smallest, min(end, smallest + _LISTED_DEGREES) + 1, dtype=float)
    counts = np.ones(len(degrees))
    if end > degrees[-1]:
        far, spans = _tail(degrees[-1] + 0.5, end + 0.5, exponent)
        degrees, counts = np.concatenate([degrees, far]), np.concatenate([counts, spans])
    p = counts * (degrees / smallest) ** -exponent
    listed: dict[float, float] = {}
    for degree, share in zip(degrees.tolist(), (p / p.sum()).tolist(), strict=True):
        listed[int(degree) if degree.is_integer() and degree < 1e15 else degree] = share
    return listed


def _tail(start: float, end: float, exponent: float) -> tuple[Floats, Floats]:
    """Degrees, and how many each stands for: Gauss's rule in log k for the sum as an integral."""
    last = min(end, 1e40)
    edges = np.linspace(math.log(start), math.log(last), math.ceil(math.log(last / start)) + 1)
    points, weights = np.polynomial.legendre.leggauss(8)
    half = (edges[1] - edges[0]) / 2
    degrees = np.exp(edges[:-1, None] + half * (1 + points))
    spans = (half * weights * degrees).ravel()
    if end < math.inf:
        return degrees.ravel(), spans
    # All nodes beyond are cities, so only the people in them count.
    return np.append(degrees, last), np.append(spans, last / (exponent - 2))
