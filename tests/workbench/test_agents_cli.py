import csv
import json
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

import epiderive as ed

RATES = "--beta", 0.5, "--gamma", 0.3
TIMES = "--until", 2, "--points", 3


def table(result):
    assert result.exit_code == 0, result.stderr
    header, *rows = csv.reader(result.stdout.splitlines())
    return dict(zip(header, np.array(rows, float).T, strict=True))


def test_evolve_on_an_edge_list(run, tmp_path):
    edges, plot = tmp_path / "edges.csv", tmp_path / "plot.png"
    edges.write_text("source,target,weight\nann,bob,2\nbob,cy,1\n")
    options = "--graph", edges, "--directed", "--infected", "bob", "--nodes", "--norm2"
    found = table(run("agents", "evolve", *options, *RATES, *TIMES, "--plot", plot))
    graph = nx.DiGraph([("ann", "bob", {"weight": 2}), ("bob", "cy", {"weight": 1})])
    exact = ed.agents.evolve(graph, 0.5, 0.3, ["bob"], [0, 1, 2])
    assert_allclose(found["norm2"], exact.norm2)
    assert_allclose(found["infected:cy"], exact.infected[:, 2])
    assert not found["infected:ann"].any()
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_evolve_on_the_complete_graph_counts_the_infected(run):
    found = table(run("agents", "evolve", "--complete", 40, "--infected", 3, *RATES, *TIMES))
    assert_allclose(found["mean"], ed.agents.evolve(40, 0.5, 0.3, 3, [0, 1, 2]).mean)


def test_evolve_in_steps_moves_the_outputs_to_whole_steps(run):
    options = "--complete", 2, "--infected", 1, "--until", 2, "--dt", 1
    found = table(run("agents", "evolve", *options, *RATES))
    assert found["time"].tolist() == [0, 1, 2]
    assert_allclose(found["p_extinct"], [0, 0.3, 0.3 + 0.2 * 0.3])


def test_an_ensemble_of_two_agents_who_may_lose_their_link(run, tmp_path):
    problem = "agents", "ensemble", "--complete", 2, "--infected", 1, "--beta", 1, "--gamma", 0
    draws = "--change", "remove", "--probability", 0.25, "--samples", 60
    found = table(run(*problem, *draws, *TIMES, "--nodes", "--plot", tmp_path / "plot.png"))
    reached = 1 - np.exp(-found["time"])
    linked = found["p_all"][-1] / reached[-1]
    error = np.sqrt(linked * (1 - linked) / 59)
    assert abs(linked - 0.75) < 3 * error
    assert_allclose(found["infected:1"], linked * reached)
    assert_allclose(found["standard_error:p_all"], error * reached)
    assert_allclose(found["mean_matrix:p_all"], 1 - np.exp(-linked * found["time"]))


@pytest.mark.parametrize(("probability", "graph"), [(0, nx.cycle_graph(4)), (1, 4)])
def test_shortcuts_that_are_certain(run, probability, graph):
    problem = "agents", "ensemble", "--ring", 4, "--infected", 0, *RATES, *TIMES, "--samples", 2
    found = table(run(*problem, "--change", "shortcuts", "--probability", probability))
    assert_allclose(found["mean"], ed.agents.evolve(graph, 0.5, 0.3, [0], [0, 1, 2]).mean)
    assert not found["standard_error:mean"].any()
    refused = run(*problem, "--change", "shortcuts", "--probability", 2)
    assert refused.exit_code == 2 and "from 0 to 1" in refused.stderr


def test_spectrum_with_a_series(run, tmp_path):
    options = "--ring", 5, "--change", "shortcuts", "--plot", tmp_path / "plot.svg"
    found = table(run("agents", "spectrum", *options, *RATES))
    series = ed.agents.corrections(nx.cycle_graph(5), 0.5, 0.3, "shortcuts")
    assert_allclose(
        [found[name] for name in ("eigenvalue", "order_1", "order_2")], series.eigenvalues
    )
    assert_allclose(
        table(run("agents", "spectrum", "--ring", 5, *RATES))["eigenvalue"], series.at(0)
    )


def test_extinction(run):
    found = json.loads(run("agents", "extinction", "--complete", 2, *RATES).stdout)
    assert 10 ** found["log10_time"] == pytest.approx(1 / 0.3 + 0.5 / (2 * 0.3**2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--infected", 1], "give one of"),
        (["--ring", 4, "--complete", 4, "--infected", 1], "give one of"),
        (["--complete", 4, "--infected", "ann"], "number of agents infected"),
        (["--complete", 4, "--infected", 0], "0 seeds nobody"),
        (["--complete", 4, "--infected", 1, "--dt", 1], "negative entry"),
        (["--complete", 4, "--infected", 1, "--dt", 0.3], "no multiple"),
        (["--complete", 4, "--infected", 1, "--dt", 0], "--dt"),
        (["--ring", 4, "--infected", "ann"], "no node 'ann'"),
        (["--ring", 4, "--directed", "--infected", 0], "--graph FILE alone"),
        (["--ring", 50, "--infected", 0], "would need"),
    ],
)
def test_bad_input(run, options, message):
    result = run("agents", "evolve", *options, *RATES, *TIMES)
    assert result.exit_code == 2
    assert message in result.stderr


def test_the_solvers_load_no_algebra_and_no_plots():
    code = (
        "import sys, epiderive as ed; ed.agents.spectrum(4, 1, 1);"
        "assert not {'sympy', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
