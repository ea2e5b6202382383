import networkx as nx
import numpy as np
import pytest

import epiderive as ed

UNEVEN = [[7, 30], [10, 0]]
CYCLE = [[0, 5, 0], [0, 0, 5], [5, 0, 0]]


def test_balance():
    with pytest.warns(ed.InputWarning, match="node 'a'"):
        assert ed.Network([9, 9], UNEVEN, "ab").flows.toarray().tolist() == [[0, 20], [20, 0]]
    assert ed.Network([9, 9], UNEVEN, balance="return").flows[0, 1] == 40
    assert ed.Network([10, 5], UNEVEN, balance="keep").travel_rates[1, 0] == 3
    assert ed.Network([9, 9, 9], CYCLE).flows.toarray().tolist() == CYCLE


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 0], UNEVEN), "node 1 is 0"),
        (([1, np.inf], UNEVEN), "node 1 is inf"),
        (([1, 1], [[0, -1], [1, 0]], "ab"), "from 'a' to 'b' is -1"),
        (([1, 1, 1], UNEVEN), "3 populations"),
        (([1, 1], UNEVEN, "aa"), "'a' is given twice"),
        (([1, 1], UNEVEN, None, "sum"), "balance"),
    ],
)
def test_bad_networks(arguments, message):
    with pytest.raises(ed.InputError, match=message):
        ed.Network(*arguments)


def test_the_reconstruction_fits_the_published_facts():
    net = ed.examples.new_zealand(23)
    graph = nx.relabel_nodes(nx.from_scipy_sparse_array(net.flows), dict(enumerate(net.names)))
    assert (graph.number_of_edges(), nx.diameter(graph)) == (70, 3)
    assert sorted(graph.degree, key=lambda x: -x[1])[:3] == [("AK", 19), ("CH", 18), ("WL", 16)]
    assert net.populations.sum() == 4_404_470
    assert graph.degree("AK", "weight") / 1_615_200 == pytest.approx(5.5e-3)
    assert net.imbalance == 0
    assert ed.metapop.stitched(net, 0.15, 0.1, {"AK": 100}, [0]).stitch_time == pytest.approx(
        127, abs=3
    )
