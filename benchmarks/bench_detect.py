"""`dupin-ops detect` as a whole process, beside the latest release."""

import json
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import Row, alternating_medians, cores
from benchmarks.release import ROOT, Cost, python, release_folder
from benchmarks.systems import write_crystal
from validation.signals import gaussian, ramp


def detect(path: Path, code: Path) -> Cost:
    return python("-m", "dupin_ops", "detect", path, "--json", code=code)


def starts(cost: Cost) -> list[int]:
    return [event["start"] for event in json.loads(cost.output.splitlines()[-1])["events"]]


def seconds(path: Path, code: Path) -> float:
    return detect(path, code).seconds


def small_run(path: Path, release: Path) -> Row:
    write_crystal(path, 5, range(250), melt=100)
    # The release also reports a false event in this run.
    same = starts(detect(path, ROOT)) == [100] and 100 in starts(detect(path, release))
    ours, theirs = alternating_medians(
        *(partial(seconds, path, code) for code in (ROOT, release)), repeats=15
    )
    return Row(
        "`detect`, 500 particles x 250 frames",
        f"{ours:.1f} s, {ours / theirs:.2f} of its time",
        f"the release: {theirs:.1f} s",
        "at most 1",
        same and ours <= theirs,
    )


def wide_table(path: Path, release: Path) -> Row:
    changes = 5 * ramp(200, 0, 500) * (np.arange(5000) < 50)
    np.save(path, gaussian(np.random.default_rng(0), 5000, 0.5, 500) + changes)
    # The release takes minutes, so it is timed once.
    ours, theirs = detect(path, ROOT), detect(path, release)
    (median,) = alternating_medians(partial(seconds, path, ROOT))
    return Row(
        "`detect`, a table of 500 x 5,000",
        f"{median:.1f} s, {median / theirs.seconds:.2f} of its time; {ours.megabytes:.0f} MB",
        f"the release: {theirs.seconds:.0f} s, {theirs.megabytes:.0f} MB",
        "at most 0.33, 600 MB",
        starts(ours) == [200] and median <= theirs.seconds / 3 and ours.megabytes < 600,
    )


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch, cores(1):
        yield small_run(Path(scratch, "run.gsd"), release_folder())
        yield wide_table(Path(scratch, "table.npy"), release_folder())
