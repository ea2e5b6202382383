"""Any kind of file as a sheet. The content tells the kind; the file's name does not count."""

import io
import json
import os
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from epiderive.core import InputError, notice
from epiderive.core.names import listed
from epiderive.core.tables import cells
from epiderive.core.tables.cells import is_pandas
from epiderive.core.tables.headers import EDGE_PARTS, NODE_PARTS, has
from epiderive.core.tables.sheets import Sheet
from epiderive.readers import text as texts
from epiderive.readers.delimited import read_delimited

# For formats that pack tightly; a text file of the largest size holds about as many.
MOST_CELLS = 2**26

_NOTES = ("read", "readme", "notes", "about", "info", "metadata", "contents")
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{\]"\d-])')


@dataclass(frozen=True)
class Reading:
    """What is wanted of a file, and the user's word on what it may leave open."""

    part: Literal["edges", "nodes"]
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    sheet_option: str = "sheet"

    def fits(self, title: str) -> bool:
        """Whether a sheet or a key with this title is likely to hold the wanted part."""
        return has(title, EDGE_PARTS if self.part == "edges" else NODE_PARTS)


def read_sheet(source: Any, reading: Reading) -> Sheet:
    """A file, or a pandas frame or series."""
    if reading.decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {reading.decimal!r}")
    if is_pandas(source, "DataFrame") or is_pandas(source, "Series"):
        sheet = cells.of_frame(source, reading.part)
    elif isinstance(source, str | os.PathLike):
        sheet = _file(Path(os.path.expanduser(source)), reading)
    else:
        raise InputError(f"expected a file's path or a pandas frame, not {type(source).__name__}")
    if reading.sheet is not None and not sheet.in_workbook:
        notice(f"{reading.sheet_option} has no effect, as {sheet.name} is no workbook")
    # Where a format has numbers of its own, they have been written out with a point.
    sheet.decimal = reading.decimal if sheet.delimiter or not sheet.has_numbers else None
    return cells.normalized(sheet)


def _file(file: Path, reading: Reading) -> Sheet:
    data, name = texts.read_bytes(file), str(file)
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:1000]):
        return _parquet(data, name)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return replace(_workbook(data, name, reading), in_workbook=True)
    if re.match(rb"<\?xml[^>]*encoding=", data):
        return _graphml(io.BytesIO(data), name, reading)
    text = texts.decode(data, file, reading.encoding)
    if re.match(r"\s*<(\?xml|!|graphml|html)", text):
        return _graphml(io.StringIO(text.lstrip()), name, reading)
    if _JSON.match(text):
        return _json(text, name, reading)
    return read_delimited(text, name)


@contextmanager
def _read_as(kind: str, name: str) -> Iterator[None]:
    """The libraries raise errors of many types on a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"cannot read {name} as {kind}: {error}") from None


def _records(name: str, unit: str, records: Sequence[Mapping[str, Any]]) -> Sheet:
    keys = list(dict.fromkeys(key for record in records for key in record))
    _check_cells(name, len(records), len(keys))
    return cells.of_columns(
        name, unit, ((key, [record.get(key) for record in records]) for key in keys)
    )


def _check_cells(name: str, rows: int, columns: int) -> None:
    if rows * columns > MOST_CELLS:
        raise InputError(f"{name} has {rows:,} × {columns:,} cells; the limit is {MOST_CELLS:,}")


def _parquet(data: bytes, name: str) -> Sheet:
    try:
        from pyarrow import BufferReader, parquet, types
    except ImportError:
        raise InputError(
            f"to read {name}, install pyarrow, or this package's extra [parquet]"
        ) from None
    with _read_as("Parquet", name):
        file = parquet.ParquetFile(BufferReader(data))
        _check_cells(name, file.metadata.num_rows, file.metadata.num_columns)
        table = file.read(use_threads=False)
        unused = (types.is_nested, types.is_binary, types.is_large_binary)
        columns = [
            (column.name, table.column(at).to_pylist())
            for at, column in enumerate(table.schema)
            if not any(test(column.type) for test in unused)
        ]
        # pandas stores a frame's index last.
        index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    columns.sort(key=lambda column: column[0] not in index)
    return cells.of_columns(name, "row", columns)


def _workbook(data: bytes, name: str, reading: Reading) -> Sheet:
    from python_calamine import CalamineWorkbook

    with _read_as("a spreadsheet (a zip archive must be unpacked first)", name):
        if data.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if sum(member.file_size for member in archive.infolist()) > texts.LARGEST_FILE:
                    raise InputError(f"{name} holds more than the limit once unpacked")
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = book.sheet_names
        if reading.sheet is not None:
            chosen = [title for title in titles if title.casefold() == reading.sheet.casefold()]
        else:
            filled = [title for title in titles if book.get_sheet_by_name(title).height] or titles
            filled = [title for title in filled if not has(title, _NOTES)] or filled
            chosen = filled if len(filled) == 1 else list(filter(reading.fits, filled))
        if len(chosen) != 1:
            option = reading.sheet_option
            raise InputError(
                f"{name} has the sheets {listed(titles)}; choose one of them with {option}= "
                f"(--{option.replace('_', '-')})"
            )
        page = book.get_sheet_by_name(chosen[0])
        rows = page.to_python()
    sheet = Sheet(f"{name}, sheet {chosen[0]!r}", "row")
    for line, row in enumerate(rows, start=page.start[0] + 1 if page.start else 1):
        cells.add_row(sheet, line, row)
    return sheet


def _graphml(stream: io.BytesIO | io.StringIO, name: str, reading: Reading) -> Sheet:
    import networkx as nx

    with _read_as("GraphML", name), warnings.catch_warnings():
        # It warns of attributes without a type, whose text is read as numbers here anyway.
        warnings.simplefilter("ignore", UserWarning)
        reader = nx.readwrite.graphml.GraphMLReader(force_multigraph=True, edge_key_type=str)
        graphs = list(reader(string=stream.getvalue()))
        if len(graphs) != 1:
            raise InputError(f"{name} holds {len(graphs)} GraphML graphs; it must hold one")
    graph = graphs[0]
    declared = Counter(node.get("id") for node in reader.xml.iterfind(".//{*}node"))
    if twice := [node for node, count in declared.items() if count > 1]:
        raise InputError(f"{name}: node {twice[0]!r} is listed twice")
    if unknown := [node for node in graph if declared and node not in declared]:
        raise InputError(f"{name}: an edge names node {unknown[0]!r}, which is not listed")
    if graph.number_of_edges() != sum(1 for _ in reader.xml.iterfind(".//{*}edge")):
        raise InputError(f"{name}: two edges between the same nodes have the same id")
    if reading.part == "nodes":
        default = graph.graph.get("node_default", {})
        nodes = [{**default, **data, "id": node} for node, data in graph.nodes(data=True)]
        return _records(name, "node", nodes)
    default = graph.graph.get("edge_default", {})
    edges = [{**default, **data, "source": u, "target": v} for u, v, data in graph.edges(data=True)]
    sheet = _records(name, "edge", edges or [{"source": None, "target": None}])
    # NetworkX groups the edges by node, so their order is not the file's.
    sheet.unit, sheet.labels = "edge", [f"{edge['source']!r}–{edge['target']!r}" for edge in edges]
    sheet.directed, sheet.nodes = (
        graph.is_directed(),
        [cells.composed(cells.as_text(node)) for node in graph],
    )
    return sheet


def _json(text: str, name: str, reading: Reading) -> Sheet:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(record := dict(pairs)) < len(pairs):
            twice = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{name}: the key {twice!r} is given twice in one object")
        return record

    decoder, documents, at = json.JSONDecoder(object_pairs_hook=without_repeats), [], 0
    with _read_as("JSON", name):
        while start := re.compile(r"\S").search(text, at):  # several documents are JSON Lines
            document, at = decoder.raw_decode(text, start.start())
            documents.append(document)
    content, directed, nodes = documents if len(documents) > 1 else documents[0], None, []
    if isinstance(content, dict):
        keys = [key for key, value in content.items() if _holds_records(value)]
        if len(keys) > 1:
            keys = list(filter(reading.fits, keys)) or keys
        if len(keys) > 1:
            raise InputError(f"{name} has records under each of {listed(keys)}; keep one list")
        if keys:
            if reading.part == "edges" and _holds_records(content.get("nodes")):  # node-link
                directed = content.get("directed")
                nodes = [cells.as_text(node["id"]) for node in content["nodes"] if "id" in node]
            content = content[keys[0]]
    sheet = _json_table(content, name, reading)
    sheet.directed, sheet.nodes = directed, nodes
    return sheet


def _holds_records(value: Any) -> bool:
    return bool(value) and isinstance(value, list) and all(isinstance(v, dict) for v in value)


def _json_table(content: Any, name: str, reading: Reading) -> Sheet:
    if _holds_records(content):
        if all(record.get("type") == "Feature" for record in content):
            with _read_as("GeoJSON", name):
                features = [
                    ({"id": feature["id"]} if "id" in feature else {})
                    | (feature.get("properties") or {"": "no properties"})
                    for feature in content
                ]
            return _records(name, "feature", features)
        return _records(name, "record", content)
    if isinstance(content, list):
        sheet = Sheet(name, "item")
        for line, row in enumerate(content, start=1):
            values = row if isinstance(row, list) else [row]
            cells.add_row(sheet, line, ["null" if value is None else value for value in values])
        return sheet
    values = list(content.values())
    if all(isinstance(value, list) and len(value) == len(values[0]) for value in values):
        return cells.of_columns(name, "record", content.items())
    if reading.part == "nodes" and not any(isinstance(value, list | dict) for value in values):
        return cells.of_columns(name, "entry", [("id", list(content)), ("population", values)])
    raise InputError(
        f"{name} must hold a list of records, such as pandas writes with orient='records', "
        "or GeoJSON features"
    )
