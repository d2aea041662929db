"""Keeping freed memory from one frame for the next.

glibc hands large blocks back to the system as they are freed, and the system clears each page
again when the next frame asks for it. Elsewhere, this module does nothing.
"""

import ctypes
import os
import platform
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

# The parameters of mallopt(3).
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _MMAP_MAX = -1, -3, -4
_KEEPING = {_MMAP_MAX: 0, _TRIM_THRESHOLD: -1}
_USUAL = {_MMAP_MAX: 65536, _MMAP_THRESHOLD: 32 << 20, _TRIM_THRESHOLD: 64 << 20}
"""The default, and the thresholds that glibc rises to by itself as large arrays are freed."""

# Reentrant, since collecting an abandoned generator can end its block at any moment.
_lock = threading.RLock()
_keepers = 0


@contextmanager
def keeping_freed_memory() -> Iterator[None]:
    """Let the process keep what it frees until the last such block ends."""
    _count(1)
    try:
        yield
    finally:
        _count(-1)


def _count(change: int) -> None:
    global _keepers
    with _lock:
        _keepers += change
        if library := _glibc():
            for parameter, value in (_KEEPING if _keepers else _USUAL).items():
                library.mallopt(parameter, value)


@cache
def _glibc() -> Any:
    """Return the C library, if it is glibc and the user has not tuned its allocator."""
    tuned = any(name.startswith(("MALLOC_MMAP", "MALLOC_TRIM")) for name in os.environ)
    if tuned or "glibc.malloc" in os.getenv("GLIBC_TUNABLES", ""):
        return None
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
