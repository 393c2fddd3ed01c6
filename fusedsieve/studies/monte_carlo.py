"""Comparing estimators by simulation."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from .. import scoring
from ..api.solving import solve
from ..base.lazy import pd
from ..base.types import Params
from ..core.problems.jobs import run_jobs
from ..inputs.arrays import whole_number
from ..results.fit import Fit
from ..signals import Signal, noisy

Scores = Mapping[str, Callable[[Any, Signal], Any]]


def _standard_scores(estimate: Any, signal: Signal) -> Params:
    row: Params = {"loss": scoring.loss(estimate, signal.mu)}
    if np.ndim(signal.mu) > 1:
        return row
    # The oracle of §2.3 averages y within blocks, so it exists only where y is μ plus noise.
    direct = np.shape(signal.y) == np.shape(signal.mu) and signal.sigma is not None
    found = estimate.jumps if isinstance(estimate, Fit) else np.flatnonzero(np.diff(estimate)) + 1
    true = np.flatnonzero(np.diff(signal.mu)) + 1
    return row | {
        "oracle_risk": scoring.oracle_risk(signal.mu, signal.sigma) if direct else np.nan,
        "blocks": found.size + 1,
        "partition": scoring.same_partition(estimate, signal.mu),
        "signs": scoring.same_signs(estimate, signal.mu),
        "support": scoring.same_support(estimate, signal.mu),
        "hausdorff": scoring.hausdorff(found, true),
        "f1": scoring.f1(found, true),
    }


def _run(
    signals: Mapping[Any, Any], estimators: Mapping[Any, Any], scores: Scores, seed: int, run: int
) -> list[Params]:
    rows = []
    for signal_name, source in signals.items():
        draw = partial(noisy, source.mu, source.sigma) if isinstance(source, Signal) else source
        signal = draw(seed=np.random.SeedSequence([seed, run]))
        for name, estimator in estimators.items():
            if callable(estimator):
                estimate = estimator(signal.y.copy())
            else:
                estimate = solve(estimator[0], signal.y, **estimator[1])
            row = {"signal": signal_name, "estimator": name, "run": run}
            extra = {column: score(estimate, signal) for column, score in scores.items()}
            rows.append(row | _standard_scores(estimate, signal) | extra)
    return rows


def monte_carlo(
    signal: Any,
    estimators: Mapping[Any, Any],
    runs: int = 100,
    *,
    seed: int = 0,
    scores: Scores | None = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Run estimators on fresh noise many times, and return one row a signal, estimator and run.

    Run r draws from the seed ``[seed, r]``, so every estimator sees the same data and the table
    does not depend on the backend or the number of workers.

    Parameters
    ----------
    signal : callable, Signal or dict of them
        A function that takes ``seed=`` and returns a `Signal`, such as `signals.toy`; or a
        `Signal`, whose noise is drawn anew. Its `mu` is the true value of the problem's variable,
        in any shape, and its `sigma` is None if y is not `mu` plus Gaussian noise.
    estimators : dict
        From a name to ``(problem, params)``, or to a function of y that returns a `Fit` or array.
    runs, seed : int
    scores : dict, optional
        More columns, each a function of ``(estimate, signal)``.
    n_jobs : int, optional
        joblib workers. Left out, `joblib.parallel_config` decides, and may name a Dask cluster.
    progress : bool
        Show a bar on standard error.

    Returns
    -------
    pandas.DataFrame
        With `loss`, `oracle_risk`, `blocks`, `partition`, `signs`, `support`, `hausdorff` and `f1`,
        as in `scoring`. Images get `loss` alone.

    Examples
    --------
    >>> estimators = {"default": fs.estimate, "fusion": ("fusion", {"lam2": 4.8})}
    >>> table = fs.monte_carlo(fs.signals.toy, estimators, runs=5, progress=False)
    >>> table.groupby("estimator").partition.mean().to_dict()
    {'default': 1.0, 'fusion': 0.0}
    """
    signals = (
        signal if isinstance(signal, Mapping) else {getattr(signal, "__name__", "signal"): signal}
    )
    if not all(callable(source) or isinstance(source, Signal) for source in signals.values()):
        raise TypeError(
            "signal must be a Signal, a function of seed= that returns one, or a dict of them"
        )
    for source in signals.values():
        if isinstance(source, Signal) and (
            source.sigma is None or np.shape(source.y) != np.shape(source.mu)
        ):
            raise ValueError(
                "this Signal's y is not its mu plus Gaussian noise, so it cannot be drawn anew; "
                "pass a function of seed= that returns one"
            )
    if not isinstance(estimators, Mapping) or not all(
        callable(e) or (isinstance(e, tuple) and len(e) == 2) for e in estimators.values()
    ):
        raise TypeError("estimators must map names to functions of y or to (problem, params) pairs")
    work = partial(_run, signals, estimators, scores or {}, whole_number("seed", seed, 0))
    results = run_jobs(work, range(whole_number("runs", runs, 1)), n_jobs, "runs", progress)
    return pd.DataFrame([row for rows in results for row in rows])
