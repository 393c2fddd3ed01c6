"""One input for a solver."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.types import Floats, Params
from ..core.problems.problem import Problem

# How an input is laid out, and the line of Python that does the same.
LAYOUTS: dict[str, tuple[Callable[[Floats], Any], str]] = {
    "plain": (np.copy, ""),
    "strided": (lambda y: np.repeat(y, 2, -1)[..., ::2], "y = np.repeat(y, 2, -1)[..., ::2]"),
    "reversed": (lambda y: y[::-1].copy()[::-1], "y = y[::-1].copy()[::-1]"),
    "read-only": (lambda y: np.broadcast_to(y.copy(), y.shape), "y = np.broadcast_to(y, y.shape)"),
    "big-endian": (lambda y: y.astype(">f8"), "y = y.astype('>f8')"),
    "int64": (lambda y: y.astype(np.int64), "y = y.astype(np.int64)"),
    "uint8": (lambda y: y.astype(np.uint8), "y = y.astype(np.uint8)"),
    "float32": (lambda y: y.astype(np.float32), "y = y.astype(np.float32)"),
}


@dataclass(frozen=True, repr=False, eq=False)
class Sample:
    """One named input. pytest shows the name as the test's id.

    Attributes
    ----------
    problem : Problem
    name : str
        ``"group/detail"``.
    params : dict
    """

    problem: Problem
    name: str
    values: Floats
    params: Params
    layout: str = "plain"
    extreme: bool = False  # Beyond what an iterative solver can be expected to resolve.

    @property
    def y(self) -> Any:
        """A fresh copy of the signal, in this case's layout."""
        return LAYOUTS[self.layout][0](self.values)

    @property
    def group(self) -> str:
        """The part of the name that `skip` takes."""
        return self.name.partition("/")[0]

    @property
    def has_gaps(self) -> bool:
        """Whether some point has the weight 0."""
        return self.params.get("weights") is not None and not np.all(self.params["weights"])

    @property
    def __name__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return self.name
