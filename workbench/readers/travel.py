"""A travel network from a table of flows and a table of populations."""

import os
from collections.abc import Mapping

from epiderive.core.arguments import as_positive
from epiderive.core.tables.flows import joined
from epiderive.core.tables.headers import Columns
from epiderive.network import Network
from epiderive.readers.formats import Reading, read_sheet

ROLES = ("origin", "destination", "flow", "id", "population")


def read_network(
    flows_path: str | os.PathLike[str],
    populations_path: str | os.PathLike[str],
    per: float = 1,
    balance: str = "mean",
    *,
    columns: Mapping[str, str | int] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    flows_sheet: str | None = None,
    populations_sheet: str | None = None,
) -> Network:
    """Read a travel network from two files, or two pandas frames.

    Args:
        flows_path: An edge list, or a matrix whose rows are origins, with counts of people.
        populations_path: A table of the nodes and their people. It sets the nodes' order.
        per: The units of time that the counts span; 14 makes a fortnight's counts daily flows.
        balance: "mean", "return" or "keep", as for `Network`.
        columns: The header or number of the "origin", "destination", "flow", "id" or "population",
            where the files leave that open.
        decimal: The decimal mark, "." or ",", where a number such as 1,234 is unclear.
        encoding: The code page of text that is not Unicode, such as "cp1250".
        flows_sheet, populations_sheet: The sheets to read in a workbook.

    Returns:
        The network, whose names are text. An `InputWarning` tells of each choice that was made.

    Raises:
        InputError: If a file is damaged or has two readings. The message names the place, and the
            argument that would settle it.

    Example:
        >>> _ = Path("flows.csv").write_text("origin,destination,flow\\na,b,70\\nb,a,70")
        >>> _ = Path("people.csv").write_text("name,population\\na,1000\\nb,500")
        >>> ed.read_network("flows.csv", "people.csv", per=7).flows.toarray()
        array([[ 0., 10.],
               [10.,  0.]])
    """
    span, given = as_positive("per", per), Columns(columns, ROLES)
    flows = read_sheet(flows_path, Reading("edges", decimal, encoding, flows_sheet, "flows_sheet"))
    people = read_sheet(
        populations_path,
        Reading("nodes", decimal, encoding, populations_sheet, "populations_sheet"),
    )
    sizes, matrix, names = joined(flows, people, given, span)
    return Network(sizes, matrix, names, balance)
