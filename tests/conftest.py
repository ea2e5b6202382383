import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from mpmath import mp

import epiderive as ed
from epiderive.cli import cli

SHARED = Path(__file__).parents[2] / "shared"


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
