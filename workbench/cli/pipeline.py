"""The `derive`, `generate` and `verify` commands."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from importlib import import_module
from itertools import groupby
from pathlib import Path

import click

from epiderive import codegen, generated
from epiderive.cli.options import FOLDER
from epiderive.derive import TOPICS, DerivationError, derivation
from epiderive.errors import InputError
from epiderive.progress import progress
from epiderive.verify import Outcome, verify_folder, verify_topic
from epiderive.verify.harness import REQUIRED

SHIPPED = Path(generated.__file__).parent

_order = click.option("--order", type=click.IntRange(0), help="The highest order; each topic has a default.")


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
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose a folder with --out") from None


@click.command()
@click.argument("topic", type=click.Choice(TOPICS), required=False)
@_order
@click.option("--out", type=FOLDER, help="The folder to write to.  [default: the package's own]")
@click.option("--check", is_flag=True, help="Write nothing, and exit with 1 if a file is stale.")
def generate(topic: str | None, order: int | None, out: Path | None, check: bool) -> None:
    """Write a topic's modules, or those of all topics, for NumPy, Numba and mpmath."""
    if order is not None and (topic is None or out is None):
        raise InputError("--order needs a topic, and a folder given with --out")
    folder, texts = out or SHIPPED, {}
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


@click.command()
@click.argument("target", metavar="[TOPIC | DIR]", required=False)
@click.option("--json", "as_json", is_flag=True, help="Print the outcomes as JSON.")
def verify(target: str | None, as_json: bool) -> None:
    """Check generated functions against mpmath, and print their digits of agreement."""
    with progress("verifying") as report:
        if target in TOPICS:
            outcomes = verify_topic(target, report)
        elif target is None or Path(target).is_dir():
            outcomes = verify_folder(Path(target or SHIPPED), report)
        else:
            raise InputError(f"{target!r} is neither a folder nor a topic ({', '.join(TOPICS)})")
    click.echo(json.dumps([asdict(x) for x in outcomes], indent=2) if as_json else table(outcomes))
    if not all(outcome.passed for outcome in outcomes):
        raise SystemExit(1)


def table(outcomes: Sequence[Outcome]) -> str:
    """One line a check, with a column for each back end."""
    rows = [["digits of agreement", *codegen.BACKENDS, "", ""]]
    rows.append(["required", *(str(REQUIRED[backend]) for backend in codegen.BACKENDS), "", ""])
    for (module, function, case), group in groupby(outcomes, lambda x: (x.module, x.function, x.case)):
        by_backend = {outcome.backend: outcome for outcome in group}
        cells = [_cell(by_backend.get(backend)) for backend in codegen.BACKENDS]
        shown = next((x for x in by_backend.values() if not x.passed), list(by_backend.values())[-1])
        slopes = "slopes by order " + " ".join(f"{s:.2f}" for s in shown.slopes) if shown.slopes else ""
        notes = "; ".join(filter(None, [case, slopes, shown.problem]))
        rows.append([f"{module}.{function}", *cells, "ok" if shown.passed else "FAILED", notes])
    width = max(len(row[0]) for row in rows)
    lines = [
        f"{name:<{width}}  {' '.join(f'{cell:>6}' for cell in cells)}  {verdict:<6} {notes}".rstrip()
        for name, *cells, verdict, notes in rows
    ]
    failed = sum(not outcome.passed for outcome in outcomes)
    return "\n".join([*lines, f"{len(outcomes) - failed} of {len(outcomes)} checks hold."])


def _cell(outcome: Outcome | None) -> str:
    if outcome is None:
        return ""
    return f"{outcome.digits:.1f}" if outcome.digits is not None else "ok" if outcome.passed else "fails"
