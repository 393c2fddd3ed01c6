"""The private modules of the first release, which its pickles name."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

from .core.problems.registry import RELEASED

_ROUTES = "core.verdict api.certifying api.solving api.modelling core.cvxpy_route"
# Each old module, and the modules that now hold its names.
MOVED = {
    "_batch": "results.fits",
    "_certifying": _ROUTES,
    "_crosscheck": "studies.crosscheck",
    "_data": "inputs.data",
    "_errors": "base.errors",
    "_fit": "results.fit",
    "_lazy": "base.lazy",
    "_modelling": _ROUTES,
    "_monte_carlo": "studies.monte_carlo",
    "_parameters": "inputs.parameters",
    "_problem": "core.problem",
    "_registry": "core.registry",
    "_relaxation": "studies.comparison",
    "_settings": "base.settings",
    "_solving": _ROUTES,
    "_task": "core.task",
    "selection.noise": "inputs.noise",
    "problems": "catalogue",
} | {f"problems.{name}": f"catalogue.{name}" for name in (*RELEASED, "_shared", "_adaptive")}


def _find(homes: str, name: str) -> Any:
    for home in () if name.startswith("__") else homes.split():
        if hasattr(module := import_module(f"fusedsieve.{home}"), name):
            return getattr(module, name)
    raise AttributeError(name)


def install() -> None:
    """Make the old names importable. They are not attributes, so they hide nothing of ours."""
    for old, homes in MOVED.items():
        module = sys.modules[f"fusedsieve.{old}"] = ModuleType(f"fusedsieve.{old}")
        vars(module)["__getattr__"] = partial(_find, homes)
