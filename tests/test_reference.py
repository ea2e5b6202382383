"""Every public function says all that a user needs, and what its example shows is true."""

import doctest
import inspect
import re
import runpy
from pathlib import Path

import pytest

import epiderive as ed

API = runpy.run_path(str(Path(__file__).parents[1] / "docs" / "make_api.py"))
PUBLIC = {name: x for chapter in API["chapters"]().values() for name, x in chapter.items()}
CLASSES = {name: x for name, x in PUBLIC.items() if inspect.isclass(x)}
CALLED = {name: x for name, x in PUBLIC.items() if name not in CLASSES}
CALLED |= {name: CLASSES[name] for name in ("ed.Network", "ed.Model")}
CALLED |= {f"{x}.{name}": y for x, kind in CLASSES.items() for name, y in API["methods"](kind)}


def test_the_page_is_fresh():
    assert API["PAGE"].read_text(encoding="utf-8") == API["page"](), "run python docs/make_api.py"


@pytest.mark.parametrize("name", CALLED)
def test_a_docstring_names_every_argument_and_the_result(name):
    function, text = CALLED[name], inspect.getdoc(CALLED[name])
    section = re.search(r"^Args:\n(.*?)\n\n", text, re.MULTILINE | re.DOTALL)
    named = re.findall(r"^    ([\w, ]+): ", section[1], re.MULTILINE) if section else []
    assert {*re.findall(r"\w+", " ".join(named))} == {x.name for x in API["parameters"](function)}
    signature = inspect.signature(function)
    assert "Returns:" in text or signature.return_annotation is None
    assert len(str(signature)) < 800


@pytest.mark.parametrize("name", CALLED)
def test_an_example_runs_as_shown(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, report = inspect.getdoc(CALLED[name]), []
    example = doctest.DocTestParser().get_doctest(text, {"ed": ed, "Path": Path}, name, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(
        example, out=report.append
    )
    assert outcome.attempted and not outcome.failed, "".join(report)


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_says_what_it_holds(name):
    assert not CLASSES[name].__doc__.startswith(f"{CLASSES[name].__name__}(")
