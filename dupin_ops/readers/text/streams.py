"""A file's bytes, decompressed, and its text as bytes in which ASCII reads as ASCII."""

import bz2
import codecs
import gzip
import io
import lzma
import shutil
import stat
import sys
import tempfile
import weakref
import zlib
from collections.abc import Generator, Iterable, Iterator
from pathlib import Path
from typing import Any

from dupin_ops.core.errors import InputError
from dupin_ops.core.imports import import_extra
from dupin_ops.core.text import unreadable, wide_encoding

CHUNK = 2**18


def _open_zstd(path: Path, mode: str) -> Any:
    module = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
    zstd = import_extra(module, extra="formats", package=module, purpose=f"Unpacking {path.name}")
    # Files made with --long need a larger window than is allowed by default.
    return zstd.open(path, mode, options={zstd.DecompressionParameter.window_log_max: 31})


_DECOMPRESSORS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": _open_zstd,
    b"\x50\x2a\x4d\x18": _open_zstd,  # pzstd begins with a frame that is to be skipped.
}


class Stream:
    """One file, whose compression and encoding are told from its first bytes."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = self._file = path
        self.cut = False
        """Whether compressed data has been found to stop before its end marker."""
        try:
            status = path.stat()
            if not (stat.S_ISREG(status.st_mode) or stat.S_ISDIR(status.st_mode)):
                raise InputError(f"{path} is a pipe or a device. Save its output to a file first.")
            with path.open("rb") as file:
                magic = file.read(8)
        except OSError as error:
            raise unreadable(path, error) from None
        self._opener = next((f for m, f in _DECOMPRESSORS.items() if magic.startswith(m)), open)
        self.compressed = self._opener is not open
        head = next(self.raw(size=4096), b"")
        self.magic = head[:128]
        marked = head.startswith(codecs.BOM_UTF8)
        self._encoding = "utf-8-sig" if marked else wide_encoding(head) or encoding
        self._mark = len(codecs.BOM_UTF8) * marked
        lone_return = b"\r" in head[:-1].replace(b"\r\n", b"").removesuffix(b"\r")
        self._recoded = lone_return or (self._encoding is not None and not marked)
        self.plain = not (self.compressed or self._recoded or marked)

    def raw(self, offset: int = 0, size: int = CHUNK) -> Generator[bytes, None, None]:
        """Yield the decompressed bytes from `offset` on, at least `size` at a time."""
        pending = bytearray()
        try:
            with self._opener(self._file, "rb") as file:
                file.seek(offset)
                # Unlike read, read1 hands over what precedes the cut in a truncated archive.
                while piece := file.read1(size):
                    if len(piece) >= size and not pending:
                        yield piece
                        continue
                    pending += piece
                    if len(pending) >= size:
                        yield bytes(pending)
                        pending.clear()
        except EOFError:
            self.cut = True
        except Exception as error:
            if isinstance(error, OSError) and error.errno is not None:
                raise unreadable(self.path, error) from None
            # Zstandard's error cannot be named, because its module may be absent.
            known = isinstance(error, OSError | zlib.error | lzma.LZMAError)
            if not known and type(error).__name__ != "ZstdError":
                raise
            raise InputError(
                f"{self.path} cannot be decompressed ({error}). Restore it, or compress it again."
            ) from None
        if pending:
            yield bytes(pending)

    def text(self, offset: int = 0) -> Generator[bytes, None, None]:
        """Yield the text from `offset` on, with no byte-order mark and lines that end in LF."""
        if not self._recoded:
            yield from self.raw(offset + self._mark)
            return
        for chunk in self._recode():
            if offset < len(chunk):
                yield chunk[offset:]
            offset = max(offset - len(chunk), 0)

    def _recode(self) -> Iterator[bytes]:
        # Latin-1 passes through unchanged the bytes of text whose encoding is not known.
        source, target = (self._encoding, "utf-8") if self._encoding else ("latin-1", "latin-1")
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(source)(), True)
        try:
            for chunk in self.raw():
                yield decoder.decode(chunk).encode(target)
            decoder.setstate((b"", decoder.getstate()[1]))  # A cut may split the last character.
            yield decoder.decode(b"", final=True).encode(target)
        except UnicodeError:
            raise InputError(
                f"{self.path} is not {source} text throughout. Save it again as UTF-8, or set "
                "`encoding` under [input] in study.toml."
            ) from None


class Scratch:
    """A temporary file, for libraries that need a plain one. It goes when this object does."""

    def __init__(self, source: Path, chunks: Iterable[bytes]) -> None:
        folder = tempfile.mkdtemp(prefix="dupin-ops-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.path = Path(folder) / "data"
        try:
            with self.path.open("wb") as file:
                file.writelines(chunks)
        except OSError as error:
            raise InputError(
                f"Cannot unpack {source} into {Path(folder).parent}: {error.strerror}. Set TMPDIR "
                "to a folder with more room."
            ) from None


def unpack(stream: Stream) -> Stream | Scratch:
    """Return an object whose `path` is the file, decompressed. Keep it for as long as the path."""
    return Scratch(stream.path, stream.raw()) if stream.compressed else stream


class ConvertedStream(Stream):
    """Text that was made from a file, and goes by that file's name in messages."""

    def __init__(self, source: Path, chunks: Iterable[bytes]) -> None:
        self._copy = Scratch(source, chunks)
        super().__init__(self._copy.path)
        self.path = source
