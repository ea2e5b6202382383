import gzip
import tomllib

import pytest

from epiderive import InputError, InputWarning
from epiderive.readers.text import read_text

TOML = '# Zürich\nname = "sir"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_text_however_it_is_saved(file, encoding, end):
    data = TOML.replace("\n", end).encode(encoding)
    assert read_text(file(data)) == read_text(file(gzip.compress(data))) == TOML


def test_a_code_page_is_announced(file):
    with pytest.warns(InputWarning, match="line 1 '# Zürich'.*save the file as UTF-8"):
        assert tomllib.loads(read_text(file(TOML.encode("cp1252")))) == {"name": "sir"}


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent\.toml"):
        read_text(tmp_path / "absent.toml")
