"""How well cross-validation tunes the examples, whose truth is known."""

import runpy
from pathlib import Path

import numpy as np

import fusedsieve as fs

from .measuring import show

EXAMPLES = Path(__file__).parents[1] / "examples"


def ratios(seeds=20):
    for path in sorted(EXAMPLES.glob("*.py")):
        example = runpy.run_path(str(path))
        if "simulate" not in example:
            continue
        problem = next(value for value in example.values() if isinstance(value, fs.Problem))
        ((name, values),), tuned, best = example["GRID"].items(), [], []
        for seed in range(seeds):
            y, truth, fixed = example["simulate"](np.random.default_rng(seed))
            tuned.append(fs.scoring.loss(fs.tune(problem, y, grid={name: values}, **fixed), truth))
            fits = (fs.solve(problem, y, **fixed, **{name: value}) for value in values)
            best.append(min(fs.scoring.loss(fit, truth) for fit in fits))
        yield path.stem, np.median(tuned) / np.median(best), np.median(np.divide(tuned, best))


def main():
    header = ["example", "median loss over the median best", "median of the ratios"]
    show("Tuned by cross-validation, against the grid's best, 20 seeds", header, ratios())
