"""Every example in the manual, the docstrings and the notebooks runs."""

import doctest
import importlib
import re
import shlex
import warnings
from pathlib import Path

import pytest

import mcbreaks as mb

from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def test_docstrings():
    modules = {getattr(mb, name).__module__ for name in mb.__all__ if name != "__version__"}
    outcomes = [
        doctest.testmod(importlib.import_module(x)) for x in {*modules, "responsesurfaces.lookup"}
    ]
    assert sum(x.failed for x in outcomes) == 0 < sum(x.attempted for x in outcomes)


def test_links_lead_somewhere():
    for page in [*PAGES, *ROOT.glob("experiments/**/README.md")]:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [x for x in PAGES if "```python" in x.read_text() or "```sh" in x.read_text()],
    ids=lambda x: x.name,
)
def test_examples(page, cli):
    names, examples = {"__name__": "__main__"}, 0
    for language, text in BLOCK.findall(page.read_text()):
        if re.match(r"# \w+\.(toml|py)\n", text):
            Path(text.splitlines()[0].removeprefix("# ")).write_text(text)
        elif language == "python":
            with warnings.catch_warnings(action="ignore"):
                exec(text, names)
            examples += 1
        for line in re.findall(r"^mcbreaks (.*)", text if language == "sh" else "", re.MULTILINE):
            result = cli(*shlex.split(line, comments=True))
            assert result.status == 0, (line, result.err)
            examples += 1
    assert examples


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda x: x.stem)
def test_notebooks(path, tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(path, as_version=4)
    nbclient.NotebookClient(
        notebook, timeout=600, resources={"metadata": {"path": tmp_path}}
    ).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
