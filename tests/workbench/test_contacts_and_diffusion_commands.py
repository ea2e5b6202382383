import csv
import gzip
import io

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

import epiderive as ed

GRAPH = nx.Graph([("ann", "bo"), ("bo", "=cy"), ("=cy", "ann"), ("=cy", "di")])


@pytest.fixture
def command(run, tmp_path):
    path = tmp_path / "graph.csv"
    path.write_text("source,target\n" + "".join(f"{a},{b}\n" for a, b in GRAPH.edges))

    def call(words, plot=False):
        picture = tmp_path / "plot.png"
        picture.unlink(missing_ok=True)
        result = run(*words.split(), "--graph", path, *["--plot", picture] * plot)
        assert not plot or picture.read_bytes().startswith(b"\x89PNG")
        return result

    return call


def table(result):
    assert result.exit_code == 0, result.output
    header, *rows = csv.reader(io.StringIO(result.stdout))
    return dict(zip(header, np.transpose(rows), strict=True))


def test_the_threshold_of_the_workplace(run, shared):
    path = shared("data/contacts_workplace/workplace_InVS15_tij.dat.gz")
    with gzip.open(path) as rows:
        people, pairs = np.unique(np.loadtxt(rows)[:, 1:], return_inverse=True)
    counts = np.zeros((len(people),) * 2)
    np.add.at(counts, tuple(pairs.reshape(-1, 2).T), 1)
    for options, matrix in (([], counts + counts.T), (["--unweighted"], counts + counts.T > 0)):
        result = run("contacts", "threshold", "--graph", path, *options)
        assert float(result.stdout) == pytest.approx(1 / np.linalg.eigvalsh(matrix)[-1], rel=1e-12)
        assert "217 nodes, 4,274 edges" in result.stderr


def test_contacts_commands(command):
    rates = "--beta 0.8 --gamma 1"
    words = f"contacts solve --model sir {rates} --infected =cy --infected di=0.5 --until 2"
    found = table(command(f"{words} --points 2 --state recovered", plot=True))
    seeds = {"=cy": 1, "di": 0.5}
    solution = ed.contacts.solve(GRAPH, "SIR", 0.8, 1, seeds, [0, 2])
    assert_allclose(found["ann"].astype(float), solution.recovered[:, 0])
    found = table(command(f"contacts steady-state {rates}", plot=True))
    assert list(found["node"]) == ["ann", "bo", "'=cy", "di"]
    assert_allclose(found["infected"].astype(float), ed.contacts.steady_state(GRAPH, 0.8, 1))
    found = table(command(f"contacts final-size {rates}"))
    assert_allclose(found["recovered"].astype(float), ed.contacts.final_size(GRAPH, 0.8, 1))
    words = "contacts simulate --beta 0.3 --period 2 --infected di --steps 4 --runs 50 --seed 3"
    ensemble = ed.contacts.simulate(GRAPH, "SIS", 0.3, 0.5, {"di": 1}, 4, 50, 3)
    assert_allclose(table(command(words, True))["mean_high"].astype(float), ensemble.interval()[1])


def test_diffusion_commands(command, run):
    rates = "--beta 0.6 --mu 0.3 --d-s 0.5"
    critical = ed.diffusion.threshold(GRAPH, 0.6, 0.3, 0.5)
    assert float(command(f"diffusion threshold {rates}").stdout) == pytest.approx(critical)
    law = run(*f"diffusion threshold {rates} --power-law 3 --smallest 4 --largest 4".split())
    assert float(law.stdout) == pytest.approx(1)
    share = float(
        table(command(f"diffusion prevalence {rates} --density 2", True))["prevalence"][0]
    )
    assert share == pytest.approx(ed.diffusion.prevalence(GRAPH, 0.6, 0.3, 2, 0.5))
    words = f"diffusion simulate {rates} --population 2e6 --crossover 1e6 --steps 300 --every 300"
    for extra, error in (
        ("", 1e-9),
        ("--stochastic --infected di=500", 1e-2),
        ("--continuous", 1e-2),
    ):
        _, *nodes = table(command(f"{words} {extra}", plot=not extra)).values()
        assert sum(float(node[-1]) for node in nodes) / 8e6 == pytest.approx(share, rel=error)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("contacts solve --beta 1 --infected ann --until 1", "SIS needs --gamma"),
        ("contacts solve --beta 1 --gamma 1 --infected anne --until 1", "nearest are 'ann'"),
        ("diffusion threshold --beta 3 --mu 0.1", "negative"),
        ("diffusion threshold --beta 0.2 --mu 0.1 --power-law 3", "either --graph"),
        ("diffusion simulate --beta 1 --mu 1 --population 2 --steps 1 --infected di=5", "only 1 "),
    ],
)
def test_bad_input(command, words, message):
    result = command(words)
    assert result.exit_code == 2 and message in result.stderr and not result.stdout
