"""What to do when the best candidate lies at the end of its grid."""

from collections.abc import Collection
from numbers import Real

import numpy as np

from ...base.tables import cell
from ...base.types import Params
from ...core.problems.problem import Problem

FALLING = 1e-3  # A score that its neighbour passes by a smaller share has levelled off.
LOWEST = 1e-9  # Of a grid's largest penalty: how far down it may go on.
STEPS = 4  # Values that are added at once.


def _line(candidates: list[Params], best: int, name: str) -> list[int]:
    """List the candidates that differ from the best in `name` alone, in rising order of that."""
    chosen = candidates[best]
    if not all(
        isinstance(row.get(name), Real) and row.keys() == chosen.keys() for row in candidates
    ):
        return [best]
    others = [
        key
        for key in chosen
        if key != name and any(row[key] is not chosen[key] for row in candidates)
    ]
    same = [
        k
        for k, row in enumerate(candidates)
        if all(np.array_equal(row[key], chosen[key]) for key in others)
    ]
    return sorted(same, key=lambda k: candidates[k][name])


def _falls_to(line: list[int], scores: list[float], best: int) -> bool:
    """Tell whether the best is the first of a line, and clearly better than the second."""
    if len(line) < 2 or line[0] != best:
        return False
    return scores[line[1]] - scores[best] > FALLING * abs(scores[best])


def further_candidates(
    candidates: list[Params], scores: list[float], best: int, names: list[str]
) -> list[Params]:
    """Continue the grid toward smaller penalties, if the score is still falling there."""
    for name in names:
        line = _line(candidates, best, name)
        if _falls_to(line, scores, best):
            least, second, largest = (candidates[line[k]][name] for k in (0, 1, -1))
            if least > LOWEST * largest:
                values = least * min(least / second, 0.5) ** np.arange(1, STEPS + 1)
                return [candidates[best] | {name: value} for value in values.tolist()]
    return []


def edge_notice(
    problem: Problem,
    candidates: list[Params],
    scores: list[float],
    best: int,
    names: Collection[str],
) -> str:
    """Say so if the score is still falling at an end of the caller's grid that could go on."""
    for name in names:
        line = _line(candidates, best, name)
        value = candidates[best][name]
        lowest = _falls_to(line, scores, best) and value != problem.parameters[name].minimum
        if lowest or (_falls_to(line[::-1], scores, best) and np.isfinite(value)):
            end, way = ("least", "smaller") if lowest else ("greatest", "larger")
            return (
                f"The score is still falling at {name}={cell(value)}, the {end} value of the grid; "
                f"try {way} ones"
            )
    return ""
