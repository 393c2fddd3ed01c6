"""A test kit for other people's solvers. It needs no test framework."""

from ._cases import GROUPS, Case, cases
from ._checking import assert_solution, check_solver
from ._program import Program

__all__ = ["GROUPS", "Case", "Program", "assert_solution", "cases", "check_solver"]
