"""Set-up shared by the tests and the examples in docstrings."""

import matplotlib
import numpy as np
import pytest

import fusedsieve as fs
from fusedsieve import _registry

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _isolated(doctest_namespace):
    """Forget the problems that a test registers and the figures that it opens."""
    from matplotlib import pyplot

    doctest_namespace.update(fs=fs, np=np)
    before = dict(_registry._problems)
    yield
    _registry._problems.clear()
    _registry._problems.update(before)
    pyplot.close("all")
