"""The `diffusion` commands."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from epiderive import diffusion as topic
from epiderive.cli.options import (
    assignments,
    emit_table,
    graph_options,
    load_graph,
    output_options,
    protect,
    together,
)
from epiderive.errors import InputError, notice
from epiderive.graphs import adjacency
from epiderive.inputs import as_number, check_output_size, per_node
from epiderive.progress import progress

_rates = together(
    click.option("--beta", type=float, required=True, help="Infection, for each step."),
    click.option("--mu", type=float, required=True, help="Recovery, for each step."),
    click.option("--d-s", default=1.0, show_default=True, help="Travel of the susceptible."),
    click.option("--d-i", default=1.0, show_default=True, help="Travel of the infected."),
    click.option("--continuous", is_flag=True, help="Take all four as rates in continuous time."),
)
_structure = together(
    graph_options,
    click.option("--power-law", type=float, metavar="G", help="Degrees as k^-G, for a graph."),
    click.option("--smallest", type=int, help="The power law's least degree.  [default: 2]"),
    click.option("--largest", type=int, help="Its greatest degree.  [default: none]"),
)


def _load_structure(options: dict[str, Any], outputs: list[Path | None]) -> Any:
    exponent, smallest, largest = (options[name] for name in ("power_law", "smallest", "largest"))
    if (exponent is None) == (options["graph"] is None):
        raise InputError("give either --graph FILE or --power-law G")
    if exponent is not None:
        protect([], outputs)
        return topic.power_law(exponent, 2 if smallest is None else smallest, largest)
    if (smallest, largest) != (None, None):
        raise InputError("--smallest and --largest belong to --power-law")
    return load_graph(options, outputs)


def _named_rates(options: dict[str, Any]) -> dict[str, Any]:
    return {name: options[name] for name in ("beta", "mu", "d_s", "d_i")}


def _title(options: dict[str, Any]) -> str:
    return "β = {beta:g}, μ = {mu:g}, D_S = {d_s:g}, D_I = {d_i:g}".format(**options)


def _window(structure: Any, rates: dict[str, Any], critical: float) -> dict[float, Any]:
    """All states about the densities at which an infection lasts but cannot invade, if any."""
    lowest, states = topic.persistence_threshold(structure, **rates), {}
    # The branches part as the root of the distance from their fold.
    shares = np.linspace(0.02, 1.15, 24 if lowest < critical else 0) ** 2
    with progress("branches") as report:
        for at, share in enumerate(shares):
            density = float(lowest + share * (critical - lowest))
            states[density] = topic.stationary_states(structure, density=density, **rates)
            report((at + 1) / len(shares))
    return states


@click.group()
def diffusion() -> None:
    """SIS with travel, and a crossover from village to city."""


@diffusion.command()
@_structure
@_rates
@click.option("--persistence", is_flag=True, help="The lowest at which an infection can last.")
def threshold(continuous: bool, persistence: bool, **options: Any) -> None:
    """Print the mean population of a node, over the crossover, above which infection invades."""
    structure = _load_structure(options, [])
    solver = topic.persistence_threshold if persistence else topic.threshold
    click.echo(f"{solver(structure, **_named_rates(options), continuous=continuous):.13g}")


@diffusion.command()
@_structure
@_rates
@click.option(
    "--density",
    type=float,
    multiple=True,
    help="Mean population over the crossover; repeatable.  [default: 41 from 0 to 4]",
)
@output_options
def prevalence(
    continuous: bool,
    density: tuple[float, ...],
    out: Path | None,
    plot: Path | None,
    **options: Any,
) -> None:
    """Write the infected share in the stationary state, for each density."""
    structure = _load_structure(options, [out, plot])
    rates: dict[str, Any] = _named_rates(options) | {"continuous": continuous}
    densities = np.array(density) if density else np.arange(41) / 10
    shares = np.zeros(len(densities))
    with progress("densities") as report:
        for at, value in enumerate(densities):
            shares[at] = topic.prevalence(structure, density=value, **rates)
            report((at + 1) / len(densities))
    if plot:
        from epiderive.diffusion import plots

        critical = topic.threshold(structure, **rates)
        window = _window(structure, rates, critical)
        figure = plots.phase_diagram(densities, shares, critical, _title(options), window=window)
        plots.save(figure, plot)
    emit_table(out, ["density", "prevalence"], [densities, shares])


@diffusion.command()
@graph_options
@_rates
@click.option(
    "--population",
    type=float,
    required=True,
    help="The mean people in a node. They start in proportion to the nodes' capacities.",
)
@click.option("--crossover", default=1.0, show_default=True, help="The crossover, in people.")
@click.option(
    "--infected",
    multiple=True,
    metavar="NODE=COUNT",
    help="Infected at time 0; repeatable.  [default: a tenth of each node]",
)
@click.option("--steps", type=click.IntRange(0, 10**8), required=True, help="The last step.")
@click.option("--every", type=click.IntRange(1), default=1, help="Steps between two outputs.")
@click.option("--stochastic", is_flag=True, help="Whole people, who react and travel by chance.")
@click.option("--seed", type=click.IntRange(0), help="For --stochastic.  [default: 0]")
@output_options
def simulate(
    continuous: bool,
    population: float,
    crossover: float,
    infected: tuple[str, ...],
    steps: int,
    every: int,
    stochastic: bool,
    seed: int | None,
    out: Path | None,
    plot: Path | None,
    **options: Any,
) -> None:
    """Run the process on a graph, and write each node's infected over time."""
    if continuous and stochastic:
        raise InputError("give --continuous or --stochastic, not both")
    if seed is not None and not stochastic:
        raise InputError("--seed needs --stochastic")
    graph = load_graph(options, [out, plot])
    matrix, names = adjacency(graph)
    if not matrix.nnz:
        raise InputError("the graph has no links, so nobody can travel")
    people = as_number("--population", population) * len(names) * matrix.sum(axis=1) / matrix.sum()
    if infected:
        sick = per_node("--infected", assignments("--infected", infected), names, missing=0.0)
    else:
        sick = np.rint(people / 10) if stochastic else people / 10
    if stochastic and not (infected or sick.any()):
        notice("a tenth of each node rounds to nobody; give --infected")
    if stochastic and (sick % 1).any():
        raise InputError("--infected must be whole people with --stochastic")
    people = np.rint(people) if stochastic else people
    if (sick > people).any():
        at = int((sick - people).argmax())
        raise InputError(f"--infected: node {names[at]!r} holds only {people[at]:g} people")
    given: dict[str, Any] = _named_rates(options) | {"susceptible": people - sick, "infected": sick}
    check_output_size("the trajectory", 2, steps // every + 2, len(names))
    if continuous:
        times = np.unique(np.append(np.arange(0, steps, every), steps))
        run = topic.solve(graph, **given, times=times, crossover=crossover)
    else:
        given |= {"stochastic": True, "seed": seed or 0} if stochastic else {}
        run = topic.simulate(graph, **given, steps=steps, every=every, crossover=crossover)
    click.echo(f"The last prevalence is {run.prevalence[-1]:.6g}.", err=True)
    if plot:
        from epiderive.diffusion import plots

        plots.save(plots.course(run, _title(options)), plot)
    emit_table(out, ["time", *run.names], [run.times, run.infected])
