"""Which entries of μ are neighbours, when blocks are read: those that the penalty's edges join."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.errors import MemoryLimitError, UnsuitableSolverError
from ...base.types import Ints
from ..problems.task import Task
from ..reading.affine import Rows, Taps
from ..reading.record import Reading, kinds_of_rows
from .loss_terms import is_price_on_steps


class Neighbours(NamedTuple):
    """Blocks are of whole rows, or else of entries. No `edges` means those of a grid."""

    by_rows: bool
    edges: Ints | None = None


def _differences(rows: Rows | None) -> Ints:
    if not isinstance(rows, Taps) or len(rows.columns) < 2:
        return np.empty((0, 2), np.intp)
    return np.asarray(rows.columns[:2, np.broadcast_to(kinds_of_rows(rows)[1], rows.size)].T)


def _joined_entries(reading: Reading) -> Ints:
    """List the pairs of entries whose difference meets a kink at 0, and so may be exactly 0."""
    edges = reading.edges
    kinked = (t for t in reading.others if not t.curve.is_smooth and is_price_on_steps(t))
    return np.concatenate(
        [
            edges.pairs[edges.up + edges.down > 0],
            *(_differences(term.rows) for term in kinked),
            *(_differences(n.entries.rows) for n in reading.norms if not np.any(n.entries.offset)),
        ]
    )


def priced_pairs(task: Task) -> Ints:
    """List the pairs of entries of μ that the penalty can fuse."""
    span = task.reading.span_of(task.declared[1])
    pairs = _joined_entries(task.reading) - span.start
    return np.asarray(pairs[np.all((pairs >= 0) & (pairs < span.stop - span.start), axis=1)])


def _read_neighbours(task: Task, usual: Neighbours) -> Neighbours:
    reading, shape = task.reading, task.mu_shape
    if len(shape) == 1 and reading.edges.ends is None and not (reading.others or reading.norms):
        return usual
    pairs = priced_pairs(task)
    if not len(pairs):
        return usual
    is_near = sum(np.abs(np.diff(axis)) for axis in np.unravel_index(pairs, shape)) == 1
    if len(shape) == 2 and min(shape) > 1 and task.problem.blocks != "regions":
        rows, columns = np.divmod(np.unique(pairs, axis=0), shape[1])
        between, counts = np.unique(rows, axis=0, return_counts=True)
        if np.all(columns[:, 0] == columns[:, 1]) and np.all(counts == shape[1]):
            if not np.all(is_near):
                return Neighbours(True, between)
            return Neighbours(usual.by_rows or bool(reading.norms))
    return usual if np.all(is_near) or task.problem.blocks == "rows" else Neighbours(False, pairs)


def neighbours(task: Task) -> Neighbours:
    """Return how to read the blocks of an answer."""
    usual = Neighbours(task.by_rows(task.mu_shape), task.data.edges if task.on_points else None)
    if task.problem.traits.parts_are_complete or usual.edges is not None:
        return usual
    try:
        return _read_neighbours(task, usual)
    except (
        UnsuitableSolverError,
        MemoryLimitError,
    ):  # An attached solver may go where CVXPY cannot.
        return usual
