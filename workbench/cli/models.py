"""The epidemic that `solve` and `sweep` run: the built-in SIS, or a model from a file."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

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


def epidemic(given: Mapping[str, Any], net: Network) -> tuple["Model | None", dict[str, Any]]:
    """The model, which is None for SIS, and its state at time 0."""
    if given["model"] is not None:
        model = load_model(given["model"])
        initial = values_by_name("--initial", given["initial"], net, 0)
        return model, with_infected(model, initial, given["infected"])
    if extra := [name for name in ("parameter", "initial", "compartment") if given[name]]:
        raise InputError(f"--{extra[0]} needs --model")
    if missing := [name for name in ("beta", "gamma", "infected") if given[name] in (None, ())]:
        raise InputError(f"SIS needs --{missing[0]}; or give your own model with --model")
    return None, assignments("--infected", given["infected"])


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
    return {**initial, name: assignments("--infected", seeds)}


def shown_compartments(model: "Model", asked: Sequence[str]) -> list[str]:
    from epiderive.derive.models.reading import hint, symbol_for

    known = model.compartments
    shown = [symbol_for(name).name for name in asked] or known
    if unknown := [name for name in shown if name not in known]:
        raise InputError(f"--compartment: there is no {unknown[0]!r}; {hint(unknown[0], known)}")
    return shown
