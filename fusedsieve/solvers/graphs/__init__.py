"""The exact solvers for total variation on a graph."""
