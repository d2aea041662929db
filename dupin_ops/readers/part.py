"""What each format's reader provides: one file of a run."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from dupin_ops.core.errors import InputError
from dupin_ops.core.frame import Frame

MAX_PARTICLES = 10**9
EARLIER_FRAMES = (
    "Restore the file, or set `stop` under [input] in study.toml to use the frames before it."
)

Step = int | float


class Entry(NamedTuple):
    """A frame that has been found but not parsed."""

    step: Step | None
    load: Callable[[], Frame]
    """Valid until the scan moves on. The run sets the frame's `index` and `step`."""
    number: int | None = None
    """The frame's number, in a file that numbers its frames itself."""
    time: float | None = None
    time_unit: str | None = None
    """Such as "ps", where the format fixes the unit of `time` or the file states it."""
    share: float | None = None
    """The share of the file that this frame completes, from which their number is estimated."""


class Part(Protocol):
    """One trajectory file."""

    path: Path
    step_name: str
    """What the steps are, "step" or "time"; known once a scan has begun."""
    indexed: bool
    """Whether a scan is so cheap that the frames may be counted in advance."""
    has_ids: bool
    """Whether the file names its particles. Row numbers do so only while the count holds."""
    warnings: list[str]

    def scan(self, start: int = 0) -> Iterator[Entry]:
        """Yield the whole frames that the file holds now, from the one at `start` on."""


def first_entry(part: Part) -> Entry | None:
    """Return the step and time of a part's first frame, in an entry that can no longer load."""
    return next(part.scan(), None)


def load_frame(part: Part, position: int) -> Frame:
    for entry in part.scan(position):
        return entry.load()
    raise InputError(f"{part.path} has no whole frame {position}. Check that the run wrote it.")


def with_fields(frame: Frame, **fields: Any) -> Frame:
    """Do as `dataclasses.replace`, which takes a tenth of the time of reading a small frame."""
    changed = object.__new__(type(frame))
    vars(changed).update(vars(frame), **fields)
    return changed


def check_count(count: int, where: str) -> None:
    """Refuse a claimed number of particles before anything is allocated for it."""
    if not 0 <= count <= MAX_PARTICLES:
        raise InputError(
            f"{where} claims {count:,} particles; the limit is {MAX_PARTICLES:,}. The file is "
            "probably damaged: restore it, or write it again."
        )


def cut_short(path: Path, frame: int, detail: str = "") -> str:
    return f"{path.name}: the last frame ({frame}) is cut short{detail} and was left out."


def unended(path: Path) -> str:
    return f"{path.name} stops without a line end, so its last number may have lost digits."


def text_columns(names: Sequence[str]) -> str:
    return f"Columns that hold text are not features, and were left out: {', '.join(names)}."


def add_warning(warnings: list[str], warning: str) -> None:
    if warning not in warnings:
        warnings.append(warning)


def as_step(value: float) -> Step:
    return int(value) if value.is_integer() else value


def components(name: str, values: Any) -> dict[str, Any]:
    """Name a quantity's only component NAME, or its several NAME_0, NAME_1 and so on."""
    if len(values) == 1:
        return {name: values[0]}
    return {f"{name}_{number}": value for number, value in enumerate(values)}
