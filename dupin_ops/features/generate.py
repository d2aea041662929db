"""Generate and map: each frame becomes named scalars and per-particle arrays."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from dupin_ops.core.allocator import keeping_freed_memory
from dupin_ops.core.errors import DupinOpsError, SettingsError
from dupin_ops.core.frame import Array, Frame, Trajectory
from dupin_ops.core.progress import progress
from dupin_ops.core.threads import thread_stream
from dupin_ops.features.coverage import Coverage, not_examined
from dupin_ops.features.default import expand_features
from dupin_ops.features.descriptor import Descriptor, MapFunction
from dupin_ops.features.descriptors.logged import Logged
from dupin_ops.features.functions import apply_map
from dupin_ops.features.record import Features
from dupin_ops.features.scene import Context, Scene, Summary
from dupin_ops.features.selection import check_types, select_types
from dupin_ops.features.settings import GenerateSettings

_PARTICLES_IN_MEMORY = 4_000_000
_PARTICLES_PER_THREAD = 200


class FeatureGenerator:
    """Computes the features of a run whose first frame is `first`.

    With `per_particle`, a `Summary` also gives its particles' values, as an array of the same name.
    """

    @keeping_freed_memory()
    def __init__(
        self, settings: GenerateSettings, first: Frame, per_particle: bool = False
    ) -> None:
        self._settings, self._per_particle = settings, per_particle
        self._first = self._last = Scene(first, settings.lists)
        self._descriptors, self._added = expand_features(settings, self._first)
        for selector in (*self._descriptors, *settings.neighbors.values()):
            check_types(first, selector.types)
        self._aspects: dict[str, str | None] = {}
        self._idle: set[str] = set()
        self._started = False

    def coverage(self) -> Coverage:
        """Return what the features examine and leave out, as the first frame shows it."""
        if not self._started:
            self._compute((self._first, None), built_in=True)
        system = self._first.system
        aspects = {name: aspect for name, aspect in self._aspects.items() if aspect}
        entries = (*self._descriptors, *self._added)
        notes = system.notes if any(entry.needs_molecules for entry in entries) else ()
        idle = [f"The feature {kind!r} finds nothing to describe." for kind in sorted(self._idle)]
        reasons = not_examined(system, set(aspects.values()), self._added)
        return Coverage(aspects, reasons, (*notes, *idle))

    def compute(self, frame: Frame, previous: Frame | None = None) -> Features:
        """Return a frame's features, which depend only on it, `previous` and the first frame."""
        return self._compute(self._scenes(frame, previous))

    def stream(self, frames: Iterator[Frame], previous: Frame | None = None) -> Iterator[Features]:
        """Yield the features of consecutive frames, working on several at once."""

        def scenes(previous: Frame | None) -> Iterator[tuple[Scene, Scene | None]]:
            for frame in frames:
                yield self._scenes(frame, previous)
                previous = frame

        with keeping_freed_memory():
            yield from thread_stream(self._compute, scenes(previous), most=self._frames_at_once())

    def _frames_at_once(self) -> int:
        maps = [m for entry in self._descriptors for m in entry.maps or self._settings.maps]
        thread_safe = all(entry.thread_safe for entry in self._descriptors)
        if not thread_safe or any(isinstance(rule, MapFunction) for rule in maps):
            return 1
        # Small frames leave too little work outside the GIL, and large ones fill the memory.
        size = max(len(self._first.frame), 1)
        return min(size // _PARTICLES_PER_THREAD, max(2, _PARTICLES_IN_MEMORY // size))

    def _scenes(self, frame: Frame, previous: Frame | None) -> tuple[Scene, Scene | None]:
        def scene(frame: Frame) -> Scene:
            known = (scene for scene in (self._last, self._first) if scene.frame is frame)
            return next(known, None) or Scene(frame, self._first.lists)

        before = None if previous is None else scene(previous)
        self._last = scene(frame)
        return self._last, before

    def _compute(self, scenes: tuple[Scene, Scene | None], built_in: bool = False) -> Features:
        now, previous = scenes
        frame = now.frame
        features = Features(frame.index, frame.step, frame.ids, {}, {})
        everyone = np.ones(len(frame), bool)
        # What is undefined, such as the order of a particle with no neighbours, comes out as NaN.
        with np.errstate(invalid="ignore", divide="ignore"):
            for number, entry in enumerate((*self._descriptors, *self._added)):
                if built_in and entry.aspect is None:
                    continue
                selected = everyone if entry.types is None else select_types(frame, entry.types)
                described = list(
                    self._describe(entry, Context(now, previous, self._first, selected))
                )
                if now is self._first and entry.needs_molecules and not described:
                    self._idle.add(entry.kind)
                for name, value in described:
                    # A study that names a feature of its own keeps it, whatever the default adds.
                    if number >= len(self._descriptors) and _holds(features, name):
                        continue
                    self._aspects[name] = entry.aspect
                    _store(features, name, value, self._per_particle)
        self._started |= now is self._first
        return features

    def _describe(self, entry: Descriptor, context: Context) -> Iterator[tuple[str, Any]]:
        values = entry.describe(context)
        own_list = getattr(entry, "neighbors", None) or "nearest"

        def selection(array: Array) -> Array:
            array = np.asarray(array, dtype=np.float64)
            return array if entry.types is None else np.where(context.selected, array, np.nan)

        for made, value in values.items():
            name = _name(entry, made, lone=len(values) == 1)
            if isinstance(value, Summary):
                yield name, value
                continue
            if not np.ndim(value):
                yield name, float(value)
                continue
            for rule in entry.maps or self._settings.maps:
                for label, array in apply_map(
                    rule, name, selection(value), context, own_list
                ).items():
                    yield label, selection(array)


def generate(
    trajectory: Trajectory,
    settings: GenerateSettings,
    on_end: Callable[[Coverage], object] | None = None,
) -> Iterator[Features]:
    """Yield the features of every frame, holding only a few frames at a time.

    After the last, `on_end` is told what they examine.
    """
    frames = trajectory.frames()
    first = next(frames, None)
    if first is None:
        return
    try:
        generator = FeatureGenerator(settings, first)
        features = generator.stream(chain([first], frames))
        yield from progress(features, "generate", total=trajectory.length)
        if on_end is not None:
            on_end(generator.coverage())
    except DupinOpsError as error:
        if trajectory.name in str(error):
            raise
        raise type(error)(f"{trajectory.name}: {error}") from error.__cause__


def _name(entry: Descriptor, made: str, lone: bool) -> str:
    if entry.name is None:
        return "_".join([made, *map(str, entry.types or ())])
    if isinstance(entry, Logged):
        return made
    return entry.name if lone else f"{entry.name}_{made}"


def _holds(features: Features, name: str) -> bool:
    return name in features.scalars or name in features.arrays


def _store(features: Features, name: str, value: Any, per_particle: bool) -> None:
    if _holds(features, name):
        raise SettingsError(f"Two features are named {name!r}. Give one of them a `name`.")
    if name.lower() in ("frame", "step"):
        raise SettingsError(f"{name!r} names the signal's axis. Give that feature another `name`.")
    if isinstance(value, Summary):
        if per_particle:
            features.arrays[name] = np.asarray(value.particles(), float)
        value = float(value.value)
    (features.scalars if isinstance(value, float) else features.arrays)[name] = value
