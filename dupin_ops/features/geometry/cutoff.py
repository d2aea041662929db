"""The neighbours within a cutoff, found one leaf at a time.

The points near a leaf are gathered once, and each of the leaf's points scans them eight at
a time.
"""

from typing import NamedTuple

import numpy as np

from dupin_ops.core.frame import Array
from dupin_ops.core.jit import inner_kernel, kernel, unsigned
from dupin_ops.core.jit.simd import LANES, load, lowest_bit, repeat
from dupin_ops.features.geometry.tree import (
    LEAF_SIZE,
    MARGIN,
    Tree,
    Triple,
    extent,
    gap,
    gaps,
    images,
    shift,
)


class Candidates(NamedTuple):
    """The points near a leaf."""

    xyz: Array
    places: Array

    @classmethod
    def of(cls, size: int) -> "Candidates":
        """Return room for `size` points, which must be a multiple of 64."""
        return cls(np.zeros((3, size)), np.empty(size, np.int64))


@inner_kernel
def _gather(tree: Tree, first: int, last: int, radius: float, found: Candidates) -> int:
    """Collect every image of a point within `radius` of the box around the points `first:last`.

    Return how many there are, or -1 if they do not fit.
    """
    xyz, bounds, nodes = tree.xyz, tree.bounds, tree.nodes
    low, high = extent(tree, first, last)
    (a0, a1), (b0, b1), (c0, c1) = images(tree, low, high, radius)
    count, stride = 0, xyz.shape[1]
    limit = radius * radius * (1 + MARGIN)
    for a in range(a0, a1):
        for b in range(b0, b1):
            for c in range(c0, c1):
                sx, sy, sz = shift(tree, a, b, c)
                x0, y0, z0 = low[0] - sx, low[1] - sy, low[2] - sz
                x1, y1, z1 = high[0] - sx, high[1] - sy, high[2] - sz
                node = 0
                while node < len(nodes):
                    n = unsigned(node)
                    square = gap(x0, x1, bounds[n, 0], bounds[n, 3])
                    square += gap(y0, y1, bounds[n, 1], bounds[n, 4])
                    square += gap(z0, z1, bounds[n, 2], bounds[n, 5])
                    if square > limit:
                        node = nodes[n, 2]
                        continue
                    node += 1
                    if nodes[n, 2] > node:
                        continue
                    if count + LEAF_SIZE > len(found.places):
                        return -1
                    start, near = nodes[n, 0], 0
                    for lane in range(0, LEAF_SIZE, LANES):
                        squares = gaps(x0, x1, load(xyz, start + lane))
                        squares = squares + gaps(y0, y1, load(xyz, stride + start + lane))
                        squares = squares + gaps(z0, z1, load(xyz, 2 * stride + start + lane))
                        near |= (squares <= repeat(limit)) << lane
                    near &= (1 << (nodes[n, 1] - start)) - 1
                    while near:
                        j, slot = unsigned(start + lowest_bit(near)), unsigned(count)
                        found.xyz[0, slot] = xyz[0, j] + sx
                        found.xyz[1, slot] = xyz[1, j] + sy
                        found.xyz[2, slot] = xyz[2, j] + sz
                        found.places[slot] = j
                        near, count = near & (near - 1), count + 1
    return count


@inner_kernel
def _within(found: Candidates, first: int, size: int, point: Triple, radius: float) -> int:
    """Return a bit for each of up to 64 candidates from `first`, set if it is within `radius`."""
    stride, near = len(found.places), 0
    for lane in range(0, size, LANES):
        dx = load(found.xyz, first + lane) - repeat(point[0])
        dy = load(found.xyz, stride + first + lane) - repeat(point[1])
        dz = load(found.xyz, 2 * stride + first + lane) - repeat(point[2])
        near |= (dx * dx + dy * dy + dz * dz < repeat(radius * radius)) << lane
    return near if size == 64 else near & ((1 << size) - 1)


@kernel(allocates=False)
def find_within(
    tree: Tree,
    first: int,
    radius: float,
    counts: Array,
    places: Array,
    vectors: Array,
    found: Candidates,
) -> int:
    """Count and list the neighbours of `len(counts)` points from `first`.

    Return the number of bonds, which may be more than were stored, or -1 if `found` is too small.
    """
    last, bonds = first + len(counts), 0
    for leaf in range(first, last, LEAF_SIZE):
        end = min(leaf + LEAF_SIZE, last)
        count = _gather(tree, leaf, end, radius, found)
        if count < 0:
            return -1
        for point in range(leaf, end):
            x, y, z, before = tree.xyz[0, point], tree.xyz[1, point], tree.xyz[2, point], bonds
            for start in range(0, count, 64):
                near = _within(found, start, min(64, count - start), (x, y, z), radius)
                while near:
                    j, near = unsigned(start + lowest_bit(near)), near & (near - 1)
                    dx, dy, dz = found.xyz[0, j] - x, found.xyz[1, j] - y, found.xyz[2, j] - z
                    if bonds < len(places):
                        bond = unsigned(bonds)
                        places[bond] = found.places[j]
                        vectors[bond, 0], vectors[bond, 1], vectors[bond, 2] = dx, dy, dz
                    bonds += (found.places[j] != point) | (dx * dx + dy * dy + dz * dz > 0)
            counts[point - first] = bonds - before
    return bonds
