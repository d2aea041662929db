"""What is on record about a folder of results: its stamps, its failure, and the files it owns."""

import errno
import fcntl
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from dupin_ops.core.atomic import TEMPORARY_SUFFIX, write_bytes
from dupin_ops.core.errors import InputError
from dupin_ops.workflow.state.fingerprint import Fingerprint

FORMAT = 1
"""The version of every format that the workflow stores."""
PRIVATE = ".dupin-ops"
"""The subfolder that holds a folder's ledger, its lock and its checkpoints."""
CHECKPOINT_SUFFIX = ".checkpoint"

_ENOTSUPP = 524
"""Linux's internal code for an unsupported operation, which Cray's DVS passes on to programs."""
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, _ENOTSUPP)


class NewerFormatError(InputError):
    """A later release wrote this file, so it is neither read nor replaced."""


class Stored(msgspec.Struct, kw_only=True):
    format: int = FORMAT


S = TypeVar("S", bound=Stored)


class Stamp(msgspec.Struct, kw_only=True):
    """The record of a finished stage."""

    key: str
    """A hash of its settings, the user's code and the token of the stage before."""
    token: str
    """A hash of the key and of what was written."""
    inputs: list[Fingerprint] = []
    outputs: dict[str, Fingerprint] = {}
    facts: dict[str, Any] = {}
    """The little that labels and the summary need, so that they open no result."""
    revision: int = 1
    """The revision of the method that did the work."""


class Failure(msgspec.Struct, kw_only=True):
    """Why a stage failed. It stands only as long as the key and the inputs do."""

    stage: str
    reason: str
    lasting: bool = True
    """False if the machine was at fault, in which case the next run tries again."""
    key: str = ""
    inputs: list[Fingerprint | None] = []
    traceback: str = ""


class Ledger(Stored, kw_only=True):
    stamps: dict[str, Stamp] = {}
    failure: Failure | None = None
    digest_removed: bool = False
    """Whether a failure has taken the result's digest out of the job document."""


def check_format(version: Any, path: Path | str) -> None:
    if isinstance(version, int) and version > FORMAT:
        raise NewerFormatError(
            f"{path} has format {version}, and this dupin-ops knows formats up to {FORMAT}. "
            "Upgrade dupin-ops."
        )


def read_json(path: Path | str, kind: type[S]) -> S:
    # `status` reads two records of every job, and a file object would take twice as long.
    descriptor, data = os.open(path, os.O_RDONLY), b""
    try:
        while part := os.read(descriptor, max(len(data), 2**14)):
            data += part
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        os.close(descriptor)
    try:
        content = msgspec.json.decode(data, type=kind)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        with suppress(msgspec.DecodeError, UnicodeDecodeError):
            check_format(msgspec.json.decode(data, type=Stored).format, path)
        raise InputError(f"{path} is damaged ({error}). Restore it, or delete it.") from None
    check_format(content.format, path)
    return content


def write_json(path: Path, content: Stored) -> None:
    write_bytes(path, msgspec.json.format(msgspec.json.encode(content), indent=1) + b"\n")


def read_ledger(folder: Path | str) -> Ledger:
    try:
        return read_json(f"{folder}/{PRIVATE}/ledger.json", Ledger)
    except NewerFormatError:
        raise
    except (FileNotFoundError, InputError):
        return Ledger()  # Without stamps the work is done again, which mends a damaged ledger.


def write_ledger(folder: Path, ledger: Ledger) -> None:
    """Call this with the folder locked."""
    write_json(folder / PRIVATE / "ledger.json", ledger)


def read_claims(folder: Path) -> set[str]:
    """Return the files and document keys that are the workflow's; any others are the user's."""
    try:
        return set((folder / PRIVATE / "claims").read_text(errors="replace").split())
    except FileNotFoundError:
        return set()


def claim(folder: Path, name: str) -> None:
    """Claim a name before its first use. The list only grows, so no race can lose a claim."""
    with (folder / PRIVATE / "claims").open("a") as claims:
        claims.write(f"\n{name}")


@contextmanager
def locked(folder: Path, *, wait: bool = True) -> Iterator[None]:
    """Be the folder's only writer; without `wait`, raise BlockingIOError if there is another.

    The system releases the lock when its holder dies. On a file system that has no locks, two
    processes may repeat each other's work, but files still appear whole and stamps name their
    content, so nothing is corrupted.
    """
    (folder / PRIVATE).mkdir(exist_ok=True)
    with (folder / PRIVATE / "lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if not wait:
                raise
            print(f"Waiting for another process that is working in {folder}", file=sys.stderr)
            fcntl.flock(lock, fcntl.LOCK_EX)
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
        try:
            yield
        finally:
            # Closing is not enough if a user's function has forked a process that lives on.
            with suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_UN)


def leftovers(*folders: Path, checkpoints: bool = False) -> list[Path]:
    """Return the temporary files that killed processes left, and perhaps their checkpoints."""
    found = []
    for folder in folders:
        # Elsewhere, a file that is named like a checkpoint is the user's.
        ours = checkpoints and folder.name == PRIVATE
        endings = (TEMPORARY_SUFFIX, CHECKPOINT_SUFFIX) if ours else TEMPORARY_SUFFIX
        with suppress(FileNotFoundError, NotADirectoryError), os.scandir(folder) as entries:
            found += [Path(entry) for entry in entries if entry.name.endswith(endings)]
    return found


def remove_leftovers(*folders: Path, checkpoints: bool = False) -> None:
    """Remove the `leftovers`. Call this with the folder locked."""
    for path in leftovers(*folders, checkpoints=checkpoints):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)
