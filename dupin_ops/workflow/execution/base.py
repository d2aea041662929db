"""What every command of project.py shares: the plan, the jobs' standings, and selecting jobs.

signac-flow keeps its commands and its choice of what to run. The classes of this folder override
some of its private methods, which is why its version is pinned.
"""

import argparse
import re
import shlex
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import flow
import signac
from flow.environment import DefaultSlurmEnvironment
from flow.errors import NoSchedulerError, SubmitError
from signac.job import Job

from dupin_ops.core.errors import DupinOpsError, InputError, suggest
from dupin_ops.workflow import summarize
from dupin_ops.workflow.execution import notices
from dupin_ops.workflow.execution.interrupts import INTERRUPTED
from dupin_ops.workflow.job import JobFolder
from dupin_ops.workflow.perform import perform
from dupin_ops.workflow.plan import STAGES, SUMMARIZE, Plan, load_plan
from dupin_ops.workflow.state import failures
from dupin_ops.workflow.state.freshness import Standing, assess
from dupin_ops.workflow.state.ledger import Failure, locked

ANALYZE = "analyze"
OWN_OPERATIONS = (*STAGES, SUMMARIZE, ANALYZE)


class ProjectBase(flow.FlowProject):
    folder: Path
    """Where study.toml is. Commands work on that study from any working directory."""

    def __init__(
        self, path: str | Path | None = None, environment: Any = None, entrypoint: Any = None
    ) -> None:
        root = Path(path or self.folder).resolve()
        signac.init_project(str(root))
        self._has_user_operations = any(
            name not in OWN_OPERATIONS for name, _ in self._collect_operations()
        )
        if environment is None and not self._has_user_operations:
            # For its command-line options only; [scheduler] decides where scripts go.
            environment = DefaultSlurmEnvironment
        super().__init__(str(root), environment, entrypoint)
        self._entrypoint.setdefault("executable", shlex.quote(sys.executable))
        self.failed: dict[str, Failure] = {}
        """By job id, what failed in the latest `run`. A full disk leaves no other record."""
        self._standings: dict[str, Standing] | None = None
        self._generated: set[str] = set()
        self._selected: list[Job] = []
        self._again = False
        self._executed = 0

    @cached_property
    def plan(self) -> Plan:
        return load_plan(Path(self.path))

    def standing(self, job: Job) -> Standing:
        """Return how far a job has come. Within a command, each job is looked at only once."""
        known, name = {} if self._standings is None else self._standings, job.id
        if name not in known:
            folder = JobFolder(self.plan, f"{self.plan.workspace}/{name}")
            known[name] = assess(folder, as_last_read=name in self._generated)
        return known[name]

    def labels(self, job: Job) -> Iterator[str]:
        yield from super().labels(job)
        yield from self.standing(job).remarks

    def is_summarized(self) -> bool:
        standings = {job.id: self.standing(job) for job in self}
        return summarize.is_summarized(self.plan, standings)

    def perform(self, stage: str, job: Job) -> None:
        perform(self.plan, Path(job.path), stage, again=self._again)

    def write_summary(self) -> None:
        summarize.summarize(self.plan)

    def main(self, parser: argparse.ArgumentParser | None = None) -> None:
        self._entrypoint.setdefault("path", shlex.quote(str(Path(sys.argv[0]).absolute())))
        try:
            with self._caching_standings():
                super().main(parser)
        except BrokenPipeError:
            sys.exit(141)
        except (DupinOpsError, NoSchedulerError, SubmitError, OSError) as error:
            sys.exit(f"error: {error}")
        except KeyboardInterrupt:
            print(INTERRUPTED, file=sys.stderr)
            sys.exit(130)

    @contextmanager
    def _caching_standings(self) -> Iterator[None]:
        outer = self._standings
        self._standings = {} if outer is None else outer
        try:
            yield
        finally:
            self._standings = outer

    @classmethod
    def _add_operation_selection_arg_group(cls, parser: argparse.ArgumentParser) -> None:
        super()._add_operation_selection_arg_group(parser)
        parser.add_argument("--retry", action="store_true", help="Try failed jobs again.")
        parser.add_argument(
            "--upgrade", action="store_true", help="Redo the jobs that an earlier method analysed."
        )

    def _select_jobs_from_args(self, args: argparse.Namespace) -> Any:
        self.plan = replace(self.plan, upgrade=getattr(args, "upgrade", False))
        for stage in (*STAGES, SUMMARIZE):
            # A wrong setting is reported here, and not by some condition.
            self.plan.stage_recipe(stage)
        if not len(self):
            print("There are no jobs yet. `python init.py` adds them.", file=sys.stderr)
        try:
            selected = super()._select_jobs_from_args(args)
        except (LookupError, ValueError) as error:
            raise InputError(f"Cannot select those jobs: {error}") from None
        self._selected = list({job.id: job for jobs in selected for job in jobs}.values())
        for job in self._selected if getattr(args, "retry", False) else ():
            self._allow_retry(job, on_record=not args.pretend)
        return selected

    def _group_names(self, patterns: Sequence[str] | None) -> list[str]:
        try:
            for pattern in patterns or ():
                if not any(re.fullmatch(pattern, name) for name in self.groups):
                    raise ValueError(f"there is no {pattern!r}. {suggest(pattern, self.groups)}")
            return [group.name for group in self._gather_executable_flow_groups(patterns)]
        except (ValueError, re.error) as error:
            raise InputError(f"Cannot select those operations: {error}") from None

    def _allow_retry(self, job: Job, *, on_record: bool) -> None:
        if (failure := self.standing(job).failure) and failure.stage:
            failure.lasting = False
            if on_record:
                with locked(Path(job.path)):
                    failures.record(self.plan, Path(job.path), failure)

    def _report_attention_needed(self, file: Any, *, tracebacks: bool) -> bool:
        """Say which of the selected jobs need attention; return whether that is an error."""
        standings = {job.id: self.standing(job) for job in self._selected}
        for notice in notices.about_kept_results(standings.values()):
            print(notice, file=file)
        waiting = [name for name, standing in standings.items() if standing.waiting]
        if waiting:
            lack = standings[waiting[0]].waiting
            print(f"{len(waiting)} without input, such as {waiting[0]}: {lack}", file=file)
        failed = self.failed | {name: one.failure for name, one in standings.items() if one.failure}
        if failed:
            print(failures.listing(self.plan, failed, tracebacks=tracebacks), file=file)
        return bool(failed) or 0 < len(waiting) == len(standings)
