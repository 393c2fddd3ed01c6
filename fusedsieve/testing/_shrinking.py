"""Making a failing input small enough to read, and writing it as Python."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from ..base.types import Ints
from ._sample import LAYOUTS, Sample

MOST_TRIES, MOST_SECONDS = 300, 3.0


def keeping(case: Sample, kept: Ints, axis: int) -> Sample:
    """Keep some points along an axis, with the parameters that belong to them."""
    params = dict(case.params)
    for name, value in params.items():
        if name == "weights":
            params[name] = np.take(value, kept, axis) if axis < np.ndim(value) else value
        elif case.problem.parameters[name].kind in ("rows", "positions") and np.ndim(value):
            params[name] = np.asarray(value)[kept] if axis == 0 else value
        elif case.problem.parameters[name].kind == "per_edge" and np.ndim(value):
            params[name] = np.asarray(value)[kept[1:] - 1]
    if params.get("edges") is not None:
        inside = np.isin(params["edges"], kept).all(axis=1)
        params["edges"] = np.searchsorted(kept, np.asarray(params["edges"])[inside])
        if params.get("edge_weights") is not None:
            params["edge_weights"] = np.asarray(params["edge_weights"])[inside]
    return replace(case, values=np.take(case.values, kept, axis), params=params)


def _simpler(case: Sample) -> Iterator[Sample]:
    for axis, length in enumerate(case.values.shape):
        points = np.arange(length)
        width = length // 2
        while width:
            for start in range(0, length, width):
                yield keeping(case, np.delete(points, slice(start, start + width)), axis)
            width //= 2
    magnitude = int(np.floor(np.log10(np.ptp(case.values) or np.abs(case.values).max() or 1)))
    for digits in range(3):
        rounded = case.values.round(digits - magnitude) + 0.0
        if np.array_equal(rounded, case.values):
            return
        yield replace(case, values=rounded)


def shrink(case: Sample, still_fails: Callable[[Sample], bool]) -> Sample:
    """Drop points and digits for as long as the failure stays."""
    options = _simpler(case)
    deadline = perf_counter() + MOST_SECONDS
    for _ in range(MOST_TRIES):
        if (option := next(options, None)) is None or perf_counter() > deadline:
            break
        if still_fails(option):
            case = option
            options = _simpler(option)
    return case


def source(value: Any) -> str:
    """Write a value as Python, with every digit."""
    text = f"np.array({value.tolist()})" if isinstance(value, np.ndarray) else repr(value)
    return (
        text if isinstance(value, str) else text.replace("inf", "np.inf").replace("nan", "np.nan")
    )


def as_python(case: Sample) -> list[str]:
    """Return lines that rebuild the case's input."""
    params = ", ".join(f"{name}={source(value)}" for name, value in case.params.items())
    lines = [f"y = {source(case.values)}", LAYOUTS[case.layout][1], f"params = dict({params})"]
    return [line for line in lines if line]
