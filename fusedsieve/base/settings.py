"""The settings in force: threads, the memory limit and whether to show progress."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any


@dataclass(frozen=True)
class Settings:
    """The arguments of `settings`."""

    threads: int | None = None
    memory_limit: float = 2e9
    progress: bool = False


_current = ContextVar("fusedsieve_settings", default=Settings())  # noqa: B039 (it is frozen)


def current() -> Settings:
    """Return the settings in force."""
    return _current.get()


@contextmanager
def settings(
    *, threads: int | None = None, memory_limit: float | None = None, progress: bool | None = None
) -> Iterator[None]:
    """Change how solves run inside a ``with`` block, in the calling thread and its workers.

    Parameters
    ----------
    threads : int, optional
        Threads one call may use. The default is every available core.
    memory_limit : float, optional
        Bytes that a dynamic programme's tables or a mixed-integer model may take. The default
        is 2e9. A request past it raises `MemoryLimitError`.
    progress : bool, optional
        Show a bar on standard error for work that lasts over half a second.

    Returns
    -------
    context manager
        The old settings return when its block ends.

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
