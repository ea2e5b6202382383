import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import epiderive as ed

NAMES, SIZES = ["b", "c", "a"], [100, 200, 400]
MATRIX = np.array([[0, 5, 0], [7, 0, 1], [0, 2, 0]])
SERIES, FRAME = pd.Series(SIZES, NAMES), pd.DataFrame(MATRIX, NAMES, NAMES)
GRAPH = nx.from_pandas_adjacency(FRAME.sort_index().sort_index(axis=1), nx.DiGraph)
EDGES = nx.to_pandas_edgelist(GRAPH)


@pytest.mark.parametrize(
    "arguments",
    [
        (SERIES, MATRIX),
        (SERIES.to_dict(), sparse.csr_array(MATRIX)),
        (SERIES.to_frame(), sparse.coo_matrix(MATRIX)),
        (SERIES, FRAME.iloc[::-1, [1, 0, 2]]),
        (SERIES, FRAME.astype(pd.SparseDtype(float, 0))),
        (SERIES, pd.DataFrame(MATRIX)),
        (SIZES, FRAME.sort_index(axis=1)),
        (pd.Series(SIZES), FRAME),
        (SERIES.sort_index(), MATRIX, NAMES),
        (pd.Series(SIZES, [9, 4, 6]), MATRIX, pd.Series(NAMES, [9, 4, 6])),
        (SERIES, EDGES),
        (SERIES, FRAME.stack().rename_axis(["origin", "destination"])),
        (SERIES, GRAPH),
        (SIZES, GRAPH, NAMES),
    ],
)
def test_objects_are_matched_by_label(arguments):
    net = ed.Network(*arguments, balance="keep")
    assert (net.names, net.populations.tolist()) == (NAMES, SIZES)
    assert net.flows.toarray().tolist() == MATRIX.tolist()


def test_whole_numbers_as_labels():
    flows = pd.DataFrame([[0, 3], [5, 0]], [1, 0], ["1", "0"])
    net = ed.Network(pd.Series([10, 20]), flows, balance="keep")
    assert (net.names, net.flows[0, 1]) == ([0, 1], 5)


def test_an_undirected_graph_with_its_own_populations():
    graph = nx.Graph([("a", "b", {"flow": 3})])
    nx.set_node_attributes(graph, {"a": 10, "b": 20}, "people")
    net = ed.Network("people", graph)
    assert (net.populations.tolist(), net.flows.toarray().tolist()) == ([10, 20], [[0, 3], [3, 0]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((SERIES, FRAME.rename(columns={"a": "aa"})), "no node 'aa'.*nearest are 'a'"),
        ((SERIES, FRAME.rename(index={"a": "b"})), "'b' is given twice"),
        ((SERIES, FRAME.where(FRAME != 7)), "from 'c' to 'b' is nan"),
        ((SERIES, EDGES.assign(weight=-1)), "row 1.*'-1'"),
        ((SERIES, nx.path_graph("abc")), "no 'weight'"),
        ((SIZES, EDGES), "give names"),
        (("people", GRAPH), "no attribute 'people'"),
        ((SIZES, np.ma.masked_equal(MATRIX, 7)), "masked"),
    ],
)
def test_faults(arguments, message):
    with pytest.raises(ed.InputError, match=message):
        ed.Network(*arguments)


def test_reading_text_loads_no_heavy_library(file):
    code = (
        "import sys, epiderive as ed; ed.read_network(*sys.argv[1:]);"
        "assert not {'pandas', 'networkx', 'pyarrow', 'sympy'} & set(sys.modules)"
    )
    paths = file("0,1\n1,0\n", "flows.csv"), file("id,population\na,5\nb,6\n")
    assert subprocess.run([sys.executable, "-c", code, *paths]).returncode == 0
