"""The `agents` commands."""

import json
import math
from functools import partial
from itertools import combinations, compress, permutations
from typing import Any

import click
import networkx as nx
import numpy as np

from epiderive import agents as solvers
from epiderive import plots
from epiderive.agents.arguments import as_population
from epiderive.cli import options
from epiderive.cli.options import Output
from epiderive.core import Floats, InputError
from epiderive.core.arguments import as_count, as_positive

_COUNT = click.IntRange(1)
_rates = options.together(
    click.option("--beta", type=float, required=True, help="The infection rate along one link."),
    click.option("--gamma", type=float, required=True, help="The recovery rate."),
)
_population = options.together(
    click.option("--complete", type=_COUNT, metavar="N", help="The complete graph of N agents."),
    click.option(
        "--ring", type=click.IntRange(3, 64), metavar="N", help="A ring of agents 0, 1, ..."
    ),
    options.graph_options,
    _rates,
)
_run = options.together(
    click.option(
        "--infected",
        multiple=True,
        required=True,
        metavar="NAME",
        help="A node infected at time 0; repeatable. With --complete, their number.",
    ),
    options.time_options,
    click.option("--dt", type=float, help="Move in steps of this length, by T = 1 - dt H."),
    click.option("--nodes", is_flag=True, help="Add each node's probability of infection."),
)
_CHANGE = click.Choice(["remove", "shortcuts"])
_STATISTICS = ("mean", "std", "p_extinct", "p_all")


def _graph(source: dict[str, Any]) -> Any:
    """A number for the complete graph, or else a graph whose nodes are text."""
    if sum(source[option] is not None for option in ("complete", "ring", "graph")) != 1:
        raise InputError("give one of --complete N, --ring N and --graph FILE")
    if source["graph"] is not None:
        return options.load_graph(source)
    if source["directed"] or source["per"] != 1:
        raise InputError("--directed and --per apply to --graph FILE alone")
    options.unused("without --graph", *options.GRAPH_READING)
    if source["ring"] is None:
        return source["complete"]
    return nx.cycle_graph(map(str, range(source["ring"])))


def _problem(given: dict[str, Any]) -> tuple[Any, float, float, Any, Floats]:
    """The graph, the rates, the start and the times."""
    graph, times = _graph(given), _times(given["until"], given["points"], given["dt"])
    return graph, given["beta"], given["gamma"], _start(graph, given["infected"]), times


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
    times = options.output_times(until, points)
    if dt is None:
        return times
    steps = np.unique((times / as_positive("--dt", dt)).round())
    return np.append(steps[:-1] * dt, until)


def _sample(graph: Any, change: str, probability: float, count: int, seed: int) -> list[Any]:
    """Copies of a graph that lose each link, or gain each absent one, with a probability."""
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


@click.group()
def agents() -> None:
    """The exact SIS epidemic, agent by agent."""


@agents.command()
@_population
@_run
@click.option("--norm2", is_flag=True, help="Add |P|², which can be costly.")
@options.tabled()
def evolve(norm2: bool, nodes: bool, **given: Any) -> Output:
    """Solve the master equation, and write the statistics of the number infected over time."""
    result = solvers.evolve(*_problem(given), dt=given["dt"])
    names = [*_STATISTICS, *["norm2"] * norm2]
    columns = [result.times, *(getattr(result, name) for name in names)]
    if nodes:
        columns.append(result.infected)
        names += [f"infected:{name}" for name in result.names]
    shown = *_STATISTICS[:3], *["norm2"] * norm2
    return ["time", *names], columns, partial(result.plot, *shown)


@agents.command()
@_population
@_run
@click.option(
    "--change", type=_CHANGE, required=True, help="Lose each link, or gain each absent one."
)
@click.option("--probability", type=float, required=True, help="The chance of that, for each link.")
@click.option("--samples", type=click.IntRange(2, 10**5), default=100, help="Graphs drawn.")
@click.option("--seed", type=click.IntRange(0), default=0, help="For the draws.")
@options.tabled()
def ensemble(
    nodes: bool, change: str, probability: float, samples: int, seed: int, **given: Any
) -> Output:
    """Average over random graphs; write the standard errors, and the mean matrix's result too."""
    if not 0 <= probability <= 1:
        raise InputError(f"--probability must be from 0 to 1, not {probability:g}")
    graph, beta, gamma, start, times = _problem(given)
    as_population(graph, beta, gamma).require_vectors(4)  # before any graph is drawn
    if isinstance(graph, int):
        graph, start = nx.complete_graph(graph), range(as_count("--infected", start, graph))
    graphs = _sample(graph, change, probability, samples, seed)
    result = solvers.ensemble(graphs, beta, gamma, start, times, dt=given["dt"])
    header, columns = ["time"], [result.times]
    for name in [*_STATISTICS, *["infected"] * nodes]:
        labels = [f"infected:{node}" for node in result.names] if name == "infected" else [name]
        header += [f"{kind}{x}" for kind in ("", "standard_error:", "mean_matrix:") for x in labels]
        errors, approximate = result.standard_error[name], getattr(result.mean_matrix, name)
        columns += getattr(result, name), errors, approximate
    runs = {f"{samples} graphs": result, "mean matrix": result.mean_matrix}
    return header, columns, partial(plots.statistics, runs)


@agents.command()
@_population
@click.option("--lowest", type=_COUNT, default=5, help="How many eigenvalues.")
@click.option(
    "--change",
    type=_CHANGE,
    help="Add the series in the probability of losing each link, or of gaining each absent one.",
)
@click.option("--order", type=click.IntRange(1), help="The order of that series.  [default: 2]")
@options.tabled("(H + Hᵀ)/2")
def spectrum(
    beta: float, gamma: float, lowest: int, change: str | None, order: int | None, **source: Any
) -> Output:
    """Write the lowest eigenvalues of (H + Hᵀ)/2, with multiplicity."""
    if order and not change:
        raise InputError("--order needs --change")
    graph = _graph(source)
    if change:
        terms = solvers.corrections(graph, beta, gamma, change, order or 2, lowest).eigenvalues
    else:
        terms = solvers.spectrum(graph, beta, gamma, lowest)[None]
    header = ["rank", "eigenvalue", *(f"order_{k}" for k in range(1, len(terms)))]
    return header, [np.arange(terms.shape[1]), terms.T], partial(plots.spectra, {"": terms[0]})


@agents.command()
@click.option("--complete", type=_COUNT, required=True, metavar="N", help="The number of agents.")
@_rates
@click.option("--infected", type=_COUNT, default=1, help="Infected at time 0.")
def extinction(complete: int, beta: float, gamma: float, infected: int) -> None:
    """Write, as JSON, the mean time to extinction and the quasi-stationary state's statistics."""
    log_time = solvers.log10_extinction_time(complete, beta, gamma, infected)
    if log_time == math.inf:
        raise InputError("--gamma is 0, so the epidemic never ends")
    state = solvers.quasi_stationary(complete, beta, gamma)
    statistics = {name: getattr(state, name) for name in ("mean", "std", "log10_lifetime")}
    click.echo(json.dumps({"log10_time": log_time, "quasi_stationary": statistics}, indent=2))
