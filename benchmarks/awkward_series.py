"""Series that break the default's model in one way each, with their true number of jumps."""

import numpy as np
from scipy.signal import lfilter

import fusedsieve as fs

TOY = fs.signals.toy().mu


def step(n, at):
    return 1.0 * (np.arange(n) >= at)


def spikes(rng):
    y = 3 * step(300, 150) + 0.5 * rng.standard_normal(300)
    y[[40, 100, 220]] += 10
    return y, 1


def season(rng):
    wave = np.sin(2 * np.pi * np.arange(192) / 12)
    return wave + 1.5 * step(192, 168) + 0.3 * rng.standard_normal(192), 1


def dense(rng):
    levels = np.cumsum(rng.choice([-5, 5], 100))
    return np.repeat(levels, 10) + rng.standard_normal(1000), 99


KINDS = {
    "toy": lambda rng: (TOY + 0.2 * rng.standard_normal(TOY.size), 6),
    "toy, Student's t": lambda rng: (TOY + 0.2 * rng.standard_t(3, TOY.size), 6),
    "white noise": lambda rng: (rng.standard_normal(500), 0),
    "ramp": lambda rng: (np.arange(1000.0) + rng.standard_normal(1000), 0),
    "intermittent": lambda rng: ((rng.random(1000) < 0.2) * rng.exponential(5, 1000), 0),
    "three values": lambda rng: (rng.choice([10, 10.1, 20], 1000, p=[0.4, 0.4, 0.2]), 0),
    "counts": lambda rng: (rng.poisson(0.2 + 0.8 * step(600, 300)), 1),
    "large counts": lambda rng: (rng.poisson(4 + 26 * step(600, 400)), 1),
    "log-normal": lambda rng: (rng.lognormal(size=800) + 2 * step(800, 300), 1),
    "correlated": lambda rng: (
        lfilter([1], [1, -0.7], rng.standard_normal(900)) + 6 * step(900, 400),
        1,
    ),
    "spikes": spikes,
    "season": season,
    "dense jumps": dense,
}


def correlated_noise(rng, n, rho):
    """Return AR(1) noise of deviation 1."""
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal(n + 200))[200:]


def stairs(rng):
    steps, length = int(rng.integers(8, 40)), int(rng.integers(100, 300))
    signs = rng.choice([1, -1], steps + 1, p=[(up := rng.choice([1, 0.5])), 1 - up])
    return np.repeat(rng.uniform(6, 12) * signs.cumsum(), length), steps


def correlated_stairs(rng):
    mu, steps = stairs(rng)
    return mu + correlated_noise(rng, mu.size, rng.uniform(0.6, 0.95)), steps


def filtered_stairs(rng):
    (mu, steps), width = stairs(rng), int(rng.integers(2, 6))
    return np.convolve(mu + rng.standard_normal(mu.size), np.ones(width) / width, "valid"), steps


def dropouts(rng):
    mu = np.repeat([0, 0.58, 0, -1, 0], rng.integers(150, 600, 5))
    y = mu + rng.uniform(0.1, 0.3) * rng.standard_normal(mu.size)
    return np.where(rng.random(y.size) < rng.uniform(0.02, 0.2), -rng.uniform(3, 30), y), 4


def one_step(rng):
    n = int(rng.integers(400, 2000))
    return step(n, rng.uniform(0.25, 0.75) * n), n


def cauchy(rng):
    mu, n = one_step(rng)
    return rng.uniform(3, 8) * mu + rng.standard_cauchy(n), 1


def wild_points(rng):
    mu, n = one_step(rng)
    wild = (rng.random(n) < rng.uniform(0.05, 0.2)) * rng.normal(0, rng.uniform(10, 100), n)
    return rng.uniform(2, 4) * mu + rng.standard_normal(n) + wild, 1


def held(rng):
    levels = np.repeat([0, rng.uniform(3, 5), 1], rng.integers(60, 200, 3))
    return np.repeat(levels + rng.standard_normal(levels.size), rng.integers(2, 9)), 2


def step_on_a_slope(rng):
    mu, n = one_step(rng)
    slope = rng.choice([-1, 1]) * 10 ** rng.uniform(0.6, 2) * np.arange(n) / n
    return rng.uniform(4, 9) * mu + slope + rng.uniform(-np.pi, np.pi, n), 1


def only_correlated(rng):
    return correlated_noise(rng, int(rng.integers(1000, 4000)), rng.uniform(0.3, 0.93)), 0


def long_season(rng):
    period = rng.uniform(30, 400)
    t = np.arange(int(period * rng.uniform(4, 10)))
    wave = np.cos(2 * np.pi * t / period + rng.uniform(0, 7))
    return rng.uniform(2, 8) * wave + rng.standard_normal(t.size), 0


# These draw their lengths, sizes and strengths too.
KINDS |= {
    draw.__name__.replace("_", " "): draw
    for draw in (
        correlated_stairs,
        filtered_stairs,
        dropouts,
        cauchy,
        wild_points,
        held,
        step_on_a_slope,
        only_correlated,
        long_season,
    )
}


def step_on_a_walk(rng):
    """Return the series, and where its step is. A few more jumps, with a notice, are right too."""
    mu, n = one_step(rng)
    walk = np.cumsum(rng.uniform(0.05, 0.15) * rng.standard_normal(n))
    return rng.uniform(4, 8) * mu + walk + rng.normal(0, rng.uniform(0.3, 0.6), n), mu.argmax()
