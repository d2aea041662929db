"""Switching among a few levels, tested as a whole.

One switch among many has only a few rows on either side to show for it. But the switches share
their levels and their noise, so together they are a hidden Markov model (Hamilton, 1989).
"""

from itertools import pairwise
from math import lgamma

import numpy as np

from dupin_ops.core.frame import Array
from dupin_ops.core.jit import kernel
from dupin_ops.detection.calibration.columns import Columns
from dupin_ops.detection.calibration.evidence import MOST_FEATURES
from dupin_ops.detection.calibration.regression import MOST_ROWS, Window
from dupin_ops.detection.calibration.running import running_median
from dupin_ops.detection.calibration.shapes import RAMP, STEP, Change
from dupin_ops.detection.settings import MIN_SEGMENT

_LEVELS = (2, 3, 4)
_FEWEST_SWITCHES = 4
"""Fewer switches do not hide each other, and are left to the search."""
_MOST_TRIED = 6
"""How many of the likeliest columns are decoded."""
_HOPELESS = -0.1
"""The gain for each row below which clusters are not decoded. Noise alone gives about -0.3."""
_TRAINING_ROUNDS = 4
_EXACT = 6.0
"""A switch of more innovations than this is placed to the row. A smaller one may be a row out."""


def find_switches(columns: Columns, threshold: float) -> tuple[list[Change], list[int]]:
    """Return the switches of each column that is significantly better explained by switching.

    Also return the columns that switching explains better than AR(1) noise, but not significantly
    better than every other noise.
    """
    levels = columns.levels[columns.origin :]
    width = max(1, MOST_FEATURES * MOST_ROWS // len(levels))
    parts = [levels[:, first : first + width] for first in range(0, levels.shape[1], width)]
    promise = np.concatenate([_promise(part) for part in parts])
    promise[columns.flickering] = -np.inf
    found: list[Change] = []
    doubtful = []
    explained = np.zeros(levels.shape[1], bool)
    for column in np.argsort(-promise, kind="stable")[:_MOST_TRIED]:
        if explained[column] or promise[column] < _HOPELESS * len(levels):
            continue
        series = np.ascontiguousarray(levels[:, column])
        paths = np.column_stack([_train(series, count, threshold) for count in _LEVELS])
        path = paths[:, _gain(np.tile(series[:, None], len(_LEVELS)), paths).argmax()]
        # A change that is never undone must not lend its evidence to fluctuations on either side.
        rows = _recurrent(path)
        series, path = series[rows], np.unique(path[rows], return_inverse=True)[1][:, None]
        needed = threshold - np.log(columns.prior[column] * len(path) / len(levels))
        # A path that does not even beat AR(1) noise is not worth the test against every noise.
        if _count_switches(path) < _FEWEST_SWITCHES or _gain(series[:, None], path) < needed:
            continue
        curve = _means(series[:, None], path)[path[:, 0], 0]
        if _evidence(series, curve) - _path_cost(path)[0] < needed:
            doubtful.append(int(column))
            continue
        covariances = (curve - curve.mean()) @ levels[rows] / len(curve)
        followers = covariances**2 > curve.var() * levels[rows].var(axis=0) / 4 + 1e-20
        explained |= followers
        taken = np.array([-MIN_SEGMENT, *(change.start for change in found)])
        changes = _switches(
            columns, column, columns.origin + rows.start, curve, followers, threshold
        )
        found += [change for change in changes if abs(taken - change.start).min() >= MIN_SEGMENT]
    return sorted(found, key=lambda change: change.start), doubtful


def _recurrent(path: Array) -> slice:
    """Return the rows with the most switches that hold no point of no return.

    That is a switch after which none of the states before it is visited again.
    """
    rows = np.arange(len(path))
    last_visit = np.array([rows[path == state].max() for state in range(path.max() + 1)])
    edges = [0, *(np.flatnonzero(np.maximum.accumulate(last_visit[path]) == rows) + 1).tolist()]
    parts = (slice(low, high) for low, high in pairwise(edges))
    return max(parts, key=lambda part: (_count_switches(path[part]), part.stop - part.start))


def _means(values: Array, paths: Array) -> Array:
    """Return states x columns: the mean of each column in each state of its path."""
    width = values.shape[1]
    cells, size = (paths * width + np.arange(width)).ravel(), (paths.max() + 1) * width
    sums, counts = (np.bincount(cells, weights, size) for weights in (values.ravel(), None))
    return (sums / np.maximum(counts, 1)).reshape(-1, width)


def _cluster(smooth: Array, count: int) -> Array:
    """Return each row's state in each column, by k-means."""
    lowest, highest = np.quantile(smooth, [0.02, 0.98], axis=0)
    centres = np.linspace(lowest, highest, count)
    for _ in range(_TRAINING_ROUNDS):
        paths = np.sum(smooth > (centres[1:] + centres[:-1])[:, None] / 2, axis=0)
        centres = np.sort(_means(smooth, paths), axis=0) if paths.any() else centres
    return paths


def _autoregression(values: Array) -> tuple[Array, Array]:
    """Return each centred column's AR(1) coefficient and the variance of its innovations."""
    phi = (values[1:] * values[:-1]).sum(axis=0) / ((values**2).sum(axis=0) + 1e-300)
    return phi, np.mean((values[1:] - phi * values[:-1]) ** 2, axis=0) + 1e-12


def _count_switches(paths: Array) -> Array:
    return np.count_nonzero(np.diff(paths, axis=0), axis=0)


def _path_cost(paths: Array) -> Array:
    """Return minus the log prior of each path and its levels, for an unknown rate of switching."""
    rows, others = len(paths), np.maximum(paths.max(axis=0), 1)
    counts = _count_switches(paths)
    ways = [lgamma(rows + 1) - lgamma(count + 1) - lgamma(rows - count + 1) for count in counts]
    return ways + counts * np.log(others) + others * np.log(rows)


def _gain(values: Array, paths: Array) -> Array:
    """Return the log Bayes factor of each column's path, were the noise known to be AR(1)."""
    plain = _autoregression(values - values.mean(axis=0))[1]
    switching = _autoregression(values - np.take_along_axis(_means(values, paths), paths, 0))[1]
    return len(values) / 2 * np.log(plain / switching) - _path_cost(paths)


def _promise(values: Array) -> Array:
    """Return the gain of each column's clusters, or -inf if it seldom switches among them."""
    smooth = running_median(values, 5)
    clusters = (_cluster(smooth, count) for count in _LEVELS)
    gains = [
        np.where(_count_switches(paths) < _FEWEST_SWITCHES, -np.inf, _gain(values, paths))
        for paths in clusters
    ]
    return np.max(gains, axis=0)


def _switch_cost(path: Array, threshold: float) -> float:
    """Return the log odds against a switch, raised so that each visit must be significant."""
    return float(np.log(len(path) / (1 + _count_switches(path))) + threshold / 2)


def _train(series: Array, count: int, threshold: float) -> Array:
    """Fit `count` levels and a path in turn (Viterbi training), and return the path."""
    values = series[:, None]
    path = _cluster(running_median(values, 5), count)[:, 0]
    for _ in range(_TRAINING_ROUNDS):
        means = _means(values, path[:, None])[:, 0]
        phi, variance = _autoregression(series - means[path])
        costs, origins = np.zeros((2, len(means))), np.empty((len(path), len(means)), np.int8)
        switch_cost = 2 * variance * _switch_cost(path, threshold)
        _viterbi(series, means, float(phi), float(switch_cost), costs, origins, path)
        path = np.unique(path, return_inverse=True)[1]
    return path


@kernel(allocates=False)
def _viterbi(
    series: Array,
    means: Array,
    phi: float,
    switch_cost: float,
    costs: Array,
    origins: Array,
    path: Array,
) -> None:
    """Fill `path` with the states whose squared innovations and switches cost the least."""
    for state in range(len(means)):
        costs[0, state] = (1 - phi * phi) * (series[0] - means[state]) ** 2
    for row in range(1, len(series)):
        for state in range(len(means)):
            least = np.inf
            for before in range(len(means)):
                error = series[row] - means[state] - phi * (series[row - 1] - means[before])
                cost = (
                    costs[(row - 1) % 2, before] + error * error + switch_cost * (before != state)
                )
                if cost < least:
                    least, origins[row, state] = cost, before
            costs[row % 2, state] = least
    last = len(series) - 1
    path[last] = 0
    for state in range(len(means)):
        if costs[last % 2, state] < costs[last % 2, path[last]]:
            path[last] = state
    for row in range(last, 0, -1):
        path[row - 1] = origins[row, path[row]]


def _evidence(series: Array, curve: Array) -> float:
    """Return the log Bayes factor of the levels in `curve`, summed over windows of single rows."""
    total, count = 0.0, -(-len(series) // MOST_ROWS)
    length = len(series) // count
    for low in range(0, count * length, length):
        if span := np.ptp(part := curve[low : low + length]):
            window = Window(series[:, None], low, low + length)
            null, fit = window.fit(), window.fit(part / span)
            tails = fit.tail_gain - null.tail_gain
            total += (fit.log_likelihood - null.log_likelihood + tails)[0]
    return total


def _switches(
    columns: Columns, column: int, first: int, curve: Array, followers: Array, threshold: float
) -> list[Change]:
    """Return a step for each switch. Its evidence is that of the weaker visit next to it."""
    levels = columns.levels[first : first + len(curve)]
    series, cost = levels[:, column], 2 * _switch_cost(curve, 0)
    phi, variance = _autoregression(series - curve)
    edges = np.flatnonzero(np.diff(curve, prepend=np.nan, append=np.nan))
    # A visit too brief to be a state is a spike, and counts as part of the visit before it.
    firsts = edges[:-1][np.diff(edges) >= MIN_SEGMENT]
    firsts = firsts[np.diff(curve[firsts], prepend=np.nan) != 0]
    edges, changes = np.append(firsts, len(curve)), []
    for low, row, high in zip(edges, edges[1:], edges[2:], strict=False):
        noise, later = series[low:high] - curve[low:high], np.arange(low, high) >= row
        shift = curve[row] - curve[low]
        options = np.array([noise, noise + shift * later, noise - shift * ~later])
        errors = np.diff(options, prepend=0, append=0) + (1 - phi) * np.pad(
            options, [(0, 0), (1, 0)]
        )
        misfits = (errors**2).sum(axis=1) / (2 * variance)
        evidence = max(misfits[1:].min() - misfits[0] - cost, threshold)
        before, after = levels[low:row], levels[row:high]
        effects = np.zeros(len(columns.prior))
        effects[: len(followers)] = followers * (after.mean(axis=0) - before.mean(axis=0))
        effects *= abs(shift) / np.sqrt(variance) / (np.abs(effects).max() + 1e-300)
        start = first + int(row)
        # A gradual switch passes through the rows on either side, and is left to be placed.
        gradual = (series[row] - series[row - 1]) / shift < 1 / 2
        doubt = int(shift**2 < _EXACT**2 * variance)
        span = (start, start, start - doubt, start + doubt)
        changes.append(Change(RAMP if gradual else STEP, *span, evidence, effects, is_switch=True))
    return changes
