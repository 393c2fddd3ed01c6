"""Cross-validation for ordered data.

Fold k holds every point whose index is k modulo the number of folds, so each held-out point keeps
its neighbours. Those fill it in, the problem is solved at full length, and the fit there is the
prediction. Because n never changes, this needs nothing from a problem: budgets, vectors of
parameters and graphs all keep their meaning.
"""

from functools import partial

import numpy as np

from ..api.solving import solve_task
from ..base.sums import weighted_sum
from ..base.types import Bools, Floats, Params
from ..core.jobs import run_jobs
from ..core.problem import Problem
from ..core.task import bind
from ..inputs.data import Data
from ..inputs.graphs import grid_edges


def _filled(data: Data, held: Bools, copy_previous: bool) -> Floats:
    y = data.y
    if copy_previous and data.edges is None:
        before = np.arange(y.size) - 1
        before[0] = 1
        return np.where(held, y[before], y)
    edges = grid_edges(y.shape) if data.edges is None else data.edges
    pairs = np.r_[edges, edges[:, ::-1]]
    node, neighbour = pairs[held[pairs[:, 0]] & ~held[pairs[:, 1]]].T
    counts, centre = np.bincount(node, minlength=y.size), y[~held].mean()
    means = centre + np.bincount(node, y[neighbour] - centre, y.size) / np.maximum(counts, 1)
    return np.where(held, means, y)


def _fold_errors(
    problem: Problem, data: Data, candidates: list[Params], folds: int, job: tuple[int, slice]
) -> list[float]:
    fold, part = job
    held = np.arange(data.y.size) % folds == fold
    # Where jumps are counted, a value half way up one would be a false block.
    training = _filled(data, held, copy_previous=problem.discrete)
    weights = None if data.weights is None else data.weights[held]
    errors = []
    for params in candidates[part]:
        mu = solve_task(bind(problem, data, params).with_values(training))._values
        errors.append(weighted_sum((data.y[held] - mu[held]) ** 2, weights))
    return errors


def cross_validate(
    problem: Problem, data: Data, candidates: list[Params], folds: int, n_jobs: int | None
) -> Floats:
    """Return each candidate's mean squared error of prediction."""
    if data.y.size == 1:
        return np.zeros(len(candidates))
    folds = min(folds, data.y.size)
    parts = [slice(start, start + 16) for start in range(0, len(candidates), 16)]
    jobs = [(fold, part) for fold in range(folds) for part in parts]
    work = partial(_fold_errors, problem, data, candidates, folds)
    errors = np.concatenate(run_jobs(work, jobs, n_jobs, "cross-validation"))
    return np.asarray(errors.reshape(folds, -1).sum(axis=0) / data.y.size)
