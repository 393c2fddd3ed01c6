"""Declarations with concave terms: the global search, reweighting, and the two together."""

from __future__ import annotations

from contextlib import suppress
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from ...base.chain import Chain
from ...base.errors import SolverError, UnsuitableSolverError
from ...base.progress import progress_bar
from ...base.settings import current
from ...base.types import EPS, Floats
from ...solvers.lifting.search import Round, rounds
from ..declarations.backends import LOCAL, MOST_TANGENTS, SETTLED, default_solver, solve_convex
from ..declarations.expressions import assign, move_tangents, value_of
from ..measures.losses import named_variables, reading_tolerance
from ..measures.objective import declared_at, declared_value
from ..measures.tolerances import RELATIVE_GAP
from ..plans.chains import chain_of
from ..plans.direct import Direct, direct_for
from ..plans.plan import NoPlanError
from ..problems.answer import Answer
from ..problems.task import Task
from ..reading.record import Reading

COARSE_GAP = 5e-3  # The default may stop here,
CHEAP_ROUND = 3e5  # unless the next round takes fewer steps than this.
# Steps that one round may take, for each point and beside those: by default, and when asked.
DEFAULT_EFFORT, FULL_EFFORT = (1e3, 3e6), (1e4, 1e8)
STILL = 1e-10  # Exact solves go on until the tangents move by less than this share.


class Searched(NamedTuple):
    """The search's last round, and the status with which it stopped."""

    last: Round
    status: str


class _TimeIsUpError(Exception):
    pass


def chain_for(task: Task) -> tuple[Chain, float]:
    """Return the task's chain and constant, tested against the declaration; or `NoPlanError`."""

    def tested() -> tuple[Chain, float]:
        chain, constant = chain_of(task.reading)
        middle = chain.lower + (chain.upper - chain.lower) * np.linspace(0.2, 0.8, chain.lower.size)
        direct_for(task).test_reading(lambda x: chain.value(x) + constant, middle)
        return chain, constant

    return task.once("chain", tested)


def _searched(chain: Chain, is_coarse: bool, time_limit: float | None = None) -> Searched:
    deadline, last = perf_counter() + (time_limit or np.inf), None
    each, beside = DEFAULT_EFFORT if is_coarse else FULL_EFFORT

    with progress_bar(None, "global search") as advance:

        def tick() -> None:
            advance(1)
            if last is not None and perf_counter() > deadline:
                raise _TimeIsUpError

        try:
            for last in rounds(chain, tick):
                gap, size = last.value - last.bound, last.bound - chain.floor
                if gap <= RELATIVE_GAP / 2 * size + 8 * EPS * abs(last.bound):
                    return Searched(last, "optimal")
                if last.memory > current().memory_limit:
                    return Searched(last, "memory_limit")
                is_enough = is_coarse and gap <= COARSE_GAP * size and last.steps > CHEAP_ROUND
                if is_enough or (not time_limit and last.steps > each * last.x.size + beside):
                    break
            status = "iteration_limit"
        except _TimeIsUpError:
            status = "time_limit"
    assert last is not None
    return Searched(last, status)


def tangent_problem(task: Task) -> Direct:
    """Return the convex problem in which each concave term is its present tangent."""
    return Direct(task.declared[0], Reading(task.declared[0], tangents=True))


def _reweighted(
    task: Task, value: float = np.inf, exact_only: bool = False
) -> tuple[float, Answer]:
    """Solve, move the tangents to the answer, and repeat (Zou and Li, 2008). No step goes uphill.

    `value` is that of the variables' present values, if those count as an answer.
    """
    (declared, mu), status = task.declared, "iteration_limit"
    solver, duals, x = "reweighting", None, None
    for _ in range(MOST_TANGENTS):
        kept, direct = [variable.value for variable in declared.variables()], tangent_problem(task)
        if found := direct.solved(x, is_tested=x is not None):
            x = found.mu
            assign(declared, direct.reading.split(x))
        elif exact_only:
            break
        else:
            name = default_solver(declared)
            if (outcome := solve_convex(declared, name)).status != "optimal":
                if value == np.inf:
                    raise SolverError(f"{name} found it {outcome.status}", outcome.status)
                assign(declared, kept)
                break
        held = direct.duals if found else [each.dual_value for each in declared.constraints]
        moved, reached = move_tangents(declared), declared_value(task)
        if reached > value + 1e-13 * abs(value):  # Rounding has won.
            assign(declared, kept)
            status = LOCAL
            break
        value, duals, solver = reached, held, "reweighting" if found else name
        if moved <= (STILL if found else SETTLED):
            status = LOCAL
            break
    else:
        status = LOCAL if moved <= SETTLED else status
    values, helpers = value_of(mu).copy(), [value_of(v) for v in declared.variables()]
    tolerance = 0.0 if solver == "reweighting" else reading_tolerance(task, values)
    answer = Answer(values, solver, status, tolerance, variables=named_variables(declared))
    return value, answer._replace(duals=duals, helpers=helpers)


def _polished(task: Task, x: Floats, exact_only: bool) -> tuple[float, Answer]:
    helpers = task.reading.split(x)
    declared_at(task, x[task.reading.span_of(task.declared[1])].reshape(task.mu_shape), helpers)
    return _reweighted(task, declared_value(task), exact_only)


def local_answer(task: Task, start: Any = None) -> tuple[float, Answer]:
    """Reweight from `start`, or else from the tangents at 0. Returns the value too."""
    if start is None or declared_at(task, start) is None:
        move_tangents(task.declared[0], 0.0)
    return _reweighted(task)


def global_answer(task: Task, time_limit: float | None = None) -> Answer:
    """Search until the gap closes, or a limit is met."""
    try:
        chain, constant = chain_for(task)
    except NoPlanError as error:
        raise UnsuitableSolverError(
            f"the global search cannot take {task.problem.name}: {error}"
        ) from None
    last, status = _searched(chain, False, time_limit)
    value, answer = _polished(task, last.x, exact_only=True)
    bound = min(last.bound + constant, value)
    if value - bound <= RELATIVE_GAP * (last.bound - chain.floor):
        status = "optimal"
    return answer._replace(solver="global", status=status, bound=bound)


def default_answer(task: Task) -> Answer:
    """Reweight from a coarse search. Where that cannot vouch for it, try other starts too."""
    found = []
    with suppress(NoPlanError):
        chain = chain_for(task)[0]
        last, status = _searched(chain, True)
        value, answer = _polished(task, last.x, exact_only=status == "optimal")
        answer = answer._replace(status=LOCAL) if status == "optimal" else answer
        if status == "optimal" or last.value - last.bound <= COARSE_GAP * (
            last.bound - chain.floor
        ):
            return answer
        found.append((value, answer))
    found.append(local_answer(task))
    with suppress(SolverError):  # Flat tangents may leave no minimum.
        move_tangents(task.declared[0], task.step)
        found.append(_reweighted(task))
    with suppress(SolverError):
        if task.on_points:
            found.append(local_answer(task, task.data.y.reshape(task.mu_shape)))
    return min(found, key=lambda pair: (pair[1].status != LOCAL, pair[0]))[1]
