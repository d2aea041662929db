"""Order statistics of a window that runs down the rows of a table of finite values."""

import math

import numpy as np

from dupin_ops.core.frame import Array
from dupin_ops.core.jit import kernel
from dupin_ops.core.jit.simd import LANES, aligned, load, maximum, minimum, repeat, store


def running_greatest(values: Array, span: int, nth: int) -> Array:
    """Return the `nth` greatest value, counting from 1, in each window of `span` rows."""
    width = math.prod(values.shape[1:])
    size = (len(values) - span + 1) * width
    padded, result = np.zeros(values.size + LANES), np.empty(size + LANES)
    padded[: values.size].reshape(values.shape)[:] = values
    _select(padded, width, span, aligned(nth, LANES), result)
    return result[:size].reshape(-1, *values.shape[1:])


def running_median(values: Array, span: int) -> Array:
    """Return the median of `span` rows about each row. Each end follows the slope next to it."""
    half = span // 2
    middle = running_greatest(values, span, span - half)
    reach = np.arange(1, half + 1).reshape(-1, *[1] * (values.ndim - 1))
    first, last = (np.median(np.diff(end, axis=0), axis=0) for end in (middle[:6], middle[-6:]))
    return np.concatenate([middle[0] - first * reach[::-1], middle, middle[-1] + last * reach])


@kernel(allocates=False)
def _select(values: Array, width: int, span: int, greatest: Array, result: Array) -> None:
    """Work on eight entries of the flattened table at a time. Each lane sorts in its own window."""
    for first in range(0, len(result) - LANES, LANES):
        for rank in range(len(greatest)):
            store(greatest, rank * LANES, repeat(-math.inf))
        for row in range(span):
            value = load(values, first + row * width)
            for rank in range(len(greatest)):
                kept = load(greatest, rank * LANES)
                store(greatest, rank * LANES, maximum(kept, value))
                value = minimum(kept, value)
        store(result, first, load(greatest, (len(greatest) - 1) * LANES))
