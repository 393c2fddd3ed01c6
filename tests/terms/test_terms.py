"""The terms, at awkward shapes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fusedsieve as fs
from fusedsieve import terms


def test_terms_are_safe_on_one_point_and_on_columns():
    assert fs.terms.tv([5.0]).value == fs.terms.tv([5.0, 1.0], order=3).value == 0
    assert fs.terms.tv(np.array([[0.0], [3.0]])).value == 3
    with pytest.raises(ValueError, match="expected a vector"):
        fs.terms.tv(np.eye(2))


def test_terms_at_the_shapes_where_atoms_surprise():
    column = np.array([[0.0], [3], [1]])
    for term in (terms.group_tv, terms.isotropic_tv):
        assert (term(column).value, term([[4.0]]).value) == (5, 0)
    assert (terms.isotropic_tv(column.T).value, terms.group_tv(column.T).value) == (5, 0)
    assert (
        terms.quantile_loss(column, 0.25, [1, 2, 4]).value
        == terms.quantile_loss(column.ravel(), 0.25, column * 0 + [[1], [2], [4]]).value
        == 2.5
    )
    assert terms.rss(np.ones((3, 2)), [1, 2, 3]).value == 12
    x = np.array([3.0, 0, 1, 7])
    assert_allclose(terms.differences(x**2, 2, x=x).value, [3, 6])
    assert_allclose(terms.differences(x**2, 3, x=x).value, [0], atol=1e-12)
    assert terms.tv([1.0, 2], order=2, x=[0, 5]).value == 0
    with pytest.raises(ValueError, match="twice"):
        terms.differences([1, 2, 3], x=[0, 1, 1])
