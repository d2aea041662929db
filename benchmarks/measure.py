"""What each benchmark reports, and how it times."""

import os
import resource
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial


@dataclass(frozen=True)
class Row:
    """One line of the table. Each `bench_NAME.py` has a `run()` that yields these."""

    work: str
    result: str
    peer: str = ""
    target: str = ""
    met: bool | None = None
    """Whether the target holds and the answers agree; None where there is no target."""


def cpu_seconds(work: Callable[[], object]) -> float:
    """Return the CPU time of one call, with that of any process that it waits for."""

    def used() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    start = used()
    work()
    return used() - start


def wall_seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def alternating_medians(*timers: Callable[[], float], repeats: int = 5) -> list[float]:
    """Return each timer's median. They take turns, so that a machine's slow spell favours none."""
    rounds = [[timer() for timer in timers] for _ in range(repeats)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def median_seconds(*works: Callable[[], object], repeats: int = 5) -> list[float]:
    """Return the median CPU time of each piece of work, over alternating repeats."""
    return alternating_medians(*(partial(cpu_seconds, work) for work in works), repeats=repeats)


@contextmanager
def cores(count: int) -> Iterator[None]:
    """Confine this thread, and the threads and processes that it starts, to `count` cores."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def on_one_and_two_cores(work: Callable[[], object]) -> list[float]:
    """Return the median wall times of the work, over eleven alternating repeats."""

    def timed(count: int) -> float:
        with cores(count):
            return wall_seconds(work)

    return alternating_medians(partial(timed, 1), partial(timed, 2), repeats=11)
