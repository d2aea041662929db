"""The likelihood of a window of rows: each column is a baseline, perhaps a change, and noise.

The cosine transform makes the rows of stationary noise nearly independent (Whittle's
approximation), so generalised least squares under every noise model is a few matrix products.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from dupin_ops.core.frame import Array
from dupin_ops.core.jit import kernel, unsigned
from dupin_ops.detection.calibration.shapes import Curves, Grid, Products
from dupin_ops.detection.noise import innovations, noise_grid, tail_gain

MOST_ROWS = 300
"""A longer window is averaged in blocks, down to this many rows or fewer."""
NOISE = noise_grid(offline=True)

_SIZE = 2.0
"""The prior's scale for a change or a term of the baseline, in deviations of the noise."""
_DEGREES = (0.6, 0.2, 0.1, 0.05, 0.03, 0.02)
"""The prior probability that the drift is a polynomial of degree 0, 1, 2 and so on."""
_SETTLES = 0.1
"""The prior probability that a column is still relaxing as the window opens."""
_CONVERGENCE, _INFLECTION = 0.5, 5.0
"""The usual ratio of a drift's successive terms, and the log odds against a far larger one."""
_ROWS_PER_TERM = 6
"""A short window has fewer baselines, so that each leaves most of its rows to show the noise."""
_TOLERANCE, _ROUNDING = 0.15, 1e-5
"""The least noise of a column, as shares of its change of slope and of its standard deviation."""


def log_sum(terms: Array, axis: int | tuple[int, ...] | None = None) -> Array:
    """Return log(sum(exp(terms))) without overflow."""
    peak = terms.max(axis=axis, keepdims=True)
    return np.log(np.exp(terms - peak).sum(axis=axis)) + peak.squeeze(axis)


def block_means(values: Array) -> tuple[Array, int]:
    """Return the means of at most `MOST_ROWS` equal blocks of rows, and the rows in a block."""
    block = -(-len(values) // MOST_ROWS)
    rows = len(values) // block
    return values[: rows * block].reshape(rows, block, -1).mean(axis=1), block


def bend(values: Array, span: int = 9) -> Array:
    """Return how far each column's slope strays from its usual one, steps aside."""
    slopes = np.diff(values, axis=0)
    span = min(span, len(slopes))
    groups = slopes[: len(slopes) // span * span].reshape(-1, span, values.shape[1])
    medians = np.sort(np.sort(groups, axis=1)[:, span // 2], axis=0)
    return np.abs(medians - medians[len(medians) // 2]).max(axis=0)


class Basis:
    """What all windows of one length share.

    A baseline is a set of terms. Baseline 0 has none, and baseline j + 1 adds term j to an earlier
    baseline. The constant is no term: it is frequency 0, which is left out.
    """

    def __init__(self, rows: int) -> None:
        frequencies = np.pi * np.arange(rows + 1) / rows
        circle = np.sqrt(2 / rows) * np.cos(np.pi * np.arange(4 * rows) / (2 * rows))
        self.cosines = circle[np.outer(np.arange(1, rows), np.arange(1, 2 * rows, 2)) % (4 * rows)]
        """Frequencies x rows: the matrix of the transform."""
        self.spectra = NOISE.spectra(frequencies)
        self.precision = 1 / self.spectra[:, 1:-1]
        """Models x frequencies."""

        time, most = np.linspace(0, 1, rows), max(rows // _ROWS_PER_TERM, 1)
        powers = list(np.polynomial.legendre.legvander(2 * time - 1, len(_DEGREES) - 1).T[1:] / 2)
        times = 2.0 ** np.arange(np.log2(rows / _ROWS_PER_TERM))
        # Each entry is (term, the baseline that it adds to, degree, relaxation time, prior).
        table = [(power, j, j + 1, 0.0, _DEGREES[j + 1]) for j, power in enumerate(powers[:most])]
        for tau in times:
            for degree, term in enumerate([np.exp(-np.arange(rows) / tau), *powers[:2]][:most]):
                prior = _SETTLES * _DEGREES[degree] / len(times)
                table.append((term, len(table) if degree else 0, degree, tau, prior))
        terms, parents, degrees, taus, priors = map(np.array, zip(*table, strict=True))
        self.degree, self.relaxation_time = np.append(0, degrees), np.append(0, taus)
        self.converging = np.flatnonzero(degrees > 2)
        self.members = np.zeros((len(table) + 1, len(table)))
        """Baselines x terms: 1 where the baseline has the term."""
        # Gram-Schmidt on the terms' scalar products under each model gives the mixtures of terms
        # that are orthonormal within each baseline.
        terms, count = terms @ self.cosines.T, len(table)
        gram = self.precision @ (terms[:, None] * terms).reshape(count**2, -1).T
        gram, mixtures = gram.reshape(-1, count, count), np.zeros((len(gram), count, count))
        self.information = np.empty((len(gram), count))
        """Models x terms: the squared size of what each term adds to its baseline."""
        for j, parent in enumerate(parents):
            overlaps = (mixtures @ gram[:, j, :, None])[..., 0] * self.members[parent]
            self.information[:, j] = np.maximum(gram[:, j, j] - (overlaps**2).sum(axis=1), 1e-12)
            mixtures[:, j] = (np.arange(count) == j) - (overlaps[:, None] @ mixtures)[:, 0]
            mixtures[:, j] /= np.sqrt(self.information[:, j, None])
            self.members[j + 1] = self.members[parent] + (np.arange(count) == j)
        self.terms = (mixtures.reshape(-1, count) @ terms).reshape(len(gram), count, -1)
        """Models x terms x frequencies: those mixtures, times the precision."""
        self.terms *= self.precision[:, None]
        self.grid = Grid(self.cosines)
        self.log_prior = np.add.outer(
            np.log(NOISE.prior / NOISE.prior.sum()) + np.log(self.precision).sum(axis=1) / 2,
            np.log(np.append(_DEGREES[0], priors)),
        )
        """Models x baselines, with the determinant of each model."""

    @cached_property
    def sparse_grid(self) -> Grid:
        return Grid(self.cosines, spacing=8)


basis_of = lru_cache(maxsize=16)(Basis)


def _size_penalty(information: Array, t_squared: Array) -> Array:
    """Return the log of the Occam factor of one coefficient, whose prior widens to reach it."""
    return np.log(2 + _SIZE**2 * information + t_squared) / 2


class Window:
    """Rows `low` to `high` of a table of columns, averaged in blocks of `block` rows."""

    def __init__(self, table: Array, low: int, high: int, floor: Array | None = None) -> None:
        values, self.block = block_means(table[low:high])
        self.rows = rows = len(values)
        self.basis = basis = basis_of(rows)
        # No baseline fits a curve without noise exactly, and what it leaves is no event. So a
        # little is added, from an evenly spread sequence in which no change can be found.
        dither = np.sqrt(12) * (np.arange(rows) * (np.sqrt(5) - 1) / 2 % 1 - 0.5)
        if floor is None:
            floor = _TOLERANCE * bend(values) + _ROUNDING * values.std(axis=0) + 1e-12
        self.floor = floor
        values = values - values.mean(axis=0) + np.outer(dither, floor)
        self.spectrum = basis.cosines @ values
        """Frequencies x columns."""
        self.projections = self._project(self.spectrum)
        """Models x terms x columns."""
        total = (basis.precision @ self.spectrum**2)[:, None]
        # The subtraction is only as exact as its larger term.
        self.squares = np.maximum(total - basis.members @ self.projections**2, 1e-14 * total)
        """Models x baselines x columns: the sum of the squared whitened residuals."""

    def _project(self, spectra: Array) -> Array:
        terms = self.basis.terms
        return (terms.reshape(-1, self.rows - 1) @ spectra).reshape(*terms.shape[:2], -1)

    def fit(self, curve: Array | None = None) -> "Fit":
        """Fit every noise model and baseline to each column, with any change of this shape."""
        basis, squares, freedom = self.basis, self.squares, self.rows - 1
        penalty = size = np.broadcast_to(np.float32(0), squares.shape)
        shape = np.zeros(freedom)
        if curve is not None:
            shape = basis.cosines @ curve
            overlap = self._project(shape[:, None])
            information = (basis.precision @ shape**2)[:, None, None] - basis.members @ overlap**2
            information = np.maximum(information, 1e-12)
            score = ((basis.precision * shape) @ self.spectrum)[:, None]
            score = score - basis.members @ (overlap * self.projections)
            size, information = score / information, information.astype("f4")
            squares = np.maximum(squares - size * score, 1e-14 * squares)
            penalty = _size_penalty(information, (freedom * size * score / squares).astype("f4"))
            # Each term is charged for what it explains beside the change.
            explained = (self.projections - size[:, 1:] * overlap) ** 2
        else:
            explained = self.projections**2
        # Single precision is ample from here on, and its logarithms are several times faster.
        t_squared = (freedom * explained / squares[:, 1:]).astype("f4")
        information = basis.information[..., None].astype("f4")
        terms = _size_penalty(information, t_squared)
        # The series of a drift converges: from the cubic on, each term is smaller than the last.
        now, last = basis.converging, basis.converging - 1
        expected = _CONVERGENCE**2 * t_squared[:, last] / information[:, last] * information[:, now]
        expected = 1 + expected * (squares[:, now] / squares[:, now + 1])
        narrow = (np.log(expected) + t_squared[:, now] / expected) / 2
        terms[:, now] = np.minimum(narrow, terms[:, now] + _INFLECTION)
        log_joint = basis.log_prior[..., None].astype("f4") - freedom / 2 * np.log(
            (squares / self.squares[0, 0]).astype("f4")
        )
        log_joint -= basis.members.astype("f4") @ terms + penalty
        return Fit(self, log_joint, shape, size, squares)


@dataclass(frozen=True, eq=False)
class Fit:
    """The fits to a window. `model` and `baseline` pick each column's likeliest one."""

    window: Window
    log_joint: Array
    """Models x baselines x columns: the log of the prior times the likelihood."""
    shape: Array
    """The cosine transform of the change."""
    sizes: Array
    squares: Array

    @cached_property
    def _likeliest(self) -> tuple[Array, Array, Array]:
        _, baselines, columns = self.log_joint.shape
        best = self.log_joint.reshape(-1, columns).argmax(axis=0)
        return best // baselines, best % baselines, np.arange(columns)

    @property
    def model(self) -> Array:
        return self._likeliest[0]

    @property
    def baseline(self) -> Array:
        return self._likeliest[1]

    @property
    def peak(self) -> Array:
        return self.log_joint[self._likeliest]

    @property
    def size(self) -> Array:
        """The size of the change in each column."""
        return self.sizes[self._likeliest]

    @property
    def deviation(self) -> Array:
        """The standard deviation of each column's noise."""
        return np.sqrt(self.squares[self._likeliest] / (self.window.rows - 1))

    @cached_property
    def log_likelihood(self) -> Array:
        """For each column, averaged over the noise models and baselines."""
        return log_sum(self.log_joint, axis=(0, 1))

    def with_prior(self, log_odds: Array) -> "Fit":
        return replace(self, log_joint=self.log_joint + log_odds.astype("f4"))

    def only(self, model: Array | int, degree: int) -> "Fit":
        """Return the fit with this noise model, for all columns or each, and such a drift."""
        models = np.arange(len(self.log_joint))[:, None, None]
        baselines = np.arange(self.log_joint.shape[1])[:, None]
        return self.with_prior(np.where((models == model) & (baselines == degree), 0, -np.inf))

    def _without_baseline(self, spectrum: Array) -> Array:
        basis, result = self.window.basis, spectrum.copy()
        for model in np.unique(self.model):
            chosen, terms = self.model == model, basis.terms[model]
            weights = (terms @ spectrum[:, chosen]) * basis.members[self.baseline[chosen]].T
            result[:, chosen] -= (terms.T @ weights) / basis.precision[model, :, None]
        return result

    @cached_property
    def residuals(self) -> Array:
        """Rows x columns: the noise."""
        rest = self.window.spectrum - np.outer(self.shape, self.size)
        return self.window.basis.cosines.T @ self._without_baseline(rest)

    @cached_property
    def innovations(self) -> Array:
        return innovations(self.residuals, self.window.basis.spectra[self.model].T)

    @cached_property
    def tail_gain(self) -> Array:
        return tail_gain(self.innovations)

    def scan(self, shapes: Grid | Curves) -> Array:
        """Return shapes x columns: the log Bayes factor of each change against none.

        Each column keeps its noise model and baseline.
        """
        window, basis = self.window, self.window.basis
        rest = self._without_baseline(window.spectrum)
        weighted = rest * basis.precision[self.model].T
        weighted /= np.sqrt((rest * weighted).sum(axis=0))
        # Many columns have the same noise model and baseline, and so the same information.
        baselines, terms = basis.members.shape
        kinds, kind = np.unique(self.model * baselines + self.baseline, return_inverse=True)
        models, model = np.unique(kinds // baselines, return_inverse=True)
        information = shapes.squares(basis.precision[models].T)[:, model]
        holders, held = np.nonzero(basis.members[kinds % baselines])
        pairs, pair = np.unique(kinds[holders] // baselines * terms + held, return_inverse=True)
        used = np.zeros((len(pairs), len(kinds)))
        used[pair, holders] = 1
        overlaps = shapes.products(basis.terms[pairs // terms, pairs % terms].T).values()
        information = np.maximum(information - overlaps**2 @ used, 1e-9, order="C")

        freedom = window.rows - 1
        left, occam = logs = np.empty((2, len(information), len(kind)), "f4")
        _fit_shapes(shapes.products(weighted), information, kind, freedom, left, occam)
        np.log(logs, out=logs)
        return -(freedom * left + occam) / 2


@kernel(allocates=False)
def _fit_shapes(
    products: Products, information: Array, kind: Array, freedom: int, left: Array, occam: Array
) -> None:
    """Fill in the share of each column's squares that a shape leaves, and the argument of the
    logarithm in `_size_penalty`. `information` has a column for each `kind` of fit."""
    table = products.table
    for shape in range(unsigned(len(left))):
        first, second = unsigned(products.first[shape]), unsigned(products.second[shape])
        scale = products.scale[shape, 0]
        for column in range(unsigned(len(kind))):
            product = (table[first, column] - table[second, column]) * scale
            known = information[shape, unsigned(kind[column])]
            share = np.float32(max(1 - product * product / known, 1e-12))
            left[shape, column] = share
            t_squared = np.float32(freedom) * (np.float32(1) / share - np.float32(1))
            occam[shape, column] = 2 + _SIZE**2 * known + t_squared
