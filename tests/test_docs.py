"""The manual's commands and snippets run, its links lead somewhere, and its reference is current.

A comment on the line before a block exempts it: `<!-- slow -->` moves the block to the slow suite,
and `<!-- not run: reason -->` leaves it out.
"""

import os
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from sigmabeam.cli.entry import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- ([^\n]*) -->\n)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def blocks(page):
    return BLOCK.findall(page.read_text("utf-8"))


def run_page(page, folder, monkeypatch, marks):
    from matplotlib import pyplot

    shutil.copytree(ROOT / "examples", folder / "examples")
    monkeypatch.chdir(folder)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    names = {"__name__": "manual"}
    for mark, language, code in blocks(page):
        if mark in marks and language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif mark in marks and language == "sh":
            subprocess.run(["bash", "-eo", "pipefail", "-c", code], check=True)
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_quick_blocks_run(page, tmp_path, monkeypatch):
    for mark, language, code in blocks(page):
        assert mark in ("", "slow") or mark.startswith("not run: ")
        if language == "toml":
            tomllib.loads(code)
    run_page(page, tmp_path, monkeypatch, [""])


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if any(b[0] == "slow" for b in blocks(p))], ids=lambda page: page.name
)
def test_all_blocks_run(page, tmp_path, monkeypatch):
    run_page(page, tmp_path, monkeypatch, ["", "slow"])


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    for page in PAGES:
        text = re.sub("`[^`\n]*`", "", BLOCK.sub("", page.read_text("utf-8")))
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text):
            target = page.parent / (file or page.name)
            assert target.exists(), f"{page.name} links to {file}"
            assert not anchor or anchor in anchors(target), f"{page.name} links to {file}#{anchor}"


def test_the_generated_reference_is_current():
    for name, text in runpy.run_path(ROOT / "docs" / "generate_reference.py")["pages"]().items():
        assert (ROOT / "docs" / name).read_text("utf-8") == text, "run `make docs`"


def test_every_page_and_command_is_listed():
    readme = (ROOT / "README.md").read_text("utf-8")
    commands = (ROOT / "docs" / "commands.md").read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
    names = [command.callback.__name__ for command in app.registered_commands]
    assert [name for name in names if f"sigmabeam {name}" not in commands] == []
