"""Every example in the manual runs, and so does every notebook."""

import os
import re
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))

# A block is run, or is saved under the file name that follows its language.
BLOCK = re.compile(r"^```(\w+)(?: (\S+))?\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# These make an environment or time things; CI runs the first kind itself.
NOT_RUN = re.compile(r"venv|pip install|benchmarks/")


def name(path):
    return path.name


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_examples_run(page, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    for _, file, text in blocks:
        if file:
            (tmp_path / file).write_text(text, encoding="utf-8")
    commands = [
        ["bash", "-ec", text]
        for kind, _, text in blocks
        if kind == "sh" and not NOT_RUN.search(text)
    ]
    if script := "\n".join(text for kind, file, text in blocks if kind == "python" and not file):
        commands.append([sys.executable, "-c", script])
    for command in commands:
        done = subprocess.run(
            command, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{command[-1]}\n{done.stdout}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+\.\w+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("path", NOTEBOOKS, ids=name)
def test_notebooks_run(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    assert any(cell.get("outputs") for cell in notebook.cells), "commit it with its outputs"
    nbclient.NotebookClient(
        notebook, timeout=600, resources={"metadata": {"path": tmp_path}}
    ).execute()
