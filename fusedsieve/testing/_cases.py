"""Seeded inputs for any registered problem, drawn from what its parameters say of themselves."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ..base.errors import unknown
from ..base.types import Floats, Params
from ..core.problems.binding import check_names
from ..core.problems.parts import call_by_name
from ..core.problems.problem import Problem
from ..core.problems.registry import lookup
from ..inputs.parameters import Parameter
from ..solvers.chains.fusion import largest_penalty
from ._judging import check_case
from ._sample import LAYOUTS, Sample
from ._signals import Drawn, blocky, shapes, short_signals

GROUPS = (
    "ordinary",
    "ties",
    "tiny",
    "degenerate",
    "offsets",
    "scales",
    "layouts",
    "weights",
    "penalties",
    "counts",
    "long",
)
LONG = (1500, 6000, 25_000, 100_000)
SWEEP_STEPS = 8
SWEEP_LENGTHS = (80, 250)
HIGHEST_ORDER = 4


class Case(Sample):
    """One named input, with its `problem`, `name`, `y` and `params`. pytest shows the name."""

    def check(self, function: Callable[..., Any], *, rtol: float = 1e-8) -> None:
        """Run `check_solver`'s test on this case alone."""
        check_case(function, self, rtol)


def _draw(spec: Parameter, y: Floats, unit: float, rng: np.random.Generator) -> Any:
    """Draw a value that neither vanishes nor dominates, for noise of size `unit`."""
    if spec.draw is not None:
        return spec.draw(y, rng)
    if spec.kind == "choice":
        return str(rng.choice(spec.choices))
    if spec.kind == "count":
        most = 2 if spec.structural else min(len(y), 8) if spec.required else y.size
        return int(rng.integers(spec.minimum, max(most, spec.minimum) + 1))
    if spec.kind == "rows":
        return rng.standard_normal((len(y), int(rng.integers(1, 12))))
    if spec.kind == "positions":
        return rng.uniform(0.5, 1.5, len(y)).cumsum()
    size = unit ** (1 if spec.power is None else spec.power)
    if spec.typical is not None:
        typical = float(spec.typical(y.ravel())) * int(rng.integers(2, 8)) / 8
        # A price near its largest would zero the fit, and hide every other fault.
        return min(typical, size * rng.uniform(0.25, 1.5)) if spec.kind == "penalty" else typical
    if spec.kind == "per_edge":
        return size * rng.integers(1, 9, y.size - 1) / 4
    return size * float(rng.choice([0.25, 0.5, 1.0, 1.5]))


def _swept(spec: Parameter, y: Floats, share: float, rng: np.random.Generator) -> Any:
    """Return a value a `share` of the way, in logarithms, from faint to overwhelming."""
    values = y.ravel()
    if spec.typical is not None:
        largest = float(spec.typical(values))
    elif spec.power == 2:
        largest = float(np.var(values)) * values.size
    else:
        largest = largest_penalty(values, None) * 1.05
    value = float(max(largest, 0.1) ** share * 0.05 ** (1 - share))
    return value * rng.uniform(0.5, 1.5, y.size - 1) if spec.kind == "per_edge" else value


def _extremes(spec: Parameter, y: Floats, exact: bool) -> dict[str, Any]:
    """Return the degenerate values of a parameter. CVXPY is no reference for a huge one."""
    if spec.kind in ("choice", "rows", "positions") or spec.draw is not None:
        return {}
    if spec.kind == "count":
        return {"least": spec.minimum} | ({} if spec.structural else {"n": y.size})
    if spec.kind == "per_edge":
        mixed = np.resize([1.0, 0.0, np.inf, 0.5], y.size - 1)
        return {"zero": np.zeros(y.size - 1), "mixed": mixed, "huge": np.full(y.size - 1, 1e18)}
    return {"zero": 0.0} | ({"huge": 1e18} if exact else {"large": 100.0})


class Maker:
    """Draws cases for one problem, varying the required parameters and those in `varied`."""

    def __init__(self, problem: Problem, varied: set[str], seed: int, fixed: Params) -> None:
        check_names(problem, fixed)
        self.problem = problem
        self.varied = varied
        self.fixed = fixed
        self.rng = np.random.default_rng(seed)
        self.has_exact_reference = problem.traits.proves_itself
        self.specs = [
            spec
            for name, spec in problem.parameters.items()
            if name not in fixed
            and spec.kind != "graph"
            and (spec.required or (name in varied and (spec.kind != "any" or spec.draw)))
        ]
        self.scalars = [
            s
            for s in self.specs
            if s.kind in ("penalty", "bound", "per_edge", "any") and not s.draw
        ]

    def make(self, drawn: Drawn) -> Case:
        """Turn a signal into data that the problem takes, and draw its parameters."""
        problem, rng, y, layout = self.problem, self.rng, drawn.values, drawn.layout
        if problem.parts.test_data:
            y = np.array(call_by_name(problem.parts.test_data.function, (y,), {}), float)
            layout = layout if np.array_equal(LAYOUTS[layout][0](y), y) else "plain"
        params = {spec.name: _draw(spec, y, drawn.unit, rng) for spec in self.specs}
        if problem.on_graph and "edges" in self.varied:
            params["edges"] = rng.integers(0, y.size, (2 * y.size, 2))
            if "edge_weights" in self.varied:
                params["edge_weights"] = rng.integers(1, 5, 2 * y.size) / 2
        elif problem.on_graph:
            y = y.reshape(max(rows for rows in (1, 2, 3, 4, 10) if y.size % rows == 0), -1)
        if drawn.name.startswith("weights"):
            orders = re.search(r"1e(\d)", drawn.name)
            shape = y.shape if problem.shape is None else len(y)
            spanning = 10 ** (int(orders[1]) / 2 * rng.uniform(-1, 1, shape)) if orders else None
            params["weights"] = rng.integers(1, 7, shape) / 2 if spanning is None else spanning
        return Case(problem, drawn.name, y, params | self.fixed, layout, drawn.extreme)

    def sweep(self, name: str, values: Floats, spec: Parameter | None, share: float) -> Case:
        """Set one parameter along its range, and the other penalties low enough not to hide it."""
        case = self.make(Drawn(name, values))
        for other in self.scalars:
            if other is spec:
                case.params[other.name] = _swept(other, case.values, share, self.rng)
            elif other.kind == "penalty" and other.typical is not None:
                case.params[other.name] = _swept(other, case.values, 0.1, self.rng)
        return case

    def short(self) -> Iterator[Case]:
        """Yield the cases of every group but "long"."""
        for drawn in short_signals(self.rng):
            if not drawn.name.startswith("weights") or "weights" in self.varied:
                yield self.make(drawn)
        y = (2 * self.rng.standard_normal(12)).round(2)
        for spec in self.specs:
            for label, value in _extremes(spec, y, self.has_exact_reference).items():
                case = self.make(
                    Drawn(f"degenerate/{spec.name}-{label}", y, extreme=label in ("huge", "mixed"))
                )
                case.params[spec.name] = value
                yield case
        # CVXPY, the reference for a user's problem, is too slow for the whole sweep.
        lengths, steps = (SWEEP_LENGTHS, SWEEP_STEPS) if self.has_exact_reference else ((40,), 2)
        for spec, n, step in itertools.product(self.scalars, lengths, range(steps)):
            for shape, values in shapes(self.rng, n).items():
                share = (step + self.rng.random()) / steps
                yield self.sweep(f"penalties/{spec.name}-{step}-{shape}-{n}", values, spec, share)
        yield from self._counts()

    def _counts(self) -> Iterator[Case]:
        """Try every order, and on a short signal every budget."""
        counts = [spec for spec in self.specs if spec.kind == "count"]
        if not counts:
            return
        orders = all(spec.structural for spec in counts)
        n = 40 if orders else 7
        ranges = [range(s.minimum, HIGHEST_ORDER + 1 if s.structural else n + 1) for s in counts]
        ranges = [
            range(1, 4) if s.on_request and not orders else r
            for s, r in zip(counts, ranges, strict=True)
        ]
        for values in itertools.islice(itertools.product(*ranges), 400):
            for k in range(3 if orders else 1):
                case = self.make(
                    Drawn(f"counts/{'-'.join(map(str, values))}-{k}", blocky(self.rng, n, 4))
                )
                case.params.update(
                    {spec.name: value for spec, value in zip(counts, values, strict=True)}
                )
                yield case
        for shape, y in () if orders else shapes(self.rng, 150).items():
            for most in (3, 12, 40):
                case = self.make(Drawn(f"counts/{most}-{shape}", y))
                case.params.update({spec.name: most for spec in counts if spec.required})
                yield case

    def long(self, n: int) -> Iterator[Case]:
        """Yield long signals, the first penalty high on some and low on others."""
        required = [spec for spec in self.scalars if spec.required] or self.scalars
        shares = {
            "long-blocks": 0.8,
            "short-blocks": 0.1,
            "faint-blocks": 0.5,
            "walk": 0.6,
            "drift": 0.7,
        }
        for shape, values in shapes(self.rng, n).items():
            yield self.sweep(
                f"long/{shape}-{n}", values, required[-1] if required else None, shares[shape]
            )

    def select(self, skip: Iterable[str] | str) -> tuple[list[Case], dict[str, str]]:
        """Return the cases up to the first long ones, and the reason for each group left out."""
        every = [*self.short(), *self.long(LONG[0])]
        left_out = dict.fromkeys([skip] if isinstance(skip, str) else skip, "as asked")
        for name in left_out:
            if (
                name not in GROUPS
                and name not in {case.name for case in every}
                and not name.startswith("long/")
            ):
                raise ValueError(unknown("group", name, GROUPS))
        if "weights" not in self.varied:
            left_out.setdefault(
                "weights",
                "the solver takes none" if self.problem.takes_weights else "the problem takes none",
            )
        if not self.has_exact_reference:
            left_out |= dict.fromkeys(("offsets", "scales", "long"), "CVXPY is no reference there")
            every = [case for case in every if not (case.extreme and case.group == "weights")]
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
        Your own problem gets no offsets, scales, long signals or huge penalties, where CVXPY is no
        reference.
    skip : sequence of str
        Groups (see `GROUPS`) or single cases to leave out.
    seed : int
    weights : bool
        Add cases whose `params` include point weights.
    **fixed
        Parameters to hold at a value.

    Examples
    --------
    >>> from fusedsieve.testing import cases
    >>> cases("fusion", skip=["ordinary", "ties"])[:2]
    [tiny/n-1, tiny/n-2]
    """
    found = lookup(problem)
    varied = {
        name
        for name, spec in found.parameters.items()
        if spec.kind != "graph" and not spec.on_request
    }
    return Maker(found, varied | ({"weights"} if weights else set()), seed, fixed).select(skip)[0]
