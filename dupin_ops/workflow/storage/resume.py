"""Generating features without computing any frame twice.

Each frame gets a checksum that chains the settings and the content of all frames up to it. A
record with that checksum is right whoever wrote it, be it the last features.h5 or the checkpoint of
a killed process. So one rule serves a run that was interrupted, grew, was mended or was replaced.
"""

import hashlib
import secrets
import struct
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from itertools import chain, repeat
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from dupin_ops.core.frame import Frame, Trajectory
from dupin_ops.core.progress import progress
from dupin_ops.features.coverage import Coverage
from dupin_ops.features.generate import FeatureGenerator
from dupin_ops.features.record import Features
from dupin_ops.signal.reduce import Row, reduce_frame
from dupin_ops.study.schema import Study
from dupin_ops.workflow.state.ledger import CHECKPOINT_SUFFIX
from dupin_ops.workflow.storage.feature_file import Record

_HEADER = struct.Struct("<QI")


def continuation(
    trajectory: Trajectory,
    study: Study,
    recipe: str,
    folder: Path,
    stored: Iterable[int],
    on_end: Callable[[Coverage], object],
) -> tuple[int, Iterator[Record]]:
    """Return how many frames have the `stored` checksums, and the records of the frames after them.

    Those come from a checkpoint in `folder`, or else are computed. `recipe` names all that the
    features depend on, but for the frames. After the last record, `on_end` is told what the
    features examine.
    """
    frames = progress(trajectory.frames(), "generate", total=trajectory.length)
    checksummed = _with_checksums(frames, recipe)
    current = next(checksummed, None)
    if current is None:
        return 0, iter(())
    generator, previous, kept = FeatureGenerator(study.generate, current[0]), None, 0
    for checksum in stored:
        if current is None or current[1] != checksum:
            break
        previous, current, kept = current[0], next(checksummed, None), kept + 1
    remaining = chain([current] if current else [], checksummed)

    def records(previous: Frame | None) -> Iterator[Record]:
        checkpoints = _checkpoints(folder, recipe)
        for frame, checksum in remaining:
            found = (lookup.find(frame.index, checksum) for lookup in checkpoints)
            if (record := next(filter(None, found), None)) is None:
                rest = _compute(study, generator, previous, chain([(frame, checksum)], remaining))
                name = f"generate-{recipe}-{secrets.token_hex(4)}{CHECKPOINT_SUFFIX}"
                yield from _checkpointed(rest, folder / name)
                break
            previous = frame
            yield record
        on_end(generator.coverage())

    return kept, records(previous)


def _checkpoints(folder: Path, recipe: str) -> list["_Lookup"]:
    """Open the checkpoints that were made with this recipe, and delete any others."""
    found = []
    for path in folder.glob(f"generate-*{CHECKPOINT_SUFFIX}"):
        if path.name.startswith(f"generate-{recipe}"):
            found.append(_Lookup(_read_checkpoint(path)))
        else:
            path.unlink(missing_ok=True)
    return found


def as_row(record: Record, study: Study) -> Row:
    features = record.features
    if study.workflow.keep == "all":
        return reduce_frame(features, study.reduce)
    return Row(features.index, features.step, features.scalars, record.suppliers, record.sources)


def _compute(
    study: Study,
    generator: FeatureGenerator,
    previous: Frame | None,
    rest: Iterable[tuple[Frame, int]],
) -> Iterator[Record]:
    checksums: deque[int] = deque()

    def frames() -> Iterator[Frame]:
        for frame, checksum in rest:
            checksums.append(checksum)
            yield frame

    for features in generator.stream(frames(), previous):
        checksum = checksums.popleft()
        if study.workflow.keep == "all":
            yield Record(checksum, features)
        else:
            row = reduce_frame(features, study.reduce)
            reduced = replace(features, ids=features.ids[:0], scalars=row.values, arrays={})
            yield Record(checksum, reduced, row.particles, row.sources)


def _with_checksums(frames: Iterable[Frame], recipe: str) -> Iterator[tuple[Frame, int]]:
    # On a processor with no instructions for either, SHA-1 is over twice as fast as SHA-256.
    content = hashlib.sha1(recipe.encode(), usedforsecurity=False)
    before: list[bytes] = []
    for frame in frames:
        pieces = list(_pieces(frame))
        # Ids, types and bonds seldom change, and comparing them is far faster than hashing them.
        for piece, last in zip(pieces, chain(before, repeat(None)), strict=False):
            if piece == last:
                content.update(b"=")
            else:
                content.update(b"%d:" % len(piece))
                content.update(piece)
        before = pieces
        yield frame, int.from_bytes(content.digest()[:8], "little", signed=True)


def _pieces(value: Any) -> Iterator[bytes]:
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode()
        yield repr(value.tolist()).encode() if value.dtype.hasobject else value.tobytes()
    elif is_dataclass(value):
        for field in fields(value):
            yield from _pieces(getattr(value, field.name))
    elif isinstance(value, Mapping):
        for item in chain.from_iterable(value.items()):
            yield from _pieces(item)
    else:
        yield repr(value).encode()


class _Lookup:
    """Records in the order of their frames, asked for in that order."""

    def __init__(self, stream: Iterable[Record]) -> None:
        self._stream = iter(stream)
        self._head = next(self._stream, None)

    def find(self, index: int, checksum: int) -> Record | None:
        while self._head and self._head.features.index < index:
            self._head = next(self._stream, None)
        return self._head if self._head and self._head.checksum == checksum else None


def _checkpointed(computed: Iterable[Record], path: Path) -> Iterator[Record]:
    """Append each record to a file of this process's own, as length, CRC and MessagePack."""
    encoder = msgspec.msgpack.Encoder(enc_hook=lambda number: number.item())
    for record in computed:
        frame = record.features
        arrays = {name: np.asarray(a, "<f8").tobytes() for name, a in frame.arrays.items()}
        ids = np.asarray(frame.ids, "<i8").tobytes()
        head = (record.checksum, record.suppliers, record.sources, frame.index, frame.step)
        data = encoder.encode((*head, ids, frame.scalars, arrays))
        with path.open("ab") as file:
            file.writelines((_HEADER.pack(len(data), zlib.crc32(data)), data))
        yield record


def _read_checkpoint(path: Path) -> Iterator[Record]:
    """Yield the records up to the first that a kill or a full disk cut short."""
    with path.open("rb") as file:
        limit = path.stat().st_size
        while len(header := file.read(_HEADER.size)) == _HEADER.size:
            size, crc = _HEADER.unpack(header)
            if not 0 < size <= limit or zlib.crc32(data := file.read(size)) != crc:
                return
            checksum, suppliers, sources, *frame = msgspec.msgpack.decode(data)
            index, step, ids, scalars, arrays = frame
            arrays = {name: np.frombuffer(values, "<f8") for name, values in arrays.items()}
            features = Features(index, step, np.frombuffer(ids, "<i8"), scalars, arrays)
            yield Record(checksum, features, suppliers, sources)
