"""A table of flows, joined to a table of populations."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from epiderive.core.arguments import Floats
from epiderive.core.errors import InputError, notice
from epiderive.core.names import Names, loose
from epiderive.core.tables import headers, matrices
from epiderive.core.tables.headers import Columns
from epiderive.core.tables.numbers import evident_decimal, is_number
from epiderive.core.tables.sheets import Sheet, Table

_ENDS = ("origin", "destination")

_UNNAMED: tuple[list[str], ...] = ([], ["unnamed"])

_Nodes = NDArray[np.intp]
_Edges = tuple[_Nodes, _Nodes, Floats]


def joined(
    flows: Sheet, populations: Sheet, given: Columns, per: float = 1
) -> tuple[Floats, Any, list[str]]:
    """The populations, the sparse matrix of flows and the names that two sheets describe."""
    if flows.delimiter == populations.delimiter:
        flows.decimal_hint = evident_decimal(populations.cells[:5000])
    people = _People(populations, given.only("id", "population"))
    id_column, (origins, destinations, counts) = _edges(
        flows, people, given.only(*_ENDS, "flow"), per
    )
    names, sizes = people.checked(id_column)
    if flows.directed is False:
        origins, destinations = np.r_[origins, destinations], np.r_[destinations, origins]
        counts = np.r_[counts, counts]
    matrix = sparse.csr_array((counts, (origins, destinations)), (len(names),) * 2)
    matrix.data /= per
    people.check_idle(names, sizes, np.bincount(np.r_[origins, destinations], None, len(names)))
    return sizes, matrix, names


class _People:
    """The table of populations, whose id column is not known until the flows are."""

    def __init__(self, sheet: Sheet, given: Columns) -> None:
        self.table = table = _population_table(sheet, given)
        self._sizes = given.find(table, "population") or headers.named_counts(
            table, table.columns, headers.POPULATION, headers.SIZE
        )
        others = [at for at in table.columns if at not in self._sizes and len(table.columns) > 1]
        # The row numbers that pandas and R write could match numeric ids by chance.
        if table.header and any(headers.has(table.header[at], headers.ID) for at in others):
            others = [at for at in others if headers.words(table.header[at])[:1] not in _UNNAMED]
        # Among equal matches the header decides, so that the order of the columns does not.
        self.id_columns: Sequence[int | None] = (
            given.find(table, "id") or sorted(others, key=self._rank) or [None]
        )
        self._finders: dict[int | None, Names] = {}

    def _rank(self, column: int) -> tuple[bool, bool, bool, bool, str]:
        title = self.table.header[column] if self.table.header else ""
        cells = self.table.column(column)
        return (
            2 * len(set(cells)) <= len(cells),
            not headers.has(title, headers.ID),
            not headers.has(title, headers.NAME),
            self.table.is_numeric(column),
            title.casefold(),
        )

    def ids(self, column: int | None) -> list[str]:
        if column is None:
            return list(map(str, range(len(self.table))))
        return self.table.column(column)

    @cached_property
    def known(self) -> set[str]:
        return {loose(name) for column in self.id_columns for name in self.ids(column)} - {""}

    def finder(self, column: int | None) -> Names:
        if column not in self._finders:
            self._finders[column] = Names.of(self.ids(column))
        return self._finders[column]

    def share(self, labels: Collection[str], column: int | None) -> float:
        """How many of these labels name a node."""
        find = self.finder(column).find
        return sum(find(label) >= 0 for label in labels) / len(labels)

    def nodes(self, labels: list[str], column: int | None, table: Table, top: bool) -> _Nodes:
        """The nodes that a column of another table names, or its header if `top`."""
        finder = self.finder(column)
        position = {label: finder.find(label) for label in set(labels)}
        nodes = np.fromiter(map(position.__getitem__, labels), np.intp, len(labels))
        if unknown := sum(at < 0 for at in position.values()):
            self.checked_names(column)
            at, elsewhere = (
                int(nodes.argmin()),
                len(self.id_columns) > 1 and 2 * unknown > len(position),
            )
            where = "" if column is None else f"column {self.table.titles([column])} of "
            raise table.error(
                None if top else at,
                f"node {labels[at]!r} is not in {where}{self.table.sheet.name}; "
                + finder.hint(labels[at])
                + f" ({unknown} ids are unknown)" * (unknown > 1)
                + f". Another id column is chosen with {headers.option('id')}" * elsewhere,
            )
        return nodes

    def checked_names(self, column: int | None) -> list[str]:
        names = self.ids(None) if column is None else self.table.ids(column, "id")
        if len(set(names)) < len(names):
            first: dict[str, int] = {}
            for row, name in enumerate(names):
                if first.setdefault(name, row) != row:
                    earlier = f"{self.table.sheet.unit} {self.table.lines[first[name]]}"
                    raise self.table.error(row, f"node {name!r} is listed twice, also at {earlier}")
        return names

    def checked(self, id_column: int | None) -> tuple[list[str], Floats]:
        table, names = self.table, self.checked_names(id_column)
        others = [at for at in table.columns if at != id_column]
        column = headers.count_column(table, others, self._sizes, "population")
        sizes = table.counts([column], "population")
        if not sizes.all():
            row = int(sizes.argmin())
            raise table.error(
                row,
                f"the population of node {names[row]!r} is {table.cells[row, column]!r}; "
                "it must be more than 0",
            )
        if table.header is None and id_column is not None:
            notice(
                f"{table.sheet.name} has no header, so its first row is read as node "
                f"{names[0]!r} with {sizes[0]:g} people. A header such as id,population settles it"
            )
        return names, sizes

    def check_idle(self, names: list[str], sizes: Floats, flows: NDArray[np.intp]) -> None:
        """A row of totals would pass for a large node without flows."""
        row = int(sizes.argmax())
        totalled = len(names) > 2 and np.isclose(2 * sizes[row], sizes.sum(), rtol=1e-9)
        if not flows[row] and (totalled or names[row].casefold() in ("total", "sum", "all")):
            notice(
                f"{self.table.sheet.place(self.table.lines[row])}: {names[row]!r} is read as a "
                "node without flows. If it is a total, remove the row"
            )


def _population_table(sheet: Sheet, given: Columns) -> Table:
    def fits(row: list[str]) -> bool:
        if any(map(is_number, row)):  # a year, unless this is a place that is called "City"
            years = all(len(cell) == 4 and "19" < cell < "21" for cell in filter(is_number, row))
            return years and any(cell.casefold() in headers.ID | headers.NAME for cell in row)
        return any(headers.has(cell, headers.POPULATION) or headers.is_known(cell) for cell in row)

    at = headers.find_header(sheet, fits, given)
    if at is None:
        at = sheet.first_full()
        if any(map(is_number, sheet.row(at))):
            return sheet.table(at, False)
    return headers.headed_table(sheet, at)


def _edges(sheet: Sheet, people: _People, given: Columns, per: float) -> tuple[int | None, _Edges]:
    """The id column of the populations, and the flows between their rows."""
    start, size = matrices.unlabelled(sheet), len(people.table)
    if matrix := matrices.labelled(sheet, people.known, size, given, _ENDS):
        if len(sheet) - size == start and set(sheet.diagonal(start)) <= set(matrices.BLANKS):
            raise InputError(
                f"the first row of {sheet.name} could be labels or flows; write 0 on the diagonal"
            )
        return _labelled_matrix(matrix, people)
    if start is not None and not _lists_edges(sheet, start, people):
        if len(sheet) - start != size:
            raise InputError(
                f"{sheet.name} is a matrix of {len(sheet) - start} rows without labels, but "
                f"{people.table.sheet.name} has {size} nodes"
            )
        everyone = np.arange(size)
        edges = matrices.bare_matrix(sheet, start).entries(everyone, everyone, "flow")
        return people.id_columns[0], edges
    return _edge_list(_edge_table(sheet, people, given), people, given, per)


def _lists_edges(sheet: Sheet, start: int, people: _People) -> bool:
    """Three rows of three numbers may be three edges."""
    rows = [sheet.row(at) for at in range(start, min(len(sheet), start + 4))]
    if len(rows) != 3 or any(len(row) != 3 for row in rows):
        return False
    if len(people.table) == 3 and all(
        loose(cell) in ("0", *matrices.BLANKS) for cell in sheet.diagonal(start)
    ):
        return False
    listing = all(loose(cell) in people.known for row in rows for cell in row[:2])
    if listing and len(people.table) == 3:
        raise InputError(
            f"{sheet.name} could be a matrix or three edges; give it the header "
            "origin,destination,flow, or label its rows and columns"
        )
    return listing


def _labelled_matrix(matrix: matrices.Matrix, people: _People) -> tuple[int | None, _Edges]:
    down, across = matrix.row_labels or [], matrix.column_labels or []
    shares = {column: people.share({*down, *across}, column) for column in people.id_columns}
    best = [column for column, share in shares.items() if share == max(shares.values())]
    columns = people.nodes(across, best[0], matrix.table, top=True)
    rows = people.nodes(down, best[0], matrix.table, top=False)
    for other in best[1:]:
        if (people.nodes(across, other, matrix.table, top=True) != columns).any():
            raise headers.undecided(people.table, [at for at in best if at is not None], "id")
    edges = matrix.entries(rows, columns, "flow")
    if not matrix.rows_labelled and (np.diff(columns) < 0).any():
        notice(
            f"{matrix.table.sheet.name}: the rows have no labels, and are taken to be in the "
            "order of the columns, not in that of the populations"
        )
    if lone := set(rows.tolist()) ^ set(columns.tolist()):
        notice(
            f"{matrix.table.sheet.name}: node {people.ids(best[0])[min(lone)]!r} has a row or a "
            f"column but not both ({len(lone)} such in all); the missing flows are taken as 0"
        )
    return best[0], edges


def _edge_table(sheet: Sheet, people: _People, given: Columns) -> Table:
    def names_nodes(row: list[str]) -> bool:
        return sum(loose(cell) in people.known for cell in row) >= 2

    def fits(row: list[str]) -> bool:
        return all(headers.end_columns(row)) and not (names_nodes(row) and any(map(is_number, row)))

    at = headers.find_header(sheet, fits, given)
    if at is None:
        at = sheet.first_full()
        if names_nodes(sheet.row(at)) or any(map(is_number, sheet.row(at))):
            return sheet.table(at, False)
    return headers.headed_table(sheet, at)


@dataclass(frozen=True)
class _Match:
    origin: int
    destination: int
    id: int | None


def _edge_list(
    table: Table, people: _People, given: Columns, per: float
) -> tuple[int | None, _Edges]:
    def ends(match: _Match) -> list[_Nodes]:
        return [
            people.nodes(table.ids(column, role), match.id, table, top=False)
            for column, role in zip((match.origin, match.destination), _ENDS, strict=True)
        ]

    flow = given.find(table, "flow")
    best, *rivals = _matches(table, people, given, flow)
    origins, destinations = ends(best)
    for rival in rivals:
        if not np.array_equal(ends(rival), [origins, destinations]):
            if (rival.origin, rival.destination) == (best.origin, best.destination):
                raise headers.undecided(people.table, [best.id or 0, rival.id or 0], "id")
            columns = {best.origin, best.destination, rival.origin, rival.destination}
            raise headers.undecided(table, sorted(columns), *_ENDS)
    taken = {end for match in (best, *rivals) for end in (match.origin, match.destination)}
    others = [at for at in table.columns if at not in taken]
    named = flow or headers.named_counts(table, others, headers.FLOW)
    counts = table.counts([headers.count_column(table, others, named, "flow")], "flow")
    pairs = np.sort(origins * len(people.table) + destinations)
    if repeats := np.count_nonzero(pairs[1:] == pairs[:-1]):
        most = np.unique(pairs, return_counts=True)[1].max()
        notice(
            f"{table.sheet.name}: {repeats:,} rows repeat a pair of nodes, and are added up; a "
            f"pair comes up to {most} times. If they span several units of time, set per (--per) "
            f"to their number; it is {per:g}"
        )
    return best.id, (origins, destinations, counts)


def _matches(table: Table, people: _People, given: Columns, flow: list[int]) -> list[_Match]:
    """The choices of columns under which most ids of the flows are found."""
    origins, destinations = headers.end_columns(table.header or [])
    origins = given.find(table, "origin") or origins
    destinations = given.find(table, "destination") or destinations
    named = bool(origins and destinations)
    free = [at for at in table.columns if at not in flow]
    # With one choice there is nothing to weigh; otherwise each column is read once.
    if len(origins) == len(destinations) == len(people.id_columns) == 1 and origins != destinations:
        return [_Match(origins[0], destinations[0], people.id_columns[0])]
    shares = {
        (at, column): people.share(labels, column)
        for at in ({*origins, *destinations} if named else free[:50])
        for labels in [set(table.column(at))]
        for column in people.id_columns
    }
    if not named:
        origins, destinations = _unnamed_ends(table, shares, origins, destinations)
    scores = {
        _Match(o, d, column): shares[o, column] + shares[d, column]
        for column, o, d in product(people.id_columns, origins, destinations)
        if o != d
    }
    if not scores:
        raise headers.undecided(table, table.columns, *_ENDS)
    return [match for match, score in scores.items() if score == max(scores.values())]


def _unnamed_ends(
    table: Table,
    shares: Mapping[tuple[int, int | None], float],
    origins: list[int],
    destinations: list[int],
) -> tuple[list[int], list[int]]:
    """Where the headers do not say, the ends are the two columns that hold ids."""
    holding = sorted({at for (at, _), share in shares.items() if share >= 0.5})
    if table.header is None and len(table.columns) == 3 and len(holding) != 2:
        holding = [0, 1]
    if len(holding) != 2:
        raise headers.undecided(table, holding if len(holding) > 2 else (), *_ENDS)
    if holding[1] in origins or holding[0] in destinations:
        holding.reverse()
    if holding[0] not in origins and holding[1] not in destinations:
        notice(
            f"{table.sheet.name}: no header says which way the flows go, so column "
            f"{table.titles(holding[:1])} is taken for the origin and {table.titles(holding[1:])} "
            f"for the destination. If that is wrong, choose with {headers.option(*_ENDS)}"
        )
    return holding[:1], holding[1:]
