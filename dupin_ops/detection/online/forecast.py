"""The online test: whether a feature's latest frames depart from what its earlier ones forecast.

For a *lag*, the latest `lag` rows are tested and those before them are the *reference*. Under each
noise model the reference is fitted with a line, and the forecast errors of the tested rows are
projected on a step and on a ramp, which gives a Student's t. The p-value is the mean of the
models' p-values, weighted by how well each explains the reference, so a reference too short to
rule out slow fluctuations asks for a larger departure.
"""

from dataclasses import dataclass
from math import erfc, exp, log, sqrt
from statistics import median

import numpy as np

from dupin_ops.core.frame import Array
from dupin_ops.core.jit import inner_kernel, kernel, signed, unsigned
from dupin_ops.core.jit.simd import LANES, aligned, load, store
from dupin_ops.detection.online.noise_models import NoiseModels, noise_models, whiten
from dupin_ops.detection.online.screening import (
    SHORTEST_LAG,
    SHORTEST_REFERENCE,
    lasting_direction,
    screened,
)

SHAPES = ("step", "ramp")

# A short reference seldom shows its tails, so their excess kurtosis is taken to be this much more.
_HIDDEN_KURTOSIS = 0.3
_MEMORY = 30
# Without a limit, no departure of a skewed feature could be large enough.
_MOST_SWELL = 10.0


@dataclass(frozen=True)
class Departure:
    """The strongest departure among the features."""

    p_value: float
    """For one frame, allowing for the number of features, lags and shapes."""
    feature: int


class DepartureTest:
    """Tests for departures that began within the latest `window` rows."""

    def __init__(self, window: int, seed: int) -> None:
        self.history_length = max(6 * window, 200)
        self._window = window
        self._models = noise_models(self.history_length)
        self._room = aligned(2 + self.history_length, self._models.gains.shape[2])
        # Lags fall by a factor of about 1.5, since nearer ones would test much the same thing.
        count = 1 + round(log(window / SHORTEST_LAG, 1.5))
        self._lags = np.rint(np.geomspace(window, SHORTEST_LAG, count)).astype(np.int64)
        # A running median over the features. It outlasts an alarm, which empties the reference.
        self._usual_kurtosis = 0.0
        self._random = np.random.default_rng(seed)
        self._dither = self._random.uniform(-0.5, 0.5, self.history_length)

    def strongest(self, history: Array) -> Departure | None:
        """Test `history` (rows x features), which has gained a row; None if it is too short."""
        self._dither = np.append(self._dither[1:], self._random.uniform(-0.5, 0.5))
        if len(history) < SHORTEST_REFERENCE + SHORTEST_LAG or not history.size:
            return None
        tests = history.shape[1] * len(self._lags) * len(SHAPES)
        p_values, _, kurtoses = self._run(history, self._lags, 1 / tests)
        # The longest lag's reference is the least likely to hold the beginning of an event.
        seen = kurtoses[:, 0, 0]
        if seen.any():
            self._usual_kurtosis += (
                median(seen[seen > 0].tolist()) - self._usual_kurtosis
            ) / _MEMORY
        least = p_values.min(axis=(1, 2))
        return Departure(min(1.0, tests * float(least.min())), int(least.argmin()))

    def onset(self, values: Array) -> tuple[int, str]:
        """Return the row at which a feature's departure most likely began, and its shape."""
        lags = np.arange(self._window, 0, -1)
        scores = self._run(values[:, None], lags, np.inf)[1, 0]
        lag, shape = np.unravel_index(scores.argmax(), scores.shape)
        return int(np.flatnonzero(~np.isnan(values))[-lags[lag]]), SHAPES[shape]

    def _run(self, history: Array, lags: Array, ceiling: float) -> Array:
        features = np.ascontiguousarray(history.T)
        kurtosis = self._usual_kurtosis
        return _test(features, self._dither, lags, self._models, kurtosis, ceiling, self._room)


@kernel()
def _test(
    features: Array,
    dither: Array,
    lags: Array,
    models: NoiseModels,
    usual_kurtosis: float,
    ceiling: float,
    room: Array,
) -> Array:
    """Return 3 x features x lags x shapes: the p-value, the mean t, and the reference's kurtosis.

    `lags` must fall. A p-value is left unfinished once it passes `ceiling`, as nearly all do with
    their first term. Where nothing departs, it is 1 and the others are 0.
    """
    result = np.zeros((3, len(features), len(lags), len(SHAPES)))
    result[0].fill(1.0)
    for feature in range(len(features)):
        series, resolution = screened(features[feature], dither)
        white = room[2 : 2 + len(series)]
        whiten(series, models.coefficients, models.gains, room[:2], white)
        sums, fits = np.zeros((3, white.shape[1])), np.empty((4, white.shape[1]))
        summed = 0
        for position, lag in enumerate(lags):
            start = len(series) - lag
            if start < SHORTEST_REFERENCE:
                continue
            direction = lasting_direction(series, resolution, start, lags[0])
            if not direction:
                continue
            _add_products(sums, models.line, white, summed, start)
            summed = start
            best = _fit_lines(sums, models, start, fits)
            kurtosis, swell = _roughness(series, white, models.line, fits, best, start, direction)
            tails = max(kurtosis, usual_kurtosis)
            for shape in range(len(SHAPES)):
                p_value = score = 0.0
                for turn in range(white.shape[1]):
                    m = (best + turn) % white.shape[1]
                    t, spread = _project(white, models, shape, fits, start, m)
                    t = max(direction * t, 0.0)
                    p_value += fits[3, m] * _both_tails(t / swell, start - 2, tails, spread)
                    score += fits[3, m] * t
                    if p_value > ceiling:
                        break
                for item, value in enumerate((p_value, score, kurtosis)):
                    result[item, feature, position, shape] = value
    return result


@inner_kernel
def _both_tails(t: float, freedom: float, kurtosis: float, spread: float) -> float:
    """Return the chance of so large a Student's t, by Wallace's normal approximation.

    Heavy tails count as fewer degrees of freedom, less so when t is spread over many rows. That
    form is empirical, chosen on simulated noise.
    """
    freedom = 1 / (1 / freedom + 1 / (2 + 10 * sqrt(spread) / kurtosis))
    return erfc(sqrt((freedom - 0.5) * log(1 + t * t / freedom) / 2))


@inner_kernel
def _add_products(sums: Array, line: Array, white: Array, first: int, last: int) -> None:
    """Add these rows to each model's sums of ay, by and yy."""
    width = white.shape[1]
    for m in range(0, width, LANES):
        ay, by, yy = load(sums, m), load(sums, width + m), load(sums, 2 * width + m)
        for row in range(first, last):
            at = row * width + m
            y = load(white, at)
            ay, by = ay + load(line, at) * y, by + load(line, line.size // 2 + at) * y
            yy = yy + y * y
        store(sums, m, ay)
        store(sums, width + m, by)
        store(sums, 2 * width + m, yy)


@inner_kernel
def _fit_lines(sums: Array, models: NoiseModels, rows: int, fits: Array) -> int:
    """Fit y = level a + slope b, given the sums of ay, by and yy, and return the best model.

    Each model's column of `fits` gets the level, the slope, the variance and the model's weight.
    """
    weights, normal = fits[3], models.normal[rows - 1]
    best = 0
    for m in range(len(weights)):
        aa, ab, bb = normal[0, m], normal[1, m], normal[2, m]
        ay, by, yy = sums[0, m], sums[1, m], sums[2, m]
        determinant = aa * bb - ab * ab
        level, slope = (bb * ay - ab * by) / determinant, (aa * by - ab * ay) / determinant
        variance = max(yy - level * ay - slope * by, 1e-15 * yy) / (rows - 2)
        fits[0, m], fits[1, m], fits[2, m] = level, slope, variance
        # The logarithm of the prior times the restricted likelihood.
        weights[m] = models.log_weights[rows - 1, m] - log(determinant) / 2
        weights[m] -= (rows - 2) / 2 * log(variance)
        best = m if weights[m] > weights[best] else best
    peak, total = weights[best], 0.0
    for m in range(len(weights)):
        weights[m] = exp(weights[m] - peak)
        total += weights[m]
    for m in range(len(weights)):
        weights[m] /= total
    return best


@inner_kernel
def _roughness(
    series: Array, white: Array, line: Array, fits: Array, best: int, start: int, direction: float
) -> tuple[float, float]:
    """Return the excess kurtosis of the reference's noise, and how much it would have swollen.

    A skewed feature, such as a cluster's size, is noisier the higher it is. So the size of the
    noise is regressed on the height before it, and read off at the height of the tested rows.
    """
    n = start - 1
    x = xx = e = ee = xe = e4 = reached = 0.0
    level, slope, model = fits[0, best], fits[1, best], unsigned(best)
    # Model 0 is white noise, so its line is the ordinary one.
    plain_level, plain_slope = fits[0, 0], fits[1, 0]
    for row in range(unsigned(1), unsigned(start)):
        height = direction * (series[row - unsigned(1)] - plain_level - plain_slope * signed(row))
        size = abs(white[row, model] - level * line[0, row, model] - slope * line[1, row, model])
        x, xx, xe = x + height, xx + height * height, xe + height * size
        e, ee, e4 = e + size, ee + size * size, e4 + (size * size) * (size * size)
    x, xx, xe, e, ee, e4 = x / n, xx / n, xe / n, e / n, ee / n, e4 / n
    for later in range(start, len(series)):
        reached += direction * (series[later] - plain_level - plain_slope * (later + 1))
    reached /= len(series) - start
    # Less one standard error, so that chance alone seldom costs a symmetric feature its power.
    growth = (xe - x * e) / (xx - x * x) - sqrt((ee - e * e) / (xx - x * x) / n)
    swell = 1 + max(growth, 0.0) * max(reached, 0.0) / e
    return max(e4 / ee**2 - 3, 0.0) + _HIDDEN_KURTOSIS, min(swell, _MOST_SWELL)


@inner_kernel
def _project(
    white: Array, models: NoiseModels, shape: int, fits: Array, start: int, m: int
) -> tuple[float, float]:
    """Return the t of a shape in model m's forecast errors, and over how many rows it is spread."""
    line, normal = models.line, models.normal[start - 1]
    ss = s4 = sa = sb = sy = 0.0
    for row in range(start, len(white)):
        s = models.shapes[shape, row - start, m]
        ss, s4 = ss + s**2, s4 + s**4
        sa, sb, sy = sa + s * line[0, row, m], sb + s * line[1, row, m], sy + s * white[row, m]
    aa, ab, bb = normal[0, m], normal[1, m], normal[2, m]
    leverage = (bb * sa * sa - 2 * ab * sa * sb + aa * sb * sb) / (aa * bb - ab * ab)
    error = sy - fits[0, m] * sa - fits[1, m] * sb
    return error / sqrt(fits[2, m] * (ss + leverage)), ss * ss / s4
