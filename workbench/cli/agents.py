"""The `agents` commands."""

import json
import math
from pathlib import Path
from typing import Any

import click
import numpy as np

from epiderive import agents as solvers
from epiderive.cli.options import (
    emit_table,
    graph_options,
    load_graph,
    output_options,
    output_times,
    protect,
    time_options,
    together,
)
from epiderive.errors import InputError

_COUNT = click.IntRange(1)
_rates = together(
    click.option("--beta", type=float, required=True, help="The infection rate along one link."),
    click.option("--gamma", type=float, required=True, help="The recovery rate."),
)
_population = together(
    click.option("--complete", type=_COUNT, metavar="N", help="The complete graph of N agents."),
    click.option(
        "--ring", type=click.IntRange(3, 64), metavar="N", help="A ring of agents 0, 1, ..."
    ),
    graph_options,
    _rates,
)
_STATISTICS = ("mean", "std", "p_extinct", "p_all")


def _graph(source: dict[str, Any], outputs: list[Path | None]) -> Any:
    """A number for the complete graph, or else a graph whose nodes are text."""
    if sum(source[option] is not None for option in ("complete", "ring", "graph")) != 1:
        raise InputError("give one of --complete N, --ring N and --graph FILE")
    if source["graph"] is not None:
        return load_graph(source, outputs)
    if source["directed"] or source["per"] != 1:
        raise InputError("--directed and --per apply to --graph FILE alone")
    protect([], outputs)
    if source["ring"] is None:
        return source["complete"]
    import networkx as nx

    return nx.cycle_graph(map(str, range(source["ring"])))


def _count(infected: tuple[str, ...]) -> int:
    if len(infected) != 1 or not infected[0].isdecimal() or len(infected[0]) > 18:
        raise InputError("with --complete, give --infected once, as the number of agents infected")
    return int(infected[0])


@click.group()
def agents() -> None:
    """The exact SIS epidemic, agent by agent."""


@agents.command()
@_population
@click.option(
    "--infected",
    multiple=True,
    required=True,
    metavar="NAME",
    help="A node infected at time 0; repeatable. With --complete, their number.",
)
@time_options
@click.option("--norm2", is_flag=True, help="Add |P|², which can be costly.")
@click.option("--nodes", is_flag=True, help="Add each node's probability of infection.")
@output_options
def evolve(
    beta: float,
    gamma: float,
    infected: tuple[str, ...],
    until: float,
    points: int,
    norm2: bool,
    nodes: bool,
    out: Path | None,
    plot: Path | None,
    **source: Any,
) -> None:
    """Solve the master equation, and write the statistics of the number infected over time."""
    graph = _graph(source, [out, plot])
    start = _count(infected) if isinstance(graph, int) else infected
    result = solvers.evolve(graph, beta, gamma, start, output_times(until, points))
    names = [*_STATISTICS, *["norm2"] * norm2]
    columns = [result.times, *(getattr(result, name) for name in names)]
    if nodes:
        columns.append(result.infected)
        names += [f"infected:{name}" for name in result.names]
    if plot:
        from epiderive.agents.plots import statistics
        from epiderive.plots import save

        title = f"SIS on {len(result.names):,} agents with β = {beta:g}, γ = {gamma:g}"
        save(statistics({"": result}, [*_STATISTICS[:3], *["norm2"] * norm2], title), plot)
    emit_table(out, ["time", *names], columns)


@agents.command()
@_population
@click.option("--lowest", type=_COUNT, default=5, show_default=True, help="How many eigenvalues.")
@click.option(
    "--change",
    type=click.Choice(["remove", "shortcuts"]),
    help="Add the series in the probability of losing each link, or of gaining each absent one.",
)
@click.option("--order", type=click.IntRange(1), help="The order of that series.  [default: 2]")
@output_options
def spectrum(
    beta: float,
    gamma: float,
    lowest: int,
    change: str | None,
    order: int | None,
    out: Path | None,
    plot: Path | None,
    **source: Any,
) -> None:
    """Write the lowest eigenvalues of (H + Hᵀ)/2, with multiplicity."""
    if order and not change:
        raise InputError("--order needs --change")
    graph = _graph(source, [out, plot])
    if change:
        terms = solvers.corrections(graph, beta, gamma, change, order or 2, lowest).eigenvalues
    else:
        terms = solvers.spectrum(graph, beta, gamma, lowest)[None]
    if plot:
        from epiderive.agents.plots import spectra
        from epiderive.plots import save

        save(spectra({"": terms[0]}, f"(H + Hᵀ)/2 with β = {beta:g}, γ = {gamma:g}"), plot)
    header = ["rank", "eigenvalue", *(f"order_{k}" for k in range(1, len(terms)))]
    ranks: Any = np.arange(terms.shape[1])
    emit_table(out, header, [ranks, terms.T])


@agents.command()
@click.option("--complete", type=_COUNT, required=True, metavar="N", help="The number of agents.")
@_rates
@click.option("--infected", type=_COUNT, default=1, show_default=True, help="Infected at time 0.")
def extinction(complete: int, beta: float, gamma: float, infected: int) -> None:
    """Write, as JSON, the mean time to extinction and the quasi-stationary state's statistics."""
    log_time = solvers.log10_extinction_time(complete, beta, gamma, infected)
    if log_time == math.inf:
        raise InputError("--gamma is 0, so the epidemic never ends")
    state = solvers.quasi_stationary(complete, beta, gamma)
    statistics = {name: getattr(state, name) for name in ("mean", "std", "log10_lifetime")}
    click.echo(json.dumps({"log10_time": log_time, "quasi_stationary": statistics}, indent=2))
