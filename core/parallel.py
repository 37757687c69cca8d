"""Run independent jobs on threads. Process pools would open more copies of QGIS."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Callable, TypeVar

from . import blas

Job = TypeVar("Job")
Result = TypeVar("Result")

# Beyond this the threads mostly wait for Python's interpreter lock.
_MOST_THREADS = 8


def default_threads() -> int:
    if not blas.allows_own_threads():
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
    pending: deque[Future[Result]] = deque()
    with blas.single_threaded(), ThreadPoolExecutor(threads, "soilmapper") as pool:
        try:
            for job in jobs:
                pending.append(pool.submit(work, job))
                if len(pending) > 2 * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()
