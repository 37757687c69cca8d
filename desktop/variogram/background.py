"""Run the latest of a series of jobs off the main thread."""

from __future__ import annotations

import threading
import traceback
from typing import Any, Callable

from qgis.core import QgsMessageLog
from qgis.PyQt.QtCore import QObject, Qt, pyqtSignal, pyqtSlot

from ...core.runtime.errors import CancelledError, SoilMapperError
from ...core.runtime.monitor import Monitor
from ...core.runtime.translation import tr

THREAD_NAME = "Soil Mapper variogram"  # not translated


class Job(Monitor):
    """The monitor of one piece of work. It ends with a `result`, or with a `failure` in words."""

    def __init__(self, work: Callable[[Monitor], Any]) -> None:
        self._work, self.is_cancelled = work, False
        self.result: Any = None
        self.failure = ""
        self.warnings: list[str] = []

    def check(self) -> None:
        if self.is_cancelled:
            raise CancelledError

    def warn(self, message: str) -> None:
        self.warnings.append(message)

    def run(self) -> None:
        try:
            self.check()
            self.result = self._work(self)
        except SoilMapperError as error:
            self.failure = error.message
        except Exception as error:  # nothing else would tell the user that the thread has ended
            QgsMessageLog.logMessage(traceback.format_exc(), "Soil Mapper")
            self.failure = tr(
                "{kind}: {error}. Try other settings. The details are under View > Panels > Log "
                "Messages.",
                kind=type(error).__name__,
                error=error,
            )


class Worker(QObject):
    """A new job cancels the one before it, of which nothing more is heard.

    The work must hold no layer and no widget. A worker has no parent, so that it outlives the
    window for as long as its thread runs.
    """

    finished = pyqtSignal(object)
    _ended = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self._job: Job | None = None
        self._thread: threading.Thread | None = None
        self._ended.connect(self._pass_on, Qt.ConnectionType.QueuedConnection)

    @property
    def is_busy(self) -> bool:
        return self._job is not None

    def start(self, work: Callable[[Monitor], Any]) -> None:
        self.cancel()
        self._job = Job(work)
        self._thread = threading.Thread(
            name=THREAD_NAME, target=self._run, args=(self._job, self._thread), daemon=True
        )
        self._thread.start()

    def cancel(self) -> None:
        if self._job is not None:
            self._job.is_cancelled = True
        self._job = None

    def wait(self, seconds: float) -> None:
        if self._thread is not None:
            self._thread.join(seconds)

    def _run(self, job: Job, earlier: threading.Thread | None) -> None:
        if earlier is not None:  # or quick changes would pile up jobs that are still stopping
            earlier.join()
        job.run()
        if not job.is_cancelled:
            self._ended.emit(job)

    @pyqtSlot(object)
    def _pass_on(self, job: Job) -> None:
        if job is self._job:
            self._job = None
            self.finished.emit(job)
