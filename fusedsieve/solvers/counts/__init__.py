"""The exact solvers for the problems that count jumps."""
