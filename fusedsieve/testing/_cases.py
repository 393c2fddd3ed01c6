"""Seeded inputs for any registered problem, drawn from what its parameters say of themselves."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ..base.errors import unknown
from ..base.types import Floats, Params
from ..core.problem import Problem
from ..core.registry import lookup
from ..core.task import check_names
from ..inputs.parameters import Parameter
from ._judging import check_case
from ._sample import LAYOUTS, Sample

GROUPS = ("ordinary", "ties", "tiny", "degenerate", "offsets", "scales", "layouts", "weights")


class Case(Sample):
    """One named input, with its `problem`, `name`, `y` and `params`. pytest shows the name."""

    def check(self, function: Callable[..., Any], *, rtol: float = 1e-8) -> None:
        """Run `check_solver`'s test on this case alone."""
        check_case(function, self, rtol)


def _draw(spec: Parameter, y: Floats, unit: float, rng: np.random.Generator) -> Any:
    """Draw a value that neither vanishes nor dominates, for noise of size `unit`."""
    if spec.kind == "choice":
        return str(rng.choice(spec.choices))
    if spec.kind == "count":
        most = 2 if spec.structural else min(y.size, 8) if spec.required else y.size
        return int(rng.integers(spec.minimum, max(most, spec.minimum) + 1))
    if spec.typical is not None:
        return float(spec.typical(y.ravel())) * int(rng.integers(2, 8)) / 8
    size = unit ** (1 if spec.power is None else spec.power)
    if spec.kind == "per_edge":
        return size * rng.integers(1, 9, y.size - 1) / 4
    return size * float(rng.choice([0.25, 0.5, 1.0, 1.5]))


def _extremes(spec: Parameter, y: Floats, exact: bool) -> dict[str, Any]:
    """Return the degenerate values of a parameter. CVXPY is no reference for a huge one."""
    if spec.kind == "choice":
        return {}
    if spec.kind == "count":
        return {"least": spec.minimum} | ({} if spec.structural else {"n": y.size})
    if spec.kind == "per_edge":
        mixed = np.resize([1.0, 0.0, np.inf, 0.5], y.size - 1)
        return {"zero": np.zeros(y.size - 1), "mixed": mixed, "huge": np.full(y.size - 1, 1e18)}
    return {"zero": 0.0} | ({"huge": 1e18} if exact else {"large": 100.0})


def _signals(rng: np.random.Generator) -> Iterator[tuple[str, Floats, float, str]]:
    """Yield a name, the values, the size of their noise, and a layout."""

    def blocky(n: int) -> Floats:
        levels = np.repeat(rng.choice([-4, 0, 0, 3, 6], 6), -(-n // 6))[:n]
        return np.asarray(levels + rng.standard_normal(n))

    plain = {f"ordinary/blocks-{n}": blocky(n) for n in (12, 20, 30, 48, 60, 120)} | {
        "ordinary/noise": rng.standard_normal(40),
        "ordinary/raised": 20 + blocky(36),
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
    yield from ((name, values, 1.0, "plain") for name, values in plain.items())
    for text in ("1e3", "1e9"):
        yield f"offsets/{text}", float(text) + blocky(30), 1.0, "plain"
    for text in ("1e-12", "1e12"):
        yield f"scales/{text}", float(text) * blocky(30), float(text), "plain"
    for layout in list(LAYOUTS)[1:]:
        yield f"layouts/{layout}", (10 + blocky(24)).round(), 1.0, layout
    yield "weights/uneven", blocky(24), 1.0, "plain"


def build_cases(problem: Problem, varied: set[str], seed: int, fixed: Params) -> Iterator[Case]:
    """Yield every case, varying the required parameters and those in `varied`."""
    rng, exact = np.random.default_rng(seed), "exact" in problem.parts
    specs = [
        spec
        for name, spec in problem.parameters.items()
        if name not in fixed
        and spec.kind != "graph"
        and (spec.required or (name in varied and spec.kind != "any"))
    ]

    def make(name: str, y: Floats, unit: float, layout: str) -> Case:
        params = {spec.name: _draw(spec, y, unit, rng) for spec in specs}
        if problem.on_graph and "edges" in varied:
            params["edges"] = rng.integers(0, y.size, (2 * y.size, 2))
            if "edge_weights" in varied:
                params["edge_weights"] = rng.integers(1, 5, 2 * y.size) / 2
        elif problem.on_graph:
            y = y.reshape(max(rows for rows in (1, 2, 3, 4) if y.size % rows == 0), -1)
        if name.startswith("weights"):
            params["weights"] = rng.integers(1, 7, y.shape) / 2
        return Case(problem, name, y, params | fixed, layout)

    for name, y, unit, layout in _signals(rng):
        if not name.startswith("weights") or "weights" in varied:
            yield make(name, y, unit, layout)
    y = (2 * rng.standard_normal(12)).round(2)
    for spec in specs:
        for label, value in _extremes(spec, y, exact).items():
            case = make(f"degenerate/{spec.name}-{label}", y, 1.0, "plain")
            case.params[spec.name] = value
            yield case


def select(
    problem: Problem, varied: set[str], skip: Iterable[str] | str, seed: int, fixed: Params
) -> tuple[list[Case], dict[str, str]]:
    """Return the cases to run, and the reason for each group or case left out."""
    check_names(problem, fixed)
    every = list(build_cases(problem, varied, seed, fixed))
    left_out = dict.fromkeys([skip] if isinstance(skip, str) else skip, "as asked")
    for name in left_out:
        if name not in GROUPS and name not in {case.name for case in every}:
            raise ValueError(unknown("group", name, GROUPS))
    if "weights" not in varied:
        left_out.setdefault("weights", "the solver takes none")
    if "exact" not in problem.parts:
        left_out |= dict.fromkeys(("offsets", "scales"), "CVXPY is no reference there")
    return [case for case in every if not {case.group, case.name} & left_out.keys()], left_out


def cases(
    problem: str | Problem,
    *,
    skip: Iterable[str] | str = (),
    seed: int = 0,
    weights: bool = False,
    **fixed: Any,
) -> list[Case]:
    """Return named inputs for ``pytest.mark.parametrize``.

    Parameters
    ----------
    problem : str or Problem
        Without an exact solver it gets no offsets, scales or huge penalties, where CVXPY is no
        reference.
    skip : sequence of str
        Groups (see `GROUPS`) or single cases to leave out.
    seed : int
    weights : bool
        Add a case whose `params` include point weights.
    **fixed
        Parameters to hold at a value.

    Examples
    --------
    >>> from fusedsieve.testing import cases
    >>> cases("fusion", skip=["ordinary", "ties"])[:2]
    [tiny/n-1, tiny/n-2]
    """
    found = lookup(problem)
    varied = {name for name, spec in found.parameters.items() if spec.kind != "graph"}
    return select(found, varied | ({"weights"} if weights else set()), skip, seed, fixed)[0]
