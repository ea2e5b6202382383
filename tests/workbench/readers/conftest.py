import pytest

import epiderive as ed


@pytest.fixture
def file(tmp_path):
    """Write text or bytes to a file; a path or a frame passes through."""

    def write(content, name="data.csv"):
        if not isinstance(content, str | bytes):
            return content
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def read(file):
    def from_content(flows, people, **options):
        paths = file(flows, "flows.csv"), file(people, "people.csv")
        return ed.read_network(*paths, balance="keep", **options)

    return from_content
