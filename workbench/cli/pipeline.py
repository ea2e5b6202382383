"""The `derive` and `generate` commands."""

from importlib import import_module
from pathlib import Path
from typing import Any

import click

from epiderive import codegen, generated
from epiderive.cli.models import load_model, model_option
from epiderive.cli.options import FILE, FOLDER, unused
from epiderive.core import InputError
from epiderive.core.output import replacing
from epiderive.derive import TOPICS, derivation
from epiderive.derive.models.functions import USUAL_ORDER
from epiderive.models import Model

SHIPPED = Path(generated.__file__).parent
_ENDINGS = {".tex": "latex", ".json": "json"}

_order = click.option(
    "--order", type=click.IntRange(0), help="The highest order; each topic has a default."
)
_small = click.option(
    "--small", metavar="NAME", help="With --model: take the series in this parameter."
)


def _own_model(topic: str | None, path: Path) -> Model:
    if topic is not None:
        raise InputError("give a topic or --model, not both")
    return load_model(path)


@click.command()
@click.argument("topic", type=click.Choice(TOPICS), required=False)
@model_option
@_order
@_small
@click.option("--format", "style", type=click.Choice(["text", "latex", "json"]))
@click.option("--standalone", is_flag=True, help="A whole LaTeX document, not a fragment.")
@click.option("--out", type=FILE, help="A file to write. Its ending may set the format.")
def derive(topic: str | None, model: Path | None, order: int | None, **given: Any) -> None:
    """Derive the formulas of a topic or of your own model, and print each with its basis."""
    ending = out.suffix.lower() if (out := given["out"]) else ""
    styles = {given["style"], _ENDINGS.get(ending), "latex" * given["standalone"]} - {None, ""}
    if ending == ".pdf" or len(styles) > 1:
        raise InputError("choose one format: --standalone and .tex are LaTeX, and no PDF is made")
    style = str(styles.pop()) if styles else "text"
    if model is not None:
        last = USUAL_ORDER if order is None else order
        steps = _own_model(topic, model).derivation(last, given["small"])
        if not any(step.name == "every_order" and step.where for step in steps):
            unused("on this model: only a logistic one has closed forms of higher orders", "order")
    elif topic is None:
        raise InputError(f"give a topic ({', '.join(TOPICS)}), or a file with --model")
    else:
        unused("without --model", "small")
        steps = derivation(topic, order)
    text = steps.latex(given["standalone"]) if style == "latex" else getattr(steps, style)()
    if out is None:
        return click.echo(text)
    with replacing(out) as draft:
        draft.write_text(text + "\n", encoding="utf-8")


def rendered(topic: str, order: int | None = None) -> dict[str, str]:
    """The names and texts of a topic's generated files."""
    modules = import_module(f"epiderive.derive.{topic}").modules
    return codegen.render(modules() if order is None else modules(order))


def write(texts: dict[str, str], folder: Path) -> None:
    try:
        codegen.write_files(texts, folder)
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror}; choose a folder with --out"
        ) from None


@click.command()
@click.argument("topic", type=click.Choice(TOPICS), required=False)
@model_option
@_order
@_small
@click.option("--out", type=FOLDER, help="The folder to write to.  [default: the package's own]")
@click.option("--check", is_flag=True, help="Write nothing, and exit with 1 if a file is stale.")
def generate(
    topic: str | None,
    model: Path | None,
    order: int | None,
    small: str | None,
    out: Path | None,
    check: bool,
) -> None:
    """Write modules for NumPy, Numba and mpmath: your own model's, a topic's, or all topics'."""
    folder = out or SHIPPED
    texts: dict[str, str] = {}
    if model is not None:
        if out is None:
            raise InputError("--model needs a folder, given with --out")
        texts = _own_model(topic, model).code(USUAL_ORDER if order is None else order, small)
    elif order is not None and (topic is None or out is None):
        raise InputError("--order needs a topic, and a folder given with --out")
    else:
        unused("without --model", "small")
        if topic != "metapop":
            unused(f"on {topic}, whose modules serve every order", "order")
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
