"""The parts of the calibrated selector, against direct computation."""

from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.fft import dct
from scipy.signal import lfilter

from dupin_ops.detection.calibration.evidence import combine, distinctness
from dupin_ops.detection.calibration.regression import NOISE, Window, basis_of
from dupin_ops.detection.calibration.running import running_greatest
from dupin_ops.detection.calibration.shapes import Curves
from dupin_ops.detection.calibration.switching import _viterbi
from dupin_ops.detection.explain import changed_features
from dupin_ops.detection.noise import _student_gain, innovations
from dupin_ops.readers.tables.in_memory import as_signal


def test_the_spectra_are_those_of_noise_with_a_variance_of_1():
    frequencies = np.pi * (np.arange(20_000) + 0.5) / 20_000
    assert NOISE.spectra(frequencies).mean(axis=1) == pytest.approx(1, rel=1e-3)


def test_the_grid_agrees_with_the_transform_of_each_curve():
    grid, weights = basis_of(37).grid, np.random.default_rng(0).random((36, 2))
    curves = Curves(dct(grid.shapes.curves(37), norm="ortho")[:, 1:])
    expected = curves.products(weights).values()
    assert grid.products(weights).values() == pytest.approx(expected, abs=1e-9)
    assert grid.squares(weights) == pytest.approx(curves.squares(weights), abs=1e-9)


@pytest.mark.parametrize(("model", "degree"), [(0, 0), (9, 1), (30, 3), (35, 5)])
def test_a_fit_is_generalised_least_squares(model, degree):
    series, row = np.random.default_rng(1).normal(size=(50, 1)).cumsum(axis=0), np.arange(50)
    step = 1.0 * (row >= 20)
    fit = Window(series, 0, 50, floor=np.zeros(1)).fit(step)
    columns = np.column_stack([series, step, *((row / 50) ** k for k in range(1, degree + 1))])
    power = NOISE.spectra(np.pi * row[1:] / 50)[model, :, None]
    white = dct(columns, norm="ortho", axis=0)[1:] / np.sqrt(power)
    sizes, squares, *_ = np.linalg.lstsq(white[:, 1:], white[:, 0])
    assert fit.sizes[model, degree, 0] == pytest.approx(sizes[0], rel=1e-5)
    assert fit.squares[model, degree, 0] == pytest.approx(squares[0], rel=1e-5)


@pytest.mark.parametrize("shape", [(16,), (41,), (30, 1), (30, 3), (17, 21)])
@pytest.mark.parametrize(("span", "nth"), [(1, 1), (5, 3), (16, 5), (9, 9)])
def test_running_order_statistics_are_those_of_sorted_windows(shape, span, nth):
    values = np.asfortranarray(np.random.default_rng(0).normal(size=shape).round(1))
    windows = np.lib.stride_tricks.sliding_window_view(values, span, axis=0)
    assert np.array_equal(running_greatest(values, span, nth), np.sort(windows)[..., -nth])


def test_innovations_undo_an_autoregression():
    drive = np.random.default_rng(2).normal(size=(200, 1))
    power = np.abs(1 - 0.7 * np.exp(1j * np.pi * np.arange(201) / 200))[:, None] ** -2
    errors = innovations(lfilter([1], [1, -0.7], drive, axis=0), power)
    assert errors[1:] == pytest.approx(drive[1:] / np.sqrt(np.mean(drive**2)), rel=0.01)


def test_the_gain_from_heavy_tails_is_that_of_students_t():
    errors = np.random.default_rng(3).standard_t(3, 300)
    errors /= np.sqrt(np.mean(errors**2))
    fitted = stats.t(*stats.t.fit(errors, fdf=3, floc=0))
    expected = fitted.logpdf(errors).sum() - stats.norm.logpdf(errors).sum()
    assert _student_gain(errors[:, None] ** 2, 3)[0] == pytest.approx(expected, abs=0.05)


def test_combined_bayes_factors_keep_a_mean_of_1_without_a_change():
    # For a shift of one half in unit normal noise, the log factor is z / 2 - 1 / 8.
    factors = np.random.default_rng(4).normal(size=(20_000, 8)) / 2 - 1 / 8
    combined = combine(factors, np.repeat([0.2, 0.05], 4), np.ones(8), 4)
    assert np.exp(combined).mean() == pytest.approx(1, abs=0.02)


def test_copies_of_a_feature_count_as_one():
    a, b = np.random.default_rng(3).normal(size=(2, 500))
    assert distinctness(np.column_stack([a, -a, a, b])) == pytest.approx([1 / 3] * 3 + [1], 0.05)


def test_viterbi_finds_the_best_of_all_paths():
    series, means = np.random.default_rng(5).normal(size=7) * 2, np.array([-2.0, 0.0, 2.0])

    def cost(path):
        noise = series - means[list(path)]
        squares = 0.75 * noise[0] ** 2 + np.sum((noise[1:] - 0.5 * noise[:-1]) ** 2)
        return squares + 1.5 * np.count_nonzero(np.diff(path))

    path = np.zeros(7, np.int64)
    _viterbi(series, means, 0.5, 1.5, np.zeros((2, 3)), np.zeros((7, 3), np.int8), path)
    assert tuple(path) == min(product(range(3), repeat=7), key=cost)


def test_changed_features_ranks_by_effect_and_passes_over_drift():
    row, values = np.arange(400), np.random.default_rng(4).normal(size=(400, 4))
    after = row >= 200
    values[:, 0] += 0.2 * row
    values[:, 1] = 10 + 0.01 * (values[:, 1] - 6 * after)
    values[:, 2] *= 1 + 3 * after
    values[:, 3] = 7
    level, spread, drift = changed_features(as_signal(values), 200, 200, 0, 400)
    assert [level.name, spread.name, drift.name] == ["feature1", "feature2", "feature0"]
    assert (level.before, level.after) == pytest.approx((10, 9.94), abs=0.003)
    assert level.effect_size == pytest.approx(-6, abs=0.6)
    assert spread.spread_ratio == pytest.approx(4, abs=0.6)
    assert abs(drift.effect_size) < 0.6


def test_changed_features_of_single_rows_and_gaps():
    (change,) = changed_features(as_signal([[1, np.nan], [3, 2]]), 1, 1, 0, 2)
    assert (change.before, change.after) == (1, 3)
    assert change.effect_size is None
    assert change.spread_ratio is None
