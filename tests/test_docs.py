"""The README and docs/ run, link to what exists, and agree with the code."""

import importlib
import inspect
import re
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fusedsieve as fs
from fusedsieve.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_runs_and_links_lead_somewhere(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    y = fs.signals.staircase(length=20).y
    table = {"year": 1900 + np.arange(60), "site": np.repeat(["a", "b"], 30), "flow": y}
    pd.DataFrame(table).to_csv("data.csv", index=False)
    shutil.copytree(ROOT / "examples", "examples")
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    printed = capsys.readouterr().out
    if page.name == "README.md":
        assert [shown for shown in blocks(page, "text") if shown not in printed] == []
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("fusedsieve "):
            assert main(shlex.split(line, comments=True)[1:]) == 0, line
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.S)
    for link in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", prose):
        assert (page.parent / link).exists(), link


def test_the_table_of_problems_is_the_registry_s():
    table = runpy.run_path(str(ROOT / "docs/refresh.py"))["problem_table"]()
    assert table in (ROOT / "docs/problems.md").read_text(encoding="utf-8"), "run make figures"
    assert [name for name in fs.problems() if f"| [`{name}`]" not in table] == []


@pytest.mark.parametrize(
    "module", ["", "terms", "operators", "signals", "scoring", "ladder", "testing"]
)
def test_every_public_function_has_an_example_and_says_what_it_returns(module):
    found = importlib.import_module(f"fusedsieve.{module}".rstrip("."))
    functions = [f for name in found.__all__ if inspect.isroutine(f := getattr(found, name))]
    assert [f for f in functions if ">>>" not in f.__doc__ or "Returns\n" not in f.__doc__] == []


def test_the_paper_s_map_names_tests_that_exist():
    source = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("tests/**/*.py"))
    named = re.findall(r"`(test_\w+)`", (ROOT / "docs/paper.md").read_text(encoding="utf-8"))
    assert named
    assert [name for name in named if f"def {name}" not in source] == []
