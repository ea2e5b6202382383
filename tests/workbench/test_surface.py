"""One name for one thing, no option without effect, and progress only where someone watches."""

import io
import pickle
import subprocess
import sys
from importlib.metadata import version

import numpy as np
import pytest

import epiderive as ed
from epiderive.cli import cli
from epiderive.core import progress

PAIR, NET = [[0, 1], [1, 0]], ed.examples.new_zealand()


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "flows.csv").write_text("origin,destination,flow\na,b,5\nb,a,5\n")
    (tmp_path / "people.csv").write_text("name,population\na,1000\nb,500\n")
    return "--flows flows.csv --populations people.csv --infected a=10 --until 50 --points 3"


def test_the_version(run):
    assert ed.__version__ == version("epiderive") == run("--version").output.split()[-1]


def test_earlier_names_are_accepted():
    law = {2: 0.9, 20: 0.1}
    assert ed.diffusion.threshold(law, 0.2, gamma=0.1) == ed.diffusion.threshold(law, 0.2, mu=0.1)
    with pytest.raises(ed.InputError, match="mu is another name for gamma"):
        ed.diffusion.threshold(law, 0.2, gamma=0.1, mu=0.1)
    assert ed.contacts.r0(PAIR, 4, 1) == ed.contacts.reproduction_number(PAIR, 4, 1) == 4
    assert pickle.loads(pickle.dumps(ed.diffusion.threshold)) is ed.diffusion.threshold


def test_a_sweep_takes_births_and_deaths():
    given = {"infected": {"AK": 100}, "times": [90]}
    found = ed.metapop.sweep(NET, betas=0.3, gammas=0.1, mu=[0, 0.05], **given).infected
    for values, mu in zip(found, (0, 0.05), strict=True):
        assert np.allclose(values, ed.metapop.solve(NET, 0.3, 0.1, mu=mu, **given).infected, 1e-7)


@pytest.mark.parametrize(
    ("command", "one", "other"),
    [
        ("solve {} --beta 0.3", "--gamma 0.125 --mu 0.125", "--gamma 0.25"),
        ("solve {} --beta 0.3 --gamma 0.1 --model", "sir", f"{ed.models.model.EXAMPLES}/sir.toml"),
        ("diffusion threshold --power-law 3 --largest 9 --beta 0.2", "--gamma 0.1", "--mu 0.1"),
        (
            "contacts simulate --graph flows.csv --beta 0.1 --infected a --steps 9",
            *("--gamma 0.25", "--period 4"),
        ),
    ],
)
def test_two_ways_to_say_one_thing(run, files, command, one, other):
    first, second = (run(*f"{command.format(files)} {x}".split()) for x in (one, other))
    assert first.exit_code == 0 and first.stdout == second.stdout


@pytest.mark.parametrize(
    ("command", "option"),
    [
        ("contacts threshold --graph flows.csv --unweighted", "--per 10"),
        ("derive diffusion", "--order 3"),
        ("derive --model sir", "--order 3"),
        ("generate contacts --out code", "--order 3"),
        ("agents spectrum --ring 4 --beta 1 --gamma 1", "--unweighted"),
        ("agents spectrum --complete 4 --beta 1 --gamma 1", "--sheet one"),
        ("diffusion threshold --power-law 3 --largest 9 --beta 0.2 --gamma 0.1", "--decimal ,"),
        ("diffusion threshold --graph flows.csv --beta 0.2 --gamma 0.1", "--per 7"),
        (
            "contacts simulate --graph flows.csv --beta 1 --period 1 --infected a --steps 2",
            "--level 0.9 --runs 1",
        ),
    ],
)
def test_an_option_without_effect_is_named(run, files, command, option):
    result = run(*f"{command} {option}".split())
    assert result.exit_code == 0 and "has no effect" in result.stderr
    assert option.split()[0] in result.stderr


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("contacts threshold --graph flows.csv --sheet a", "sheet has no effect"),
        ("diffusion threshold --graph flows.csv --beta 0.3 --mu 0.1 --gamma 0.2", "last value"),
        ("contacts centrality --graph flows.csv --out x.tsv", "will hold CSV"),
    ],
)
def test_other_surprises_are_told(run, files, command, message):
    result = run(*command.split())
    assert result.exit_code == 0 and message in result.stderr


def test_h_works_everywhere(run):
    for name in cli.list_commands(None):
        for inner in ["", *getattr(cli.get_command(None, name), "commands", ())]:
            assert "Usage:" in run(*f"{name} {inner} -h".split()).stdout
    assert "Usage:" in run("check", "--assume", "x > 0", "-h").stdout
    assert run("check", "-h*x = -x*h").stdout.startswith("proved")


@pytest.mark.parametrize("command", ["solve", "sweep"])
@pytest.mark.parametrize(
    ("output", "message"),
    [("--out x.xlsx", "writes CSV"), ("--out x.csv.GZ", "writes CSV"), ("--plot x.csv", "picture")],
)
def test_a_files_ending_does_not_lie(run, files, tmp_path, command, output, message):
    result = run(*f"{command} {files} --beta 0.3 --gamma 0.1 {output}".split())
    assert (result.exit_code, result.stdout) == (2, "") and message in result.stderr
    assert not list(tmp_path.glob("x.*"))


def test_an_unknown_model_names_the_examples(run):
    assert "seir" in run("derive", "--model", "sri").stderr


@pytest.mark.parametrize(
    ("is_terminal", "setting", "shown"),
    [(True, "", True), (False, "", False), (True, "0", False), (False, "1", True)],
)
def test_progress_is_for_someone_who_watches(monkeypatch, is_terminal, setting, shown):
    stream = type("Stream", (io.StringIO,), {"isatty": lambda _: is_terminal})()
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", -1)
    monkeypatch.setenv("EPIDERIVE_PROGRESS", setting)
    with ed.silenced():
        list(progress.each(range(9), "hidden"))
    list(progress.each(range(10_000), "counting"))
    assert ("counting" in stream.getvalue()) == shown
    assert "hidden" not in stream.getvalue() and stream.getvalue().count("counting") < 5


def test_importing_loads_nothing_heavy():
    heavy = "{'matplotlib', 'numba', 'pandas', 'sympy', 'networkx'}"
    subprocess.run(
        [sys.executable, "-c", f"import sys, epiderive; assert not {heavy} & {{*sys.modules}}"],
        check=True,
    )


def test_a_model_is_solved_without_a_formatter(monkeypatch):
    monkeypatch.setattr(subprocess, "run", None)
    assert ed.Model.example("sirs").r0(NET, {"beta": 3, "gamma": 1, "xi": 1}) == pytest.approx(3)
