"""Lower bounds on a problem's least value. Nothing here calls a solver or shares code with one.

Every dual feasible point gives a true lower bound, so a poor guess at one, or a false hint from a
solver, can reject a good candidate but never accept a bad one.
"""
