"""The exact solvers for any separable convex loss with prices on edges."""
