"""Checks of the arguments that the topic's functions share."""

from collections.abc import Hashable, Sequence
from typing import Any

from epiderive.core import Floats, InputError, PerNode
from epiderive.core.arguments import as_choice, per_node
from epiderive.graphs import adjacency


def incoming(graph: Any, weight: str | None) -> tuple[Any, list[Hashable]]:
    """The matrix whose [i, j] is the weight with which j infects i, and the nodes."""
    matrix, names = adjacency(graph, weight)
    return matrix.T.tocsr(), names


def as_model(model: Any, known: Sequence[str]) -> str:
    return as_choice("model", model.upper() if isinstance(model, str) else model, known)


def as_chances(name: str, values: PerNode, names: Sequence[Hashable]) -> Floats:
    """A probability for each node; 0 for those that a mapping leaves out."""
    chances = per_node(name, values, names, missing=0.0)
    if chances.max() > 1:
        at = int(chances.argmax())
        raise InputError(
            f"{name} of node {names[at]!r} is {chances[at]:g}, but it is a probability, from 0 "
            "to 1; to name nodes, give a mapping such as {node: 1}"
        )
    return chances


def recovery_rates(gamma: PerNode, names: Sequence[Hashable], purpose: str) -> Floats:
    """Rates that must not be 0."""
    rates = per_node("gamma", gamma, names)
    if not rates.all():
        node = names[int(rates.argmin())]
        raise InputError(f"gamma of node {node!r} is 0; {purpose} needs recovery")
    return rates
