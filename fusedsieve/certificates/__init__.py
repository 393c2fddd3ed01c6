"""Duality gaps built from a candidate alone. Nothing here calls a solver of ours.

Every dual feasible point gives a true lower bound, so a poor guess at one can reject a good
candidate but never accept a bad one.
"""
