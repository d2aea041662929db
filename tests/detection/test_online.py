import json
import pickle

import numpy as np
import pandas as pd
import pytest
import ruptures
from scipy.linalg import cholesky, solve_triangular, toeplitz
from scipy.signal import lfilter

from dupin_ops import OnlineDetector, Signal
from dupin_ops.core.errors import InputError, SettingsError
from dupin_ops.detection.online.detector import replay
from dupin_ops.detection.online.noise_models import noise_models, whiten
from dupin_ops.detection.settings import DetectionSettings, OnlineSettings
from dupin_ops.readers.tables.in_memory import as_signal


def noise(rows, features=4, phi=0.0, seed=0):
    drive = np.random.default_rng(seed).normal(size=(rows + 300, features))
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], drive, axis=0)[300:]


def stepped(rows=160, at=100, size=10, **keywords):
    return noise(rows, **keywords) + size * (np.arange(rows) >= at)[:, None]


def alarms(rows, *arguments, **keywords):
    detector = OnlineDetector(*arguments, **keywords)
    return [event for row in rows if (event := detector.update(row))]


def test_whitening_is_the_inverse_cholesky_factor_of_each_model():
    models = noise_models(200)
    series = noise(40, 1)[:, 0].copy()
    states, white = np.empty_like(models.coefficients), np.empty((40, models.gains.shape[2]))
    whiten(series, models.coefficients, models.gains, states, white)
    for model, (first, second) in enumerate(models.coefficients.T):
        response = lfilter([1], [1, -first, -second], np.eye(1, 4000)[0])
        covariance = np.array([response[lag:] @ response[: 4000 - lag] for lag in range(40)])
        share = models.gains[0, 0, model]
        matrix = share * toeplitz(covariance / covariance[0]) + (1 - share) * np.eye(40)
        expected = solve_triangular(cholesky(matrix, lower=True), series, lower=True)
        assert white[:, model] == pytest.approx(expected, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("phi", [0, 0.6, 0.9])
def test_a_step_is_raised_once_and_soon(phi):
    (event,) = alarms(stepped(300, phi=phi))
    assert (event.start, event.end, event.kind, event.ongoing) == (100, 100, "step", False)
    assert 100 <= event.raised <= 103
    assert event.p_value < 0.05
    assert event.features[0].after - event.features[0].before == pytest.approx(10, abs=3)


def test_a_sigmoid_is_one_event():
    (event,) = alarms(noise(300, phi=0.5) + 15 * np.tanh((np.arange(300)[:, None] - 120) / 10))
    assert 95 <= event.start < event.raised <= 120
    assert (event.kind, event.ongoing, event.end) == ("ramp", True, event.raised)


def test_a_change_that_reverts_is_two_events():
    values = stepped(260) - 10 * (np.arange(260) >= 180)[:, None]
    assert [event.start for event in alarms(values)] == [100, 180]


ROWS = 1500
QUIET = {
    "white": lambda: noise(ROWS),
    "slow": lambda: noise(ROWS, phi=0.97),
    "slow under white": lambda: noise(ROWS, phi=0.97) + 2 * noise(ROWS, seed=1),
    "smoothed": lambda: lfilter(np.ones(10), 1, noise(ROWS + 10), axis=0)[10:],
    "heavy tails": lambda: np.random.default_rng(0).standard_t(2, (ROWS, 4)),
    "skewed": lambda: np.exp(noise(ROWS, phi=0.8) / 2),
    "rare counts": lambda: np.random.default_rng(0).poisson(0.03, (ROWS, 4)),
    "drift": lambda: noise(ROWS, phi=0.5) + np.arange(ROWS)[:, None] / 10,
    "relaxation": lambda: noise(ROWS) + 80 * np.exp(-np.arange(ROWS)[:, None] / 20),
    "gaps": lambda: np.where(noise(ROWS, phi=0.9, seed=1) > 0.5, np.nan, noise(ROWS, phi=0.6)),
}


@pytest.mark.parametrize("kind", QUIET)
def test_fluctuations_raise_at_most_one_alarm(kind):
    assert len(alarms(QUIET[kind]())) <= 1


def test_the_false_alarm_rate_bounds_the_alarms():
    values = noise(3000, phi=0.9)
    assert len(alarms(values)) < len(alarms(values, false_alarm_rate=0.05)) <= 0.05 * 3000


@pytest.mark.parametrize("name", ["dense", "sparse"])
def test_equilibrium_liquid(shared_data, name):
    table = pd.read_csv(shared_data / "equilibrium" / f"{name}-sampling.csv")
    assert len(alarms(as_signal(table).values[:2000])) <= 2


@pytest.mark.parametrize("rows", [slice(0, 1), slice(0, 8), slice(60, 62)])
def test_a_lattice_at_the_start_or_a_glitch_is_no_event_and_hides_none(rows):
    values = stepped(size=6)
    values[rows] += 1000
    assert [event.start for event in alarms(values)] == [100]


@pytest.mark.parametrize("scale", [1e-150, -1.0, 1e150])
def test_units_do_not_matter(scale):
    assert [event.start for event in alarms((stepped() + 1e6) * scale)] == [100]


def test_a_step_without_noise():
    assert [event.start for event in alarms([0.0] * 100 + [1.0] * 40)] == [100]


@pytest.mark.parametrize("selector", ["calibrated", "kneedle"])
def test_memory_is_bounded(selector):
    detector = OnlineDetector(20, selector)
    sizes = []
    for rows in np.split(np.arange(900.0), 3):
        assert not any(detector.update(row) for row in rows)
        sizes.append(len(pickle.dumps(detector)))
    assert sizes[2] <= sizes[0] + 16


def test_rows_by_name_with_their_own_frames_and_steps():
    table = pd.DataFrame(stepped(features=2), columns=["a", "b"])
    table["frame"], table["step"] = 2 * table.index, 1000 * table.index
    (event,) = alarms(row for _, row in table.iterrows())
    assert (event.start, event.start_step) == (200, 100_000)
    assert {feature.name for feature in event.features} == {"a", "b"}

    late = [{"a": 0.0} | ({"b": b} if row > 30 else {}) for row, b in enumerate(table["b"])]
    assert [(event.start, event.features[0].name) for event in alarms(late)] == [(100, "b")]


def test_kneedle_is_dupins_sweep_on_a_window_that_is_cleared():
    dupin = pytest.importorskip("dupin.detect")
    values = noise(60, 2).cumsum(axis=0)
    detector = OnlineDetector(window=24, selector="kneedle")
    window, raised = [], 0
    for frame, row in enumerate(values):
        window = [*window[-23:], row]
        event = detector.update(row)
        if len(window) < 9:
            assert event is None and detector.proxy is None
            continue
        dynp = ruptures.Dynp(custom_cost=dupin.CostLinearFit(), jump=1)
        full = len(window) == 24
        peer = dupin.SweepDetector(dynp, 6 if full else 2, tolerance=0)
        points = [frame - 23 + point for point in peer.fit(np.array(window)) if full]
        assert detector.proxy == pytest.approx((peer.costs_[1] - peer.costs_[2]) / peer.costs_[0])
        assert (event is None) == (not points)
        if event:
            assert (event.start, event.end, event.raised) == (points[0], points[-1], frame)
            assert event.p_value is None
            window, raised = [], raised + 1
    assert raised == 2


def test_the_whole_history():
    seen = []
    detector = OnlineDetector("all", lambda costs: 1 if len(seen) == 99 else None)
    for row in stepped(100, at=10):
        seen.append(event := detector.update(row))
    assert (event.start, event.raised) == (10, 99)


@pytest.mark.parametrize("selector", ["calibrated", "kneedle"])
def test_replay(selector):
    values = stepped(140, at=75, size=30, features=2)
    values[5, 0] = np.nan
    frames = 10 + 3 * np.arange(140)
    signal = Signal(values, ("a", "b"), frames, frames / 2, "time")
    result = replay(signal, DetectionSettings(selector=selector), OnlineSettings())
    assert result.change_points == [10 + 3 * event.start for event in alarms(values, 50, selector)]
    assert 235 in result.change_points
    assert result.events[-1].start_step == result.events[-1].start / 2
    assert result.online.frames == frames.tolist()
    assert result.online.proxy[0] is None
    assert "Missing values" in result.warnings[0]
    if selector == "calibrated":
        trace = zip(result.online.frames, result.online.proxy, strict=True)
        above = [frame for frame, proxy in trace if (proxy or 0) >= result.online.threshold]
        assert above == [event.raised for event in result.events]
    json.dumps(result.to_dict(), allow_nan=False)


def test_replay_of_too_little():
    settings = DetectionSettings(), OnlineSettings()
    assert replay(as_signal(noise(10)), *settings).verdict == "undecided"
    paper = DetectionSettings(selector="kneedle"), OnlineSettings()
    assert replay(as_signal(noise(49)), *paper).verdict == "undecided"
    assert replay(as_signal(np.empty((40, 0))), *settings).verdict == "no event"


@pytest.mark.parametrize(
    ("row", "keywords", "message"),
    [
        ([1, 2, 3], {}, "Frame 1 has 3 features, but those before it had 2"),
        ([1, np.inf], {}, "'feature1' is infinite in frame 1"),
        (["a", "b"], {}, "real numbers"),
        (None, {}, "real numbers"),
        (np.ones((5, 2)), {}, "one at a time"),
        ([1, 2], {"frame": 0}, "rise"),
        ([1, 2], {"step": "late"}, "must be a number"),
    ],
)
def test_a_bad_row_is_refused_and_changes_nothing(row, keywords, message):
    values = stepped(features=2)
    detector = OnlineDetector()
    detector.update(values[0])
    with pytest.raises(InputError, match=message):
        detector.update(row, **keywords)
    assert [event for row in values[1:] if (event := detector.update(row))] == alarms(values)


@pytest.mark.parametrize(
    "keywords", [{"window": 2}, {"window": "all"}, {"false_alarm_rate": 0}, {"selector": "best"}]
)
def test_bad_settings(keywords):
    with pytest.raises(SettingsError, match=next(iter(keywords))):
        OnlineDetector(**keywords)


def test_a_count_that_is_mostly_zero_holds_the_set_rate():
    counts = np.floor(np.maximum(noise(2000, 20, 0.9), 0))
    assert len(alarms(counts)) <= 1
    counts[300:, 0] += 5
    assert any(abs(event.start - 300) <= 1 for event in alarms(counts[:320]))
