"""A problem: its declaration, its traits, and the parts attached to it."""

from __future__ import annotations

import inspect
import itertools
import pickle
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeVar

from ...base.tables import encodable
from ...base.types import Floats, Params, Weights
from ...inputs.parameters import Parameter

Function = TypeVar("Function", bound=Callable[..., Any])


class Solution(NamedTuple):
    """What a specialised solver returns when it has more to say than μ.

    Attributes
    ----------
    mu : ndarray
    details : dict
        Becomes `Fit.details`.
    solver : str
        Anything but ``"exact"`` tells the user that the method is iterative.
    status : str
    gap : float, optional
        The solver's own bound on how far its objective is from the least.
    """

    mu: Floats
    details: Params | None = None
    solver: str = "exact"
    status: str = "optimal"
    gap: float | None = None


class Attempt(NamedTuple):
    """One try by an iterative built-in, and the hint from which its certificate can judge it."""

    solution: Solution
    hint: Any


@dataclass(frozen=True)
class Tuning:
    """How a problem's parameters can be chosen. What is left out rules out the methods it serves.

    Attributes
    ----------
    grid : callable
        ``grid(pilot, fixed)`` lists candidate parameter dicts, the simplest fit first.
    size : callable
        ``size(fit)`` counts what the fit spends: its degrees of freedom, for BIC and SURE.
    unbiased : bool
        Whether `size` is an unbiased estimate of the degrees of freedom, as SURE needs.
    theory : callable
        ``theory(pilot, fixed)`` returns the parameters that a theorem prescribes.
    fills : bool
        Cross-validation fills held-out points in from their neighbours, though gaps are kept.
    """

    grid: Callable[[Any, Params], list[Params]] | None = None
    size: Callable[[Any], float] | None = None
    unbiased: bool = False
    theory: Callable[[Any, Params], Params] | None = None
    fills: bool = False


class Guide(NamedTuple):
    """A built-in's row in the manual: its use, its solver, the time that takes, and its check."""

    use: str
    solver: str
    cost: str
    check: str


def combinations(fixed: Params, **axes: Iterable[Any]) -> list[Params]:
    """Cross the axes, leaving out those that are fixed."""
    free = {name: values for name, values in axes.items() if name not in fixed}
    return [dict(zip(free, row, strict=True)) | fixed for row in itertools.product(*free.values())]


@dataclass(eq=False, repr=False)
class Problem:
    """An entry of the registry, made by `register`. Calling it calls the declaration.

    Its methods are decorators that attach a part. Every part takes the problem's parameters by
    name, and `weights` (None when all are 1) if its signature has it.
    """

    name: str
    declaration: Callable[..., Any]
    parameters: dict[str, Parameter]
    formula: str = ""
    equation: str | None = None
    unique: bool = False
    discrete: bool = False
    shift_invariant: bool = False
    tuning: Tuning = field(default_factory=Tuning)
    builtin: bool = False
    parts: dict[str, tuple[Callable[..., Any], bool]] = field(default_factory=dict)
    shape: Callable[..., Any] | None = None
    gaps: str | None = None
    blocks: str | None = None
    guide: Guide | None = None

    def __post_init__(self) -> None:
        self.on_graph = any(spec.kind == "graph" for spec in self.parameters.values())
        self.parts["declaration"] = _with_flag(self.declaration)

    def __call__(
        self, mu: Any, y: Any, *values: Any, weights: Weights = None, **params: Any
    ) -> Any:
        """Return the declaration's `cvxpy.Problem`, for example to add a constraint to it."""
        defaults = {name: s.default for name, s in self.parameters.items() if not s.required}
        given = dict(zip(self.parameters, values, strict=False)) | params
        return self.call("declaration", (mu, y), weights, defaults | given)

    def exact_solver(self, function: Function) -> Function:
        """Attach ``function(y, …)``, which returns the minimiser, as an array or a `Solution`."""
        return self._attach("exact", function)

    def objective(self, function: Function) -> Function:
        """Attach ``function(mu, y, …)``, which scores an answer in place of the declaration."""
        return self._attach("objective", function)

    def infeasibility(self, function: Function) -> Function:
        """Attach ``function(mu, y, …)``: the worst violation, relative to the data's scale."""
        return self._attach("infeasibility", function)

    def certificate(self, function: Function) -> Function:
        """Attach ``function(mu, y, …)``, which bounds the objective's excess over the least."""
        return self._attach("certificate", function)

    def details(self, function: Function) -> Function:
        """Attach ``function(y, …)``, which returns entries of `Fit.details` on demand."""
        return self._attach("details", function)

    def linear_declaration(self, function: Function) -> Function:
        """Attach a second declaration, for solvers that take only linear programmes."""
        return self._attach("linear", function)

    def prediction(self, function: Function) -> Function:
        """Attach ``function(mu, y, …)``, which predicts y. It becomes `Fit.fitted`.

        Like `loss`, it takes by name whichever parameters and named variables it needs.
        """
        return self._attach("prediction", function)

    def loss(self, function: Function) -> Function:
        """Attach ``function(mu, y, …)``: each point's loss, by which cross-validation scores."""
        return self._attach("loss", function)

    def test_data(self, function: Function) -> Function:
        """Attach ``function(y)``, which turns any test signal into data that the problem takes."""
        return self._attach("test_data", function)

    def part(self, name: str) -> Callable[[Function], Function]:
        """Return the decorator for a part that only built-ins have; see docs/architecture.md."""
        return partial(self._attach, name)

    @property
    def takes_weights(self) -> bool:
        """Whether the declaration has a `weights` argument."""
        return self.parts["declaration"][1]

    @property
    def has_solver(self) -> bool:
        """Whether it has a solver of its own."""
        return "exact" in self.parts or "attempts" in self.parts

    @property
    def takes_arrays(self) -> bool:
        """Whether y may have several dimensions."""
        return self.on_graph or self.shape is not None

    def _attach(self, part: str, function: Function) -> Function:
        if self.builtin:
            raise ValueError(f"{self.name} is built in and cannot be changed; register your own")
        self.parts[part] = _with_flag(function)
        return function

    def call(self, part: str, leading: tuple[Any, ...], weights: Weights, params: Params) -> Any:
        """Call an attached part."""
        function, takes_weights = self.parts[part]
        if takes_weights:
            return function(*leading, weights=weights, **params)
        if weights is not None:
            raise ValueError(
                f"weights were given, but {getattr(function, '__name__', function)} of problem "
                f"{self.name!r} has no `weights` argument"
            )
        return function(*leading, **params)

    @property
    def signature(self) -> str:
        """The parameters, as they would be written in a call."""
        specs = self.parameters.values()
        return ", ".join(s.name if s.required else f"{s.name}={s.default!r}" for s in specs)

    def __repr__(self) -> str:
        return f"<Problem {self.name}({self.signature}){self.formula and ': '}{self.formula}>"

    def __str__(self) -> str:
        return encodable(repr(self))

    def __reduce__(self) -> tuple[Any, ...]:
        if self.builtin:
            return builtin, (self.name,)
        import cloudpickle  # A user's functions may live in a notebook, which no worker can import.

        return _unpickle, (cloudpickle.dumps(self.__dict__),)


BUILTINS: dict[str, Problem] = {}


def builtin(name: str) -> Problem:
    """Return our own problem of this name, even if a user has registered another."""
    return BUILTINS[name]


def _unpickle(state: bytes) -> Problem:
    problem = Problem.__new__(Problem)
    problem.__dict__.update(pickle.loads(state))
    return problem


def arguments_of(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """Return a function's arguments; none if it has no signature, as a compiled one may not."""
    try:
        return list(inspect.signature(function).parameters.values())
    except ValueError:
        return []


def call_by_name(function: Callable[..., Any], leading: tuple[Any, ...], offered: Params) -> Any:
    """Call a function with those of the `offered` values that it asks for."""
    asked = arguments_of(function)
    if not any(argument.kind == argument.VAR_KEYWORD for argument in asked):
        names = {argument.name for argument in asked[len(leading) :]}
        offered = {name: value for name, value in offered.items() if name in names}
    return function(*leading, **offered)


def _with_flag(function: Callable[..., Any]) -> tuple[Callable[..., Any], bool]:
    return function, any(argument.name == "weights" for argument in arguments_of(function))
