"""The second line of an XYZ frame: extended XYZ's keys, and what other programs write there."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dupin_ops.core.frame import Array, Box
from dupin_ops.readers.part import Step, components
from dupin_ops.readers.text.cells import number
from dupin_ops.readers.trajectory.boxes import angled_vectors, hoomd_box

# KEY=VALUE, or "KEY: VALUE" as LAMMPS and xtb write; a value may be quoted or bracketed.
_PAIR = re.compile(
    r"""(?<![^\s,;])([^\s=:,;"]++)\s*+(?:=|:(?=\s))\s*"""
    r"""(?:"((?:[^"\\]|\\.)*)"|'([^']*)'|\{([^}]*)\}|(\[[^=]*\])|([^\s=]++)(?!=))"""
)
_IPI_CELL = re.compile(r"CELL\(abcABC\):((?:\s+\S+){6})")
_CELL = re.compile(r"[^\s,\[\]]+")
_CP2K = re.compile(r"i = +\d+, time = ")
_TIME_UNIT = re.compile(r"\b(?i:time)\s*[=:]\s*\S+\s+([fpn]s)\b(?!\s*=)")
_AXES = {"step": "step", "timestep": "step", "i": "step", "time": "time", "frame": "frame"}
_NOT_FEATURES = {*_AXES, "lattice", "origin", "pbc", "properties", "natoms", "bead"}


@dataclass(frozen=True)
class Comment:
    step: Step | None
    step_name: str
    box: Box | None
    columns: str | None
    """The value of Properties."""
    scalars: dict[str, float]
    bare: Sequence[float]
    """The numbers of a line that holds nothing else."""
    time: float | None
    time_unit: str | None


def read_comment(line: str) -> Comment:
    pairs = {key: "".join(value).strip().rstrip(",;") for key, *value in _PAIR.findall(line)}
    texts = {key.lower(): text for key, text in pairs.items()}
    numbers = {key.lower(): _numbers(text) for key, text in pairs.items()}
    scalars: dict[str, float] = {}
    for key in pairs:
        if key.lower() not in _NOT_FEATURES and len(numbers[key.lower()]) <= 9:
            scalars |= components(key, numbers[key.lower()])

    step, step_name = None, "frame"
    for key, name in _AXES.items():
        # A "timestep" that is no whole number is the integrator's, and counts nothing.
        value = (numbers.get(key) or [np.nan])[0]
        if value.is_integer() or (name == "time" and np.isfinite(value)):
            step, step_name = value if name == "time" else int(value), name
            break

    box = None
    if "lattice" in texts and (numbers["lattice"] or "properties" in texts):
        box = _lattice(numbers["lattice"], numbers.get("origin", []), texts.get("pbc", "T"))
    elif (cell := _IPI_CELL.search(line)) and (six := np.array(_numbers(cell[1]))).size:
        box, scalars = Box(angled_vectors(six[:3], six[3:]), np.zeros(3)), {}
    time = next((value for value in numbers.get("time", [])[:1] if np.isfinite(value)), None)
    unit = None
    if time is not None:
        stated = _TIME_UNIT.search(line)
        unit = stated[1] if stated else "fs" if _CP2K.match(line) else None
    columns = texts.get("properties")
    return Comment(step, step_name, box, columns, scalars, _numbers(line), time, unit)


def bare_box(numbers: Sequence[float]) -> Box | None:
    """Return the cell that unlabelled numbers would be: its lengths, with tilts or angles."""
    values = np.array(numbers)
    if len(values) not in (3, 6, 9) or not np.isfinite(values).all():
        return None
    if len(values) == 9:
        box = Box(values.reshape(3, 3), np.zeros(3))
        return box if box.volume > 0 else None
    if min(values[:2]) <= 0 or values[2] < 0:
        return None
    if np.all(np.abs(values[3:]) <= 2):
        return hoomd_box(values)
    angles = np.all((values[3:] > 20) & (values[3:] < 160))
    return Box(angled_vectors(values[:3], values[3:]), np.zeros(3)) if angles else None


def holds(box: Box, positions: Array, *, must_span: bool) -> bool:
    """Return whether the particles fit in a cell and, if `must_span`, also reach across it."""
    if len(positions) == 0:
        return False
    spans = np.ptp(positions @ np.linalg.pinv(box.vectors), axis=0)
    return bool(np.all(spans <= 1.1) and (not must_span or np.all(spans[:2] > 0.6)))


@lru_cache(maxsize=64)
def _numbers(text: str) -> tuple[float, ...]:
    """Return the numbers in a value, or nothing unless it holds numbers alone."""
    numbers = []
    for cell in _CELL.findall(text):
        if (value := number(cell)) is None:
            return ()
        numbers.append(value)
    return tuple(numbers)


def _lattice(numbers: Sequence[float], origin: Sequence[float], pbc: str) -> Box:
    if len(numbers) not in (3, 9):
        raise ValueError("Lattice must hold 9 numbers, written with decimal points")
    flags = [word.lower() in ("t", "true", "1") for word in re.findall(r"\w+", pbc)]
    if len(flags) not in (1, 3):
        raise ValueError(f"pbc must hold three of T and F, not {pbc!r}")
    x, y, z = flags * (3 // len(flags))
    vectors = np.array(numbers).reshape(3, 3) if len(numbers) == 9 else np.diag(numbers)
    return Box(vectors, np.array(origin) if len(origin) == 3 else np.zeros(3), (x, y, z))
