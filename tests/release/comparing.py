"""Holding answers against those that a release gave."""

import pytest


def assert_same(found, pinned, where):
    """New keys may join a mapping; all else must match."""
    if isinstance(pinned, dict):
        for key, value in pinned.items():
            assert_same(found[key], value, f"{where}/{key}")
    elif isinstance(pinned, list):
        assert len(found) == len(pinned), where
        for position, value in enumerate(pinned):
            assert_same(found[position], value, f"{where}/{position}")
    elif isinstance(pinned, float):
        assert found == pytest.approx(pinned, rel=1e-6, abs=1e-6), where
    else:
        assert found == pinned, where
