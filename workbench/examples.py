"""Example networks."""

import csv
from importlib.resources import files

import numpy as np

from epiderive.core import InputError
from epiderive.network import Network

# Sanders et al. give the daily rate of travel out of Auckland.
_RATE_OUT_OF_AUCKLAND = 5.5e-3


def new_zealand(nodes: int = 2) -> Network:
    """New Zealand's air travel, after Sanders et al. (2013). Auckland is "AK"; time is in days.

    Args:
        nodes: 2 for Auckland and the rest, or 23 for a reconstruction. Its populations are the
            paper's, but its flows are made up to fit the facts that the paper gives, since the
            seat counts are not published.

    Returns:
        The network.

    Raises:
        InputError: For another number of nodes.

    Example:
        >>> ed.examples.new_zealand().names
        ['AK', 'rest']
    """
    if nodes not in (2, 23):
        raise InputError(f"nodes must be 2, or 23 for the reconstruction, not {nodes!r}")
    rows = _table("new_zealand_populations.csv")
    names, populations = [row[0] for row in rows], np.array([float(row[2]) for row in rows])
    auckland = names.index("AK")
    leaving = _RATE_OUT_OF_AUCKLAND * populations[auckland]
    if nodes == 2:
        sizes = [populations[auckland], populations.sum() - populations[auckland]]
        return Network(sizes, [[0, leaving], [leaving, 0]], ["AK", "rest"])
    flows = np.zeros((nodes, nodes))
    for a, b, flow in _table("new_zealand_reconstructed_flows.csv"):
        flows[names.index(a), names.index(b)] = float(flow)
    return Network(populations, flows + flows.T, names)


def _table(name: str) -> list[list[str]]:
    lines = (files("epiderive") / "data" / name).read_text(encoding="utf-8").splitlines()
    return list(csv.reader(line for line in lines if not line.startswith("#")))[1:]
