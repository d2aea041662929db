"""The spherical harmonics of the default degree, l = 6, in closed form.

Each lane of a vector holds one particle. With x + i y = sin(theta) e^(i phi), the term of order m
is a factor times (x + i y)^m and a polynomial in z.
"""

import math
from typing import Any

import numpy as np

from dupin_ops.core.frame import Array
from dupin_ops.core.jit import inner_kernel, kernel
from dupin_ops.core.jit.simd import LANES, aligned, load, maximum, repeat, sqrt, store
from dupin_ops.core.jit.unchecked import element, put

_FACTORS = tuple(
    (-1) ** m * math.sqrt(math.factorial(6 - m) / math.factorial(6 + m)) * scale
    for m, scale in enumerate((1 / 16, 21 / 8, 105 / 8, 315 / 2, 945 / 2, 10395, 10395))
)
_PARTS = 2 * len(_FACTORS)


def sixth_moments(offsets: Array, vectors: Array) -> Array:
    """Do as `harmonics.moments` for unweighted bonds."""
    moments = np.empty((len(offsets) - 1, _PARTS))
    bonds = aligned(int(np.diff(offsets).max(initial=0)), 3, LANES)
    _average(offsets, np.ascontiguousarray(vectors), moments, bonds, aligned(_PARTS, LANES))
    return moments.view(np.complex128)


@inner_kernel
def _add(sums: Array, m: int, real: Any, imaginary: Any) -> None:
    store(sums, 2 * m * LANES, load(sums, 2 * m * LANES) + real)
    store(sums, (2 * m + 1) * LANES, load(sums, (2 * m + 1) * LANES) + imaginary)


@inner_kernel
def _add_bond(sums: Array, x: Any, y: Any, z: Any) -> None:
    """Add a bond's terms. The imaginary part of m = 0 counts the bonds that have a direction."""
    square = x * x + y * y + z * z
    # No square of a number in single precision is this small, so only zero is raised.
    scale = repeat(1.0) / sqrt(maximum(square, repeat(1e-200)))
    x, y, z, weight = x * scale, y * scale, z * scale, square * scale * scale
    x2, y2, zz = x * x - y * y, (x + x) * y, z * z
    x3, y3, x4, y4 = x2 * x - y2 * y, x2 * y + y2 * x, x2 * x2 - y2 * y2, (x2 + x2) * y2
    p0 = ((repeat(231.0) * zz - repeat(315.0)) * zz + repeat(105.0)) * zz - repeat(5.0) * weight
    p1 = ((repeat(33.0) * zz - repeat(30.0)) * zz + repeat(5.0)) * z
    p2 = (repeat(33.0) * zz - repeat(18.0)) * zz + repeat(1.0)
    p3, p4 = (repeat(11.0) * zz - repeat(3.0)) * z, repeat(11.0) * zz - repeat(1.0)
    terms = (
        (p0, weight),
        (x * p1, y * p1),
        (x2 * p2, y2 * p2),
        (x3 * p3, y3 * p3),
        (x4 * p4, y4 * p4),
        ((x4 * x - y4 * y) * z, (x4 * y + y4 * x) * z),
        (x3 * x3 - y3 * y3, (x3 + x3) * y3),
    )
    for m, (real, imaginary) in enumerate(terms):
        _add(sums, m, real, imaginary)


@kernel(allocates=False)
def _average(offsets: Array, vectors: Array, moments: Array, bonds: Array, sums: Array) -> None:
    for first in range(0, len(moments), LANES):
        size, most = min(LANES, len(moments) - first), 0
        for lane in range(size):
            start = element(offsets, first + lane)
            count = element(offsets, first + lane + 1) - start
            for bond in range(count):
                for axis in range(3):
                    value = element(vectors, 3 * (start + bond) + axis)
                    put(bonds, (3 * bond + axis) * LANES + lane, value)
            most = max(most, count)
        for part in range(_PARTS):
            store(sums, part * LANES, repeat(0.0))
        for at in range(0, 3 * most * LANES, 3 * LANES):
            _add_bond(sums, load(bonds, at), load(bonds, at + LANES), load(bonds, at + 2 * LANES))
            # A lane with fewer bonds than the others then finds zeros here, which add nothing.
            for axis in range(3):
                store(bonds, at + axis * LANES, repeat(0.0))
        share = repeat(1.0) / load(sums, LANES)
        store(sums, LANES, repeat(0.0))
        for part in range(_PARTS):
            scaled = load(sums, part * LANES) * repeat(_FACTORS[part // 2]) * share
            store(sums, part * LANES, scaled)
        for lane in range(size):
            for part in range(_PARTS):
                put(moments, (first + lane) * _PARTS + part, element(sums, part * LANES + lane))
