"""Imports, caching, threads, forks, Ctrl-C and progress."""

import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import blocky, python, typical

import fusedsieve as fs


def test_an_exact_solve_is_cached_and_loads_nothing_heavy():
    fs.fusion([0.0, 4.0], 1)
    assert (
        python("""
import sys, fusedsieve as fs, fusedsieve.testing
fs.fusion([0.0, 4.0], 1).objective
from fusedsieve.kernels.fusion.stretches import scan_stretch
print(sorted({"cvxpy", "matplotlib", "pandas", "pytest", "joblib"} & set(sys.modules)),
      len(scan_stretch.compiled.stats.cache_misses))""")
        == "[] 0"
    )


def test_help_loads_nothing_heavy():
    code = """
import contextlib, sys
from fusedsieve.cli import main
with contextlib.suppress(SystemExit):
    main(["fit", "--help"])
print(sorted({"numba", "cvxpy", "matplotlib", "pandas"} & set(sys.modules)))"""
    printed = python(code)
    assert "--column" in printed
    assert printed.endswith("[]")


def test_first_solves_of_a_process_may_come_from_several_threads():
    code = """
from concurrent.futures import ThreadPoolExecutor
import fusedsieve as fs
print(*ThreadPoolExecutor(4).map(lambda top: fs.fusion([0, top], 1).mu[1], [4, 5, 6, 7]))"""
    assert python(code) == "3.0 4.0 5.0 6.0"


def test_solves_in_several_threads_at_once():
    jobs = [
        (name, blocky(seed, 70_000 if name == "fusion" else 300))
        for seed in range(4)
        for name in ("fusion", "potts", "block_sieve", "graph_fused_lasso")
    ]

    def solve(job):
        return fs.solve(*job, **typical(*job)).mu

    with ThreadPoolExecutor(4) as pool:
        for job, mu in zip(jobs, pool.map(solve, jobs), strict=True):
            assert np.array_equal(mu, solve(job))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_threaded_solve_works_after_a_fork():
    assert (
        python("""
import os, fusedsieve as fs
y = fs.signals.sparse_blocks(300_000).y
before = fs.fusion(y, 3).mu
if os.fork() == 0:
    os._exit(int((fs.fusion(y, 3).mu != before).any()))
print(os.wait()[1])""")
        == "0"
    )


def test_works_where_no_cache_can_be_written(tmp_path):
    package = tmp_path / "fusedsieve"
    shutil.copytree(Path(fs.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in package.glob("kernels/*/"):
        (folder / "__pycache__").touch()  # A file in the folder's place stops even root.
    env = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    env |= {"HOME": os.devnull, "XDG_CACHE_HOME": os.devnull}
    code = "import fusedsieve as fs; print(fs.__file__, fs.potts([0, 0, 4], 1).mu)"
    assert python(code, cwd=tmp_path, env=env) == f"{package / '__init__.py'} [0. 0. 4.]"
    assert not list(tmp_path.rglob("*.nbc"))


def test_ctrl_c_stops_a_solve_that_would_take_minutes():
    code = """
import signal, numpy as np, fusedsieve as fs
signal.signal(signal.SIGINT, signal.default_int_handler)
fs.block_sieve(np.arange(9.0), max_blocks=2)
try:
    print("ready", flush=True)
    fs.block_sieve(np.arange(1e6), max_blocks=400)
except KeyboardInterrupt:
    print("interrupted")"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "ready\n"
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0] == "interrupted\n"
        finally:
            child.kill()


def test_progress_counts_the_work_and_only_when_asked(monkeypatch):
    from unittest.mock import MagicMock

    monkeypatch.setattr("tqdm.tqdm", bar := MagicMock())
    fs.block_sieve(blocky(), max_blocks=3)
    assert not bar.called
    with fs.settings(progress=True):
        fs.block_sieve(blocky(), max_blocks=3)
    updates = bar.return_value.__enter__.return_value.update.call_args_list
    assert sum(call.args[0] for call in updates) == bar.call_args.kwargs["total"] == 120


def test_every_cached_kernel_loads_in_a_process_that_compiles_nothing():
    code = """
import sys, fusedsieve as fs
y = fs.signals.toy().y
print(fs.block_sieve(y, max_blocks=5, max_nonzero=25).objective, fs.path(y).lam_max,
      fs.convex_sieve(y, 30, 5).objective, fs.graph_fused_lasso(y, lam2=1).objective,
      fs.trend_filter(y, 1).objective, fs.tune("2.16", y).certificate.gap,
      fs.confidence_band(y).upper.sum())"""
    assert python(code) == python(code)
