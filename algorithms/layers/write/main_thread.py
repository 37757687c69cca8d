"""Call a function on the main thread, which alone may change the project."""

from __future__ import annotations

import threading
from typing import Callable

from qgis.PyQt.QtCore import QCoreApplication, QObject, Qt, QThread, pyqtSignal, pyqtSlot

# Qt does not keep a Python object alive for a call that is still queued.
_WAITING: set[_Call] = set()


class _Call(QObject):
    requested = pyqtSignal()

    def __init__(self, function: Callable[[], None]) -> None:
        super().__init__()
        self._function = function
        self.done = threading.Event()

    @pyqtSlot()
    def call(self) -> None:
        try:
            self._function()
        finally:
            self.done.set()


def is_main_thread() -> bool:
    return bool(QThread.currentThread() == QCoreApplication.instance().thread())


def call_on_main_thread(function: Callable[[], None], wait_seconds: float) -> None:
    """The wait is limited, as the main thread may be waiting for this one. It then calls later.

    `postProcessAlgorithm` would not do: within a model, QGIS calls it on the model's thread.
    """
    if is_main_thread():
        function()
        return
    _WAITING.difference_update([old for old in list(_WAITING) if old.done.is_set()])
    call = _Call(function)
    _WAITING.add(call)
    call.moveToThread(QCoreApplication.instance().thread())
    call.requested.connect(call.call, Qt.ConnectionType.QueuedConnection)
    call.requested.emit()
    call.done.wait(wait_seconds)
