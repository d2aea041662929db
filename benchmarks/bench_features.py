"""The presets' signals beside freud, and how feature time and memory grow."""

import tracemalloc
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import freud
import numpy as np
from scipy import spatial

from benchmarks.measure import (
    Row,
    cores,
    median_seconds,
    on_one_and_two_cores,
)
from benchmarks.systems import liquid
from dupin_ops.core.frame import Array, Frame
from dupin_ops.core.threads import thread_count
from dupin_ops.features.generate import FeatureGenerator
from dupin_ops.features.geometry.neighbors import find_neighbors
from dupin_ops.features.geometry.rules import Voronoi
from dupin_ops.signal.reduce import reduce_frame
from dupin_ops.study.load import load_preset
from dupin_ops.study.schema import Study

SIZE = 27_000
DEGREES = [2, 4, 6, 8, 10, 12]


def system(frame: Frame) -> tuple[Any, Array]:
    assert frame.box is not None
    return freud.Box.cube(frame.box.vectors[0, 0]), frame.positions


def signal_work(study: Study, frame: Frame, count: int) -> Callable[[], object]:
    """Return the work of making the signal's rows for `count` copies of a frame."""

    def work() -> None:
        frames = (replace(frame, index=index) for index in range(count))
        features = FeatureGenerator(study.generate, frame).stream(frames)
        deque((reduce_frame(row, study.reduce) for row in features), maxlen=0)

    return work


def beside(
    work: str, ours: float, peer: float, name: str, least: float, error: float, note: str = ""
) -> Row:
    return Row(
        work,
        f"{ours * 1e3:.0f} ms, {peer / ours:.1f}x; differs by {error:.0e}{note}",
        f"{name}: {peer * 1e3:.0f} ms",
        f"{least:g}x, within 1e-4",
        bool(peer / ours >= least and error < 1e-4),
    )


def binary_lj(frame: Frame) -> Row:
    study = load_preset("binary-lj")

    def peer() -> Array:
        twelve = {"num_neighbors": 12, "exclude_ii": True}
        return freud.order.Steinhardt(6).compute(system(frame), twelve).particle_order

    errors = np.abs(FeatureGenerator(study.generate, frame).compute(frame).arrays["q6"] - peer())
    # In freud's single precision, a 13th neighbour can tie with the 12th.
    box, points = system(frame)
    wrapped = (points.astype(float) + box.Lx / 2) % box.Lx
    last = spatial.KDTree(wrapped, boxsize=box.Lx).query(wrapped, [13, 14])[0]
    tied = last[:, 1] - last[:, 0] < 1e-5
    ours, theirs = median_seconds(signal_work(study, frame, 4), peer)
    return beside(
        "`binary-lj` signal per frame, 27,000 particles",
        ours / 4,
        theirs,
        "freud's Steinhardt",
        5,
        errors[~tied].max(),
        f" ({tied.sum()} ties for the 12th neighbour aside)",
    )


def binary_mie(frame: Frame) -> Row:
    study = load_preset("binary-mie")

    def peer() -> tuple[Any, Array]:
        cells = freud.locality.Voronoi().compute(system(frame))
        metrics = freud.order.Steinhardt(DEGREES, weighted=True).compute(system(frame), cells.nlist)
        return cells, metrics.particle_order

    arrays = FeatureGenerator(study.generate, frame).compute(frame).arrays
    cells, metrics = peer()
    # freud loses the odd face, which shows in the metric for l = 1: zero for a closed cell.
    gaps = freud.order.Steinhardt(1, weighted=True).compute(system(frame), cells.nlist)
    closed = gaps.particle_order < 5e-5
    errors = np.abs(np.transpose([arrays[f"msm{l}"] for l in DEGREES]) - metrics)[closed]
    ours, theirs = median_seconds(signal_work(study, frame, 2), peer)
    return beside(
        "`binary-mie` signal per frame, 27,000 particles",
        ours / 2,
        theirs,
        "freud's Voronoi and weighted Steinhardt",
        2,
        max(errors.max(), np.abs(arrays["voronoi_volume"] - cells.volumes).max()),
        f" ({(~closed).sum()} cells that freud leaves open aside)",
    )


def voronoi(frame: Frame) -> Row:
    ours, by_freud, by_qhull = median_seconds(
        lambda: find_neighbors(frame, Voronoi()),
        lambda: freud.locality.Voronoi().compute(system(frame)),
        lambda: spatial.Voronoi(frame.positions),
    )
    return Row(
        "Voronoi cells alone, 27,000 particles",
        f"{ours * 1e3:.0f} ms",
        f"freud (Voro++): {by_freud * 1e3:.0f} ms; Qhull, with no images: {by_qhull * 1e3:.0f} ms",
    )


def two_cores(name: str, study: Study, frame: Frame, count: int) -> Row:
    work, title = signal_work(study, frame, count), f"{name} on 2 cores, 27,000 particles"
    if thread_count() < 2:
        return Row(title, "not run: one core is allotted", target="1.7x")

    one, two = on_one_and_two_cores(work)
    result = f"{two:.2f} s for {count} frames, {one / two:.2f}x"
    return Row(title, result, f"1 core: {one:.2f} s", "1.7x", one / two >= 1.7)


def tenfold(
    title: str, small: Callable[[], object], large: Callable[[], object], repeats: int = 11
) -> Row:
    # Ten of the small take as long as one large, so a machine's brief fast spells favour neither.
    ten, more = median_seconds(lambda: [small() for _ in range(10)], large, repeats=repeats)
    less = ten / 10
    result = f"{more:.2f} s, {more / less:.1f}x"
    return Row(title, result, f"a tenth: {less:.3f} s", "at most 12x", more / less <= 12)


def peak_megabytes(work: Callable[[], object]) -> float:
    """Return the most memory held at once, kernels included: they work in NumPy's arrays."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def run() -> Iterator[Row]:
    freud.parallel.set_num_threads(1)
    frame, small = liquid(SIZE), liquid(SIZE // 10)
    studies = {
        "The default pipeline": (Study(), 24),
        "`binary-lj`": (load_preset("binary-lj"), 48),
        "`binary-mie`": (load_preset("binary-mie"), 12),
    }
    for study, _ in studies.values():
        signal_work(study, small, 1)()
    with cores(1):
        yield binary_lj(frame)
        yield binary_mie(frame)
        yield voronoi(frame)
        for name, (study, _) in studies.items():
            sizes = signal_work(study, frame, 2), signal_work(study, liquid(10 * SIZE), 2)
            yield tenfold(
                f"{name}, 2 frames of 270,000 particles", *sizes, 5 if "mie" in name else 11
            )
        few, many = (signal_work(Study(), small, count) for count in (25, 250))
        yield tenfold("The default pipeline, 250 frames of 2,700 particles", few, many)
        less, more = peak_megabytes(few), peak_megabytes(many)
        result, peer = f"{more:.1f} MB", f"a tenth: {less:.1f} MB"
        yield Row("Peak memory of those 250 frames", result, peer, "no more", more < 1.05 * less)
    for name, (study, count) in studies.items():
        yield two_cores(name, study, frame, count)
