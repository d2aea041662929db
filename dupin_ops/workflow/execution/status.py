"""`status`, in which the finished jobs of a large study share one evaluation of the conditions."""

import argparse
import gc
import re
import sys
from operator import itemgetter
from typing import Any

from dupin_ops.workflow import conditions
from dupin_ops.workflow.execution.submitting import SubmittingProject
from dupin_ops.workflow.plan import SUMMARIZE


class StatusProject(SubmittingProject):
    _queued: dict[str, Any] | None = None

    def _main_status(self, args: argparse.Namespace) -> None:
        args.hide_progress |= not sys.stderr.isatty()
        if args.parameters and not args.operation:
            # signac-flow refuses to show parameters beside an aggregate.
            args.operation = [re.escape(name) for name in self.groups if name != SUMMARIZE]
        # The many small records of a large study form no cycles, and searching them is slow.
        gc.disable()
        try:
            super()._main_status(args)
        finally:
            gc.enable()
        plain = not args.dump_json and args.output_format == "terminal"
        self._report_attention_needed(
            sys.stdout if plain else sys.stderr, tracebacks=args.verbose > 0
        )

    def _query_scheduler_status(self, **options: Any) -> dict[str, Any]:
        return super()._query_scheduler_status(**options) if self._queued is None else self._queued

    def _fetch_status(self, aggregates: Any, **options: Any) -> tuple[Any, Any, Any]:
        """Return each aggregate's operations, each job's labels, and the jobs."""
        # Without `iter`, `list` asks for the length, for which signac-flow lists the jobs again.
        aggregates, finished = list(iter(aggregates)), {}
        self._queued = self._query_scheduler_status()
        try:
            if not self._queued and self._has_only_own_conditions():
                alone = (jobs[0] for jobs in aggregates if len(jobs) == 1)
                finished = {job.id: job for job in alone if self.standing(job).next is None}
            model = finished.popitem()[0] if finished else None
            rest = [jobs for jobs in aggregates if len(jobs) != 1 or jobs[0].id not in finished]
            statuses, labels, jobs = super()._fetch_status(rest, **options)
        finally:
            self._queued = None
        # There is no entry if only the operations of aggregates were asked for.
        if shared := next((entry for entry in statuses if entry["aggregate_id"] == model), None):
            statuses += [shared | {"aggregate_id": name} for name in finished]
            jobs |= set(finished.values())
            if self._label_functions:
                ignore = options["ignore_errors"]
                labels += [self._get_job_labels(job, ignore) for job in finished.values()]
        return sorted(statuses, key=itemgetter("aggregate_id")), labels, jobs

    def _has_only_own_conditions(self) -> bool:
        """Return whether project.py has no operation or condition of the user's."""

        def is_own(function: Any) -> bool:
            parts = getattr(function, "_composed_of", None)
            if parts is None:
                return getattr(function, "__module__", None) == conditions.__name__
            return all(map(is_own, parts))

        return not self._has_user_operations and all(
            is_own(condition._callback)
            for operation in self.operations.values()
            for condition in (*operation._preconditions, *operation._postconditions)
        )
