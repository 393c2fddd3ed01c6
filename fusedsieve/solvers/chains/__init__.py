"""The exact solvers for total variation on a chain."""
