"""Run independent jobs on threads. Process pools would open more copies of QGIS."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import cache
from typing import Callable, TypeVar

import numpy as np

from . import blas, blas_probe
from .monitor import Monitor

Job = TypeVar("Job")
Result = TypeVar("Result")

# Beyond this the threads mostly wait for Python's interpreter lock.
_MOST_THREADS = 8
_LARGEST_KEPT_BYTES = 24 * 2**20


def default_threads() -> int:
    if not blas_probe.allows_own_threads():
        return 1
    affinity = getattr(os, "sched_getaffinity", None)
    return min(len(affinity(0)) if affinity else os.cpu_count() or 1, _MOST_THREADS)


def run_jobs(
    work: Callable[[Job], Result], jobs: Iterable[Job], threads: int | None = None
) -> Generator[Result, None, None]:
    """Yield `work(job)` in the order of `jobs`, with a bounded number in flight.

    `jobs` is read and the results are yielded on the calling thread, so both may use objects
    that are not thread-safe. Close the generator if it is not read to its end.
    """
    threads = threads or default_threads()
    _keep_freed_memory()
    with blas.single_threaded():
        pool = ThreadPoolExecutor(threads, "soilmapper", blas.hold_in_this_thread)
        try:
            for future in in_order(lambda job: pool.submit(work, job), jobs, lambda: 2 * threads):
                yield future.result()
        finally:
            pool.shutdown(cancel_futures=True)


@cache
def _keep_freed_memory() -> None:
    """glibc gives each large array back to the system, and the next must fault its pages in again.

    That takes up to an eighth of a map's time. It stops for arrays smaller than one that it has
    freed, up to 32 MB. This array is never written, so elsewhere it costs nothing.
    """
    np.empty(_LARGEST_KEPT_BYTES, dtype=np.uint8)


def all_results(
    work: Callable[[Job], Result],
    jobs: Iterable[Job],
    count: int,
    monitor: Monitor,
    threads: int | None,
) -> list[Result]:
    """`run_jobs` to the end of `count` jobs, with their progress told."""
    found = []
    with closing(run_jobs(work, jobs, threads)) as results:
        for result in results:
            found.append(result)
            monitor.check()
            monitor.progress(len(found) / count)
    return found


def in_order(
    submit: Callable[[Job], Result], jobs: Iterable[Job], ahead: Callable[[], int]
) -> Iterator[Result]:
    """What `submit` returns for each job, once that many later jobs have been submitted too."""
    pending: deque[Result] = deque()
    for job in jobs:
        pending.append(submit(job))
        if len(pending) > ahead():
            yield pending.popleft()
    while pending:
        yield pending.popleft()
