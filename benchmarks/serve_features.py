"""Computes features on request, in a process of its own: with a dupin-ops, or with mdapy.

Run as a script, it uses whichever dupin-ops is on PYTHONPATH, so it calls only what the release has
too. Each line of input asks for a pipeline on a file's first frame, and for where to save the
per-particle values. Each line of output is the CPU time for one particle and frame.
"""

import json
import sys
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from dupin_ops.core.frame import Array, Frame
from dupin_ops.features.generate import FeatureGenerator
from dupin_ops.readers.open import open_source
from dupin_ops.signal.reduce import reduce_frame
from dupin_ops.study.load import load_preset
from dupin_ops.study.schema import Study

DEGREES = [2, 4, 6, 8, 10, 12]
_FRAMES = {"default": 8, "binary-lj": 12, "binary-mie": 2}

Work = Callable[[], tuple[int, dict[str, Array]]]
"""Does the timed work, and returns the number of frames done and the first one's values."""


def by_dupin_ops(pipeline: str, first: Frame) -> Work:
    study = Study() if pipeline == "default" else load_preset(pipeline)
    noise = np.random.default_rng(0).normal(0, 0.02, (_FRAMES[pipeline], len(first), 3))
    moved = (first.positions + noise).astype(first.positions.dtype)
    frames = [replace(first, index=n, positions=positions) for n, positions in enumerate(moved, 1)]
    generator = FeatureGenerator(study.generate, first)
    arrays = generator.compute(first).arrays

    def work() -> tuple[int, dict[str, Array]]:
        features = generator.stream(iter(frames), first)
        deque((reduce_frame(one, study.reduce) for one in features), maxlen=0)
        return len(frames), arrays

    return work


def by_mdapy(pipeline: str, first: Frame) -> Work:
    import mdapy

    assert first.box is not None
    positions, edges = first.box.wrap(first.positions) - first.box.origin, first.box.vectors

    def work() -> tuple[int, dict[str, Array]]:
        system: Any = mdapy.System(pos=positions, box=edges)
        if pipeline == "binary-lj":
            system.cal_steinhardt_bond_orientation([6], nnn=12)
            return 1, {"q6": system.data["ql6"].to_numpy()}
        system.cal_steinhardt_bond_orientation(DEGREES, use_voronoi=True, use_weight=True)
        return 1, {f"msm{l}": system.data[f"ql{l}"].to_numpy() for l in DEGREES}

    return work


@cache
def prepared(program: str, pipeline: str, path: str) -> tuple[Work, int]:
    source: Any = open_source([Path(path)], Study().input)
    first = next(source.frames())
    # A file's few decimals can make a twelfth and a thirteenth neighbour tie, and either is right.
    noise = np.random.default_rng(1).normal(0, 1e-6, first.positions.shape)
    first = replace(first, positions=(first.positions + noise).astype(first.positions.dtype))
    return (by_mdapy if program == "mdapy" else by_dupin_ops)(pipeline, first), len(first)


if __name__ == "__main__":
    for line in sys.stdin:
        pipeline, path, output = json.loads(line)
        work, particles = prepared(sys.argv[1], pipeline, path)
        start = time.process_time()
        count, values = work()
        seconds = time.process_time() - start
        np.savez(output, allow_pickle=False, **values)
        print(seconds / (count * particles), flush=True)
