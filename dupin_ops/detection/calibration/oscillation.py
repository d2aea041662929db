"""Finding the steady oscillations of a signal, which are no events."""

import numpy as np

from dupin_ops.core.frame import Array

_FEWEST_CYCLES = 3
_MOST_LINES = 3
_PADDING = 8
_NEIGHBOURS = np.array([*range(-9, -1), *range(2, 10)])
_PROMINENCE = 25.0
"""How many times the median power of its neighbouring frequencies a line must have."""


def oscillations(values: Array) -> Array:
    """Return the sum of the sinusoids that stand out of each column's spectrum.

    They are fitted to the differences between rows, clipped so that steps and drift take no part.
    """
    rows, columns = len(values) - 1, np.arange(values.shape[1])
    result = np.zeros_like(values)
    if rows < 2 * len(_NEIGHBOURS):
        return result
    size = _fast_length(_PADDING * rows)
    lowest = round(_FEWEST_CYCLES * size / rows)
    neighbours = np.rint(_NEIGHBOURS[:, None] * size / rows).astype(int)
    for _ in range(_MOST_LINES):
        differences = np.diff(values[:, columns] - result[:, columns], axis=0)
        differences -= np.median(differences, axis=0)
        bound = 3 * np.quantile(np.abs(differences), 0.75, axis=0)
        clipped = np.clip(differences, -bound, bound)
        clipped -= clipped.mean(axis=0)
        power = np.abs(np.fft.rfft(np.ascontiguousarray(clipped.T, "f4"), size)).T ** 2
        # Differences favour high frequencies. This takes back half of that.
        tilted = power[lowest:] / np.arange(lowest, len(power), dtype="f4")[:, None]
        peaks = lowest + tilted.argmax(axis=0)
        line = _at(power, peaks[None])[0]
        floor = np.median(_at(power, peaks + neighbours), axis=0)
        # Regular switches have a line too. But their differences are spikes, whose harmonics are
        # as strong as the line, and a sinusoid fits the rows between them worse than nothing does.
        smooth = _at(power, np.outer([3, 5], peaks)).mean(axis=0) < line / 4
        # The harmonics of a period of under seven rows fold back, perhaps onto the line itself.
        smooth |= peaks > len(power) * 2 / 7
        found = []
        for j in np.flatnonzero((line > _PROMINENCE * floor) & smooth & (bound > 1e-9)):
            wave = _sinusoid(clipped[:, j], 2 * np.pi * peaks[j] / size)
            rest = differences[:, j] - wave
            if np.abs(rest - np.median(rest)).sum() < np.abs(differences[:, j]).sum():
                result[1:, columns[j]] += np.cumsum(wave)
                found.append(columns[j])
        if not found:
            break
        columns = np.array(found)
    return result


def _fast_length(least: int) -> int:
    """Return an even length with no prime factor above 5. The FFT is slow for others."""
    odd = (3**i * 5**j for i in range(5) for j in range(4))
    return min(factor << max(((least - 1) // factor).bit_length(), 1) for factor in odd)


def _at(power: Array, indices: Array) -> Array:
    """Return each column's power at its indices, which fold back at both ends of the spectrum."""
    last = len(power) - 1
    return np.take_along_axis(power, last - np.abs(indices % (2 * last) - last), axis=0)


def _sinusoid(series: Array, frequency: float) -> Array:
    """Fit a sinusoid by least squares, refining its frequency by Gauss-Newton steps."""
    time = np.arange(len(series)) - len(series) / 2
    for _ in range(4):
        waves = np.column_stack([np.cos(frequency * time), np.sin(frequency * time)])
        design = np.column_stack([waves, waves * time[:, None], np.ones(len(time))])
        a, b, c, d, _ = np.linalg.lstsq(design, series)[0]
        frequency += (c * b - d * a) / (a * a + b * b)
    return waves @ [a, b]
