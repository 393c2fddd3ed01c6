"""Type aliases shared across the package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Weights: TypeAlias = Floats | None  # None stands for all ones, and selects faster code
Penalty: TypeAlias = float | Floats  # one for all edges, or one an edge
Params: TypeAlias = dict[str, Any]

EPS = float(np.finfo(np.float64).eps)
