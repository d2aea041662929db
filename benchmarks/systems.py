"""Made-up systems that several benchmarks measure."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

import gsd.hoomd
import numpy as np
from scipy import spatial

from dupin_ops.core.frame import Box, Frame

_FCC = np.array([[0, 0, 0], [0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]])


@cache
def liquid(count: int) -> Frame:
    """Return random points at density 0.8, pushed apart until they pack like a liquid."""
    side = (count / 0.8) ** (1 / 3)
    points = np.random.default_rng(0).uniform(0, side, (count, 3))
    for _ in range(8):
        i, j = spatial.KDTree(points, boxsize=side).query_pairs(1.1, output_type="ndarray").T
        apart = (points[i] - points[j] + side / 2) % side - side / 2
        push = 0.4 * apart * (1.1 / np.linalg.norm(apart, axis=1, keepdims=True) - 1)
        moves = [np.bincount(i, axis, count) - np.bincount(j, axis, count) for axis in push.T]
        points = (points + np.transpose(moves)) % side
    side = float(np.float32(side))
    return Frame(
        index=0,
        step=0,
        positions=(points - side / 2).astype(np.float32),
        ids=np.arange(count),
        type_ids=np.zeros(count, int),
        box=Box(np.eye(3) * side, np.full(3, -side / 2)),
    )


def write_frame(path: Path, frame: Frame, minority: float = 0.0) -> Path:
    """Write a frame of `liquid` as a GSD file, with this share of its particles as type B."""
    assert frame.box is not None
    snapshot = gsd.hoomd.Frame()
    snapshot.configuration.box = [*frame.box.vectors.diagonal(), 0, 0, 0]
    snapshot.particles.N, snapshot.particles.position = len(frame), frame.positions
    snapshot.particles.types = ["A", "B"] if minority else ["A"]
    snapshot.particles.typeid = np.random.default_rng(0).random(len(frame)) < minority
    with gsd.hoomd.open(path, "w") as file:
        file.append(snapshot)
    return path


def write_crystal(
    path: Path, cells: int, frames: Iterable[int], melt: int = 10**9, species: int = 1
) -> Path:
    """Append frames of a warm fcc crystal that loses its order at frame `melt`."""
    sites = (np.indices((cells,) * 3).reshape(3, -1).T[:, None] + _FCC).reshape(-1, 3)
    with gsd.hoomd.open(path, "a") as file:
        for index in frames:
            noise = np.random.default_rng([melt, index]).normal(size=sites.shape)
            frame = gsd.hoomd.Frame()
            frame.configuration.step = 1000 * index
            frame.configuration.box = [cells, cells, cells, 0, 0, 0]
            frame.particles.N = len(sites)
            if species > 1:
                frame.particles.types = list("ABCD"[:species])
                frame.particles.typeid = np.random.default_rng(0).integers(species, size=len(sites))
            moved = sites + noise * (0.15 if index >= melt else 0.05)
            frame.particles.position = moved % cells - cells / 2
            file.append(frame)
    return path
