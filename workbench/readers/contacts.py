"""A contact graph from a file."""

import gzip
import os
from pathlib import Path
from typing import Any

from epiderive.errors import InputError


def read_contacts(path: str | os.PathLike[str], directed: bool = False) -> Any:
    """A NetworkX graph from rows of `i j` or `time i j`. A repeated pair adds to its `weight`."""
    import networkx as nx

    file = Path(path)
    try:
        data = file.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    text = (gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data).decode()
    graph = nx.DiGraph() if directed else nx.Graph()
    for line, row in enumerate(text.replace(",", " ").splitlines(), start=1):
        if len(cells := row.split()) not in (2, 3):
            raise InputError(f"{file}, line {line}: expected 'i j' or 'time i j', not {row!r}")
        u, v = cells[-2:]
        graph.add_edge(u, v, weight=graph.get_edge_data(u, v, {}).get("weight", 0) + 1.0)
    return graph
