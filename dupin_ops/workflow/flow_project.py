"""What project.py builds its class from. Users' copies of it import these names from here."""

import flow

from dupin_ops.workflow.execution.running import RunningProject
from dupin_ops.workflow.execution.status import StatusProject

# The stock aggregator of all jobs breaks `status` when there are none.
every_job = flow.aggregator(lambda jobs: [jobs] if jobs else [], sort_by=lambda job: job.id)


class StudyProject(RunningProject, StatusProject):
    """A signac-flow project that runs past failures and submits whole chains of operations."""
