"""Make the Help button of a step in the modeler open the manual."""

from __future__ import annotations

import webbrowser
from contextlib import suppress
from importlib import import_module
from typing import Any

from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices

from ..files import MANUAL_SCHEME


class ModelerHelp:
    """Stands in for the module `webbrowser`, in the modeler's dialog only.

    That dialog gives a tool's help address to Python's browser, where other dialogs give it to Qt,
    which knows the manual's window. It is no stable API, so a dialog that differs is left alone.
    """

    def __init__(self) -> None:
        self._dialog: Any = None
        with suppress(ImportError, AttributeError):
            dialog: Any = import_module("processing.modeler.ModelerParametersDialog")
            if dialog.webbrowser is webbrowser:
                dialog.webbrowser, self._dialog = self, dialog

    def stop(self) -> None:
        if self._dialog is not None:
            self._dialog.webbrowser, self._dialog = webbrowser, None

    def open(self, address: str) -> bool:
        if (url := QUrl(address)).scheme() == MANUAL_SCHEME:
            return bool(QDesktopServices.openUrl(url))
        return webbrowser.open(address)
