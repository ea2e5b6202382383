"""Options and output that several commands share."""

import os
import re
import sys
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial, update_wrapper
from pathlib import Path
from typing import Any, TextIO, TypeVar

import click
import numpy as np

from epiderive import plots
from epiderive.core import Floats, InputError, notice
from epiderive.core.arguments import as_number
from epiderive.core.output import replacing, write_table
from epiderive.network import BALANCES, Network
from epiderive.plots.figures import picture_format
from epiderive.readers import read_contacts, read_network

_Command = TypeVar("_Command", bound=Callable[..., Any])

FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)
Output = tuple[Sequence[Hashable], Sequence[Any], Callable[..., Any]]
_READING = "per", "decimal", "encoding"
GRAPH_READING = *_READING, "directed", "sheet", "columns", "unweighted"
_LETTERS = {"beta": "β", "gamma": "γ", "mu": "μ", "d_s": "D_S", "d_i": "D_I", "period": "period"}
_TYPED = click.core.ParameterSource.COMMANDLINE
_BINARY = (
    r"\.(xls.?|ods|parquet|feather|np[yz]|mat|nc|h(df)?5|p(ic)?kle?|rds|gz|bz2|xz|zip|png|pdf)"
)


def together(*options: Callable[[Any], Any]) -> Callable[[_Command], _Command]:
    def decorate(command: _Command) -> _Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


_reading_options = together(
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="ROLE=HEADER",
        help="The column that has a role, where a file leaves it open; repeatable.",
    ),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, if unclear."),
    click.option("--encoding", help="The code page of text that is not Unicode, such as cp1250."),
)
network_options = together(
    click.option(
        "--flows", type=FILE, required=True, help="An edge list, or a matrix with origins as rows."
    ),
    click.option(
        "--populations", type=FILE, required=True, help="A table of nodes and their people."
    ),
    click.option("--per", default=1.0, help="Units of time that the flows span."),
    click.option(
        "--balance",
        type=click.Choice(BALANCES),
        default="mean",
        help="For unequal flows: average them, add return trips, or let populations drift.",
    ),
    _reading_options,
    click.option("--flows-sheet", help="The workbook's sheet of flows."),
    click.option("--populations-sheet", help="The workbook's sheet of populations."),
)
# --graph is not required here, as a command may offer another source; `load_graph` asks for it.
graph_options = together(
    click.option("--graph", type=FILE, help="Contacts: an edge list, a matrix or GraphML."),
    click.option(
        "--directed/--undirected",
        default=None,
        help="Whether an edge lets only its source infect.  [default: as the file says, or not]",
    ),
    click.option("--unweighted", is_flag=True, help="Count each pair in contact as 1."),
    click.option("--per", default=1.0, help="Divide the weights by this."),
    _reading_options,
    click.option("--sheet", help="The workbook's sheet of contacts."),
)
time_options = together(
    click.option("--until", type=float, required=True, help="The last time."),
    click.option("--points", type=click.IntRange(2, 10**7), default=201, help="Output times."),
)
output_options = together(
    click.option("--out", type=FILE, help="Write the CSV table here, not to standard output."),
    click.option("--plot", type=FILE, help="Draw a plot: .png, .pdf or .svg."),
)


def tabled(subject: str = "SIS") -> Callable[[Callable[..., Output]], Callable[..., None]]:
    """Give --out and --plot to a command that returns a header, columns and a way to draw."""

    def run(command: Any, out: Path | None, plot: Path | None, **given: Any) -> None:
        check_outputs(given, out, plot)
        header, columns, draw = command(**given)
        emit_table(out, header, columns)
        if plot:
            rates = [f"{y} = {given[x]:g}" for x, y in _LETTERS.items() if given.get(x) is not None]
            title = ", ".join(
                [
                    Path(given.get("model") or "").stem or subject,
                    *rates * (not (given.get("parameter") or given.get("schedule"))),
                ]
            )
            plots.save(draw(title=title), plot)

    return lambda command: output_options(update_wrapper(partial(run, command), command))


def check_outputs(given: Mapping[str, Any], out: Path | None, plot: Path | None) -> None:
    if out and re.fullmatch(_BINARY, out.suffix.lower()):
        raise InputError(
            f"--out writes CSV, which is not what a {out.suffix} file holds; end its name in .csv. "
            "In Python, a result's to_pandas() leads to other formats"
        )
    if out and out.suffix.lower() in (".tsv", ".json", ".xml", ".html", ".tex", ".svg"):
        notice(f"{out} will hold CSV, whatever its ending says")
    if plot:
        picture_format(plot)
    protect([path for path in given.values() if isinstance(path, Path)], [out, plot])


def is_typed(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) is _TYPED


def unused(reason: str, *names: str) -> None:
    """Warn of those of these options that the user gave. To refuse would break scripts."""
    for option in click.get_current_context().command.params:
        if option.name in names and is_typed(option.name):
            notice(f"{'/'.join(option.opts + option.secondary_opts)} has no effect {reason}")


def output_times(until: float, points: int) -> Floats:
    return np.linspace(0, as_number("--until", until), points)


def assignments(option: str, items: Iterable[str]) -> dict[str, float]:
    """NAME=NUMBER items as a mapping."""
    values: dict[str, float] = {}
    for item in items:
        name, equals, number = (part.strip() for part in item.rpartition("="))
        if not equals:
            raise InputError(f"{option} takes NAME=NUMBER, not {item!r}")
        if name in values:
            raise InputError(f"{option} names {name!r} twice")
        values[name] = as_number(f"{option} {name}", number)
    return values


def protect(inputs: Iterable[Path | None], outputs: Iterable[Path | None]) -> None:
    """Refuse, before any work, outputs that would replace an input or each other."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(f"{path} is already an input or an output; choose another name")
        if not path.resolve().parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
        if not os.access(path if path.exists() else path.resolve().parent, os.W_OK):
            raise InputError(f"cannot write {path}: permission denied")
        taken.add(path.resolve())


def _columns(items: Iterable[str]) -> dict[str, str | int]:
    columns: dict[str, str | int] = {}
    for item in items:
        role, equals, header = item.partition("=")
        if not equals or role in columns:
            raise InputError(f"--column takes ROLE=HEADER, once for each role, not {item!r}")
        columns[role] = header
    return columns


def load_network(source: dict[str, Any]) -> Network:
    """The network that the values of `network_options` describe."""
    options = {x: source[x] for x in (*_READING, "balance", "flows_sheet", "populations_sheet")}
    paths = source["flows"], source["populations"]
    return read_network(*paths, columns=_columns(source["columns"]), **options)


def load_graph(source: dict[str, Any]) -> Any:
    """The NetworkX graph that the values of `graph_options` describe. Its nodes are text."""
    if source["graph"] is None:
        raise InputError("give the contacts with --graph FILE")
    options = {key: source[key] for key in (*_READING, "directed", "sheet")}
    graph = read_contacts(source["graph"], columns=_columns(source["columns"]), **options)
    if source["unweighted"]:
        unused("with --unweighted", "per")
        for *_, data in graph.edges(data=True):
            data["weight"] = 1.0
    return graph


def emit_table(out: Path | None, header: Iterable[Hashable], columns: Sequence[Floats]) -> None:
    with opened(out) as stream:
        write_table(stream, header, columns)


@contextmanager
def opened(out: Path | None) -> Iterator[TextIO]:
    """A draft of the file, or else standard output."""
    if out is None:
        yield sys.stdout
        return
    with replacing(out) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        yield stream
