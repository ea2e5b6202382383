"""Checks of the arguments that the topic's functions share, and its generated code."""

from collections.abc import Hashable, Sequence
from importlib import import_module
from typing import Any

from epiderive.errors import InputError
from epiderive.graphs import adjacency
from epiderive.inputs import Floats, PerNode, per_node


def formulas() -> Any:
    """The generated closed forms. They run once an iteration, so compiling would not pay."""
    return import_module("epiderive.generated.contacts_numpy")


def kernels() -> Any:
    """The generated integrators."""
    return import_module("epiderive.generated.contacts_numba")


def incoming(graph: Any, weight: str | None) -> tuple[Any, list[Hashable]]:
    """The matrix whose [i, j] is the weight with which j infects i, and the nodes."""
    matrix, names = adjacency(graph, weight)
    return matrix.T.tocsr(), names


def as_model(model: Any, known: Sequence[str]) -> str:
    if not isinstance(model, str) or model.upper() not in known:
        raise InputError(f"model must be one of {', '.join(known)}, not {model!r}")
    return model.upper()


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
