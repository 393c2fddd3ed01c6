"""Summaries of runs of data, pooled as in Welford's method so that no sum of squares cancels."""

from typing import Any

import numpy as np

from ...base.types import Floats, Ints, Weights
from ..fusion.blocks import block_mean, pooled_mean
from ..runtime.compiling import Records, at, inlined, kernel, record

# The weighted mean, the weight, and the squared error about that mean.
RUN = record(("level", "f8"), ("weight", "f8"), ("cost", "f8"))
Run = tuple[float, float, float]


@inlined
def pool(first: Run, second: Run) -> Run:
    """Return the summary of two runs together. Either may be empty."""
    weight = first[1] + second[1]
    if weight == 0:
        return first
    between = first[1] * (second[1] / weight) * (second[0] - first[0]) ** 2
    return (
        pooled_mean(first[0], first[1], second[0], second[1]),
        weight,
        first[2] + second[2] + between,
    )


@inlined
def zero_cost(run: Any, zero: float) -> float:
    """Return a run's squared error about the level `zero`."""
    return float(run.cost + run.weight * (run.level - zero) ** 2)


@kernel
def summarise_runs(y: Floats, w: Weights, starts: Ints, stops: Ints) -> Records:
    """Summarise each ``y[start:stop]``, which may be empty."""
    runs = np.zeros(starts.size, RUN)
    for index in range(runs.size):
        run = runs[index]
        if starts[index] < stops[index]:
            run.level, run.weight = block_mean(y, w, starts[index], stops[index])
        for i in range(starts[index], stops[index]):
            run.cost += at(w, i) * (y[i] - run.level) ** 2
    return runs


@kernel
def sliding_runs(y: Floats, w: Weights, length: int) -> Records:
    """Summarise ``y[s : s + length]`` for every s, in O(n) whatever the length (van Herk, 1992).

    Cut the data every `length` points. A window is the end of one part and the start of the next.
    """
    runs = np.empty(y.size, RUN)
    for cut in range(0, y.size, length):
        stop = min(cut + length, y.size)
        tail = (0.0, 0.0, 0.0)
        head = (0.0, 0.0, 0.0)
        for s in range(stop - 1, cut - 1, -1):
            tail = pool(tail, (at(y, s), at(w, s), 0.0))
            run = runs[np.uint64(s)]
            run.level, run.weight, run.cost = tail
        for s in range(cut + 1, min(stop, y.size - length + 1)):
            head = pool(head, (at(y, s + length - 1), at(w, s + length - 1), 0.0))
            run = runs[np.uint64(s)]
            run.level, run.weight, run.cost = pool((run.level, run.weight, run.cost), head)
    return runs
