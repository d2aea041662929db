"""The commands on large finished studies, and the costs from which to size a cluster job.

The large studies are clones of four jobs that were really run. Each clone has its own records and
events.json; the bulky files, which the commands only `stat`, are hard links.
"""

import os
import shutil
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import msgspec
import signac

from benchmarks.measure import Row, alternating_medians, cores
from benchmarks.release import ROOT, Cost, python, release_folder
from benchmarks.systems import write_crystal
from dupin_ops.workflow.job import RESULTS, STATEPOINT, JobFolder
from dupin_ops.workflow.plan import load_plan
from dupin_ops.workflow.state.fingerprint import Fingerprint, confirm
from dupin_ops.workflow.state.freshness import assess
from dupin_ops.workflow.state.ledger import PRIVATE, read_ledger

_RELEASED_STUDY = """
import sys
from pathlib import Path
from benchmarks.bench_workflow import _clone, _project, _study

real, study, *runs = map(Path, sys.argv[1:])
_project(_study(real, runs), "run", "-o", "analyze")
_project(_clone(real, study, 10_000), "run", "-o", "summarize")
"""


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch, cores(1):
        yield from _scale(Path(scratch))
        yield from _growth(Path(scratch))
        yield from _sizing(Path(scratch))


def _scale(scratch: Path) -> Iterator[Row]:
    runs = [
        write_crystal(scratch / f"{melt}.gsd", 4, range(150), melt) for melt in (40, 70, 100, 999)
    ]
    real = _study(scratch / "real", runs)
    _project(real, "run", "-o", "analyze")
    costs: dict[int, dict[str, Cost]] = {}
    for count in (1000, 10_000):
        study = _clone(real, scratch / f"{count} jobs", count)
        summarize = _project(study, "run", "-o", "summarize")
        status, idle = _project(study, "status"), _project(study, "run")
        rows = len((study / "report/jobs.csv").read_bytes().splitlines()) - 1
        right = f"{count}/{count}" in status.output and "Nothing to do" in idle.output
        costs[count] = {"`status`": status, "idle `run`": idle, "`summarize`": summarize}
        for (work, cost), limit in zip(costs[count].items(), (15, 15, 60), strict=True):
            # A worker builds the summary, while a process like the idle one waits for it.
            megabytes = cost.megabytes + idle.megabytes * (cost is summarize)
            yield Row(
                f"{work}, {count:,} finished jobs",
                f"{cost.seconds:.1f} s, {megabytes:.0f} MB",
                target=f"< {limit} s" + ", < 1 GB" * (cost is summarize),
                met=right and rows == count and cost.seconds < limit and megabytes < 1000,
            )
    worst = max(costs[10_000][work].seconds / cost.seconds for work, cost in costs[1000].items())
    yield Row("Ten times the jobs, worst of the three", f"{worst:.1f}x", "", "<= 12x", worst <= 12)

    # The release makes a study of its own from the same runs, with its own benchmark's functions.
    release, theirs = release_folder(), scratch / "released"
    python("-c", _RELEASED_STUDY, scratch / "released-real", theirs, *runs, code=release)
    for work, arguments, share in (
        ("`status`", ["status"], 0.5),
        ("`summarize`", ["exec", "summarize"], 1.5),
    ):

        def seconds(folder: Path, code: Path, arguments: list[str] = arguments) -> float:
            return _project(folder, *arguments, code=code).seconds

        now, then = alternating_medians(
            partial(seconds, study, ROOT), partial(seconds, theirs, release)
        )
        result, peer = f"{now:.1f} s, {now / then:.2f} of its time", f"the release: {then:.1f} s"
        yield Row(f"{work}, 10,000 jobs", result, peer, f"at most {share}", now <= share * then)


def _growth(scratch: Path) -> Iterator[Row]:
    """Measure the default pipeline on a large run, and again once the run has grown by 3 %."""
    particles, frames, added = 32_000, 330, 10
    original, path = (
        write_crystal(scratch / "original.gsd", 20, range(frames)),
        scratch / "long.gsd",
    )
    study = scratch / "growing"

    def whole() -> float:
        shutil.rmtree(study, ignore_errors=True)
        shutil.copyfile(original, path)
        return _project(_study(study, [path]), "run", "-o", "generate", "reduce").seconds

    def grown() -> float:
        write_crystal(path, 20, range(frames, frames + added))
        return _project(study, "run", "-o", "generate", "reduce").seconds

    first, again = alternating_medians(whole, grown)
    each = f"{1e6 * first / (particles * frames):.1f} µs"
    yield Row("`generate` and `reduce` as a whole process, per particle and frame", each)
    yield Row(
        f"{added} frames more after {frames}, {particles:,} particles",
        f"{again:.1f} s, {again / first:.1%} of the whole",
        f"the first {frames}: {first:.1f} s",
        "at most 15%",
        again <= 0.15 * first,
    )

    mixture = _study(
        scratch / "mixture", [write_crystal(scratch / "3.gsd", 20, range(40), species=3)]
    )
    _project(mixture, "run", "-o", "generate")
    for name, folder, count, most in (
        ("one species", study, frames + added, 32),
        ("three species", mixture, 40, 64),
    ):
        (stored,) = folder.glob("workspace/*/features.h5")
        size = stored.stat().st_size / (particles * count)
        work = f"features.h5, per particle and frame, {name}"
        yield Row(work, f"{size:.1f} bytes", "", f"at most {most}", round(size) <= most)


def _sizing(scratch: Path) -> Iterator[Row]:
    small = _study(scratch / "small", [scratch / "70.gsd"])
    chain = _project(small, "run", "-o", "analyze")
    files = [file for file in (small / "workspace").rglob("*") if file.is_file()]
    rest = sum(file.stat().st_size for file in files if file.name != "features.h5") / 1e6
    yield Row(
        "A job's whole chain in a new process, 256 particles x 150 frames",
        f"{chain.seconds:.1f} s, {chain.megabytes:.0f} MB; {len(files)} files, {rest:.1f} MB "
        "beside features.h5",
    )
    large = _study(scratch / "large", [write_crystal(scratch / "large.gsd", 30, range(4))])
    peak = _project(large, "run", "-o", "generate").megabytes
    yield Row("Memory of `generate`, 108,000 particles", f"{peak:.0f} MB")


def _study(folder: Path, runs: list[Path]) -> Path:
    python("-m", "dupin_ops", "new", folder)
    python(folder / "init.py", *runs)
    return folder


def _clone(real: Path, study: Path, count: int) -> Path:
    shutil.copytree(real, study, ignore=shutil.ignore_patterns("workspace"))
    project, plan = signac.Project(str(study)), load_plan(study)
    models = sorted((real / "workspace").iterdir())
    clones = {}
    for number in range(count):
        statepoint = {"T": number % 10 / 10, "P": number // 10 % 5, "seed": number // 50}
        job, model = Path(project.open_job(statepoint).path), models[number % 7 % len(models)]
        shutil.copytree(model / PRIVATE, job / PRIVATE)
        (job / STATEPOINT).write_bytes(msgspec.json.encode(statepoint))
        for stamp in read_ledger(model).stamps.values():
            for name in stamp.outputs:
                (shutil.copy if name == RESULTS["detect"] else os.link)(model / name, job / name)
        clones[job] = model
    # Each new link changed its file's times. Stamp them as they are, and the page as this job's.
    linked: dict[Path, Fingerprint] = {}
    for job, model in clones.items():
        folder = JobFolder(plan, job)
        for stamp in folder.ledger.stamps.values():
            for name, seen in stamp.outputs.items():
                known = seen if name == RESULTS["detect"] else linked.get(model / name, seen)
                now = confirm(known, job / name)
                assert now is not None
                stamp.outputs[name] = linked[model / name] = now
        folder.ledger.stamps["plot"].key = assess(folder).keys[-1]
        (job / PRIVATE / "ledger.json").write_bytes(msgspec.json.encode(folder.ledger))
    return study


def _project(study: Path, *arguments: str, code: Path = ROOT) -> Cost:
    return python(study / "project.py", *arguments, code=code)
