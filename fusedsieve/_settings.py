"""Threads, the memory limit and progress bars."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, replace
from numbers import Integral, Real
from threading import Thread
from typing import Any, TypeVar

from ._errors import MemoryLimitError

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class _Settings:
    threads: int | None = None
    memory_limit: float = 2e9
    progress: bool = False


_current = ContextVar("fusedsieve_settings", default=_Settings())  # noqa: B039 (it is frozen)


@contextmanager
def settings(
    *, threads: int | None = None, memory_limit: float | None = None, progress: bool | None = None
) -> Iterator[None]:
    """Change how solves run inside a ``with`` block, in the calling thread only.

    Parameters
    ----------
    threads : int, optional
        Threads one call may use. The default is every available core.
    memory_limit : float, optional
        Bytes that a dynamic programme's tables or a mixed-integer model may take. The default
        is 2e9. A request past it raises `MemoryLimitError`.
    progress : bool, optional
        Show a bar on standard error for work that lasts over half a second.

    Examples
    --------
    >>> with fs.settings(threads=1, memory_limit=8e9):
    ...     fs.block_sieve([0, 0, 4, 6], max_blocks=2).mu
    array([0., 0., 5., 5.])
    """
    if threads is not None and not (isinstance(threads, Integral) and threads >= 1):
        raise ValueError(f"threads must be a whole number of at least 1, got {threads!r}")
    if memory_limit is not None and not (isinstance(memory_limit, Real) and memory_limit > 0):
        raise ValueError(f"memory_limit must be a positive number of bytes, got {memory_limit!r}")
    given: dict[str, Any] = {"threads": threads, "memory_limit": memory_limit, "progress": progress}
    changes = {name: value for name, value in given.items() if value is not None}
    token = _current.set(replace(_current.get(), **changes))
    try:
        yield
    finally:
        _current.reset(token)


def thread_count() -> int:
    """Return the number of threads a call may use."""
    if chosen := _current.get().threads:
        return chosen
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def memory_limit() -> float:
    """Return the limit in force, in bytes."""
    return _current.get().memory_limit


def format_bytes(size: float) -> str:
    """Write a size in the largest decimal unit that it fills."""
    for unit, factor in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= factor:
            return f"{size / factor:,.1f} {unit}"
    return f"{size:.0f} bytes"


def require_memory(size: float, what: str, way_out: str) -> None:
    """Refuse work whose estimated size passes the limit."""
    if size > memory_limit():
        raise MemoryLimitError(
            f"{what} would take about {format_bytes(size)}, over the memory limit of "
            f"{format_bytes(memory_limit())}. {way_out}, or raise the limit with "
            "fusedsieve.settings(memory_limit=...) or --memory-limit."
        )


@contextmanager
def progress_bar(
    total: int | None, label: str, show: bool | None = None
) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances a bar, or does nothing when progress is off."""
    if not (_current.get().progress if show is None else show):
        yield lambda steps: None
        return
    from tqdm import tqdm

    with tqdm(total=total, desc=label, delay=0 if show else 0.5, leave=False) as bar:
        yield bar.update


def in_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Map over `items` on this thread and short-lived helpers.

    No pool outlives the call, so a fork finds no lock held. The calling thread takes part, so it
    sees Ctrl-C between items.
    """
    helpers = min(thread_count(), len(items)) - 1
    if helpers < 1:
        return [function(item) for item in items]
    results: list[Any] = [None] * len(items)
    pending = iter(range(len(items)))
    errors: list[BaseException] = []

    def work() -> None:
        try:
            with settings(threads=1):
                for position in pending:
                    results[position] = function(items[position])
                    if errors:
                        return
        except BaseException as error:
            errors.append(error)

    threads = [Thread(target=copy_context().run, args=(work,), daemon=True) for _ in range(helpers)]
    for thread in threads:
        thread.start()
    work()
    if not (errors and isinstance(errors[-1], KeyboardInterrupt)):
        for thread in threads:
            thread.join()
    if errors:
        raise errors[0]
    return results
