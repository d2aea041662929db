"""A run: the frames of one or more files, numbered, checked and cut to the settings."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from dupin_ops.core.errors import InputError
from dupin_ops.core.frame import Array, Frame, TimeScale
from dupin_ops.readers.arrange import look_separate
from dupin_ops.readers.file_format import Format
from dupin_ops.readers.order import Clock, separate_runs
from dupin_ops.readers.part import Entry, Part, Step, with_fields
from dupin_ops.readers.settings import InputSettings
from dupin_ops.readers.trajectory.boxes import flatten, hoomd_box, is_flat
from dupin_ops.readers.trajectory.checks import checked, missing_cell
from dupin_ops.readers.trajectory.timing import StepCounter, TimeFit

_PROBED_FRAMES = 3
"""How many frames are read to learn whether a run is flat, and whether its steps are set."""

FrameTransform = Callable[[Frame, str], Frame]
"""Changes a frame, given also what to call it in a message."""


class Timeline(NamedTuple):
    """Every frame of a run up to its `stop`. `times` is None unless they all have one."""

    frames: Array
    steps: Array
    times: Array | None
    unit: str | None


@dataclass(frozen=True)
class Description:
    """How a run's files were read."""

    format: str
    paths: tuple[Path, ...]
    """In the order of reading."""
    topology: Path | None
    first: Frame
    """The first frame in the files, with the topology and the selection applied."""
    frames: int
    """How many the files hold, whatever the range and the stride."""
    count: Literal["exact", "estimate", "at least"]
    first_step: Step
    step_interval: Step | None


class _Pass:
    """What one pass over a run has learnt of its steps and times."""

    def __init__(self) -> None:
        self.clock, self.counter, self.fit = Clock(), StepCounter(), TimeFit()


class _Place(NamedTuple):
    """A frame's `position` in its part, and its `number` and `step` in the run."""

    part: Part
    position: int
    entry: Entry
    number: int = 0
    step: Step = 0

    @property
    def where(self) -> str:
        number = self.position if self.entry.number is None else self.entry.number
        return f"{self.part.path}, frame {number}"


class Run:
    """The `Trajectory` of every format."""

    def __init__(
        self,
        parts: Sequence[Part],
        settings: InputSettings,
        found: Format,
        *,
        warnings: Sequence[str] = (),
    ) -> None:
        more = f" and {len(parts) - 1} more" if len(parts) > 1 else ""
        self.name = f"{parts[0].path}{more}"
        self.transforms: list[FrameTransform] = []
        self._parts, self._settings, self._notes = parts, settings, tuple(warnings)
        self.format = found
        self.topology_path: Path | None = None
        self.counts_from_reporter = all(getattr(p, "counts_from_reporter", False) for p in parts)
        """Whether the steps are known to count from where OpenMM's reporter was added."""
        self._furthest, self._reached = _Pass(), -1
        self._separate: list[str] | None = None

        steps: list[Step | None] = []
        self._flat = not found.states_dimensions and settings.dimensions is None
        for place in islice(self._scan(), min(_PROBED_FRAMES, settings.stop or _PROBED_FRAMES)):
            if not steps:
                self.first = self._reboxed(place.entry.load())
                """The first frame in the file, whatever the range."""
                if settings.start == 0:
                    checked(self.first, place.where)
                self.step_name = place.part.step_name
            if self._flat:
                frame = place.entry.load() if steps else self.first
                self._flat = len(frame) > 0 and is_flat(frame)
            steps.append(place.entry.step)
        if not steps:
            notes = "".join(f"{warning} " for warning in parts[0].warnings)
            raise InputError(
                f"{self.name} holds no whole frame. {notes}Check that the run wrote its output."
            )
        self._stepped = None not in steps and (len(steps) == 1 or len(set(steps)) > 1)
        if not self._stepped:
            self.step_name = "frame"

    @cached_property
    def length(self) -> int | None:
        if not all(part.indexed for part in self._parts):
            return None
        return sum(1 for _ in self._chosen())

    @property
    def warnings(self) -> tuple[str, ...]:
        from_parts = (warning for part in self._parts for warning in part.warnings)
        from_steps = self._furthest.counter.warnings + self._furthest.clock.warnings(self.step_name)
        found = [*self._notes, *from_parts, *from_steps, *(self._separate or ())]
        if self._settings.box is None and self.format.may_lack_cell:
            found += missing_cell(self._transformed(self.first), self._parts[0].path.name)
        return tuple(dict.fromkeys(found))

    @property
    def time_scale(self) -> TimeScale | None:
        """The time per unit of the step axis. Like the warnings, it is final after a whole pass."""
        if self._reached < _PROBED_FRAMES - 1:
            list(
                islice(self._numbered(), min(_PROBED_FRAMES, self._settings.stop or _PROBED_FRAMES))
            )
        return self._furthest.fit.scale

    def timeline(self) -> Timeline:
        """Return the number, step and time of the frames, without parsing their particles."""
        stop, rows, unit = self._settings.stop, [], None
        for place in self._numbered():
            rows.append((place.number, place.step, place.entry.time))
            unit = place.entry.time_unit
            if stop is not None and place.number + 1 >= stop:
                break
        frames, steps, times = zip(*rows, strict=True)
        return Timeline(
            np.array(frames), np.array(steps), None if None in times else np.array(times), unit
        )

    def describe(self, seconds: float = 1.5) -> Description:
        """Say how the files were read. If counting the frames takes longer, estimate the rest."""
        deadline = time.monotonic() + seconds
        places = self._numbered()
        place = next(places)
        first, steps, frames = self._load(place), [place.step], 1
        count: Literal["exact", "estimate", "at least"] = "exact"
        for place in places:
            steps, frames = [*steps, place.step][:2], frames + 1
            if time.monotonic() > deadline:
                share = self._share_read(place)
                count, frames = (
                    ("estimate", round(frames / share)) if share else ("at least", frames)
                )
                break
        paths = tuple(file.path for part in self._parts for file in getattr(part, "parts", [part]))
        interval = steps[1] - steps[0] if len(steps) > 1 else None
        return Description(
            self.format.name, paths, self.topology_path, first, frames, count, steps[0], interval
        )

    def _share_read(self, place: _Place) -> float | None:
        if place.entry.share is None or not place.part.path.exists():
            return None
        sizes = [part.path.stat().st_size for part in self._parts]
        done = self._parts.index(place.part)
        return (sum(sizes[:done]) + place.entry.share * sizes[done]) / sum(sizes)

    def frames(self, start: int = 0) -> Iterator[Frame]:
        empty = True
        for place in self._chosen():
            empty = False
            if place.number >= start:
                yield self._load(place)
        if empty:
            numbers = [place.number for place in self._numbered()] or [0]
            raise InputError(
                f"{self.name} has frames {numbers[0]} to {numbers[-1]}, of which the settings "
                "choose none. Change `start`, `stop` or `stride` under [input] in study.toml."
            )

    def select(self, indices: Iterable[int]) -> Iterator[Frame]:
        wanted = {int(index) for index in indices}
        if not wanted:
            return
        for place in self._numbered():
            if place.number in wanted:
                yield self._load(place)
                wanted.remove(place.number)
                if not wanted:
                    return
        raise InputError(f"{self.name} has no frame {min(wanted)}. Has the file been replaced?")

    def _scan(self) -> Iterator[_Place]:
        for part in self._parts:
            for position, entry in enumerate(part.scan()):
                yield _Place(part, position, entry)

    def _numbered(self) -> Iterator[_Place]:
        """Yield the frames that repeat no earlier step.

        A repeat inside a file uses up its number, so that the others keep theirs. The repeats
        that open a later file do not, so that a run in parts is numbered as it would be whole.
        """
        state, number, previous = _Pass(), 0, None
        for count, place in enumerate(self._scan()):
            # The warnings are those of the pass that got furthest.
            if count >= self._reached:
                self._furthest, self._reached = state, count
            source, entry = place.part.path.name, place.entry
            if self._stepped:
                entry = state.counter.continued(entry, source)
            number = max(number, place.entry.number or 0)
            step = entry.step if self._stepped else number
            if step is None:
                raise InputError(
                    f"{place.where} has no {self.step_name}, unlike the frames before it. Give "
                    "only the files of one run, written in one way."
                )
            if state.clock.is_new(step, source, opens_part=place.position == 0):
                place = _Place(place.part, place.position, entry, number, step)
                if previous is not None and previous.part is not place.part:
                    self._compare_parts(previous, place)
                state.fit.add(step, entry.time, entry.time_unit)
                yield place
                previous = place
            number += not state.clock.overlapping

    def _compare_parts(self, last: _Place, first: _Place) -> None:
        """Warn of separate runs, judged at the first join that steps or times do not explain."""
        restart = first.step <= last.step
        if first.entry.time is not None and last.entry.time is not None:
            restart |= first.entry.time < last.entry.time
        continued = not restart and (self._stepped or first.entry.time is not None)
        if self._separate is None and last.position > 0 and not continued:
            self._separate = []
            if look_separate(last.part, last.position, first.part, steps_restart=restart):
                paths = last.part.path, first.part.path
                names = [str(p) if paths[0].name == paths[1].name else p.name for p in paths]
                self._separate = [separate_runs(names)]

    def _chosen(self) -> Iterator[_Place]:
        stop = self._settings.stop
        for place in self._numbered():
            if self._settings.includes(place.number):
                yield place
            # Nothing past the range is touched, so `stop` also keeps clear of later damage.
            if stop is not None and place.number + 1 >= stop:
                return

    def _reboxed(self, frame: Frame) -> Frame:
        box = self._settings.box
        if box is None:
            return frame
        if box == "open":
            # Without the cell, only the unwrapped positions keep molecules whole.
            if frame.box is not None and frame.images is not None:
                frame = replace(frame, positions=frame.positions + frame.images @ frame.box.vectors)
            return replace(frame, box=None, images=None)
        planar = len(box) == 2 or box[2] == 0
        return replace(frame, box=hoomd_box(box), dimensions=2 if planar else frame.dimensions)

    def _load(self, place: _Place) -> Frame:
        frame = self._reboxed(place.entry.load())
        tracked = frame.tracked and (place.part.has_ids or len(frame) == len(self.first))
        frame = with_fields(frame, index=place.number, step=place.step, tracked=tracked)
        frame = checked(frame, place.where)
        planar = 2 in (self._settings.dimensions, frame.dimensions)
        if self._flat and not planar and not is_flat(frame):
            raise InputError(
                f"{place.where} leaves the plane in which the first frames lie. Set `dimensions` "
                "to 3 or 2 under [input] in study.toml."
            )
        if planar or self._flat:
            frame = flatten(frame)
        return self._transformed(frame, place.where)

    def _transformed(self, frame: Frame, where: str | None = None) -> Frame:
        for transform in self.transforms:
            frame = transform(frame, where or self.name)
        return frame
