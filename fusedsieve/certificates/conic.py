"""A lower bound for any convex declaration, from a solver's dual answer, which is verified here.

CVXPY writes the problem as: minimise ½·xᵀPx + cᵀx over x with b − Ax in a cone K. For any z in the
dual cone and any point x̂, every feasible x has an objective of at least

    ½·x̂ᵀPx̂ + cᵀx̂ + zᵀ(Ax̂ − b) + rᵀ(x − x̂),   where r = Px̂ + c + Aᵀz is the dual residual.

z is first moved into the dual cone. The residual is then charged as Σ|rⱼ|·Rⱼ, which holds if some
minimiser lies within Rⱼ = |x̂ⱼ| + mean|x̂| of x̂ in each coordinate. That is an assumption. It is
not needed where rⱼ is next to nothing beside the terms that it is summed from: the bound is then
exact for coefficients that differ by as little. Only such a bound is a proof.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from ..base.types import Floats

CANCELLED = 1e-9  # A residual that is this share of its terms.


class Conic(NamedTuple):
    """The data of a conic programme. `cones` is CVXPY's record of their kinds and sizes."""

    quadratic: Any
    linear: Floats
    matrix: Any
    right: Floats
    cones: Any


def _semidefinite(packed: Floats, size: int) -> Floats:
    rows, columns = np.tril_indices(size)
    factors = np.where(rows == columns, 1.0, np.sqrt(2))
    matrix = np.zeros((size, size))
    matrix[rows, columns] = packed / factors
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(((vectors * values.clip(0)) @ vectors.T)[rows, columns] * factors)


def into_dual_cone(z: Floats, cones: Any) -> Floats:
    """Return `z`, changed where it lies outside the dual cone. Equalities take any multiplier."""
    z = z.copy()
    at = cones.zero

    def take(size: int) -> Floats:
        nonlocal at
        at += size
        return z[at - size : at]

    linear = take(cones.nonneg)
    linear[linear < 0] = 0.0
    for size, same in itertools.groupby(cones.soc):
        rows = take(size * len(list(same))).reshape(-1, size)
        rows[:, 0] = np.maximum(rows[:, 0], np.linalg.norm(rows[:, 1:], axis=1))
    for size in cones.psd:
        packed = take(size * (size + 1) // 2)
        packed[:] = _semidefinite(packed, size)
    u, v, w = take(3 * cones.exp).reshape(-1, 3).T  # The dual cone: −u·exp(v/u) ≤ e·w, with u < 0.
    u[:] = np.minimum(u, -1e-300)
    w[:] = np.maximum(w, 1e-300)
    v[:] = np.maximum(v, u * (1 + np.log(w) - np.log(-u)))
    for powers in [*([power, 1 - power] for power in cones.p3d), *cones.pnd]:
        part = take(len(powers) + 1)
        part[:-1] = part[:-1].clip(0)
        most = np.prod((part[:-1] / powers) ** np.array(powers))
        part[-1] = np.clip(part[-1], -most, most)
    if at != z.size:
        raise ValueError("the declaration uses a cone whose dual cannot be verified")
    return z


def _curved(problem: Conic, x: Floats) -> Floats:
    return 0 * x if problem.quadratic is None else problem.quadratic @ x


def lower_bound(problem: Conic, x: Floats, z: Floats) -> tuple[float, Floats]:
    """Return the bound, and the dual feasible point that gives it."""
    z = into_dual_cone(z, problem.cones)
    curved = _curved(problem, x)
    residual = curved + problem.linear + problem.matrix.T @ z
    value = x @ (curved / 2 + problem.linear) + z @ (problem.matrix @ x - problem.right)
    return float(value - np.abs(residual) @ (np.abs(x) + np.abs(x).mean())), z


def _residuals(problem: Conic, x: Floats, z: Floats) -> tuple[Floats, Floats]:
    """Return |r|, and the size of the terms that it is summed from."""
    curved = _curved(problem, x)
    residual = curved + problem.linear + problem.matrix.T @ z
    sizes = np.abs(curved) + np.abs(problem.linear) + abs(problem.matrix).T @ np.abs(z)
    return np.abs(residual), sizes


def far_charge(problem: Conic, x: Floats, z: Floats) -> float:
    """Return what the bound would lose if it assumed nothing of where a minimiser lies.

    A coordinate whose residual does not cancel may move until its faintest coefficient tells.
    """
    residuals, sizes = _residuals(problem, x, z)
    entries = abs(problem.matrix).tocoo()
    faintest = np.full(x.size, np.inf)
    np.minimum.at(faintest, entries.col[entries.data > 0], entries.data[entries.data > 0])
    reach = max(np.abs(problem.right).max(initial=0.0), np.abs(x).max()) / faintest
    return float(np.sum(residuals * reach, where=residuals > CANCELLED * sizes))


def unexplained_share(problem: Conic, x: Floats, z: Floats) -> float:
    """Return what the dual residual costs at x, as a share of the objective's terms."""
    curved = _curved(problem, x)
    terms = np.abs(x) @ (np.abs(curved) + np.abs(problem.linear)) + np.abs(z) @ np.abs(
        problem.right
    )
    unit = np.abs(x).max() * max(np.abs(problem.linear).max(), np.abs(curved).max())
    return float(_residuals(problem, x, z)[0] @ np.abs(x) / (terms + unit + 1e-6))


def is_infeasible(problem: Conic, z: Floats) -> bool:
    """Tell whether `z` shows that no x up to a thousand times the data's size is feasible."""
    z = into_dual_cone(z, problem.cones)
    reach = 1e3 * np.abs(problem.right).max()
    return bool(z @ problem.right + reach * np.abs(problem.matrix.T @ z).sum() < 0)
