"""Running jobs on joblib, so that any of its backends, a Dask cluster included, can take them."""

import os
import uuid
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from ...base.progress import progress_bar
from ...base.settings import current, settings
from .registry import install, problems

Item = TypeVar("Item")
Result = TypeVar("Result")

_IMPORT = uuid.uuid4().hex


def _process() -> tuple[str, int]:
    return _IMPORT, os.getpid()


class _Job:
    """A function with what it needs from the caller's process: their problems and settings."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = function
        self.home = _process()
        self.settings = current()
        self.problems = [problem for problem in problems().values() if not problem.builtin]

    def __call__(self, item: Any) -> Any:
        if self.home != _process():
            install(self.problems)
        with settings(**vars(self.settings) | {"progress": False}):
            return self.function(item)

    def __getstate__(self) -> bytes:
        import cloudpickle  # Plain pickle, which some backends use, cannot send a lambda.

        return bytes(cloudpickle.dumps(self.__dict__))

    def __setstate__(self, state: bytes) -> None:
        import pickle

        self.__dict__.update(pickle.loads(state))


def run_jobs(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    n_jobs: int | None,
    label: str,
    progress: bool | None = None,
) -> list[Result]:
    """Map in order. With `n_jobs` None, `joblib.parallel_config` decides where."""
    from joblib import Parallel, delayed

    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:  # This backend hands back all results at once.
        parallel = Parallel(n_jobs)
    job = _Job(function)
    results = []
    with progress_bar(len(items), label, progress) as tick:
        for result in parallel(delayed(job)(item) for item in items):
            results.append(result)
            tick(1)
    return results
