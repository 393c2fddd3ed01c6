"""A test kit for other people's solvers. It needs no test framework."""

from ._cases import GROUPS, Case, cases
from ._checking import assert_solution, check_solver

__all__ = ["GROUPS", "Case", "assert_solution", "cases", "check_solver"]
