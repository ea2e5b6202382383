"""The `solve` command."""

from functools import partial
from typing import Any

import click

from epiderive import metapop
from epiderive.cli import models, options
from epiderive.cli.options import Output
from epiderive.core import InputError


@click.command()
@options.network_options
@options.together(
    *(click.option(f"--{x}", type=float, help=f"The rate of {y}.") for x, y in models.RATES.items())
)
@models.model_option
@click.option("--parameter", multiple=True, metavar="NAME[:NODE]=VALUE", help="The model's own.")
@models.table_options
@models.start_options
@click.option("--compartment", multiple=True, help="Write only this; repeatable.  [default: all]")
@options.time_options
@click.option("--order", type=int, help="Use the stitched series through this order.")
@click.option("--stitch-time", type=float, help="With --order: the time of the first stitch.")
@click.option("--cutoff", type=float, help="With --order: stitch once, at this indicator.")
@click.option("--tol", type=float, help="The largest error, as a share.  [default: 1e-8]")
@options.tabled()
def solve(order: int | None, tol: float | None, **given: Any) -> Output:
    """Solve SIS or your own model on a travel network, and write each node over time."""
    stitch = {name: given[name] for name in ("stitch_time", "cutoff") if given[name] is not None}
    if order is None and stitch:
        raise InputError("--stitch-time and --cutoff need --order")
    if order is not None and given["model"] is not None:
        raise InputError("--order is for SIS alone; your own model is solved to --tol")
    if order is not None and tol is not None:
        raise InputError("give --order or --tol, not both")
    net, times = models.load_network(given), options.output_times(given["until"], given["points"])
    model, start = models.epidemic(given, net)
    rates = {name: given[name] for name in models.RATES if given[name] is not None}
    shown, tol = ["infected"], 1e-8 if tol is None else tol
    result: Any
    if model:
        shown = models.shown_compartments(model, given["compartment"])
        items = [*given["parameter"], *(f"{name}={rate!r}" for name, rate in rates.items())]
        parameters = models.values_by_name("--parameter", items, net, None)
        parameters = models.parameters_of(model, parameters, given, net)
        result = model.solve(net, parameters, start, times, tol)
    elif order is None:
        result = metapop.solve(net, **rates, infected=start, times=times, tol=tol)
    else:
        result = metapop.stitched(net, **rates, infected=start, times=times, order=order, **stitch)
        click.echo(
            f"Stitched at t = {result.stitch_time:.5g}; "
            f"the short-time limit is {result.short_time_limit:.5g}; "
            f"the error is about {result.error_estimate:.1e} of a population.",
            err=True,
        )
    curves = (
        {x: models.curve(model, result, x) for x in shown}
        if model
        else {"": [("", result.infected)]}
    )
    names, columns = zip(*(pair for pairs in curves.values() for pair in pairs), strict=True)
    header = net.names if len(names) == 1 else [f"{x}:{node}" for x in names for node in net.names]
    drawn = dict.fromkeys(x.partition("[")[0] for x in shown)
    return ["time", *header], [times, *columns], partial(result.plot, *drawn)
