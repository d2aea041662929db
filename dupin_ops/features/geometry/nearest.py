"""The k nearest neighbours, found for eight points at a time, one in each lane of a vector.

The eight lie close together, so they walk the tree as one. Each lane keeps its least squared
distances in order by taking minima and maxima, which never branches. The lowest bits of each
distance are replaced by a tag that says whose it is. So two neighbours whose distances agree to
about twelve digits count as tied.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dupin_ops.core.frame import Array
from dupin_ops.core.jit import inner_kernel, kernel, signed, unsigned
from dupin_ops.core.jit.simd import (
    LANES,
    aligned,
    load,
    lowest_bit,
    maximum,
    minimum,
    repeat,
    store,
    with_bits,
)
from dupin_ops.core.jit.unchecked import element, put
from dupin_ops.features.geometry.tree import LEAF_SIZE, Tree, Triple, extent, gaps, images, shift

_TINY = 2.0**-900
"""Added before tagging, as a tagged zero is subnormal and a processor may be set to flush those."""
_FAR = 1e300
_LEAF_BITS = LEAF_SIZE.bit_length() - 1
_X, _Y, _Z, _LIMIT = range(0, 4 * LANES, LANES)


class Search(NamedTuple):
    best: Array
    """(k + 1) x lanes: the tagged squared distances, least first. A point also finds itself."""
    tags: Array
    """The same memory as integers."""
    lanes: Array
    """Each lane's x, y and z, and the squared distance within which a point is among its best."""
    starts: Array
    shifts: Array
    """The first point and the periodic shift of each leaf visited. A tag counts their points."""
    stack: Array

    @classmethod
    def of(cls, k: int, leaves: int) -> "Search":
        """Return room for visiting this many `leaves`, which must be a power of two."""
        best = aligned(k + 1, LANES)
        stack = np.empty(128, np.int64)
        return cls(
            best,
            best.view(np.int64),
            aligned(4 * LANES),
            np.empty(leaves, np.int64),
            np.empty((leaves, 3)),
            stack,
        )


@inner_kernel
def _tag_mask(search: Search) -> int:
    return len(search.starts) * LEAF_SIZE - 1


@inner_kernel
def _update_limits(search: Search) -> Any:
    last = load(search.best, (len(search.best) - 1) * LANES)
    limits = with_bits(last, _tag_mask(search), 0) - repeat(_TINY)
    store(search.lanes, _LIMIT, limits)
    return limits


@inner_kernel
def _choose(tree: Tree, start: int, lanes: Array, reached: int) -> int:
    """Return a bit for each point of a leaf that is within the limit of a `reached` lane."""
    xyz, stride, chosen = tree.xyz, tree.xyz.shape[1], signed(0)
    while reached:
        lane, reached = lowest_bit(reached), reached & (reached - 1)
        for part in range(0, LEAF_SIZE, LANES):
            dx = load(xyz, start + part) - repeat(element(lanes, _X + lane))
            dy = load(xyz, stride + start + part) - repeat(element(lanes, _Y + lane))
            dz = load(xyz, 2 * stride + start + part) - repeat(element(lanes, _Z + lane))
            chosen |= (dx * dx + dy * dy + dz * dz < repeat(element(lanes, _LIMIT + lane))) << part
    return chosen


@inner_kernel
def _take(tree: Tree, start: int, chosen: int, visit: int, search: Search) -> tuple[Any, int]:
    """Return the lanes' tagged distances to the first point `chosen` from a leaf, and the rest."""
    xyz, stride, slot = tree.xyz, tree.xyz.shape[1], lowest_bit(chosen | 1 << LEAF_SIZE)
    dx = repeat(element(xyz, start + slot)) - load(search.lanes, _X)
    dy = repeat(element(xyz, stride + start + slot)) - load(search.lanes, _Y)
    dz = repeat(element(xyz, 2 * stride + start + slot)) - load(search.lanes, _Z)
    square = dx * dx + dy * dy + dz * dz + repeat(_TINY if chosen else _FAR)
    return with_bits(square, _tag_mask(search), visit * LEAF_SIZE + slot), chosen & (chosen - 1)


@inner_kernel
def _sort_in(tree: Tree, start: int, chosen: int, visit: int, search: Search) -> None:
    """Sort points into each lane's list, four in one pass to save loading and storing it."""
    while chosen:
        a, chosen = _take(tree, start, chosen, visit, search)
        b, chosen = _take(tree, start, chosen, visit, search)
        c, chosen = _take(tree, start, chosen, visit, search)
        d, chosen = _take(tree, start, chosen, visit, search)
        for rank in range(len(search.best)):
            kept = load(search.best, rank * LANES)
            kept, a = minimum(kept, a), maximum(kept, a)
            kept, b = minimum(kept, b), maximum(kept, b)
            kept, c = minimum(kept, c), maximum(kept, c)
            kept, d = minimum(kept, d), maximum(kept, d)
            store(search.best, rank * LANES, kept)


@inner_kernel
def _reached(tree: Tree, node: int, x: Any, y: Any, z: Any, limits: Any) -> int:
    """Return a bit for each lane that has a node's box within its limit."""
    bounds, at = tree.bounds, 6 * node
    square = gaps(element(bounds, at), element(bounds, at + 3), x)
    square = square + gaps(element(bounds, at + 1), element(bounds, at + 4), y)
    return square + gaps(element(bounds, at + 2), element(bounds, at + 5), z) < limits


@inner_kernel
def _visit_image(tree: Tree, first: int, by: Triple, search: Search, visits: int) -> int:
    """Search the tree, shifted `by` a lattice vector, for the points from `first`.

    Return the new number of leaves visited, or -1 if there is no room for them.
    """
    nodes, lanes, stack = tree.nodes, search.lanes, search.stack
    for axis in range(3):
        store(lanes, axis * LANES, load(tree.xyz, axis * len(tree.rows) + first) - repeat(by[axis]))
    x, y, z, limits = load(lanes, _X), load(lanes, _Y), load(lanes, _Z), _update_limits(search)
    node = depth = signed(0)
    while True:
        reached = _reached(tree, node, x, y, z, limits)
        start = element(nodes, 4 * node)
        size = element(nodes, 4 * node + 1) - start
        if reached and size > LEAF_SIZE:
            left, right, axis = node + 1, element(nodes, 4 * node + 6), element(nodes, 4 * node + 3)
            lower = element(lanes, axis * LANES) < element(tree.bounds, 6 * right + axis)
            node, stack[unsigned(depth)] = (left, right) if lower else (right, left)
            depth += 1
            continue
        chosen = _choose(tree, start, lanes, reached) & ((1 << min(size, LEAF_SIZE)) - 1)
        if chosen:
            if visits == len(search.starts):
                return -1
            put(search.starts, visits, start)
            for axis, value in enumerate(by):
                put(search.shifts, 3 * visits + axis, value)
            _sort_in(tree, start, chosen, visits, search)
            limits, visits = _update_limits(search), visits + 1
        if not depth:
            return visits
        depth -= 1
        node = element(stack, depth)


@inner_kernel
def _visit_images(tree: Tree, first: int, size: int, search: Search) -> int:
    """Search the home cell, then shells of images round it while they might hold a nearer point.

    Return the number of shells, the home cell among them, or 0 if there was no room.
    """
    low, high = extent(tree, first, first + size)
    a0 = b0 = c0 = shell = visits = signed(0)
    a1 = b1 = c1 = signed(1)
    while shell < max(a1, b1, c1, 1 - a0, 1 - b0, 1 - c0):
        for a in range(max(a0, -shell), min(a1, shell + 1)):
            for b in range(max(b0, -shell), min(b1, shell + 1)):
                for c in range(max(c0, -shell), min(c1, shell + 1)):
                    if max(abs(a), abs(b), abs(c)) == shell:
                        visits = _visit_image(tree, first, shift(tree, a, b, c), search, visits)
                        if visits < 0:
                            return 0
        square = 0.0
        for lane in range(LANES):
            square = max(square, search.lanes[_LIMIT + lane])
        (a0, a1), (b0, b1), (c0, c1) = images(tree, low, high, math.sqrt(square))
        shell += 1
    return shell


@inner_kernel
def _tagged_point(search: Search, rank: int, lane: int) -> tuple[int, int]:
    """Return the place in the tree of an entry in a lane's list, and the visit that found it."""
    tag = element(search.tags, rank * LANES + lane) & _tag_mask(search)
    visit = tag >> _LEAF_BITS
    return element(search.starts, visit) + (tag & (LEAF_SIZE - 1)), visit


@inner_kernel
def _write_bonds(
    tree: Tree,
    point: int,
    lane: int,
    search: Search,
    places: Array,
    vectors: Array,
    first: int,
    shifted: bool,
) -> None:
    """Write a lane's list but for its first entry, as the bonds from number `first` on."""
    xyz, stride = tree.xyz, len(tree.rows)
    here = element(xyz, point), element(xyz, stride + point), element(xyz, 2 * stride + point)
    for rank in range(len(search.best) - 1):
        other, visit = _tagged_point(search, rank + 1, lane)
        put(places, first + rank, other)
        for axis, own in enumerate(here):
            there = element(xyz, axis * stride + other)
            if shifted:
                there += element(search.shifts, 3 * visit + axis)
            put(vectors, 3 * (first + rank) + axis, there - own)


@kernel(allocates=False)
def find_nearest(
    tree: Tree, first: int, ceiling: float, places: Array, vectors: Array, search: Search
) -> bool:
    """Fill `places` (n x k) and `vectors` (n x k x 3) for n points from `first`, nearest first.

    Each point must have k others within `ceiling`. Return whether `search` was large enough.
    """
    best, k = search.best, places.shape[1]
    for row in range(0, len(places), LANES):
        size = min(LANES, len(places) - row)
        for lane in range(LANES):
            best[0, lane] = 1.01 * ceiling * ceiling + 2 * _TINY if lane < size else -1.0
        for rank in range(1, k + 1):
            store(best, rank * LANES, load(best, 0))
        shells = _visit_images(tree, first + row, size, search)
        if not shells:
            return False

        for lane in range(size):
            point, rank = first + row + lane, signed(1)
            # The first entry is left out. Where points coincide, it may be another than this one.
            while rank <= k and best[rank, lane] < 2 * _TINY:
                if _tagged_point(search, rank, lane)[0] == point:
                    best[rank, lane] = best[0, lane]
                rank += 1
            # Each of these calls is compiled apart, and most points need no shift.
            if shells == 1:
                _write_bonds(tree, point, lane, search, places, vectors, (row + lane) * k, False)
            else:
                _write_bonds(tree, point, lane, search, places, vectors, (row + lane) * k, True)
    return True
