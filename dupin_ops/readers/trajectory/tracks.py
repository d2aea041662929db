"""Particle tracks as trackpy and its relatives save them: a row for each particle in each frame."""

import tempfile
import weakref
from collections.abc import Iterator
from functools import partial

import numpy as np

from dupin_ops.core.errors import InputError
from dupin_ops.core.frame import Array, Frame
from dupin_ops.readers.part import Entry, add_warning, as_step, text_columns
from dupin_ops.readers.tables.columns import role
from dupin_ops.readers.tables.plain.layout import Layout, read_layout
from dupin_ops.readers.tables.plain.plain_file import read_rows
from dupin_ops.readers.text.lines import Lines
from dupin_ops.readers.text.rows import LABEL, NUMBER, SKIP, Rows
from dupin_ops.readers.text.streams import Stream

_AXES = ("frame", "step", "time")


def holds_tracks(stream: Stream) -> bool:
    """Tell tracks from a time series that happens to have columns named x and y."""
    with Lines(stream) as lines:
        layout = read_layout(lines)
    column = _roles(layout)
    if not {"x", "y"} <= column.keys():
        return False
    keys = [column[key] for key in (*_AXES, "id") if key in column]
    repeats = any(2 * len({row[n] for row in layout.sample}) <= len(layout.sample) for n in keys)
    return "particle" in column or repeats


def _roles(layout: Layout) -> dict[str, int]:
    roles = [(role(name), number) for number, name in enumerate(layout.names)]
    return {part: number for part, number in reversed(roles) if part}


class Tracks:
    """Rows may come in any order, so they are parsed once into a temporary file, and indexed."""

    indexed = True
    has_ids = True

    def __init__(self, stream: Stream) -> None:
        self.path = stream.path
        self._store = tempfile.TemporaryFile()  # noqa: SIM115 - lives as long as this object.
        weakref.finalize(self, self._store.close)
        with Lines(stream) as lines:
            layout = read_layout(lines)
            self.warnings = list(layout.warnings)
            modes = self._plan(layout)
            pieces = [self._keep(rows) for rows in read_rows(lines, layout, modes, self.warnings)]
        # A row for each stretch of one frame in the store: frame, first row, number of rows.
        index = np.vstack(pieces)
        self._index = index[np.argsort(index[:, 0], kind="stable")]
        frames, firsts = np.unique(self._index[:, 0], return_index=True)
        self._frames, self._bounds = frames.tolist(), [*firsts.tolist(), len(index)]
        self._numbered = self.step_name == "frame" and np.all((frames >= 0) & (frames % 1 == 0))
        if self._unplaced:
            self.warnings.append(
                f"{self.path.name}: {self._unplaced} row(s) with no position or no particle were "
                "left out, as particles that were not seen."
            )
        gaps = np.diff(frames)
        if self._numbered and len(gaps) and (wide := gaps > gaps.min()).any():
            self.warnings.append(
                f"{self.path.name}: frames are missing in {wide.sum()} place(s), first after "
                f"frame {frames[wide.argmax()]:.0f}. The others keep their numbers."
            )

    def _plan(self, layout: Layout) -> list[int]:
        self._column = column = _roles(layout)
        self.step_name = next((axis for axis in _AXES if axis in column), "")
        if not self.step_name:
            raise InputError(f"{self.path} has no column named frame. Tracks need frame, x and y.")
        self._id = column.get("particle", column.get("id"))
        self._width, self._unplaced = len(layout.names), 0
        named = self._id is not None and layout.is_text[self._id]
        labelled = [column.get("type"), self._id if named else None]
        self._labels: dict[int, dict[str, int]] = {n: {} for n in labelled if n is not None}
        needed = {column[key] for key in (self.step_name, "x", "y", "z") if key in column}
        extra = {n: name for n, name in enumerate(layout.names) if name and role(name) is None}
        if text := [name for n, name in extra.items() if layout.is_text[n]]:
            self.warnings.append(text_columns(text))
        self._extra = {name: n for n, name in extra.items() if not layout.is_text[n]}
        return [
            LABEL if n in self._labels else SKIP if is_text and n not in needed else NUMBER
            for n, is_text in enumerate(layout.is_text)
        ]

    def _keep(self, rows: Rows) -> Array:
        values, column = rows.values, self._column
        frames = values[:, column[self.step_name]]
        if not np.isfinite(frames).all():
            place = rows.place(np.isfinite(frames).argmin())
            raise InputError(f"{place}: the {self.step_name} is missing. Fill it in.")
        placing = [column[key] for key in "xyz" if key in column]
        unseen = np.zeros(len(values), bool)
        for number in placing + ([] if self._id is None else [self._id]):
            unseen |= np.isnan(values[:, number])
        for number, known in self._labels.items():
            codes, names = rows.labels(number)
            values[:, number] = np.array([known.setdefault(n, len(known)) for n in names])[codes]
        if unseen.any():
            self._unplaced += int(unseen.sum())
            rows, frames = Rows(rows.block, values[~unseen], rows.starts[~unseen]), frames[~unseen]
        if self._id is not None:
            rows.integers(self._id, "the particle")
        values = rows.values
        if (frames[1:] < frames[:-1]).any():
            values = values.take(np.argsort(frames, kind="stable"), 0)
            frames = values[:, column[self.step_name]]
        stored = self._store.tell() // (8 * self._width)
        try:
            self._store.write(values.data)
            self._store.flush()
        except OSError as error:
            raise InputError(
                f"Cannot sort {self.path} in {tempfile.gettempdir()}: {error.strerror}. Set TMPDIR "
                "to a folder with more room."
            ) from None
        firsts = np.flatnonzero(np.diff(frames, prepend=np.nan) != 0)
        return np.column_stack(
            [frames[firsts], stored + firsts, np.diff(firsts, append=len(frames))]
        )

    def scan(self, start: int = 0) -> Iterator[Entry]:
        for position, value in enumerate(self._frames[start:], start):
            step = value if self.step_name == "time" else as_step(value)
            yield Entry(step, partial(self._load, position), int(value) if self._numbered else None)

    def _load(self, position: int) -> Frame:
        pieces, size = [], 8 * self._width
        stretches = self._index[self._bounds[position] : self._bounds[position + 1]]
        for _, first, count in stretches.tolist():
            self._store.seek(int(first) * size)
            pieces.append(self._store.read(int(count) * size))
        values = np.frombuffer(b"".join(pieces)).reshape(-1, self._width)
        ids = np.arange(len(values))
        if self._id is not None:
            values = self._by_id(values, self._id, position)
            ids = values[:, self._id].astype(np.int64)

        def vectors(prefix: str) -> Array:
            found = np.zeros((len(values), 3))
            for axis, key in enumerate(prefix + letter for letter in "xyz"):
                if key in self._column:
                    found[:, axis] = values[:, self._column[key]]
            return found

        types = self._column.get("type")
        return Frame(
            index=0,
            step=0,
            positions=vectors(""),
            ids=ids,
            type_ids=np.zeros_like(ids) if types is None else values[:, types].astype(np.int64),
            type_names=("A",) if types is None else tuple(self._labels[types]),
            dimensions=3 if "z" in self._column else 2,
            tracked=self._id is not None,
            velocities=vectors("v") if {"vx", "vy"} <= self._column.keys() else None,
            properties={name: values[:, n].copy() for name, n in self._extra.items()},
        )

    def _by_id(self, values: Array, column: int, position: int) -> Array:
        ids = values[:, column].copy()
        order = ids.argsort()
        ids = ids.take(order)
        again = (ids[1:] == ids[:-1]).nonzero()[0] + 1
        if not len(again):
            return values.take(order, 0)
        # Of the rows that repeat a particle, the first in the file is kept.
        values = values.take(values[:, column].argsort(kind="stable"), 0)
        placing = [self._column[key] for key in "xyz" if key in self._column]
        for row in again:
            if not np.array_equal(values[row, placing], values[row - 1, placing]):
                particle = int(values[row, column])
                name = list(self._labels[column])[particle] if column in self._labels else particle
                raise InputError(
                    f"{self.path}, {self.step_name} {self._frames[position]:g}: particle {name} "
                    "is in two places. Link the tracks again, or remove the column of particles."
                )
            add_warning(self.warnings, f"{self.path.name}: rows that occur twice were read once.")
        return np.delete(values, again, axis=0)
