"""Every example in the manual runs, and so does every notebook."""

import re
from pathlib import Path

import nbclient
import nbformat
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def name(path):
    return path.name


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=name)
def test_examples_run_and_print_what_they_show(page, run_page):
    text = page.read_text(encoding="utf-8")
    assert not re.search(r"^print\(.*#", text, re.MULTILINE), "show it in an output block"
    run_page(text)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+\.\w+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=name)
def test_notebooks_run(path, tmp_path, shared, monkeypatch):
    if "EPIDERIVE_DATA" in path.read_text(encoding="utf-8"):
        monkeypatch.setenv("EPIDERIVE_DATA", str(shared("data")))
    notebook = nbformat.read(path, as_version=4)
    assert any(cell.get("outputs") for cell in notebook.cells), "commit it with its outputs"
    nbclient.NotebookClient(
        notebook, timeout=600, resources={"metadata": {"path": tmp_path}}
    ).execute()
