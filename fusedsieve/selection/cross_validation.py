"""Cross-validation for ordered data.

Fold k holds every point whose index is k modulo the number of folds, so each held-out point keeps
its neighbours; points with positions are counted in the order of those. The problem is solved at
full length, so budgets, vectors of parameters and graphs keep their meaning, and the held-out
points are scored by its own loss. A problem that keeps gaps gives them the weight 0; for any other
they are filled in from their neighbours.
"""

import itertools
import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.errors import NoMinimiserError, SolverError
from ..base.regions import grid_edges
from ..base.sums import ones_if_none
from ..base.types import Bools, Floats, Params
from ..core.measures.losses import point_losses
from ..core.problems.binding import bind, position_order
from ..core.problems.jobs import run_jobs
from ..core.problems.problem import Problem
from ..core.problems.task import Task
from ..core.routes.choosing import Route, find_answer
from ..inputs.data import Data

CANDIDATES_A_JOB = 16


class Scored(NamedTuple):
    """A candidate's score, and why it has none if its solver failed.

    `error` is the score's standard error, and `misfit` the loss on the points that were fitted.
    """

    score: float
    failure: str = ""
    error: float = 0.0
    misfit: float = 0.0


def _filled(task: Task, held: Bools, copy_previous: bool) -> Floats:
    data, y = task.data, task.data.y
    shape = task.shaped(y).shape
    known = ~held if data.missing is None else ~held & ~data.missing
    if not known.any():
        return np.where(held, np.roll(y, 1), y)
    stride = shape[1] if task.by_rows(shape) else 1
    if copy_previous and data.edges is None:
        places = np.where(known, np.arange(y.size), -1).reshape(-1, stride)
        before = np.maximum.accumulate(places, axis=0)
        first = np.where(places >= 0, places, np.flatnonzero(known)[-1]).min(axis=0)
        return y[np.where(before >= 0, before, first).ravel()]
    edges = grid_edges(shape) if data.edges is None else data.edges
    edges = edges[edges[:, 1] - edges[:, 0] == stride] if stride > 1 else edges
    pairs = np.r_[edges, edges[:, ::-1]]
    node, neighbour = pairs[held[pairs[:, 0]] & known[pairs[:, 1]]].T
    counts = np.bincount(node, minlength=y.size)
    centre = y[known].mean()
    means = centre + np.bincount(node, y[neighbour] - centre, y.size) / np.maximum(counts, 1)
    return np.where(held, means, y)


def _training(task: Task, held: Bools, kind: str) -> Data:
    """Return the data with no trace of the held-out values."""
    data, problem = task.data, task.problem
    weights = np.where(held, 0.0, ones_if_none(data.weights, data.y))
    if (
        problem.gaps == "keep"
        and problem.takes_weights
        and not problem.tuning.fills
        and weights.any()
    ):
        return replace(data, y=_filled(task, held, True), weights=weights, missing=weights == 0)
    # A mean half way up a jump would be a false block where jumps are counted, and need not be a
    # value that another loss takes at all.
    return replace(data, y=_filled(task, held, problem.discrete or kind != "squared"))


def _fold_scores(
    problem: Problem,
    data: Data,
    candidates: list[Params],
    how: tuple[int, str, Route],
    job: tuple[int, slice],
) -> list[Scored]:
    (folds, kind, route), (fold, part), scores = how, job, []
    tasks = [bind(problem, data, params) for params in candidates[part]]
    shape = tasks[0].shaped(tasks[0].data.y).shape
    units = np.arange(math.prod(shape)) // (shape[1] if tasks[0].by_rows(shape) else 1)
    order = position_order(problem, tasks[0].data, tasks[0].params)
    if order is None:
        held = units % folds == fold
        training = _training(tasks[0], held, kind)
    else:
        along = replace(tasks[0], data=tasks[0].data.in_order(order))
        back = np.argsort(order)
        held = back % folds == fold
        training = _training(along, held[order], kind).in_order(back)
    start = None
    for task in tasks:
        try:
            answer = find_answer(replace(task, data=training), route, start)
        except (SolverError, NoMinimiserError) as error:
            scores.append(Scored(np.inf, str(error)))
        else:
            start = answer.mu
            losses = point_losses(
                task, answer, kind
            )  # Until the folds are joined, `error` is a sum of squares.
            scores.append(
                Scored(losses[held].sum(), "", np.sum(losses[held] ** 2), losses[~held].sum())
            )
    return scores


def cross_validate(
    task: Task, candidates: list[Params], folds: int, kind: str, route: Route, n_jobs: int | None
) -> list[Scored]:
    """Return each candidate's mean loss on the held-out points. `task` is the first one's."""
    data, shape = task.data, task.shaped(task.data.y).shape
    units = shape[0] if task.by_rows(shape) else data.y.size
    if units == 1:
        return [Scored(0.0)] * len(candidates)
    folds = min(folds, units)
    count = len(candidates)
    parts = [slice(start, start + CANDIDATES_A_JOB) for start in range(0, count, CANDIDATES_A_JOB)]
    work = partial(_fold_scores, task.problem, data, candidates, (folds, kind, route))
    jobs = run_jobs(work, list(itertools.product(range(folds), parts)), n_jobs, "cross-validation")
    found = [scored for job in jobs for scored in job]
    return [_joined(found[k::count], data.seen.size) for k in range(count)]


def _joined(folds: list[Scored], n: int) -> Scored:
    totals, failures, squares, misfits = zip(*folds, strict=True)
    mean = float(sum(totals)) / n
    error = np.sqrt(max(sum(squares) / n - mean * mean, 0.0) / n) if np.isfinite(mean) else 0.0
    return Scored(mean, max(failures), float(error), sum(misfits))


def within_one_error(scores: list[Scored], best: int) -> int:
    """Return the most heavily penalised candidate within a standard error of the best.

    A blur hides fine detail from the held-out points, so their score barely notices when too low a
    penalty fills μ with it.
    """
    near = [
        k
        for k, scored in enumerate(scores)
        if scored.score <= scores[best].score + scores[best].error
    ]
    return max(near, key=lambda k: scores[k].misfit)
