"""signal.h5, transformed.h5 and events.json. docs/workflow.md gives their layouts."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import msgspec
import numpy as np

from dupin_ops.core.atomic import write_bytes
from dupin_ops.core.frame import TimeScale
from dupin_ops.core.result import Detection
from dupin_ops.core.signal import Signal
from dupin_ops.transform.record import StepRecord, Transformed
from dupin_ops.workflow.state.ledger import FORMAT, Stored, check_format, read_json, write_json


class Events(Stored, kw_only=True):
    analyses: dict[str, Detection]
    provenance: dict[str, Any] = {}  # noqa: RUF012 (msgspec copies it)


def member_name(name: str) -> str:
    """Return a user's name as an HDF5 member's, in which "/" and "." have meanings."""
    return name.replace("%", "%25").replace("/", "%2F") if name.strip(".") else "%2E" * len(name)


def set_json(group: h5py.Group, name: str, value: Any) -> None:
    group.attrs[name] = msgspec.json.encode(value).decode()


def get_json(group: h5py.Group, name: str, kind: Any = Any) -> Any:
    return msgspec.json.decode(group.attrs[name], type=kind)


def start_hdf5(target: Any, provenance: Mapping[str, Any], mode: str = "w") -> h5py.File:
    """Begin an HDF5 file in a Python file object, on which HDF5 takes no lock."""
    file = h5py.File(target, mode)
    file.attrs["format"] = FORMAT
    for name, section in provenance.items():
        set_json(file, name, section)
    return file


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    with h5py.File(path, "r", locking=False) as file:
        check_format(int(file.attrs["format"]), path)
        yield file


@contextmanager
def _writing(path: Path, provenance: Mapping[str, Any]) -> Iterator[h5py.File]:
    memory = io.BytesIO()
    with start_hdf5(memory, provenance) as file:
        yield file
    write_bytes(path, memory.getvalue())


def refuse_newer(path: Path) -> None:
    """Raise if a later release wrote this result. One that cannot be read may be replaced."""
    version = None
    with suppress(OSError, KeyError, ValueError, msgspec.DecodeError):
        if path.suffix == ".json":
            version = msgspec.json.decode(path.read_bytes(), type=Stored).format
        elif path.suffix == ".h5":
            with h5py.File(path, "r", locking=False) as file:
                version = int(file.attrs["format"])
    check_format(version, path)


def write_signal(
    path: Path, signal: Signal, provenance: Mapping[str, Any], rows: Signal | None = None
) -> None:
    """`rows` are the frames as they were reduced, before anything was masked, removed or joined."""
    with _writing(path, provenance) as file:
        _put_signal(file, signal)
        if rows is not None:
            _put_signal(file.create_group("rows"), rows)


def read_rows(path: Path) -> Signal | None:
    with reading(path) as file:
        return _get_signal(file["rows"]) if "rows" in file else None


def read_signal(path: Path) -> Signal:
    with reading(path) as file:
        return _get_signal(file)


def write_transformed(
    path: Path, analyses: Mapping[str, Transformed], provenance: Mapping[str, Any]
) -> None:
    with _writing(path, provenance) as file:
        set_json(file, "analyses", list(analyses))
        for name, transformed in analyses.items():
            group = file.create_group(member_name(name))
            _put_signal(group, transformed.signal)
            set_json(group, "transforms", transformed.steps)


def read_transformed(path: Path) -> dict[str, Transformed]:
    with reading(path) as file:
        groups = {name: file[member_name(name)] for name in get_json(file, "analyses")}
        steps = tuple[StepRecord, ...]
        return {
            name: Transformed(_get_signal(group), get_json(group, "transforms", steps))
            for name, group in groups.items()
        }


def write_events(path: Path, analyses: dict[str, Detection], provenance: dict[str, Any]) -> None:
    write_json(path, Events(analyses=analyses, provenance=provenance))


def read_events(path: Path) -> dict[str, Detection]:
    return read_json(path, Events).analyses


def _put_signal(group: h5py.Group, signal: Signal) -> None:
    group["values"], group["frames"], group["steps"] = signal.values, signal.frames, signal.steps
    group["names"] = np.array(signal.names, dtype=h5py.string_dtype())
    if signal.particles is not None:
        group["particles"] = signal.particles
    group.attrs["step_name"] = signal.step_name
    set_json(group, "sources", dict(signal.sources))
    set_json(group, "warnings", signal.warnings)
    set_json(group, "aspects", dict(signal.aspects))
    set_json(group, "not_examined", dict(signal.not_examined))
    set_json(group, "time_scale", signal.time_scale)


def _get_signal(group: h5py.Group) -> Signal:
    kinds = {"aspects": Any, "not_examined": Any, "time_scale": TimeScale | None}
    optional = {name: get_json(group, name, kinds[name]) for name in kinds if name in group.attrs}
    return Signal(
        values=group["values"][()],
        names=tuple(group["names"].asstr()[()]),
        frames=group["frames"][()],
        steps=group["steps"][()],
        step_name=group.attrs["step_name"],
        particles=group["particles"][()] if "particles" in group else None,
        sources=get_json(group, "sources"),
        warnings=get_json(group, "warnings", tuple[str, ...]),
        **optional,
    )
