"""The result of a solve."""

from __future__ import annotations

from dataclasses import fields
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.errors import unknown
from ..base.lazy import pd
from ..base.tables import Table, abridged, cell, counted, describe, printable
from ..base.types import Floats, Ints, Params, Weights
from ..core.declarations.backends import LOCAL
from ..core.measures.losses import named_variables, predicted, predicts
from ..core.problems.answer import Answer
from ..core.problems.registry import stored_problem
from ..core.problems.task import Task
from ..core.verdicts.verdict import Certificate, certify_task
from ..inputs.arrays import is_vector
from ..inputs.data import Data
from ..solvers.means import read_partition
from .drawing import Curve, Sheet, plot_coefficients, plot_columns, plot_image, plot_series
from .partition import BLOCK, REGION, pieces, records, spread_out
from .selection import Selection
from .storage import PICKLE_FORMAT, STORED, fingerprint, require_same_definition, upgraded

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Fit(Table):
    """A fitted signal. Whatever costs time is computed when first asked for.

    Attributes
    ----------
    mu : ndarray
        The problem's variable, in the shape of `y` unless the problem gives it another. From CVXPY,
        the solver's own answer.
    problem : str
    params : dict
        The parameters used, defaults and chosen ones included.
    solver, status : str
    tolerance : float
        Values of `mu` this close count as equal in `blocks`: 0 for our own solvers, and for
        CVXPY's 1e-5 of the local scale, or 1e-4 of `mu`'s own under another loss.
    selection : Selection or None
        How the parameters were chosen, if they were.
    """

    selection: Selection | None = None
    _hint: Any = None  # A pickle leaves it out, since it can be found again.

    def __init__(self, task: Task, answer: Answer) -> None:
        self._task, self._data, self._values = task, task.data, answer.mu
        self._on_points, self._by_rows = task.on_points, task.by_rows(answer.mu.shape)
        self.mu: Floats = self._in_input_shape(answer.mu)
        self.problem, self.params = task.problem.name, dict(task.params)
        self.solver, self.status, self.tolerance = answer.solver, answer.status, answer.tolerance
        self._details, self._bound, self._gap = answer.details, answer.bound, answer.gap
        self._variables, self._duals, self._helpers = answer.variables, answer.duals, answer.helpers
        self._hint = answer.hint
        self._builtin, self._has_details = task.problem.builtin, "details" in task.problem.parts

    @cached_property
    def _task(self) -> Task:  # Reached only after unpickling, when the problem is known by name.
        problem = stored_problem(self.problem, self._builtin)
        later = {name: spec.default for name, spec in problem.parameters.items() if spec.on_request}
        task = Task(problem, self._data, self.params, later | vars(self)["_arguments"])
        if not self._builtin:
            now = partial(task.objective, self._values, self.tolerance)
            require_same_definition(task, self._fingerprint, lambda: (self.objective, now()))
        return task

    @cached_property
    def _fingerprint(self) -> Floats | None:
        return None if self._builtin else fingerprint(self._task)

    def _in_input_shape(self, values: Any) -> Any:
        return self._data.expand(values.ravel()) if self._on_points else values

    @property
    def exact(self) -> bool:
        """Whether a finite algorithm found the minimiser, so that its only error is rounding."""
        return self.solver in ("exact", "rational") and self.status != LOCAL

    @property
    def y(self) -> Floats:
        """The data, with NaN at missing points."""
        return self._data.with_gaps(self._data.y.copy())

    @property
    def weights(self) -> Weights:
        """The weights used, estimated ones included; None if all are 1."""
        weights, missing = self._data.weights, self._data.missing
        if weights is None or (missing is not None and np.all(weights[~missing] == 1)):
            return None
        return self._data.with_gaps(weights.copy())

    @cached_property
    def _predicted(self) -> Floats | None:
        return predicted(self._task, self._values, self._named) if predicts(self._task) else None

    @property
    def fitted(self) -> Floats:
        """The prediction of the data, in the shape of `y`. It is `mu` unless the problem says."""
        if self._predicted is None:
            raise ValueError(
                f"mu has shape {self.mu.shape}, which is not y's, so {self.problem} must say what "
                "it "
                f"predicts: attach a function with @{self.problem}.prediction"
            )
        return np.asarray(self._data.expand(self._predicted))

    @property
    def _named(self) -> Params:
        """The named variables. An attached solver gives none, so they are then found from μ."""
        if self._variables is None:
            declared = None if self._builtin else self._task.declared_at(self._values)
            self._variables = {} if declared is None else named_variables(declared)
        return self._variables

    @property
    def variables(self) -> dict[str, Floats]:
        """The declaration's other named variables, in the data's units."""
        size, expand = self._data.y.size, self._data.expand
        closed_up = self._data.observed is not None
        return {
            k: expand(v) if closed_up and v.shape == (size,) else v for k, v in self._named.items()
        }

    @property
    def duals(self) -> list[Any]:
        """The dual value of each declared constraint, in the data's units, if CVXPY solved it."""
        return list(self._duals or [])

    @cached_property
    def objective(self) -> float:
        """The problem's objective at `mu`."""
        return self._task.objective(self._values, self.tolerance, self._helpers)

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
        answer = Answer(self._values, self.solver, helpers=self._helpers, hint=self._hint)
        return certify_task(self._task, answer)

    @cached_property
    def _marks(self) -> Params:
        """The knots or outliers that the problem reads off the answer."""
        if "marks" not in self._task.problem.parts:
            return {}
        return dict(self._task.ask("marks", self._values, found=self._details or {}))

    @cached_property
    def details(self) -> Params:
        """What the problem adds: multipliers, a first step's partition, knots, outliers."""
        found = (self._details or {}) | self._marks
        if self._has_details and "details" in self._task.problem.parts:
            found |= self._task.call("details")
        return {name: self._in_input_indices(value) for name, value in found.items()}

    def _in_input_indices(self, value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return value
        if value.shape == self._values.shape:
            return self._in_input_shape(value)
        is_index = value.dtype.kind == "i" and self._data.observed is not None
        return np.asarray(self._data.observed)[value] if is_index else value

    @property
    def _has_regions(self) -> bool:
        on_graph = self._on_points and self._data.edges is not None
        return not self._by_rows and (on_graph or not is_vector(self._values.shape))

    @cached_property
    def _partition(self) -> tuple[Ints, Floats]:
        edges = self._data.edges if self._on_points else None
        return read_partition(self._values, edges, self.tolerance, self._by_rows)

    @cached_property
    def labels(self) -> Ints:
        """The number of each entry's block, in the shape of `mu`; or each row's, if rows fuse."""
        labels = self._partition[0]
        return np.asarray(
            labels if self._by_rows else self._in_input_shape(labels.reshape(self._values.shape))
        )

    @cached_property
    def jumps(self) -> Ints:
        """The index of the first point of each block but the first; on a graph, in node order."""
        if self._has_regions or self._by_rows:
            return np.flatnonzero(np.diff(self.labels.ravel())) + 1
        mu, observed = self._values.ravel(), self._data.observed
        steps = np.abs(np.diff(mu)) > self.tolerance if self.tolerance else mu[1:] != mu[:-1]
        jumps = np.flatnonzero(steps) + 1
        return jumps if observed is None or not self._on_points else observed[jumps]

    @cached_property
    def blocks(self) -> np.recarray[Any, Any]:
        """Records of `start`, `stop` and `value`; on a graph, of `label`, `points` and `value`."""
        if self._has_regions:
            values = self._partition[1]
            return records(
                REGION, np.arange(values.size), np.bincount(self.labels.ravel()), value=values
            )
        mu = self.mu if self._by_rows else self.mu.ravel()
        starts, stops = np.r_[0, self.jumps], np.r_[self.jumps, len(mu)]
        return records(
            BLOCK, starts, stops, value=self._partition[1] if self.tolerance else mu[starts]
        )

    @property
    def knots(self) -> Ints | None:
        """The points where a trend's polynomial pieces meet; None for a fit made of blocks."""
        return self._in_input_indices(self._marks["knots"]) if self._marks.get("degree") else None

    @property
    def outliers(self) -> Ints:
        """The points that the fit ignores, by their index in `y`. Most problems ignore none."""
        found = self._marks.get("outliers", np.empty(0, np.int64))
        return np.asarray(found if self._data.observed is None else self._data.observed[found])

    @property
    def curve(self) -> pd.DataFrame | None:
        """The candidates that the parameters were chosen from, with their scores."""
        return None if self.selection is None else pd.DataFrame(self.selection.rows)

    def _block_columns(self, labels: Any = None) -> Params:
        """Return the blocks, or a trend's pieces, with their first and last points' `labels`."""
        x = self._marks.get("positions")
        table = self.blocks if self.knots is None else pieces(self.mu.ravel(), self.knots, x)
        columns = spread_out({name: table[name] for name in table.dtype.names}, self._data.columns)
        if labels is not None and self._on_points and not self._has_regions:
            labels = (
                labels if x is None or self.knots is None else labels[np.argsort(x, kind="stable")]
            )
            columns |= {"first": labels[table.start], "last": labels[table.stop - 1]}
        return columns

    def _point_columns(self) -> Params:
        shape = (
            self._data.shape
            if self._by_rows or (not self._on_points and len(self._data.shape) == 2)
            else -1
        )
        columns: Params = {"y": self.y.reshape(shape)}
        if self._on_points:
            columns["mu"] = self.mu.reshape(shape)
        if self._predicted is not None and not (
            self._on_points and np.array_equal(self.fitted, self.mu)
        ):
            columns["fitted"] = self.fitted.reshape(shape)
        if self._on_points and self.knots is None:
            columns["block"] = self.labels.ravel()
        elif self._on_points:
            x = self._marks.get("positions", np.arange(self.mu.size))
            columns["block"] = np.searchsorted(np.sort(x[self.knots]), x, "right")
        if "outliers" in self._marks:
            columns["outlier"] = np.isin(np.arange(self._data.size), self.outliers)
        return spread_out(columns, self._data.columns)

    def to_frame(self, rows: str = "points") -> pd.DataFrame:
        """Return a table with a row for each of the ``"points"`` or the ``"blocks"``.

        Points keep a Series' index. Blocks gain its `first` and `last` labels. A trend's blocks are
        its polynomial pieces.

        Examples
        --------
        >>> fs.fusion([0, 4], lam2=1).to_frame()
             y   mu  block
        0  0.0  1.0      0
        1  4.0  3.0      1
        """
        if rows not in ("points", "blocks"):
            raise ValueError(unknown("rows", rows, ("points", "blocks")))
        index = self._data.index
        if rows == "blocks":
            return pd.DataFrame(self._block_columns(index))
        frame = pd.DataFrame(self._point_columns())
        return frame if index is None or len(index) != len(frame) else frame.set_axis(index)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the data and the fit, on new axes unless given some, and return the axes."""
        return self._plot_on(self._sheet(), ax)

    def _sheet(self) -> Sheet:
        return Sheet(
            self.y.ravel(), self._data.index, self._data.name, self._marks.get("positions")
        )

    def _curve(self, label: object) -> Curve:
        if not self._on_points:
            return Curve(self.mu.ravel(), self.jumps, label)
        values, changes = self.fitted.ravel(), np.abs(np.diff(self.fitted.ravel()))
        # A prediction is drawn as steps if it moves only where μ jumps.
        blocky = (
            self.knots is None
            and np.delete(changes, self.jumps - 1).max(initial=0) <= np.ptp(values) / 1000
        )
        return Curve(values, self.jumps if blocky else None, label, self.knots)

    def _plot_on(self, sheet: Sheet, ax: Axes | None) -> Axes:
        series = is_vector(self._data.shape)
        if self._by_rows and self._on_points:
            return plot_columns(
                sheet._replace(y=self.y), self.fitted, self.jumps, self._data.columns, ax
            )
        if (
            self._has_regions
            and not is_vector(self.mu.shape)
            and not (series and sheet.y.size in self.mu.shape)
        ):
            return plot_image(self.mu, f"{self.problem}: {len(self.blocks):,} regions", ax)
        if not self._on_points and (
            is_vector(self.mu.shape) or self._predicted is None or not series
        ):
            return plot_coefficients(self.mu, self.problem, ax)
        parts = {
            k: v.ravel()
            for k, v in self.variables.items()
            if v.size == sheet.y.size and not self._builtin
        }
        if self._on_points:
            curve = self._curve(self.problem)
            parts = (
                {"mu": self.mu.ravel()} | parts
                if parts and not np.array_equal(self.fitted, self.mu)
                else parts
            )
        else:  # μ is a stack of components.
            curve, stack = (
                Curve(self.fitted.ravel(), None, self.problem),
                self.mu if self.mu.shape[-1] == sheet.y.size else self.mu.T,
            )
            parts |= {f"mu[{k}]": row for k, row in enumerate(stack)}
        return plot_series(sheet, curve, ax, parts, self.outliers)

    @property
    def summary(self) -> str:
        """The problem, the solver and the objective, in a few lines."""
        route = "solved exactly" if self.exact else f"solved by {self.solver}, {self.status}"
        if self.status == LOCAL:
            route = f"a local solution, found by {self.solver}"
        elif self.gap is not None and self.status != "optimal":
            route += f", gap {self.gap:.3g}"
        elif (self._details or {}).get("exact_knots"):
            route += ", finished on its exact knots"
        if self.knots is None:
            found = counted(len(self.blocks), "block")
        else:
            found = (
                f"{counted(self.knots.size + 1, 'piece')} with {counted(self.knots.size, 'knot')}"
            )
        if "outliers" in self._marks:
            found += f" and {counted(self._marks['outliers'].size, 'outlier')}"
        missing = self._data.size - self._data.seen.size
        lines = [
            f"{printable(self.problem)}({describe(self.params)}) on {self._data.size:,} points"
            + (f" ({missing:,} missing)" if missing else ""),
            f"{found}, objective {cell(self.objective)}, {route}",
        ]
        return "\n".join(lines + ([self.selection.summary] if self.selection else []))

    def _table(self) -> tuple[str, list[str], list[list[Any]], str]:
        columns = self._block_columns()
        shown = abridged(len(next(iter(columns.values()))))
        rows = [
            ["…" if i is None else values[i].item() for values in columns.values()] for i in shown
        ]
        return self.summary, list(columns), rows, ""

    def __getstate__(self) -> Params:
        state = {name: getattr(self, name) for name in STORED}
        arguments = vars(self).get("_arguments")
        return state | {
            "format": PICKLE_FORMAT,
            "_arguments": self._task.arguments if arguments is None else arguments,
            "_variables": self._named,
            "data": {field.name: getattr(self._data, field.name) for field in fields(Data)},
            "selection": self.selection and vars(self.selection),
        }

    def __setstate__(self, state: Params) -> None:
        state = upgraded(state)
        self._data = Data(**state.pop("data"))
        vars(self).update(state)
        self.selection = state["selection"] and Selection(**state["selection"])
        self.mu = self._in_input_shape(self._values)
