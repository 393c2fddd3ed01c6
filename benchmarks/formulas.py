"""Users' formulas, from end to end: `solve` beside the same declaration given to Clarabel."""

from functools import partial
from time import perf_counter

import cvxpy as cp
import numpy as np

import fusedsieve as fs

from .extensions import tiles
from .measuring import in_new_process, race, show
from .regression import regression_data


def minimise(objective, *constraints):
    return cp.Problem(cp.Minimize(objective), list(constraints))


def expectile(r):
    return cp.sum(0.9 * cp.pos(r) ** 2 + 0.1 * cp.neg(r) ** 2)


def image_tv(mu):
    return cp.sum(cp.abs(mu[1:] - mu[:-1])) + cp.sum(cp.abs(mu[:, 1:] - mu[:, :-1]))


CHAINS = {
    "squares": lambda mu, y: minimise(cp.sum_squares(y - mu) + 10 * cp.tv(mu)),
    "squares, nearly isotonic": lambda mu, y: minimise(
        cp.sum_squares(y - mu) + 10 * cp.sum(cp.neg(cp.diff(mu)))
    ),
    "squares, isotonic": lambda mu, y: minimise(cp.sum_squares(y - mu), cp.diff(mu) >= 0),
    "squares, ℓ1 and bounds": lambda mu, y: minimise(
        cp.sum_squares(y - mu) + 10 * cp.tv(mu) + cp.norm1(mu) / 10, mu >= 0, mu <= 1
    ),
    "absolute error": lambda mu, y: minimise(cp.norm1(y - mu) + 10 * cp.tv(mu)),
    "Huber": lambda mu, y: minimise(cp.sum(cp.huber(y - mu, 0.5)) + 10 * cp.tv(mu)),
    "expectile": lambda mu, y: minimise(expectile(y - mu) + 10 * cp.tv(mu)),
    "ε-insensitive": lambda mu, y: minimise(cp.sum(cp.pos(cp.abs(y - mu) - 0.2)) + 10 * cp.tv(mu)),
    "logistic": lambda mu, y: minimise(cp.sum(cp.logistic(mu)) - (y > 0) @ mu + 10 * cp.tv(mu)),
    "log-variance": lambda mu, y: minimise(cp.sum(mu) + y**2 @ cp.exp(-mu) + 10 * cp.tv(mu)),
}
IMAGES = {
    "squares": lambda mu, y: minimise(cp.sum_squares(y - mu) + 2 * image_tv(mu)),
    "absolute error": lambda mu, y: minimise(cp.norm1(y - mu) + image_tv(mu)),
    "Huber": lambda mu, y: minimise(cp.sum(cp.huber(y - mu, 0.5)) + image_tv(mu)),
    "expectile": lambda mu, y: minimise(expectile(y - mu) + image_tv(mu)),
}
ROW_LOSSES = {
    "logistic": lambda eta, y: cp.sum(cp.logistic(cp.multiply(-np.sign(y), eta))),
    "Poisson": lambda eta, y: cp.sum(cp.exp(eta)) - np.round(np.exp(y / y.std())) @ eta,
    "Huber": lambda eta, y: cp.sum(cp.huber(y - eta, 1.0)),
}


def series(n):
    rng = np.random.default_rng(0)
    levels = rng.standard_normal(n // 1000) + np.linspace(-1, 1, n // 1000)
    return np.repeat(levels, 1000) + 0.5 * rng.standard_normal(n)


def registered(formula, shape=None):
    return fs.register(formula, name="formula", shape=None if shape is None else lambda y: shape)


def by_clarabel(formula, y, shape):
    problem = formula(cp.Variable(shape), y)
    try:
        return problem.solve("CLARABEL")
    except cp.SolverError:
        return np.nan


def compared(name, formula, y, shape=None):
    ours = partial(fs.solve, registered(formula, shape), y)
    started = perf_counter()
    theirs = by_clarabel(formula, y, shape or y.shape)
    seconds = perf_counter() - started
    times, results = race({"ours": ours}, 3)
    assert results["ours"].certificate.proved  # The first check may load its machine code.
    fit = ours()
    started = perf_counter()
    assert fit.certificate.proved
    checking = perf_counter() - started
    excess = (theirs - fit.objective) / abs(fit.objective)
    return name, seconds, times["ours"], seconds / times["ours"], excess, checking / times["ours"]


def regressions():
    design, y = regression_data(500, 2000, 0.5)

    def formula(loss):
        return lambda mu, y: minimise(loss(design @ mu, y) + 5 * cp.norm1(mu) + 20 * cp.tv(mu))

    return (compared(name, formula(loss), y, (2000,)) for name, loss in ROW_LOSSES.items())


def growth():
    setup = "from benchmarks.formulas import *\nproblem = registered(CHAINS[{!r}])\n"
    setup += "fs.solve(problem, series(10**4))\ny = series(10**6)"
    for name, formula in CHAINS.items():
        problem = registered(formula)
        times, _ = race({n: partial(fs.solve, problem, series(n)) for n in (10**5, 10**6)}, 2)
        peak = in_new_process(setup.format(name), "fs.solve(problem, y)")[1]
        yield name, times[10**6], times[10**6] / times[10**5], round(peak / 1e6)


HEADER = ["loss", "Clarabel, s", "ours, s", "speed-up", "its relative excess", "check / solve"]


def main():
    y, image = series(10**5), tiles(256)
    show("A chain of 1e5 points", HEADER, (compared(*model, y) for model in CHAINS.items()))
    show("A 256×256 image", HEADER, (compared(*m, image, image.shape) for m in IMAGES.items()))
    show("A 500×2,000 design", HEADER, regressions())
    show("A chain of 1e6 points", ["loss", "seconds", "against 1e5", "peak MB"], growth())
