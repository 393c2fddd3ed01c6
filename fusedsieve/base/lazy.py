"""Heavy libraries, imported when first used so that an exact solve never waits for them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["cp", "pd"]


class _LazyModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_") and attribute != "__version__":  # Probes must not import.
            raise AttributeError(attribute)
        return getattr(import_module(self._name), attribute)


if TYPE_CHECKING:
    import cvxpy as cp
    import pandas as pd
else:
    cp, pd = _LazyModule("cvxpy"), _LazyModule("pandas")
