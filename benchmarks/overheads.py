"""What the package adds around its kernels: start-up, small calls, CVXPY and file reading."""

import os
import subprocess
import sys
import tempfile
from compileall import compile_dir
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import fusedsieve as fs
from fusedsieve.cli import main as command
from fusedsieve.core.declarations.backends import ACCURACY

from .measuring import in_new_process, race, show
from .segmentation import even_blocks


def small():
    y = even_blocks(100, 4)
    run = partial(subprocess.run, check=True, stdout=subprocess.DEVNULL)
    compile_dir(Path(fs.__file__).parent, quiet=1)  # As pip does when it installs.
    times = race(
        {
            "numba": partial(run, [sys.executable, "-c", "import numba"]),
            "calls": lambda: [fs.fusion(y, 2.0) for _ in range(1000)],
            "first": partial(
                run, [sys.executable, "-c", "import fusedsieve as fs; fs.fusion([0., 1.], 1)"]
            ),
            "help": partial(run, [sys.executable, "-m", "fusedsieve", "--help"]),
        }
    )[0]
    yield "one fusion call, n = 100", f"{1e3 * times['calls']:.1f} µs"
    yield "a new process: import and a first cached solve", f"{times['first']:.2f} s"
    yield "a new process: import numba, and nothing else", f"{times['numba']:.2f} s"
    yield "fusedsieve --help", f"{times['help']:.2f} s"


def first_fit(folder):
    def run(*arguments, cached=False):
        cache = folder / "kept" if cached else tempfile.mkdtemp(dir=folder)
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        subprocess.run(
            [sys.executable, *arguments], env=environment, check=True, capture_output=True
        )

    np.savetxt(folder / "toy.txt", fs.signals.toy().y)
    fit = partial(run, "-m", "fusedsieve", "fit", str(folder / "toy.txt"))
    trivial = "import numba, pandas; numba.njit(lambda x: x + 1)(1)"
    calls = {
        "the first time, which compiles": fit,
        "later times": partial(fit, cached=True),
        "for scale: import pandas and Numba, and compile x + 1": partial(run, "-c", trivial),
    }
    return race(calls, rounds=2, patience=5)[0].items()


def cvxpy_route():
    setup = """import cvxpy as cp
from benchmarks.segmentation import even_blocks
y = even_blocks(10**5, 100)
fs.fusion(y[:9], 1, solver="CLARABEL")"""
    typed = f"""mu = cp.Variable(y.size)
objective = cp.sum_squares(y - mu) + 0.2 * cp.norm1(mu) + 6 * cp.tv(mu)
cp.Problem(cp.Minimize(objective)).solve("CLARABEL", **{ACCURACY["CLARABEL"][0]})"""
    works = (typed, "fs.fused_lasso(y, 0.1, 3, solver='CLARABEL')")
    by_hand, ours = np.min(
        [[in_new_process(setup, work) for work in works] for _ in range(3)], axis=0
    )
    yield "seconds", by_hand[0], ours[0], ours[0] / by_hand[0]
    yield "MB added", by_hand[2] / 1e6, ours[2] / 1e6, ours[2] / by_hand[2]


def files(folder):
    path, output = folder / "in.csv", str(folder / "out.txt")

    def write(n):
        table = {"t": np.arange(n), "y": even_blocks(n, n // 1000)}
        pd.DataFrame(table).to_csv(path, index=False, float_format="%.6f")

    jobs = {
        "fusion": (["--problem", "fusion", "--lam2", "20"], partial(fs.fusion, lam2=20)),
        "estimate": ([], fs.estimate),
    }
    for n in (10**6, 10**7):
        write(n)
        for name, (flags, solve) in jobs.items():
            argv = ["fit", str(path), "--column", "y", "-o", output, *flags]
            times, results = race(
                {
                    "ours": partial(command, argv),
                    "bare": lambda solve=solve: solve(pd.read_csv(path).y),
                },
                5,
            )
            assert results["ours"] == 0
            peak = in_new_process("from fusedsieve.cli import main", f"main({argv})")[1]
            yield (
                f"{n:.0e}",
                name,
                times["bare"],
                times["ours"],
                times["ours"] / times["bare"],
                round(peak / 1e6),
            )


def main():
    show("Small things", ["job", "time"], small())
    show(
        "fused_lasso through Clarabel, n = 1e5",
        ["", "typed into CVXPY", "ours", "ratio"],
        cvxpy_route(),
    )
    with tempfile.TemporaryDirectory() as folder:
        show("fusedsieve fit on the toy example", ["job", "seconds"], first_fit(Path(folder)))
        header = ["rows", "fit", "read_csv and solve, s", "fusedsieve fit, s", "ratio", "peak MB"]
        show("A CSV file, start-up aside", header, files(Path(folder)))
