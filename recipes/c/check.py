"""Compile fusion.c, and check it through ctypes: python recipes/c/check.py"""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from fusedsieve.testing import check_solver

with tempfile.TemporaryDirectory() as folder:
    source, built = Path(__file__).with_name("fusion.c"), Path(folder, "fusion.so")
    subprocess.run(["cc", "-O2", "-shared", "-fPIC", source, "-o", built, "-lm"], check=True)
    library = ctypes.CDLL(str(built))

doubles = np.ctypeslib.ndpointer(np.float64, ndim=1, flags="C")
library.fusion.argtypes = [doubles, ctypes.c_size_t, ctypes.c_double, doubles]


def fusion(y, lam2):
    y = np.ascontiguousarray(y, np.float64)  # The kit also sends strided and integer arrays.
    mu = np.empty_like(y)
    if library.fusion(y, y.size, lam2, mu):
        raise MemoryError
    return mu


print(check_solver(fusion, "fusion"))
