"""A k-d tree over the particles of one frame, searched through every periodic image.

Unlike a cell list it costs the same for a liquid, a droplet in a vast box and a protein with no
box at all. Nodes are stored in preorder, so a node's first child follows it.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dupin_ops.core.frame import Array, Box
from dupin_ops.core.jit import inner_kernel, kernel, signed, unsigned
from dupin_ops.core.jit.simd import LANES, aligned, load, maximum, minimum, repeat, store
from dupin_ops.core.jit.unchecked import swap_rows

LEAF_SIZE = 2 * LANES
MARGIN = 1e-9
FLATTEST = 1e-7
"""A periodic box whose widths have a lesser ratio than this cannot be searched."""
# Typed, because numba would compile a function anew for each literal argument.
_A, _B, _C = map(signed, range(3))

Triple = tuple[float, float, float]


class Tree(NamedTuple):
    xyz: Array
    """3 x N wrapped coordinates, leaf by leaf."""
    rows: Array
    """The row in the frame of each of those points."""
    bounds: Array
    """Nodes x 6: the least and the greatest corner."""
    nodes: Array
    """Nodes x 4: the first point, one past the last, the next node outside this one, and the axis
    along which it is split."""
    lattice: Array
    """The periodic edges as rows; zero along an open side."""
    inverse: Array
    """The lattice's pseudo-inverse, so that fractions along an open side are zero."""
    window: Array
    """The largest fraction of each edge by which a nearest image can be away."""


class PeriodicEdges(NamedTuple):
    """The arrays of `Tree`, which all frames with one box share and so must not change."""

    lattice: Array
    inverse: Array
    window: Array
    widths: Array
    """The singular values of the periodic edges, greatest first; zero if any is not finite."""


def periodic_edges(box: Box | None) -> PeriodicEdges:
    if box is None:
        return _periodic_edges(bytes(72), (False, False, False))
    return _periodic_edges(np.asarray(box.vectors, float).tobytes(), tuple(box.periodic))


@lru_cache(maxsize=8)
def _periodic_edges(vectors: bytes, sides: tuple[bool, ...]) -> PeriodicEdges:
    lattice, inverse, periodic = np.zeros((3, 3)), np.zeros((3, 3)), np.array(sides, bool)
    edges = lattice[periodic] = np.frombuffer(vectors).reshape(3, 3)[periodic]
    widths = np.zeros(len(edges))
    if len(edges) and np.isfinite(edges).all():
        widths = np.linalg.svd(edges, compute_uv=False)
        if widths[-1] > FLATTEST * widths[0]:
            inverse[:, periodic] = np.linalg.solve(edges @ edges.T, edges).T
    # A nearest image d obeys |d . a| <= |a|^2 / 2 for every edge a.
    with np.errstate(invalid="ignore"):
        window = np.abs(inverse.T @ inverse) @ (lattice**2).sum(axis=1) / 2
    return PeriodicEdges(lattice, inverse, window, widths)


def build_tree(positions: Array, rows: Array, box: Box | None) -> Tree:
    """Return the tree of `positions[rows]`, of which there must be at least one."""
    points = aligned(len(rows), 4, make=np.empty)
    # A column at a time is several times faster than all three at once.
    for axis, values in enumerate(positions.T):
        points[:, axis] = values if len(rows) == len(values) else values[rows]
    points[:, 3] = rows
    count = len(points)
    size = 2 * -(-count // LEAF_SIZE) - 1
    # A vector that is loaded from the last leaf may reach beyond its points.
    coordinates = np.empty(3 * count + LEAF_SIZE + 1)
    coordinates[3 * count :] = 0
    tree = Tree(
        coordinates[: 3 * count].reshape(3, count),
        np.empty(count, np.int64),
        np.empty((size, 6)),
        np.empty((size, 4), np.int64),
        *periodic_edges(box)[:3],
    )
    _build(tree, points, np.empty((4, 4)))
    return tree


@kernel(allocates=False)
def _build(tree: Tree, points: Array, corners: Array) -> None:
    """Fill the tree from N x 4 `points`: x, y, z and the row."""
    bounds, nodes, inverse = tree.bounds, tree.nodes, tree.inverse
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        a = np.floor(x * inverse[0, 0] + y * inverse[1, 0] + z * inverse[2, 0])
        b = np.floor(x * inverse[0, 1] + y * inverse[1, 1] + z * inverse[2, 1])
        c = np.floor(x * inverse[0, 2] + y * inverse[1, 2] + z * inverse[2, 2])
        sx, sy, sz = shift(tree, a, b, c)
        points[i, 0], points[i, 1], points[i, 2] = x - sx, y - sy, z - sz

    nodes[0, 0], nodes[0, 1] = 0, len(points)
    for node in range(len(nodes)):
        first, last = nodes[node, 0], nodes[node, 1]
        _bound(points, first, last, corners)
        for axis in range(3):
            bounds[node, axis] = min(corners[0, axis], corners[1, axis])
            bounds[node, axis + 3] = max(corners[2, axis], corners[3, axis])
        x, y = bounds[node, 3] - bounds[node, 0], bounds[node, 4] - bounds[node, 1]
        z = bounds[node, 5] - bounds[node, 2]
        leaves = (last - first + LEAF_SIZE - 1) // LEAF_SIZE
        nodes[node, 2] = node + 2 * leaves - 1
        widest = 0 if x >= max(y, z) else 1 if y >= z else 2
        nodes[node, 3] = widest
        # A leaf is split too, so that the points in each of its vectors lie close together.
        middle = first + (leaves // 2 * LEAF_SIZE or LANES)
        _partition(points, widest, first, last, middle)
        if leaves > 1:
            right = node + leaves // 2 * 2
            nodes[node + 1, 0], nodes[node + 1, 1] = first, middle
            nodes[right, 0], nodes[right, 1] = middle, last

    for i in range(len(points)):
        tree.rows[i] = points[i, 3]
        for axis in range(3):
            tree.xyz[axis, i] = points[i, axis]


@inner_kernel
def _bound(points: Array, first: int, last: int, corners: Array) -> None:
    """Put in `corners` the least of the even rows and of the odd rows, and then the greatest."""
    for column in range(4):
        corners[0, column] = corners[1, column] = points[last - 1, column]
    low = high = load(corners, 0)
    for row in range(first, last - 1, 2):
        low, high = minimum(low, load(points, 4 * row)), maximum(high, load(points, 4 * row))
    store(corners, 0, low)
    store(corners, LANES, high)


@inner_kernel
def _partition(table: Array, column: int, first: int, last: int, middle: int) -> None:
    """Among rows `first:last` of an n x 4 table, move those least in `column` before `middle`.

    This is quickselect with Lomuto's partition, which needs no branch on a comparison.
    """
    key = unsigned(column)
    while first < middle < last:
        pivot = _pivot(table, key, first, last, middle)
        split = _move_lesser(table, key, first, last, pivot, False)
        if split == first:
            first = _move_lesser(table, key, first, last, pivot, True)
        elif split <= middle:
            first = split
        else:
            last = split


@inner_kernel
def _pivot(table: Array, key: int, first: int, last: int, middle: int) -> float:
    """Return one of three values: the median, or the extreme if `middle` lies near that end."""
    size = last - first
    a, b = table[unsigned(first + (size >> 2)), key], table[unsigned(last - 1 - (size >> 2)), key]
    c = table[unsigned(first + (size >> 1)), key]
    if 4 * (middle - first) < size:
        return min(a, b, c)
    return max(a, b, c) if 4 * (last - middle) < size else max(min(a, b), min(max(a, b), c))


@inner_kernel
def _move_lesser(table: Array, key: int, first: int, last: int, pivot: float, ties: bool) -> int:
    """Move to the front the rows whose `key` is below `pivot`, or `ties`. Return their end."""
    end = unsigned(first)
    for i in range(unsigned(first), unsigned(last)):
        lesser = table[i, key] <= pivot if ties else table[i, key] < pivot
        swap_rows(table, i, end)
        end += unsigned(lesser)
    return signed(end)


@inner_kernel
def gap(low: float, high: float, other_low: float, other_high: float) -> float:
    """Return the squared distance between two intervals."""
    apart = max(max(low - other_high, other_low - high), 0.0)
    return apart * apart


@inner_kernel
def gaps(low: float, high: float, values: Any) -> Any:
    """Return the squared distances of a vector of coordinates from an interval."""
    apart = values - minimum(maximum(values, repeat(low)), repeat(high))
    return apart * apart


@inner_kernel
def _cells(
    tree: Tree, edge: int, center: Triple, half: Triple, radius: float, most: float
) -> tuple[int, int]:
    """Return the range of periodic cells along an edge that come within `radius` of a box.

    The box has half-widths `half`, and the range reaches at `most` that many edges from its centre.
    """
    if tree.window[edge] == 0:
        return 0, 1
    a, b, c = tree.inverse[0, edge], tree.inverse[1, edge], tree.inverse[2, edge]
    fraction = a * center[0] + b * center[1] + c * center[2]
    reach = abs(a) * half[0] + abs(b) * half[1] + abs(c) * half[2]
    reach = min(reach + radius * math.sqrt(a * a + b * b + c * c), most) + MARGIN
    return math.floor(fraction - reach), math.floor(fraction + reach) + 1


@inner_kernel
def shift(tree: Tree, a: float, b: float, c: float) -> Triple:
    """Return the lattice vector to a periodic image."""
    lattice = tree.lattice
    return (
        a * lattice[0, 0] + b * lattice[1, 0] + c * lattice[2, 0],
        a * lattice[0, 1] + b * lattice[1, 1] + c * lattice[2, 1],
        a * lattice[0, 2] + b * lattice[1, 2] + c * lattice[2, 2],
    )


@inner_kernel
def extent(tree: Tree, first: int, last: int) -> tuple[Triple, Triple]:
    """Return the least and the greatest corner of the box around some points."""
    x0 = y0 = z0 = math.inf
    x1 = y1 = z1 = -math.inf
    for j in range(unsigned(first), unsigned(last)):
        x, y, z = tree.xyz[0, j], tree.xyz[1, j], tree.xyz[2, j]
        x0, y0, z0 = min(x0, x), min(y0, y), min(z0, z)
        x1, y1, z1 = max(x1, x), max(y1, y), max(z1, z)
    return (x0, y0, z0), (x1, y1, z1)


@inner_kernel
def images(tree: Tree, low: Triple, high: Triple, radius: float) -> tuple[tuple[int, int], ...]:
    """Return, for each edge, the range of periodic cells that come within `radius` of a box."""
    center = (low[0] + high[0]) / 2, (low[1] + high[1]) / 2, (low[2] + high[2]) / 2
    half = high[0] - center[0], high[1] - center[1], high[2] - center[2]
    return (
        _cells(tree, _A, center, half, radius, math.inf),
        _cells(tree, _B, center, half, radius, math.inf),
        _cells(tree, _C, center, half, radius, math.inf),
    )


@inner_kernel
def closest(
    tree: Tree, x: float, y: float, z: float, limit: float, stack: Array
) -> tuple[int, float, float, float]:
    """Return the place and the coordinates of the image nearest to a point.

    The place is -1 if no squared distance is below `limit`.
    """
    xyz, bounds, nodes, window = tree.xyz, tree.bounds, tree.nodes, tree.window
    radius, point = math.sqrt(limit), (0.0, 0.0, 0.0)
    a0, a1 = _cells(tree, _A, (x, y, z), point, radius, window[0])
    b0, b1 = _cells(tree, _B, (x, y, z), point, radius, window[1])
    c0, c1 = _cells(tree, _C, (x, y, z), point, radius, window[2])
    best, bx, by, bz = -1, x, y, z
    for a in range(a0, a1):
        for b in range(b0, b1):
            for c in range(c0, c1):
                sx, sy, sz = shift(tree, a, b, c)
                qx, qy, qz = x - sx, y - sy, z - sz
                stack[0], depth = 0, 1
                while depth:
                    depth -= 1
                    node = stack[depth]
                    if _distance(bounds, node, qx, qy, qz) >= limit:
                        continue
                    if nodes[node, 2] > node + 1:
                        near, far = node + 1, nodes[node + 1, 2]
                        if _distance(bounds, far, qx, qy, qz) < _distance(bounds, near, qx, qy, qz):
                            near, far = far, near
                        stack[depth], stack[depth + 1] = far, near
                        depth += 2
                        continue
                    for j in range(nodes[node, 0], nodes[node, 1]):
                        dx, dy, dz = xyz[0, j] - qx, xyz[1, j] - qy, xyz[2, j] - qz
                        if dx * dx + dy * dy + dz * dz < limit:
                            best, limit = j, dx * dx + dy * dy + dz * dz
                            bx, by, bz = xyz[0, j] + sx, xyz[1, j] + sy, xyz[2, j] + sz
    return best, bx, by, bz


@inner_kernel
def _distance(bounds: Array, node: int, x: float, y: float, z: float) -> float:
    """Return the squared distance from a point to a node's box."""
    return (
        gap(x, x, bounds[node, 0], bounds[node, 3])
        + gap(y, y, bounds[node, 1], bounds[node, 4])
        + gap(z, z, bounds[node, 2], bounds[node, 5])
    )
