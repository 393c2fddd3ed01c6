"""The process in which a solver is held to its time limit."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import blocky

import fusedsieve as fs
from fusedsieve.core.declarations import deadline


def test_a_path_object_among_the_import_paths(monkeypatch):
    monkeypatch.setattr(deadline, "SMALL_IF_PUNCTUAL", 0)
    monkeypatch.setattr(sys, "path", [*sys.path, Path("nowhere")])
    fit = fs.fusion(blocky(), 1, solver="CLARABEL", time_limit=60)
    assert fit.objective == pytest.approx(fs.fusion(blocky(), 1).objective)


def processes_naming(text):
    lines = subprocess.run(["ps", "-eww", "-o", "args"], capture_output=True, text=True).stdout
    return [line for line in lines.splitlines() if text in line]


def eventually(condition, seconds=90):
    stop = time.monotonic() + seconds
    while not condition() and time.monotonic() < stop:
        time.sleep(0.05)
    return condition()


@pytest.mark.skipif(os.name != "posix", reason="needs ps")
def test_the_child_and_its_folder_go_when_the_parent_is_killed(tmp_path):
    code = """
import numpy as np, fusedsieve as fs
fs.core.declarations.deadline.SMALL = 0
y = np.random.default_rng(0).normal(size=150)
fs.block_sieve(y, max_blocks=30, max_nonzero=70, solver="SCIP", time_limit=600)"""
    env = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", code], env=env) as parent:
        try:
            assert eventually(lambda: list(tmp_path.glob("*/started")))
            assert processes_naming(str(tmp_path))
        finally:
            parent.kill()
    assert eventually(lambda: not processes_naming(str(tmp_path)), 20)
    assert not list(tmp_path.iterdir())
