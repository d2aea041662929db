import json

import pytest

from dupin_ops.workflow.execution.status import StatusProject


@pytest.fixture
def mixed(study):
    """Three finished jobs with two outcomes, one that failed, and one that has not begun."""
    for name, options in {
        "a": {},
        "b": {"seed": 1},
        "c": {"change": 99},
        "d": {"spoil": 3},
    }.items():
        study.add(f"{name}.gsd", **options)
    study("run")
    study.add("e.gsd")
    return study


def test_sharing_the_finished_jobs_status_changes_no_output(mixed, monkeypatch):
    commands = [[], ["--json"], ["-d"], ["-d", "-a"], ["-o", "summarize"], ["-f", "file", "b.gsd"]]
    evaluated = set()
    with monkeypatch.context() as patch:
        patch.setattr("flow.project.FlowGroup._eligible", lambda _, jobs, **__: evaluated.add(jobs))
        mixed("status", "-o", "analyze")
    assert len(evaluated) == 3

    shared = [mixed("status", *arguments) for arguments in commands]
    monkeypatch.setattr(StatusProject, "_has_only_own_conditions", lambda _: False)
    assert [mixed("status", *arguments) for arguments in commands] == shared
    assert {outcome.code for outcome in shared} == {0}


def test_a_users_condition_is_evaluated_for_every_finished_job(mixed):
    own = '@Project.post(fresh("plot"), tag="plot")'
    mixed.edit(own, f'{own}\n@Project.post(lambda job: job.sp.file != "b.gsd")', "project.py")
    status = json.loads(mixed("status", "--json").out)
    eligible = [
        status[mixed.job(f"{name}.gsd").name]["groups"]["plot"]["eligible"] for name in "abc"
    ]
    assert eligible == [False, True, False]
