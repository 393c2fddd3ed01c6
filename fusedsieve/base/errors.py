"""The errors of this package, and the wording that they share."""

import os
import sys
import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class SolverError(RuntimeError):
    """A solver failed, or stopped short of optimal; `status` says which."""

    def __init__(self, message: str, status: str = "solver_error") -> None:
        super().__init__(message)
        self.status = status


class UnsuitableSolverError(ValueError):
    """A solver cannot take this kind of problem, or is not installed."""


class NoMinimiserError(ValueError):
    """The objective keeps falling as μ goes to infinity."""


class NoGridError(ValueError):
    """There are no default values to try for the parameter `name`."""

    def __init__(self, message: str, name: str = "NAME") -> None:
        super().__init__(message)
        self.name = name


class MemoryLimitError(ValueError):
    """A request would need more memory than `settings` allows."""


def unknown(what: str, given: object, valid: Iterable[str]) -> str:
    """Say that a name is not known, and list the ones that are."""
    names = list(valid)
    close = get_close_matches(str(given), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return f"unknown {what} {given!r}; expected one of: {', '.join(names) or '(none)'}.{hint}"


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, pointing at the caller's own line."""
    package = os.path.dirname(os.path.dirname(__file__))
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_code.co_filename.startswith(package + os.sep):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
