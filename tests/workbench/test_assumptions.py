"""An argument that means something else, or that a formula was not derived for, is refused."""

import os
import subprocess
import sys
from importlib import import_module

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import epiderive as ed

DAYS = np.arange("2020-03-01", "2020-03-03", dtype="datetime64[D]")
PAIR = [[0, 1], [1, 0]]


def generated(name):
    return import_module(f"epiderive.generated.{name}")


@pytest.mark.parametrize(
    "times",
    [DAYS, list(DAYS), DAYS[0], DAYS - DAYS[0], [0.0, DAYS[1]], pd.Series(DAYS)]
    + [pd.date_range("2020-03-01", periods=2, tz=zone) for zone in (None, "UTC")],
)
def test_dates_are_not_numbers(times):
    with pytest.raises(ed.InputError, match=r"np.timedelta64\(1, 'D'\)"):
        ed.metapop.solve(ed.examples.new_zealand(2), 0.15, 0.1, [100, 0], times)


def test_weights_that_are_not_there():
    club = nx.karate_club_graph()
    with pytest.raises(ed.InputError, match=r"no edge has the attribute 'Weight'.*have 'weight'"):
        ed.contacts.threshold(club, weight="Weight")
    with pytest.warns(ed.InputWarning, match="each edge counts 1, but the edges have 'hours'"):
        assert ed.contacts.threshold(nx.Graph([(0, 1, {"hours": 4})])) == 1
    with pytest.warns(ed.InputWarning, match="1 of 2 edges have no 'weight'"):
        ed.diffusion.threshold(nx.Graph([(0, 1, {"weight": 4}), (1, 2, {})]), 0.2, 0.1)


def test_the_labels_of_a_frame_are_its_nodes():
    chain = nx.to_pandas_adjacency(nx.DiGraph([("a", "b"), ("b", "c")]))[["c", "b", "a"]]
    assert ed.contacts.threshold(chain) == np.inf
    numbered = nx.to_pandas_adjacency(nx.path_graph([1, 2, 3])).rename(columns=str)
    found = ed.contacts.solve(numbered, "SI", 1, 0, {1: 1}, [0])
    assert found.infected.tolist() == [[1, 0, 0]] and found.names == [1, 2, 3]
    assert ed.agents.evolve(numbered, 1, 1, [3], [0]).infected.tolist() == [[0, 0, 1]]
    with pytest.raises(ed.InputError, match="columns of graph: there is no node 'z'"):
        ed.contacts.threshold(chain.rename(columns={"a": "z"}))
    with pytest.raises(ed.InputError, match="whole table"):
        ed.contacts.steady_state(chain, pd.DataFrame({"a": [1], "b": [1], "c": [1]}), 1)


def test_the_labels_of_a_sweep_are_its_nodes():
    net = ed.Network([1e3, 1e3], np.zeros((2, 2)), names=["a", "b"])
    found = ed.metapop.sweep(net, pd.DataFrame({"b": [4.0], "a": [2.0]}), 1, [1, 1], [99])
    assert found.infected[0, 0] == pytest.approx([500, 750])
    with pytest.raises(ed.InputError, match="indexed by nodes"):
        ed.metapop.sweep(net, pd.Series({"b": 4.0, "a": 2.0}), 1, [1, 1], [99])


@pytest.mark.parametrize("backend", ["numpy", "mpmath"])
def test_closed_forms_check_the_net_flux(backend):
    net = ed.Network([1e5, 3e5], [[0, 300], [300, 0]])
    first, omega = generated(f"metapop_{backend}"), net.travel_rates.toarray()
    chi, endemic, V = first.logistic_constants(0.15, 0.1, net.populations, [1e3, 2e3])
    second = generated(f"metapop_order2_{backend}").order_2
    for function in (first.first_order, first.first_order_solution, second):
        right = function([30], chi[0], endemic, V, omega)
        with pytest.raises(ValueError, match=r"zero net flux of I_inf.*opposite to flows"):
            function([30], chi[0], endemic, V, omega.T)
        with pytest.raises(ValueError, match="omega >= 0 off the diagonal"):
            function([30], chi[0], endemic, V, -omega)
        if function is not second:  # a diagonal drops out, so the whole generator may be given
            same = function([30], chi[0], endemic, V, omega - np.diag(omega.sum(axis=0)))
            assert same.astype(float) == pytest.approx(right.astype(float))


def test_integrators_check_their_rates_and_states():
    metapop, contacts = generated("metapop_numpy"), generated("contacts_numpy")
    links = metapop.Links(PAIR)
    metapop.infected([1], 1, 0.2, 0.1, [5, 5], links)
    with pytest.raises(ValueError, match="zero net flux of N"):
        metapop.infected([1], 1, 0.2, 0.1, [5, 6], links)
    with pytest.raises(ValueError, match="beta >= 0"):
        contacts.sis([1], 0.1, -1, 1, PAIR)
    with pytest.raises(ValueError, match="x <= 1"):
        contacts.sis([1], 100, 1, 1, PAIR)
    # The end of one run may start the next, though rounding has taken it past a bound.
    assert contacts.si([1], [1 + 1e-15, -1e-20], 1, PAIR)[0, 0] == pytest.approx(1)


@pytest.mark.parametrize(("flow", "tol"), [(2, 1e-4), (2e-4, 1e-8), (2e-12, 1e-8)])
def test_migration_into_a_small_town(flow, tol):
    net = ed.Network([1e9, 1e3], [[0, flow], [0, 0]], balance="keep")
    found = ed.metapop.solve(net, 0.15, 0.1, [0, 10], [365], tol)
    true = {2: 563.00083756, 2e-4: 333.35620547, 2e-12: 333.33320545}[flow]
    assert found.populations[0, 1] == pytest.approx(1e3 + 365 * flow, abs=1e3 * tol)
    assert found.infected[0, 1] == pytest.approx(true, abs=1e3 * tol)


@pytest.mark.parametrize("excess", [5e-10, 2e-9])
def test_both_sides_of_the_rule_for_constant_populations(excess):
    nets = [ed.Network([1e6, 1e3], [[0, 5 + 5 * x], [5, 0]], balance="keep") for x in (excess, 0)]
    near, even = (ed.metapop.solve(net, 0.15, 0.1, [9, 0], [365], 1e-6) for net in nets)
    assert (near.populations[0, 1] == 1e3) == (excess < 1e-9)
    assert near.infected == pytest.approx(even.infected, rel=1e-6)


def test_redirected_output_is_utf_8(tmp_path):
    (tmp_path / "towns.csv").write_text("source,target\nŌtaki,Levin\n", encoding="utf-8")
    words = "-m epiderive contacts steady-state --graph towns.csv --beta 2 --gamma 1".split()  # noqa: SIM905
    settings = os.environ | {"PYTHONIOENCODING": "cp1252"}
    output = subprocess.check_output([sys.executable, *words], cwd=tmp_path, env=settings)
    assert "Ōtaki,0.5" in output.decode("utf-8")


def test_a_sweep_reads_each_set_by_its_labels():
    net = ed.Network([1e6, 1e5], [[0, 50], [50, 0]], names=["a", "b"])
    betas = pd.Series({"b": 0.3, "a": 0.15})
    found = ed.metapop.sweep(net, [betas, 2 * betas], 0.1, {"a": 10}, [900]).infected[0]
    assert found == pytest.approx(ed.metapop.solve(net, betas, 0.1, {"a": 10}, [900]).infected)


def test_arrival_is_a_share_of_the_population_at_that_time():
    net = ed.Network([1e5, 1e6], [[0, 100], [3000, 0]], balance="keep")
    times = np.linspace(0, 200, 801)
    found = ed.metapop.sweep(net, [0.2], 0.1, [0, 1], times, keep="summaries").summary
    course = ed.metapop.solve(net, 0.2, 0.1, [0, 1], times)
    true = times[(course.infected / course.populations >= 1e-3).argmax(axis=0)]
    assert found.arrival_time[0] == pytest.approx(true - 0.125, abs=0.125)


def test_generated_functions_refuse_dates_and_more_than_everyone():
    from epiderive.generated.contacts_numpy import sir

    with pytest.raises(ValueError, match="dates and spans"):
        sir(np.array([24, 48], "m8[h]"), 0.5, 0.5, 1, 1, [[0, 1], [1, 0]])
    with pytest.raises(ValueError, match="<= 1"):
        sir([1], 1, 0.5, 1, 1, [[0, 1], [1, 0]])
