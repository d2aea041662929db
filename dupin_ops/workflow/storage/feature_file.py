"""features.h5, written and read a block of frames at a time. docs/workflow.md has its layout."""

import io
import shutil
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import Any

import h5py
import msgspec
import numpy as np

from dupin_ops.core.atomic import replacing
from dupin_ops.core.frame import Array, TimeScale, Trajectory
from dupin_ops.features.coverage import Coverage
from dupin_ops.features.record import Features
from dupin_ops.workflow.storage.stored import get_json, member_name, reading, set_json, start_hdf5

_BLOCK_VALUES = 2**20
_BLOCK_FRAMES = 1024
_CHUNK_VALUES = 1024
_LEAST_BYTES_TO_EXTEND = 2**24
"""A smaller file is written anew in no time, and then has the bytes of one that never grew."""
_INDEX = ("frames", "steps", "counts", "checksums", "layout")


@dataclass(frozen=True)
class Record:
    """One frame's features. If it was reduced at once, the row's values are its scalars."""

    checksum: int
    """Of the settings and of every frame read up to this one, so it names the content."""
    features: Features
    suppliers: dict[str, int] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)


class _Layout(msgspec.Struct, frozen=True):
    """Which features a frame has, and in what order. That can change as a run goes."""

    scalars: tuple[str, ...]
    particles: tuple[str, ...]
    sources: tuple[tuple[str, str], ...]


class _Target(io.FileIO):
    """A file that keeps a failed write from HDF5, which can crash on one, for `check` to raise."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        with self._deferring():
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        return size

    def truncate(self, size: int | None = None) -> int:
        with self._deferring():
            super().truncate(size)
        return size or 0

    def check(self) -> None:
        if self.error:
            raise self.error

    @contextmanager
    def _deferring(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = self.error or OSError(*error.args)


def is_large(path: Path) -> bool:
    """Return whether a file is worth extending, rather than writing anew, when its run grows."""
    return path.stat().st_size >= _LEAST_BYTES_TO_EXTEND


def write_features(
    path: Path,
    kept: int,
    records: Iterable[Record],
    source: Trajectory,
    provenance: Mapping[str, Any],
    coverage: Callable[[], Coverage],
    *,
    extend: bool,
) -> int:
    """Store the first `kept` frames of the file at `path`, and then `records`.

    Return the checksum of the last frame. `coverage` is called once the records are at their end.
    To `extend` the file, rather than write it anew, it must hold just those `kept` frames.
    """
    if kept and not extend:
        records = chain(islice(get_records(path), kept), records)
    with replacing(path) as temporary, _Target(temporary, "w+") as target:
        if extend:
            # A copy is extended, so that a kill leaves the file itself whole.
            shutil.copyfile(path, temporary)
        try:
            with start_hdf5(target, provenance, "r+" if extend else "w") as file:
                checksum = _put_records(file, records, target)
                file.attrs["step_name"] = source.step_name
                set_json(file, "warnings", source.warnings)
                set_json(file, "coverage", coverage())
                set_json(file, "time_scale", source.time_scale)
        finally:
            target.check()
    return checksum


def _put_records(file: h5py.File, records: Iterable[Record], target: _Target) -> int:
    layouts: dict[_Layout, int] = {}
    steps: list[int | float] = []
    frames, counts, checksums, layout_of = (array("q") for _ in range(4))
    if "layout" in file:
        layouts = {one: n for n, one in enumerate(get_json(file, "layouts", list[_Layout]))}
        columns: tuple[Any, ...] = frames, steps, counts, checksums, layout_of
        for name, values in zip(_INDEX, columns, strict=True):
            values.extend(file[name][()].tolist())
            del file[name]
    file.require_group("particles")
    file.require_group("scalars")
    for block in _blocks(records):
        _put_block(file, len(frames), block)
        target.check()
        for record in block:
            features = record.features
            sources = tuple(record.sources.items())
            layout = _Layout(tuple(features.scalars), tuple(features.arrays), sources)
            layout_of.append(layouts.setdefault(layout, len(layouts)))
            frames.append(features.index)
            steps.append(features.step)
            counts.append(len(features.ids))
            checksums.append(record.checksum)
    file["frames"], file["steps"], file["counts"] = frames, steps, counts
    file["checksums"], file["layout"] = checksums, layout_of
    set_json(file, "layouts", list(layouts))
    return checksums[-1] if checksums else 0


def get_records(path: Path, first: int = 0) -> Iterator[Record]:
    """Yield what `write_features` stored, from row `first`; nothing for a time series."""
    with reading(path) as file:
        if "layout" not in file:
            return
        layouts = get_json(file, "layouts", list[_Layout])
        dataset = cache(lambda *names: file["/".join(map(member_name, names))])
        width = file["ids"].shape[1] * (1 + len(file["particles"])) if "ids" in file else 1
        for rows in _slices(len(file["frames"]), width, first):
            read = cache(lambda *names, rows=rows: dataset(*names)[rows])
            for row, values in enumerate(zip(*(read(c).tolist() for c in _INDEX), strict=True)):
                index, step, count, checksum, number = values
                layout = layouts[number]
                ids = read("ids")[row, :count] if count else np.empty(0, np.int64)
                scalars = {name: float(read("scalars", name)[row]) for name in layout.scalars}
                arrays = {name: read("particles", name)[row, :count] for name in layout.particles}
                suppliers = {name: int(read("suppliers", name)[row]) for name, _ in layout.sources}
                features = Features(index, step, ids, scalars, arrays)
                yield Record(checksum, features, suppliers, dict(layout.sources))


def get_checksums(path: Path) -> list[int]:
    """Return each stored frame's checksum; none if the file holds a time series."""
    with reading(path) as file:
        return file["checksums"][()].tolist() if "checksums" in file else []


def get_coverage(path: Path) -> tuple[Coverage, TimeScale | None]:
    """Return what the features examine, and the run's time scale. Older files hold neither."""
    with reading(path) as file:
        if "coverage" not in file.attrs:
            return Coverage(), None
        return get_json(file, "coverage", Coverage), get_json(file, "time_scale", TimeScale | None)


def particle_values(path: Path, name: str) -> Iterator[tuple[int, Array]]:
    """Yield each frame's number and its values of one per-particle feature."""
    with reading(path) as file:
        values = file["particles"][member_name(name)]
        for rows in _slices(*values.shape):
            block = zip(file["frames"][rows], file["counts"][rows], values[rows], strict=False)
            yield from ((int(index), row[:count]) for index, count, row in block)


def _slices(frames: int, width: int, first: int = 0) -> Iterator[slice]:
    size = min(_BLOCK_FRAMES, max(1, _BLOCK_VALUES // max(1, width)))
    return (slice(*ends) for ends in pairwise([*range(first, frames, size), frames]))


def _blocks(records: Iterable[Record]) -> Iterator[list[Record]]:
    block, size = [], 0
    for record in records:
        block.append(record)
        size += len(record.features.ids) * (1 + len(record.features.arrays))
        if size >= _BLOCK_VALUES or len(block) == _BLOCK_FRAMES:
            yield block
            block, size = [], 0
    if block:
        yield block


def _put_block(file: h5py.File, start: int, block: list[Record]) -> None:
    features = [record.features for record in block]
    for name in dict.fromkeys(name for frame in features for name in frame.scalars):
        values = np.array([frame.scalars.get(name, np.nan) for frame in features])
        _append(file, f"scalars/{member_name(name)}", start, values, np.nan)
    for name in dict.fromkeys(name for record in block for name in record.sources):
        ids = np.array([record.suppliers.get(name, -1) for record in block], dtype=np.int64)
        _append(file, f"suppliers/{member_name(name)}", start, ids, -1)
    width = max(len(frame.ids) for frame in features)
    if width or any(frame.arrays for frame in features):
        ids = _padded([frame.ids for frame in features], width, -1)
        _append(file, "ids", start, ids, -1, compression=1, shuffle=True)
    for name in dict.fromkeys(name for frame in features for name in frame.arrays):
        values = _padded([frame.arrays.get(name, ()) for frame in features], width, np.nan)
        _append(file, f"particles/{member_name(name)}", start, values, np.nan)


def _padded(rows: list[Any], width: int, fill: float) -> Array:
    table = np.full((len(rows), max(1, width)), fill)
    for row, values in zip(table, rows, strict=True):
        row[: len(values)] = values
    return table


def _append(
    file: h5py.File, name: str, start: int, values: Array, fill: float, **options: Any
) -> None:
    """Write rows from `start` on. Rows and columns that were never written read as `fill`."""
    if name not in file:
        rows = min(len(values), max(1, _CHUNK_VALUES // values[0].size))
        chunks = (rows, *values.shape[1:]) if values.ndim > 1 else (_BLOCK_FRAMES // 4,)
        shape, limits = (0, *values.shape[1:]), (None,) * values.ndim
        file.create_dataset(
            name, shape, values.dtype, chunks=chunks, maxshape=limits, fillvalue=fill, **options
        )
    dataset = file[name]
    corner = (start + len(values), *values.shape[1:])
    dataset.resize(tuple(map(max, dataset.shape, corner)))
    dataset[(slice(start, corner[0]), *map(slice, corner[1:]))] = values
