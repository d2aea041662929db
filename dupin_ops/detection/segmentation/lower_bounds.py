"""A lower bound on C1 with the l1 norm, in constant time per segment.

For any signs s_t, sum |y_t - line_t| >= sum s_t (y_t - line_t), which three running sums give for
every line. With the signs of the residuals from a nearby line the two sides differ only in second
order. So the signs are renewed when the segment has grown by an eighth, or a line has moved by a
fair part of the mean residual. Each lane of a vector holds one feature.
"""

from typing import Any

import numpy as np

from dupin_ops.core.frame import Array
from dupin_ops.core.jit import inner_kernel, kernel
from dupin_ops.core.jit.simd import LANES, aligned, load, repeat, store, with_bits

_SIGN_BIT = -(2**63)
_BITS_OF_ONE = int(np.float64(1).view(np.int64))


def in_lanes(series: Array) -> Array:
    """Return features x rows as blocks x rows x lanes, padded with features that cost nothing."""
    blocks = aligned(-(-len(series) // LANES), series.shape[1], LANES)
    for block, first in zip(blocks, range(0, len(series), LANES), strict=True):
        block[:, : len(series) - first] = series[first : first + LANES].T
    return blocks


def add_lower_bounds(blocks: Array, edges: Array, ends: Array, columns: Array) -> None:
    """Do as `SegmentCosts.fill`, for a series that is `in_lanes`."""
    _add_bounds(blocks, edges, ends, columns, aligned(len(edges), LANES))


@inner_kernel
def _sign(values: Any) -> Any:
    return with_bits(values, ~_SIGN_BIT, _BITS_OF_ONE)


@inner_kernel
def _size(values: Any) -> Any:
    return with_bits(values, _SIGN_BIT, 0)


@inner_kernel
def _add_signs(y: Array, start: int, stop: int, end: int, line: Any, sums: Any) -> Any:
    """Add s, s t and s y over these rows. Time t runs backwards from the row before `end`."""
    (last, slope), (signs, signs_t, signs_y) = line, sums
    t = repeat(end - 1 - start)
    for row in range(start, stop):
        value = load(y, row * LANES)
        sign = _sign(value - last - slope * t)
        signs, signs_t, signs_y = signs + sign, signs_t + sign * t, signs_y + sign * value
        t = t - repeat(1.0)
    return signs, signs_t, signs_y


@inner_kernel
def _add_block(y: Array, edges: Array, count: int, bounds: Array) -> None:
    """Add to `bounds` those from each of the first `count` edges to the next one after them."""
    end, renewal = edges[count], 0
    zero = level = moment = near_last = near_slope = repeat(0.0)
    sums = zero, zero, zero
    for i in range(count - 1, -1, -1):
        for row in range(edges[i], edges[i + 1]):
            value = load(y, row * LANES)
            level, moment = level + value, moment + value * repeat(end - 1 - row)
        sums = _add_signs(y, edges[i], edges[i + 1], end, (near_last, near_slope), sums)
        length = end - edges[i]
        if length < 2:
            continue
        n = float(length)
        middle, share = repeat((n - 1) / 2), repeat(1 / n)
        slope = (moment - middle * level) * repeat(12 / (n * (n * n - 1)))
        last = level * share - slope * middle
        shift, tilt = last - near_last, slope - near_slope
        residual = (sums[2] - near_last * sums[0] - near_slope * sums[1]) * share
        move = _size(shift) + _size(shift + tilt * repeat(n))
        if length >= renewal or (length > 30 and residual * repeat(0.25) + repeat(1e-9) < move):
            near_last, near_slope, renewal = last, slope, length + length // 8 + 2
            sums = _add_signs(y, edges[i], end, end, (last, slope), (zero, zero, zero))
        bound = sums[2] - last * sums[0] - slope * sums[1]
        store(bounds, i * LANES, load(bounds, i * LANES) + bound)


@kernel(allocates=False)
def _add_bounds(blocks: Array, edges: Array, ends: Array, columns: Array, bounds: Array) -> None:
    for c in range(len(ends)):
        for block in range(len(blocks)):
            _add_block(blocks[block], edges, ends[c], bounds)
        for i in range(ends[c]):
            for lane in range(LANES):
                columns[c, i] += bounds[i, lane]
                bounds[i, lane] = 0.0
