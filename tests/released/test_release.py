"""Programs written for a release keep working, and what it stored still opens."""

import inspect
import json
import pickle
import shutil
from functools import partial, reduce
from importlib import import_module
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest

import epiderive as ed
from epiderive.cli import cli
from epiderive.codegen.loader import load_file
from epiderive.sweeps import engine

ARCHIVE = Path(__file__).with_name("b3bacc6.zip")
with ZipFile(ARCHIVE) as archive:
    INTERFACE = json.loads(archive.read("interface.json"))
    PAGES = [Path(name).name for name in archive.namelist() if name.endswith(".md")]

BETAS, TIMES = [0.2 + 0.01 * n for n in range(40)], [0, 50, 100]
# Helpers that no page or `__all__` named, and whose work is now done in another way.
GONE = {
    "epiderive.cli.models": {"solve_model"},
    "epiderive.cli.pipeline": {"refusals"},
    "epiderive.contacts.arguments": {"formulas", "kernels"},
    "epiderive.diffusion.graph_state": {"graph_state"},
    "epiderive.diffusion.rates": {"formulas", "kernels"},
    "epiderive.diffusion.structure": {"routes"},
    "epiderive.metapop.outbreak": {"kernels"},
    "epiderive.models.accuracy": {"warn"},
    "epiderive.models.reproduction": {"settled"},
}


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    shutil.unpack_archive(ARCHIVE, folder := tmp_path_factory.mktemp("released"))
    return folder


@pytest.fixture(scope="module")
def stored(kept):
    return pickle.loads((kept / "stored.pickle").read_bytes())


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_its_manual_runs(kept, page, run_page):
    # The slides' five refutations misread them, and were withdrawn.
    text = (kept / "pages" / page).read_text(encoding="utf-8")
    run_page(text.replace("zhukov || test $? = 1", "zhukov || test $? = 3"))


def test_its_import_paths_lead_somewhere():
    for module, names in INTERFACE["names"].items():
        for name in set(names) - GONE.get(module, set()):
            assert hasattr(import_module(module), name), (module, name)
    assert ed.errors.InputError is ed.InputError


@pytest.mark.parametrize("name", INTERFACE["keywords"])
def test_its_arguments_keep_their_places_and_keywords(name):
    function = reduce(getattr, name.split("."), ed)
    now = inspect.signature(function).parameters
    wrapper = inspect.getclosurevars(function).nonlocals if hasattr(function, "__wrapped__") else {}
    before = [wrapper.get("renamed", {}).get(x, x) for x in INTERFACE["keywords"][name]]
    before = [x for x in before if x[0] != "_"]
    placed = [x for x in now if now[x].kind is not now[x].KEYWORD_ONLY and x in before]
    assert set(before) <= set(now) and placed == before[: len(placed)] == list(now)[: len(placed)]


def test_its_flags_are_there():
    for path, flags in INTERFACE["flags"].items():
        command = reduce(lambda group, name: group.get_command(None, name), path.split(), cli)
        assert set(flags) <= {x for y in command.params for x in y.opts + y.secondary_opts}, path


def test_its_model_file_and_claim_file_open(kept, stored):
    for model in (ed.Model.from_file(kept / "sir.toml"), stored["model"]):
        assert model.r0(stored["net"], {"beta": 0.3, "gamma": 0.1}) == pytest.approx(3)
    verdicts = [result.verdict for result in ed.check_file(kept / "claims.toml")]
    assert verdicts == ["proved", "refuted", "proved", "proved"]


def test_its_generated_package_runs(kept):
    module = load_file(kept / "sir_code" / "sir_numpy.py")
    assert module.r0(0.3, 0.1, 1000) == pytest.approx(3)


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["sir_code", "contacts_code"])
def test_its_generated_package_verifies(kept, run, folder):
    result = run("verify", kept / folder)
    assert result.exit_code == 0, result.output


def test_its_checkpoints_are_resumed(kept, stored, monkeypatch):
    monkeypatch.setattr(engine, "_batch", None)
    net, seed = ed.examples.new_zealand(), {"AK": 100}
    found = ed.metapop.sweep(net, BETAS, 0.1, seed, TIMES, resume=kept / "sis_batches")
    assert np.array_equal(found.infected, stored["sweep"].infected)
    rates, model = {"beta": BETAS, "gamma": 0.1}, ed.Model.from_file(kept / "sir.toml")
    found = model.sweep(net, rates, {"I": seed}, TIMES, resume=kept / "sir_batches")
    assert np.array_equal(found["R"], stored["model_sweep"]["R"])


def test_its_summaries_are_resumed_unless_their_arrival_times_were_wrong(kept, stored, monkeypatch):
    sweep = partial(
        ed.metapop.sweep, stored["net"], gamma=0.1, infected={"AK": 100}, keep="summaries"
    )
    fine = sweep(0.3, times=range(99)).summary.arrival_time
    assert abs(stored["early"].summary.arrival_time - fine).max() > 10
    found = sweep([0.3] * 2, times=TIMES, resume=kept / "early_batches").summary
    assert abs(found.arrival_time - fine).max() < 0.1
    monkeypatch.setattr(engine, "_batch", None)
    found = sweep(0.3, times=range(99), resume=kept / "late_batches").summary
    assert np.allclose(found.arrival_time, fine)


def test_its_pickled_results_open_and_can_do_what_results_now_do(stored):
    for result in (x for name, x in stored.items() if name not in ("net", "model")):
        assert len(result.to_pandas()) and result.plot().axes and len(repr(result)) < 200
        assert result.to_xarray()
    assert "set" in stored["model_sweep"].to_xarray().dims
    assert stored["complete"].t_c == pytest.approx(ed.agents.evolve(6, 0.3, 0.5, 2, [1]).t_c)
    assert stored["general"].norm2[0] == 1
