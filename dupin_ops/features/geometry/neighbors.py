"""Neighbour lists for any frame: periodic, open or mixed boundaries, in any orientation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from dupin_ops.core.errors import InputError, SettingsError
from dupin_ops.core.frame import Array, Frame
from dupin_ops.core.threads import thread_map
from dupin_ops.features.geometry.cutoff import Candidates, find_within
from dupin_ops.features.geometry.nearest import Search, find_nearest
from dupin_ops.features.geometry.rules import Cutoff, Nearest, NeighborRule, Voronoi
from dupin_ops.features.geometry.tree import FLATTEST, LEAF_SIZE, Tree, build_tree, periodic_edges
from dupin_ops.features.geometry.voronoi import Cell, clip_cells
from dupin_ops.features.selection import select_types

MAX_NEIGHBORS = 10_000
"""Per particle, on average; a cutoff that gives more is taken for a mistake of units."""

_CHUNK = 128 * LEAF_SIZE
_MAX_SCRATCH = 1 << 24
_OPEN_CELL = 100
"""A cell that reaches this many times the size of the system counts as unbounded."""
_FIRST_CLIPS = {2: 14, 3: 36}
"""By dimensions: how many nearest neighbours settle most of a liquid's Voronoi cell."""


@dataclass(frozen=True, eq=False)
class Neighbors:
    """Directed bonds from `sources` to `targets`, which are rows of the frame.

    The bonds of particle `rows[g]` are `offsets[g]:offsets[g + 1]`. In a small periodic box, a
    particle may be bonded to several images of another, or of itself.
    """

    size: int
    """The number of particles in the frame."""
    rows: Array
    """The particles that take part, ordered so that neighbours lie close in memory."""
    offsets: Array
    places: Array
    """For each bond, where its target stands in `rows`."""
    vectors: Array
    """Bonds x 3, from source to target."""
    areas: Array | None = None
    """Voronoi only: each bond's face area, or edge length in 2-D; NaN in an unbounded cell."""
    volumes: Array | None = None
    """Voronoi only: each particle's cell volume, or area in 2-D; NaN if it is unbounded."""

    @cached_property
    def sources(self) -> Array:
        return np.repeat(self.rows, np.diff(self.offsets))

    @cached_property
    def targets(self) -> Array:
        return self.rows[self.places]

    @cached_property
    def distances(self) -> Array:
        squares = np.einsum("ij,ij->i", self.vectors, self.vectors, dtype=np.float64)
        return np.sqrt(squares, out=squares)

    @cached_property
    def counts(self) -> Array:
        """How many neighbours each particle has; NaN for one that takes no part."""
        return self.spread(np.diff(self.offsets))

    def spread(self, values: Array) -> Array:
        """Return values for `rows` as one for each particle, with NaN for the others."""
        spread = np.full((self.size, *values.shape[1:]), np.nan, np.result_type(values, float))
        spread[self.rows] = values
        return spread

    def per_particle(self, operation: np.ufunc, values: Array) -> Array:
        """Reduce a value per bond, by `np.add` for instance. A particle with none gets NaN."""
        bonded = np.diff(self.offsets) > 0
        reduced = np.full(self.size, np.nan, np.result_type(values, float))
        reduced[self.rows[bonded]] = operation.reduceat(values, self.offsets[:-1][bonded])
        return reduced


def find_neighbors(frame: Frame, rule: NeighborRule, part: Array | None = None) -> Neighbors:
    """Return a frame's neighbours by `Nearest(k=...)`, `Cutoff(radius=...)` or `Voronoi()`.

    If the mask `part` is given, the other particles are as if absent.
    """
    size = len(frame)
    rows = np.arange(size) if part is None else np.flatnonzero(part)
    if rule.types is not None:
        rows = rows[select_types(frame, rule.types)[rows]]
    if not len(rows):
        cells = (np.empty(0), np.full(size, np.nan)) if isinstance(rule, Voronoi) else ()
        return Neighbors(size, rows, np.zeros(1, np.int64), *_room(0), *cells)

    _check_geometry(frame)
    tree = build_tree(frame.positions, rows, frame.box)
    try:
        if isinstance(rule, Nearest):
            k = rule.k or (12 if frame.dimensions == 3 else 6)
            return Neighbors(size, tree.rows, *_nearest(tree, k))
        if isinstance(rule, Cutoff):
            within = partial(_within, tree, float(rule.radius))
            return Neighbors(size, tree.rows, *_joined(within, tree))
        clip = partial(_voronoi, tree, int(frame.dimensions))
        offsets, places, vectors, areas, unordered = _joined(clip, tree)
    except _TooManyError:
        raise SettingsError(
            f"Frame {frame.index}: a {rule.kind!r} neighbour list is far too large, with over "
            f"{MAX_NEIGHBORS:,} neighbours a particle. Check the units of its radius and the box."
        ) from None
    volumes = np.full(size, np.nan)
    volumes[tree.rows] = unordered
    return Neighbors(size, tree.rows, offsets, places, vectors, areas, volumes)


class _TooManyError(Exception):
    pass


def _check_geometry(frame: Frame) -> None:
    """Refuse what would send the kernels searching for ever."""
    farthest = float(np.abs(frame.positions).max())
    if not farthest < 1e30:
        raise InputError(
            f"Frame {frame.index} has a position of {farthest:g}. The simulation may have blown "
            "up; set `stop` in [input] to leave out this frame and those after it."
        )
    lattice, _, _, widths = periodic_edges(frame.box)
    if frame.box and len(widths) and not widths[-1] > max(FLATTEST * widths[0], 1e-12 * farthest):
        edges = lattice[np.array(frame.box.periodic)]
        raise InputError(
            f"Frame {frame.index} has a periodic box that is flat, or minute beside its "
            f"positions: edges {edges.tolist()}. Give the right one as `box` in [input]."
        )


def _chunks(tree: Tree) -> list[range]:
    """Split the points between threads, in a way that does not depend on how many there are."""
    points = range(len(tree.rows))
    return [points[start : start + _CHUNK] for start in points[::_CHUNK]]


def _joined(search: Callable[[range], tuple[Array, ...]], tree: Tree) -> list[Array]:
    """Join what `search` gives for each chunk, turning the first array from counts to offsets."""
    counts, *rest = zip(*thread_map(search, _chunks(tree)), strict=True)
    return [np.cumsum(np.concatenate([[0], *counts])), *map(np.concatenate, rest)]


def _room(bonds: int) -> tuple[Array, Array]:
    return np.empty(bonds, np.int32), np.empty((bonds, 3), np.float32)


def _doubled(size: int) -> int:
    if size >= _MAX_SCRATCH:
        raise _TooManyError
    return 2 * size


def _diameter(tree: Tree) -> float:
    """Return a length that no distance to a nearest image, nor any periodic cell, exceeds."""
    edges = np.sqrt((tree.lattice**2).sum(axis=1)).sum()
    return float(math.dist(tree.bounds[0, :3], tree.bounds[0, 3:]) + edges) or 1.0


def _available(tree: Tree, k: int) -> tuple[int, float]:
    """Return how many of k neighbours there are, and a distance within which they lie."""
    periods = [math.hypot(*edge) for edge in tree.lattice.tolist() if any(edge)]
    if not periods:
        return min(k, len(tree.rows) - 1), _diameter(tree)
    # A particle's own images along the shortest edge are k neighbours already.
    return k, min(periods) * (k / 2 + 1)


def _fill_nearest(tree: Tree, first: int, ceiling: float, places: Array, vectors: Array) -> None:
    leaves = 256
    while places.size and not find_nearest(
        tree, first, ceiling, places, vectors, Search.of(places.shape[1], leaves)
    ):
        leaves = _doubled(leaves)


def _exact_nearest(tree: Tree, k: int, points: range) -> tuple[Array, Array]:
    """Return the places of some points' nearest neighbours, and vectors in double precision."""
    k, ceiling = _available(tree, k)
    places, exact = np.empty((len(points), k), np.int32), np.empty((len(points), k, 3))
    _fill_nearest(tree, points.start, ceiling, places, exact)
    return places, exact


def _nearest(tree: Tree, k: int) -> tuple[Array, Array, Array]:
    """Return the offsets, places and vectors of each point's nearest neighbours."""
    k, ceiling = _available(tree, k)
    places = np.empty((len(tree.rows), k), np.int32)
    vectors = np.empty((*places.shape, 3), np.float32)

    def fill(points: range) -> None:
        rows = slice(points.start, points.stop)
        _fill_nearest(tree, points.start, ceiling, places[rows], vectors[rows])

    thread_map(fill, _chunks(tree))
    return k * np.arange(len(places) + 1), places.ravel(), vectors.reshape(-1, 3)


def _within(tree: Tree, radius: float, points: range) -> tuple[Array, ...]:
    cells = (2 * radius * math.hypot(*column) for column in tree.inverse.T.tolist())
    if math.prod(max(count, 1) for count in cells) > MAX_NEIGHBORS:
        raise _TooManyError
    counts, size, room = np.empty(len(points), np.int64), 2048, 16 * len(points)
    while True:
        places, vectors = _room(room)
        total = find_within(
            tree, points.start, radius, counts, places, vectors, Candidates.of(size)
        )
        if 0 <= total <= room:
            return counts, places[:total], vectors[:total]
        if total > MAX_NEIGHBORS * len(points):
            raise _TooManyError
        size, room = (_doubled(size), room) if total < 0 else (size, total)


def _voronoi(tree: Tree, dimensions: int, points: range) -> tuple[Array, ...]:
    near = _exact_nearest(tree, _FIRST_CLIPS[dimensions], points)
    enclosed = np.count_nonzero(tree.window) == dimensions
    cube = _diameter(tree) * (1 if enclosed else _OPEN_CELL)
    counts, volumes = np.empty(len(points), np.int64), np.empty(len(points))
    size, room = 256, 18 * len(points)
    while True:
        (places, vectors), areas, cell = _room(room), np.empty(room), Cell.of(size)
        bonds = counts, places, vectors, areas
        total = clip_cells(tree, points.start, cube, dimensions, near, bonds, volumes, cell)
        if 0 <= total <= room:
            return counts, places[:total], vectors[:total], areas[:total], volumes
        size, room = (_doubled(size), room) if total < 0 else (size, total)
