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
