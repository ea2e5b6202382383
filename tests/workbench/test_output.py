import csv
import io
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from epiderive.core.output import replacing, write_table

STALLED_WRITER = """
import sys, time, pathlib
from epiderive.core.output import replacing
with replacing(pathlib.Path(sys.argv[1])) as draft:
    draft.write_text("half")
    print(flush=True)
    time.sleep(60)
"""


@pytest.fixture
def old(tmp_path):
    (tmp_path / "out.csv").write_text("old")
    return tmp_path / "out.csv"


@pytest.mark.parametrize("fault", [KeyboardInterrupt, ZeroDivisionError])
def test_a_failed_write_leaves_the_old_file(old, fault):
    with pytest.raises(fault), replacing(old) as draft:
        draft.write_text("half")
        raise fault
    assert (list(old.parent.iterdir()), old.read_text()) == ([old], "old")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot catch a termination")
def test_a_terminated_write_leaves_the_old_file(old):
    command = [sys.executable, "-c", STALLED_WRITER, old]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        writer.terminate()
    assert writer.returncode == 128 + signal.SIGTERM
    assert (list(old.parent.iterdir()), old.read_text()) == ([old], "old")


def test_writers_at_once_leave_one_whole_file(old):
    def write(digit):
        with replacing(old) as draft, draft.open("w") as stream:
            for _ in range(50):
                print(digit * 100, end="", file=stream, flush=True)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, "12345678"))
    assert (len(old.read_text()), len(set(old.read_text()))) == (5000, 1)
    assert list(old.parent.iterdir()) == [old]


def test_a_private_file_stays_private(old):
    old.chmod(0o600)
    before = old.stat().st_mode
    with replacing(old) as draft:
        draft.write_text("new")
    assert (old.stat().st_mode, old.read_text()) == (before, "new")


def test_names_stay_text_and_numbers_keep_their_digits():
    names, stream = ["=1+1", "@a", " -b", "c;=2", "d,e"], io.StringIO()
    values = np.random.default_rng(0).random((2, 5))
    write_table(stream, names, [values])
    header, *rows = csv.reader(io.StringIO(stream.getvalue()))
    assert header == ["'=1+1", "'@a", "' -b", "c;=2", "d,e"]
    assert '"c;=2"' in stream.getvalue()
    assert np.array_equal(np.array(rows, float), values)
