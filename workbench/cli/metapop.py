"""The `solve` command."""

from pathlib import Path
from typing import Any

import click

from epiderive import metapop
from epiderive.cli.options import (
    FILE,
    assignments,
    emit_table,
    load_network,
    network_options,
    output_options,
    output_times,
    protect,
    time_options,
)
from epiderive.errors import InputError


@click.command()
@network_options
@click.option("--beta", type=float, help="The infection rate.")
@click.option("--gamma", type=float, help="The recovery rate.")
@click.option(
    "--infected",
    multiple=True,
    metavar="NAME=COUNT",
    help="Infected at time 0; repeatable.",
)
@click.option("--model", type=FILE, help="Your own model's file, in place of SIS.")
@click.option(
    "--parameter",
    multiple=True,
    metavar="NAME[:NODE]=VALUE",
    help="A parameter of the model, in all nodes or in one; repeatable.",
)
@click.option(
    "--initial",
    multiple=True,
    metavar="NAME[:NODE]=COUNT",
    help="A compartment of the model at time 0; the first holds the rest of the people.",
)
@click.option(
    "--compartment", multiple=True, help="Write this compartment of the model.  [default: all]"
)
@time_options
@click.option("--order", type=int, help="Use the stitched series through this order.")
@click.option("--stitch-time", type=float, help="With --order: the time of the first stitch.")
@click.option(
    "--cutoff", type=float, help="With --order: stitch once, where the indicator falls to this."
)
@click.option(
    "--tol", type=float, help="The largest error, as a share of a population.  [default: 1e-8]"
)
@output_options
def solve(
    beta: float | None,
    gamma: float | None,
    infected: tuple[str, ...],
    model: Path | None,
    until: float,
    points: int,
    order: int | None,
    tol: float | None,
    out: Path | None,
    plot: Path | None,
    **source: Any,
) -> None:
    """Solve SIS or your own model on a travel network, and write each node over time."""
    given = {name: source.pop(name) for name in ("parameter", "initial", "compartment")}
    rates = {"beta": beta, "gamma": gamma}
    stitch = {name: source.pop(name) for name in ("stitch_time", "cutoff")}
    if order is None and any(value is not None for value in stitch.values()):
        raise InputError("--stitch-time and --cutoff need --order")
    if model is not None:
        from epiderive.cli.models import solve_model  # SIS does not wait for SymPy
        from epiderive.models import Model

        if order is not None:
            raise InputError("--order is for SIS alone; your own model is solved to --tol")
        protect([model], [out, plot])
        own, times = Model.from_file(model), output_times(until, points)
        given["parameter"] += tuple(
            f"{x}={rate!r}" for x, rate in rates.items() if rate is not None
        )
        given["infected"] = infected
        net = load_network(source, [out, plot])
        solve_model(own, net, given, times, 1e-8 if tol is None else tol, out, plot)
        return
    if extra := [name for name, items in given.items() if items]:
        raise InputError(f"--{extra[0]} needs --model")
    if beta is None or gamma is None or not infected:
        missing = [
            x for x, value in (rates | {"infected": infected or None}).items() if value is None
        ]
        raise InputError(f"SIS needs --{missing[0]}; or give your own model with --model")
    if order is not None and tol is not None:
        raise InputError("give --order or --tol, not both")
    net = load_network(source, [out, plot])
    problem = net, beta, gamma, assignments("--infected", infected), output_times(until, points)
    if order is None:
        solution = metapop.solve(*problem, tol=1e-8 if tol is None else tol)
    else:
        solution = stitched = metapop.stitched(*problem, order=order, **stitch)
        click.echo(
            f"Stitched at t = {stitched.stitch_time:.5g}; "
            f"the short-time limit is {stitched.short_time_limit:.5g}; "
            f"the error is about {stitched.error_estimate:.1e} of a population.",
            err=True,
        )
    if plot:
        from epiderive import plots

        plots.save(plots.outbreak(solution, f"SIS with β = {beta:g}, γ = {gamma:g}"), plot)
    emit_table(out, ["time", *solution.names], [solution.times, solution.infected])
