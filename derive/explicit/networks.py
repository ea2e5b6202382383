"""A given network's numbers, as the exact decimals that they print as."""

from itertools import product
from typing import Any

import sympy as sp

from epiderive.core.errors import InputError, notice
from epiderive.derive.notation import Notation

MOST_NODES = 200


def numbers_of(network: Any, notation: Notation, nodes: Any) -> tuple[dict[str, sp.Expr], int]:
    """The weights of the links, and any populations, by their symbols' names; and the nodes."""
    from epiderive.graphs import adjacency
    from epiderive.network import BALANCED, Network

    if nodes is not None:
        raise InputError("give nodes or a network, not both")
    link = notation.links[0]
    if isinstance(network, Network) != (link == "omega"):
        kind = "a `Network`" if link == "omega" else "a graph or a matrix, as its solvers do"
        raise InputError(f"this derivation takes {kind}, not a {type(network).__name__}")
    links = network.flows if link == "omega" else adjacency(network)[0]
    if (size := links.shape[0]) > MOST_NODES:
        raise InputError(f"a step is written out on up to {MOST_NODES} nodes, not {size:,}")
    if notation.is_symmetric and (links != links.T).nnz:
        raise InputError("the routes of this topic have the same weight both ways")
    if link == "omega" and network.imbalance > BALANCED:
        notice("these flows are not balanced, so no step that assumes zero net flux holds for them")
    people = [_exact(x) for x in network.populations] if link == "omega" else []
    known, weights = {f"N_{n}": x for n, x in enumerate(people, start=1)}, links.toarray()
    for to, origin in product(range(size), repeat=2):
        weight = _exact(weights[origin, to])
        known[f"{link}_{to + 1}_{origin + 1}"] = weight / people[origin] if people else weight
    return known, size


def _exact(number: float) -> sp.Rational:
    return sp.Rational(repr(float(number)))
