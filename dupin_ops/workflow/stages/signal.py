"""The stages `generate` and `reduce`, which turn a job's input into its signal."""

from itertools import chain

import dupin_ops
from dupin_ops.core.progress import progress
from dupin_ops.core.signal import Signal
from dupin_ops.features.coverage import Coverage
from dupin_ops.study.measure import completed
from dupin_ops.workflow.stages.task import Task, open_input
from dupin_ops.workflow.state.fingerprint import digest
from dupin_ops.workflow.state.freshness import intact, stage_key
from dupin_ops.workflow.storage import feature_file, resume, stored


def generate(task: Task) -> None:
    job, plan = task.job, task.job.plan
    source = open_input(job)
    if isinstance(source, Signal):
        stored.write_signal(task.result, source, task.provenance)
        return
    # The frames' checksums stand for [input], so a longer range reuses the frames of a shorter.
    settings = {key: value for key, value in plan.settings(task.stage).items() if key != "input"}
    recipe = digest(plan.recipe(settings), dupin_ops.__version__)
    stamp = job.ledger.stamps.get(task.stage)
    reusable = stamp is not None and not task.afresh and intact(stamp, job.path, {})
    known = feature_file.get_checksums(task.result) if reusable else ()
    coverage = [Coverage()]
    kept, records = resume.continuation(
        source, plan.study, recipe, job.private, known, coverage.append
    )
    extend = 0 < kept == len(known) and feature_file.is_large(task.result)
    if stamp and extend:
        task.facts["extends"] = stamp.token
    box = next(source.frames()).box
    checksum = feature_file.write_features(
        task.result, kept, records, source, task.provenance, coverage.pop, extend=extend
    )
    task.facts.update(checksum=checksum, volume=box and box.volume)


def reduce(task: Task) -> None:
    from dupin_ops.readers.join import join_log
    from dupin_ops.signal.aggregate import aggregate, rows_of

    job, study = task.job, task.job.plan.study
    features = job.result("generate")
    with stored.reading(features) as file:
        is_series = "values" in file
        length = len(file["frames"])
        step_name, warnings = file.attrs["step_name"], stored.get_json(file, "warnings")
    reduced = None
    if is_series:
        signal = stored.read_signal(features)
    else:
        known = _rows_before_growth(task)
        first = 0 if known is None else len(known)
        new = feature_file.get_records(features, first)
        records = progress(new, task.stage, total=length - first)
        rows = (resume.as_row(record, study) for record in records)
        signal = aggregate(
            chain(() if known is None else rows_of(known), rows), step_name=step_name
        )
        if feature_file.is_large(features):
            reduced = signal
        signal = completed(signal.warned(*warnings), study, *feature_file.get_coverage(features))
    signal = join_log(signal, job.paths, study.input, job.plan.root)
    stored.write_signal(task.result, signal, task.provenance, reduced)


def _rows_before_growth(task: Task) -> Signal | None:
    """Return the stored rows, if these settings made them from the file that was since extended."""
    job = task.job
    extended = job.ledger.stamps["generate"].facts.get("extends")
    stamp = job.ledger.stamps.get("reduce")
    if task.afresh or not (extended and stamp and stamp.key == stage_key(job, "reduce", extended)):
        return None
    return stored.read_rows(task.result) if intact(stamp, job.path, {}) else None
