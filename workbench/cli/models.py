"""The epidemic that `solve` and `sweep` run: the built-in SIS, or a model from a file."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from epiderive.cli import options
from epiderive.cli.options import FILE, assignments, together
from epiderive.core import InputError
from epiderive.core.arguments import per_node
from epiderive.network import Network

if TYPE_CHECKING:
    from epiderive.models import Model

RATES = {"beta": "infection", "gamma": "recovery", "mu": "deaths, and of as many births"}

model_option = click.option(
    "--model", type=FILE, help="Your own model's file, or an example's name such as sir."
)
table_options = together(
    click.option(
        "--schedule",
        type=FILE,
        help="Parameters that vary: a table with a column `time`, and one for each NAME[:NODE].",
    ),
    click.option(
        "--schedule-kind",
        type=click.Choice(["step", "linear"]),
        default="step",
        help="Whether a value holds until the next row, or a line leads to it.",
    ),
    click.option(
        "--values",
        multiple=True,
        metavar="NAME=FILE",
        help="A parameter with groups, as a table with their labels; repeatable.",
    ),
)
start_options = together(
    click.option("--infected", multiple=True, metavar="NODE=COUNT", help="At time 0; repeatable."),
    click.option(
        "--initial",
        multiple=True,
        metavar="NAME[:NODE]=COUNT",
        help="A compartment of the model at time 0; the first, if left out, holds the rest.",
    ),
)


def load_model(path: Path) -> "Model":
    from epiderive.models import Model  # SIS does not wait for SymPy

    is_name = not path.exists() and str(path) == path.stem
    return Model.example(path.name) if is_name else Model.from_file(path)


def load_network(given: dict[str, Any]) -> Network:
    """Commuters are counted as they are given, unless the user asks for a balance."""
    commutes = given["model"] and load_model(given["model"])._definition.away is not None
    is_kept = commutes and not options.is_typed("balance")
    return options.load_network(given | {"balance": "keep"} if is_kept else given)


def epidemic(given: Mapping[str, Any], net: Network) -> tuple["Model | None", dict[str, Any]]:
    """The model, which is None for SIS, and its state at time 0."""
    if given["model"] is not None:
        model = load_model(given["model"])
        initial = values_by_name("--initial", given["initial"], net, 0)
        return model, with_infected(model, initial, given["infected"])
    own = "parameter", "initial", "compartment", "schedule", "values"
    if extra := [name for name in own if given[name]]:
        raise InputError(f"--{extra[0]} needs --model")
    if missing := [name for name in ("beta", "gamma", "infected") if given[name] in (None, ())]:
        raise InputError(f"SIS needs --{missing[0]}; or give your own model with --model")
    return None, assignments("--infected", given["infected"])


def values_by_name(
    option: str, items: Iterable[str], net: Network, missing: float | None
) -> dict[str, Any]:
    """Items NAME=NUMBER for all nodes, and NAME:NODE=NUMBER for one, as an array for each name."""
    return _by_name(option, assignments(option, items), net, missing)


def _by_name(
    option: str, numbers: Mapping[str, float], net: Network, missing: Any
) -> dict[str, Any]:
    everywhere: dict[str, float] = {}
    by_node: dict[str, dict[str, float]] = {}
    for key, number in numbers.items():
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


def parameters_of(
    model: "Model", numbers: Mapping[str, Any], given: Mapping[str, Any], net: Network
) -> dict[str, Any]:
    """With those that come from tables."""
    from epiderive.models import Schedule, tables

    found, reading = dict(numbers), {x: given[x] for x in ("decimal", "encoding")}
    read: list[tuple[str, Any]] = []
    for item in given["values"]:
        name, equals, path = (part.strip() for part in item.partition("="))
        if not equals:
            raise InputError(f"--values takes NAME=FILE, not {item!r}")
        options.protect([Path(path)], map(click.get_current_context().params.get, ("out", "plot")))
        read.append((name, tables.read_members(model._definition, name, path, **reading)))
    if given["schedule"] is None:
        options.unused("without --schedule", "schedule_kind")
    else:
        times, columns = tables.read_courses(given["schedule"], **reading)
        for name in dict.fromkeys(key.partition(":")[0].strip() for key in columns):
            own = {x: y for x, y in columns.items() if x.partition(":")[0].strip() == name}
            # A number serves the nodes that have no column.
            is_partial = name not in own and name in found and len(set(found[name])) == 1
            usual = found.pop(name)[0] if is_partial else None
            rows = (dict(zip(own, row, strict=True)) for row in zip(*own.values(), strict=True))
            values = [_by_name("--schedule", row, net, usual)[name] for row in rows]
            read.append((name, Schedule(times, values, given["schedule_kind"])))
    for name, value in read:
        if found.setdefault(name, value) is not value:
            raise InputError(f"{name} is given twice: once by a table")
    return found


def main_compartment(model: "Model") -> str:
    """I, or else the first infected compartment, or else the first of all."""
    choices = model.infected or model.compartments
    return "I" if "I" in choices else choices[0]


def with_infected(
    model: "Model", initial: Mapping[str, Any], seeds: Sequence[str]
) -> dict[str, Any]:
    if not seeds:
        return dict(initial)
    if (name := main_compartment(model)) not in ("I", *model.infected) and model.compartments[1:]:
        raise InputError("the model names no infected compartment; use --initial NAME:NODE=COUNT")
    if name in initial:
        raise InputError(f"--infected and --initial both give {name}")
    if (example := _members(model, name)[0]) != name:
        raise InputError(
            f"{name} has groups; seed a member, as in --initial '{example}:NODE=COUNT'"
        )
    return {**initial, name: assignments("--infected", seeds)}


def _members(model: "Model", name: str) -> list[str]:
    from epiderive.derive.models.reading import symbol_for
    from epiderive.models.arguments import member_names

    return member_names(model._definition, symbol_for(name))


def shown_compartments(model: "Model", asked: Sequence[str]) -> list[str]:
    """Compartments, or members such as I[child]."""
    from epiderive.derive.models.language import hint
    from epiderive.derive.models.reading import symbol_for
    from epiderive.models.arguments import member_name, named_member

    known, definition = model.compartments, model._definition
    names = (symbol_for(name.partition("[")[0].strip()).name for name in asked)
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"--compartment: there is no {unknown[0]!r}; {hint(unknown[0], known)}")
    found = (named_member(definition, "--compartment", x, definition.compartments) for x in asked)
    return [member_name(definition, *member) for member in found] or known


def curve(model: "Model", result: Any, shown: str) -> list[tuple[str, Any]]:
    """The name and the values [time, node] of each member that is shown."""
    values = result[name := shown.partition("[")[0]]
    rows = values.reshape(len(values), -1, values.shape[-1]).swapaxes(0, 1)
    return [(x, y) for x, y in zip(_members(model, name), rows, strict=True) if shown in (name, x)]
