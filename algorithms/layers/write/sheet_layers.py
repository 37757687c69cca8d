"""The layers that a map sheet shows, and how a sheet joins the user's project."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Callable

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsFillSymbol,
    QgsGeometry,
    QgsMarkerSymbol,
    QgsRasterLayer,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)

from ....core.geometry.grid import Extent
from ....core.runtime.translation import tr, translated
from ..space.projection import Crs
from .result_layers import is_unstyled
from .style_marks import STYLE_PROPERTY
from .styles import Style


@dataclass
class SheetLayers:
    """The `extent` is in the `crs` that the sheet is drawn in. `overlays` lie on the raster.

    All are the sheet's own copies, so that restyling the project does not change the sheet.
    """

    raster: Any
    crs: Crs
    extent: Extent
    overlays: list[Any] = field(default_factory=list)

    @property
    def from_the_top(self) -> list[Any]:
        return [*self.overlays, self.raster]

    def add_points(self, name: str, points: Sequence[QgsGeometry], layer: Any) -> None:
        """The `layer` is one that holds just these, or None."""
        size = float(np.clip(30 / np.sqrt(len(points)), 0.4, 1.6))
        look = {"color": "white", "outline_color": "black", "outline_width": f"{size / 10}"}
        copy = self._scratch("Point", points) if layer is None else _copy_of(layer)
        self._add(name, copy, QgsMarkerSymbol.createSimple({**look, "size": f"{size}"}))

    def add_outlines(self, name: str, polygons: Sequence[QgsGeometry], layer: Any) -> None:
        look = {"style": "no", "outline_color": "#222222", "outline_width": "0.35"}
        copy = self._scratch("Polygon", polygons) if layer is None else _copy_of(layer)
        self._add(name, copy, QgsFillSymbol.createSimple(look))

    def _add(self, name: str, copy: Any, symbol: Any) -> None:
        """Any labels of the user's stay."""
        copy.setName(translated(name))
        copy.setRenderer(QgsSingleSymbolRenderer(symbol))
        copy.setOpacity(1)
        self.overlays.append(copy)

    def _scratch(self, kind: str, geometries: Sequence[QgsGeometry]) -> QgsVectorLayer:
        layer = QgsVectorLayer(kind, "", "memory")
        layer.setCrs(self.crs)
        features = [QgsFeature() for _ in geometries]
        for feature, geometry in zip(features, geometries):
            feature.setGeometry(geometry)
        layer.dataProvider().addFeatures(features)
        layer.updateExtents()
        return layer


def _copy_of(layer: Any) -> Any:
    copy = layer.clone()
    copy.setScaleBasedVisibility(False)
    return copy


def raster_for_sheet(layer: Any, title: str, usual_style: Callable[[], Style]) -> Any:
    """With the colours that it has in the project, or else with its saved or its usual style."""
    if layer.project() is not None and not is_unstyled(layer):
        copy = _copy_of(layer)
        copy.setName(translated(tr("{name} (sheet)", name=layer.name())))
    else:
        copy = QgsRasterLayer(layer.source(), translated(title), layer.providerType())
        if not Path(copy.styleURI()).is_file():
            usual_style().paint_cells(copy)
    copy.removeCustomProperty(STYLE_PROPERTY)  # so that no later run gives it other colours
    return copy


def add_to_project(project: Any, layout: Any, layers: SheetLayers) -> None:
    """The layers go into a group that is turned off, below all others."""
    group = project.layerTreeRoot().addGroup(layout.name())
    group.setItemVisibilityChecked(False)
    for layer in layers.from_the_top:
        group.addLayer(project.addMapLayer(layer, False))
    group.setExpanded(False)
    project.layoutManager().addLayout(layout)
