"""Whatever the ids, the order and the layout, a file gives the network that it was written from."""

import csv
import io
import warnings

import networkx as nx
import numpy as np
import pytest

import epiderive as ed

IDS = [
    [str(n) for n in range(9)],
    [str(n) for n in range(1, 10)],
    [f"{n:05}" for n in range(1001, 1010)],
    ["NA", "null", "New York", "Zone 1", "a,b", 'the "Gap"', "=1+1", "#1", "São Paulo"],
    ["home", "work", "city", "to", "i", "j", "Total", "id", "n"],
]


def written(rng, header, rows, delimiter):
    columns = rng.permutation(len(header))
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=delimiter)
    for row in [header, *(rows[at] for at in rng.permutation(len(rows)))]:
        writer.writerow(row[at] for at in columns)
    return stream.getvalue()


def drawn(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 9)
    names = rng.permutation(IDS[seed % len(IDS)])[:size].tolist()
    flows = rng.integers(0, rng.choice([3, 10, 10**5]), (size, size)) * (
        1 - np.eye(size, dtype=int)
    )
    flows[0, 1] += 1
    return rng, names, flows, str(rng.choice([",", ";", "\t", " "]))


@pytest.mark.parametrize("layout", ["edges", "matrix"])
def test_travel(read, layout, seeds=range(150)):
    for seed in seeds:
        rng, names, flows, delimiter = drawn(seed)
        sizes = rng.integers(1, rng.choice([5, 10**6]), len(names))
        if layout == "edges":
            header = ["origin", "destination", "flow"]
            rows = [[names[o], names[d], flows[o, d]] for o, d in np.argwhere(flows)]
        else:
            header, rows = (
                ["origin", *names],
                [[n, *row] for n, row in zip(names, flows, strict=True)],
            )
        people = written(rng, ["id", "population"], list(zip(names, sizes, strict=True)), delimiter)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ed.InputWarning)
            net = read(written(rng, header, rows, delimiter), people)
        at = [names.index(name) for name in net.names]
        assert net.populations.tolist() == sizes[at].tolist(), seed
        assert net.flows.toarray().tolist() == flows[np.ix_(at, at)].tolist(), seed


@pytest.mark.parametrize("layout", ["edges", "matrix"])
def test_contacts(file, layout, seeds=range(150)):
    for seed in seeds:
        rng, names, flows, delimiter = drawn(seed)
        if layout == "edges":
            header = ["source", "target", "weight"]
            rows = [[names[o], names[d], flows[o, d]] for o, d in np.argwhere(flows)]
        else:
            header, rows = (
                ["source", *names],
                [[n, *row] for n, row in zip(names, flows, strict=True)],
            )
        graph = ed.read_contacts(file(written(rng, header, rows, delimiter)), directed=True)
        graph.add_nodes_from(names)
        assert nx.to_numpy_array(graph, names).tolist() == flows.tolist(), seed
