"""A convex polyhedron round the origin, which planes clip.

It is a graph in which every vertex has three edges. Clipping rewires it from the sides on which its
vertices fall and from nothing else, and new vertices are interpolated along edges. So rounding
cannot make it inconsistent, and perfect lattices and coincident points are no special case.

Its parts are interleaved in a few flat arrays, so that their addresses fit in the registers.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dupin_ops.core.frame import Array
from dupin_ops.core.jit import inner_kernel, signed
from dupin_ops.core.jit.simd import LANES, aligned, load, lowest_bit, maximum, repeat, store
from dupin_ops.core.jit.unchecked import element, put

WALLS = 6
BLOCK = 4 * LANES
Y, Z, _HEIGHT = LANES, 2 * LANES, 3 * LANES
CHECKED, _FACE = 3, 4
_CUT, _CROSSED, _SPARE = range(3)
AREA = 3

Sizes = tuple[int, int, int]
"""The length of `corners` that is in use, the number of spare vertices and the number of planes."""


class Polyhedron(NamedTuple):
    corners: Array
    """Blocks of eight vertices: their x, y and z, and their heights above the plane that is
    clipping. A vertex is known by the index v of its x, which is NaN if it is spare."""
    links: Array
    """Half-edge 8 v + e leaves vertex v, with e = 0, 1, 2 anticlockwise as seen from outside. Its
    entry is its reverse, and four further on is the plane on its left. Entry 8 v + `CHECKED` is the
    caller's, and starts at zero."""
    lists: Array
    """Three lists, interleaved: the vertices that a plane cuts off, the half-edges from those to
    vertices that stay, and the spare vertices."""
    planes: Array
    """Four numbers for each plane: the origin's mirror image in it, and its `AREA`. The first six
    planes are the walls of the box that was started from."""

    @classmethod
    def of(cls, size: int) -> "Polyhedron":
        """Return room for `size` vertices and as many planes. It must be a multiple of eight."""
        links, lists = np.zeros(32 * size, np.int32), np.zeros(4 * size, np.int32)
        return cls(aligned(4 * size), links, lists, np.zeros(4 * size))


def _box_links() -> Array:
    """Vertex v is on the high side of axis a, which is wall 2 a + 1, if bit a of v is set."""
    axes = [(0, 2, 1) if vertex.bit_count() % 2 == 0 else (0, 1, 2) for vertex in range(8)]
    links = np.zeros((8, 8), np.int32)
    for vertex in range(8):
        for edge, axis in enumerate(axes[vertex]):
            other, normal = vertex ^ 1 << axis, axes[vertex][edge - 1]
            links[vertex, edge] = 8 * other + axes[other].index(axis)
            links[vertex, _FACE + edge] = 2 * normal + (vertex >> normal & 1)
    return links.ravel()


_BOX_LINKS = _box_links()


@inner_kernel
def start_box(cell: Polyhedron, half_width: float, half_height: float) -> Sizes:
    for v in range(8):
        put(cell.corners, v, half_width if v & 1 else -half_width)
        put(cell.corners, v + Y, half_width if v & 2 else -half_width)
        put(cell.corners, v + Z, half_height if v & 4 else -half_height)
    for entry in range(64):
        put(cell.links, entry, element(_BOX_LINKS, entry))
    return signed(BLOCK), signed(0), signed(WALLS)


@inner_kernel
def _clockwise(edge: int) -> int:
    return edge - 1 if edge & 3 else edge + 2


@inner_kernel
def _heights(corners: Array, used: int, x: float, y: float, z: float) -> Any:
    """Store the heights above the plane halfway to (x, y, z). Return each lane's greatest."""
    half, greatest = repeat((x * x + y * y + z * z) / 2), repeat(0.0)
    block = 0
    while block < used:
        height = load(corners, block) * repeat(x) + load(corners, block + Y) * repeat(y)
        height = height + load(corners, block + Z) * repeat(z) - half
        store(corners, block + _HEIGHT, height)
        greatest, block = maximum(height, greatest), block + BLOCK
    return greatest


@inner_kernel
def _list_cut(cell: Polyhedron, used: int, margin: float) -> tuple[int, int]:
    """List the vertices above `margin` and the half-edges that cross it. Return their numbers."""
    corners, links, lists = cell.corners, cell.links, cell.lists
    count = crossings = block = 0
    while block < used:
        first, above, shift = block, 0, 0
        while shift < 64 and block < used:
            above |= (repeat(margin) < load(corners, block + _HEIGHT)) << shift
            block, shift = block + BLOCK, shift + LANES
        while above:
            bit, above = lowest_bit(above), above & (above - 1)
            v = first + bit + 3 * (bit & -LANES)
            put(lists, 4 * count + _CUT, v)
            count += 1
            for edge in (8 * v, 8 * v + 1, 8 * v + 2):
                put(lists, 4 * crossings + _CROSSED, edge)
                crossings += element(corners, (element(links, edge) >> 3) + _HEIGHT) <= margin
    return count, crossings


@inner_kernel
def _split(cell: Polyhedron, edge: int, new: int, plane: int) -> None:
    """Put the vertex `new` where a half-edge from a vertex that is cut off crosses the plane."""
    corners, links = cell.corners, cell.links
    twin = signed(element(links, edge))
    outer, inner, base = edge >> 3, twin >> 3, 8 * new
    depth = min(element(corners, inner + _HEIGHT), 0.0)
    share = depth / (depth - element(corners, outer + _HEIGHT))
    for axis in (0, Y, Z):
        start = element(corners, inner + axis)
        put(corners, new + axis, start + share * (element(corners, outer + axis) - start))
    put(corners, new + _HEIGHT, 0.0)
    put(links, base, twin)
    put(links, twin, base)
    put(links, edge, base)
    put(links, base + CHECKED, 0)
    put(links, base + _FACE, element(links, edge + _FACE))
    put(links, base + _FACE + 1, plane)
    put(links, base + _FACE + 2, element(links, twin + _FACE))


@inner_kernel
def clip(cell: Polyhedron, sizes: Sizes, x: float, y: float, z: float, margin: float) -> Sizes:
    """Cut off what is nearer to (x, y, z) than to the origin, by more than `margin` in height.

    Return the new sizes, of which the first is negative if there was no room.
    """
    corners, links, lists = cell.corners, cell.links, cell.lists
    used, spare, plane = sizes
    if not repeat(margin) < _heights(corners, used, x, y, z):
        return sizes
    # Each vertex has three edges, so at most 1.5 times as many edges as vertices are crossed.
    if 3 * used > len(corners) or 4 * plane == len(corners):
        return signed(-1), spare, plane
    count, crossings = _list_cut(cell, used, margin)
    while spare < crossings:
        store(corners, used, repeat(math.nan))
        for lane in range(LANES):
            put(lists, 4 * (spare + lane) + _SPARE, used + LANES - 1 - lane)
        used, spare = used + BLOCK, spare + LANES

    for i in range(crossings):
        spare -= 1
        edge, new = element(lists, 4 * i + _CROSSED), element(lists, 4 * spare + _SPARE)
        _split(cell, signed(edge), signed(new), plane)
    # Walk round each crossed face, through what was cut off, to where it comes back.
    for i in range(crossings):
        edge = element(lists, 4 * i + _CROSSED)
        leaving, back = element(links, edge), element(links, _clockwise(edge))
        while element(corners, (back >> 3) + _HEIGHT) > margin:
            back = element(links, _clockwise(back))
        put(links, leaving + 2, back + 1)
        put(links, back + 1, leaving + 2)
    for i in range(count):
        v = element(lists, 4 * i + _CUT)
        put(lists, 4 * (spare + i) + _SPARE, v)
        put(corners, v, math.nan)

    for axis, value in enumerate((x, y, z, 0.0)):
        put(cell.planes, 4 * plane + axis, value)
    return used, spare + count, plane + 1


@inner_kernel
def measure(cell: Polyhedron, used: int) -> int:
    """Set each `AREA` to twice the face's area times the distance to the plane's mirror image.

    Return the least number of any plane that still has a face.
    """
    corners, links, planes = cell.corners, cell.links, cell.planes
    least = len(planes)
    for block in range(0, used, BLOCK):
        present = load(corners, block) <= repeat(math.inf)
        while present:
            v, present = block + lowest_bit(present), present & (present - 1)
            x, y, z = element(corners, v), element(corners, v + Y), element(corners, v + Z)
            for edge in (8 * v, 8 * v + 1, 8 * v + 2):
                u, face = element(links, edge) >> 3, signed(element(links, edge + _FACE))
                ux, uy, uz = element(corners, u), element(corners, u + Y), element(corners, u + Z)
                area = (
                    element(planes, 4 * face) * (y * uz - z * uy)
                    + element(planes, 4 * face + 1) * (z * ux - x * uz)
                    + element(planes, 4 * face + 2) * (x * uy - y * ux)
                )
                put(planes, 4 * face + AREA, element(planes, 4 * face + AREA) + area)
                least = min(least, face)
    return least
