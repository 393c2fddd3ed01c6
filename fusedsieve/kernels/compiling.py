"""How kernels are compiled, and the accessor that lets one kernel serve several layouts."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload

Function = TypeVar("Function", bound=Callable[..., Any])
Value = TypeVar("Value")


def _load_directly(cache: Any, signature: Any, context: Any) -> Any:
    """Load cached machine code without first importing all of Numba's compiler, SciPy included.

    That import is half of a new process's first solve, and only compiling needs it.
    """
    try:
        numba.core.runtime.rtsys.initialize(context)
        return cache._load_overload(signature, context)
    except Exception:  # Numba's internals have changed, or the cache is unreadable.
        return type(cache).load_overload(cache, signature, context)


def _compile(function: Function, **options: Any) -> Function:
    options.update(nogil=True, error_model="numpy")
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable: compile in every process instead.
        return cast(Function, numba.njit(**options)(function))
    if cache := getattr(compiled, "_cache", None):
        cache.load_overload = partial(_load_directly, cache)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile on first call, cache on disk and release the GIL."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """Compile a step of a hot loop into its caller. It may not allocate."""
    # Without _nrt=False every array argument costs two atomic reference counts a call.
    return _compile(function, forceinline=True, _nrt=False)


def reduction(function: Function) -> Function:
    """Compile a loop whose sums may be reordered, so that it uses vector instructions."""
    return _compile(function, fastmath={"reassoc", "nsz"})


def at(values: Any, index: Any) -> float:
    """Read ``values[index]``, where a scalar stands for a constant array and None for ones."""
    if values is None:
        return 1.0
    return float(values if isinstance(values, float) else values[index])


@overload(at)
def _compiled_at(values, index):  # type: ignore[no-untyped-def]
    if isinstance(values, numba.types.NoneType):
        return lambda values, index: 1.0
    if isinstance(values, numba.types.Float):
        return lambda values, index: values
    # An unsigned index spares the test for a negative one.
    return lambda values, index: values[numba.uint64(index)]


def select(condition: bool, if_true: Value, if_false: Value) -> Value:
    """Choose one of two values. Compiled code has both at hand, and does not branch."""
    return if_true if condition else if_false


@overload(select)
def _compiled_select(condition, if_true, if_false):  # type: ignore[no-untyped-def]
    return lambda condition, if_true, if_false: if_true if condition else if_false


def is_constant(values: Any) -> bool:
    """Tell whether `values` is a scalar. Compiled code knows the answer before it runs."""
    return isinstance(values, float)


@overload(is_constant)
def _compiled_is_constant(values):  # type: ignore[no-untyped-def]
    answer = isinstance(values, numba.types.Float)
    return lambda values: answer
