"""How far a job has come, found by comparing its stamps with the present settings and files."""

import os
from contextlib import suppress
from pathlib import Path

import msgspec

from dupin_ops.core.errors import DupinOpsError
from dupin_ops.simulate.settings import system_at
from dupin_ops.workflow.job import JobFolder
from dupin_ops.workflow.plan import STAGES
from dupin_ops.workflow.state.fingerprint import Fingerprint, confirm, digest
from dupin_ops.workflow.state.ledger import Failure, Stamp, locked, read_ledger, write_ledger
from dupin_ops.workflow.state.revisions import REVISION

_PROGRESS = ("simulated", "generated", "reduced", "transformed", "detected", "plotted")
_METHOD = ("generate", "reduce", "transform", "detect")
"""The stages whose results depend on the revision of the method."""

Renewed = dict[Fingerprint, Fingerprint]
"""For each file that has new times but the same content, its old and its new fingerprint."""


class Standing(msgspec.Struct, frozen=True):
    complete: int = 0
    """How many of STAGES are up to date. A stage that a job does not need counts as such."""
    keys: tuple[str, ...] = ()
    """The keys of those stages and of the next."""
    failure: Failure | None = None
    waiting: str = ""
    """What the job lacks before any work can start."""
    simulated: bool = False
    verdict: str | None = None
    """The primary analysis's, once `detect` is up to date."""
    token: str = ""
    """Changes whenever a result does."""
    grown: bool = False
    """Whether only a longer input stands between the job and `generate` being up to date."""
    event_labels: tuple[str, ...] = ()
    """What happened, by the primary analysis, once `detect` is up to date."""
    earlier_method: bool = False
    """Whether any of the results that are up to date was made by an earlier method."""
    upgrading: bool = False
    """Whether such results count as out of date because the plan asks for an upgrade."""
    input_gone: bool = False
    """Whether some of the files that it was analysed from no longer exist."""
    digest_removed: bool = False

    @property
    def next(self) -> str | None:
        return STAGES[self.complete] if self.complete < len(STAGES) else None

    def has(self, stage: str) -> bool:
        return STAGES.index(stage) < self.complete

    @property
    def workable(self) -> bool:
        return not self.waiting and not (self.failure and self.failure.lasting)

    @property
    def progress(self) -> str | None:
        if self.waiting:
            return "no input"
        return _PROGRESS[self.complete - 1] if self.complete > (not self.simulated) else None

    @property
    def outcome(self) -> str | None:
        return "failed" if self.failure else self.verdict

    @property
    def remarks(self) -> list[str]:
        """The labels that `status` shows beside `progress` and `outcome`."""
        flags = {"earlier method": self.earlier_method, "input gone": self.input_gone}
        named = [label for label in self.event_labels if label != "other"]
        return [*named, *(name for name, holds in flags.items() if holds)]


def assess(job: JobFolder, *, as_last_read: bool = False) -> Standing:
    """Return the job's standing. With `as_last_read`, changes to its input are ignored.

    The later stages ask for that, or they would never catch up with a file that keeps growing.
    """
    try:
        return _assess(job, as_last_read)
    except (DupinOpsError, OSError) as error:
        return Standing(failure=Failure(stage="", reason=str(error)))


def _assess(job: JobFolder, as_last_read: bool) -> Standing:
    renewed: Renewed = {}
    standing = None
    if _input_is_gone(job, renewed):
        standing = _without_input(job, renewed)
    elif job.given == []:
        name = job.plan.study.workflow.file
        lacks = f"Its folder has no {name!r}" if name else "It has no input yet"
        return Standing(complete=1, keys=("",), waiting=f"{lacks}.")
    if standing is None:
        standing = _follow_stamps(job, renewed, as_last_read=as_last_read)
        if job.plan.upgrade and standing.earlier_method:
            standing = _follow_stamps(job, renewed, as_last_read=as_last_read, upgrading=True)
    renew(job.location, renewed)
    return standing


def _input_is_gone(job: JobFolder, renewed: Renewed) -> bool:
    """Return whether some files that `generate` read are missing, and the rest are unchanged."""
    stamp = job.ledger.stamps.get("generate")
    if stamp is None:
        return False
    present = [path for path in job.inputs if os.access(path, os.F_OK)]
    if len(present) >= len(stamp.inputs):
        return False
    # Other settings may name fewer files, and then none is missing.
    if present == job.inputs != [] and stamp.key != stage_key(job, "generate", "", stamp.revision):
        return False
    if job.plan.study.workflow.file is not None:
        # The files are still there if `file` has been edited to name others.
        others = [path for path in job.path.iterdir() if path not in present]
        if any(confirm(stamp.inputs[0], path) for path in others):
            return False
    simulation = job.ledger.stamps.get("simulate") if job.given is None else None
    if simulation and stamp.inputs[0].sha256 not in (s.sha256 for s in simulation.outputs.values()):
        return False  # A newer simulation was about to take the old one's place.
    unmatched = iter(stamp.inputs)
    return all(any(_unchanged([seen], [path], renewed) for seen in unmatched) for path in present)


def _without_input(job: JobFolder, renewed: Renewed) -> Standing | None:
    """Return how far the stored results go, or None if the job must be simulated again."""
    standing = _follow_stamps(job, renewed, as_last_read=True, input_gone=True)
    if standing.has("detect"):
        return standing
    if standing.simulated:
        return None
    features = job.ledger.stamps["generate"]
    if not standing.has("generate"):
        lacks = "Its input is gone, and its results are those of other settings."
    elif standing.next == "reduce" and not intact(features, job.location, renewed):
        lacks = "Its input is gone, and so are its features."
    else:
        return standing
    return Standing(complete=1, keys=("",), waiting=lacks)


def _follow_stamps(
    job: JobFolder,
    renewed: Renewed,
    *,
    as_last_read: bool,
    upgrading: bool = False,
    input_gone: bool = False,
) -> Standing:
    """Go along the stages to the first whose stamp does not hold."""
    stamps = job.ledger.stamps
    # A trajectory that the user put in the job's folder is not simulated once it is gone.
    simulated = job.given is None and not (input_gone and "simulate" not in stamps)
    keys, token, complete, grown, earlier = [], "", 0, False, False
    for stage in STAGES:
        stamp = stamps.get(stage)
        if stage == "simulate" and not simulated:
            keys.append("")
            complete += 1
            continue
        keys.append(stage_key(job, stage, token))
        if stamp is None:
            break
        is_earlier = stamp.revision < REVISION and stage in _METHOD
        key = (
            keys[-1] if stamp.revision == REVISION else stage_key(job, stage, token, stamp.revision)
        )
        # Without the input these cannot be made again, and the later results hold without them.
        dispensable = input_gone and stage in ("simulate", "generate")
        if stamp.key != key and not (input_gone and _page_is_current(job, stage, token)):
            break
        if (upgrading and is_earlier) or not (dispensable or intact(stamp, job.location, renewed)):
            break
        if stage == "generate" and not (
            as_last_read or _unchanged(stamp.inputs, job.inputs, renewed)
        ):
            grown = not simulated and _grown(stamp.inputs, job.inputs)
            break
        token = stamp.token if stage != "simulate" else ""
        earlier |= is_earlier
        complete += 1
    failure = job.ledger.failure
    if failure and not (
        complete < len(STAGES)
        and (failure.stage, failure.key) == (STAGES[complete], keys[-1])
        and (failure.stage != "generate" or _unchanged(failure.inputs, job.inputs, renewed))
    ):
        failure = None
    facts = stamps["detect"].facts if complete > STAGES.index("detect") else {}
    return Standing(
        complete=complete,
        keys=tuple(keys),
        failure=failure,
        simulated=simulated,
        verdict=facts.get("verdict"),
        token=token,
        grown=grown,
        event_labels=tuple(facts.get("labels", ())),
        earlier_method=earlier,
        upgrading=upgrading,
        input_gone=input_gone,
        digest_removed=job.ledger.digest_removed,
    )


def stage_key(job: JobFolder, stage: str, token: str, revision: int = REVISION) -> str:
    """Return the key of a stage that follows the result with this token."""
    plan = job.plan
    if stage == "simulate":
        assert plan.study.simulate is not None
        system = system_at(plan.study.simulate, job.statepoint)
        return digest(plan.system_recipe(system, revision), job.id)
    # The page shows the state point, and the id is a hash of that.
    return digest(plan.stage_recipe(stage, revision), token, job.id if stage == "plot" else "")


def _page_is_current(job: JobFolder, stage: str, token: str) -> bool:
    """Return whether the stage is `plot` and the page shows the result that has this token.

    Such a page is kept through an edit of the templates, since its pictures need the input.
    """
    if stage != "plot":
        return False
    page, events = job.ledger.stamps["plot"], job.ledger.stamps["detect"]
    return page.facts["shows"] == token if "shows" in page.facts else events.revision == 1


def intact(stamp: Stamp, folder: Path | str, renewed: Renewed) -> bool:
    """Return whether the files that a stage wrote are still as it wrote them."""
    return all(
        _confirmed(seen, confirm(seen, f"{folder}/{name}"), renewed)
        for name, seen in stamp.outputs.items()
    )


def _unchanged(
    inputs: list[Fingerprint] | list[Fingerprint | None],
    paths: list[Path],
    renewed: Renewed,
) -> bool:
    return len(inputs) == len(paths) and all(
        _confirmed(seen, confirm(seen, path, editable=True), renewed)
        if seen
        else not _readable(path)
        for seen, path in zip(inputs, paths, strict=True)
    )


def _readable(path: Path) -> bool:
    return path.is_file() and os.access(path, os.R_OK)


def _confirmed(seen: Fingerprint, now: Fingerprint | None, renewed: Renewed) -> bool:
    if now is not None and now is not seen and now != seen:
        renewed[seen] = now
    return now is not None


def _grown(inputs: list[Fingerprint], paths: list[Path]) -> bool:
    if not all(map(Path.exists, paths)):
        return False
    return sum(path.stat().st_size for path in paths) > sum(seen.size for seen in inputs)


def renew(folder: Path | str, renewed: Renewed) -> None:
    """Note the new times of copied files, so that they are hashed only once."""
    if not renewed:
        return
    folder = Path(folder)
    with suppress(OSError), locked(folder, wait=False):
        ledger = read_ledger(folder)
        for stamp in ledger.stamps.values():
            stamp.inputs = [renewed.get(seen, seen) for seen in stamp.inputs]
            stamp.outputs = {name: renewed.get(seen, seen) for name, seen in stamp.outputs.items()}
        if failure := ledger.failure:
            failure.inputs = [seen and renewed.get(seen, seen) for seen in failure.inputs]
        write_ledger(folder, ledger)
