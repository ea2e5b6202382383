"""The `contacts` commands."""

from collections.abc import Callable, Hashable, Iterable
from functools import partial
from typing import Any, TypeVar

import click
import numpy as np

from epiderive import contacts as topic
from epiderive import plots
from epiderive.cli import options
from epiderive.cli.options import Output
from epiderive.core import Floats, InputError
from epiderive.core.output import as_cell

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
    return click.option("--model", type=choice, default="SIS")


def _seeds(graph: Any, given: dict[str, Any]) -> dict[str, float]:
    whole = (f"{x}=1" if x in graph or "=" not in x else x for x in given["infected"])
    return options.assignments("--infected", whole)


def _by_node(nodes: Iterable[Hashable], name: str, values: Floats) -> Output:
    cells = np.array([[as_cell(node)] for node in nodes], dtype=object)
    return ["node", name], [cells, values], partial(plots.ranked, {"": values}, quantity=name)


@click.group()
def contacts() -> None:
    """SI, SIS and SIR on a contact graph."""


@contacts.command()
@options.graph_options
def threshold(**given: Any) -> None:
    """Print the beta / gamma above which an infection can grow."""
    graph = options.load_graph(given)
    critical = topic.threshold(graph)
    click.echo(
        f"{len(graph):,} nodes, {graph.number_of_edges():,} edges; "
        f"largest eigenvalue {1 / critical:.12g}. The threshold of beta / gamma is",
        err=True,
    )
    click.echo(f"{critical:.14g}")


@contacts.command()
@options.graph_options
@options.tabled("The leading mode")
def centrality(**given: Any) -> Output:
    """Write each node's eigenvector centrality: its part in the leading mode."""
    graph = options.load_graph(given)
    return _by_node(graph, "centrality", topic.centrality(graph))


@contacts.command()
@options.graph_options
@_model("SI", "SIS", "SIR")
@_beta
@click.option("--gamma", type=float, help="The recovery rate; SI has none.")
@_infected()
@options.time_options
@click.option("--tol", default=1e-8, help="The largest error of a probability.")
@click.option(
    "--state",
    type=click.Choice(["susceptible", "infected", "recovered"]),
    default="infected",
    help="The state to write.",
)
@options.tabled()
def solve(model: str, gamma: float | None, tol: float, state: str, **given: Any) -> Output:
    """Write each node's chance of being infected, over time."""
    if model == "SI" and gamma:
        raise InputError("SI has no recovery; leave out --gamma, or choose SIS")
    if model != "SI" and gamma is None:
        raise InputError(f"{model} needs --gamma")
    graph, times = options.load_graph(given), options.output_times(given["until"], given["points"])
    rates = given["beta"], gamma or 0.0
    solution = topic.solve(graph, model, *rates, _seeds(graph, given), times, tol)
    draw = partial(solution.plot, *dict.fromkeys([state, *solution._drawn()]))
    return ["time", *solution.names], [times, getattr(solution, state)], draw


@contacts.command("steady-state")
@options.graph_options
@_beta
@_gamma
@options.tabled()
def steady_state(**given: Any) -> Output:
    """Write each node's chance of being infected in the SIS steady state."""
    graph = options.load_graph(given)
    return _by_node(graph, "infected", topic.steady_state(graph, given["beta"], given["gamma"]))


@contacts.command("final-size")
@options.graph_options
@_beta
@_gamma
@_infected(required=False)
@options.tabled("SIR")
def final_size(**given: Any) -> Output:
    """Write each node's chance of ever being infected in SIR.

    Without --infected, the seed is vanishingly small and at every node.
    """
    graph = options.load_graph(given)
    ever = topic.final_size(graph, given["beta"], given["gamma"], _seeds(graph, given) or None)
    return _by_node(graph, "recovered", ever)


@contacts.command()
@options.graph_options
@_model("SIS", "SIR")
@click.option("--beta", type=float, required=True, help="The chance to infect, a contact and step.")
@click.option("--gamma", type=float, help="Recovery: a node is infected for 1 / gamma steps.")
@click.option("--period", type=click.IntRange(1), help="Those steps, in place of --gamma.")
@_infected()
@click.option("--steps", type=click.IntRange(0), required=True, help="The last step.")
@click.option("--runs", type=click.IntRange(1), default=100)
@click.option("--seed", type=click.IntRange(0), default=0)
@click.option("--level", default=0.95, help="The level of the intervals.")
@options.tabled()
def simulate(model: str, steps: int, runs: int, seed: int, level: float, **given: Any) -> Output:
    """Simulate step by step; write the mean number infected, with its interval and the runs'."""
    beta, gamma, period = given["beta"], given["gamma"], given["period"]
    if (gamma is None) == (period is None):
        raise InputError("give one of --gamma and --period")
    graph, gamma = options.load_graph(given), 1 / period if period else gamma or 0.0
    ensemble = topic.simulate(graph, model, beta, gamma, _seeds(graph, given), steps, runs, seed)
    header: list[Hashable] = ["step", "mean"]
    columns: list[Any] = [ensemble.times, ensemble.mean]
    summary = f"Ever infected: {ensemble.final_size.mean():.6g} nodes"
    if runs > 1:
        header += ["mean_low", "mean_high", "runs_low", "runs_high"]
        columns += [ensemble.interval(level).T, ensemble.band(level).T]
        low, high = ensemble.interval(level, "final_size")
        summary += f" on average ({100 * level:g}% interval {low:.6g} to {high:.6g})"
    else:
        options.unused("on a single run", "level")
    click.echo(f"{summary}.", err=True)
    return header, columns, partial(plots.statistics, {"": ensemble}, [], level=level)
