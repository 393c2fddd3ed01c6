"""How kernels meet Numba: decorators, vector lanes and the cache."""
