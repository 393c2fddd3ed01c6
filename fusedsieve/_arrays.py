"""Turning what a caller passes into float64 arrays of our own."""

import sys
from numbers import Real
from typing import Any

import numpy as np

from ._settings import in_threads
from ._types import Bools, Floats
from .kernels.blocks import copy_in_range

LARGEST = 1e100  # Sums of squares must not overflow.
CHUNK = 1 << 20
HUGE_PAGE = 1 << 21


def allocate(size: int) -> Floats:
    """Return an empty vector; a long one is aligned so that huge pages can hold all of it.

    Faulting in its ragged ends as small pages would cost a third of a fusion solve.
    """
    if size < HUGE_PAGE // 4:
        return np.empty(size)
    padded = np.empty(size + HUGE_PAGE // 4)
    start = -padded.ctypes.data % HUGE_PAGE // 8
    return padded[start : start + size]


def is_pandas(values: object, kind: str) -> bool:
    """Test for a pandas class without importing pandas."""
    return "pandas" in sys.modules and isinstance(values, getattr(sys.modules["pandas"], kind, ()))


def place(name: str, flat_index: int, shape: tuple[int, ...]) -> str:
    """Name one entry of an array, as in ``y[3]`` or ``y[0, 2]``."""
    return f"{name}[{', '.join(str(i) for i in np.unravel_index(flat_index, shape or (1,)))}]"


def _from_objects(array: Any, name: str) -> Floats:
    numbers = np.empty(array.size)
    for i, value in enumerate(array.flat):
        if value is None or type(value).__name__ in ("NAType", "MaskedConstant"):
            numbers[i] = np.nan
        elif isinstance(value, Real | np.bool_) or type(value).__name__ == "Decimal":
            numbers[i] = (
                min(max(value, -sys.float_info.max), sys.float_info.max)
                if type(value) is int
                else value
            )
        else:
            where = place(name, i, array.shape)
            raise TypeError(
                f"{where} is {value!r}, a {type(value).__name__}; expected a real number"
            )
    return numbers.reshape(array.shape)


def as_floats(values: Any, name: str) -> Floats:
    """Convert to float64, with NaN for masked and missing entries. May share the input's memory."""
    if type(values) is np.ndarray and values.dtype == np.float64:
        return values
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, as_floats(values.filled(0), name))
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind in "biuf":
        return array.astype(np.float64, copy=False)
    if array.dtype.kind in "Mm":
        raise TypeError(f"{name} holds dates or durations ({array.dtype}); expected real numbers")
    if array.dtype.kind == "c":
        where = place(name, int(np.argmax(array.imag != 0)) if array.size else 0, array.shape)
        raise TypeError(f"{name} is complex, as at {where}; expected real numbers")
    return _from_objects(np.asarray(values, dtype=object), name)


def checked_copy(array: Floats, low: float, high: float) -> tuple[Floats, Bools | None]:
    """Return a flat copy, and a mask of its values outside [low, high] if there are any."""
    source = array.ravel()
    copy = allocate(source.size)
    if source.size <= CHUNK:
        inside = copy_in_range(source, copy, low, high)
    else:
        parts = [slice(start, start + CHUNK) for start in range(0, source.size, CHUNK)]
        inside = all(in_threads(lambda at: copy_in_range(source[at], copy[at], low, high), parts))
    return copy, None if inside else ~((copy >= low) & (copy <= high))


def is_vector(shape: tuple[int, ...]) -> bool:
    """Tell whether a shape is (n,), (n, 1) or (1, n)."""
    return len(shape) == 1 or (len(shape) == 2 and 1 in shape)


def nonnegative_vector(values: Any, name: str, size: int, per: str) -> Floats:
    """Return a copy of `size` numbers in [0, ∞]."""
    array = as_floats(values, name)
    if array.size != size or not is_vector(array.shape):
        raise ValueError(f"{name} must hold {size} values, one {per}; got shape {array.shape}")
    copy, bad = checked_copy(array, 0.0, np.inf)
    if bad is not None:
        first = int(bad.argmax())
        raise ValueError(f"{name}[{first}] is {copy[first]}; expected a number of at least 0")
    return copy


def spread(y: Floats) -> float:
    """Return the scale that tolerances follow: the range of `y`, or its size if it is constant."""
    return float(np.ptp(y)) or float(abs(y[0])) or 1.0


def weighted_sum(values: Floats, weights: Floats | None) -> float:
    """Return Σ wᵢ·valueᵢ."""
    return float(np.sum(values if weights is None else weights * values))
