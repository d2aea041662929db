"""How many threads this process may use, and ways to use them."""

import math
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

THREADS_VARIABLE = "DUPIN_OPS_THREADS"
_ALLOCATIONS = (
    THREADS_VARIABLE,
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "NCPUS",
    "PBS_NUM_PPN",
    "LSB_DJOB_NUMPROC",
    "NSLOTS",
)
_LIBRARIES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_task = threading.local()


def thread_count() -> int:
    """Return the least of the affinity, a container's quota, the allocation and DUPIN_OPS_THREADS.

    Within a task of `thread_map` or `thread_stream`, return that task's share.
    """
    if share := getattr(_task, "share", 0):
        return share
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [len(affinity(0)) if affinity else os.cpu_count() or 1, *_quotas()]
    limits += [int(value) for name in _ALLOCATIONS if (value := os.getenv(name, "")).isdecimal()]
    return max(1, min(limits))


def limit_libraries() -> None:
    """Hold BLAS, OpenMP and freud to `thread_count()` for the rest of this process.

    They size their pools by the machine and not by the allocation. Commands call this first.
    """
    count = thread_count()
    for name in _LIBRARIES:
        value = os.getenv(name, "")
        if not (value.isdecimal() and 0 < int(value) <= count):
            os.environ[name] = str(count)
    if "numpy" in sys.modules:
        _hold_libraries(count)
    limit_freud()


def limit_freud() -> None:
    """Hold freud, which reads no environment variable, to `thread_count()` if it is imported."""
    if freud := sys.modules.get("freud"):
        freud.parallel.set_num_threads(thread_count())


def thread_map(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Apply `function`, which should release the GIL, to `items` on the allotted threads."""
    items = list(items)
    return list(thread_stream(function, items, most=len(items), ahead=len(items)))


def thread_stream(
    function: Callable[[T], R], items: Iterable[T], *, most: int, ahead: int = 2
) -> Iterator[R]:
    """Yield `function(item)` in order, from at `most` threads that are each `ahead` items ahead.

    The calling thread is one of them: it takes a task whenever it would wait. So the work of
    making items and using results is within the allocation too.
    """
    allotted = thread_count() if most > 1 else 1
    count = min(allotted, most)
    if count <= 1:
        yield from map(function, items)
        return

    def run(item: T) -> R:
        before, _task.share = getattr(_task, "share", 0), allotted // count
        try:
            return function(item)
        finally:
            _task.share = before

    source = iter(items)
    queue: deque[tuple[T, Future[R]]] = deque()
    unreadable: Exception | None = None
    pool = ThreadPoolExecutor(count - 1)
    with _hold_libraries(1):
        try:
            while True:
                while len(queue) < ahead * count and not unreadable:
                    try:
                        item = next(source)
                    except Exception as error:
                        # The items before a bad one still get their results.
                        unreadable = error
                    else:
                        queue.append((item, pool.submit(run, item)))
                if not queue:
                    break
                while not queue[0][1].done() and _take_task(queue, run):
                    pass
                yield queue.popleft()[1].result()
        finally:
            pool.shutdown(cancel_futures=True)
    if unreadable and not isinstance(unreadable, StopIteration):
        raise unreadable


def _take_task(queue: deque[tuple[T, Future[R]]], run: Callable[[T], R]) -> bool:
    """Run here the first task that no thread has begun. Return whether there was one."""
    for place, (item, future) in enumerate(queue):
        if future.cancel():
            taken: Future[R] = Future()
            try:
                taken.set_result(run(item))
            except Exception as error:
                taken.set_exception(error)
            queue[place] = item, taken
            return True
    return False


def _hold_libraries(count: int) -> AbstractContextManager[Any]:
    """Lower the loaded libraries' pools to `count` at once, and restore them when exited."""
    controller = _controller(len(sys.modules))
    larger = [pool.filepath for pool in controller.lib_controllers if pool.num_threads > count]
    return controller.select(filepath=larger).limit(limits=count)


@lru_cache(maxsize=1)
def _controller(modules: int) -> Any:
    """Find the loaded libraries, which is slow, again only once more `modules` are imported."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@cache
def _quotas() -> tuple[int, ...]:
    """Return the CPUs' worth of time that a container is given, under either kind of cgroup."""
    root = Path("/sys/fs/cgroup")
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            quota, period = (
                int(word) for name in names for word in (root / name).read_text().split()
            )
            if quota > 0:
                return (math.ceil(quota / period),)
    return ()
