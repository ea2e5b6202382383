import csv
import io
import json
import subprocess
import sys

import pytest


@pytest.fixture
def solve(tmp_path, run):
    (tmp_path / "f.csv").write_text("from,to,flow\n=A,$_b$,5000\n$_b$,=A,5000\n")
    (tmp_path / "p.csv").write_text("name,population\n=A,1e6\n$_b$,2e6\n")
    files = "--flows", tmp_path / "f.csv", "--populations", tmp_path / "p.csv"
    return lambda *more: run("solve", *files, "--beta", 0.15, "--gamma", 0.1, "--until", 900, *more)


@pytest.mark.parametrize("method", [[], ["--order", 1], ["--tol", 1e-6]])
def test_solve_writes_a_table_and_a_plot(solve, tmp_path, method):
    result = solve("--infected", "=A=100", "--plot", tmp_path / "a.png", *method)
    header, *rows = csv.reader(io.StringIO(result.stdout))
    assert header == ["time", "'=A", "$_b$"]
    assert [float(cell) for cell in rows[-1]] == pytest.approx([900, 1e6 / 3, 2e6 / 3])
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_bad_input_exits_with_2_and_harms_nothing(solve, tmp_path):
    before = (tmp_path / "p.csv").read_text()
    for words, message in (
        (["--infected", "A=1"], "nearest are '=A'"),
        (["--infected", "=A=many"], "real numbers"),
        (["--infected", "=A=1", "--order", 1, "--tol", 1e-3], "not both"),
        (["--infected", "=A=1", "--out", tmp_path / "p.csv"], "already an input"),
        (["--infected", "=A=1", "--plot", tmp_path / "a.doc"], "picture format"),
    ):
        result = solve(*words)
        assert (result.exit_code, result.stdout) == (2, "")
        assert message in result.stderr
    assert (tmp_path / "p.csv").read_text() == before


def test_us_states_as_published(run, shared, tmp_path):
    folder = shared("data/us_states")
    result = run(
        *("solve", "--flows", folder / "mobility_2011-2015_statelevel.csv"),
        *("--populations", folder / "geodata_2019_statelevel.csv", "--beta", 0.15, "--gamma", 0.1),
        *("--infected", "06000=100", "--until", 600, "--out", tmp_path / "us.csv"),
    )
    header, *rows = csv.reader((tmp_path / "us.csv").read_text().splitlines())
    assert "not balanced" in result.stderr
    assert (len(header), len(rows)) == (52, 201)
    assert float(rows[-1][header.index("56000")]) == pytest.approx(581024 / 3, rel=1e-4)


def test_derive_prints_json(run):
    steps = json.loads(run("derive", "metapop", "--order", 0, "--format", "json").stdout)["steps"]
    assert "recursion" in [step["name"] for step in steps]


def test_check_sees_a_stale_file(run, tmp_path):
    words = "generate", "metapop", "--order", 1, "--out", tmp_path
    assert run(*words).exit_code == 0
    with (tmp_path / "metapop_numba.py").open("a") as file:
        file.write("\n")
    result = run(*words, "--check")
    assert result.exit_code == 1
    assert "metapop_numba.py" in result.stdout


@pytest.mark.slow
def test_demo(run, tmp_path):
    result = run("demo", "--out", tmp_path)
    assert result.exit_code == 0
    assert (tmp_path / "new_zealand_reconstruction.png").exists()
    assert (tmp_path / "generated" / "metapop_numba.py").exists()


def test_solving_loads_neither_sympy_nor_matplotlib():
    script = (
        "import sys, epiderive as ed\n"
        "ed.metapop.stitched(ed.examples.new_zealand(), 0.15, 0.1, {'AK': 100}, [200])\n"
        "print({'sympy', 'matplotlib', 'epiderive.derive'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
