"""What is redone after each kind of change, and what is not."""

import hashlib
import json
import os
import shutil

import h5py
import numpy as np
import pytest
import signac

from dupin_ops.readers.open import open_source
from dupin_ops.study.load import load_study
from dupin_ops.study.measure import signal_of
from dupin_ops.workflow.storage.stored import read_signal

CHAIN = ["generate", "reduce", "transform", "detect", "plot"]


def from_stage(stage, jobs=2):
    return dict.fromkeys(CHAIN[CHAIN.index(stage) :], jobs) | {"summarize": 1}


def test_a_run_finds_the_events_and_a_second_does_nothing(finished):
    assert finished.analysis("a.gsd")["change_points"] == [20]
    assert finished.analysis("b.gsd")["change_points"] == [12]
    assert finished.labels("a.gsd") == ["event", "plotted"]
    assert finished.summary()["a.gsd"]["volume"] == pytest.approx(8000)
    found = signac.Project(finished.root).find_jobs({"doc.first_event_step.$gt": 1500})
    assert [(job.sp.file, job.doc.n_events) for job in found] == [("a.gsd", 1)]

    times = {path: path.stat().st_mtime_ns for path in finished.root.rglob("*")}
    again = finished("run")
    assert (again.code, again.ran) == (0, {})
    assert again.out == f"Report: {finished.root / 'report' / 'index.html'}\n"
    assert times == {path: path.stat().st_mtime_ns for path in finished.root.rglob("*")}


@pytest.mark.parametrize(
    ("name", "old", "edited", "expected"),
    [
        ("study.toml", "cost =", "max_change_points = 7\ncost =", from_stage("detect")),
        ("study.toml", "cost =", "transforms = ['rolling-mean']\ncost =", from_stage("transform")),
        ("study.toml", '"max"', '"min"', from_stage("reduce")),
        ("study.toml", "[reduce]", "[input]\nstride = 2\n[reduce]", from_stage("generate")),
        ("study.toml", "[reduce]", "[summary]\nconfidence = 0.9\n[reduce]", {"summarize": 1}),
        ("study.toml", "[reduce]", "[scheduler]\nmemory = '1G'\n# Note\n[reduce]", {}),
        ("mine.py", "[:, 0]", "[:, 0] * 2", from_stage("generate")),
        ("mine.py", "def height", "def other():\n    pass\n# Note\ndef height", {}),
    ],
)
def test_an_edit_reruns_its_stage_and_what_follows(finished, name, old, edited, expected):
    finished.edit(old, edited, name)
    outcome = finished("run")
    assert (outcome.code, outcome.ran) == (0, expected)
    assert bool(finished.computed()) == ("generate" in expected)


def test_an_edited_page_template_redraws_the_pages(finished):
    finished.append("/* wider */", "templates/report.css")
    assert finished("run").ran == from_stage("plot")


@pytest.mark.parametrize("harm", [os.unlink, lambda path: os.truncate(path, 100)])
@pytest.mark.parametrize(
    ("name", "stage"), [("features.h5", "generate"), ("events.json", "detect")]
)
def test_a_lost_or_damaged_result_is_made_again_and_no_more(finished, harm, name, stage):
    before = finished.files()
    harm(finished.job("a.gsd") / name)
    assert finished("run").ran == {stage: 1}
    assert finished.files() == before


def test_a_copy_with_new_times_is_up_to_date_and_reads_its_own_files(finished, quick, tmp_path):
    shutil.copytree(tmp_path / "one", tmp_path / "two", copy_function=shutil.copyfile)
    copy = quick("two")
    assert copy("run").ran == {}
    copy.write_run(tmp_path / "two/runs/a.gsd", change=30)
    assert copy("run").ran == from_stage("generate", 1)
    assert copy.analysis("a.gsd")["change_points"] == [30]
    assert finished("run").ran == {}


def test_a_study_that_moves_without_its_trajectories_still_finds_them(finished, quick, tmp_path):
    (tmp_path / "far/away").mkdir(parents=True)
    finished.root.rename(tmp_path / "far/away/my study")
    outcome = quick("far/away")("run")
    assert (outcome.code, outcome.ran) == (0, {})


def test_a_touched_trajectory_is_not_redone(finished):
    finished.a.touch()
    assert finished("run").ran == {}


def test_a_replacement_of_the_same_size_and_time_is_redone(finished):
    was = finished.a.stat()
    finished.write_run(finished.a, change=28, seed=5)
    os.utime(finished.a, ns=(was.st_atime_ns, was.st_mtime_ns))
    assert finished.a.stat().st_size == was.st_size
    finished("run")
    assert finished.computed() == list(range(40))
    assert finished.analysis("a.gsd")["change_points"] == [28]


@pytest.mark.parametrize("keep", ["all", "reduced"])
def test_a_grown_trajectory_costs_its_new_frames_and_equals_a_whole_one(quick, keep):
    grown, whole = quick("grown"), quick("whole")
    for study in (grown, whole):
        study.append(f'[[generate.features]]\nkind = "displacement"\n[workflow]\nkeep = "{keep}"')
    path = grown.add("a.gsd", frames=range(25))
    grown("run")
    grown.computed()
    grown.write_run(path, range(25, 40), mode="a")
    assert grown("run").code == 0
    assert grown.computed() == list(range(25, 40))
    whole.add("a.gsd")
    whole("run")
    assert grown.files() == whole.files()


@pytest.mark.parametrize("keep", ["all", "reduced"])
def test_a_large_file_of_features_is_extended_to_the_same_content(quick, monkeypatch, keep):
    monkeypatch.setattr("dupin_ops.workflow.storage.feature_file._LEAST_BYTES_TO_EXTEND", 0)
    grown, whole = quick("grown"), quick("whole")
    changing = '{"x": x, "late": x * 2} if frame.index > 30 else {"x": x}'
    for study in (grown, whole):
        study.append(f'[workflow]\nkeep = "{keep}"')
        study.edit(
            "return frame.positions[:, 0]",
            f"x = frame.positions[:, 0]; return {changing}",
            "mine.py",
        )
    path = grown.add("a.gsd", frames=range(25), count=lambda index: 10 + index)
    grown("run", "-o", "generate")
    grown.write_run(path, range(25, 40), count=lambda index: 10 + index, mode="a")
    before = (grown.job("a.gsd") / "features.h5").read_bytes()
    assert grown("run", on_frame="frame.index == 35 and os.kill(os.getpid(), 9)").code == 1
    assert (grown.job("a.gsd") / "features.h5").read_bytes() == before
    grown.computed()
    assert grown("run", "-o", "generate", "reduce").code == 0
    assert min(grown.computed()) > 25
    whole.add("a.gsd", count=lambda index: 10 + index)
    whole("run", "-o", "generate", "reduce")

    def content(study):
        with h5py.File(study.job("a.gsd") / "features.h5") as file:
            names = []
            file.visit(names.append)
            arrays = {n: file[n][()] for n in names if isinstance(file[n], h5py.Dataset)}
            return arrays, dict(file.attrs), (study.job("a.gsd") / "signal.h5").read_bytes()

    np.testing.assert_equal(content(grown), content(whole))


@pytest.fixture
def large(quick, monkeypatch):
    """A reduced run of 25 frames that has grown to 40, with a reducer that logs its calls."""
    monkeypatch.setattr("dupin_ops.workflow.storage.feature_file._LEAST_BYTES_TO_EXTEND", 0)
    study = quick("grown")
    study.edit('"max"]', '"max", "mine:spread"]')
    study.append(
        "def spread(values):\n"
        "    with open(os.path.join(os.path.dirname(__file__), 'reductions'), 'a') as log:\n"
        "        log.write('.')\n"
        "    return values.std()",
        "mine.py",
    )
    study.a = study.add("a.gsd", frames=range(25))
    study("run", "-o", "generate", "reduce")
    study.write_run(study.a, range(25, 40), mode="a")
    return study


def reductions_to_catch_up(study):
    """Return how many frames are reduced, having checked that reducing all gives the same file."""
    log, result = study.root / "reductions", study.job("a.gsd") / "signal.h5"
    log.unlink()
    assert study("run", "-o", "generate", "reduce").code == 0
    count, content = len(log.read_text()), result.read_bytes()
    assert study("exec", "reduce").code == 0
    assert len(log.read_text()) == count + 40
    assert result.read_bytes() == content
    return count


def test_a_large_run_that_grew_reduces_only_its_new_frames(large):
    assert reductions_to_catch_up(large) == 15


@pytest.mark.parametrize("change", ["reducers", "frames", "signal", "features"])
def test_reduced_rows_are_not_kept_if_they_may_be_wrong(large, change):
    if change == "reducers":
        large.edit('"mean", ', '"min", ')
    elif change == "frames":
        large.write_run(large.a, range(40), change=24)
    elif change == "signal":
        with h5py.File(large.job("a.gsd") / "signal.h5", "r+") as file:
            file["rows/values"][0] = 0
    else:
        large("exec", "generate", on_frame="frame.positions[:] += 1")
    assert reductions_to_catch_up(large) == 40


def test_a_longer_replacement_is_redone_from_where_it_differs(finished):
    finished.write_run(finished.a, range(50), change=33)
    finished("run")
    assert finished.computed() == list(range(20, 50))
    assert finished.analysis("a.gsd")["change_points"] == [33]


def test_a_trajectory_that_never_stops_growing_still_gets_results(study):
    path = study.add("a.gsd")
    longer = study.write_run(path.with_name("longer"), range(45))
    grow = f"frame.index == 39 and os.replace({str(longer)!r}, {str(path)!r})"
    outcome = study("run", on_frame=grow)
    assert outcome.code == 0 and "Report:" in outcome.out
    assert study.analysis("a.gsd")["frames"] == 40
    assert study.summary()["a.gsd"]["status"] == "finished"
    study("run")
    assert study.analysis("a.gsd")["frames"] == 45


@pytest.mark.parametrize("keep", ["all", "reduced"])
def test_the_stored_signal_is_that_of_one_pass_when_particles_and_features_change(study, keep):
    study.append(f'[workflow]\nkeep = "{keep}"')
    changing = '{"x": x, "a/b": x * 2, ".": x.sum()} if 5 < frame.index < 30 else {"x": x}'
    study.edit(
        "return frame.positions[:, 0]", f"x = frame.positions[:, 0]; return {changing}", "mine.py"
    )
    path = study.add("a.gsd", count=lambda index: 5 + index * 7 % 23)
    assert study("run").code == 0
    with study.importable():
        settings = load_study(study.root / "study.toml")
        expected = signal_of(open_source([path], settings.input), settings, [path], study.root)
    stored = read_signal(study.job("a.gsd") / "signal.h5")
    assert (stored.names, stored.sources) == (expected.names, expected.sources)
    assert len(stored.names) == 5
    for part in ("values", "frames", "steps", "particles"):
        np.testing.assert_array_equal(getattr(stored, part), getattr(expected, part))
    with h5py.File(study.job("a.gsd") / "features.h5") as file:
        assert len(file["particles"]) == (2 if keep == "all" else 0)


def test_a_log_goes_straight_to_the_signal(study):
    values = np.random.default_rng(0).normal(size=60) + 9 * (np.arange(60) >= 35)
    path = study.root / "energy.csv"
    path.write_text("step,energy\n" + "".join(f"{5 * i},{v}\n" for i, v in enumerate(values)))
    study.init(path)
    assert study("run").code == 0
    (event,) = study.analysis("energy.csv")["events"]
    assert (event["start"], event["start_step"], event["particles"]) == (35, 175, None)
    assert study.summary()["energy.csv"]["volume"] is None


def test_a_changed_joined_log_is_picked_up_without_computing_features(study):
    study.append('[input]\nlog = "thermo.csv"')
    study.add("a.gsd")
    for level in (1, 2):
        rows = "".join(f"{100 * i},{level * (i + 1)}\n" for i in range(40))
        (study.root / "thermo.csv").write_text(f"step,energy\n{rows}")
        assert study("run").code == 0
        assert len(study.computed()) == (40 if level == 1 else 0)
        assert read_signal(study.job("a.gsd") / "signal.h5").column("energy")[0] == level


def test_an_added_job_makes_the_summary_stale(finished):
    finished.add("c.gsd")
    assert finished("run", "-o", "summarize").ran == {"summarize": 1}
    assert finished.summary()["c.gsd"]["status"] == "unfinished"
    assert finished("run").ran == from_stage("generate", 1)
    assert finished.summary()["c.gsd"]["report"].endswith(
        f"{finished.job('c.gsd').name}/report.html"
    )


def test_exports_of_an_earlier_result_are_removed(finished):
    job = finished.job("a.gsd")
    assert [path.name for path in job.glob("*.gsd")] == ["dupin-event-default-1.gsd"]
    finished.edit("[analyses.default]", '[analyses."x/y"]')
    assert finished("run").code == 0
    assert [path.name for path in job.glob("*.gsd")] == ["dupin-event-analysis1-1.gsd"]


def test_every_result_says_how_it_was_made(finished):
    job = finished.job("a.gsd")
    events = json.loads((job / "events.json").read_text())
    records = [(events["format"], events["provenance"])]
    for name in ("features.h5", "signal.h5", "transformed.h5"):
        with h5py.File(job / name) as file:
            sections = {key: json.loads(file.attrs[key]) for key in events["provenance"]}
            records.append((file.attrs["format"], sections))
    for version, record in records:
        assert version == 1
        assert record["settings"]["generate"]["features"][0]["function"] == "mine:height"
        assert list(record["code"]) == ["mine:height"]
        assert record["versions"]["numpy"] == np.__version__
        sha256 = hashlib.sha256(finished.a.read_bytes()).hexdigest()
        size = finished.a.stat().st_size
        assert record["input"]["files"] == [{"name": "a.gsd", "bytes": size, "sha256": sha256}]


@pytest.mark.parametrize("name", ["events.json", "signal.h5", ".dupin-ops/ledger.json"])
def test_a_file_of_a_later_release_is_refused_and_kept(finished, name):
    path = finished.job("a.gsd") / name
    if path.suffix == ".h5":
        with h5py.File(path, "r+") as file:
            file.attrs["format"] = 2
    else:
        path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 2}))
    content = path.read_bytes()
    outcome = finished("run")
    assert outcome.code == 1
    assert f"{path} has format 2" in outcome.err and "Upgrade dupin-ops" in outcome.err
    assert path.read_bytes() == content


@pytest.mark.parametrize(
    "command", [("exec", "generate"), ("run", "--ignore-conditions", "post", "-p", "2")]
)
def test_work_that_is_asked_for_by_force_is_computed_afresh(finished, command):
    before = finished.files()
    assert finished(*command).code == 0
    assert len(finished.computed()) == 80
    assert finished.files() == before


def test_flows_options_still_select_and_limit(study):
    study.add("a.gsd"), study.add("b.gsd")
    assert study("run", "--pretend").out.count("exec generate") == 2
    assert study("run", "-n", "1").ran == {"generate": 1}
    assert study("run", "-o", "generate", "reduce").code == 0
    assert study("run", "-f", "file", "b.gsd").ran == dict.fromkeys(CHAIN[2:], 1)
    assert study.labels("a.gsd") == ["reduced"]
    assert "b.gsd" in study("status", "-d", "-p", "file").out
    assert "Cannot select" in study("run", "-j", "nothing").err
    assert "Did you mean 'analyze'?" in study("run", "-o", "analyse").err
