"""Calling somebody else's solver, whatever it names its arguments."""

from collections.abc import Callable
from copy import copy
from typing import Any

from ...base.errors import UnsuitableSolverError, unknown
from ...base.types import Params
from .parts import arguments_of
from .problem import Problem


def offered(problem: Problem, optional: list[str]) -> set[str]:
    """Return the required parameters, and some optional ones once they are checked."""
    known = [*problem.parameters, *(["weights"] if problem.takes_weights else [])]
    if strangers := [name for name in optional if name not in known]:
        raise ValueError(unknown(f"{problem.name} parameter", strangers[0], known))
    return {*optional, *(name for name, spec in problem.parameters.items() if spec.required)}


class ForeignSolver:
    """A function ``f(y, …)``, matched to a problem's parameters by name and then by position.

    A callable with no such signature lists what else it takes in `optional_parameters`.

    Attributes
    ----------
    takes : set of str
        The parameters, and perhaps ``weights``, that it can be given.
    built_in : set of str
        Parameters whose value it is known to assume.
    """

    def __init__(self, function: Callable[..., Any], problem: Problem) -> None:
        self.function, self._problem = function, problem
        self.built_in: set[str] = set()
        arguments = arguments_of(function)[1:]
        known = {*problem.parameters, "weights"} if problem.takes_weights else {*problem.parameters}
        self._keywords = {
            a.name for a in arguments if a.name in known and a.kind != a.POSITIONAL_ONLY
        }
        # A solver may insist on weights that the problem does not have: it is given None.
        known |= {a.name for a in arguments if a.name == "weights" and a.default is a.empty}
        slots = [a for a in arguments if a.kind <= a.POSITIONAL_OR_KEYWORD and a.default is a.empty]
        if any(a.kind == a.VAR_KEYWORD for a in arguments) and not slots:
            self._keywords |= {
                name for name, spec in problem.parameters.items() if not spec.on_request
            }
        spare = [
            name
            for name in problem.parameters
            if name not in {a.name for a in arguments} | self._keywords
            and not problem.parameters[name].on_request
        ]
        required = [name for name in spare if problem.parameters[name].required]
        unnamed = sum(a.name not in known for a in slots)
        queue = spare[:unnamed] if unnamed > len(required) else required
        self._positions = [
            a.name if a.name in known else queue.pop(0) for a in slots if a.name in known or queue
        ]
        self._positions += queue
        self.takes = self._keywords | set(self._positions)
        if (listed := getattr(function, "optional_parameters", None)) is not None:
            self.takes = offered(problem, listed)
        if not problem.takes_weights:
            self.takes.discard("weights")

    def __call__(self, y: Any, params: Params) -> Any:
        """Call it with copies of the parameters, which it may then spoil."""
        if extra := sorted(params.keys() - self.takes - self.built_in):
            raise UnsuitableSolverError(f"it has no argument for {extra[0]}")
        defaults = {name: spec.default for name, spec in self._problem.parameters.items()}
        values = [copy(params.get(name, defaults.get(name))) for name in self._positions]
        named = {
            name: copy(value)
            for name, value in params.items()
            if name in self.takes - {*self._positions}
        }
        return self.function(y, *values, **named)
