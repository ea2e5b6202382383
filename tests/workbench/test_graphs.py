import networkx as nx
import pytest

from epiderive import InputError, InputWarning
from epiderive.graphs import adjacency


def test_direction_weights_and_order():
    edges = [("b", "a", {"weight": 2}), ("b", "a", {}), ("a", "a", {})]
    with pytest.warns(InputWarning, match="weight"):
        matrix, names = adjacency(nx.MultiDiGraph(edges))
    assert (matrix.toarray().tolist(), names) == ([[0, 3], [0, 0]], ["b", "a"])
    assert adjacency(nx.MultiGraph(edges), None)[0].toarray().tolist() == [[0, 2], [2, 0]]
    assert adjacency([[1, 5], [0, 0]], None)[0].toarray().tolist() == [[0, 1], [0, 0]]


def test_a_negative_weight_is_named():
    with pytest.raises(InputError, match="from 0 to 1 has weight -1"):
        adjacency([[0, -1], [0, 0]])
