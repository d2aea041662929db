"""The noise models of the calibrated selector, each as a whitening filter.

A model's Kalman gains depend on no data, so they are tabulated once and shared by every feature.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dupin_ops.core.frame import Array
from dupin_ops.core.jit import kernel
from dupin_ops.core.jit.simd import LANES, aligned, load, repeat, store
from dupin_ops.detection.noise import NoiseGrid, noise_grid


class NoiseModels(NamedTuple):
    """The last axis of each array runs over the models, padded to whole vectors with no weight."""

    coefficients: Array
    """2 x models: those of the AR(2) process."""
    gains: Array
    """Rows x 3 x models: the two Kalman gains, and 1 / the innovation's standard deviation."""
    log_weights: Array
    """Rows x models: the log of the prior weight, plus the running sum of that last factor's."""
    line: Array
    """2 x rows x models: a constant and a steady drift, whitened."""
    normal: Array
    """Rows x 3 x models: with those two as a and b, the running sums of aa, ab and bb."""
    shapes: Array
    """2 x rows x models: a step and a ramp that begin after a long history, whitened."""


@lru_cache(maxsize=4)
def noise_models(rows: int) -> NoiseModels:
    """Tabulate the models for series of up to `rows` rows."""
    grid = noise_grid(offline=False)
    count = len(grid.prior)
    grid = NoiseGrid(*np.pad(grid, [(0, 0), (0, -count % LANES)], mode="edge"))
    first, second, share, prior = grid
    drive = grid.drive

    # The predicted covariance of the process's value now and one row before.
    now, cross, before = share, share * grid.correlation, share
    gains = aligned(rows, 3, len(share))
    for row in range(rows):
        variance = now + 1 - share
        gains[row] = now / variance, cross / variance, variance**-0.5
        left = 1 - now / variance
        now, cross, before = now * left, cross * left, before - cross**2 / variance
        now, cross, before = (
            first**2 * now + 2 * first * second * cross + second**2 * before + drive,
            first * now + second * cross,
            now,
        )

    coefficients, states = aligned(2, 2, len(share))
    coefficients[:] = first, second
    settled = np.repeat(gains[-1:], rows, axis=0)
    line, shapes = aligned(2, 2, rows, len(share))
    for number, shape in enumerate((np.ones(rows), np.arange(1.0, rows + 1))):
        whiten(shape, coefficients, gains, states, line[number])
        whiten(shape, coefficients, settled, states, shapes[number])
    log_weights = np.log(prior) + np.log(gains[:, 2]).cumsum(axis=0)
    log_weights[:, count:] = -np.inf
    a, b = line
    normal = np.stack([a * a, a * b, b * b], axis=1).cumsum(axis=0)
    return NoiseModels(coefficients, gains, log_weights, line, normal, shapes)


@kernel(allocates=False)
def whiten(series: Array, coefficients: Array, gains: Array, states: Array, white: Array) -> None:
    """Fill rows x models with the standardised errors of each model's one-step forecasts.

    `states` is room for two numbers for each model.
    """
    models = coefficients.shape[1]
    for m in range(0, 2 * models, LANES):
        store(states, m, repeat(0.0))
    for row in range(len(series)):
        for m in range(0, models, LANES):
            now, before = load(states, m), load(states, models + m)
            forecast = load(coefficients, m) * now + load(coefficients, models + m) * before
            miss, at = repeat(series[row]) - forecast, 3 * models * row + m
            store(states, m, forecast + load(gains, at) * miss)
            store(states, models + m, now + load(gains, at + models) * miss)
            store(white, models * row + m, load(gains, at + 2 * models) * miss)
