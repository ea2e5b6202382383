"""The `derive` and `generate` commands."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

import click

from epiderive import codegen, generated
from epiderive.cli.options import FOLDER
from epiderive.derive import TOPICS, DerivationError, derivation
from epiderive.errors import InputError

SHIPPED = Path(generated.__file__).parent

_order = click.option(
    "--order", type=click.IntRange(0), help="The highest order; each topic has a default."
)


@contextmanager
def refusals() -> Iterator[None]:
    """What the lower layers refuse is, to the user, bad input."""
    try:
        yield
    except (DerivationError, codegen.GenerationError) as error:
        raise InputError(str(error)) from None


@click.command()
@click.argument("topic", type=click.Choice(TOPICS))
@_order
@click.option("--format", "style", type=click.Choice(["text", "latex", "json"]), default="text")
def derive(topic: str, order: int | None, style: str) -> None:
    """Derive and prove a topic's formulas, and print the steps."""
    with refusals():
        steps = derivation(topic, order)
    click.echo({"text": steps.text, "latex": steps.latex, "json": steps.json}[style]())


def rendered(topic: str, order: int | None = None) -> dict[str, str]:
    """The names and texts of a topic's generated files."""
    modules = import_module(f"epiderive.derive.{topic}").modules
    with refusals():
        return codegen.render(modules() if order is None else modules(order))


def write(texts: dict[str, str], folder: Path) -> None:
    try:
        with refusals():
            codegen.write_files(texts, folder)
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror}; choose a folder with --out"
        ) from None


@click.command()
@click.argument("topic", type=click.Choice(TOPICS), required=False)
@_order
@click.option("--out", type=FOLDER, help="The folder to write to.  [default: the package's own]")
@click.option("--check", is_flag=True, help="Write nothing, and exit with 1 if a file is stale.")
def generate(topic: str | None, order: int | None, out: Path | None, check: bool) -> None:
    """Write a topic's modules, or those of all topics, for NumPy, Numba and mpmath."""
    if order is not None and (topic is None or out is None):
        raise InputError("--order needs a topic, and a folder given with --out")
    folder = out or SHIPPED
    texts: dict[str, str] = {}
    for name in [topic] if topic else TOPICS:
        click.echo(f"Generating {name}", err=True)
        texts |= rendered(name, order)
    if not check:
        write(texts, folder)
        click.echo("\n".join(str(folder / name) for name in texts))
    elif stale := codegen.stale_files(texts, folder, complete=topic is None and out is None):
        click.echo(f"Stale in {folder}: {', '.join(stale)}. Run the command without --check.")
        raise SystemExit(1)
    else:
        click.echo(f"{len(texts)} files are up to date.")
