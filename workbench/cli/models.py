"""The part of the `solve` command that is about a user's own model."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from epiderive.cli.options import assignments, emit_table
from epiderive.derive.models.reading import hint, symbol_for
from epiderive.errors import InputError
from epiderive.inputs import Floats, per_node
from epiderive.models import Model
from epiderive.network import Network


def values_by_name(
    option: str, items: Iterable[str], net: Network, missing: float | None
) -> dict[str, Any]:
    """Items NAME=NUMBER for all nodes, and NAME:NODE=NUMBER for one, as an array for each name."""
    everywhere: dict[str, float] = {}
    by_node: dict[str, dict[str, float]] = {}
    for key, number in assignments(option, items).items():
        name, colon, node = (part.strip() for part in key.partition(":"))
        nodes = by_node.setdefault(name, {})
        if colon:
            nodes[node] = number
        else:
            everywhere[name] = number
    return {
        name: per_node(f"{option} {name}", nodes, net.names, everywhere.get(name, missing))
        for name, nodes in by_node.items()
    }


def with_infected(model: Model, initial: Mapping[str, Any], seeds: Sequence[str]) -> dict[str, Any]:
    """--infected fills I, or else the first infected compartment, or else the only one."""
    if not seeds:
        return dict(initial)
    alone = model.compartments if len(model.compartments) == 1 else []
    choices = [name for name in model.infected or model.compartments if name == "I"]
    if not (choices := [*choices, *model.infected, *alone]):
        raise InputError("the model names no infected compartment; use --initial NAME:NODE=COUNT")
    if choices[0] in initial:
        raise InputError(f"--infected and --initial both give {choices[0]}")
    return {**initial, choices[0]: assignments("--infected", seeds)}


def shown_compartments(model: Model, asked: Sequence[str]) -> list[str]:
    shown = [symbol_for(name).name for name in asked] or model.compartments
    for name in shown:
        if name not in model.compartments:
            raise InputError(
                f"--compartment: there is no {name!r}; {hint(name, model.compartments)}"
            )
    return shown


def solve_model(
    model: Model,
    net: Network,
    given: Mapping[str, Sequence[str]],
    times: Floats,
    tol: float,
    out: Path | None,
    plot: Path | None,
) -> None:
    """`given` holds the items of --parameter, --initial, --infected and --compartment."""
    shown = shown_compartments(model, given["compartment"])
    parameters = values_by_name("--parameter", given["parameter"], net, None)
    initial = values_by_name("--initial", given["initial"], net, 0)
    solution = model.solve(
        net, parameters, with_infected(model, initial, given["infected"]), times, tol
    )
    if plot:
        from epiderive.models.plots import compartments
        from epiderive.plots import save

        save(compartments(solution, shown, net.populations, model.name), plot)
    header = net.names if len(shown) == 1 else [f"{x}:{node}" for x in shown for node in net.names]
    emit_table(out, ["time", *header], [times, *(solution[name] for name in shown)])
