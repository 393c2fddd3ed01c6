import io
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_array_equal
from support import BUILTINS, blocky, sample, typical

import fusedsieve as fs


def test_a_fit_does_not_follow_later_changes_to_the_input():
    y = np.array([0.0, 4.0])
    fit = fs.fusion(y, 1)
    y[:] = 99
    assert (fit.objective, fit.y.tolist()) == (6, [0, 4])
    assert fit.blocks.tolist() == [(0, 1, 1), (1, 2, 3)]


def test_a_series_keeps_its_index():
    y = pd.Series([0, 0, 5, 5], pd.date_range("2024-01-01", periods=4, name="day"), name="flow")
    fit = fs.potts(y, 1)
    assert fit.to_frame().index.equals(y.index)
    assert fit.to_frame("blocks")["last"].tolist() == list(y.index[[1, 3]])
    ax = fit.plot()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("day", "flow")
    assert_array_equal(ax.lines[0].get_xdata(), y.index.to_numpy())
    assert ax.lines[1].get_drawstyle() == "steps-mid"


@pytest.mark.parametrize("name", BUILTINS)
def test_fits_pickle(name):
    y = np.r_[blocky(), np.nan]
    fit = fs.solve(name, sample(name, y), nan_policy="omit", **typical(name, y))
    copy = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(fit))))
    assert repr(copy) == repr(fit)
    assert copy.to_frame().equals(fit.to_frame())
    assert copy.details.keys() == fit.details.keys()
    assert copy.certificate.ok


def test_tuned_fits_and_other_results_pickle():
    y = blocky()
    for result in (
        fs.estimate(y),
        fs.tune("fusion", y),
        fs.confidence_band(y),
        fs.path(y),
        fs.fusion([y, y], 1, axis=1),
    ):
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_many_series_equal_single_fits(axis):
    shape = np.roll([2500, 2, 3], axis)
    y, weights = np.random.default_rng(0).standard_normal(shape), np.linspace(1, 2, 2500)
    fits = fs.fused_lasso(y, 0.1, 2, axis=axis, weights=weights)
    assert_array_equal(
        fits.mu,
        np.apply_along_axis(lambda v: fs.fused_lasso(v, 0.1, 2, weights=weights).mu, axis, y),
    )
    assert len(fits) == fits.objective.size == 6


def test_a_data_frame_names_its_series():
    frame = pd.DataFrame({"<b>": [0, 0, 5, 5], "b": [1, np.nan, 1, 1]}, index=list("wxyz"))
    with pytest.raises(ValueError, match=r"series 'b': y\[1\] is NaN"):
        fs.estimate(frame, axis=0)
    fits = fs.estimate(frame, axis=0, nan_policy="omit")
    assert fits.to_frame().mu["<b>", "y"] == 5
    assert "&lt;b&gt;" in fits._repr_html_()
    assert len(fits.plot().lines) == 2


def test_long_tables_are_abridged_in_text_and_html():
    fit = fs.fusion(blocky(n=500), 0)
    assert len(repr(fit).split("\n")) == 24
    assert fit._repr_html_().count("<tr>") == 22
    assert "block_sieve" in fs.problems()._repr_html_()


def test_labels_are_never_read_as_mathematics():
    y = pd.Series([1.0, 2.0], index=pd.Index([r"$\bad$", "b"], name=r"$\worse$"), name=r"$\frac$")
    ax = fs.fusion(y, 1).plot()
    ax.figure.savefig(io.BytesIO())  # Unescaped, each of these fails to parse.
    assert r"\$\bad\$" in [label.get_text() for label in ax.get_xticklabels()]


def test_a_long_signal_is_drawn_with_few_points_and_keeps_its_spike():
    y = fs.signals.sparse_blocks(400_000).y
    y[123_456] = 99
    ax = pyplot.subplots()[1]
    assert fs.fusion(y, 0.1).plot(ax) is ax
    assert all(len(line.get_xdata()) < 11_000 and max(line.get_ydata()) > 98 for line in ax.lines)


def test_images_bands_paths_and_curves_are_drawn():
    y = blocky()
    assert fs.graph_fused_lasso(y.reshape(5, 8), lam2=1).plot().images[0].get_array().shape == (
        5,
        8,
    )
    assert fs.confidence_band(y).plot().collections
    assert len(fs.path(y).plot().lines) == 40
    fit = fs.tune("fused_lasso", y)
    assert fit.selection.plot().lines[1].get_xdata() == fit.params["lam2"]


@pytest.mark.parametrize("weights", [None, np.linspace(1, 2, 100_001)])
def test_the_objective_of_a_long_fit_counts_every_point(weights):
    y = np.random.default_rng(0).standard_normal(100_001)
    fit = fs.fusion(y, 2, weights=weights)
    squares = (y - fit.mu) ** 2 * (1 if weights is None else weights)
    expected = squares.sum() + 4 * np.abs(np.diff(fit.mu)).sum()
    assert fit.objective == pytest.approx(expected, rel=1e-12)
