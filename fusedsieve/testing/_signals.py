"""The signals that test cases are made of."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..base.types import Floats
from ._sample import LAYOUTS


class Drawn(NamedTuple):
    """A case's name, its values, the size of their noise, and how they are laid out."""

    name: str
    values: Floats
    unit: float = 1.0
    layout: str = "plain"
    extreme: bool = False


def blocky(rng: np.random.Generator, n: int, blocks: int = 6) -> Floats:
    """Return blocks of equal length in unit noise."""
    levels = np.repeat(rng.choice([-4, 0, 0, 3, 6], blocks), -(-n // blocks))[:n]
    return np.asarray(levels + rng.standard_normal(n))


def shapes(rng: np.random.Generator, n: int) -> dict[str, Floats]:
    """Return long blocks, short ones, faint ones, and signals that have none."""
    noise = rng.standard_normal(n)
    t = np.linspace(0, 1, n)
    return {
        "long-blocks": blocky(rng, n, 3),
        "short-blocks": blocky(rng, n, -(-n // 4)),
        "faint-blocks": noise + np.repeat(rng.normal(0, 0.6, 8), -(-n // 8))[:n],
        "walk": noise[::-1].cumsum(),
        "drift": 4 * np.sin(5 * t) + rng.standard_normal(n) / 20,
    }


def short_signals(rng: np.random.Generator) -> Iterator[Drawn]:
    """Yield the signals of every group but those that sweep a parameter or a length."""
    plain = {f"ordinary/blocks-{n}": blocky(rng, n) for n in (12, 20, 30, 48, 60, 120)} | {
        "ordinary/noise": rng.standard_normal(40),
        "ordinary/raised": 20 + blocky(rng, 36),
        "ordinary/walk": rng.standard_normal(60).cumsum(),
        "ordinary/smooth": 5 * np.sin(np.linspace(0, 7, 60)),
        "ordinary/spiked-ends": np.r_[9.0, rng.standard_normal(18), -9.0],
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
    for layout in list(LAYOUTS)[1:]:
        yield Drawn(f"layouts/{layout}", (12 + blocky(rng, 24)).round(), layout=layout)
    yield Drawn("weights/uneven", blocky(rng, 24))
    for orders, k in itertools.product((1, 2), range(2)):
        yield Drawn(f"weights/span-1e{3 * orders}-{k}", blocky(rng, 40), extreme=orders > 1)
    yield Drawn("scales/spike", blocky(rng, 30) + 1e6 * (np.arange(30) == 11), extreme=True)
