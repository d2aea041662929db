"""The least cost for each number of change points, by dynamic programming."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dupin_ops.core.errors import SettingsError
from dupin_ops.core.frame import Array
from dupin_ops.core.jit import inner_kernel, kernel
from dupin_ops.core.progress import progress
from dupin_ops.core.threads import thread_count, thread_map
from dupin_ops.detection.segmentation.costs import SegmentCosts, absolute_residuals
from dupin_ops.detection.settings import MIN_SEGMENT

# In units of `work`. One core does about 1e8 in a second.
QUICK_WORK = 4e7
MOST_WORK = 1e10
_THREADED_WORK = 2e6

_COLUMN_BYTES = 2**23
_COARSENING = 4
_COARSEST_ROWS = 256
_REACH = 6
_MOST_FEATURES = 200

Fill = Callable[[Array, Array, Array], None]


class TooLargeError(SettingsError):
    """A search that would take many minutes."""


@dataclass(frozen=True)
class Sweep:
    """At index k, the rows of the best k change points that were found, and their cost."""

    costs: list[float]
    segmentations: list[list[int]]
    exact: bool = True


def work(costs: SegmentCosts, max_change_points: int) -> float:
    """Return roughly how many costs of one feature in one segment an exact search amounts to."""
    features, rows = costs.series.shape
    passes = 1 + rows / 64 if costs.cubic else 1
    return rows * rows / 2 * (features * passes + min(max_change_points, rows / MIN_SEGMENT) / 4)


def exact_search(costs: SegmentCosts, max_change_points: int) -> Sweep:
    """Try every row as a change point, or refuse if that would take many minutes."""
    features, rows = costs.series.shape
    if work(costs, max_change_points) > MOST_WORK:
        raise TooLargeError(
            f"An exact search of {rows:,} frames x {features:,} features is too large to finish. "
            "Set search = 'coarse-to-fine', which refines to the frame, or use fewer frames."
        )
    return _search_at(costs, np.arange(rows + 1), max_change_points)


def coarse_to_fine(costs: SegmentCosts, max_change_points: int) -> Sweep:
    """Search the means of blocks of rows, then every row near a change point found there."""
    rows = costs.series.shape[1]
    fewest = max(_COARSEST_ROWS, 4 * _COARSENING * MIN_SEGMENT * max_change_points)
    needed = work(costs, max_change_points)
    if rows <= fewest and needed > MOST_WORK:
        raise TooLargeError(
            f"A search for {max_change_points:,} change points in {len(costs.series):,} features "
            "is too large to finish. Lower max_change_points, or use fewer features."
        )
    if rows <= fewest or needed <= QUICK_WORK:
        return _search_at(costs, np.arange(rows + 1), max_change_points)
    starts = np.arange(0, rows, _COARSENING)
    means = np.add.reduceat(costs.series, starts, axis=1) / np.diff(starts, append=rows)
    coarse = coarse_to_fine(replace(costs, series=np.ascontiguousarray(means)), max_change_points)
    # The ends take part, since a stretch there may be too short to show in the means.
    found = [0, len(starts), *(row for points in coarse.segmentations for row in points)]
    near = _COARSENING * np.array(found)[:, None] + np.arange(-_REACH, _REACH + 1)
    edges = np.unique(np.clip(near, 0, rows))
    return replace(_search_at(costs, edges, max_change_points), exact=False)


def quick_search(costs: SegmentCosts, max_change_points: int) -> Sweep:
    """Search as `coarse_to_fine` does, but let only the features that change most propose rows."""
    series = costs.series
    if len(series) <= _MOST_FEATURES or work(costs, max_change_points) <= QUICK_WORK:
        return coarse_to_fine(costs, max_change_points)
    change = np.cumsum(series - series.mean(axis=1, keepdims=True), axis=1).var(axis=1)
    chosen = np.sort(np.argsort(-change, kind="stable")[:_MOST_FEATURES])
    found = coarse_to_fine(replace(costs, series=series[chosen]), max_change_points).segmentations
    edges = np.unique([0, series.shape[1], *(row for points in found for row in points)])
    return replace(_search_at(costs, edges, max_change_points), exact=False)


def _search_at(costs: SegmentCosts, edges: Array, max_change_points: int) -> Sweep:
    threaded = work(costs, max_change_points) > _THREADED_WORK
    return best_segmentations(
        costs.fill,
        edges,
        max_change_points,
        threads=thread_count() if threaded else 1,
        bounded_series=costs.series if costs.bounded else None,
    )


def best_segmentations(
    fill: Fill,
    edges: Array,
    max_change_points: int,
    *,
    min_size: int = MIN_SEGMENT,
    threads: int = 1,
    bounded_series: Array | None = None,
) -> Sweep:
    """Return the best segmentations among those whose change points are `edges`.

    `fill` is as `SegmentCosts.fill`, and gives lower bounds if `bounded_series` is set. Columns
    are made a block at a time, so memory is linear in the number of edges.
    """
    count = len(edges)
    levels = min(max_change_points + 1, int(edges[-1]) // min_size)
    least = np.full((levels, count), np.inf)
    previous = np.zeros((levels, count), np.int64)
    series = np.empty((0, 0)) if bounded_series is None else bounded_series
    costed = np.empty(count, bool)

    def fill_share(share: tuple[Array, Array]) -> None:
        ends, columns = share
        fill(edges, ends, columns[: len(ends)])

    per_thread = max(1, min(_COLUMN_BYTES // (8 * count * threads), 64))
    block = per_thread * threads
    for first in progress(range(1, count, block), "Searching", unit="block"):
        last = min(first + block, count)
        columns = np.zeros((threads, per_thread, last))
        # Dealt out in turn, since a later column takes longer.
        shares = [(np.arange(first + i, last, threads), columns[i]) for i in range(threads)]
        if threads > 1:
            thread_map(fill_share, shares)
        else:
            fill_share(shares[0])
        _extend_block(least, previous, edges, first, columns, min_size, series, costed)

    found = [level for level in range(levels) if least[level, -1] < np.inf]
    return Sweep(
        [float(least[level, -1]) for level in found],
        [edges[_trace(previous, level)].tolist() for level in found],
    )


def _trace(previous: Array, change_points: int) -> list[int]:
    path = [previous.shape[1] - 1]
    for level in range(change_points, 0, -1):
        path.append(previous[level, path[-1]])
    return path[:0:-1]


@kernel(allocates=False)
def _extend_block(
    least: Array,
    previous: Array,
    edges: Array,
    first: int,
    columns: Array,
    min_size: int,
    series: Array,
    costed: Array,
) -> None:
    threads, _, last = columns.shape
    for end in range(first, last):
        column = columns[(end - first) % threads, (end - first) // threads]
        _extend(least, previous, edges, end, column, min_size, series, costed)


@inner_kernel
def _extend(
    least: Array,
    previous: Array,
    edges: Array,
    end: int,
    column: Array,
    min_size: int,
    series: Array,
    costed: Array,
) -> None:
    """Set least[k, end] = min over i of least[k - 1, i] + cost(i, end), for each k.

    Where `column` holds lower bounds, only the segments whose bound could win are costed.
    """
    starts = end
    while starts and edges[end] - edges[starts - 1] < min_size:
        starts -= 1
    if not starts:
        return
    bounded = series.size > 0
    for i in range(starts):
        costed[i] = False
    # A gain below the rounding of the sums is a tie, of which a noiseless signal is full.
    tie = 1e-14 * series.size
    least[0, end] = absolute_residuals(series, edges[0], edges[end]) if bounded else column[0]
    # No segment follows the last one.
    for level in range(1, len(least) - (end < len(edges) - 1)):
        before = least[level - 1]
        best, choice = np.inf, -1
        for i in range(starts):
            if before[i] + column[i] < best:
                best, choice = before[i] + column[i], i
        if choice < 0:
            return
        if bounded and not costed[choice]:
            column[choice] = absolute_residuals(series, edges[choice], edges[end])
            costed[choice] = True
            best = before[choice] + column[choice]
            for i in range(starts):
                if before[i] + column[i] < best - tie and not costed[i]:
                    column[i] = absolute_residuals(series, edges[i], edges[end])
                    costed[i] = True
                if before[i] + column[i] < best and costed[i]:
                    best, choice = before[i] + column[i], i
        least[level, end], previous[level, end] = best, choice
