"""Aggregate: rows become a signal."""

import math
from array import array
from collections.abc import Iterable, Iterator

import numpy as np

from dupin_ops.core.signal import Signal
from dupin_ops.signal.reduce import Row


def aggregate(rows: Iterable[Row], *, step_name: str = "step") -> Signal:
    """Gather rows as they come, at 16 bytes a value. A column is NaN in rows that lack it."""
    frames = array("q")
    steps: list[int | float] = []
    columns: dict[str, tuple[array[float], array[int]]] = {}
    sources: dict[str, str] = {}
    for row in rows:
        for name in row.values:
            if name not in columns:
                columns[name] = array("d", [math.nan]) * len(frames), array("q", [-1]) * len(frames)
        for name, (column, suppliers) in columns.items():
            column.append(row.values.get(name, math.nan))
            suppliers.append(row.particles.get(name, -1))
        sources.update(row.sources)
        frames.append(row.index)
        steps.append(row.step)

    values = np.empty((len(frames), len(columns)))
    particles = np.empty(values.shape, dtype=np.int64)
    for position, (column, suppliers) in enumerate(columns.values()):
        values[:, position], particles[:, position] = column, suppliers
    return Signal(
        values, tuple(columns), np.array(frames), np.array(steps), step_name, particles, sources
    )


def rows_of(signal: Signal) -> Iterator[Row]:
    """Yield rows from which `aggregate` makes this signal again."""
    assert signal.particles is not None
    sources = dict(signal.sources)
    axes = signal.frames.tolist(), signal.steps.tolist()
    for index, step, *cells in zip(*axes, signal.values, signal.particles, strict=True):
        values, particles = (dict(zip(signal.names, row.tolist(), strict=True)) for row in cells)
        yield Row(index, step, values, particles, sources)
