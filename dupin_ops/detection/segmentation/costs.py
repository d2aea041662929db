"""The paper's three costs, for many segments at a time.

A segment is the rows [start, end). `edges` lists the rows at which one may start or end, and a
*column* holds the costs of the segments from each earlier edge to one given edge.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dupin_ops.core.frame import Array
from dupin_ops.core.jit import kernel
from dupin_ops.detection.segmentation.lower_bounds import add_lower_bounds, in_lanes

_VECTORISED = {"reassoc", "contract", "nsz"}


def unit_scaled(values: Array) -> Array:
    """Return rows x features with each feature mapped to [0, 1], and a constant one to 0."""
    # Halving is exact, and keeps the span of the largest floats finite.
    shifted = values / 2 - values.min(axis=0) / 2
    span = shifted.max(axis=0)
    return shifted / np.where(varies(values), span, np.inf)


def varies(values: Array) -> Array:
    """Return which features differ from row to row by more than rounding."""
    low, high = np.fmin.reduce(values, axis=0) / 2, np.fmax.reduce(values, axis=0) / 2
    return high - low > 16 * np.finfo(np.float64).eps * np.maximum(np.abs(low), np.abs(high))


@dataclass(frozen=True, eq=False)
class SegmentCosts:
    """One of "linear", "biased" and "mean-shift", on one signal."""

    name: str
    norm: str
    series: Array
    """Features x rows, contiguous, within [0, 1]."""

    @classmethod
    def of(cls, name: str, norm: str, values: Array) -> "SegmentCosts":
        return cls(name, norm, np.ascontiguousarray(unit_scaled(values).T))

    @property
    def bounded(self) -> bool:
        """Whether columns hold lower bounds, which `absolute_residuals` makes exact."""
        return (self.name, self.norm) == ("linear", "l1")

    @property
    def cubic(self) -> bool:
        """Whether each entry of a column takes a pass over its segment."""
        return (self.name, self.norm) == ("biased", "l1")

    @cached_property
    def _order(self) -> Array:
        return np.argsort(self.series, axis=1)

    @cached_property
    def _in_lanes(self) -> Array:
        return in_lanes(self.series)

    def fill(self, edges: Array, ends: Array, columns: Array) -> None:
        """Add to `columns[c, i]` the cost from `edges[i]` to `edges[ends[c]]`, for i < ends[c]."""
        if self.name == "mean-shift":
            _median_columns(self.series, self._order, edges, ends, columns)
        elif self.norm == "l2":
            _squared_columns(self.series, self.name == "biased", edges, ends, columns)
        elif self.bounded:
            add_lower_bounds(self._in_lanes, edges, ends, columns)
        else:
            _chord_columns(self.series, edges, ends, columns)

    def error(self, start: int, end: int) -> float:
        """Return the cost of one segment."""
        if self.bounded:
            return absolute_residuals(self.series, start, end)
        if self.name == "mean-shift":
            part = self.series[:, start:end]
            return float(np.abs(part - np.median(part, axis=1, keepdims=True)).sum())
        column = np.zeros((1, 1))
        self.fill(np.array([start, end]), np.array([1]), column)
        return float(column[0, 0])


@kernel(allocates=False, fastmath=_VECTORISED)
def _distance(y: Array, first: float, slope: float) -> float:
    total = 0.0
    for t in range(len(y)):
        # A 32-bit counter converts to floats in vector registers; a 64-bit one does not.
        total += abs(y[t] - first - slope * np.int32(t))
    return total


@kernel(allocates=False, fastmath=_VECTORISED)
def absolute_residuals(series: Array, start: int, end: int) -> float:
    """Return C1 with the l1 norm: the absolute residuals from each least-squares line."""
    n = float(end - start)
    middle = (n - 1) / 2
    total = 0.0
    for feature in range(len(series)):
        y = series[feature, start:end]
        level = moment = 0.0
        for t in range(len(y)):
            level += y[t]
            moment += y[t] * (np.int32(t) - middle)
        slope = 12 * moment / (n * (n * n - 1))
        total += _distance(y, level / n - slope * middle, slope)
    return total


@kernel()
def _chord_columns(series: Array, edges: Array, ends: Array, columns: Array) -> None:
    """C2 with the l1 norm."""
    for c in range(len(ends)):
        for feature in range(len(series)):
            for i in range(ends[c]):
                y = series[feature, edges[i] : edges[ends[c]]]
                columns[c, i] += _distance(y, y[0], (y[-1] - y[0]) / max(len(y) - 1, 1))


@kernel()
def _squared_columns(series: Array, chord: bool, edges: Array, ends: Array, columns: Array) -> None:
    """C1 or C2 with the l2 norm, by recursive least squares, in which nothing cancels."""
    for c in range(len(ends)):
        end = edges[ends[c]]
        for feature in range(len(series)):
            y = series[feature, :end]
            n = mean = slope = squares = 0.0
            for i in range(ends[c] - 1, -1, -1):
                for row in range(edges[i + 1] - 1, edges[i] - 1, -1):
                    miss = y[row] - mean - slope * (n + 1) / 2
                    weight = 1 / ((n + 1) * (n + 2))
                    squares += miss * miss * (n * (n - 1) * weight)
                    slope += miss * (6 * weight) if n else 0.0
                    mean += (y[row] - mean) * ((n + 2) * weight)
                    n += 1
                columns[c, i] += squares
                if chord and n > 1:
                    offset = (y[edges[i]] + y[-1]) / 2 - mean
                    tilt = (y[edges[i]] - y[-1]) / (n - 1) - slope
                    columns[c, i] += n * offset * offset + n * (n * n - 1) / 12 * tilt * tilt
        for i in range(ends[c]):
            columns[c, i] = np.sqrt(columns[c, i])


@kernel()
def _median_columns(series: Array, order: Array, edges: Array, ends: Array, columns: Array) -> None:
    """The absolute deviation from the median, in constant time per segment.

    The rows are linked in order of value and unlinked oldest first, so the lower median moves
    by one link at most. Taking a row away lowers the cost by its distance from the lower or the
    upper median of those that remain, whichever is nearer.
    """
    rows = series.shape[1]
    rank = np.empty(rows, np.int64)
    value = np.empty(rows + 2)
    below = np.empty(rows + 2, np.int64)
    above = np.empty(rows + 2, np.int64)
    for c in range(len(ends)):
        end = edges[ends[c]]
        for feature in range(len(series)):
            count = 0
            for row in order[feature]:
                rank[row] = count + 1
                value[count + 1] = series[feature, row]
                count += edges[0] <= row < end
            median = (count + 1) // 2
            cost = 0.0
            for link in range(1, count + 1):
                below[link], above[link] = link - 1, link + 1
                cost += abs(value[link] - value[median])
            for i in range(ends[c]):
                columns[c, i] += cost
                for row in range(edges[i], min(edges[i + 1], end - 1)):
                    link = rank[row]
                    # Of an odd number the middle one is a median of the rest too.
                    odd = count % 2
                    if odd:
                        cost -= abs(value[link] - value[median])
                        median = below[median] if link >= median else median
                    else:
                        median = above[median] if link <= median else median
                        cost -= abs(value[link] - value[median])
                    above[below[link]], below[above[link]] = above[link], below[link]
                    count -= 1
