"""Set-up shared by the tests and the examples in docstrings."""

import matplotlib
import numpy as np
import pytest

import fusedsieve as fs
from fusedsieve.core.problems import registry

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _isolated(doctest_namespace):
    """Forget the problems that a test registers and the figures that it opens."""
    from matplotlib import pyplot

    doctest_namespace.update(fs=fs, np=np)
    before = dict(registry._problems)
    yield
    registry._problems.clear()
    registry._problems.update(before)
    pyplot.close("all")
