"""Act in the QGIS window as a user would. `window.py` runs this inside QGIS.

Steps are a generator that yields what to wait for, because a dialog holds up whoever opened it.
"""

from __future__ import annotations

import faulthandler
import os
import runpy
import sys
import time
import traceback
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any, Callable, NoReturn

import pyplugin_installer
from qgis import gui
from qgis.core import QgsProject
from qgis.PyQt.QtCore import QEvent, QPointF, Qt, QTimer
from qgis.PyQt.QtGui import QMouseEvent
from qgis.PyQt.QtWidgets import QApplication, QPushButton, QTextEdit
from qgis.utils import iface

Steps = Generator[Callable[[], Any], Any, Any]
_PATIENCE_SECONDS = 120
# QGIS 4.2 renames the class, and puts the widget inside a dialog or a panel.
ALGORITHM_DIALOG = (
    getattr(gui, "QgsProcessingAlgorithmWidgetBase", None) or gui.QgsProcessingAlgorithmDialogBase
)


def begin(module: str, folder: str) -> None:
    def everything() -> Steps:
        yield from settle()
        pyplugin_installer.instance().installFromZipFile(str(next(Path(folder).glob("*.zip"))))
        yield from runpy.run_path(module)["steps"](Path(folder))

    def fail(*error: Any) -> NoReturn:
        traceback.print_exception(*error, file=sys.__stderr__)
        QApplication.primaryScreen().grabWindow(0).save(f"{folder}/failure.png")
        os._exit(1)

    def advance(awaited: Callable[[], Any], deadline: float) -> None:
        try:
            if found := awaited():
                awaited, deadline = steps.send(found), time.monotonic() + _PATIENCE_SECONDS
            elif time.monotonic() > deadline:
                steps.throw(TimeoutError("This never came about."))
        except StopIteration:
            Path(folder, "done").touch()
            os._exit(0)
        QTimer.singleShot(50, lambda: advance(awaited, deadline))

    faulthandler.enable(sys.__stderr__)
    sys.excepthook = fail  # also for an error in the plugin, which QGIS would only show
    steps = everything()
    advance(next(steps), time.monotonic() + _PATIENCE_SECONDS)


def settle(seconds: float = 0.7) -> Steps:
    """Until the windows and the map are drawn."""
    later = time.monotonic() + seconds
    yield lambda: time.monotonic() > later and not iface.mapCanvas().isDrawing()


def soon(act: Callable[[], Any]) -> None:
    QTimer.singleShot(0, act)


def shown(english: str) -> str:
    """One of the plugin's texts, in the language of this QGIS."""
    from soilmapper.core.runtime.translation import Message, translated

    return translated(Message(english))


def choose(*texts: str) -> None:
    """An entry under the Plugins menu, by its English text."""
    menu = iface.pluginMenu()
    for text in texts:
        menu.aboutToShow.emit()
        [action] = [item for item in menu.actions() if item.text() == shown(text)]
        menu = action.menu()
    soon(action.trigger)


def press(window: Any, text: str) -> None:
    """A button of ours or of QGIS's dialogs, by its English text."""
    texts = shown(text), QApplication.translate("QgsProcessingAlgorithmDialogBase", text)
    [button] = [
        item
        for item in window.findChildren(QPushButton)
        if item.text().replace("&", "") in texts and item.isVisible()
    ]
    soon(button.click)


def mouse(widget: Any, action: str, place: QPointF) -> None:
    """`action` is 'press', 'move' or 'release', of the left button."""
    left, none, kinds = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton, QEvent.Type
    kind, changed, held = {
        "press": (kinds.MouseButtonPress, left, left),
        "move": (kinds.MouseMove, none, left),
        "release": (kinds.MouseButtonRelease, left, none),
    }[action]
    on_screen = QPointF(widget.mapToGlobal(place.toPoint()))
    event = QMouseEvent(kind, place, on_screen, changed, held, Qt.KeyboardModifier.NoModifier)
    QApplication.sendEvent(widget, event)


def drag(widget: Any, start: QPointF, end: QPointF) -> None:
    for action, place in (
        ("press", start),
        ("move", (start + end) / 2),
        ("move", end),
        ("release", end),
    ):
        mouse(widget, action, place)


def variogram_window(layer: Any, field: str) -> Steps:
    """Returns it once it shows all for that field."""
    choose("Soil Mapper", "Variogram Window…")
    module = yield lambda: sys.modules.get("soilmapper.desktop.variogram.window")
    shown = yield from window(module.VariogramWindow)
    shown.samples.layers.setLayer(layer)
    shown.samples.field.setField(field)
    yield lambda: not shown.is_busy
    return shown


def windows(kind: type) -> Iterator[Any]:
    for item in QApplication.allWidgets():
        if isinstance(item, kind) and item.isVisible():
            yield item


def window(kind: type = ALGORITHM_DIALOG) -> Steps:
    """Returns it once it shows."""
    found = yield lambda: next(windows(kind), None)
    yield from settle()
    return found


def run(dialog: Any) -> Steps:
    """Returns the results."""
    press(dialog, "Run")
    yield dialog.wasExecuted
    yield from settle(0.1)
    if not dialog.results():
        raise RuntimeError(dialog.findChild(QTextEdit, "txtLog").toPlainText())
    return dialog.results()


def layers() -> dict[str, Any]:
    """By name, from the top of the legend down."""
    return {
        node.name(): node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers()
    }
