"""The `solve` command."""

from pathlib import Path
from typing import Any

import click

from epiderive import metapop
from epiderive.cli.options import (
    assignments,
    emit_table,
    load_network,
    network_options,
    output_options,
    output_times,
    time_options,
)
from epiderive.errors import InputError


@click.command()
@network_options
@click.option("--beta", type=float, required=True, help="The infection rate.")
@click.option("--gamma", type=float, required=True, help="The recovery rate.")
@click.option(
    "--infected",
    multiple=True,
    required=True,
    metavar="NAME=COUNT",
    help="Infected at time 0; repeatable.",
)
@time_options
@click.option("--order", type=int, help="Use the stitched series through this order.")
@click.option(
    "--tol", type=float, help="The largest error, as a share of a population.  [default: 1e-8]"
)
@output_options
def solve(
    beta: float,
    gamma: float,
    infected: tuple[str, ...],
    until: float,
    points: int,
    order: int | None,
    tol: float | None,
    out: Path | None,
    plot: Path | None,
    **source: Any,
) -> None:
    """Solve SIS on a travel network, and write each node's infected over time."""
    if order is not None and tol is not None:
        raise InputError("give --order or --tol, not both")
    net = load_network(source, [out, plot])
    problem = net, beta, gamma, assignments("--infected", infected), output_times(until, points)
    if order is None:
        solution = metapop.solve(*problem, tol=1e-8 if tol is None else tol)
    else:
        solution = stitched = metapop.stitched(*problem, order=order)
        click.echo(
            f"Stitched at t = {stitched.stitch_time:.5g}; "
            f"the short-time limit is {stitched.short_time_limit:.5g}.",
            err=True,
        )
    if plot:
        from epiderive import plots

        plots.save(plots.outbreak(solution, f"SIS with β = {beta:g}, γ = {gamma:g}"), plot)
    emit_table(out, ["time", *solution.names], [solution.times, solution.infected])
