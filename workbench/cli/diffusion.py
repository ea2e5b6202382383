"""The `diffusion` commands."""

from typing import Any

import click
import numpy as np

from epiderive import diffusion as topic
from epiderive import plots
from epiderive.cli import options
from epiderive.cli.options import Output
from epiderive.core import InputError, check_output_size, notice
from epiderive.core.arguments import as_number, per_node
from epiderive.core.progress import each
from epiderive.graphs import adjacency


def _once(_: Any, __: Any, values: tuple[float, ...]) -> float:
    if len(set(values)) > 1:
        notice(f"--gamma and --mu are one option, and only its last value, {values[-1]:g}, counts")
    return values[-1]


_rates = options.together(
    click.option("--beta", type=float, required=True, help="Infection, for each step."),
    click.option(
        "--gamma",
        "--mu",
        type=float,
        required=True,
        multiple=True,
        help="Recovery, for each step.",
        callback=_once,
    ),
    click.option("--d-s", default=1.0, help="Travel of the susceptible."),
    click.option("--d-i", default=1.0, help="Travel of the infected."),
    click.option("--continuous", is_flag=True, help="Take all four as rates in continuous time."),
)
_structure = options.together(
    options.graph_options,
    click.option("--power-law", type=float, metavar="G", help="Degrees as k^-G, for a graph."),
    click.option("--smallest", type=int, help="The power law's least degree.  [default: 2]"),
    click.option("--largest", type=int, help="Its greatest degree.  [default: none]"),
)


def _load_structure(given: dict[str, Any]) -> Any:
    exponent, smallest, largest = (given[name] for name in ("power_law", "smallest", "largest"))
    if (exponent is None) == (given["graph"] is None):
        raise InputError("give either --graph FILE or --power-law G")
    if exponent is not None:
        options.unused("without --graph", *options.GRAPH_READING)
        return topic.power_law(exponent, 2 if smallest is None else smallest, largest)
    if (smallest, largest) != (None, None):
        raise InputError("--smallest and --largest belong to --power-law")
    return _load_routes(given)


def _load_routes(given: dict[str, Any]) -> Any:
    options.unused("here, as only the ratios of the weights count", "per")
    return options.load_graph(given)


def _named_rates(given: dict[str, Any]) -> dict[str, Any]:
    return {name: given[name] for name in ("beta", "gamma", "d_s", "d_i")}


def _window(structure: Any, rates: dict[str, Any], critical: float) -> dict[float, Any]:
    """All states about the densities at which an infection lasts but cannot invade, if any."""
    lowest = topic.persistence_threshold(structure, **rates)
    # The branches part as the root of the distance from their fold.
    shares = np.linspace(0.02, 1.15, 24 if lowest < critical else 0) ** 2
    densities = each((lowest + shares * (critical - lowest)).tolist(), "branches")
    return {x: topic.stationary_states(structure, density=x, **rates) for x in densities}


@click.group()
def diffusion() -> None:
    """SIS with travel, and a crossover from village to city."""


@diffusion.command()
@_structure
@_rates
@click.option("--persistence", is_flag=True, help="The lowest at which an infection can last.")
def threshold(continuous: bool, persistence: bool, **given: Any) -> None:
    """Print the mean population of a node, over the crossover, above which infection invades."""
    structure = _load_structure(given)
    solver = topic.persistence_threshold if persistence else topic.threshold
    click.echo(f"{solver(structure, **_named_rates(given), continuous=continuous):.13g}")


@diffusion.command()
@_structure
@_rates
@click.option(
    "--density",
    type=float,
    multiple=True,
    help="Mean population over the crossover; repeatable.  [default: 41 from 0 to 4]",
)
@options.tabled()
def prevalence(continuous: bool, density: tuple[float, ...], **given: Any) -> Output:
    """Write the infected share in the stationary state, for each density."""
    structure = _load_structure(given)
    rates: dict[str, Any] = _named_rates(given) | {"continuous": continuous}
    densities = np.array(density) if density else np.arange(41) / 10
    shares = np.array([topic.prevalence(structure, density=x, **rates) for x in each(densities)])

    def draw(title: str) -> Any:
        critical = topic.threshold(structure, **rates)
        window = _window(structure, rates, critical)
        return plots.phase_diagram(densities, shares, critical, title, window=window)

    return ["density", "prevalence"], [densities, shares], draw


@diffusion.command()
@options.graph_options
@_rates
@click.option(
    "--population",
    type=float,
    required=True,
    help="The mean people in a node. They start in proportion to the nodes' capacities.",
)
@click.option("--crossover", default=1.0, help="The crossover, in people.")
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
@options.tabled()
def simulate(continuous: bool, stochastic: bool, steps: int, every: int, **given: Any) -> Output:
    """Run the process on a graph, and write each node's infected over time."""
    infected, seed, crossover = given["infected"], given["seed"], given["crossover"]
    if continuous and stochastic:
        raise InputError("give --continuous or --stochastic, not both")
    if seed is not None and not stochastic:
        raise InputError("--seed needs --stochastic")
    graph = _load_routes(given)
    matrix, names = adjacency(graph)
    if not matrix.nnz:
        raise InputError("the graph has no links, so nobody can travel")
    total = as_number("--population", given["population"]) * len(names)
    people = total * matrix.sum(axis=1) / matrix.sum()
    if infected:
        sick = per_node("--infected", options.assignments("--infected", infected), names, 0.0)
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
    start: dict[str, Any] = _named_rates(given) | {"susceptible": people - sick, "infected": sick}
    check_output_size("the trajectory", 2, steps // every + 2, len(names))
    if continuous:
        times = np.unique(np.append(np.arange(0, steps, every), steps))
        run = topic.solve(graph, **start, times=times, crossover=crossover)
    else:
        start |= {"stochastic": True, "seed": seed or 0} if stochastic else {}
        run = topic.simulate(graph, **start, steps=steps, every=every, crossover=crossover)
    click.echo(f"The last prevalence is {run.prevalence[-1]:.6g}.", err=True)
    return ["time", *run.names], [run.times, run.infected], run.plot
