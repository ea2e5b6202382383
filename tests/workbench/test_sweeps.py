import csv
import os
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, WorkerPlugin

import epiderive as ed
from epiderive.models.model import EXAMPLES
from epiderive.sweeps import engine

NZ = ed.examples.new_zealand(23)
TIMES = np.linspace(0, 400, 81)
BETAS, GAMMAS = np.linspace(0.05, 0.4, 70), np.linspace(0.12, 0.08, 70)
SEED = {"AK": 100}


def sweep(**options):
    return ed.metapop.sweep(NZ, BETAS, GAMMAS, SEED, TIMES, **options)


@pytest.mark.parametrize(("count", "balance"), [(3, "mean"), (40, "mean"), (40, "keep")])
def test_each_set_meets_tol(random_network, count, balance):
    net = random_network(2, rate=0.3, balance=balance)
    betas = np.random.default_rng(0).uniform(0, 0.5, (count, len(net)))
    result = ed.metapop.sweep(net, betas, 0.1, {0: 1e-3}, TIMES, 1e-9).infected
    for curves, beta in zip(result, betas, strict=True):
        exact = ed.metapop.solve(net, beta, 0.1, {0: 1e-3}, TIMES, 1e-12)
        assert (abs(curves - exact.infected) / exact.populations).max() < 1e-9


def test_summaries_of_logistic_curves():
    net = ed.Network([1e6], [[0]])
    summary = ed.metapop.sweep(net, [0.2, 0.05], 0.1, [1], TIMES, keep="summaries").summary
    arrival = np.log((5e5 - 1) / (5e5 / 1e3 - 1)) / 0.1
    assert summary.arrival_time[:, 0] == pytest.approx([arrival, np.inf], rel=1e-4)
    assert summary.peak[:, 0] == pytest.approx([5e5, 1])
    assert summary.peak_time[1, 0] == 0
    assert summary.final[:, 0] == pytest.approx([5e5, 0], abs=0.01)


def test_own_models():
    model, initial = ed.Model.example("sir"), {"I": SEED}
    rates = {"beta": BETAS[:9], "gamma": 0.05}
    curves = model.sweep(NZ, rates, initial, TIMES)
    exact = model.solve(NZ, {"beta": BETAS[8], "gamma": 0.05}, initial, TIMES, 1e-11)
    assert (abs(curves["R"][8] - exact["R"]) / NZ.populations).max() < 1e-8
    summaries = model.sweep(NZ, rates, initial, TIMES, keep="summaries")
    assert np.array_equal(summaries["I"].peak, curves["I"].max(axis=1))
    with pytest.raises(ed.InputError, match="no value for 'gamma'"):
        model.sweep(NZ, {"beta": 1}, initial, TIMES)


def test_any_executor_gives_the_same_numbers():
    with ThreadPoolExecutor(1) as one:
        assert np.array_equal(sweep(executor=one).infected, sweep().infected)


@pytest.mark.parametrize(
    ("betas", "gammas", "options", "message"),
    [
        ([0.1, 0.2, 0.3], [0.1, 0.2], {}, "2 values for 3 sets"),
        ([0.1, -1], 0.1, {}, "beta of set 1"),
        (0.1, 0.1, {"keep": "all"}, "keep"),
        (0.1, 0.1, {"executor": 4}, "executor"),
        (np.ones(10**6), 0.1, {}, "summaries"),
    ],
)
def test_bad_input_is_named(betas, gammas, options, message):
    with pytest.raises(ed.InputError, match=message):
        ed.metapop.sweep(NZ, betas, gammas, SEED, TIMES, **options)


def test_a_doubt_in_a_worker_reaches_the_caller():
    net = ed.Network([1, 1], [[0, 100], [100, 0]])
    with pytest.warns(ed.ValidityWarning, match="rounding"):
        ed.metapop.sweep(net, 0.15, 0.1, [0.1, 0], [100], 1e-13)


@pytest.fixture
def command(tmp_path, run):
    (tmp_path / "f.csv").write_text("from,to,flow\n=a,b,500\nb,=a,500\n")
    (tmp_path / "p.csv").write_text("name,population\n=a,1e6\nb,2e5\n")
    words = "sweep", "--flows", tmp_path / "f.csv", "--populations", tmp_path / "p.csv"
    words += "--beta", "0.05:0.3:40", "--gamma", "0.08,0.1", "--infected", "b=10", "--until", 900
    return lambda *more: run(*words, *more)


def test_the_command_resumes(command, tmp_path, monkeypatch):
    expected, out, solve, calls = command().stdout, tmp_path / "s.csv", engine._batch, []

    def interrupted(plan, lanes):
        if plan.sets["beta"][0, 0] > 0.25:
            time.sleep(1)
            raise KeyboardInterrupt
        return solve(plan, lanes)

    monkeypatch.setattr(engine, "_batch", interrupted)
    assert command("--out", out).exit_code == 130
    assert not out.exists()
    kept = sorted((tmp_path / "s.csv.partial").iterdir())
    assert len(kept) == 2
    kept[0].write_bytes(kept[0].read_bytes()[:-40])
    monkeypatch.setattr(engine, "_batch", lambda *given: calls.append(1) or solve(*given))
    assert command("--out", out, "--plot", tmp_path / "s.png").exit_code == 0
    assert (out.read_text(), len(calls)) == (expected, 2)
    assert (tmp_path / "s.png").exists()
    assert not (tmp_path / "s.csv.partial").exists()
    last = list(csv.DictReader(expected.splitlines()))[-2]
    assert (last["node"], float(last["final"])) == ("'=a", pytest.approx(1e6 * 2 / 3))


def test_checkpoints_of_another_sweep_are_not_used(tmp_path):
    sweep(resume=tmp_path)
    other = ed.metapop.sweep(NZ, BETAS, GAMMAS, {"WL": 100}, TIMES, resume=tmp_path)
    assert other.infected[0, 0, NZ.names.index("WL")] == 100


def test_a_cluster_gives_the_same_numbers_and_survives_a_death(command, tmp_path):
    mark = tmp_path / "died"

    class DiesOnce(WorkerPlugin):
        def transition(self, key, start, finish, **_):
            if finish == "executing" and not mark.exists():
                mark.touch()
                os._exit(1)

    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        client.register_plugin(DiesOnce())
        assert np.array_equal(sweep(executor=client).infected, sweep().infected)
        assert mark.exists()
        assert command("--scheduler", cluster.scheduler_address).stdout == command().stdout
        model = "--model", EXAMPLES / "sir.toml"
        remote = command("--scheduler", cluster.scheduler_address, *model)
        assert (remote.exit_code, remote.stdout) == (0, command(*model).stdout)


@pytest.mark.parametrize("times", [[0, 50, 100], [50, 100], [0, 30, 30, 60]])
def test_arrivals_before_the_first_output(times):
    # The times are from SciPy's detection of events.
    net = ed.Network([1e6, 2.5e5], [[0, 800], [800, 0]])
    found = ed.metapop.sweep(net, [0.3, 0.05], 0.1, {0: 100}, times, keep="summaries").summary
    assert found.arrival_time[0] == pytest.approx([11.565, 24.509], rel=2e-3)
    assert found.peak_time[1, 0] == times[0]
    dying = ed.metapop.sweep(net, [0.05], 0.1, {0: 1e4}, times, keep="summaries").summary
    assert dying.arrival_time[0, 0] == 0


def test_a_seed_at_the_level_has_arrived():
    alone = ed.Network([700_000], [[0]])
    found = ed.metapop.sweep(alone, [0.05, 0.3], 0.1, 7, TIMES, keep="summaries", arrival=1e-5)
    assert not found.summary.arrival_time.any()


def test_a_lone_column_that_names_a_node_is_not_for_all():
    with pytest.raises(ed.InputError, match="columns of beta"):
        ed.metapop.sweep(NZ, pd.DataFrame({"AK": [0.3, 0.4]}), 0.1, SEED, TIMES)


def test_a_series_that_names_some_nodes_is_not_for_all():
    with pytest.raises(ed.InputError, match="indexed by nodes"):
        ed.metapop.sweep(NZ, pd.Series({"AK": 0.3}), 0.1, SEED, TIMES)


def test_arrival_is_read_as_other_numbers_are():
    found, right = (
        ed.metapop.sweep(NZ, 0.2, 0.1, SEED, TIMES, keep="summaries", arrival=share).summary
        for share in ("0.01", 0.01)
    )
    np.testing.assert_array_equal(found.arrival_time, right.arrival_time)
