"""The `agents` commands."""

import json
import math
from collections.abc import Sized
from itertools import combinations, compress, permutations
from pathlib import Path
from typing import Any

import click
import numpy as np

from epiderive import agents as solvers
from epiderive.agents.population import as_population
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
from epiderive.inputs import Floats, as_count, as_positive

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
_run = together(
    click.option(
        "--infected",
        multiple=True,
        required=True,
        metavar="NAME",
        help="A node infected at time 0; repeatable. With --complete, their number.",
    ),
    time_options,
    click.option("--dt", type=float, help="Move in steps of this length, by T = 1 - dt H."),
    click.option("--nodes", is_flag=True, help="Add each node's probability of infection."),
)
_CHANGE = click.Choice(["remove", "shortcuts"])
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


def _start(graph: Any, infected: tuple[str, ...]) -> Any:
    """The nodes' names, or with --complete their number."""
    if not isinstance(graph, int):
        return infected
    if len(infected) != 1 or not infected[0].isdecimal() or len(infected[0]) > 18:
        raise InputError("with --complete, give --infected once, as the number of agents infected")
    if not int(infected[0]):
        raise InputError(
            "with --complete, --infected counts the agents infected, so 0 seeds nobody; "
            "--infected 1 seeds agent 0"
        )
    return int(infected[0])


def _times(until: float, points: int, dt: float | None) -> Floats:
    """With steps, all but the last are moved to the nearest step."""
    times = output_times(until, points)
    if dt is None:
        return times
    steps = np.unique((times / as_positive("--dt", dt)).round())
    return np.append(steps[:-1] * dt, until)


def _sample(graph: Any, change: str, probability: float, count: int, seed: int) -> list[Any]:
    """Copies of a graph that lose each link, or gain each absent one, with a probability."""
    import networkx as nx

    pairs = permutations if graph.is_directed() else combinations
    present = list(graph.edges(data="weight", default=1))
    absent = [(u, v, 1) for u, v in pairs(graph, 2) if not graph.has_edge(u, v)]
    kept, drawn, chance = (
        ([], present, 1 - probability) if change == "remove" else (present, absent, probability)
    )
    random, copies = np.random.default_rng(seed), []
    for _ in range(count):
        copies.append(nx.create_empty_copy(graph))
        copies[-1].add_weighted_edges_from(
            [*kept, *compress(drawn, random.random(len(drawn)) < chance)]
        )
    return copies


def _title(names: Sized, beta: float, gamma: float) -> str:
    return f"SIS on {len(names):,} agents with β = {beta:g}, γ = {gamma:g}"


@click.group()
def agents() -> None:
    """The exact SIS epidemic, agent by agent."""


@agents.command()
@_population
@_run
@click.option("--norm2", is_flag=True, help="Add |P|², which can be costly.")
@output_options
def evolve(
    beta: float,
    gamma: float,
    infected: tuple[str, ...],
    until: float,
    points: int,
    dt: float | None,
    norm2: bool,
    nodes: bool,
    out: Path | None,
    plot: Path | None,
    **source: Any,
) -> None:
    """Solve the master equation, and write the statistics of the number infected over time."""
    graph = _graph(source, [out, plot])
    start, times = _start(graph, infected), _times(until, points, dt)
    result = solvers.evolve(graph, beta, gamma, start, times, dt=dt)
    names = [*_STATISTICS, *["norm2"] * norm2]
    columns = [result.times, *(getattr(result, name) for name in names)]
    if nodes:
        columns.append(result.infected)
        names += [f"infected:{name}" for name in result.names]
    if plot:
        from epiderive.agents.plots import statistics
        from epiderive.plots import save

        title = _title(result.names, beta, gamma)
        save(statistics({"": result}, [*_STATISTICS[:3], *["norm2"] * norm2], title), plot)
    emit_table(out, ["time", *names], columns)


@agents.command()
@_population
@_run
@click.option(
    "--change", type=_CHANGE, required=True, help="Lose each link, or gain each absent one."
)
@click.option("--probability", type=float, required=True, help="The chance of that, for each link.")
@click.option(
    "--samples", type=click.IntRange(2, 10**5), default=100, show_default=True, help="Graphs drawn."
)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="For the draws.")
@output_options
def ensemble(
    beta: float,
    gamma: float,
    infected: tuple[str, ...],
    until: float,
    points: int,
    dt: float | None,
    nodes: bool,
    change: str,
    probability: float,
    samples: int,
    seed: int,
    out: Path | None,
    plot: Path | None,
    **source: Any,
) -> None:
    """Average over random graphs; write the standard errors, and the mean matrix's result too."""
    import networkx as nx

    if not 0 <= probability <= 1:
        raise InputError(f"--probability must be from 0 to 1, not {probability:g}")
    graph = _graph(source, [out, plot])
    start, times = _start(graph, infected), _times(until, points, dt)
    as_population(graph, beta, gamma).require_vectors(4)  # before any graph is drawn
    if isinstance(graph, int):
        graph, start = nx.complete_graph(graph), range(as_count("--infected", start, graph))
    graphs = _sample(graph, change, probability, samples, seed)
    result = solvers.ensemble(graphs, beta, gamma, start, times, dt=dt)
    header, columns = ["time"], [result.times]
    for name in [*_STATISTICS, *["infected"] * nodes]:
        labels = [f"infected:{node}" for node in result.names] if name == "infected" else [name]
        header += [f"{kind}{x}" for kind in ("", "standard_error:", "mean_matrix:") for x in labels]
        columns += (
            getattr(result, name),
            result.standard_error[name],
            getattr(result.mean_matrix, name),
        )
    if plot:
        from epiderive.agents.plots import statistics
        from epiderive.plots import save

        runs: dict[str, Any] = {f"{samples} graphs": result, "mean matrix": result.mean_matrix}
        save(statistics(runs, title=_title(result.names, beta, gamma)), plot)
    emit_table(out, header, columns)


@agents.command()
@_population
@click.option("--lowest", type=_COUNT, default=5, show_default=True, help="How many eigenvalues.")
@click.option(
    "--change",
    type=_CHANGE,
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
