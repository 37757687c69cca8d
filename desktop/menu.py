"""Plugins > Soil Mapper."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsApplication, QgsProcessingModelAlgorithm, QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices, QIcon
from qgis.PyQt.QtWidgets import QMenu, QPushButton

from ..core.runtime.translation import Message, tr, translated
from ..files import MANUAL_SCHEME, MODELS, icon_path, manual_address
from .manual import Manual
from .meuse import open_meuse, open_survey
from .modeler_help import ModelerHelp
from .names import LegendCaptions, ReportNames

_NAME = "Soil Mapper"
_AUTOMATIC_MAP = "soilmapper:automap"


class Menu(QObject):
    def __init__(self, iface: Any) -> None:
        super().__init__()
        self._iface = iface
        self._manual: Manual | None = None
        self._variogram: Any = None
        self._invitation: Any = None
        self._menu = menu = QMenu(_NAME, iface.mainWindow())
        menu.setIcon(QIcon(icon_path("soilmapper")))
        _add(menu, tr("Automatic Map…"), partial(self._open_tool, _AUTOMATIC_MAP, {}))
        self._button = _add(menu, tr("Variogram Window…"), self.show_variogram)
        self._button.setIcon(QIcon(icon_path("variogram")))
        iface.addToolBarIcon(self._button)
        menu.addSeparator()
        _add(menu, tr("Open the Meuse Example"), self._example)
        _add(menu, tr("Open the Made-up Soil Survey"), partial(open_survey, iface))
        self._models = menu.addMenu(translated(tr("Example Models")))
        menu.aboutToShow.connect(self._list_models)  # reading them would slow down QGIS's start
        _add(menu, tr("Manual"), partial(self.show_manual, QUrl(manual_address("README"))))
        iface.pluginMenu().addMenu(menu)
        self._report_names, self._captions = ReportNames(), LegendCaptions()
        self._modeler_help = ModelerHelp()
        QDesktopServices.setUrlHandler(MANUAL_SCHEME, self.show_manual)

    def remove(self) -> None:
        self._withdraw_invitation()
        self._report_names.stop()
        self._captions.stop()
        self._modeler_help.stop()
        QDesktopServices.unsetUrlHandler(MANUAL_SCHEME)
        self._iface.pluginMenu().removeAction(self._menu.menuAction())
        self._iface.removeToolBarIcon(self._button)
        if self._variogram is not None:
            self._variogram.stop()
        for widget in filter(None, (self._menu, self._manual, self._variogram)):
            widget.deleteLater()

    @pyqtSlot(QUrl)
    def show_manual(self, address: QUrl) -> None:
        if self._manual is None:
            self._manual = Manual(self._iface.mainWindow())
        self._manual.open_page(address)

    def show_variogram(self) -> None:
        """At first with the active layer, if that can hold samples."""
        if self._variogram is None:
            from .variogram.window import VariogramWindow  # late, to keep QGIS's start quick

            self._variogram = VariogramWindow(self._iface.mainWindow(), self._open_tool)
            self._variogram.samples.offer(self._iface.activeLayer())
        self._variogram.showNormal()
        self._variogram.raise_()
        self._variogram.activateWindow()

    def _example(self) -> None:
        settings = open_meuse(self._iface)
        bar = self._iface.messageBar()
        self._withdraw_invitation()
        self._invitation = message = bar.createMessage(_NAME, translated(tr("155 topsoil samples")))
        button = QPushButton(translated(tr("Map Organic Matter…")), message)
        button.clicked.connect(lambda: self._open_tool(_AUTOMATIC_MAP, settings))
        message.layout().addWidget(button)
        bar.pushWidget(message, duration=0)
        for key in (
            settings["INPUT"],
            *settings["COVARIATES"],
            *settings["CATEGORICAL_COVARIATES"],
        ):
            layer: Any = QgsProject.instance().mapLayer(key)
            layer.willBeDeleted.connect(self._withdraw_invitation)

    @pyqtSlot()
    def _withdraw_invitation(self) -> None:
        message, self._invitation = self._invitation, None
        if message is not None and not sip.isdeleted(message):  # the user may have closed it
            message.dismiss()

    def _open_tool(self, algorithm_id: str, settings: dict[str, Any]) -> None:
        if self._model_provider():
            import_module("processing").execAlgorithmDialog(algorithm_id, settings)

    def _list_models(self) -> None:
        for path in sorted(MODELS.glob("*.model3")) if self._models.isEmpty() else ():
            model = QgsProcessingModelAlgorithm()
            if model.fromFile(str(path)):
                _add(self._models, Message(model.name()), partial(self._design, model, path))

    def _design(self, model: QgsProcessingModelAlgorithm, path: Path) -> None:
        """It opens without its path, so that saving makes a copy which an update cannot replace."""
        if provider := self._model_provider():
            model.setProvider(provider)  # without one, QGIS 3.22 crashes when it is run
            designer = self._new_designer()
            if designer is None:
                remedy = tr("Open this file with Processing > Model Designer: {path}", path=path)
                self._iface.messageBar().pushWarning(_NAME, translated(remedy))
                return
            designer.setModel(model.create())
            designer.show()

    def _new_designer(self) -> Any:
        """None if this QGIS lets no plugin open one. Neither way is part of its stable API."""
        with suppress(ImportError, AttributeError):
            return import_module("processing.modeler.ModelerDialog").ModelerDialog.create()
        # QGIS 4 moves that class into its C++ base class, which was abstract until then.
        with suppress(AttributeError, TypeError):
            return import_module("qgis.gui").QgsModelDesignerDialog(self._iface.mainWindow())
        return None

    def _model_provider(self) -> Any:
        """None, and a word to the user, if the Processing plugin is switched off."""
        provider = QgsApplication.processingRegistry().providerById("model")
        if provider is None:
            remedy = tr("Tick Processing under Plugins > Manage and Install Plugins > Installed.")
            self._iface.messageBar().pushWarning(_NAME, translated(remedy))
        return provider


def _add(menu: QMenu, text: str, act: Callable[[], None]) -> Any:
    action = menu.addAction(translated(text))
    action.triggered.connect(lambda: act())
    return action
