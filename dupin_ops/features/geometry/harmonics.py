"""Spherical harmonics of bond directions, and averages over neighbours.

Arrays here follow `Neighbors.rows`, which keeps a large frame within the processor's cache;
`Neighbors.spread` puts a result in the order of the frame.
"""

import math
from fractions import Fraction
from functools import cache
from itertools import permutations

import numpy as np

from dupin_ops.core.frame import Array
from dupin_ops.core.jit import kernel, unsigned
from dupin_ops.core.jit.simd import LANES, aligned, load, repeat, store
from dupin_ops.features.geometry.neighbors import Neighbors
from dupin_ops.features.geometry.sixth_harmonics import sixth_moments

_BLOCK = 512


def bond_order(neighbors: Neighbors, degrees: tuple[int, ...], weighted: bool) -> Array:
    """Return q_l for each degree and particle, without forming q_lm.

    By the addition theorem, q_l^2 = sum_jk w_j w_k P_l(cos t_jk) / (sum_j w_j)^2, where t_jk is the
    angle between two bonds. P_l(cos t) is a short series in cos(n t), whose recurrence is cheaper,
    and which has only even n if l is even.
    """
    step = 1 if any(l % 2 for l in degrees) else 2
    series = np.zeros((len(degrees), max(degrees) // step + 1))
    for row, l in enumerate(degrees):
        for k in range(l + 1):
            term = math.comb(2 * k, k) * math.comb(2 * (l - k), l - k) / 4**l
            series[row, abs(l - 2 * k) // step] += term
    cosines = np.empty((series.shape[1], len(neighbors.rows)))
    widest = int(np.diff(neighbors.offsets).max(initial=0))
    bonds = neighbors.offsets, neighbors.vectors, _weights(neighbors, weighted)
    work = aligned(5, (widest // LANES + 1) * 3 * LANES), aligned(series.shape[1] - 1, LANES)
    _cosine_means(*bonds, step == 2, cosines, *work)
    # A matrix product would wake the threads of BLAS, which then spin for longer than it takes.
    return np.sqrt(np.maximum(np.einsum("ln,np->lp", series, cosines), 0))


def moments(neighbors: Neighbors, l: int, weighted: bool) -> Array:
    """Return q_lm for m = 0 ... l, particles x (l + 1), scaled so that P_l's rule gives q_l."""
    if l == 6 and not weighted:
        return sixth_moments(neighbors.offsets, neighbors.vectors)
    sums = np.empty((len(neighbors.rows), 2 * l + 2))
    bonds = neighbors.offsets, neighbors.vectors, _weights(neighbors, weighted)
    room = max(_BLOCK, int(np.diff(neighbors.offsets).max(initial=0)))
    _harmonic_sums(*bonds, sums, np.empty((8, room)))
    return sums.view(np.complex128)


def inner_product(a: Array, b: Array) -> Array:
    """Return the sum over m = -l ... l of a_m conj(b_m), given m >= 0; it is q_l^2 if a is b."""
    total = np.einsum("ij,ij->i", a.view(np.float64), b.view(np.float64))
    return 2 * total - a[:, 0].real * b[:, 0].real


def third_invariant(q: Array, normalize: bool) -> Array:
    """Return w_l from `moments`."""
    l = q.shape[1] - 1
    full = np.concatenate([(q[:, :0:-1].conj() * (-1) ** np.arange(l, 0, -1)).T, q.T])
    w = np.where(np.isnan(q[:, 0]), np.nan, 0.0)
    for (m1, m2, m3), coefficient in _wigner_terms(l):
        w += coefficient * (full[l + m1] * full[l + m2] * full[l + m3]).real
    if not normalize:
        return w * ((2 * l + 1) / (4 * math.pi)) ** 1.5
    norm = np.sqrt(inner_product(q, q))
    # Where q_l vanishes by symmetry, the ratio would be one of rounding errors.
    return w / np.where(norm > 1e-5, norm, np.nan) ** 3


def neighbor_mean(neighbors: Neighbors, values: Array, block: slice = slice(None)) -> Array:
    """Average values (real or complex; a row a particle) over each particle and its neighbours.

    The result has the rows in `block`. Neighbours without a value are left out, and a particle
    without one stays without.
    """
    values = np.require(values, np.result_type(values, float), ["C", "W"])
    columns = (values[:, None] if values.ndim == 1 else values).view(np.float64)
    means = columns[block].copy()
    _neighbor_means(neighbors.offsets[block.start :], neighbors.places, columns, means)
    return means.view(values.dtype).reshape(values[block].shape)


def averaged_order(neighbors: Neighbors, q: Array) -> Array:
    """Return q_l of the `neighbor_mean` of `moments`, without storing that mean."""
    if not np.isfinite(q[:, 0].real).all():
        mean = neighbor_mean(neighbors, q)
        return np.sqrt(inner_product(mean, mean))
    order = np.empty(len(q))
    _averaged_order(neighbors.offsets, neighbors.places, q, order)
    return order


def frame_mean(neighbors: Neighbors, values: Array) -> Array:
    """Return `neighbor_mean` of values that are, like the result, in the order of the frame."""
    ordered = values[neighbors.rows]
    if ordered.ndim > 1 or ordered.dtype != np.float64:
        return neighbors.spread(neighbor_mean(neighbors, ordered))
    # With one number a particle, the loop over columns would take most of the time.
    means = np.full(neighbors.size, np.nan)
    _frame_means(neighbors.offsets, neighbors.places, neighbors.rows, ordered, means)
    return means


def _weights(neighbors: Neighbors, weighted: bool) -> Array:
    return neighbors.areas if weighted and neighbors.areas is not None else np.empty(0)


@cache
def _wigner_terms(l: int) -> list[tuple[tuple[int, int, int], float]]:
    """Return each m1 <= m2 <= m3 with its 3-j symbol (Racah's formula) times its orderings."""
    if l % 2:
        return []
    f, terms = math.factorial, []
    for m1 in range(-l, 1):
        for m2 in range(max(m1, -l - m1), -m1 // 2 + 1):
            ms = m1, m2, -m1 - m2
            series = sum(
                Fraction(
                    (-1) ** k,
                    f(k) * f(l - k) * f(l - m1 - k) * f(l + m2 - k) * f(m1 + k) * f(k - m2),
                )
                for k in range(max(-m1, m2, 0), min(l, l + m2) + 1)
            )
            scale = Fraction(f(l) ** 3 * math.prod(f(l + m) * f(l - m) for m in ms), f(3 * l + 1))
            symbol = (-1) ** ms[2] * math.copysign(math.sqrt(scale * series**2), series)
            terms.append((ms, symbol * len(set(permutations(ms)))))
    return terms


@kernel(allocates=False)
def _directions(vectors: Array, weights: Array, first: int, count: int, out: Array) -> None:
    """Put in the rows of `out` the unit vectors and weights of `count` bonds from `first`."""
    for n in range(unsigned(count)):
        b = unsigned(first) + n
        x, y, z = np.float64(vectors[b, 0]), np.float64(vectors[b, 1]), np.float64(vectors[b, 2])
        square = x * x + y * y + z * z
        # Coincident particles give no direction.
        scale = 1 / math.sqrt(square) if square > 0 else 0.0
        out[0, n], out[1, n], out[2, n] = x * scale, y * scale, z * scale
        out[3, n] = (weights[b] if len(weights) else 1.0) if square > 0 else 0.0


@kernel(allocates=False)
def _cosine_means(
    offsets: Array, vectors: Array, weights: Array, even: bool, means: Array, u: Array, sums: Array
) -> None:
    """Average cos(n t) over pairs of bonds, for n = 0, 1, 2 ... or only the `even` ones.

    Each pair is met once, by pairing the bonds with themselves shifted in a circle.
    The rows of `u` hold the directions and weights twice in succession, and the weights once more
    with zeros after them, so that lanes beyond the last bond add nothing.
    """
    row = u.shape[1]
    for group in range(len(offsets) - 1):
        count = offsets[group + 1] - offsets[group]
        _directions(vectors, weights, offsets[group], count, u)
        total = diagonal = 0.0
        for j in range(unsigned(count)):
            total, diagonal, u[4, j] = total + u[3, j], diagonal + u[3, j] * u[3, j], u[3, j]
            for part in range(4):
                u[part, unsigned(count) + j] = u[part, j]
        store(u, 4 * row + count, repeat(0.0))
        for l in range(len(sums)):
            store(sums, LANES * l, repeat(0.0))
        for shift in range(1, count // 2 + 1):
            # A shift of half the circle meets each of its pairs twice.
            times = repeat(1.0 if 2 * shift == count else 2.0)
            for j in range(0, count, LANES):
                k = j + shift
                cosine = load(u, j) * load(u, k) + load(u, row + j) * load(u, row + k)
                cosine = cosine + load(u, 2 * row + j) * load(u, 2 * row + k)
                if even:
                    cosine = (cosine + cosine) * cosine - repeat(1.0)
                older = times * load(u, 4 * row + j) * load(u, 3 * row + k)
                newer, twice = older * cosine, cosine + cosine
                for n in range(len(sums)):
                    store(sums, LANES * n, load(sums, LANES * n) + newer)
                    older, newer = newer, twice * newer - older
        means[0, group], scale = total / total, 1 / (total * total)
        for n in range(len(sums)):
            summed = diagonal
            for lane in range(LANES):
                summed += sums[n, lane]
            means[n + 1, group] = summed * scale
        if not math.isfinite(total):
            # The next particle multiplies what is left here by zero, which would not clear a NaN.
            for j in range(2 * count):
                u[3, j] = 0.0


@kernel(allocates=False, fastmath={"contract"})
def _harmonic_sums(
    offsets: Array, vectors: Array, weights: Array, sums: Array, work: Array
) -> None:
    """Sum sqrt((l - m)! / (l + m)!) P_lm e^(i m phi), by recurrence in l, a block at a time."""
    l = sums.shape[1] // 2 - 1
    x, y, z, weight = work[0], work[1], work[2], work[3]
    real, imaginary, older, newer = work[4], work[5], work[6], work[7]
    stop = 0
    while stop < len(offsets) - 1:
        start, first = stop, offsets[stop]
        while stop < len(offsets) - 1 and offsets[stop + 1] - first <= len(x):
            stop += 1
        _directions(vectors, weights, first, offsets[stop] - first, work)
        count = unsigned(offsets[stop] - first)
        for group in range(start, stop):
            total = 0.0
            for b in range(offsets[group] - first, offsets[group + 1] - first):
                total += weight[b]
            for b in range(offsets[group] - first, offsets[group + 1] - first):
                real[b], imaginary[b] = weight[b] / total, 0.0
        for m in range(l + 1):
            if m:
                step = -math.sqrt((2 * m - 1) / (2 * m))
                for b in range(count):
                    re, im = step * real[b], step * imaginary[b]
                    real[b], imaginary[b] = re * x[b] - im * y[b], re * y[b] + im * x[b]
            for b in range(count):
                older[b], newer[b] = 0.0, 1.0
            for n in range(m + 1, l + 1):
                norm = math.sqrt(n * n - m * m)
                rise, fall = (2 * n - 1) / norm, math.sqrt((n - 1) * (n - 1) - m * m) / norm
                for b in range(count):
                    older[b], newer[b] = newer[b], rise * z[b] * newer[b] - fall * older[b]
            for group in range(start, stop):
                low, high = unsigned(offsets[group] - first), unsigned(offsets[group + 1] - first)
                re = im = 0.0 if high > low else math.nan
                for b in range(low, high):
                    re += newer[b] * real[b]
                    im += newer[b] * imaginary[b]
                sums[group, 2 * m], sums[group, 2 * m + 1] = re, im


@kernel(allocates=False, fastmath={"contract"})
def _averaged_order(offsets: Array, places: Array, q: Array, order: Array) -> None:
    for group in range(unsigned(len(order))):
        low, high = unsigned(offsets[group]), unsigned(offsets[group + unsigned(1)])
        square = 0.0
        for m in range(unsigned(q.shape[1])):
            total = q[group, m]
            for bond in range(low, high):
                total += q[unsigned(places[bond]), m]
            square += (total.real * total.real + total.imag * total.imag) * (2 if m else 1)
        order[group] = math.sqrt(square) / (high - low + unsigned(1))


@kernel(allocates=False)
def _neighbor_means(offsets: Array, places: Array, values: Array, means: Array) -> None:
    """Average into `means`, which comes holding each particle's own values."""
    width = unsigned(values.shape[1])
    for group in range(unsigned(len(means))):
        count = 1
        for bond in range(unsigned(offsets[group]), unsigned(offsets[group + unsigned(1)])):
            other = unsigned(places[bond])
            if abs(values[other, 0]) < math.inf:
                count += 1
                for column in range(width):
                    means[group, column] += values[other, column]
        share = 1 / count
        for column in range(width):
            means[group, column] *= share


@kernel(allocates=False)
def _frame_means(offsets: Array, places: Array, rows: Array, values: Array, means: Array) -> None:
    for group in range(unsigned(len(rows))):
        total, count = values[group], 1
        for bond in range(unsigned(offsets[group]), unsigned(offsets[group + unsigned(1)])):
            value = values[unsigned(places[bond])]
            if abs(value) < math.inf:
                total, count = total + value, count + 1
        means[unsigned(rows[group])] = total * (1 / count)
