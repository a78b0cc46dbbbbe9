"""The docs' examples run, and their links lead somewhere."""

import re
import shlex
import sys
from pathlib import Path
from types import ModuleType

import pandas as pd
import pytest
from typer.main import get_command
from typer.testing import CliRunner

from riskcore.cli.main import app
from tests.samples import small_demo

ROOT = Path(__file__).parents[1]
DOCS = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# These serve until they are stopped or need the internet, so only their flags are checked.
ONLY_PARSED = ("serve", "fetch")

every_doc = pytest.mark.parametrize("doc", DOCS, ids=lambda path: path.stem)


@pytest.fixture(scope="module")
def examples_folder(tmp_path_factory):
    """`banks.xlsx` and `banks/` hold six of the demo's institutions."""
    folder = tmp_path_factory.mktemp("examples")
    (folder / "banks").mkdir()
    with pd.ExcelWriter(folder / "banks.xlsx") as book:
        for role, table in small_demo().items():
            table.to_excel(book, sheet_name=role, index=False)
            table.to_csv(folder / f"banks/{role}.csv", index=False)
    return folder


def run_in_shell(line):
    program, *words = shlex.split(line, comments=True) or [""]
    if program == "make":
        assert f"\n{words[0]}:" in (ROOT / "Makefile").read_text(), line
    elif program == "sifi" and words[0] in ONLY_PARSED:
        get_command(app).commands[words[0]].make_context(words[0], words[1:])
    elif program == "sifi":
        result = CliRunner().invoke(app, words, catch_exceptions=False)
        assert result.exit_code == 0, f"{line}\n{result.output}"
    else:
        assert program in ("", "pip"), f"Nothing tests `{line}`; fence it as text."


@every_doc
def test_the_examples_run(doc, examples_folder, empty_home, own_methods, monkeypatch):
    monkeypatch.chdir(examples_folder)
    # As in a notebook, a class is pickled by its name in a module.
    notebook = ModuleType("notebook")
    monkeypatch.setitem(sys.modules, "notebook", notebook)
    for language, code in BLOCK.findall(doc.read_text("utf-8")):
        if language == "python":
            exec(compile(code, str(doc), "exec"), vars(notebook))
        elif language == "sh":
            for line in code.replace("\\\n", "").splitlines():
                run_in_shell(line)


def anchors(doc):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", doc.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_doc
def test_the_links_lead_somewhere(doc):
    text = BLOCK.sub("", doc.read_text("utf-8"))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = doc.parent / path if path else doc
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
