"""Predict tiles on the workers of a Dask cluster. Dask is imported only when one is opened."""

from __future__ import annotations

import re
import textwrap
import threading
import time
import zlib
from collections.abc import Generator, Iterable, Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any, Callable

from . import blas
from .errors import SoilMapperError
from .monitor import Monitor
from .parallel import Job, Result, in_order
from .translation import Message, text_of, tr

CONNECTION_SECONDS = 10
# How long to wait without any worker, as a cluster may start or replace them on demand.
WORKER_SECONDS = 60
MOST_IN_FLIGHT = 64
_ADDRESS = re.compile(r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[0-9a-fA-F:.]+\]):([0-9]{1,5})")
_PACKAGE = __name__.rsplit(".", 3)[0]


class ClusterError(SoilMapperError):
    """The cluster cannot do the work, which threads on this computer could."""


class AddressError(ClusterError, ValueError):
    """Text that names no scheduler."""


@dataclass(frozen=True)
class Cluster:
    """A connection, from `connected`."""

    address: str
    client: Any
    monitor: Monitor

    def results(
        self, work: Callable[[Job], Result], jobs: Iterable[Job]
    ) -> Generator[Result, None, None]:
        """As `run_jobs` would give them. Dask repeats the jobs of a worker that dies."""
        # As the result of a task, the work is sent once, and outlives the workers that held it.
        shared = self._submitted(_Parcel(work).opened)

        submit = partial(self._submitted, _predict, shared)
        for task in in_order(submit, jobs, self._ahead):
            yield self._waited(self._result, task)

    def _submitted(self, work: Callable[..., Any], *arguments: Any) -> Any:
        return self._waited(lambda: self.client.submit(work, *arguments, pure=False))

    def _ahead(self) -> int:
        """Two for each of the threads that the workers have now."""
        return min(2 * sum(self._waited(self.client.nthreads).values()), MOST_IN_FLIGHT - 1)

    def _result(self, task: Any) -> Any:
        deserted = time.monotonic()
        while time.monotonic() - deserted < WORKER_SECONDS:
            with suppress(import_module("distributed").TimeoutError):
                return task.result(timeout=1)
            deserted = time.monotonic() if self.client.nthreads() else deserted
        raise ClusterError(
            tr(
                "The Dask cluster at {address} has had no worker for {seconds} seconds. Start "
                "some with 'dask worker {address}'.",
                address=self.address,
                seconds=WORKER_SECONDS,
            )
        )

    def _waited(self, call: Callable[..., Any], *arguments: Any) -> Any:
        failure = tr("The Dask cluster at {address} failed", address=self.address)
        remedy = tr(
            "See the logs of its scheduler and workers, and check that they have enough memory."
        )
        with _explained(failure, remedy):
            return _outcome(_started(call, *arguments), self.monitor)


def require_address(address: str) -> None:
    """Dask would take an empty one as the wish to start processes, which are copies of QGIS."""
    match = _ADDRESS.fullmatch(address)
    if match is None or not 0 < int(match[1]) < 2**16:
        raise AddressError(
            tr(
                "'{address}' is not the address of a Dask scheduler. Give one like "
                "tcp://host:8786.",
                address=address,
            )
        )


@contextmanager
def connected(address: str, monitor: Monitor) -> Iterator[Cluster]:
    require_address(address)
    with _explained(
        tr("This Python cannot load Dask"),
        tr("Run 'python3 -m pip install distributed' with the Python that QGIS uses."),
    ):
        client_type = import_module("distributed").Client
    opening = _started(
        lambda: client_type(address, timeout=CONNECTION_SECONDS, set_as_default=False)
    )
    try:
        with _explained(
            tr("Could not reach the Dask scheduler at {address}", address=address),
            tr("Check the address, and that the scheduler is running."),
        ):
            client = _outcome(opening, monitor)
        with _explained(
            tr("The Dask cluster at {address} cannot run Soil Mapper", address=address),
            tr(
                "Its scheduler and workers must be able to import this version as '{package}', "
                "with the same Python, numpy, scipy and Dask as here.",
                package=_PACKAGE,
            ),
        ):
            for everywhere in (client.run_on_scheduler, client.run):
                _outcome(_started(everywhere, _require_same_code, _fingerprint()), monitor)
        yield Cluster(address, client, monitor)
    finally:
        opening.add_done_callback(_close)


def _close(opening: futures.Future[Any]) -> None:
    """Without waiting, as a scheduler that hangs would hold up the run's end."""
    if not opening.exception():
        _started(opening.result().close)


class _Parcel:
    """Dask would take apart a dataclass or a tuple to look for tasks inside."""

    def __init__(self, work: Callable[[Any], Any]) -> None:
        self.work, self.fingerprint = work, _fingerprint()

    def opened(self) -> _Parcel:
        return self


def _predict(parcel: _Parcel, job: object) -> object:
    _require_same_code(parcel.fingerprint)  # a worker may have joined since the first check
    with blas.single_threaded():
        return parcel.work(job)


@cache
def _fingerprint() -> int:
    core = Path(__file__).parents[1]
    sources = sorted(path.read_text("utf-8") for path in core.rglob("*.py"))
    return zlib.crc32("".join(sources).encode())


def _require_same_code(fingerprint: int) -> None:
    """Other code might read the fitted model otherwise, and give a wrong map without an error."""
    if fingerprint != _fingerprint():
        raise ImportError(tr("a machine has another version of Soil Mapper"))


def _started(call: Callable[..., Any], *arguments: Any) -> futures.Future[Any]:
    """On a thread of its own: Dask's calls block for as long as a scheduler stays silent."""
    future: futures.Future[Any] = futures.Future()

    def work() -> None:
        try:
            future.set_result(call(*arguments))
        except Exception as error:
            future.set_exception(error)
        except BaseException:  # asyncio's way of cancelling
            future.set_exception(ConnectionError(tr("the connection was lost")))

    # not translated
    threading.Thread(target=work, name="soilmapper cluster", daemon=True).start()
    return future


def _outcome(future: futures.Future[Any], monitor: Monitor) -> Any:
    while not futures.wait([future], 0.1).done:
        monitor.check()
    return future.result()


@contextmanager
def _explained(failure: str, remedy: str) -> Iterator[None]:
    try:
        yield
    except SoilMapperError:
        raise
    except Exception as error:
        cause = text_of(error)
        if not isinstance(cause, Message):
            cause = textwrap.shorten(cause, 200).rstrip(".") or type(error).__name__
        raise ClusterError(
            tr("{failure} ({cause}). {remedy}", failure=failure, cause=cause, remedy=remedy)
        ) from error
