"""Every solver's result gives tables, arrays and plots, has a short repr, and pickles."""

import pickle
import sys
from dataclasses import replace
from functools import cache
from importlib import import_module
from io import BytesIO

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import epiderive as ed

NET, TIMES, RING = ed.examples.new_zealand(23), np.linspace(0, 200, 9), nx.cycle_graph("abcde")
SIS, SIR = (NET, 0.15, 0.1, {"AK": 100}, TIMES), (NET, {"beta": 0.3, "gamma": 0.1})
SEED, SETS = {"I": {"AK": 10}}, {"beta": [0.2, 0.3, 0.2, 0.3], "gamma": [0.1, 0.1, 0.15, 0.15]}
AGENTS, GRID = (RING, 0.5, 0.3, ["a"], [0, 1, 2]), nx.grid_2d_graph(3, 3)
sir = cache(lambda: ed.Model.example("sir"))
MAKERS = {
    "solve": lambda: ed.metapop.solve(*SIS),
    "stitched": lambda: ed.metapop.stitched(*SIS, order=2),
    "eigenmodes": lambda: ed.metapop.eigenmodes(*SIS),
    "complex modes": lambda: ed.contacts.eigenmodes(
        nx.cycle_graph(3, nx.DiGraph), 1, 1, 0.1, [0, 1]
    ),
    "sweep": lambda: ed.metapop.sweep(NET, [0.2, 0.3], 0.1, *SIS[3:]),
    "summaries": lambda: ed.metapop.sweep(NET, *SETS.values(), *SIS[3:], keep="summaries"),
    "summary": lambda: ed.metapop.sweep(NET, [0.2, 0.3], 0.1, *SIS[3:], keep="summaries").summary,
    "model": lambda: sir().solve(*SIR, SEED, TIMES),
    "model terms": lambda: sir().terms(*SIR, SEED, TIMES[:3], 1),
    "model sweep": lambda: sir().sweep(NET, SETS, SEED, TIMES),
    "model summaries": lambda: sir().sweep(NET, SETS, SEED, TIMES, keep="summaries"),
    "sensitivities": lambda: sir().sensitivities(*SIR, SEED, TIMES[:3]),
    "contacts": lambda: ed.contacts.solve(GRID, "SIR", 1, 1, {(0, 0): 1}, [0, 1, 2]),
    "runs": lambda: ed.contacts.simulate(RING, "SIR", 0.5, 0.5, {"a": 1}, 6, runs=20, seed=1),
    "trajectory": lambda: ed.diffusion.simulate({2: 0.9, 20: 0.1}, 0.4, 0.2, 1.9, 0.1, 30),
    "state": lambda: ed.diffusion.stationary_state(RING, 0.2, 0.1, 2),
    "evolve": lambda: ed.agents.evolve(*AGENTS),
    "ensemble": lambda: ed.agents.ensemble([RING, nx.path_graph("abcde")], *AGENTS[1:]),
    "response": lambda: ed.agents.response(*AGENTS, "remove"),
    "expansion": lambda: ed.agents.expansion(*AGENTS),
    "corrections": lambda: ed.agents.corrections(*AGENTS[:3], "remove"),
    "levels": lambda: ed.agents.levels(*AGENTS[:3]),
    "stationary": lambda: ed.agents.stationary_states(RING, 0.5, 0),
    "mean field": lambda: ed.agents.bethe_peierls(*AGENTS[:3], 0.5),
    "quasi-stationary": lambda: ed.agents.quasi_stationary(30, 0.05, 0.3),
}
made = cache(lambda name: MAKERS[name]())


def test_every_kind_of_result_is_tried():
    tried = {type(made(name)) for name in MAKERS}
    for topic in ("metapop", "agents", "contacts", "diffusion", "models"):
        module = import_module(f"epiderive.{topic}")
        kinds = {x for name in module.__all__ if isinstance(x := getattr(module, name), type)}
        assert kinds - {ed.Model, ed.Schedule} <= tried


@pytest.mark.parametrize("name", MAKERS)
def test_a_result_can_do_it_all(name):
    result = made(name)
    data, table = result.to_xarray(), result.to_pandas()
    assert table.equals(data[list(table)].to_dataframe(table.index.names)) or name == "contacts"
    assert "\n" not in repr(result) and len(repr(result)) < 220
    assert pickle.loads(pickle.dumps(result)).to_xarray().identical(data)
    for quantities in ([], list(data)):
        result.plot(*quantities, title="$").savefig(BytesIO(), format="raw", dpi=20)


def test_values_stand_under_their_labels():
    result, at = made("solve"), NET.names.index("AK")
    assert result.to_pandas().loc[(50, "AK"), "infected"] == result.infected[2, at]
    assert list(result.to_xarray()["infected"].sel(node="AK")) == list(result.infected[:, at])
    row = made("summaries").to_pandas().loc[(2, "AK")]
    assert (row.beta, row.gamma, row.peak) == (0.2, 0.15, made("summaries").summary.peak[2, at])
    row = made("sensitivities").to_pandas().loc[("gamma", 25, "AK")]
    assert row.I == made("sensitivities")["gamma"]["I"][1, at] < 0
    assert_array_equal(result.to_pandas()["infected"].unstack(), result.infected)
    assert (
        list(ed.metapop.solve(*SIS[:4], [5, 5]).to_pandas().index[::23]) == [(5, NET.names[0])] * 2
    )
    table = made("contacts").to_pandas("infected")["infected"].unstack()
    assert list(table[(0, 1)]) == list(made("contacts").infected[:, 1])


def test_quantities_are_chosen_by_name():
    result = made("evolve")
    assert list(result.to_pandas()) == ["mean", "std", "p_extinct", "p_all"]
    table = result.to_pandas("norm2", "infected")
    assert_array_equal(table["norm2"].unstack().T, [result.norm2] * 5)
    assert_array_equal(table["infected"].unstack(), result.infected)
    assert made("stitched").to_pandas().attrs["stitch_time"] == made("stitched").stitch_time
    for method in (result.to_pandas, result.to_xarray, result.plot):
        with pytest.raises(ed.InputError, match="no quantity 'average'; there are 'mean'"):
            method("average")


def test_tables_are_copies():
    result = ed.metapop.solve(*SIS)
    result.to_xarray()["infected"].values[:] = -1
    assert result.infected.min() >= 0


def test_a_compartment_may_be_called_time():
    result = ed.models.Compartments({"time": np.ones((2, 1))}, np.array([0.0, 1]), ["a"])
    assert result.to_xarray()["time"].dims == ("time_axis", "node")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ed.InputError, match=r"extra \[xarray\]"):
        made("solve").to_xarray()


def test_named_curves_can_be_told_apart():
    (panel,) = made("solve").plot().axes
    named = [x.get_ydata() for x in panel.lines if x.get_label() in NET.names]
    gaps = [abs(a - b).max() for at, a in enumerate(named) for b in named[:at]]
    assert min(gaps) > 0.01


def test_a_name_has_one_colour_in_all_panels():
    lines = [line for panel in made("model").plot().axes for line in panel.lines]
    assert len({line.get_color() for line in lines if line.get_label() == "AK"}) == 1


def test_a_notebook_shows_a_plot_without_pyplot():
    assert made("evolve").plot()._repr_png_().startswith(b"\x89PNG")


def test_sets_that_differ_by_node_are_drawn_by_their_number():
    betas = np.outer([0.2, 0.4, 0.8], np.ones(23))
    found = ed.metapop.sweep(NET, betas, [0.1, 0.12, 0.14], *SIS[3:], keep="summaries")
    assert found.plot("peak").axes[0].get_xlabel() == "set"


@pytest.mark.parametrize("name", ["runs", "summaries"])
def test_results_that_are_drawn_together_keep_their_labels(name):
    panel = ed.plots.statistics({"high": made(name), "low": made(name)}, []).axes[0]
    colours = {x.get_label().partition(",")[0]: x.get_color() for x in panel.lines}
    assert colours["high"] != colours["low"]


def test_a_parameter_may_have_a_quantitys_name():
    found = replace(made("summary"), parameters={"peak": np.array([1.0, 2]), "node": np.ones(2)})
    assert list(found.to_pandas())[-2:] == ["peak_parameter", "node_parameter"]


def test_results_that_are_drawn_together_meet_by_name():
    graphs = {"given": nx.path_graph("dbca"), "sorted": nx.empty_graph("abcd")}
    graphs["sorted"].add_edges_from(graphs["given"].edges)
    runs = {x: ed.contacts.simulate(g, "SIR", 0, 1, {"d": 1}, 2, seed=1) for x, g in graphs.items()}
    panel = ed.plots.statistics(runs, ["attack_rate"]).axes[0]
    ticks = [tick.get_text() for tick in panel.get_xticklabels()]
    assert [ticks[x.get_xdata()[x.get_ydata().argmax()]] for x in panel.lines] == ["d", "d"]


def test_solutions_are_compared_by_name_and_at_the_same_times():
    turned = ed.Network(NET.populations[::-1], NET.flows.toarray()[::-1, ::-1], NET.names[::-1])
    figure = ed.plots.outbreak(made("solve"), others={"x": ed.metapop.solve(turned, *SIS[1:])})
    assert figure.axes[1].lines[0].get_ydata().max() < 1e-8
    with pytest.raises(ed.InputError, match="nodes and times"):
        ed.plots.outbreak(made("solve"), others={"x": ed.metapop.solve(*SIS[:4], TIMES / 2)})


def test_one_panel_has_one_unit():
    with pytest.raises(ed.InputError, match="one panel cannot show infected / population"):
        ed.plots.statistics({"shares": made("solve"), "people": made("sweep")}, ["infected"])


def test_a_sensitivity_is_drawn_as_a_derivative():
    found = sir().sensitivities(*SIR, SEED, TIMES, to=["beta"])["beta"]
    assert found.plot("I").axes[0].get_ylabel() == "derivative of I"
    assert found == found != pickle.loads(pickle.dumps(found))


def test_heat_maps_say_what_they_cannot_draw():
    found, people = made("summaries"), list(NET.populations)
    assert ed.plots.heat_maps(found.parameters, found.summary, people).axes
    with pytest.raises(ed.InputError, match="Summary"):
        ed.plots.heat_maps(found.parameters, found, people)
    with pytest.raises(ed.InputError, match="one number a set"):
        ed.plots.heat_maps({"beta": np.eye(4, 23)}, found.summary, people)


def test_a_node_that_the_first_compartment_leaves_out_is_named():
    with pytest.warns(ed.InputWarning, match="no S in node"):
        sir().solve(*SIR, SEED | {"S": {"AK": 1e5}}, [1])


def test_the_means_of_two_runs_can_be_told_apart():
    graph = nx.karate_club_graph()
    runs = {x: ed.contacts.solve(graph, x, 0.2, 1, {0: 1}, range(9)) for x in ("SIR", "SIS")}
    colours = {x.get_label(): x.get_color() for x in ed.plots.statistics(runs, []).axes[0].lines}
    assert colours["SIR, all nodes"] != colours["SIS, all nodes"]


def test_scattered_sets_that_never_arrive_are_drawn():
    beta, gamma = np.linspace(0.05, 0.5, 9), np.linspace(0.11, 0.1, 9)
    found = ed.metapop.sweep(NET, beta, gamma, *SIS[3:], keep="summaries")
    peaks, arrivals, *_ = ed.plots.heat_maps(found.parameters, found.summary, NET.populations).axes
    assert arrivals.get_xlim() == peaks.get_xlim()


def test_plots_take_values_as_they_come_or_say_why_not():
    panel = ed.plots.ranked({"x": {"a": 0.5, "b": -0.4}}).axes[0]
    assert panel.get_ylim()[0] <= -0.4 and panel.get_ylim()[1] >= 0.5
    found = made("summaries")
    with pytest.raises(ed.InputError, match="one number a set"):
        ed.plots.heat_maps({"beta": [0.2, 0.3]}, found.summary, NET.populations)
    with pytest.raises(ed.InputError, match="share a cell"):
        ed.plots.heat_maps({"beta": SETS["beta"]}, found.summary, NET.populations)
    with pytest.raises(ed.InputError, match="no quantity 'infected'"):
        ed.plots.outbreak(made("solve"), others={"own": sir().solve(*SIR, SEED, TIMES)})
