"""How far particles moved between two frames, in boxes that may stretch, shear and flip."""

import math

import numpy as np

from dupin_ops.core.frame import Array, Box

_ENOUGH_FOR_A_MEAN = 2000
"""The mean move of this many particles is off by about 2 % of one particle's move."""


def unflipped_edges(before: Box, now: Box) -> Array:
    """Return the edges of `before` as they have been deformed by now, with any flip undone.

    An engine flips a sheared box by adding one edge to another, which gives a less tilted cell of
    the same periodic lattice. The strain between the two boxes must be less than a half.
    """
    flip = np.rint(now.vectors @ np.linalg.inv(before.vectors))
    np.fill_diagonal(flip, 1)
    flip[:, ~np.array(now.periodic)] = np.eye(3)[:, ~np.array(now.periodic)]
    return np.linalg.solve(flip, now.vectors) if round(np.linalg.det(flip)) == 1 else now.vectors


def stretched_edges(before: Box, now: Box) -> Array:
    """Return the edges of `before`, stretched as the box has been by now, but not sheared."""
    old, new = (np.abs(np.diag(np.linalg.qr(box.vectors.T, "r"))) for box in (before, now))
    return before.vectors * (new / old)[:, None]


def own_moves(start: Array, end: Array, before: Box | None, now: Box | None) -> Array:
    """Return the moves from `start` to `end`, less the motion of the system as a whole.

    In a periodic box, that is the deformation of the box and a translation. The moves are those to
    the nearest image, and are measured in the box `before`. With open boundaries it is the
    translation and rotation that best superpose the two frames (Kabsch, Acta Cryst. A 32, 922).
    """
    start, end = np.asarray(start, float), np.asarray(end, float)
    if before is None or now is None or not any(now.periodic):
        start, end = start - start.mean(axis=0), end - end.mean(axis=0)
        left, _, right = np.linalg.svd(end.T @ start)
        left[:, -1] *= np.sign(np.linalg.det(left @ right))
        return end @ left @ right - start
    inverse = np.linalg.inv(before.vectors).T
    if np.array_equal(before.vectors, now.vectors):
        fractions = inverse @ (end - start).T
    else:
        # An open side only bounds the particles, so its changes are no deformation.
        edges = np.where(np.c_[list(now.periodic)], unflipped_edges(before, now), before.vectors)
        fractions = np.linalg.inv(edges).T @ end.T - inverse @ start.T
    for along, mean, wraps in zip(fractions, _circular_means(fractions), now.periodic, strict=True):
        if wraps:
            along -= mean
            along -= np.rint(along)
        else:
            along -= np.median(along)
    return fractions.T @ before.vectors


def _circular_means(turns: Array) -> list[float]:
    """Return each row's common translation, however large. A few long moves hardly shift it."""
    some = turns[:, :: 1 + turns.shape[1] // _ENOUGH_FOR_A_MEAN]
    angles = (2 * np.pi * (some - np.rint(some))).astype(np.float32)
    sums = zip(np.sin(angles).sum(axis=1), np.cos(angles).sum(axis=1), strict=True)
    return [math.atan2(sine, cosine) / (2 * np.pi) for sine, cosine in sums]
