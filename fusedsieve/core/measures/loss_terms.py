"""Which terms of a reading are its loss, and what they come to at each point.

The loss is the terms that hold the data, which are those that differ when the points are shifted
round. If those have no minimum of their own, as −y·μ has none, the terms that only rise or only
fall complete them, as Σ exp μ does. The other terms are penalties.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...base.types import Floats, Ints
from ..declarations.expressions import value_of
from ..problems.task import Task
from ..reading.affine import Taps
from ..reading.algebra import unscaled
from ..reading.curves import Line
from ..reading.record import columns_of, kinds_of_rows
from ..reading.terms import Norms, Term, Unread

FAR = 1e150


class LossTerm(NamedTuple):
    """A term of the loss, and the point of y that each of its values belongs to."""

    term: Term | Norms
    points: Ints

    def values(self, x: Floats) -> Floats:
        """Return its values. One norm over all the points ranks fits as its square does."""
        if isinstance(self.term, Norms) and len(self.term.groups) == 1:
            return np.asarray(self.term.weights * self.term.entries.at(x) ** 2)
        return self.term.values(x)


def _constants(term: Term | Norms | Unread) -> list[Any]:
    if isinstance(term, Term):
        rows = term.rows[:2] if isinstance(term.rows, Taps) else [term.rows.matrix.sum(axis=1)]
        return [*rows, *term.curve.constants()]
    return [value_of(constant) for constant in term.source.constants()]


def _holding_data(ours: Sequence[Any], theirs: Sequence[Any]) -> list[bool]:
    def differ(first: Any, second: Any) -> bool:
        return np.shape(first) != np.shape(second) or not np.allclose(first, second, 1e-12, 0)

    if len(ours) != len(theirs):
        return [True] * len(ours)
    pairs = zip(map(_constants, ours), map(_constants, theirs), strict=True)
    return [len(a) != len(b) or any(map(differ, a, b)) for a, b in pairs]


def _placed(task: Task, term: Term | Norms) -> LossTerm | None:
    """Find the point of each value, or return None if they are not values at points."""
    span, n = task.reading.span_of(task.declared[1]), task.data.y.size
    if isinstance(term, Norms):
        count = len(term.groups) if len(term.groups) > 1 else term.groups.size
    elif np.all(kinds_of_rows(term.rows)[0]):
        count, columns = term.rows.size, columns_of(term.rows)[0] - span.start
        if task.on_points and columns.min() >= 0 and columns.max() < n:
            return LossTerm(term, columns)
        if isinstance(term.curve, Line) and not task.on_points and np.ptp(columns):
            return None
    else:
        count = term.rows.size
    if count == n:
        return LossTerm(term, np.arange(n))
    shape = task.shaped(task.data.y).shape
    return LossTerm(term, np.arange(0, n, n // count)) if count == shape[0] else None


@np.errstate(all="ignore")
def _has_minimum(terms: list[LossTerm], n: int) -> bool:
    """Tell whether, at most points, the terms rise both ways."""
    slopes, is_reached = np.zeros((2, n)), np.zeros(n, bool)
    for term, points in terms:
        if isinstance(term, Norms):
            return True
        is_reached[points[np.broadcast_to(unscaled(term.curve)[0] != 0, points.size)]] = True
        for row, side in zip(slopes, (-1, 1), strict=True):
            np.add.at(row, points, side * np.nan_to_num(term.curve.slope(np.float64(side * FAR))))
    return bool(2 * np.all(slopes > 0, axis=0).sum() > is_reached.sum())


def _is_curved(term: Term | Norms) -> bool:
    return isinstance(term, Term) and not (
        isinstance(term.curve, Line) or term.curve.is_homogeneous
    )


def _completed(task: Task, loss: list[LossTerm], rest: list[Term]) -> list[LossTerm]:
    """Add the terms without which the loss would have no minimum."""
    n = task.data.y.size
    if _has_minimum(loss, n):
        return loss
    rows = [each.term.rows for each in loss if isinstance(each.term, Term)]
    beside = (
        term
        for term in rest
        if any(map(term.rows.equals, rows))
        or (task.on_points and np.all(kinds_of_rows(term.rows)[0]))
    )
    spare = [each for term in beside if (each := _placed(task, term))]
    loss = loss + [each for each in spare if not _has_minimum([each], n)]
    if all(isinstance(each.term, Term) and isinstance(each.term.curve, Line) for each in loss):
        # As in an expanded square.
        loss += [each for each in spare if _is_curved(each.term)][:1]
    return loss


def _found_terms(task: Task) -> list[LossTerm] | None:
    y, ours = task.data.y, task.reading
    try:
        theirs = task.with_values(np.roll(y, 1) if np.ptp(y) else y / 2 + 0.125).reading
    except Exception:  # The declaration takes only some data.
        return None
    if any(_holding_data(ours.unread, theirs.unread)):
        return None
    terms: list[Any] = [*ours.terms, *ours.norms]
    holds = _holding_data(ours.terms, theirs.terms) + _holding_data(ours.norms, theirs.norms)
    loss = [
        _placed(task, term)
        for term, is_loss in zip(terms, holds, strict=True)
        if is_loss and not (isinstance(term, Term) and is_price_on_steps(term))
    ]
    if not loss or not all(loss):
        return None
    rest = [term for term, is_loss in zip(ours.terms, holds, strict=False) if not is_loss]
    return _completed(task, [each for each in loss if each], rest)


def is_price_on_steps(term: Term) -> bool:
    """Tell whether a term charges for differences, whatever data its prices were made from."""
    lines = (node for node in term.curve.nodes() if isinstance(node, Line))
    return bool(np.all(kinds_of_rows(term.rows)[1])) and not any(
        np.any(line.offset) for line in lines
    )


def loss_terms(task: Task) -> list[LossTerm] | None:
    """Return the terms of the declaration's loss, or None if it is not a sum over the points."""
    return task.once("loss_terms", lambda: _found_terms(task))


@np.errstate(all="ignore")
def read_losses(task: Task, x: Floats) -> Floats:
    """Return each point's loss, weight included."""
    total = np.zeros(task.data.y.size)
    for each in loss_terms(task) or ():
        np.add.at(total, each.points, each.values(x))
    return total
