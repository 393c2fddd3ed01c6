"""Grids of parameters: making them, and scoring what is on them."""
