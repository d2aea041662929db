"""The pipelines beside mdapy and beside the latest release, on one core."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from importlib.resources import files
from pathlib import Path

import numpy as np

from benchmarks.measure import Row, alternating_medians, cores
from benchmarks.release import ROOT, release_folder
from benchmarks.systems import liquid, write_frame

PARTICLES = 32_000


class Program:
    """A process that runs serve_features.py."""

    def __init__(self, name: str, code: Path, scratch: Path, stack: ExitStack) -> None:
        self.name, self._output = name, scratch / f"{name}.npz"
        command = [sys.executable, "-P", str(Path(__file__).with_name("serve_features.py")), name]
        environment = os.environ | {"PYTHONPATH": str(code), "MDAPY_NUM_THREADS": "1"}
        pipe = subprocess.PIPE
        process = subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe, text=True)
        self._process = stack.enter_context(process)

    def microseconds(self, pipeline: str, path: Path) -> float:
        assert self._process.stdin and self._process.stdout
        request = json.dumps([pipeline, str(path), str(self._output)])
        print(request, file=self._process.stdin, flush=True)
        return 1e6 * float(self._process.stdout.readline())

    def difference(self, other: "Program") -> float:
        """Return the greatest difference from any value that the other last computed."""
        with np.load(self._output) as ours, np.load(other._output) as theirs:
            return max(float(np.abs(ours[name] - theirs[name]).max()) for name in theirs)


def compare(
    title: str, pipeline: str, path: Path, ours: Program, limits: dict[Program, float]
) -> Iterator[Row]:
    """Yield a row for each peer; `limits` holds the greatest share of its time that we may take."""
    timers = [partial(program.microseconds, pipeline, path) for program in (ours, *limits)]
    mine, *theirs = alternating_medians(*timers, repeats=15)
    for (peer, limit), time in zip(limits.items(), theirs, strict=True):
        difference = ours.difference(peer)
        yield Row(
            f"{title}, for each particle and frame",
            f"{mine:.2f} µs, {mine / time:.2f} of its time ({time / mine:.1f}x); "
            f"differs by {difference:.0e}",
            f"{peer.name}: {time:.2f} µs",
            f"at most {limit:.2f}, within 1e-4",
            mine <= limit * time and difference < 1e-4,
        )


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, cores(1), ExitStack() as stack:
        scratch, frame = Path(folder), liquid(PARTICLES)
        pure = write_frame(scratch / "pure.gsd", frame)
        mixture = write_frame(scratch / "mixture.gsd", frame, minority=0.2)
        # The villin headpiece in water, 8,867 atoms, which OpenMM ships for its own tests.
        protein = Path(str(files("openmm.app") / "data" / "test.pdb"))
        ours = Program("dupin-ops", ROOT, scratch, stack)
        release = Program("the release", release_folder(), scratch, stack)
        mdapy = Program("mdapy", ROOT, scratch, stack)
        yield from compare("`binary-lj`", "binary-lj", pure, ours, {mdapy: 1 / 7, release: 1})
        yield from compare("`binary-mie`", "binary-mie", pure, ours, {mdapy: 1 / 7, release: 0.7})
        yield from compare("The default, one species", "default", pure, ours, {release: 1})
        yield from compare("The default, a mixture", "default", mixture, ours, {release: 2})
        yield from compare(
            "The default, a protein in water", "default", protein, ours, {release: 2}
        )
