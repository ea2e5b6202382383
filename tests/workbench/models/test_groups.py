"""Groups, stages and commuting."""

import csv
import io
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from scipy.linalg import expm

import epiderive as ed

example = cache(ed.Model.example)
PAIR = ed.Network([1e6, 2e5], [[0, 4000], [4000, 0]], ["a", "b"])
C, SHARE = [[9.0, 4.0, 1.0], [2.0, 7.0, 1.5], [1.0, 3.0, 3.0]], [0.2, 0.6, 0.2]
AGES = {"beta": 0.04, "sigma": 0.5, "gamma": 0.25, "C": C, "share": SHARE}
SEED = {"I[adult]": {"a": 10}}


def flu(age=("child", "adult", "old")):
    return ed.Model(
        compartments=[f"{x}[age]" for x in "SEIR"],
        parameters=["beta", "sigma", "gamma", "swing", "C[age, age]", "share[age]"],
        infected=["E", "I"],
        groups={"age": age},
        define={
            "season": "1 + swing*cos(2*pi*t/365)",
            "force[a]": "beta*season*sum(C[a, b]*I[b]/(share[b]*N), b)",
        },
        flows={
            "S[a] => E[a]": "force[a]*S[a]",
            "E[a] -> I[a]": "sigma*E[a]",
            "I[a] -> R[a]": "gamma*I[a]",
        },
        disease_free={"S[a]": "share[a]*N"},
    )


def test_the_reference_flu(reference):
    case, model = reference("models")["flu"], flu()
    net = ed.Network([case["population"]], [[0]])
    result = model.solve(net, case["parameters"], case["initial"], case["times"], 1e-10)
    assert abs(result["I"][..., 0] - case["I"]).max() < 1e-10 * case["population"]
    with pytest.warns(ed.InputWarning, match="frozen at t = 0"):
        assert model.r0(net, case["parameters"]) == pytest.approx(case["r0_at_t_0"], 1e-12)


def test_the_reference_commuters(reference):
    case, model = reference("models")["commute"], example("commuters")
    net = ed.Network(case["populations"], case["flows"], balance="keep")
    rates, seed = {x: case[x] for x in ("beta", "gamma")}, {"I": case["initial_I"]}
    result = model.solve(net, rates, seed, case["times"], 1e-10)
    assert abs((result["I"] - case["I"]) / net.populations).max() < 1e-10
    assert np.allclose(sum(result.values()), net.populations, 1e-12)
    assert model.r0(net, rates) == pytest.approx(case["r0"], 1e-12)
    many = model.sweep(net, rates | {"beta": [case["beta"]] * 8}, seed, case["times"], 1e-10)
    assert abs((many["I"] - case["I"]) / net.populations).max() < 1e-10
    with pytest.warns(ed.InputWarning, match="balance='keep'"):
        model.r0(ed.Network(case["populations"], case["flows"], balance="return"), rates)
    with pytest.raises(ed.InputError, match="commuters of node 0"):
        model.r0(ed.Network([10, 10], [[0, 40], [0, 0]], balance="keep"), rates | {"beta": 1})


@pytest.mark.slow
def test_neither_derivation_nor_code_grows_with_the_groups():
    small, large = flu(3), flu(90)
    for size in (
        lambda x: len(x.derivation().text(100)),
        lambda x: len(x.code()["model_numba.py"]),
    ):
        assert size(large) < 1.02 * size(small)


def test_flows_between_members_are_those_written_out():
    grouped = ed.Model(
        compartments=["x[sex, stage]", "y"],
        counters=["done[sex]"],
        parameters=["swap[sex, sex]", "r[stage]"],
        groups={"sex": ["f", "m"], "stage": 2},
        flows={
            "x[a, k] -> x[a, k+1]": "k*r[k]*x[a, k]/(1 + x[a, k+1]/N)",
            "x[a, 1] -> x[b, 2]": "swap[a, b]*x[a, 1]",
            "x[a, last] -> y": "r[2]*x[a, last]",
            "-> done[a]": "x[a, 2]",
            "y -> x[m, 1]": "y/size(stage)",
        },
        travel={"x[f, k]": "r[k]"},
    )
    local = {
        "f1": "-f1/(1 + f2/N) - 3*f1",
        "f2": "f1/(1 + f2/N) + f1 + 3*m1 - 5*f2",
        "m1": "-m1/(1 + m2/N) - 7*m1 + y/2",
        "m2": "m1/(1 + m2/N) + 2*f1 + 4*m1 - 5*m2",
        "y": "5*(f2 + m2) - y/2",
        "dm": "m2",
    }
    plain = ed.Model(local, travel={"f2": 5, "dm": 0}).solve(PAIR, {}, {"f1": [9e5, 0]}, [2], 1e-11)
    rates = {"swap": [[1, 2], [3, 4]], "r": {1: 1, 2: 5}}
    found = grouped.solve(PAIR, rates, {"x[f, 1]": [9e5, 0]}, [2], 1e-11)
    assert np.allclose(found["x"].reshape(4, 2), [plain[x][0] for x in local][:4], 0, 1e-5)
    assert np.allclose(found["done"][:, 1], plain["dm"], 0, 1e-5)
    assert found.to_xarray()["x"].dims == ("time", "sex", "stage", "node")


def test_values_by_position_and_by_label_are_the_same():
    model, labels = example("age_seir"), ["child", "adult", "old"]
    state = {
        "S": np.outer(SHARE, PAIR.populations) - [[0, 0], [10, 0], [0, 0]],
        "I": [[0, 0], [10, 0], [0, 0]],
    }
    expected = model.solve(PAIR, AGES, state, [50])
    frame = pd.DataFrame(C, labels, labels).iloc[::-1, [1, 2, 0]]
    shares = dict(zip(labels, SHARE, strict=True))
    for rates in (
        {"C": frame, "share": shares},
        {"C": np.dstack([C, C])},
        {"share": 0.2, "share[adult]": 0.6},
    ):
        assert np.allclose(model.solve(PAIR, AGES | rates, SEED, [50])["I"], expected["I"], 1e-12)
    assert (
        pickle.loads(pickle.dumps(expected)).to_pandas().loc[(50, "old", "b"), "I"]
        == expected["I"][0, 2, 1]
    )
    assert expected.plot().axes


@pytest.mark.parametrize(
    ("rates", "initial", "message"),
    [
        ({"C": [1, 2, 3]}, SEED, r"C has shape \(3,\)"),
        ({"share": {"child": 1}}, SEED, "no value for 'adult'"),
        ({"share": {"a": 1, "b": 2}}, SEED, "no member 'a'"),
        ({"C[old]": 1}, SEED, "does not fit the groups"),
        ({}, {"I[child]": 1e5}, "of one group.*none for S"),
        ({}, {"I": ed.Schedule([0], [1])}, "event"),
    ],
)
def test_bad_values_are_named(rates, initial, message):
    with pytest.raises(ed.InputError, match=message):
        example("age_seir").solve(PAIR, AGES | rates, initial, [1])


@pytest.mark.slow
def test_derivatives_sweeps_and_series_keep_the_groups():
    model, h = example("age_seir"), 1e-5
    up, whole, down = (
        model.solve(PAIR, AGES | {"C[old, child]": 1 + x}, SEED, [50], 1e-13)["R"]
        for x in (h, 0, -h)
    )
    found = model.sensitivities(PAIR, AGES, SEED, [50], to="C[old,child]")["C[old, child]"]["R"]
    assert np.allclose(found, (up - down) / (2 * h), 1e-5)
    sets = AGES | {"C[old, child]": [1 + h, 1, 1 - h] * 3}
    assert np.allclose(
        model.sweep(PAIR, sets, SEED, [50], 1e-12)["R"][:3], [up, whole, down], 1e-10
    )
    summaries = model.sweep(PAIR, AGES | {"C": [C, C]}, SEED, [50], keep="summaries")
    assert np.allclose(summaries["R"].final, whole.sum(axis=1))
    assert np.allclose(summaries["R[old]"].final, whole[:, 2])
    assert np.allclose(model.terms(PAIR, AGES, SEED, [50], 14)["R"].sum(axis=0), whole, 1e-7)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"flows": {"S -> I[a]": "S[a]"}}, r"S has the group age; write S\[a\]"),
        ({"flows": {"S[a] -> I[a]": "S[b]"}}, "sum over it"),
        ({"flows": {"S[a] -> I[a]": "S[a+1]"}}, "for a = 2 there is no such member"),
        ({"flows": {"S[b] -> I[b]": "S[b]"}, "parameters": ["b"]}, "cannot be an index"),
        ({"flows": {"S[a] -> I[a]": "c[a]"}, "parameters": ["c[stage]"]}, "runs over both"),
        ({"flows": {"S[3] -> I[1]": 1}}, "from 1 to 2"),
        ({"flows": {"S[a] -> S[a]": 1}}, "leads nowhere"),
        ({"flows": {"S[a] -> J[a]": 1}}, "'J' is not one of its compartments"),
        ({"flows": {"S[a] <- I[a]": 1}}, "write a flow as"),
        ({"flows": {"S[a] ->": 1}}, "no rate leads to or from I"),
        ({"flows": {"I[a] => S[a]": 1}, "infected": ["I"]}, "must lead to one of the `infected`"),
        ({"flows": {"S[a] -> I[a]": "present(S[a])"}}, r"\[commute\] goes with"),
        ({"commute": {"away": 0.3}}, r"\[commute\] goes with"),
        ({"define": {"f": "g", "g": "f"}}, "defined by itself"),
        ({"define": {"S": 1}}, "declared twice"),
        ({"travel": {"I": 1, "I[old]": 2}}, "twice"),
        ({"infected": ["I"], "disease_free": {"S[old]": "N"}}, "but not all"),
        ({"events": [{"S[a] ->": 1}]}, "needs a time"),
        ({"events": [{"at": "S[1]", "S[a] ->": 1}]}, "but not S"),
        ({"groups": {"age": 0}}, "number of stages"),
        ({"compartments": ["S[agee]"]}, "did you mean 'age'"),
        ({"local": {"S[a]": 1}}, "and not both"),
    ],
)
def test_a_fault_in_the_language_is_named(change, message):
    entries = {"compartments": ["S[age]", "I[age]"], "flows": {"S[a] -> I[a]": "S[a]"}}
    with pytest.raises(ed.InputError, match=message):
        ed.Model(**entries | {"groups": {"age": ["young", "old"], "stage": 2}} | change)


def test_sympy_formulas_with_indices_and_time():
    x, (a, t) = sp.IndexedBase("x"), sp.symbols("a t")
    entries = {"compartments": ["x[g]"], "groups": {"g": 2}}
    given = ed.Model({"x[a]": -sp.Min(x[a], 0.5) * sp.Heaviside(t - sp.pi)}, **entries)
    typed = ed.Model({"x[a]": "-min(1/2, x[a])*step(t - pi)"}, **entries)
    assert given._definition.local == typed._definition.local


def test_the_command_line_reads_schedules_and_members(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {
        "f.csv": "from,to,flow\na,b,4000\nb,a,4000\n",
        "p.csv": "name,population\na,1e6\nb,2e5\n",
        "plan.csv": "time,beta,beta:b\n0,0.04,0.05\n20,0.01,0.05\n",
        "c.csv": ",old,child,adult\nchild,1,9,4\nold,3,1,3\nadult,1.5,2,7\n",
        "share.csv": "age,share\nold,0.2\nadult,0.6\nchild,0.2\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    words = "--model age_seir --flows f.csv --populations p.csv --until 50 --points 2 --gamma 0.25"
    words += " --parameter sigma=0.5 --values C=c.csv --values share=share.csv --schedule plan.csv"
    words += " --initial I[adult]:a=10"
    header, *rows = csv.reader(
        io.StringIO(run("solve", *words.split(), "--compartment", "I").stdout)
    )
    beta = ed.Schedule([0, 20], [[0.04, 0.05], [0.01, 0.05]])
    expected = example("age_seir").solve(PAIR, AGES | {"beta": beta}, SEED, [50])["I"]
    assert header[:3] == ["time", "I[child]:a", "I[child]:b"]
    assert np.allclose(np.array(rows[-1][1:], float), expected.ravel())
    *_, last = csv.reader(io.StringIO(run("sweep", *words.split()).stdout))
    assert float(last[-1]) == pytest.approx(expected[0, :, 1].sum())
    assert "given twice" in run("solve", *words.split(), "--beta", 1).stderr


@pytest.mark.parametrize("count", [27, 34])
@pytest.mark.slow
def test_dozens_of_members_travel_as_each_does_alone(count):
    rng = np.random.default_rng(0)
    flows = rng.uniform(size=(60, 60)) * (rng.uniform(size=(60, 60)) < 0.2)
    net, start = ed.Network(np.full(60, 9.0), flows, balance="keep"), rng.uniform(size=(count, 60))
    model = ed.Model({"x": 0}, compartments=["x[g]"], groups={"g": count})
    moves = net.travel_rates.toarray() - np.diag(net.travel_rates.sum(axis=0))
    assert np.allclose(
        model.solve(net, {}, {"x": start}, [1], 1e-12)["x"], start @ expm(moves).T, 1e-10
    )


def test_a_parameter_that_shapes_the_start_is_not_passed_over():
    with pytest.raises(ed.InputError, match="share divides its people"):
        example("age_seir").terms(PAIR, AGES, SEED, [1], small="share")
    with pytest.raises(ed.ValidityWarning, match="keeps the start fixed"):
        example("age_seir").sensitivities(PAIR, AGES, SEED, [1], to="share[old]")
