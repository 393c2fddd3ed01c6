"""The iterative solvers. Their answers are judged before they are returned."""
