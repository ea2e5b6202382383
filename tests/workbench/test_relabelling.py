"""Renaming and reordering the nodes permutes each solver's result, and changes nothing else."""

import networkx as nx
import numpy as np
import pytest

import epiderive as ed

pytestmark = pytest.mark.parametrize("seed", range(4))

NAMES = ["01", "1", "NA", "=A", "$_b$", 3, ("x", 0)]
SIZE, TIMES = len(NAMES), [0, 3, 40, 120]
SIR = """
name = "sir"
parameters = ["beta", "gamma"]
[local]
S = "-beta*S*I/N"
I = "beta*S*I/N - gamma*I"
R = "gamma*I"
"""


@pytest.fixture
def rng(seed):
    return np.random.default_rng(seed)


@pytest.fixture
def order(rng):
    """Node k of the renamed network is node order[k] of the plain one."""
    return rng.permutation(SIZE)


def named(values, order):
    """A mapping from the new names, in an order of its own."""
    return dict(reversed(list(zip(NAMES, values[order].tolist(), strict=True))))


def renamed(net, order):
    flows = net.flows.toarray()[np.ix_(order, order)]
    return ed.Network(net.populations[order], flows, NAMES, balance="keep")


@pytest.mark.parametrize(
    ("solver", "balance"),
    [
        (lambda *problem: ed.metapop.solve(*problem).infected, "mean"),
        (lambda *problem: ed.metapop.solve(*problem).infected, "keep"),
        (lambda *problem: ed.metapop.stitched(*problem).infected, "mean"),
        (lambda *problem: ed.metapop.terms(*problem, order=2), "mean"),
    ],
    ids=["solve", "drifting", "stitched", "terms"],
)
@pytest.mark.filterwarnings("ignore::epiderive.ValidityWarning")
def test_travel(random_network, seed, rng, order, solver, balance):
    net = random_network(seed, SIZE, 1e-4, balance)
    beta, infected = rng.uniform(0.15, 0.2, SIZE), rng.uniform(1, 50, SIZE)
    plain = solver(net, beta, 0.1, infected, TIMES)
    other = solver(renamed(net, order), named(beta, order), 0.1, named(infected, order), TIMES)
    assert (abs(other - plain[..., order]) / net.populations[order]).max() < 1e-10


def test_own_models(random_network, seed, rng, order, tmp_path):
    (tmp_path / "sir.toml").write_text(SIR)
    model, net = ed.Model.from_file(tmp_path / "sir.toml"), random_network(seed, SIZE)
    infected, rates = rng.uniform(1, 50, SIZE), {"beta": 0.2, "gamma": 0.1}
    state = {"S": net.populations - infected, "I": infected, "R": 0 * infected}
    plain = model.solve(net, rates, state, TIMES)["I"]
    moved = {name: named(values, order) for name, values in state.items()}
    other = model.solve(renamed(net, order), rates, moved, TIMES)["I"]
    assert (abs(other - plain[:, order]) / net.populations[order]).max() < 1e-10


@pytest.fixture
def graphs(rng, order):
    weights = np.triu(rng.uniform(0.5, 2, (SIZE, SIZE)) * (rng.random((SIZE, SIZE)) < 0.4), 1)
    weights += np.eye(SIZE, k=1)
    weights += weights.T
    other = nx.from_numpy_array(weights[np.ix_(order, order)])
    return nx.from_numpy_array(weights), nx.relabel_nodes(other, dict(enumerate(NAMES)))


@pytest.mark.parametrize("kind", ["SI", "SIS", "SIR"])
def test_contacts(graphs, rng, order, kind):
    infected, gamma = rng.uniform(0, 0.2, SIZE), 0 if kind == "SI" else 0.2
    plain = ed.contacts.solve(graphs[0], kind, 0.1, gamma, infected, TIMES)
    other = ed.contacts.solve(graphs[1], kind, 0.1, gamma, named(infected, order), TIMES)
    assert other.infected == pytest.approx(plain.infected[:, order], abs=1e-10)


def test_steady_states(graphs, order):
    plain, other = (ed.contacts.steady_state(graph, 0.3, 0.2) for graph in graphs)
    assert other == pytest.approx(plain[order], abs=1e-10)


@pytest.mark.parametrize(
    "quantity",
    [
        lambda graph: ed.contacts.threshold(graph),
        lambda graph: ed.diffusion.threshold(graph, 1, 1),
        lambda graph: ed.diffusion.prevalence(graph, 3, 1, 5),
        lambda graph: ed.agents.spectrum(graph, 0.3, 0.2),
    ],
    ids=["threshold", "critical density", "prevalence", "spectrum"],
)
def test_properties_of_the_whole_graph(graphs, quantity):
    assert quantity(graphs[1]) == pytest.approx(quantity(graphs[0]), rel=1e-9, abs=1e-11)


def test_agents(graphs, order):
    plain = ed.agents.evolve(graphs[0], 0.3, 0.2, order[:2].tolist(), TIMES)
    other = ed.agents.evolve(graphs[1], 0.3, 0.2, NAMES[:2], TIMES)
    for name in ("mean", "std", "p_extinct", "p_all", "norm2"):
        assert getattr(other, name) == pytest.approx(getattr(plain, name), rel=1e-9, abs=1e-12)
