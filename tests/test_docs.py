"""Runs the examples in the README and the manual, each page in an empty folder, and checks what the pages list."""

import re
from pathlib import Path

import pytest

import labauto as package
from labauto.cli.app import app
from labauto_sequences import DriftCheck, Dut, Part, Sequence, SignHint, Step, Sweep
from support.manual import BLOCK, follow

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page",
    [page if page.name == "README.md" else pytest.param(page, marks=pytest.mark.slow) for page in PAGES],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow(page)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", text(page)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", BLOCK.sub("", text(page))):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page_and_command():
    readme = text(ROOT / "README.md")
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []
    names = [command.name or command.callback.__name__ for command in app.registered_commands]
    assert [name for name in names if f"`{name}`" not in readme] == []


def test_every_sequence_key_is_documented():
    keys = {key for model in (Sequence, Dut, SignHint, Sweep, Part, Step, DriftCheck) for key in model.model_fields}
    assert {key for key in keys if not re.search(rf"`{key}[`:]", text("reference/sequence-file.md"))} == set()


def test_every_public_name_is_documented_and_exists():
    assert [name for name in package.__all__ if not re.search(rf"`{name}[`(]", text("reference/api.md"))] == []
    assert all(getattr(package, name) for name in package.__all__)
