"""The docs' examples run and print what is quoted, their links lead somewhere, and their tables are current."""

import re
import runpy
from pathlib import Path

import pytest

from chaingames.experiments.study.study import shipped_studies

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
CODE = re.compile(r"^```(\w+)(?: title=\"([^\"]+)\")?\n(.*?)^```", re.DOTALL | re.MULTILINE)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def prose(page):
    return CODE.sub("", page.read_text("utf-8"))


def links(text):
    """The path and the anchor of each link within the project."""
    return re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", text)


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def words(text):
    """Without the line breaks, padding and rules of a terminal, and with a space at either end."""
    return " ".join(["", *text.replace("─", " ").split(), ""])


def assert_quotes(excerpt, printed):
    """The parts of the excerpt between its `...` were printed, in that order."""
    rest = words(printed)
    for part in map(words, excerpt.split("...")):
        assert part in rest, printed
        rest = rest[rest.index(part) + len(part) - 1 :]


@each_page
def test_generated_tables_are_current(page):
    regenerated = runpy.run_path(str(ROOT / "docs" / "generate.py"))["regenerated"]
    assert page.read_text("utf-8") == regenerated(page), "run `make docs`"


@each_page
def test_links_lead_to_files_and_headings(page):
    for path, anchor in links(prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_leads_to_every_page():
    readme = ROOT / "README.md"
    reached = {readme, *(ROOT / path for path, _ in links(prose(readme).partition("## Where to go next")[2]))}
    assert set(PAGES) - reached == set()


@pytest.mark.slow
@each_page
def test_examples_run(page, command, tmp_path, monkeypatch, capsys):
    """A block with a title is saved as that file; Python blocks and `chaingames` lines are run in order.

    An `output` block quotes what the block that ran last has printed.
    """
    monkeypatch.syspath_prepend(tmp_path)
    names, printed = {"__name__": "example"}, ""
    quotes_output = "```output" in page.read_text("utf-8")
    run_by_the_contract_test = [] if quotes_output else [f"chaingames run {name}" for name in shipped_studies()]
    for language, title, code in CODE.findall(page.read_text("utf-8")):
        if title:
            (tmp_path / title).write_text(code, "utf-8")
        elif language == "output":
            assert_quotes(code, printed)
        elif language == "python":
            exec(compile(code, str(page), "exec"), names)
            printed = capsys.readouterr().out
        elif language == "sh":
            printed = ""
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("chaingames ") and not line.startswith("chaingames serve"):
                    if line in run_by_the_contract_test:
                        continue
                    finished = command(line.removeprefix("chaingames ").split("  #")[0])
                    assert finished.code == 0, (line, finished.err)
                    printed += finished.out
