"""The `contacts` commands."""

from collections.abc import Callable, Hashable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import click
import numpy as np

from epiderive import contacts as topic
from epiderive.cli.options import (
    FILE,
    assignments,
    emit_table,
    graph_options,
    load_graph,
    output_options,
    output_times,
    time_options,
)
from epiderive.errors import InputError
from epiderive.inputs import Floats
from epiderive.output import as_cell

_Command = TypeVar("_Command", bound=Callable[..., Any])

_beta = click.option(
    "--beta", type=float, required=True, help="The infection rate for each unit of edge weight."
)
_gamma = click.option("--gamma", type=float, required=True, help="The recovery rate.")


def _infected(required: bool = True) -> Callable[[_Command], _Command]:
    return click.option(
        "--infected",
        multiple=True,
        required=required,
        metavar="NODE[=CHANCE]",
        help="A node that is infected at time 0, for certain or with this chance; repeatable.",
    )


def _model(*names: str) -> Callable[[_Command], _Command]:
    choice = click.Choice(names, case_sensitive=False)
    return click.option("--model", type=choice, default="SIS", show_default=True)


def _seeds(graph: Any, items: Iterable[str]) -> dict[str, float]:
    whole = (f"{item}=1" if item in graph or "=" not in item else item for item in items)
    return assignments("--infected", whole)


def _by_node(out: Path | None, nodes: Iterable[Hashable], columns: dict[str, Floats]) -> None:
    names: Any = np.array([[as_cell(node)] for node in nodes], dtype=object)
    emit_table(out, ["node", *columns], [names, *columns.values()])


@click.group()
def contacts() -> None:
    """SI, SIS and SIR on a contact graph."""


@contacts.command()
@graph_options
def threshold(**source: Any) -> None:
    """Print the beta / gamma above which an infection can grow."""
    graph = load_graph(source, [])
    critical = topic.threshold(graph)
    click.echo(
        f"{len(graph):,} nodes, {graph.number_of_edges():,} edges; "
        f"largest eigenvalue {1 / critical:.12g}. The threshold of beta / gamma is",
        err=True,
    )
    click.echo(f"{critical:.14g}")


@contacts.command()
@graph_options
@click.option("--out", type=FILE, help="Write CSV here, not to standard output.")
def centrality(out: Path | None, **source: Any) -> None:
    """Write each node's eigenvector centrality: its part in the leading mode."""
    graph = load_graph(source, [out])
    _by_node(out, graph, {"centrality": topic.centrality(graph)})


@contacts.command()
@graph_options
@_model("SI", "SIS", "SIR")
@_beta
@click.option("--gamma", type=float, help="The recovery rate; SI has none.")
@_infected()
@time_options
@click.option("--tol", default=1e-8, show_default=True, help="The largest error of a probability.")
@click.option(
    "--state",
    type=click.Choice(["susceptible", "infected", "recovered"]),
    default="infected",
    show_default=True,
    help="The state to write.",
)
@output_options
def solve(
    model: str,
    beta: float,
    gamma: float | None,
    infected: tuple[str, ...],
    until: float,
    points: int,
    tol: float,
    state: str,
    out: Path | None,
    plot: Path | None,
    **source: Any,
) -> None:
    """Write each node's chance of being infected, over time."""
    if model == "SI" and gamma:
        raise InputError("SI has no recovery; leave out --gamma, or choose SIS")
    if model != "SI" and gamma is None:
        raise InputError(f"{model} needs --gamma")
    graph, times = load_graph(source, [out, plot]), output_times(until, points)
    solution = topic.solve(graph, model, beta, gamma or 0.0, _seeds(graph, infected), times, tol)
    if plot:
        from epiderive.contacts import plots

        plots.save(plots.course(solution, f"{model} with β = {beta:g}, γ = {gamma or 0:g}"), plot)
    emit_table(out, ["time", *solution.names], [times, getattr(solution, state)])


@contacts.command("steady-state")
@graph_options
@_beta
@_gamma
@output_options
def steady_state(
    beta: float, gamma: float, out: Path | None, plot: Path | None, **source: Any
) -> None:
    """Write each node's chance of being infected in the SIS steady state."""
    graph = load_graph(source, [out, plot])
    columns = {"infected": topic.steady_state(graph, beta, gamma)}
    if plot:
        from epiderive.contacts import plots

        plots.save(plots.ranked(columns, f"SIS with β = {beta:g}, γ = {gamma:g}"), plot)
    _by_node(out, graph, columns)


@contacts.command("final-size")
@graph_options
@_beta
@_gamma
@_infected(required=False)
@output_options
def final_size(
    beta: float,
    gamma: float,
    infected: tuple[str, ...],
    out: Path | None,
    plot: Path | None,
    **source: Any,
) -> None:
    """Write each node's chance of ever being infected in SIR.

    Without --infected, the seed is vanishingly small and at every node.
    """
    graph = load_graph(source, [out, plot])
    columns = {"recovered": topic.final_size(graph, beta, gamma, _seeds(graph, infected) or None)}
    if plot:
        from epiderive.contacts import plots

        plots.save(plots.ranked(columns, f"SIR with β = {beta:g}, γ = {gamma:g}"), plot)
    _by_node(out, graph, columns)


@contacts.command()
@graph_options
@_model("SIS", "SIR")
@click.option("--beta", type=float, required=True, help="The chance to infect, a contact and step.")
@click.option(
    "--period", type=click.IntRange(1), required=True, help="Steps of infection, or 1 / gamma."
)
@_infected()
@click.option("--steps", type=click.IntRange(0), required=True, help="The last step.")
@click.option("--runs", type=click.IntRange(1), default=100, show_default=True)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@click.option("--level", default=0.95, show_default=True, help="The level of the intervals.")
@output_options
def simulate(
    model: str,
    beta: float,
    period: int,
    infected: tuple[str, ...],
    steps: int,
    runs: int,
    seed: int,
    level: float,
    out: Path | None,
    plot: Path | None,
    **source: Any,
) -> None:
    """Simulate step by step; write the mean number infected, with its interval and the runs'."""
    graph = load_graph(source, [out, plot])
    start = _seeds(graph, infected)
    ensemble = topic.simulate(graph, model, beta, 1 / period, start, steps, runs, seed)
    header: list[Hashable] = ["step", "mean"]
    columns: list[Any] = [ensemble.times, ensemble.mean]
    summary = f"Ever infected: {ensemble.final_size.mean():.6g} nodes"
    if runs > 1:
        header += ["mean_low", "mean_high", "runs_low", "runs_high"]
        columns += [ensemble.interval(level).T, ensemble.band(level).T]
        low, high = ensemble.interval(level, "final_size")
        summary += f" on average ({100 * level:g}% interval {low:.6g} to {high:.6g})"
    click.echo(f"{summary}.", err=True)
    title = f"{model} with β = {beta:g}, infected for {period} steps"
    if plot:
        from epiderive.contacts import plots

        plots.save(plots.ensemble(ensemble, title, level), plot)
    emit_table(out, header, columns)
