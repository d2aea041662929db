"""The columns that are tested: one for each feature's level, and one for its spread."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from dupin_ops.core.frame import Array
from dupin_ops.core.signal import Signal
from dupin_ops.detection.calibration.oscillation import oscillations
from dupin_ops.detection.calibration.regression import bend
from dupin_ops.detection.calibration.running import running_greatest, running_median
from dupin_ops.detection.segmentation.costs import varies

SPREAD_SHARE = 0.2
"""The share of a feature's prior that goes to changes of its spread."""
_CHUNK = 2**18
"""How many values are prepared at once, which bounds the memory."""
_SPIKE = 4.0
"""How many standard deviations a row may lie from its neighbours. Normal noise seldom does more."""
_FLICKER_ROWS, _BLUR = 4, 0.7
"""A move that is undone within so many rows is a flicker. The blur is at most this many counts."""
_FEW_VALUES = 0.05
"""The blur, as a share of the range, above which a column has only a few values."""
_WAVE_ERROR = 0.02
"""Noise of this share of an oscillation hides what its fit leaves of a signal without noise."""
_LEAST_SPREAD = 0.3
"""Noise that is below this share of a curve's change of slope cannot be measured beside it."""
_LOG_OFFSETS = (0.03, 0.15, 0.6, 2.0)
"""What is added before a logarithm, as shares of the median distance from the bound."""
_LOG_PENALTY = 4.0
"""The log likelihood that a logarithm must gain, since the best of eight is taken."""


@dataclass(frozen=True, eq=False)
class Columns:
    """The features that vary, made fit for the model."""

    table: Array
    """Rows x columns: the levels of the features, and then their spreads."""
    features: Array
    """For each level, its column in the signal."""
    prior: Array
    """For each column, the probability that it is the one to change, if only one does."""
    untested: int
    """How many features there would be besides, had none been selected."""
    origin: int
    """How many of the first rows are outliers, as a starting lattice is."""
    flickering: Array
    """For each level, whether it moves among so few values that switching is its noise."""

    @property
    def levels(self) -> Array:
        return self.table[:, : len(self.features)]


def prepare(signal: Signal, candidates: Signal, seed: int) -> Columns:
    """Return the columns of `signal`, whose features were chosen from those of `candidates`."""
    features, rows = np.flatnonzero(varies(signal.values)), len(signal)
    table, origin = np.empty((rows, 2, len(features))), 0
    flickering = np.empty(len(features), bool)
    # All features share these draws, so that their order and repeats do not matter.
    draws = np.random.default_rng(seed).standard_normal(rows)
    width = max(1, _CHUNK // rows)
    for first in range(0, len(features), width):
        part = slice(first, first + width)
        values = _unit_range(signal.values[:, features[part]])
        known = np.isfinite(values)
        for column in np.flatnonzero(~known.all(axis=0)):
            _fill_gaps(values[:, column])
        blur, flickering[part] = _blur(values)
        values += np.outer(draws, blur)
        waves = oscillations(values)
        values += np.outer(draws, _WAVE_ERROR * waves.std(axis=0)) - waves
        clipped, bound = _without_spikes(values)
        outliers = (np.abs(values - clipped) > bound + 1e-9) & known
        origin = max([origin, *(np.flatnonzero(outliers[:2].any(axis=1)) + 1).tolist()])
        levels = np.where(flickering[part], clipped, _without_skew(_unit_range(clipped)))
        levels, bound = _without_spikes(_unit_range(levels))
        table[:, 0, part], table[:, 1, part] = levels, _spreads(levels, bound)

    shares = _family_shares(candidates)
    prior = np.array([shares[signal.names[feature]] for feature in features])
    prior = np.outer([1 - SPREAD_SHARE, SPREAD_SHARE], prior).ravel()
    untested = max(len(shares) - len(features), 0)
    return Columns(table.reshape(rows, -1), features, prior, untested, origin, flickering)


def _family_shares(signal: Signal) -> dict[str, float]:
    """Share the prior equally among aspects, then among their sources, then among their columns."""
    names = [name for name, kept in zip(signal.names, varies(signal.values), strict=True) if kept]
    families = [(signal.aspects.get(name), signal.sources.get(name, name)) for name in names]
    columns = Counter(families)
    sources = Counter(aspect for aspect, _ in columns)
    return {
        name: 1 / (len(sources) * sources[family[0]] * columns[family])
        for name, family in zip(names, families, strict=True)
    }


def _unit_range(values: Array) -> Array:
    values = values / np.maximum(np.nanmax(np.abs(values), axis=0), 1e-300)
    values -= np.nanmin(values, axis=0)
    span = np.nanmax(values, axis=0)
    return values / np.where(span > 1e-14, span, np.inf)


def _fill_gaps(column: Array) -> None:
    """Fill the gaps in place, with the level around them plus noise from the other rows."""
    known, rows = np.isfinite(column), np.arange(len(column))
    values = column[known]
    level = running_median(values, 9) if len(values) > 9 else np.full(len(values), values.mean())
    noise = np.clip(values - level, *np.quantile(values - level, [0.05, 0.95]))
    level = values - noise
    column[~known] = np.interp(rows[~known], rows[known], level) + np.resize(noise, (~known).sum())


def _blur(values: Array) -> tuple[Array, Array]:
    """Return how much noise to add to each column, and whether it flickers among a few values.

    The spells in which a flickering count stands still would pass for states. A count that only
    moves to stay gets no noise, so that each of its moves is a step.
    """
    differences, (blurs, extents) = np.diff(values, axis=0), np.zeros((2, values.shape[1]))
    differences[np.abs(differences) < 1e-12] = 0
    tied = np.mean(differences == 0, axis=0)
    for column in np.flatnonzero((tied > 0) & (tied < 1)):
        rows = np.flatnonzero(differences[:, column])
        moves = differences[rows, column]
        flickers = (moves[1:] * moves[:-1] < 0) & (np.diff(rows) <= _FLICKER_ROWS)
        if flickers.sum() > 1:
            step = np.quantile(np.abs(moves), 0.25, method="lower")
            extents[column] = len(np.unique(rows[1:][flickers] * 8 // len(values))) / 8
            blurs[column] = _BLUR * np.sqrt(tied[column] * extents[column]) * flickers.mean() * step
    few_values = blurs > _FEW_VALUES
    # Flickers in one part of a run that ends at another value are the edge of that change.
    first, *_, last = (np.median(part, axis=0) for part in np.array_split(values, 6))
    return np.where(few_values & (extents < 1 / 2) & (first != last), 0, blurs), few_values


def _without_spikes(values: Array, span: int = 16) -> tuple[Array, Array]:
    """Pull in excursions of one or two rows. Also return how far each row may lie from the rest."""
    sizes = np.abs(np.diff(values, axis=0))
    span = min(span, len(sizes))
    quartiles = running_greatest(sizes, span, span + 1 - span * 3 // 4)
    # The upper quartile of the differences of normal noise is 1.63 standard deviations.
    scale = np.pad(quartiles / 1.63, [(span, span), (0, 0)], mode="edge")
    noisier_side = np.maximum(scale[: len(values)], scale[-len(values) :])
    bound = _SPIKE * np.maximum(noisier_side, np.median(scale, axis=0))
    middle = running_median(values, 5)
    return np.clip(values, middle - bound, middle + bound), bound


def _noise_sizes(values: Array) -> Array:
    """Return how far each difference between rows lies from those around it, rounding aside."""
    differences = np.diff(values, axis=0)
    return np.abs(differences - running_median(differences, 9)).round(7)


def _without_skew(values: Array) -> Array:
    """Take the logarithm of each column whose noise grows with its distance from a bound.

    As Box and Cox do, this chooses the offset by likelihood, here of the differences between rows.
    """
    sample = slice(None, None, 1 + len(values) // 2000)
    sizes, heights = _noise_sizes(values)[sample], (values[1:] + values[:-1])[sample] / 2
    # Where the curve bends by more than its noise, most sizes are 0 and tell nothing of a skew.
    noisy = np.median(sizes, axis=0) > 0
    # The largest differences may be steps, which a logarithm must not be chosen to shrink.
    sizes = np.minimum(sizes, np.quantile(sizes, 0.9, axis=0)) + 1e-9
    best, result = np.log(sizes.mean(axis=0)) - _LOG_PENALTY / len(sizes), values.copy()
    for sign, distance, whole in ((1, heights, values), (-1, 1 - heights, 1 - values)):
        for offset in np.outer(_LOG_OFFSETS, np.median(distance, axis=0) + 1e-6):
            slope = 1 / (distance + offset)
            misfit = np.log((sizes * slope).mean(axis=0)) - np.log(slope).mean(axis=0)
            better, best = noisy & (misfit < best), np.minimum(misfit, best)
            result[:, better] = sign * np.log(whole[:, better] + offset[better])
    return result


def _spreads(levels: Array, bound: Array) -> Array:
    """Return the log of the size of each row's noise, which steps where the spread does."""
    sizes = _noise_sizes(levels)
    sizes = np.vstack([sizes[:1], sizes])
    # Neither a jump of the level nor the bend of a smooth curve is noise.
    sizes = np.where(sizes > bound, np.median(sizes, axis=0), sizes)
    curvature = np.quantile(np.abs(np.diff(levels, 2, axis=0)), 0.25, axis=0)
    sizes = np.maximum(sizes, np.minimum(_LEAST_SPREAD * bend(levels), curvature / _LEAST_SPREAD))
    # The offset keeps a difference that is nearly zero by chance from being an outlier.
    # It falls in a stretch that is far quieter than the run, which would else hardly show.
    mean = sizes.mean(axis=0)
    offset = np.minimum(
        mean, 4 * np.maximum(running_median(sizes, min(15, len(sizes) // 4 * 2 - 1)), 0)
    )
    return _without_spikes(np.log(sizes + offset + mean / 50 + 1e-6))[0]
