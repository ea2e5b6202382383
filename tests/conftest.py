import doctest
import json
import os
import re
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from mpmath import mp

import epiderive as ed
from epiderive.cli import cli

SHARED = Path(__file__).parents[2] / "shared"

# A block of a page is run, or is saved under the file name that follows its language. A block of
# output after it is what it prints, with ... for what is left out.
BLOCK = re.compile(
    r"^```(\w+)(?: (\S+))?\n(.*?)^```$(?:\n\n?```output\n(.*?)^```$)?", re.MULTILINE | re.DOTALL
)
# These make an environment, test or time things; CI runs the first kinds itself.
NOT_RUN = re.compile(r"venv|pip install|benchmarks/|pytest|\.ci/")


@pytest.fixture(autouse=True, scope="session")
def _own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EPIDERIVE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def _fresh_precision():
    with mp.workdps(15):
        yield


@pytest.fixture(scope="session")
def shared():
    """The path of a file of outside material; the test is skipped without it."""

    def find(name):
        if not (SHARED / name).exists():
            pytest.skip(f"../shared/{name} is absent")
        return SHARED / name

    return find


@pytest.fixture(scope="session")
def reference():
    """Values that were computed without this project, each file with its conventions."""
    folder = Path(__file__).parent / "reference"
    return lambda topic: json.loads((folder / f"{topic}.json").read_text(encoding="utf-8"))


@pytest.fixture
def run():
    """Run the command line in this process."""
    return lambda *words: CliRunner().invoke(cli, [str(w) for w in words], catch_exceptions=False)


@pytest.fixture
def random_network():
    def make(seed, n=6, rate=0.01, balance="mean"):
        rng = np.random.default_rng(seed)
        people = 10 ** rng.uniform(3, 6, n)
        flows = rate * np.minimum.outer(people, people) * rng.random((n, n))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ed.InputWarning)
            return ed.Network(people, flows * (rng.random((n, n)) < 0.6), balance=balance)

    return make


@pytest.fixture
def run_page(tmp_path):
    """Run a page's commands one by one, and its Python as one script."""
    settings = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    }

    def compare(command, shown):
        done = subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True, text=True)
        assert done.returncode == 0, f"{command[-1]}\n{done.stdout}\n{done.stderr}"
        options = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        for wanted, printed in zip(shown, done.stdout.split("\f"), strict=True):
            assert not wanted or doctest.OutputChecker().check_output(wanted, printed, options), (
                printed
            )

    def run(text):
        blocks = BLOCK.findall(text)
        for _, file, code, _ in blocks:
            if file:
                (tmp_path / file).write_text(code, encoding="utf-8")
        for kind, _, code, shown in blocks:
            if kind == "sh" and not NOT_RUN.search(code):
                compare(["bash", "-ec", code], [shown])
        if script := [block[2:] for block in blocks if block[:2] == ("python", "")]:
            codes, shown = zip(*script, strict=True)
            compare([sys.executable, "-c", "print('\\f')\n".join(codes)], shown)

    return run
