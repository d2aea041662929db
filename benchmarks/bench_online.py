"""The online detector: its time per frame, and its alarms in the sample data."""

import json
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.measure import Row, cores
from dupin_ops.core.frame import Array
from dupin_ops.core.result import Event
from dupin_ops.detection.online.detector import OnlineDetector
from dupin_ops.readers.open import open_source
from dupin_ops.readers.tables.in_memory import as_signal
from dupin_ops.study.measure import signal_of
from dupin_ops.study.schema import Study

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
GRACE = 15


def alarms(values: Array, selector: str = "calibrated") -> list[Event]:
    detector = OnlineDetector(selector=selector)
    return [event for row in values if (event := detector.update(row))]


def autoregressive(phi: float, drive: Array) -> Array:
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], drive, axis=0)[200:]


def kneedle_update() -> Row:
    import ruptures
    from dupin.detect import CostLinearFit, SweepDetector

    windows = autoregressive(0.8, np.random.default_rng(0).normal(size=(700, 6))).reshape(10, 50, 6)
    alarms(windows[0], "kneedle")
    ours, theirs, same = [], [], True
    for window in windows:
        detector = OnlineDetector(selector="kneedle")
        for row in window[:-1]:
            detector.update(row)
        start = time.process_time()
        event = detector.update(window[-1])
        middle = time.process_time()
        points = SweepDetector(ruptures.Dynp(custom_cost=CostLinearFit(), jump=1), 6).fit(window)
        ours.append(middle - start)
        theirs.append(time.process_time() - middle)
        same &= ([event.start] if event else []) == points[:1]
    seconds, peer_seconds = float(np.median(ours)), float(np.median(theirs))
    return Row(
        "`kneedle` update, window of 50 x 6",
        f"{1000 * seconds:.2f} ms; {peer_seconds / seconds:.0f}x; "
        f"{'the same' if same else 'DIFFERENT'} alarms",
        f"dupin: {1000 * peer_seconds:.0f} ms",
        "20x",
        same and peer_seconds >= 20 * seconds,
    )


def calibrated_update() -> Row:
    values = autoregressive(0.6, np.random.default_rng(0).normal(size=(1700, 20)))
    detector = OnlineDetector()
    for row in values[:500]:
        detector.update(row)
    start = time.process_time()
    for row in values[500:]:
        detector.update(row)
    milliseconds = 1000 * (time.process_time() - start) / len(values[500:])
    return Row(
        "Calibrated update, 20 features", f"{milliseconds:.2f} ms", "", "2 ms", milliseconds < 2
    )


def false_alarms(name: str, values: Array) -> Row:
    count = len(alarms(values))
    return Row(
        f"False alarms: {name}",
        f"{count} in {len(values):,} frames",
        f"kneedle: {len(alarms(values, 'kneedle'))}",
        "1 per 1,000",
        1000 * count <= len(values),
    )


def delays(cases: Path) -> Iterator[Row]:
    for case in json.loads(cases.read_text()):
        if not case["file"].startswith("runs/"):
            continue
        paths, study = [cases.parent / case["file"]], Study()
        signal = signal_of(open_source(paths, study.input), study, paths, cases.parent)
        raised = [event.raised or 0 for event in alarms(signal.values)]
        spans = [(low, high + GRACE) for low, high in case["starts"]]
        in_time = all(any(low <= frame <= high for frame in raised) for low, high in spans)
        quiet = not any(low <= frame <= high for frame in raised for low, high in case["quiet"])
        yield Row(
            f"Alarms in {paths[0].name}",
            f"raised at {', '.join(map(str, raised))}" if raised else "none",
            target=", ".join(f"frames {low} to {high}" for low, high in spans) or "none",
            met=in_time and quiet,
        )


def run() -> Iterator[Row]:
    with cores(1):
        timed = [kneedle_update(), calibrated_update()]
    yield from timed
    if not DATA.is_dir():
        yield Row("Real runs", "skipped: the sample data in ../shared/data is absent")
        return
    for path in sorted((DATA / "equilibrium").glob("*.csv")):
        yield false_alarms(f"equilibrium liquid, {path.stem}", as_signal(pd.read_csv(path)).values)
    yield from delays(DATA / "cases.json")
