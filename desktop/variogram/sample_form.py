"""The window's choice of samples, which it reads as the tools do."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from qgis.core import QgsMapLayerProxyModel, QgsProcessingContext, QgsProcessingFeedback, QgsProject
from qgis.gui import QgsFieldComboBox, QgsMapLayerComboBox, QgsProjectionSelectionWidget
from qgis.PyQt.QtCore import pyqtSignal, pyqtSlot
from qgis.PyQt.QtWidgets import QComboBox, QGroupBox, QWidget

from ...algorithms.explore.variogram import VariogramAlgorithm
from ...algorithms.framework.inputs import read_survey
from ...algorithms.framework.run import Run
from ...algorithms.layers.read.samples import Survey
from ...core.runtime.deferred import require_scipy
from ...core.runtime.translation import tr, translated
from .widgets import new_form


class SampleForm(QGroupBox):
    """It is `changed` by another choice, and by a change of the layer."""

    changed = pyqtSignal()
    layers: Any
    crs: Any
    _project: Any

    def __init__(self) -> None:
        super().__init__(translated(tr("Samples")))
        self.layers, self.crs = QgsMapLayerComboBox(), QgsProjectionSelectionWidget()
        self.field, self.x_field, self.y_field = (QgsFieldComboBox() for _ in range(3))
        self._project = QgsProject.instance()
        self._watched: Any = None
        kinds: Any = QgsMapLayerProxyModel.Filter
        self.layers.setFilters(kinds.PointLayer | kinds.NoGeometry)
        self._columns = QWidget()
        form = new_form(self, (tr("Layer"), self.layers), (tr("Property"), self.field))
        form.addRow(self._columns)
        columns = new_form(
            self._columns,
            (tr("X field"), self.x_field),
            (tr("Y field"), self.y_field),
            (tr("CRS"), self.crs),
        )
        columns.setContentsMargins(0, 0, 0, 0)
        for box in (self.layers, *self._fields):  # a long name must not widen the window
            box.setSizeAdjustPolicy(
                QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
            )
            box.setMinimumContentsLength(12)
        for box in self._fields:
            box.setAllowEmptyFieldName(True)
            box.fieldChanged.connect(self.changed)
        self.crs.crsChanged.connect(self.changed)
        self.layers.layerChanged.connect(self._take_current_layer)
        # The list keeps quiet if the next layer moves into the row of one that is removed.
        self._project.layersRemoved.connect(self._take_current_layer)
        self._take_current_layer()

    @property
    def _fields(self) -> tuple[Any, ...]:
        return self.field, self.x_field, self.y_field

    def offer(self, layer: Any) -> None:
        """It is chosen if the list has it."""
        if any(self.layers.layer(row) is layer for row in range(self.layers.count())):
            self.layers.setLayer(layer)

    @pyqtSlot()
    def _take_current_layer(self) -> None:
        layer = self.layers.currentLayer()
        if layer is not None and layer is self._watched:
            return
        with suppress(RuntimeError):  # it is deleted
            for signal in _changes_of(self._watched):
                signal.disconnect(self.changed)
        self._watched = layer
        for signal in _changes_of(layer):
            signal.connect(self.changed)
        for box in self._fields:
            box.blockSignals(True)
            box.setLayer(layer)
            box.setCurrentIndex(0)
            box.blockSignals(False)
        self._columns.setVisible(layer is not None and not _is_placed(layer))
        for box in (self.x_field, self.y_field):
            box.setEnabled(layer is not None and not layer.isSpatial())
        self.changed.emit()

    def parameters(self) -> dict[str, Any]:
        """As the tools take them; empty until the choice is complete."""
        layer = self.layers.currentLayer()
        found = {"INPUT": None if layer is None else layer.id(), "FIELD": self.field.currentField()}
        if layer is not None and not layer.isSpatial():
            found.update(X_FIELD=self.x_field.currentField(), Y_FIELD=self.y_field.currentField())
        if layer is not None and not _is_placed(layer) and self.crs.crs().isValid():
            found["INPUT_CRS"] = self.crs.crs()
        return found if all(found.values()) else {}

    def read(self) -> tuple[Survey, list[str]]:
        """With any warnings. It runs on the main thread, where no one can remove the layer."""
        require_scipy()
        context = QgsProcessingContext()
        context.setProject(self._project)
        run = Run(
            VariogramAlgorithm.ready(), self.parameters(), context, QgsProcessingFeedback(False)
        )
        return read_survey(run), run.log.warnings


def _changes_of(layer: Any) -> list[Any]:
    if layer is None:
        return []
    return [
        layer.subsetStringChanged,
        layer.afterCommitChanges,
        layer.crsChanged,
        layer.updatedFields,
    ]


def _is_placed(layer: Any) -> bool:
    return bool(layer.isSpatial() and layer.crs().isValid())
