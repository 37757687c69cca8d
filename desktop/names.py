"""Give our reports and reopened rasters proper names in QGIS's own panels."""

from __future__ import annotations

from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from qgis.core import QgsMapLayerLegendUtils, QgsProject

from ..algorithms.layers.write.style_marks import head_legend
from ..algorithms.reports.page import title_of


class ReportNames:
    """Lists a report in the Results Viewer under its title, such as 'zinc: automatic map'.

    The viewer's list is no stable API of QGIS. Without it, a report has its tool's name.
    """

    def __init__(self) -> None:
        self._results: Any = None
        with suppress(ImportError, AttributeError):
            results = import_module("processing.core.ProcessingResults").resultsList
            results.resultAdded.connect(self._rename_latest)
            self._results = results

    def stop(self) -> None:
        if self._results is not None:
            self._results.resultAdded.disconnect(self._rename_latest)
        self._results = None

    def _rename_latest(self) -> None:
        for result in self._results.getResults()[-1:]:
            title = title_of(Path(str(result.filename)))
            if title and result.name != title:
                result.name = title
                self._results.resultAdded.emit()  # the viewer then fills its list again


class LegendCaptions:
    """Heads the legend of a saved raster that is added to the project, as a run would."""

    _root: Any

    def __init__(self) -> None:
        self._root = QgsProject.instance().layerTreeRoot()
        self._root.addedChildren.connect(self._head_new)

    def stop(self) -> None:
        self._root.addedChildren.disconnect(self._head_new)

    def _head_new(self, group: Any, first: int, last: int) -> None:
        for node in group.children()[first : last + 1]:
            is_layer = hasattr(node, "layerId")
            if is_layer and not QgsMapLayerLegendUtils.hasLegendNodeUserLabel(node, 0):
                head_legend(node)
