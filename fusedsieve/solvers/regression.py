"""Fused lasso regression: minimise ½‖y − Xβ‖² + P(β), with P = λ₁·‖β‖₁ + λ₂·TV.

1. Proximal gradient steps with Barzilai and Borwein's lengths, which suffice on easy designs.
2. Otherwise proximal point steps, each solved by semismooth Newton (Li, Sun and Toh, 2018).
3. Whenever the blocks and their signs have settled, one linear solve on them gives the minimiser.

It stops on a duality gap: s·r is dual feasible if the proximal map of P sends s·Xᵀr to zero.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..base.progress import progress_bar
from ..base.types import EPS, Bools, Floats, Ints
from .design import Design
from .fusion import fuse

TARGET, ACCEPTABLE = 1e-10, 1e-8  # Gaps, as shares of the objective.
GRADIENT_STEPS, OUTER_STEPS, NEWTON_STEPS = 80, 150, 60
INEXACT = 0.01  # A proximal step is solved to this share of its own squared length.
MEMORY = 5  # A gradient step must beat the worst of this many before it.
COMFORTABLE = 6  # Newton steps in a round.
GROWTH = 5.0  # Of the proximal step, from one outer round to the next.
LONGEST_STEP = 1e9  # In gradient steps. Beyond it the Newton system loses its digits.
LARGEST_FACTORED = 3000  # Larger Newton systems go to conjugate gradients.


class Regression(NamedTuple):
    """Coefficients, the gap of RSS + 2·P at them, and whether that is small enough."""

    beta: Floats
    gap: float
    converged: bool
    iterations: int


class _Problem:
    """The data, and the best answer so far."""

    def __init__(self, design: Design, y: Floats, lam1: float, lam2: float) -> None:
        self.design, self.y, self.lam1, self.lam2 = design, y, lam1, lam2
        self.start_gradient, self.iterations = design.back(y), 0
        # Xᵀr is known no better than this, so the dual constraints are held no more tightly.
        self.rounding = 64 * EPS * float(np.abs(self.start_gradient).max())
        self.best, self.least_gap, self.objective = np.zeros(design.columns), np.inf, np.inf

    @cached_property
    def _total(self) -> Floats:
        return self.design.times(np.ones(self.design.columns))

    def prox(self, point: Floats, step: float) -> Floats:
        """Return the proximal map of step·P."""
        return fuse(point, None, step * self.lam2, step * self.lam1)

    def penalty(self, beta: Floats) -> float:
        """Return P(β)."""
        return float(
            self.lam1 * np.abs(beta).sum() + self.lam2 * np.abs(beta[1:] - beta[:-1]).sum()
        )

    def offer(self, beta: Floats) -> bool:
        """Keep `beta` if its gap is the least so far, and tell whether that reaches the target."""
        r = self.y - self.design.times(beta)
        if self.lam1 == 0 and self._total.any():  # The common level is free, so make it exact.
            shift = float(self._total @ r / (self._total @ self._total))
            beta, r = beta + shift, r - shift * self._total
        gradient, penalty = self.design.back(r), self.penalty(beta)
        objective, gap = float(r @ r) + 2 * penalty, np.inf
        for shrink in (1e-13, 1e-12, 1e-11, 1e-10, 1e-9, 1e-8, 1e-6, 1e-3):
            if not fuse((1 - shrink) * gradient, None, self.lam2, self.lam1 + self.rounding).any():
                gap = max(
                    shrink**2 * float(r @ r)
                    + 2 * (penalty - (1 - shrink) * float(beta @ gradient)),
                    0.0,
                )
                break
        if (gap, objective) < (self.least_gap, self.objective):
            self.best, self.least_gap, self.objective = beta, gap, objective
        return self.within(TARGET)

    def within(self, share: float) -> bool:
        """Tell whether the least gap is below a share of the objective."""
        return self.least_gap <= share * self.objective + self.rounding * np.abs(self.best).sum()

    def blocks(self, beta: Floats) -> tuple[Ints, Ints, Bools]:
        """Return the starts and stops of β's blocks, and which are free to move."""
        starts = np.flatnonzero(np.r_[True, (beta[1:] != beta[:-1]) | (self.lam2 == 0)])
        return starts, np.r_[starts[1:], beta.size], (beta[starts] != 0) | (self.lam1 == 0)

    def solve_on_blocks(self, beta: Floats) -> bool:
        """Hold β's blocks and signs, where P is linear, and offer the least-squares levels."""
        starts, stops, free = self.blocks(beta)
        levels, lengths = beta[starts], stops - starts
        if not 0 < free.sum() <= min(self.design.rows, LARGEST_FACTORED):
            return False
        rises = np.r_[0.0, np.sign(np.diff(levels)), 0.0]
        slope = (self.lam1 * lengths * np.sign(levels) - self.lam2 * np.diff(rises))[free]
        sums = self.design.block_sums(starts[free], stops[free])
        with suppress(np.linalg.LinAlgError):
            solve = _factored(sums @ sums.T)
            for _ in range(
                2
            ):  # The second pass restores the digits that the normal equations cost.
                levels[free] += solve(sums @ (self.y - levels[free] @ sums) - slope)
            return self.offer(np.repeat(levels, lengths))
        return False


def _factored(matrix: Floats) -> Callable[[Floats], Floats]:
    from scipy.linalg import cho_solve

    # NumPy's and SciPy's threads would fight for the cores, so the heavy part stays with NumPy.
    return partial(cho_solve, (np.linalg.cholesky(matrix).T, False), check_finite=False)


def _gradient_steps(problem: _Problem, beta: Floats) -> tuple[Floats, float, bool]:
    """Return the last point, a typical step length, and whether the target was reached."""
    design = problem.design
    r = problem.y - design.times(beta) if beta.any() else problem.y
    descent = design.back(r) if beta.any() else problem.start_gradient
    moved = design.times(descent)
    step = shortest = float(descent @ descent / (moved @ moved)) if moved.any() else 1.0
    values, signs, same = [float(r @ r) / 2 + problem.penalty(beta)], np.zeros(0), 0
    for _ in range(GRADIENT_STEPS):
        problem.iterations += 1
        new = problem.prox(beta + step * descent, step)
        change, new_r = new - beta, problem.y - design.times(new)
        size, curve = float(change @ change), float((r - new_r) @ (r - new_r))
        value = float(new_r @ new_r) / 2 + problem.penalty(new)
        if size == 0:
            return beta, shortest, problem.offer(beta) or problem.solve_on_blocks(beta)
        if value > max(values[-MEMORY:]) - 1e-4 * size / step:
            step = min(step / 2, size / curve if curve else np.inf)
            continue
        beta, r, descent, step = new, new_r, design.back(new_r), size / curve if curve else 2 * step
        values.append(value)
        shortest, old_signs = min(shortest, step), signs
        signs = np.sign(beta[1:] - beta[:-1]) + 3 * np.sign(beta[1:]) * (problem.lam1 > 0)
        same = same + 1 if np.array_equal(signs, old_signs) else 0
        if same == 2 and problem.solve_on_blocks(beta):
            return beta, shortest, True
    return beta, shortest, False


def _newton_direction(problem: _Problem, beta: Floats, step: float, gradient: Floats) -> Floats:
    """Solve (I + step·AᵀA)·d = −gradient, where A has each free block's column sum over √size."""
    starts, stops, free = problem.blocks(beta)
    design, count = problem.design, int(free.sum())
    if count == 0:
        return -gradient
    if min(count, design.rows) > LARGEST_FACTORED or (
        design.is_sparse and count * design.rows > LARGEST_FACTORED**2
    ):
        from scipy.sparse.linalg import LinearOperator, cg

        def apply(d: Floats) -> Floats:
            means = np.add.reduceat(design.back(d), starts) * free / (stops - starts)
            return d + step * design.times(np.repeat(means, stops - starts))

        return np.asarray(
            cg(
                LinearOperator((design.rows,) * 2, apply, dtype=float),
                -gradient,
                rtol=1e-3,
                maxiter=500,
            )[0]
        )
    rows = (
        design.block_sums(starts[free], stops[free]) * np.sqrt(step / (stops - starts))[free, None]
    )
    if count < design.rows:  # Woodbury's identity.
        return _factored(rows @ rows.T + np.eye(count))(rows @ gradient) @ rows - gradient
    return -_factored(rows.T @ rows + np.eye(design.rows))(gradient)


def _proximal_point(
    problem: _Problem, centre: Floats, r: Floats, step: float
) -> tuple[Floats, Floats]:
    """Minimise the objective plus ‖β − centre‖²/(2·step).

    The unknown is the residual r, which solves r = y − X·prox(centre + step·Xᵀr).
    """
    design, y = problem.design, problem.y
    point = centre + step * design.back(r)
    beta = problem.prox(point, step)
    for _ in range(NEWTON_STEPS):
        gradient = r - y + design.times(beta)
        if gradient @ gradient <= INEXACT * np.sum((beta - centre) ** 2) / step + (4 * EPS) ** 2 * (
            y @ y
        ):
            break
        problem.iterations += 1
        direction = _newton_direction(problem, beta, step, gradient)
        back, first, old = design.back(direction), float(gradient @ direction), beta
        # The slope along the direction rises with the length; stop where it is near 0.
        low, high, length = 0.0, np.inf, 1.0
        for _ in range(30):
            beta = problem.prox(point + length * step * back, step)
            slope = first + length * float(direction @ direction) + float(back @ (beta - old))
            if slope <= 0.1 * -first and (high == np.inf or slope >= 0.3 * first):
                break
            low, high = (low, length) if slope > 0 else (length, high)
            length = (low + high) / 2
        r, point = r + length * direction, point + length * step * back
    return beta, r


def solve_regression(
    design: Design, y: Floats, lam1: float, lam2: float, start: Floats | None = None
) -> Regression:
    """Minimise ‖y − Xβ‖² + 2·lam1·‖β‖₁ + 2·lam2·TV, from `start` or from zero."""
    problem = _Problem(design, y, min(lam1, 1e150), min(lam2, 1e150))
    beta, shortest, done = _gradient_steps(
        problem, np.zeros(design.columns) if start is None else start
    )
    if not done:
        design.expect_many_sums()
        r, step = y - design.times(beta), 10 * shortest
        with progress_bar(None, "fused_regression") as tick, suppress(np.linalg.LinAlgError):
            for _ in range(OUTER_STEPS):
                before = problem.iterations
                beta, r = _proximal_point(problem, beta, r, step)
                if problem.solve_on_blocks(beta) or problem.offer(beta):
                    break
                # A longer step gains more, but leaves Newton's method a narrower target.
                effort = (problem.iterations - before) / COMFORTABLE
                step = min(
                    step * float(np.clip(GROWTH / max(effort, 1) ** 2, 0.3, GROWTH)),
                    LONGEST_STEP * shortest,
                )
                tick(1)
    return Regression(
        problem.best, problem.least_gap, problem.within(ACCEPTABLE), problem.iterations
    )
