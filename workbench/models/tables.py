"""Parameters from files: their courses in time, and their values by the members of groups."""

from os import PathLike
from typing import Any

import numpy as np

from epiderive.core import Floats, InputError, notice
from epiderive.core.tables.numbers import is_number
from epiderive.derive.models.definition import Definition
from epiderive.models.arguments import named_member
from epiderive.readers.formats import Reading, read_sheet

_CLOCKS = ("time", "t", "day")


def read_courses(path: str | PathLike[str], **reading: Any) -> tuple[Floats, dict[str, Floats]]:
    """The times of a table, and its other columns by their headers."""
    sheet = read_sheet(path, Reading("nodes", **reading))
    heads = [at for at, row in enumerate(sheet.head) if any(x.lower() in _CLOCKS for x in row)]
    if not heads or len(sheet) < heads[0] + 2 or len(sheet.row(heads[0])) < 2:
        raise InputError(
            f"{sheet.name} needs a header with a column `time` and one for each parameter, and "
            "rows below it"
        )
    table = sheet.table(heads[0], True)
    header = table.header or []
    titles = [title.lower() for title in header]
    clock = next(titles.index(title) for title in _CLOCKS if title in titles)
    if odd := [x for x in header if not x or is_number(x) or header.count(x) > 1]:
        raise table.error(None, f"each column needs a name of its own, unlike {odd[0]!r}")
    times, others = table.counts([clock], "time"), [at for at in table.columns if at != clock]
    if times[0] or (falls := np.diff(times) <= 0).any():
        row = 0 if times[0] else falls.argmax() + 1
        raise table.error(row, "the times must start at 0, and rise from row to row")
    values = table.counts(others, "value").reshape(len(table), -1).T
    return times, {header[at]: column for at, column in zip(others, values, strict=True)}


def read_members(model: Definition, name: str, path: str | PathLike[str], **reading: Any) -> Floats:
    """A parameter with one group as rows of label and value, or one with two as a matrix.

    Labels are matched wherever they stand. Without any, the members are in the model's order.
    """
    symbol, place = named_member(model, "--values", name, model.parameters)
    if place or len(shape := model.shape(symbol)) not in (1, 2):
        raise InputError(f"--values is for a whole parameter with one or two groups, unlike {name}")
    sheet, width = read_sheet(path, Reading("nodes", **reading)), (*shape, 1)[1]
    if len(sheet) not in (shape[0], shape[0] + 1) or len(sheet.row(len(sheet) - 1)) not in (
        width,
        width + 1,
    ):
        raise InputError(
            f"{sheet.name} must have {shape[0]} rows of {width} for {name}, and perhaps a header "
            "and a first column of labels"
        )
    is_headed, is_labelled = len(sheet) > shape[0], len(sheet.row(len(sheet) - 1)) > width
    table = sheet.table(
        0, is_headed, row_names=is_headed and len(sheet.row(0)) == width and is_labelled
    )
    values = table.counts(table.columns[-width:], "value").reshape(shape)
    down = [sheet.row(at + is_headed)[0] for at in range(shape[0])] if is_labelled else None
    across = sheet.row(0)[-width:] if is_headed and shape[1:] else None
    if is_headed and not shape[1:] and all(map(is_number, sheet.row(0))):
        raise InputError(f"{sheet.name} has {len(sheet)} values, but {name} has {shape[0]} members")
    if down is None and across is None:
        notice(f"{sheet.name} has no labels, so its values are taken in the order of [groups]")
    if len(set(model.groups_of(symbol))) < len(shape):  # one set of labels serves both sides
        down, across = down or across, across or down
    for axis, (labels, members) in enumerate(
        zip((down, across), model.members(symbol), strict=False)
    ):
        if labels is not None:
            if sorted(labels) != sorted(map(str, members)):
                listed = ", ".join(map(str, members))
                raise InputError(
                    f"{sheet.name}: the {('rows', 'columns')[axis]} must be labelled {listed}, not "
                    f"{', '.join(labels)}"
                )
            values = values.take([labels.index(str(x)) for x in members], axis)
    return values
