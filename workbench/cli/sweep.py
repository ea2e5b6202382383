"""The `sweep` command."""

import csv
import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any, TextIO

import click
import numpy as np

from epiderive import sweeps
from epiderive.cli.options import (
    FILE,
    assignments,
    load_network,
    network_options,
    output_options,
    output_times,
    protect,
    time_options,
)
from epiderive.errors import InputError
from epiderive.inputs import Floats, as_number, check_output_size
from epiderive.metapop.sweeping import sweep_plan
from epiderive.network import Network
from epiderive.output import as_cell, replacing

_VALUES = "FIRST:LAST:COUNT, or numbers with commas"


@click.command()
@network_options
@click.option("--beta", metavar="VALUES", help=f"Infection rates: {_VALUES}.")
@click.option("--gamma", metavar="VALUES", help="Recovery rates, likewise.")
@click.option("--infected", multiple=True, metavar="NAME=COUNT", help="Infected at time 0.")
@click.option("--model", type=FILE, help="Your own model's file, in place of SIS.")
@click.option("--parameter", multiple=True, metavar="NAME=VALUES", help="A parameter of the model.")
@click.option("--initial", multiple=True, metavar="NAME[:NODE]=COUNT", help="As for solve.")
@click.option("--compartment", help="The model's compartment to report.  [default: I]")
@time_options
@click.option("--tol", default=1e-8, show_default=True, help="The largest error, as a share.")
@click.option(
    "--arrival", default=1e-3, show_default=True, help="The share that counts as arrival."
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address.")
@output_options
def sweep(out: Path | None, plot: Path | None, scheduler: str | None, **options: Any) -> None:
    """Solve every combination of the parameters, and write each node's peak, arrival and end.

    With --out, a sweep that was interrupted goes on from where it was when it is run again.
    """
    own = ("beta", "gamma", "infected", "model", "parameter", "initial", "compartment")
    given = {name: options.pop(name) for name in (*own, "until", "points", "tol", "arrival")}
    protect([given["model"]], [out, plot])
    net, grid = load_network(options, [out, plot]), _grid(given)
    if plot and sum(bool(np.ptp(values)) for values in grid.values()) > 2:
        raise InputError("--plot shows one or two parameters that vary")
    plan, shown = _plan(net, grid, given)
    resume = (
        out.with_name(f"{out.name}.partial")
        if out and (out.is_file() or not out.exists())
        else None
    )
    with _cluster(scheduler) as executor:
        results = sweeps.run(plan, executor, resume)
    summary = results.summaries[shown]
    with ExitStack() as stack:
        stream = sys.stdout
        if out:
            draft = stack.enter_context(replacing(out))
            stream = stack.enter_context(draft.open("w", encoding="utf-8", newline=""))
        _write(stream, grid, net, summary)
    if plot:
        from epiderive.plots import save
        from epiderive.sweeps.plots import heat_maps

        save(heat_maps(grid, summary, net.populations), plot)
    if results.checkpoints:
        results.checkpoints.remove()


def _values(option: str, text: str) -> Floats:
    if ":" not in text:
        return np.array([as_number(option, word) for word in text.split(",")])
    words = text.split(":")
    if len(words) != 3 or not words[2].strip().isdecimal() or not int(words[2]):
        raise InputError(f"{option} takes {_VALUES}, not {text!r}")
    check_output_size(option, int(words[2]))
    return np.linspace(as_number(option, words[0]), as_number(option, words[1]), int(words[2]))


def _grid(given: Mapping[str, Any]) -> dict[str, Floats]:
    axes = {x: _values(f"--{x}", given[x]) for x in ("beta", "gamma") if given[x] is not None}
    for item in given["parameter"]:
        name, equals, text = (part.strip() for part in item.partition("="))
        if not equals or name in axes:
            raise InputError(f"--parameter takes NAME=VALUES, once for each name, not {item!r}")
        axes[name] = _values(f"--parameter {name}", text)
    check_output_size("the grid", len(axes), math.prod(map(len, axes.values())))
    columns = np.meshgrid(*axes.values(), indexing="ij")
    return {name: column.ravel() for name, column in zip(axes, columns, strict=True)}


def _plan(
    net: Network, grid: dict[str, Floats], given: Mapping[str, Any]
) -> tuple[sweeps.Plan, str]:
    """The sweep, and the compartment to report."""
    settings = (
        output_times(given["until"], given["points"]),
        given["tol"],
        "summaries",
        given["arrival"],
    )
    if given["model"] is None:
        if extra := [name for name in ("parameter", "initial", "compartment") if given[name]]:
            raise InputError(f"--{extra[0]} needs --model")
        if missing := [name for name in ("beta", "gamma", "infected") if not given[name]]:
            raise InputError(f"SIS needs --{missing[0]}; or give your own model with --model")
        return sweep_plan(
            net, grid, assignments("--infected", given["infected"]), *settings
        ), "infected"
    from epiderive.cli.models import shown_compartments, values_by_name, with_infected
    from epiderive.models import Model

    model = Model.from_file(given["model"])
    usual: Sequence[str] = (
        ["I"] if "I" in model.compartments else model.infected or model.compartments
    )
    (shown,) = shown_compartments(model, [given["compartment"] or usual[0]])
    initial = with_infected(
        model, values_by_name("--initial", given["initial"], net, 0), given["infected"]
    )
    return model._sweep_plan(net, grid, initial, *settings), shown


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: install this package with its extra [dask]"
        ) from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client


def _write(
    stream: TextIO, grid: Mapping[str, Floats], net: Network, summary: sweeps.Summary
) -> None:
    """A row for each set and node. Text is quoted, so that no separator in it starts a cell."""
    writer = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    names = [field.name for field in fields(summary)]
    writer.writerow([*grid, "node", *names])
    nodes = list(map(as_cell, net.names))
    for index in range(len(summary.peak)):
        values = [float(column[index]) for column in grid.values()]
        columns = (getattr(summary, name)[index].tolist() for name in names)
        writer.writerows([*values, *row] for row in zip(nodes, *columns, strict=True))
