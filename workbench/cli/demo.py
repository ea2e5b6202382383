"""The `demo` command: all four stages on one example."""

from pathlib import Path

import click
import numpy as np

from epiderive import examples, metapop, plots
from epiderive.cli.options import FOLDER, emit_table
from epiderive.cli.pipeline import SHIPPED, rendered, write
from epiderive.cli.verify import table
from epiderive.codegen import stale_files
from epiderive.core.output import replacing
from epiderive.core.progress import progress
from epiderive.derive import derivation
from epiderive.verify import verify_folder, verify_modules


@click.command()
@click.option("--out", type=FOLDER, default="epiderive-demo", help="The folder for the results.")
def demo(out: Path) -> None:
    """Derive, generate, verify, solve and plot SIS in New Zealand."""
    click.echo("[1/4] Deriving the series in the travel rates", err=True)
    steps = derivation("metapop", 1)
    example = steps["first_order_detailed_balance"]
    click.echo(f"Derived {len(steps.steps)} steps, among them:\n{example.text()}\n")

    click.echo("[2/4] Generating NumPy, Numba and mpmath modules", err=True)
    texts = rendered("metapop", 1)
    write(texts, out / "generated")
    with replacing(out / "derivation.txt") as draft:
        draft.write_text(steps.text() + "\n", encoding="utf-8")

    click.echo("[3/4] Compiling them, and verifying them against mpmath", err=True)
    with progress("verifying") as report:
        # Where the package holds the same bytes, one compilation serves this stage and the next.
        if stale_files(texts, SHIPPED):
            outcomes = verify_folder(out / "generated", report)
        else:
            outcomes = verify_modules(SHIPPED, ["metapop"], report)
    click.echo(table(outcomes) + "\n")
    if not all(outcome.passed for outcome in outcomes):
        raise SystemExit(1)

    click.echo("[4/4] Solving New Zealand (23 nodes; the flows are a reconstruction)", err=True)
    problem = examples.new_zealand(23), 0.15, 0.1, {"AK": 100}, np.linspace(0, 400, 401)
    exact = metapop.solve(*problem, tol=1e-13)
    series = {
        f"order {order}": metapop.stitched(*problem, order, repeat=True) for order in range(5)
    }
    for label, result in series.items():
        error = (abs(result.infected - exact.infected) / exact.populations).max()
        click.echo(f"Stitched repeatedly, {label}: within {error:.1e} of each population")
    name = "new_zealand_reconstruction"
    emit_table(out / f"{name}.csv", ["time", *exact.names], [exact.times, exact.infected])
    title = "SIS in New Zealand by day (reconstructed flows), and the error of its stitched series"
    plots.save(plots.outbreak(exact, title, series), out / f"{name}.png")
    click.echo(f"The derivation, the modules, a table and a plot are in {out}")
