"""The signals that test cases are made of. Their sizes and shapes are drawn from wide ranges."""

import itertools
import zlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..base.types import Floats
from ._sample import LAYOUTS

SHAPES = ("long-blocks", "short-blocks", "faint-blocks", "walk", "drift")
ODD_SHAPES = ("noise", "integers", "spikes", "ramp", "one-sided", "heavy-tails", "flat-stretch")


class Drawn(NamedTuple):
    """A case's name, its values, the size of their noise, and how they are laid out."""

    name: str
    values: Floats
    unit: float = 1.0
    layout: str = "plain"
    extreme: bool = False


def stream(seed: int, *words: object) -> np.random.Generator:
    """Return a generator for one purpose, so that no draw depends on which others are made."""
    return np.random.default_rng([seed, zlib.crc32(repr(words).encode())])


def between(rng: np.random.Generator, low: float, high: float) -> int:
    """Draw a whole number whose logarithm is uniform."""
    return int(np.exp(rng.uniform(np.log(low), np.log(high + 1))))


def blocky(rng: np.random.Generator, n: int, blocks: int = 6) -> Floats:
    """Return blocks of equal length in unit noise."""
    levels = np.repeat(rng.choice([-4, 0, 0, 3, 6], blocks), -(-n // blocks))[:n]
    return np.asarray(levels + rng.standard_normal(n))


def shaped(rng: np.random.Generator, shape: str, n: int) -> Floats:
    """Return a signal of one of the shapes."""
    noise, t = rng.standard_normal(n), np.linspace(0, 1, n)
    uneven = rng.normal(0, 4, n)[np.cumsum(rng.random(n) < 1 / between(rng, 2, n + 2)) % n]
    signals: dict[str, Callable[[], Any]] = {
        "long-blocks": lambda: blocky(rng, n, 3),
        "short-blocks": lambda: blocky(rng, n, -(-n // 4)),
        "faint-blocks": lambda: noise + np.repeat(rng.normal(0, 0.6, 8), -(-n // 8))[:n],
        "walk": noise.cumsum,
        "drift": lambda: 4 * np.sin(5 * t) + noise / 20,
        "noise": lambda: noise,
        "integers": lambda: np.round(uneven / 2 + noise / 2),
        "spikes": lambda: noise + (rng.random(n) < 0.05) * rng.normal(0, 50, n),
        "ramp": lambda: rng.normal(0, 20) * t ** rng.integers(1, 3),
        "one-sided": lambda: rng.choice([-1, 1]) * (30 + uneven + noise),
        "heavy-tails": lambda: uneven + rng.standard_t(2, n),
        "flat-stretch": lambda: (uneven + noise) * (np.abs(t - rng.random()) > 0.3),
    }
    return np.asarray(signals[shape](), float)


def any_signal(rng: np.random.Generator, longest: int) -> Floats:
    """Return a signal of any shape and length."""
    return shaped(rng, str(rng.choice(SHAPES + ODD_SHAPES)), between(rng, 5, longest))


def short_signals(seed: int) -> Iterator[Drawn]:
    """Yield the signals of every group but those that sweep a parameter or a length."""
    rng = stream(seed, "signals")
    lengths = [between(rng, *ends) for ends in itertools.pairwise([10, 16, 24, 36, 54, 80, 130])]
    plain = {f"ordinary/blocks-{n}": blocky(rng, n) for n in lengths} | {
        "ordinary/noise": rng.standard_normal(between(rng, 20, 60)),
        "ordinary/raised": 20 + blocky(rng, between(rng, 20, 60)),
        "ordinary/walk": rng.standard_normal(between(rng, 30, 90)).cumsum(),
        "ordinary/smooth": 5 * np.sin(np.linspace(0, 7, between(rng, 30, 90))),
        "ordinary/spiked-ends": np.r_[9.0, rng.standard_normal(between(rng, 10, 30)), -9.0],
        "ordinary/twice": blocky(rng, between(rng, 10, 40)),
        "ties/constant": np.full(8, 3.0),
        "ties/zeros": np.zeros(6),
        "ties/alternating": np.resize([0.0, 1.0], 12),
        "ties/staircase": np.repeat([0.0, 1.0, 2.0, 3.0], 3),
        "ties/integers": rng.integers(-2, 3, 30).astype(float),
    }
    plain |= {f"tiny/n-{n}": (3 * rng.standard_normal(n)).round(2) for n in (1, 2, 3, 4)}
    yield from itertools.starmap(Drawn, plain.items())
    for text in ("1e3", "1e9"):
        yield Drawn(f"offsets/{text}", float(text) + blocky(rng, 30), extreme=True)
    for text in ("1e-12", "1e12"):
        yield Drawn(f"scales/{text}", float(text) * blocky(rng, 30), float(text), extreme=True)
    for k in range(4):
        offset, unit = (-1) ** k * 10 ** rng.uniform(2, 8), 10 ** (6 * (k - 2 + rng.random()))
        yield Drawn(f"offsets/drawn-{k}", offset + blocky(rng, between(rng, 8, 80)), extreme=True)
        yield Drawn(f"scales/drawn-{k}", unit * any_signal(rng, 80), unit, extreme=True)
    for layout in list(LAYOUTS)[1:]:
        values = (12 + blocky(rng, between(rng, 16, 40))).round()
        yield Drawn(f"layouts/{layout}", values, layout=layout)
    yield Drawn("weights/uneven", blocky(rng, 24))
    for orders, k in itertools.product((1, 2), range(2)):
        yield Drawn(f"weights/span-1e{3 * orders}-{k}", blocky(rng, 40), extreme=orders > 1)
    for k in range(4):
        yield Drawn(f"weights/zeros-{k}", blocky(rng, between(rng, 8, 60)))
    yield Drawn("scales/spike", blocky(rng, 30) + 1e6 * (np.arange(30) == 11), extreme=True)
