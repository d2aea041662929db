"""Parsing rows of text into arrays.

A kernel reads the ordinary rows, several times as fast as numpy.loadtxt does. Any row that it
does not understand is read, or refused, in Python.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from dupin_ops.core.errors import InputError
from dupin_ops.core.frame import Array
from dupin_ops.core.text import decode
from dupin_ops.readers.order import natural_key
from dupin_ops.readers.text import row_kernels as kernels
from dupin_ops.readers.text.cells import judge_last, number, split

NUMBER, LABEL, SKIP = kernels.NUMBER, kernels.LABEL, kernels.SKIP
"""How to read a column."""

_REMEDY = "Mend or remove that line, or restore the file."


class RowError(InputError):
    """A row cannot be read."""

    before: "Rows"
    """The block's rows above it."""


@dataclass(frozen=True)
class Block:
    """Whole lines of a file, `count` of which are not blank."""

    text: bytes
    count: int
    where: str
    first_line: int
    separator: str | None = None
    point: str = "."
    remedy: str = _REMEDY
    """What to advise for a row that cannot be read."""

    def cells(self, start: int = 0) -> list[str]:
        """Return the cells of the first row at or after the offset `start`."""
        while (end := self.text.find(b"\n", start)) >= 0:
            if (line := self.text[start:end]).strip():
                return split(decode(line), self.separator)
            start = end + 1
        return []

    def place(self, start: int) -> str:
        """Name the line that begins at an offset, for a message."""
        line = self.first_line + self.text.count(b"\n", 0, start)
        return f"{self.where}, line {line}"

    def parse(
        self,
        modes: Sequence[int],
        read: Callable[[list[str], Sequence[int]], Sequence[float] | None] | None = None,
    ) -> "Rows":
        """Read every row. `read` takes the unusual ones, and returns None for those to omit."""
        text = np.frombuffer(self.text, np.uint8)
        values = np.empty((self.count, len(modes)))
        starts = np.empty(self.count, np.int64)
        layout = np.array(modes, np.int8), ord(self.separator or " "), ord(self.point)
        position = row = 0
        while True:
            position, row = kernels.read_rows(text, position, row, values, starts, *layout)
            if position == len(text):
                return Rows(self, values[:row], starts[:row])
            end = self.text.index(b"\n", position)
            cells = split(decode(self.text[position:end]), self.separator)
            try:
                found = (read or read_cells)(cells, modes)
            except ValueError as error:
                refusal = RowError(f"{self.place(position)}: {error}. {self.remedy}")
                refusal.before = Rows(self, values[:row], starts[:row])
                raise refusal from None
            if found is not None:
                values[row], starts[row] = found, position
                row += 1
            position = end + 1

    def without_last(self) -> "Block":
        end = self.text.rstrip().rfind(b"\n") + 1
        return replace(self, text=self.text[:end], count=self.count - 1)

    def judge_last(self, width: int, *, unended: bool) -> Literal["whole", "doubtful", "cut"]:
        """Tell whether the last row, which ends the file, has all its `width` cells and digits."""
        tail = [line for line in self.text.rsplit(b"\n", 200)[-200:] if line.strip()]
        if not tail:
            return "whole"
        *above, last = (split(decode(line), self.separator) for line in tail)
        if len(last) < width:
            return "cut"
        if not unended or len(last) > width or tail[-1][-1:].isspace():
            return "whole"
        column = [row[-1] for row in above if len(row) == width and row[-1][-1:].isdigit()]
        if 2 * len(column) > len(above) and last[-1] and number(last[-1], self.point) is None:
            return "cut"
        return judge_last(last[-1], column)


class Rows(NamedTuple):
    """A parsed block. A label's column holds a code for each label, and a skipped one nothing."""

    block: Block
    values: Array
    starts: Array

    def place(self, row: int | np.integer) -> str:
        return self.block.place(self.starts[row])

    def vectors(self, columns: Sequence[int]) -> Array:
        """Return two or three columns as rows x 3."""
        found = np.empty((len(self.values), 3))
        x, y, z = columns if len(columns) == 3 else (*columns, -1)
        kernels.copy_vectors(self.values, x, y, z, found)
        return found

    def labels(self, column: int | None) -> tuple[Array, tuple[str, ...]]:
        """Return each row's index into the column's distinct labels, and those, in order."""
        if column is None:
            return np.zeros(len(self.values), np.int64), ("A",)
        inverse, firsts = (
            np.empty(len(self.values), np.int64),
            np.empty(kernels.FEW_LABELS + 1, np.int64),
        )
        if (
            count := kernels.number_labels(self.values, column, inverse, firsts)
        ) <= kernels.FEW_LABELS:
            firsts = firsts[:count]
        else:
            _, firsts, inverse = np.unique(
                self.values[:, column], return_index=True, return_inverse=True
            )
        found = [self.block.cells(start)[column] for start in self.starts[firsts].tolist()]
        ranks, names = _ranked(tuple(found))
        return ranks.take(inverse), names

    def words(self, column: int) -> Array:
        """Return the text of a column of labels, each cut to a length that bounds the memory."""
        _, firsts, inverse = np.unique(self.values[:, column], True, True)
        rows = map(self.block.cells, self.starts[firsts].tolist())
        return np.array(["".join(row[column : column + 1])[:64] for row in rows], str)[inverse]

    def integers(self, columns: int | list[int], what: str) -> Array:
        values = self.values[:, columns]
        whole = (np.abs(values) <= 2**53) & (values == np.rint(values))
        if not whole.all():
            row = np.argwhere(~whole)[0, 0]
            raise InputError(f"{self.place(row)}: {what} must be a whole number. {_REMEDY}")
        return values.astype(np.int64)

    def by_id(self, column: int | None) -> tuple["Rows", Array]:
        """Return the rows in the order of a column of ids, and those ids; else row numbers."""
        if column is None:
            return self, np.arange(len(self.values))
        values, starts = np.empty(self.values.shape), np.empty(len(self.values), np.int64)
        least = kernels.sort_consecutive(self.values, self.starts, column, values, starts)
        if least >= 0:
            return Rows(self.block, values, starts), np.arange(least, least + len(values))
        ids = self.integers(column, "the id")
        if (ids[1:] > ids[:-1]).all():
            return self, ids
        order = ids.argsort()
        rows, ids = (
            Rows(self.block, self.values.take(order, 0), self.starts.take(order)),
            ids[order],
        )
        if len(twice := (ids[1:] == ids[:-1]).nonzero()[0]):
            row = twice[0] + rows.starts[twice[0] : twice[0] + 2].argmax()
            raise InputError(f"{rows.place(row)}: the id {ids[row]} is used twice. {_REMEDY}")
        return rows, ids


@lru_cache(maxsize=64)
def _ranked(labels: tuple[str, ...]) -> tuple[Array, tuple[str, ...]]:
    """Return each label's place among the distinct ones, and those, in natural order."""
    ranks = {name: n for n, name in enumerate(sorted(set(labels), key=natural_key))}
    return np.array([ranks[name] for name in labels], np.int64), tuple(ranks) or ("A",)


def read_cells(cells: list[str], modes: Sequence[int]) -> list[float]:
    """Read a row of a simulation's output, which groups no digits: a comma is a decimal mark."""
    if len(cells) != len(modes):
        raise ValueError(f"expected {len(modes)} values but found {len(cells)}")
    values = []
    for cell, mode in zip(cells, modes, strict=True):
        value: float | None = label_code(cell)
        if mode == NUMBER:
            value = {"t": 1.0, "f": 0.0}.get(cell.lower(), number(cell.replace(",", ".")))
        if value is None:
            raise ValueError(f"{cell[:40]!r} is not a number")
        values.append(value)
    return values


def label_code(label: str) -> float:
    return float(hash(label) % kernels.HASHES)
