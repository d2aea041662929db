"""Reading text by lines and by blocks of rows, in bounded memory."""

from collections.abc import Iterator
from types import TracebackType
from typing import Self

import numpy as np

from dupin_ops.core.errors import InputError
from dupin_ops.core.text import decode
from dupin_ops.readers.text.cells import without_colours
from dupin_ops.readers.text.row_kernels import pass_lines
from dupin_ops.readers.text.streams import Stream

MAX_LINE = 2**24

Mark = tuple[int, int]


class Lines:
    """A position in a text file. In a `growing` file, a line is not there until it has ended."""

    def __init__(self, stream: Stream, *, growing: bool = False) -> None:
        self.path = stream.path
        self.number = 0
        """How many lines have been passed; the 1-based number of the last one read."""
        self.unended = False
        """Whether the file has been found to stop in the middle of a line."""
        self._stream, self._growing = stream, growing
        self._chunks = stream.text()
        self._data, self._start, self._position = b"", 0, 0

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._chunks.close()

    def __iter__(self) -> Iterator[str]:
        return iter(self.line, None)

    @property
    def cut(self) -> bool:
        """Whether compressed data has been found to stop early."""
        return self._stream.cut

    def mark(self) -> Mark:
        return self._start + self._position, self.number

    def seek(self, mark: Mark) -> None:
        offset, self.number = mark
        # Reading on is cheaper than starting again, unless the file can be entered anywhere.
        while not self._stream.plain and offset > self._start + len(self._data):
            self._position = len(self._data)
            if not self._fill():
                break
        if not self._start <= offset <= self._start + len(self._data):
            self._chunks.close()
            self._chunks = self._stream.text(offset)
            self._data, self._start, self.unended = b"", offset, False
        self._position = offset - self._start

    def line(self, *, strip: bool = True) -> str | None:
        """Return the next line without its outer spaces, or None at the end of the file."""
        while (end := self._data.find(b"\n", self._position)) < 0:
            if not self._fill():
                return None
        line = self._data[self._position : end]
        self._position = end + 1
        self.number += 1
        return without_colours(decode(line)).strip(None if strip else "\r")

    def filled_line(self) -> str | None:
        """Return the next line that is not blank."""
        while (line := self.line()) == "":
            pass
        return line

    def rows(self, count: int) -> tuple[bytes, int]:
        """Return the text of the next `count` lines that are not blank, and how many there were."""
        pieces, found = [], 0
        while True:
            text = np.frombuffer(self._data, np.uint8)
            end, rows, lines = pass_lines(text, self._position, count - found)
            pieces.append(self._data[self._position : end])
            self._position, self.number, found = end, self.number + lines, found + rows
            if found == count or not self._fill():
                return b"".join(pieces), found

    def at_end(self) -> bool:
        """Return whether the last line has been read."""
        return self._position == len(self._data) and not self._fill()

    def _fill(self) -> bool:
        rest = self._data[self._position :]
        chunk = next(self._chunks, None)
        room = MAX_LINE - len(rest)
        if chunk and len(chunk) > room and chunk.find(b"\n", 0, room + 1) < 0:
            raise InputError(
                f"{self.path}, line {self.number + 1} is longer than the limit of "
                f"{MAX_LINE // 2**20} MB. Check that the file is text, with a line for each row."
            )
        if chunk is None:
            self.unended |= bool(rest.strip())
            if self._growing or not rest.strip():
                return False
            chunk = b"\n"
        self._data, self._start, self._position = rest + chunk, self._start + self._position, 0
        return True
