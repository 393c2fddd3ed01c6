"""Holding a solver to its time limit. Some overrun their own, and some have none."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any, cast

import numpy as np

from ...base.errors import SolverError, UnsuitableSolverError
from ...base.lazy import cp
from ...base.types import Params
from ...inputs.arrays import real_number
from .backends import TIME_LIMIT, Outcome, run_solver
from .expressions import assign, is_integer

PUNCTUAL = frozenset({"CLARABEL", "OSQP", "SCS", "GUROBI"})  # They look at the clock every step.
# Below these numbers of variables a run cannot overshoot by as long as a new process takes to
# start.
SMALL, SMALL_IF_PUNCTUAL = 3000, 200_000
GRACE = 0.5  # Seconds in which a solver that stopped itself can hand back what it has.
# A solver may never let its own process run Python, so a third one cleans up if we are killed.
WATCHER = """
import contextlib, os, shutil, signal, sys
sys.stdin.read()
with contextlib.suppress(OSError):
    os.kill(int(sys.argv[1]), getattr(signal, "SIGKILL", signal.SIGTERM))
shutil.rmtree(sys.argv[2], ignore_errors=True)
"""


@contextmanager
def _watched(child: int, folder: str) -> Iterator[None]:
    """Have a process and its folder removed if this process ends inside the block."""
    command = [sys.executable, "-S", "-c", WATCHER, str(child), folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as watcher:
        try:
            yield
        finally:
            watcher.kill()


def serve(folder: str) -> None:
    """Solve the problem that is stored in a folder, and store what came of it."""
    problem, next_id, arguments = pickle.loads(Path(folder, "problem").read_bytes())
    cp.lin_ops.lin_utils.ID_COUNTER.count = next_id  # New variables must not share old numbers.
    Path(folder, "started").touch()
    try:
        outcome = run_solver(problem, *arguments)
        duals = [[v.value for v in c.dual_variables] for c in problem.constraints]
        result: Any = outcome, [v.value for v in problem.variables()], duals
    except (SolverError, UnsuitableSolverError) as error:
        result = error
    Path(folder, "draft").write_bytes(pickle.dumps(result))
    Path(folder, "draft").rename(Path(folder, "result"))


def _in_new_process(
    problem: cp.Problem, solver: str, time_limit: float, options: Params | None
) -> Outcome:
    import cloudpickle

    fresh = cp.Problem(problem.objective, problem.constraints)
    job = fresh, cp.lin_ops.lin_utils.ID_COUNTER.count, (solver, time_limit, options)
    paths = [os.fspath(entry) for entry in sys.path if isinstance(entry, str | os.PathLike)]
    code = f"import sys; sys.path[:] = {paths!r}; from {__name__} import serve; serve(sys.argv[1])"
    with TemporaryDirectory() as folder:
        Path(folder, "problem").write_bytes(cloudpickle.dumps(job))
        result = Path(folder, "result")
        deadline = np.inf
        command = [sys.executable, "-c", code, folder]
        with (
            subprocess.Popen(command, stdin=subprocess.DEVNULL) as child,
            _watched(child.pid, folder),
        ):
            try:
                while child.poll() is None and not result.exists() and perf_counter() < deadline:
                    if deadline == np.inf and Path(folder, "started").exists():
                        deadline = perf_counter() + 1.05 * time_limit + GRACE
                    time.sleep(0.01)
                crashed = child.poll()
            finally:
                child.kill()
        if not result.exists():
            message = f"its process ended with code {crashed}"
            return (
                Outcome("solver_error", False, None, message)
                if crashed
                else Outcome("time_limit", False)
            )
        found = pickle.loads(result.read_bytes())
    if isinstance(found, Exception):
        raise found
    assign(problem, found[1])
    for constraint, duals in zip(problem.constraints, found[2], strict=True):
        for variable, value in zip(constraint.dual_variables, duals, strict=True):
            variable.save_value(value)
    return cast(Outcome, found[0])


def run_within(
    problem: cp.Problem, solver: str, time_limit: float | None, options: Params | None
) -> Outcome:
    """Solve in place; where the solver might overrun, in a process that can be stopped."""
    if time_limit is None:
        return run_solver(problem, solver, None, options)
    time_limit = real_number("time_limit", time_limit)
    size = sum(v.size for v in problem.variables())
    unbounded = is_integer(problem) and solver not in TIME_LIMIT
    if size <= (SMALL_IF_PUNCTUAL if solver in PUNCTUAL else SMALL) and not unbounded:
        return run_solver(problem, solver, time_limit, options)
    return _in_new_process(problem, solver, time_limit, options)
