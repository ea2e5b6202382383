"""The limits that docs/limits.md states."""

import tracemalloc

import networkx as nx
import numpy as np
import pytest

import epiderive as ed

NODES = 30_000


def ring(folder, nodes):
    flows, people = folder / "flows.csv", folder / "people.csv"
    flows.write_text("from,to,flow\n" + "".join(f"{n},{(n + 1) % nodes},5\n" for n in range(nodes)))
    people.write_text("id,population\n" + "".join(f"{n},1000\n" for n in range(nodes)))
    return flows, people


@pytest.fixture
def peak_bytes():
    tracemalloc.start()
    yield lambda: tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()


def test_reading_makes_nothing_of_size_nodes_squared(tmp_path, peak_bytes):
    assert ed.read_network(*ring(tmp_path, NODES)).flows.nnz == NODES
    assert peak_bytes() < NODES**2 / 10


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda net: ed.metapop.solve(net, 1, 1, {"0": 1}, np.arange(10**6)), "GiB of memory"),
        (lambda net: ed.metapop.terms(net, 1, 1, {"0": 1}, [1], order=61), "0 to 60"),
        (lambda net: ed.metapop.stitched(net, 1, 1, {"0": 1}, [1], order=21), "0 to 20"),
        (lambda net: ed.contacts.solve(net.flows, "SIS", 1, 1, {0: 1}, np.arange(10**6)), "GiB"),
        (lambda net: ed.agents.evolve(nx.path_graph(50), 1, 1, [0], [1]), "memory"),
    ],
)
def test_refusals_come_before_the_allocation(tmp_path, peak_bytes, monkeypatch, call, message):
    monkeypatch.setattr("epiderive.core.memory.available", lambda: 2**33)
    with pytest.raises(ed.InputError, match=message):
        call(ed.read_network(*ring(tmp_path, 1000)))
    assert peak_bytes() < 2**28


def test_a_command_names_the_option_that_settles_a_file(tmp_path, run):
    flows, people = ring(tmp_path, 2)
    flows.write_text("from,to,cars,buses\n0,1,1,2\n1,0,1,2\n")
    words = "solve", "--flows", flows, "--populations", people, "--beta", 1, "--gamma", 1
    words += "--infected", "0=1", "--until", 1, "--out", tmp_path / "out.csv"
    result = run(*words)
    assert (result.exit_code, len(result.stderr.splitlines())) == (2, 1)
    assert "'cars', 'buses'" in result.stderr and "--column flow=" in result.stderr
    assert not (tmp_path / "out.csv").exists()
    assert run(*words, "--column", "flow=buses").exit_code == 0
