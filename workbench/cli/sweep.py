"""The `sweep` command."""

import csv
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TextIO

import click
import numpy as np

from epiderive import plots, sweeps
from epiderive.cli import models, options
from epiderive.cli.models import RATES
from epiderive.core import Floats, InputError, check_output_size
from epiderive.core.arguments import as_number
from epiderive.core.output import as_cell
from epiderive.metapop.sweeping import sweep_plan

_VALUES = "FIRST:LAST:COUNT, or numbers with commas"


@click.command()
@options.network_options
@options.together(
    *(click.option(f"--{x}", metavar="VALUES", help=f"Rates of {y}.") for x, y in RATES.items())
)
@models.model_option
@click.option("--parameter", multiple=True, metavar="NAME=VALUES", help="The model's own.")
@models.table_options
@models.start_options
@click.option("--compartment", help="The model's compartment to report.  [default: I]")
@options.time_options
@click.option("--tol", default=1e-8, help="The largest error, as a share.")
@click.option("--arrival", default=1e-3, help="The share that counts as arrival.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address.")
@options.output_options
def sweep(out: Path | None, plot: Path | None, scheduler: str | None, **given: Any) -> None:
    """Solve every combination of the parameters, and write each node's peak, arrival and end.

    VALUES are FIRST:LAST:COUNT, or numbers with commas.
    With --out, a sweep that was interrupted goes on from where it was when it is run again.
    """
    options.check_outputs(given, out, plot)
    net, grid = models.load_network(given), _grid(given)
    if plot and sum(bool(np.ptp(values)) for values in grid.values()) > 2:
        raise InputError("--plot shows one or two parameters that vary")
    (model, start), shown = models.epidemic(given, net), "infected"
    if model:
        from epiderive.models.sweeping import plan as model_plan

        usual = "I" if "I" in model.compartments else models.main_compartment(model)
        (shown,) = models.shown_compartments(model, [given["compartment"] or usual])
    times = options.output_times(given["until"], given["points"])
    planned = partial(model_plan, model._definition) if model else sweep_plan
    parameters = models.parameters_of(model, grid, given, net) if model else grid
    plan = planned(net, parameters, start, times, given["tol"], "summaries", given["arrival"])
    is_file = out and (out.is_file() or not out.exists())
    with _cluster(scheduler) as executor:
        results = sweeps.run(plan, executor, f"{out}.partial" if is_file else None)
    with options.opened(out) as stream:
        _write(stream, grid, results.summaries[shown])
    if plot:
        plots.save(plots.heat_maps(grid, results.summaries[shown], net.populations), plot)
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
    axes = {x: _values(f"--{x}", given[x]) for x in RATES if given[x] is not None}
    for item in given["parameter"]:
        name, equals, text = (part.strip() for part in item.partition("="))
        if not equals or name in axes:
            raise InputError(f"--parameter takes NAME=VALUES, once for each name, not {item!r}")
        axes[name] = _values(f"--parameter {name}", text)
    check_output_size("the grid", len(axes), math.prod(map(len, axes.values())))
    columns = np.meshgrid(*axes.values(), indexing="ij")
    return {name: column.ravel() for name, column in zip(axes, columns, strict=True)}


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


def _write(stream: TextIO, grid: Mapping[str, Floats], summary: sweeps.Summary) -> None:
    """A row for each set and node. Text is quoted, so that no separator in it starts a cell."""
    writer = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    names = list(summary._own_axes())
    writer.writerow([*summary._swept(), "node", *names])
    nodes = list(map(as_cell, summary.names))
    for index in range(len(summary.peak)):
        values = [float(column[index]) for column in grid.values()]
        columns = (getattr(summary, name)[index].tolist() for name in names)
        writer.writerows([*values, *row] for row in zip(nodes, *columns, strict=True))
