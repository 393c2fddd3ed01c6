"""Numba functions: arrays in, arrays out, no validation."""
