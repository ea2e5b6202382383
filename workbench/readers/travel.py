"""A travel network from a table of flows and a table of populations."""

import os
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from scipy import sparse

from epiderive.errors import InputError, InputWarning
from epiderive.inputs import as_number
from epiderive.network import Network
from epiderive.readers.tables import Table, is_number, read_table

_HEADER_WORDS = {
    "origin": {"origin", "ori", "orig", "from", "source", "src", "home"},
    "destination": {"destination", "dest", "dst", "to", "target", "work"},
    "flow": {"flow", "flows", "amount", "count", "weight", "trips", "people", "mobility"},
    "population": {"population", "populations", "pop", "inhabitants", "residents"},
}


@dataclass(frozen=True)
class _Flows:
    """Each flow's ends and size, and the table row that it came from."""

    entries: list[tuple[str, str, float, int]]
    labelled: bool = True


def read_network(
    flows_path: str | os.PathLike[str],
    populations_path: str | os.PathLike[str],
    per: float = 1,
    balance: str = "mean",
) -> Network:
    """Read flows, as an edge list or a matrix whose rows are origins, and populations.

    The flows are counts over `per` units of time. Nodes follow the order of the populations file.
    """
    if as_number("per", per) == 0:
        raise InputError("per must be more than 0")
    table, people = read_table(flows_path), read_table(populations_path)
    flows = _matrix(table) or _edge_list(table)
    size_column = _population_column(people)
    sizes = [people.count(row, size_column, "population") for row in range(1, len(people.rows))]
    if 0 in sizes:
        raise people.error(sizes.index(0) + 1, "the population is 0")
    used = {end for entry in flows.entries for end in entry[:2]} if flows.labelled else set()
    names = _names(people, size_column, used)
    if not flows.labelled and len(table.rows) != len(names):
        raise InputError(
            f"{table.path} has {len(table.rows)} rows, but {people.path} has {len(names)} nodes"
        )
    positions = {name if flows.labelled else str(at): at for at, name in enumerate(names)}
    for origin, destination, _, row in flows.entries:
        for end in (origin, destination):
            if end not in positions:
                raise table.error(row, f"node {end!r} is not in {people.path}")
    origins = [positions[entry[0]] for entry in flows.entries]
    destinations = [positions[entry[1]] for entry in flows.entries]
    if repeats := len(origins) - len(set(zip(origins, destinations, strict=True))):
        warnings.warn(
            f"{table.path}: {repeats} rows repeat a pair of nodes, and are added up. If they span "
            f"several units of time, set per to their number (it is {per})",
            InputWarning,
            stacklevel=2,
        )
    counts = [entry[2] for entry in flows.entries]
    matrix = sparse.csr_array((counts, (origins, destinations)), (len(names),) * 2, dtype=float)
    return Network(sizes, matrix / float(per), names, balance)


def _matrix(table: Table) -> _Flows | None:
    """The flows, if the table is a square of numbers or has the same labels along both edges."""
    rows = table.rows
    if len(rows) != len(rows[0]):
        return None
    labelled = sorted(rows[0][1:]) == sorted(table.column(0)) and not is_number(rows[0][0])
    if not labelled and not is_number(rows[0][0]):
        return None
    span = range(labelled, len(rows))
    origins = [row[0] if labelled else str(at) for at, row in enumerate(rows)]
    destinations = rows[0] if labelled else origins
    entries = [
        (origins[r], destinations[c], table.count(r, c, "flow"), r) for r in span for c in span
    ]
    return _Flows(entries, labelled)


def _edge_list(table: Table) -> _Flows:
    origin = _only(table, "origin", _named(table, "origin"))
    destination = _only(table, "destination", _named(table, "destination"))
    others = [column for column in range(len(table.rows[0])) if column not in (origin, destination)]
    flow = _only(table, "flow", _named(table, "flow", others) or _numeric(table, others))
    return _Flows(
        [
            (row[origin], row[destination], table.count(at, flow, "flow"), at)
            for at, row in enumerate(table.rows)
            if at
        ]
    )


def _population_column(people: Table) -> int:
    columns = range(len(people.rows[0]))
    column = _only(people, "population", _named(people, "population") or _numeric(people, columns))
    if is_number(people.rows[0][column]):
        raise people.error(0, "the first row must be a header, such as: name,population")
    return column


def _named(table: Table, role: str, among: Iterable[int] | None = None) -> list[int]:
    header = table.rows[0]
    return [
        column
        for column in (range(len(header)) if among is None else among)
        if _HEADER_WORDS[role] & set(re.findall(r"[a-z]+", header[column].casefold()))
    ]


def _numeric(table: Table, among: Iterable[int]) -> list[int]:
    return [column for column in among if any(map(is_number, table.column(column)))]


def _only(table: Table, role: str, columns: Sequence[int]) -> int:
    if len(columns) != 1:
        shown = ", ".join(repr(table.rows[0][c]) for c in columns or range(len(table.rows[0]))[:12])
        raise table.error(
            0, f"cannot tell which of the columns {shown} is the {role}; head it {role!r}"
        )
    return columns[0]


def _names(people: Table, size_column: int, used: set[str]) -> list[str]:
    """The column that matches the flows best."""
    columns = [column for column in range(len(people.rows[0])) if column != size_column]
    if not columns:
        return [str(at) for at in range(len(people.rows) - 1)]
    matches = {column: len(used.intersection(people.column(column))) for column in columns}
    best = [column for column in columns if matches[column] == max(matches.values())]
    names = people.column(best[0])
    if used and matches[best[0]] == len(used) and any(people.column(c) != names for c in best):
        shown = ", ".join(repr(people.rows[0][column]) for column in best)
        raise people.error(0, f"each of the columns {shown} matches the flows; keep one of them")
    seen: set[str] = set()
    for row, name in enumerate(names, start=1):
        if name in seen or not name:
            raise people.error(
                row, f"node {name!r} is listed twice" if name else "the node has no name"
            )
        seen.add(name)
    return names
