"""What the headers of columns say about their roles."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

from epiderive.core.errors import InputError, notice
from epiderive.core.names import listed
from epiderive.core.tables.numbers import is_number
from epiderive.core.tables.sheets import Sheet, Table


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


ORIGIN = _set("origin origins ori orig from source src home residence origen origine von ego")
DESTINATION = _set(
    "destination destinations dest dst to target tgt work workplace destino nach alter"
)
FLOW = _set(
    "flow flows flux amount count counts weight trips people persons mobility passengers seats "
    "commuters travellers travelers workers migrants volume value n"
)
WEIGHT = _set("weight weights w count counts contacts duration strength value n")
POPULATION = _set(
    "population populations pop inhabitants residents einwohner población poblacion popestimate"
)
SIZE = _set("total estimate people persons size count value n")
ID = _set("id ids code fips geoid key node subpop")
NAME = _set("name names label city county region state place location district country town")
TIME = _set("t time timestamp date datetime day week month year hour step")
# A column with one of these words is no count of people, whatever else its header says.
_NO_COUNT = ID | _set(
    "moe error density share percent pct rank growth lat latitude lon lng longitude km km2 "
    "distance unnamed"
)
_NO_COUNT_ALONE = TIME | _set("area x y index")
_SCALED = _set("thousand thousands 000 million millions rate fraction probability proportion")
_PERSON = _set("node person id vertex agent participant user individual")

EDGE_PARTS = _set("flow flows edges links trips mobility commuting travel od matrix contacts")
NODE_PARTS = POPULATION | _set("nodes places cities regions")

_KNOWN = ORIGIN | DESTINATION | FLOW | WEIGHT | POPULATION | SIZE | ID | NAME | TIME | _PERSON


def words(title: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title[:200])
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def is_known(title: str) -> bool:
    """Whether a cell is made of nothing but words that headers use."""
    return bool(found := words(title)) and set(found) <= _KNOWN | {"i", "j"}


def has(title: str, vocabulary: Collection[str]) -> bool:
    return any(word in vocabulary for word in words(title))


def end_columns(header: Sequence[str]) -> tuple[list[int], list[int]]:
    """The columns whose headers speak of an origin, and those that speak of a destination."""
    origins = [at for at, t in enumerate(header) if has(t, ORIGIN) and not has(t, DESTINATION)]
    ends = [at for at, t in enumerate(header) if has(t, DESTINATION) and not has(t, ORIGIN)]
    position = {"".join(words(title)): at for at, title in enumerate(header)}
    for title, at in position.items():
        # OFIPS and DFIPS, geoid_o and geoid_d, i and j, node1 and node2.
        twins = [f"d{title[1:]}"] if title.startswith("o") else []
        twins += {"i": ["j"], "u": ["v"]}.get(title, [])
        stem, last = title[:-1], title[-1:]
        if stem in _PERSON or (words(header[at])[-1:] == [last] and last in "oi"):
            twins.append(stem + {"o": "d", "i": "j", "1": "2", "a": "b"}.get(last, "?"))
        for twin in twins:
            if twin in position and at not in origins:
                origins.append(at)
                ends.append(position[twin])
    return origins, ends


def find_header(sheet: Sheet, fits: Callable[[list[str]], bool], given: "Columns") -> int | None:
    """The row that reads most like the header, of those that `fits` or the user's columns name."""
    if sheet.headed:
        return 0

    def above_data(at: int) -> bool:
        return at + 1 < len(sheet) and any(map(is_number, sheet.row(at + 1)))

    scores = {
        at: (sheet.is_full(row), given.count_in(row), sum(map(is_known, row)), above_data(at), -at)
        for at, row in enumerate(sheet.head)
        if given.count_in(row) or fits(row)
    }
    if not scores:
        return None
    best = max(scores, key=lambda at: scores[at])
    # A row of the wrong width counts only right above the data; further up it is a title.
    return best if scores[best][0] or best + 1 == sheet.first_full() else None


def headed_table(sheet: Sheet, at: int) -> Table:
    """The table under a header, which R writes without a cell for its row numbers."""
    below = [sheet.row(row) for row in range(at + 1, min(at + 4, len(sheet)))]
    numbered = all(
        len(row) == len(sheet.row(at)) + 1 and row[0] == str(number)
        for number, row in enumerate(below, start=1)
    )
    return sheet.table(at, True, row_names=numbered and bool(below) and sheet.delimiter != ",")


class Columns:
    """The user's choice of columns by role: a header, or a number counted from 1."""

    def __init__(self, given: Mapping[str, Any] | None, roles: Sequence[str]) -> None:
        if not isinstance(given or {}, Mapping) or set(given or {}) - set(roles):
            raise InputError(f"columns (--column) takes the roles {listed(roles)}, not {given!r}")
        self._given = {role: str(title).strip() for role, title in (given or {}).items()}

    def only(self, *roles: str) -> "Columns":
        return Columns({role: self._given[role] for role in roles if role in self._given}, roles)

    def __contains__(self, role: str) -> bool:
        return role in self._given

    def names(self, role: str, title: str) -> bool:
        return role in self and self._given[role].casefold().split() == title.casefold().split()

    def count_in(self, row: Sequence[str]) -> int:
        named = [role for role, title in self._given.items() if not is_number(title)]
        return sum(self.names(role, cell) for role in named for cell in row)

    def find(self, table: Table, role: str) -> list[int]:
        """The chosen column, or none if the user has not chosen."""
        if role not in self:
            return []
        title = self._given[role]
        found = [at for at, cell in enumerate(table.header or ()) if self.names(role, cell)]
        if not found and title.isdecimal() and int(title) - 1 in table.columns:
            found = [int(title) - 1]
        if len(found) != 1:
            raise table.error(
                None,
                f"{len(found) or 'no'} columns are headed {title!r}; choose the {role} from "
                f"{table.titles(table.columns)}, by its header or its number",
            )
        return found


def option(*roles: str) -> str:
    """How to choose columns, in Python and on the command line."""
    python = ", ".join(f"{role!r}: NAME" for role in roles)
    return f"columns={{{python}}} ({' '.join(f'--column {role}=NAME' for role in roles)})"


def undecided(table: Table, columns: Iterable[int], *roles: str) -> InputError:
    return table.error(
        None,
        f"cannot tell which of the columns {table.titles(list(columns) or table.columns)} is the "
        f"{' and which the '.join(roles)}; choose with {option(*roles)}",
    )


def may_count(title: str) -> bool:
    found = set(words(title))
    return not (found & _NO_COUNT or found <= _NO_COUNT_ALONE)


def named_counts(
    table: Table, among: Iterable[int], vocabulary: frozenset[str], weaker: Collection[str] = ()
) -> list[int]:
    """The columns that their headers mark as this kind of count; a bare word beats a phrase."""
    titles = {at: table.header[at] for at in among} if table.header else {}
    phrases = [
        at
        for at, title in titles.items()
        if may_count(title) and (has(title, vocabulary - {"n"}) or title.casefold() in weaker)
    ]
    bare = [at for at, title in titles.items() if title.casefold() in vocabulary]
    found = bare or phrases
    return [at for at in found if table.is_numeric(at)] or found


def count_column(table: Table, among: Sequence[int], named: list[int], role: str) -> int:
    """The one named column, or else the one column of numbers."""
    found = named
    if not found:
        likely = [at for at in among if not table.header or may_count(table.header[at])]
        found = likely if len(likely) == 1 else [at for at in likely if table.is_numeric(at)]
        if len(found) == 1 and len(among) > 1:
            notice(
                f"{table.sheet.name}: column {table.titles(found)} is taken for the {role}, of "
                f"{table.titles(among)}. If that is wrong, choose with {option(role)}"
            )
    if len(found) != 1:
        raise undecided(table, found, role)
    if table.header and has(table.header[found[0]], _SCALED):
        notice(
            f"{table.sheet.name}: the numbers under {table.titles(found)} are read as people, "
            "as they stand; if they are in another unit, convert them"
        )
    return found[0]
