"""Voronoi cells, each clipped from a large cube by the planes halfway to other particles.

The nearest neighbours clip first. A vertex that a farther particle might still cut off is checked
against the tree, which keeps the cells at a droplet's surface cheap and exact.

In two dimensions the cube is a slab of negligible height.
"""

import math
from typing import NamedTuple

import numpy as np

from dupin_ops.core.frame import Array
from dupin_ops.core.jit import inner_kernel, kernel, signed, unsigned
from dupin_ops.core.jit.simd import load, lowest_bit, repeat
from dupin_ops.core.jit.unchecked import element, put
from dupin_ops.features.geometry.polyhedron import (
    AREA,
    BLOCK,
    CHECKED,
    WALLS,
    Polyhedron,
    Y,
    Z,
    clip,
    measure,
    start_box,
)
from dupin_ops.features.geometry.tree import Tree, closest

_TOLERANCE = 1e-14
"""A vertex is cut off when it is beyond a plane by this fraction of the cube's size."""
_LEAST_FACE = 1e-6
"""Rounding a lattice to single precision opens faces this small, in units of the bond's length."""
_FLAT = 1e-20

Bonds = tuple[Array, Array, Array, Array]
"""The number of each point's bonds, and their places, vectors and face areas."""


class Cell(NamedTuple):
    shape: Polyhedron
    owners: Array
    """The place in the tree of the particle behind each plane."""
    stack: Array

    @classmethod
    def of(cls, size: int) -> "Cell":
        """Return room for `size` vertices, which must be a multiple of eight."""
        return cls(Polyhedron.of(size), np.zeros(size + 1, np.int64), np.zeros(128, np.int64))


@inner_kernel
def _intruder(
    cell: Cell, used: int, tree: Tree, point: int, safe: float, tolerance: float
) -> tuple[int, float, float, float]:
    """Return the place of a particle that is nearer to a vertex, and the bond to it; or place -1.

    Each vertex is tried once, and only if its squared distance exceeds `safe`.
    """
    corners, links = cell.shape.corners, cell.shape.links
    x, y, z = tree.xyz[0, point], tree.xyz[1, point], tree.xyz[2, point]
    for block in range(0, used, BLOCK):
        xs, ys, zs = load(corners, block), load(corners, block + Y), load(corners, block + Z)
        far = repeat(safe) < xs * xs + ys * ys + zs * zs
        while far:
            v, far = block + lowest_bit(far), far & (far - 1)
            if element(links, 8 * v + CHECKED):
                continue
            put(links, 8 * v + CHECKED, 1)
            vx, vy, vz = element(corners, v), element(corners, v + Y), element(corners, v + Z)
            square = vx * vx + vy * vy + vz * vz
            other, px, py, pz = closest(tree, x + vx, y + vy, z + vz, square, cell.stack)
            if other >= 0 and abs(px - x) + abs(py - y) + abs(pz - z) > tolerance:
                return other, px - x, py - y, pz - z
    return -1, 0.0, 0.0, 0.0


@inner_kernel
def _coincide(tree: Tree, one: int, other: int) -> bool:
    xyz = tree.xyz
    return (
        xyz[0, one] == xyz[0, other]
        and xyz[1, one] == xyz[1, other]
        and xyz[2, one] == xyz[2, other]
    )


@inner_kernel
def _copy_bond(bonds: Bonds, source: int, target: int) -> None:
    _, places, vectors, weights = bonds
    places[target], weights[target] = places[source], weights[source]
    for axis in range(3):
        vectors[target, axis] = vectors[source, axis]


@kernel(allocates=False)
def clip_cells(
    tree: Tree,
    first: int,
    size: float,
    dimensions: int,
    near: tuple[Array, Array],
    bonds: Bonds,
    volumes: Array,
    cell: Cell,
) -> int:
    """Clip the cells of `len(volumes)` points from `first`, each from a cube of half-width `size`.

    `near` holds their nearest neighbours' places and vectors. Return the number of `bonds`, which
    may be more than were stored, or -1 if `cell` is too small.
    """
    near_places, near_vectors = near
    counts, places, vectors, weights = bonds
    tolerance, total, planes = _TOLERANCE * size, 0, cell.shape.planes
    height, k = size if dimensions == 3 else _FLAT * size, near_places.shape[1]
    for i in range(len(volumes)):
        if i and _coincide(tree, first + i - 1, first + i):
            # The nearest of a pile of points say nothing of its cell, which is slow to find.
            counts[i], volumes[i] = counts[i - 1], volumes[i - 1]
            for bond in range(total, min(total + counts[i], len(places))):
                _copy_bond(bonds, bond - counts[i], bond)
            total += counts[i]
            continue
        sizes = start_box(cell.shape, size, height)
        sharers, safe, bond = 1, 0.0, i * k
        while True:
            if bond < (i + 1) * k:
                other, x = signed(element(near_places, bond)), element(near_vectors, 3 * bond)
                y, z = element(near_vectors, 3 * bond + 1), element(near_vectors, 3 * bond + 2)
                # A particle at a distance d cuts off nothing nearer than d / 2.
                safe, bond = (x * x + y * y + z * z) / 4, bond + 1
            else:
                other, x, y, z = _intruder(cell, sizes[0], tree, first + i, safe, tolerance)
                if other < 0:
                    break
            length = abs(x) + abs(y) + abs(z)
            if length <= tolerance:
                sharers += 1
                continue
            put(cell.owners, sizes[2], other)
            sizes = clip(cell.shape, sizes, x, y, z, tolerance * length)
            if sizes[0] < 0:
                return -1

        closed = measure(cell.shape, sizes[0]) >= 2 * dimensions
        before, volume = total, 0.0
        for plane in range(WALLS, sizes[2]):
            x, y = element(planes, 4 * plane), element(planes, 4 * plane + 1)
            z, area = element(planes, 4 * plane + 2), element(planes, 4 * plane + AREA)
            length = math.sqrt(x * x + y * y + z * z)
            area /= 2 * length if dimensions == 3 else 4 * length * height
            volume += area * length
            if total < len(places):
                put(places, total, element(cell.owners, plane))
                for axis, value in enumerate((x, y, z)):
                    put(vectors, 3 * total + axis, value)
                put(weights, total, area if closed else math.nan)
            total += area > _LEAST_FACE * length * (length if dimensions == 3 else 1.0)
        counts[unsigned(i)] = total - before
        # If all the nearest coincide, there may be more sharers than were counted.
        counted = sharers <= k
        volumes[i] = volume / (2 * dimensions * sharers) if closed and counted else math.nan
    return total
