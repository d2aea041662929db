"""A job's folder: where its input and its results are."""

import glob
import json
import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from dupin_ops.core.errors import InputError
from dupin_ops.readers.open import companions
from dupin_ops.workflow.plan import Plan
from dupin_ops.workflow.state.fingerprint import Fingerprint, confirm, fingerprint
from dupin_ops.workflow.state.ledger import (
    PRIVATE,
    Ledger,
    Stored,
    read_claims,
    read_json,
    read_ledger,
    write_json,
)

RESULTS = {
    "simulate": "trajectory.gsd",
    "generate": "features.h5",
    "reduce": "signal.h5",
    "transform": "transformed.h5",
    "detect": "events.json",
    "plot": "report.html",
}
FALLBACK_FOLDER = "dupin-ops"
"""The subfolder that takes a job's results if a file of the user's has one of their names."""
EXPORT_PREFIX = "dupin-event-"
STATEPOINT = "signac_statepoint.json"


class Source(Stored, kw_only=True):
    """The user's files, each named twice: the study may move with them or without them."""

    relative: list[str]
    absolute: list[str]


def read_source(folder: Path | str, root: Path) -> list[Path] | None:
    """Return the files that init.py gave to the job in `folder`, if it gave it any."""
    try:
        source = read_json(f"{folder}/{PRIVATE}/source.json", Source)
    except FileNotFoundError:
        return None
    moved = [os.path.normpath(os.path.join(root, name)) for name in source.relative]  # noqa: PTH118
    return [
        Path(near if near == far or Path(near).exists() or not Path(far).exists() else far)
        for near, far in zip(moved, source.absolute, strict=True)
    ]


def write_source(folder: Path, root: Path, paths: Sequence[Path]) -> None:
    (folder / PRIVATE).mkdir(exist_ok=True)
    relative = [os.path.relpath(path, root) for path in paths]
    source = Source(relative=relative, absolute=[str(path) for path in paths])
    write_json(folder / PRIVATE / "source.json", source)


class JobFolder:
    """A job's folder at one moment. Each thing is read when first needed, and then cached."""

    def __init__(self, plan: Plan, path: Path | str) -> None:
        self.plan = plan
        self.location = str(path)
        """The path as text, since making a `Path` for each job would slow `status` down."""
        self.id = self.location.rpartition(os.sep)[2]

    @cached_property
    def path(self) -> Path:
        return Path(self.location)

    @cached_property
    def ledger(self) -> Ledger:
        return read_ledger(self.location)

    @cached_property
    def statepoint(self) -> dict[str, Any]:
        try:
            return dict(json.loads((self.path / STATEPOINT).read_bytes()))
        except (OSError, TypeError, ValueError) as error:
            raise InputError(
                f"{self.path / STATEPOINT} cannot be read ({error}). Try `signac repair`."
            ) from None

    @property
    def private(self) -> Path:
        return self.path / PRIVATE

    @cached_property
    def home(self) -> Path:
        """The folder of its results."""
        names = [name for stage, name in RESULTS.items() if stage != "simulate"]
        clash = any(os.path.lexists(self.path / name) for name in names)
        claims = read_claims(self.path)
        if RESULTS["generate"] in claims:
            return self.path
        needs_fallback = clash or f"{FALLBACK_FOLDER}/{RESULTS['generate']}" in claims
        return self.path / FALLBACK_FOLDER if needs_fallback else self.path

    def result(self, stage: str) -> Path:
        return (self.path if stage == "simulate" else self.home) / RESULTS[stage]

    @cached_property
    def given(self) -> list[Path] | None:
        """The user's files, none while they are still to come; None for a job to simulate."""
        study = self.plan.study
        if (source := read_source(self.location, self.plan.root)) is not None:
            return source
        if study.workflow.file is not None:
            return self._matches(study.workflow.file)
        trajectory = self.result("simulate")
        if not trajectory.exists():
            return None if study.simulate else []
        stamp = self.ledger.stamps.get("simulate")
        ours = stamp is not None and confirm(stamp.outputs[trajectory.name], trajectory)
        return None if ours and study.simulate else [trajectory]

    @property
    def paths(self) -> list[Path]:
        """The files of its run."""
        return [self.result("simulate")] if self.given is None else self.given

    @cached_property
    def inputs(self) -> list[Path]:
        """Every file that `generate` and `reduce` read."""
        return [*self.paths, *companions(self.paths, self.plan.study.input, self.plan.root)]

    def fingerprint_inputs(self) -> list[Fingerprint | None]:
        """Return None for a file that cannot be read, and leave the message to the readers."""
        found: list[Fingerprint | None] = []
        for path in self.inputs:
            try:
                found.append(fingerprint(path))
            except OSError:
                found.append(None)
        return found

    @property
    def source_name(self) -> str:
        names = [os.fsencode(path.name).decode(errors="replace") for path in self.paths]
        return f"{names[0]} and {len(names) - 1} more" if len(names) > 1 else "".join(names)

    @property
    def title(self) -> str:
        """Its state point, unless that says no more than the name of its file."""
        if "file" in self.statepoint and len(self.statepoint) == 1:
            return str(self.statepoint["file"])
        return ", ".join(f"{key} = {value}" for key, value in self.statepoint.items())

    def _matches(self, pattern: str) -> list[Path]:
        if (self.path / pattern).is_file():
            return [self.path / pattern]
        ours = {self.path / name for name in read_claims(self.path)}
        names = sorted(glob.glob(pattern, root_dir=self.path))  # noqa: PTH207 (skips hidden files)
        paths = (self.path / name for name in names if not name.startswith(("dupin-", "signac_")))
        return [path for path in paths if path not in ours and path.is_file()]
