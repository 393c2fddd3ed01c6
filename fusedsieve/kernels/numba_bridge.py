"""All that touches Numba: building dispatchers, and the compiled forms of the accessors."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
from numba.extending import overload, typeof_impl

from .compiling import Kernel, at, is_constant, select


def _load_directly(cache: Any, signature: Any, context: Any) -> Any:
    """Load cached machine code without first importing all of Numba's compiler, SciPy included.

    That import is half of a new process's first solve, and only compiling needs it.
    """
    try:
        numba.core.runtime.rtsys.initialize(context)
        return cache._load_overload(signature, context)
    except Exception:  # Numba's internals have changed, or the cache is unreadable.
        return type(cache).load_overload(cache, signature, context)


def dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Return Numba's wrapper of a function, cached on disk where that is possible."""
    options = options | {"nogil": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable: compile in every process instead.
        return numba.njit(**options)(function)
    if cache := getattr(compiled, "_cache", None):
        cache.load_overload = partial(_load_directly, cache)
    return compiled


@typeof_impl.register(Kernel)
def _type_of_kernel(value: Kernel, context: Any) -> Any:
    """Let one kernel call another."""
    return typeof_impl(value.compiled, context)


@overload(at)
def _compiled_at(values, index):  # type: ignore[no-untyped-def]
    if isinstance(values, numba.types.NoneType):
        return lambda values, index: 1.0
    if isinstance(values, numba.types.Float):
        return lambda values, index: values
    # An unsigned index spares the test for a negative one.
    return lambda values, index: values[numba.uint64(index)]


@overload(select)
def _compiled_select(condition, if_true, if_false):  # type: ignore[no-untyped-def]
    return lambda condition, if_true, if_false: if_true if condition else if_false


@overload(is_constant)
def _compiled_is_constant(values):  # type: ignore[no-untyped-def]
    answer = isinstance(values, numba.types.Float)
    return lambda values: answer
