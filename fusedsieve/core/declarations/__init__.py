"""Working with CVXPY: its expression trees, its rules and its solvers."""
