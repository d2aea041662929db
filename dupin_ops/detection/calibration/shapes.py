"""The changes that the model allows, as curves over the rows, and the prior of each."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dupin_ops.core.frame import Array
from dupin_ops.detection.settings import MIN_SEGMENT

STEP, RAMP, RELAXATION, KINK, EXCURSION = range(5)
_PRIOR = np.array([0.44, 0.3, 0.1, 0.15, 0.01])
"""For each kind. That of an excursion is low, because real noise has more bursts than the model."""
STEADY_ROWS = 2 * MIN_SEGMENT
"""The fewest rows that can show a steady state."""
_DECAYS = 3
"""A relaxation ends after this many of its time constants, when 95 % of it is done."""


@dataclass(frozen=True, eq=False)
class Change:
    """One shape, from the first row that differs to the first row of the new state."""

    kind: int
    start: int
    end: int
    earliest: int
    latest: int
    """With `earliest`, the 90 % interval for `start`."""
    evidence: float = -np.inf
    """The logarithm of the Bayes factor for a change, between its neighbours."""
    effects: Array = field(default_factory=lambda: np.zeros(0))
    """For each column, its shift in units of its noise, or 0 if it took no part."""
    is_switch: bool = False
    """Whether it is significant as one of a column's switches, whatever its own window shows."""

    @classmethod
    def at(cls, row: int) -> "Change":
        """Return a step that is yet to be tested."""
        return cls(STEP, row, row, row, row)

    def log_prior(self, rows: int) -> float:
        """Return the log prior of exactly this shape in a run of so many rows."""
        durations = (self.end - self.start + 1) * np.log(rows) if self.end > self.start else 1
        return float(np.log(_PRIOR[self.kind] / rows / durations))

    def curve(self, low: int, rows: int, block: int) -> Array:
        """Return its shape in `rows` blocks of rows, which begin at row `low`."""
        shape = Shapes(*np.array([[self.kind], [self.start - low], [self.end - low], [0]]))
        return shape.curves(rows, block)[0]


class Shapes(NamedTuple):
    """Each array has an entry for each shape."""

    kind: Array
    start: Array
    end: Array
    log_prior: Array

    def curves(self, rows: int, block: int = 1) -> Array:
        """Return shapes x rows. Each of these rows is the mean of `block` rows of the signal."""
        time = block * np.arange(rows) + (block - 1) / 2
        result = np.empty((len(self.kind), rows))
        for kind in np.unique(self.kind):
            chosen = self.kind == kind
            start, end = self.start[chosen, None], self.end[chosen, None]
            if kind == EXCURSION:
                curve = _ramp(time, start, start, block) - _ramp(time, end, end, block)
            elif kind == KINK:
                shorter_side = np.minimum(start, rows * block - start)
                curve = np.maximum(time - start + 1, 0) / np.maximum(shorter_side, 1)
            elif kind == RELAXATION:
                curve = 1 - np.exp(np.maximum(time - start + 1, 0) * (-_DECAYS / (end - start + 1)))
            else:
                curve = _ramp(time, start, end, block)
            result[chosen] = curve
        return result


def _ramp(time: Array, start: Array, end: Array, block: int) -> Array:
    return np.clip((time - (start + end - 1) / 2) / np.maximum(end - start + 1, block) + 0.5, 0, 1)


class Products(NamedTuple):
    """Shapes x columns, where each shape's row is a scaled difference of two rows of a table."""

    table: Array
    first: Array
    second: Array
    scale: Array

    def values(self) -> Array:
        return (self.table[self.first] - self.table[self.second]) * self.scale


class Grid:
    """Shapes of every start and duration, spaced more widely the longer they are.

    A ramp is the difference of two hinges, max(t - a, 0), and an excursion that of two steps. So
    the work for a shape does not grow with the rows. Ramps stand in for relaxations here.
    """

    def __init__(self, cosines: Array, spacing: int = 1) -> None:
        self.rows = rows = cosines.shape[1]
        durations = np.rint(2 ** np.arange(1, np.log2(rows) - 0.4, 0.5))
        visits = np.rint(
            MIN_SEGMENT * 1.5 ** np.arange(np.log(rows / MIN_SEGMENT / 2) / np.log(1.5))
        )
        priors = {kind: _PRIOR[kind] for kind in (STEP, KINK, EXCURSION)}
        priors[RAMP] = _PRIOR[RAMP] + _PRIOR[RELAXATION]
        parts = []
        for kind, widths in ((STEP, [0]), (RAMP, durations), (KINK, [0]), (EXCURSION, visits)):
            for width in map(int, widths):
                stride = max(1, width // (4 if kind == EXCURSION else 6))
                stride *= 1 if kind == STEP else spacing
                starts = np.arange(MIN_SEGMENT, rows - MIN_SEGMENT - width + 1, stride)
                prior = np.log(priors[kind] / len(widths) * stride / rows)
                parts.append(starts * [[0], [1], [1], [0]] + [[kind], [0], [width], [prior]])
        table = np.hstack(parts)
        kinds, start, end = table[:3].astype(int)
        self.shapes = Shapes(kinds, start, end, table[3])
        self._cosines, self._is_excursion = cosines, kinds == EXCURSION
        self._first = start
        self._second = np.where(kinds == KINK, rows, end + ~self._is_excursion)
        lengths = np.where(kinds == KINK, np.minimum(start, rows - start), end - start + 1)
        self._scale = 1 / np.where(self._is_excursion, 1, lengths)[:, None]

    def products(self, spectra: Array) -> Products:
        """Return the shapes' scalar products with the columns of these transforms."""
        table = np.zeros((2, self.rows + 1, spectra.shape[1]))
        hinges, steps = table[:, ::-1]
        np.cumsum((self._cosines.T @ spectra)[::-1], axis=0, out=steps[1:])
        np.cumsum(steps, axis=0, out=hinges)
        offset = self._is_excursion * len(steps)
        ends = self._first + offset, self._second + offset
        return Products(table.reshape(2 * len(steps), -1), *ends, self._scale)

    def squares(self, weights: Array) -> Array:
        """Return shapes x columns: their squared transforms, summed with each column of weights.

        At frequency w, a step at a has the transform sin(w a) / s, where s = 2 sin(w / 2), and a
        hinge has cos(w (a - 1/2)) / s^2. Their products are cosines of sums and differences.
        """
        s = 2 * np.sin(np.pi * np.arange(1, self.rows) / self.rows / 2)[:, None]
        padded = np.zeros((2, self.rows + 1, weights.shape[1]))
        padded[:, 1:-1] = weights / s**4, weights / s**2
        table = np.fft.irfft(padded, axis=1).reshape(4 * self.rows, -1)
        a, b, offset = self._first, self._second, self._is_excursion * 2 * self.rows
        shifted = offset - ~self._is_excursion
        sums = table[2 * a + shifted] + table[2 * b + shifted] - 2 * table[a + b + shifted]
        sums[self._is_excursion] *= -1
        return (2 * (table[offset] - table[b - a + offset]) + sums) * self._scale**2


class Curves(NamedTuple):
    """Any shapes, by their cosine transforms (shapes x frequencies), with the methods of `Grid`."""

    spectra: Array

    def products(self, spectra: Array) -> Products:
        table = np.vstack([np.zeros(spectra.shape[1]), self.spectra @ spectra])
        rows = np.arange(1, len(table))
        return Products(table, rows, 0 * rows, np.ones((len(rows), 1)))

    def squares(self, weights: Array) -> Array:
        return self.spectra**2 @ weights


def shapes_among(kinds: list[int], starts: Array, ends: Array, rows: int) -> Shapes:
    """Return the shapes of these kinds that have one of `starts` and one of `ends`."""
    parts = []
    for kind in kinds:
        if kind in (STEP, KINK):
            start, end, prior = starts, starts, 0.0
        else:
            start, end = (grid.ravel() for grid in np.meshgrid(starts, ends))
            fits = end - start >= (MIN_SEGMENT if kind == EXCURSION else 1)
            start, end = start[fits], end[fits]
            # As in `Grid`, the prior is uniform in the logarithm of the duration.
            spacing = np.ptp(ends) / max(len(ends) - 1, 1) or 1
            prior = np.log(spacing / (end - start + 1) / np.log(rows))
        parts.append(np.broadcast_arrays(kind, start, end, np.log(_PRIOR[kind]) + prior))
    return Shapes(*map(np.concatenate, zip(*parts, strict=True)))


def interval(starts: Array, log_posterior: Array) -> Array:
    """Return the 5 %, 50 % and 95 % points of the posterior of the start."""
    order = np.argsort(starts, kind="stable")
    mass = np.cumsum(np.exp(log_posterior - log_posterior.max())[order])
    return starts[order][np.searchsorted(mass, mass[-1] * np.array([0.05, 0.5, 0.95]))]
