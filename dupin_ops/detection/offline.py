"""Finding the events in a whole signal."""

from dataclasses import replace
from typing import Any

import numpy as np

from dupin_ops.core.allocator import keeping_freed_memory
from dupin_ops.core.gaps import fill_gaps
from dupin_ops.core.result import Detection, Event
from dupin_ops.core.signal import Signal
from dupin_ops.detection.calibration.select import calibrate
from dupin_ops.detection.checks import check_signal, without_blanks
from dupin_ops.detection.describe import describe_events
from dupin_ops.detection.explain import changed_features
from dupin_ops.detection.method import Method
from dupin_ops.detection.segmentation.costs import varies
from dupin_ops.detection.segmentation.dynamic_programming import Sweep, TooLargeError
from dupin_ops.detection.segmentation.elbow import ElbowRule
from dupin_ops.detection.settings import CURVE_LENGTH, DetectionSettings
from dupin_ops.readers.tables.in_memory import as_signal


def find_events(
    signal: Any,
    *,
    cost: Any = "linear",
    selector: str | ElbowRule = "calibrated",
    max_change_points: int | None = None,
    alpha: float = 0.05,
    seed: int = 0,
    norm: str = "l1",
    search: Any = "auto",
    sensitivity: float = 1.0,
    two_pass: int = 0,
) -> Detection:
    """Find the change points and events of a signal.

    Args:
        signal: A `Signal`, an array (frames x features, or 1-D) or a DataFrame. NaN is a gap.
        cost: "linear" (the paper's C1), "biased" (C2), "mean-shift", or a ruptures cost or name.
        selector: "calibrated" tests each event for significance. "kneedle" is the paper's elbow
            rule. A function of the list of costs is your own: it returns an index or None.
        max_change_points: Where the cost curve ends, which is at 10 by default. If it is given,
            it also limits the events under "calibrated".
        alpha: The chance of any false event, under "calibrated".
        seed: Under "calibrated", the seed of the noise that is added to flickering counts.
        norm: "l1" or "l2", for the costs "linear" and "biased".
        search: "auto", "exact", "coarse-to-fine", or a ruptures estimator or its name.
        sensitivity: Kneedle's S. A greater one asks for a sharper elbow.
        two_pass: Look again beyond an elbow at fewer change points than this.

    >>> noise = np.random.default_rng(0).normal(size=100)
    >>> find_events(noise + 8 * (np.arange(100) >= 40)).change_points
    [40]
    """
    method = Method.from_keywords(
        cost=cost,
        selector=selector,
        max_change_points=max_change_points,
        alpha=alpha,
        seed=seed,
        norm=norm,
        search=search,
        sensitivity=sensitivity,
        two_pass=two_pass,
    )
    whole = as_signal(signal)
    return describe_events(_detect(whole, method, None), whole)


def detect(
    signal: Signal, settings: DetectionSettings, *, candidates: Signal | None = None
) -> Detection:
    """Run one analysis. `candidates` holds all the features that `signal`'s were chosen from."""
    return _detect(signal, Method(settings), candidates)


def no_event(signal: Signal, method: Method) -> Detection:
    """Return the result for `signal` in which nothing has been found."""
    return Detection(
        frames=len(signal),
        change_points=[],
        events=[],
        verdict="no event",
        selector=method.selector_name,
        cost=method.cost_name,
        first_frame=int(signal.frames[0]),
        last_frame=int(signal.frames[-1]),
        first_step=signal.steps[:1].tolist()[0],
        last_step=signal.steps[-1:].tolist()[0],
        step_name=signal.step_name,
        examined=signal.examined,
        not_examined=dict(signal.not_examined),
        time_scale=signal.time_scale,
        warnings=list(signal.warnings),
    )


@keeping_freed_memory()
def _detect(whole: Signal, method: Method, candidates: Signal | None) -> Detection:
    settings = method.settings
    check_signal(whole)
    signal = without_blanks(whole)
    check_signal(signal)
    result = replace(
        no_event(whole, method),
        alpha=settings.alpha if method.rule is None else None,
        warnings=list(signal.warnings),
    )
    if not varies(signal.values).any():
        return result

    try:
        sweep = method.sweep(fill_gaps(signal.values), settings.max_change_points or CURVE_LENGTH)
    except TooLargeError as error:
        if method.rule is not None:
            raise
        # The calibrated selector does not use the curve, so it goes on without one.
        sweep = Sweep([], [], exact=False)
        signal = signal.warned(f"There is no cost curve, which the events do not need. {error}")
    result = replace(
        result,
        costs=sweep.costs,
        segmentations=[signal.frames[rows].tolist() for rows in sweep.segmentations],
        exact=sweep.exact,
    )
    if method.rule is not None:
        events = _point_events(signal, method.choose(sweep))
        if not events and len(sweep.costs) < 3:
            note = (
                "An elbow needs the costs of 0, 1 and 2 change points, but the search stopped at "
                f"{len(sweep.costs) - 1}. Use more frames, or change the search's settings."
            )
            reason = "the cost curve is too short to have an elbow"
            warnings = [*result.warnings, note]
            return replace(result, verdict="undecided", reason=reason, warnings=warnings)
        return replace(
            result,
            change_points=[event.start for event in events],
            events=events,
            verdict="event" if events else "no event",
        )

    if candidates is not None:
        candidates = candidates.rows(np.isin(candidates.frames, signal.frames))
    found = calibrate(
        signal,
        alpha=settings.alpha,
        seed=settings.seed,
        max_change_points=settings.max_change_points,
        candidates=candidates,
    )
    return replace(
        result,
        change_points=found.change_points,
        events=found.events,
        verdict=found.verdict,
        p_value=found.p_value,
        independent_frames=found.independent_frames,
        equilibration=found.equilibration,
        reason=found.reason,
        drifts=found.drifts,
        states=found.states,
        warnings=list(signal.warned(*found.warnings).warnings),
    )


def _point_events(signal: Signal, rows: list[int]) -> list[Event]:
    """Make each change point an event, explained by the segments on either side."""
    edges = [0, *rows, len(signal)]
    frames, steps = signal.frames[rows].tolist(), signal.steps[rows].tolist()
    return [
        Event(
            start=frame,
            end=frame,
            start_step=step,
            end_step=step,
            features=changed_features(signal, row, row, low, high),
        )
        for frame, step, low, row, high in zip(frames, steps, edges, rows, edges[2:], strict=False)
    ]
