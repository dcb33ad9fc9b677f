"""The docs' examples run, their links lead somewhere, and their generated tables are current."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
CODE = re.compile(r"^```(\w+)(?: title=\"([^\"]+)\")?\n(.*?)^```", re.DOTALL | re.MULTILINE)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


@each_page
def test_generated_tables_are_current(page):
    regenerated = runpy.run_path(str(ROOT / "docs" / "generate.py"))["regenerated"]
    assert page.read_text("utf-8") == regenerated(page), "run `make docs`"


@each_page
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", CODE.sub("", page.read_text("utf-8")))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.slow
@each_page
def test_examples_run(page, command, tmp_path, monkeypatch):
    """A block with a title is saved as that file; Python blocks and `chaingames` lines are run in order."""
    monkeypatch.syspath_prepend(tmp_path)
    names = {"__name__": "example"}
    for language, title, code in CODE.findall(page.read_text("utf-8")):
        if title:
            (tmp_path / title).write_text(code, "utf-8")
        elif language == "python":
            exec(compile(code, str(page), "exec"), names)
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("chaingames ") and not line.startswith("chaingames serve"):
                    finished = command(line.removeprefix("chaingames ").split("  #")[0])
                    assert finished.code == 0, (line, finished.err)
