"""The recipes for other languages run as their first lines say."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from fusedsieve.cli import main

RECIPES = Path(__file__).parents[2] / "recipes"


def require(*probe):
    """Skip if a tool is missing, except in CI, which installs them all."""
    if shutil.which(probe[0]) and not subprocess.run(probe, capture_output=True).returncode:
        return
    (pytest.fail if os.environ.get("REQUIRE_TOOLS") else pytest.skip)(f"{probe[0]} is not ready")


def output_of(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_c_through_ctypes():
    require("cc", "--version")
    assert "cases passed" in output_of(sys.executable, RECIPES / "c/check.py")


def test_r(capsys):
    require("Rscript", "-e", "library(jsonlite)")
    command = ["Rscript", str(RECIPES / "r/solver.R")]
    assert main(["check-solver", "--problem", "fusion", "--", *command]) == 0, capsys.readouterr()


def test_node(capsys):
    require("node", "--version")
    command = ["node", str(RECIPES / "node/solver.mjs")]
    assert main(["check-solver", "--problem", "potts", "--", *command]) == 0, capsys.readouterr()


def test_node_replays_exported_cases(tmp_path):
    require("node", "--version")
    assert main(["cases", "--problem", "potts", "-o", str(tmp_path / "cases.jsonl")]) == 0
    assert "passed" in output_of("node", RECIPES / "node/replay.mjs", tmp_path / "cases.jsonl")
