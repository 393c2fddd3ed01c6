"""The result of a solve."""

from __future__ import annotations

from dataclasses import fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.errors import unknown
from ..base.lazy import pd
from ..base.tables import Table, abridged, cell, describe, printable
from ..base.types import Floats, Ints, Params, Weights
from ..core.answer import Answer
from ..core.registry import RELEASED, stored_problem
from ..core.task import Task
from ..core.verdict import Certificate, certify_task
from ..inputs.arrays import is_vector
from ..inputs.data import Data
from ..solvers.means import read_blocks
from .drawing import Curve, Sheet, plot_image, plot_series
from .selection import Selection

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PICKLE_FORMAT = 2
BLOCK = np.dtype([("start", "i8"), ("stop", "i8"), ("value", "f8")])
REGION = np.dtype([("label", "i8"), ("points", "i8"), ("value", "f8")])


def sheet_of(data: Data) -> Sheet:
    """Return what a picture needs of the data."""
    return Sheet(data.with_gaps(data.y).ravel(), data.index, data.name)


class Fit(Table):
    """A fitted signal. Whatever costs time is computed when first asked for.

    Attributes
    ----------
    mu : ndarray
        The fitted values, in the shape of `y`. From CVXPY, the solver's own answer.
    problem : str
    params : dict
        The parameters used, defaults and chosen ones included.
    solver, status : str
    tolerance : float
        Values of `mu` this close count as equal in `blocks`: 0 for our own solvers, and 1e-5 of
        the data's range for CVXPY's.
    selection : Selection or None
        How the parameters were chosen, if they were.
    """

    selection: Selection | None = None

    def __init__(self, task: Task, answer: Answer) -> None:
        self._task, self._data, self._values = task, task.data, answer.mu
        self.mu: Floats = task.data.expand(answer.mu)
        self.problem, self.params = task.problem.name, dict(task.params)
        self.solver, self.status, self.tolerance = answer.solver, answer.status, answer.tolerance
        self._details, self._bound, self._gap = answer.details, answer.bound, answer.gap
        self._builtin, self._has_details = task.problem.builtin, "details" in task.problem.parts

    @cached_property
    def _task(self) -> Task:  # Reached only after unpickling, when the problem is known by name.
        problem = stored_problem(self.problem, self._builtin)
        return Task(problem, self._data, self.params, self.__dict__["_arguments"])

    @property
    def exact(self) -> bool:
        """Whether a finite algorithm found the answer, so that its only error is rounding."""
        return self.solver == "exact"

    @property
    def y(self) -> Floats:
        """The data, with NaN at missing points."""
        return self._data.with_gaps(self._data.y.copy())

    @property
    def weights(self) -> Weights:
        """The weights used, estimated ones included; None if all are 1."""
        weights = self._data.weights
        return None if weights is None else self._data.with_gaps(weights.copy())

    @cached_property
    def objective(self) -> float:
        """The problem's objective at `mu`."""
        return self._task.objective(self._values, self.tolerance)

    @property
    def bound(self) -> float | None:
        """The solver's own lower bound on the objective, if it gives one."""
        return self._bound if self._gap is None else self.objective - self._gap

    @property
    def gap(self) -> float | None:
        """`objective` less `bound`."""
        return self._gap if self._bound is None else max(self.objective - self._bound, 0.0)

    @cached_property
    def certificate(self) -> Certificate:
        """The check of optimality; see `certify`."""
        return certify_task(self._task, self._values)

    @cached_property
    def details(self) -> Params:
        """What the problem adds: multipliers, a first step's partition, knots."""
        found = dict(self._details or {})
        if self._has_details and "details" in self._task.problem.parts:
            found |= self._task.call("details")
        return {name: self._in_input_indices(value) for name, value in found.items()}

    def _in_input_indices(self, value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return value
        if value.shape == self._values.shape:
            return self._data.expand(value)
        is_index = value.dtype.kind == "i" and self._data.observed is not None
        return np.asarray(self._data.observed)[value] if is_index else value

    @cached_property
    def _partition(self) -> tuple[Ints, Floats]:
        return read_blocks(self._values, self._data.edges, self.tolerance)

    @cached_property
    def labels(self) -> Ints:
        """The number of every point's block, in the shape of `y`. On a graph, its region."""
        return np.asarray(self._data.expand(self._partition[0]))

    @cached_property
    def jumps(self) -> Ints:
        """The index of the first point of each block but the first; on a graph, in node order."""
        if self._data.edges is not None:
            return np.flatnonzero(np.diff(self.labels.ravel())) + 1
        mu = self._values
        steps = np.abs(np.diff(mu)) > self.tolerance if self.tolerance else mu[1:] != mu[:-1]
        jumps = np.flatnonzero(steps) + 1
        return jumps if self._data.observed is None else self._data.observed[jumps]

    @cached_property
    def blocks(self) -> np.recarray[Any, Any]:
        """Records of `start`, `stop` and `value`; on a graph, of `label`, `points` and `value`."""
        if self._data.edges is not None:
            values = self._partition[1]
            columns = [np.arange(values.size), np.bincount(self.labels.ravel()), values]
            return np.rec.fromarrays(columns, dtype=REGION)
        starts, stops = np.r_[0, self.jumps], np.r_[self.jumps, self.mu.size]
        values = self._partition[1] if self.tolerance else self.mu.ravel()[starts]
        return np.rec.fromarrays([starts, stops, values], dtype=BLOCK)

    @property
    def curve(self) -> pd.DataFrame | None:
        """The candidates that the parameters were chosen from, with their scores."""
        return None if self.selection is None else pd.DataFrame(self.selection.rows)

    def to_frame(self, rows: str = "points") -> pd.DataFrame:
        """Return a table with a row for each of the ``"points"`` or the ``"blocks"``.

        Points keep a Series' index. Blocks gain its `first` and `last` labels.

        Examples
        --------
        >>> fs.fusion([0, 4], lam2=1).to_frame()
             y   mu  block
        0  0.0  1.0      0
        1  4.0  3.0      1
        """
        index = self._data.index
        if rows == "points":
            columns = {"y": self.y.ravel(), "mu": self.mu.ravel(), "block": self.labels.ravel()}
            return pd.DataFrame(columns, index=index)
        if rows != "blocks":
            raise ValueError(unknown("rows", rows, ("points", "blocks")))
        frame = pd.DataFrame(self.blocks)
        if index is not None and self._data.edges is None:
            frame["first"], frame["last"] = index[self.blocks.start], index[self.blocks.stop - 1]
        return frame

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the data and the fit, on new axes unless given some, and return the axes."""
        return self._plot_on(self._sheet(), ax)

    def _sheet(self) -> Sheet:
        return sheet_of(self._data)

    def _curve(self, label: object) -> Curve:
        smooth = not self.exact and not self.tolerance  # Our one iterative solver fits polynomials.
        return Curve(self.mu.ravel(), None if smooth else self.jumps, label)

    def _plot_on(self, sheet: Sheet, ax: Axes | None) -> Axes:
        if is_vector(self.mu.shape):
            return plot_series(sheet, self._curve(self.problem), ax)
        return plot_image(self.mu, f"{self.problem}: {len(self.blocks):,} regions", ax)

    @property
    def summary(self) -> str:
        """The problem, the solver and the objective, in a few lines."""
        count = len(self.blocks)
        route = "solved exactly" if self.exact else f"solved by {self.solver}, {self.status}"
        if self.gap is not None and self.status != "optimal":
            route += f", gap {self.gap:.3g}"
        missing = self._data.size - self._data.y.size
        lines = [
            f"{printable(self.problem)}({describe(self.params)}) on {self._data.size:,} points"
            + (f" ({missing:,} missing)" if missing else ""),
            f"{count:,} block{'s' * (count != 1)}, objective {cell(self.objective)}, {route}",
        ]
        return "\n".join(lines + ([self.selection.summary] if self.selection else []))

    def _table(self) -> tuple[str, list[str], list[list[Any]], str]:
        blocks = self.blocks
        rows = [["…"] * 3 if i is None else list(blocks[i].item()) for i in abridged(len(blocks))]
        return self.summary, list(blocks.dtype.names), rows, ""

    def __getstate__(self) -> Params:
        """Store plain values only, so that a pickle outlives changes to the classes behind it."""
        names = ("problem", "params", "solver", "status", "tolerance", "objective")
        state = {
            name: getattr(self, name)
            for name in (
                *names,
                "_values",
                "_details",
                "_bound",
                "_gap",
                "_builtin",
                "_has_details",
            )
        }
        stored = self.__dict__.get("_arguments")
        return state | {
            "format": PICKLE_FORMAT,
            "_arguments": self._task.arguments if stored is None else stored,
            "data": {field.name: getattr(self._data, field.name) for field in fields(Data)},
            "selection": self.selection and vars(self.selection),
        }

    def __setstate__(self, state: Params) -> None:
        state = dict(state)
        if (version := state.pop("format")) > PICKLE_FORMAT:
            raise ValueError(f"this fit is in format {version}; upgrade fusedsieve to open it")
        if version == 1:
            changed = state["problem"].endswith((", relaxed", ", constrained"))
            state |= {"_builtin": state["problem"] in RELEASED, "_has_details": not changed}
        self._data = Data(**state.pop("data"))
        self.__dict__.update(state)
        self.selection = state["selection"] and Selection(**state["selection"])
        self.mu = self._data.expand(self._values)
