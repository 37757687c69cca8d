"""The layers that a map sheet shows, and how a sheet joins the user's project."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsFillSymbol,
    QgsGeometry,
    QgsMapLayerStyle,
    QgsMarkerSymbol,
    QgsRasterLayer,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)

from ....core.geometry.grid import Extent
from ....core.runtime.monitor import Monitor
from ..read.raster_source import RasterSource
from ..space.projection import Crs
from .ramps import VALUE_COLOURS, Ramp
from .result_layers import is_unstyled
from .styles import LegendStyle, RampStyle, Style


@dataclass
class SheetLayers:
    """The `extent` is in the `crs` that the sheet is drawn in.

    `overlays` lie on the raster, by their names in the legend. `styles` has, by their ids, the
    look that the user's own layers take on the sheet alone.
    """

    raster: Any
    has_one_band: bool
    crs: Crs
    extent: Extent
    overlays: dict[str, Any] = field(default_factory=dict)
    styles: dict[str, str] = field(default_factory=dict)

    @property
    def from_the_top(self) -> list[Any]:
        return [*self.overlays.values(), self.raster]

    def add_points(self, name: str, points: Sequence[QgsGeometry], layer: Any) -> None:
        """The `layer` is one that holds just these, or None."""
        size = float(np.clip(30 / np.sqrt(len(points)), 0.4, 1.6))
        look = {"color": "white", "outline_color": "black", "outline_width": f"{size / 10}"}
        symbol = QgsMarkerSymbol.createSimple({**look, "size": f"{size}"})
        self._add(name, self._scratch("Point", name, points) if layer is None else layer, symbol)

    def add_outlines(self, name: str, polygons: Sequence[QgsGeometry], layer: Any) -> None:
        look = {"style": "no", "outline_color": "#222222", "outline_width": "0.35"}
        symbol = QgsFillSymbol.createSimple(look)
        self._add(
            name, self._scratch("Polygon", name, polygons) if layer is None else layer, symbol
        )

    def _add(self, name: str, layer: Any, symbol: Any) -> None:
        """Any labels of the user's stay. A layer that Processing opened dies with its context."""
        copy = layer.clone()
        copy.setRenderer(QgsSingleSymbolRenderer(symbol))
        copy.setScaleBasedVisibility(False)
        copy.setOpacity(1)
        if layer.project() is not None:
            style = QgsMapLayerStyle()
            style.readFromLayer(copy)
            self.styles[layer.id()] = style.xmlData()
        self.overlays[name] = copy if layer.project() is None else layer

    def _scratch(self, kind: str, name: str, geometries: Sequence[QgsGeometry]) -> QgsVectorLayer:
        layer = QgsVectorLayer(kind, name, "memory")
        layer.setCrs(self.crs)
        features = [QgsFeature() for _ in geometries]
        for feature, geometry in zip(features, geometries):
            feature.setGeometry(geometry)
        layer.dataProvider().addFeatures(features)
        layer.updateExtents()
        return layer


def styled_raster(layer: Any, source: RasterSource, title: str, unit: str, monitor: Monitor) -> Any:
    """The layer itself if the project shows it in colours; else a new one with its saved style."""
    if layer.project() is not None and not is_unstyled(layer):
        return layer
    own = QgsRasterLayer(layer.source(), title, layer.providerType())
    own.setCrs(source.crs)
    if not Path(own.styleURI()).is_file() and (source.legend or not source.has_palette):
        style: Style = LegendStyle(list(source.legend.values()), codes=list(source.legend))
        if not source.legend:
            style = RampStyle(Ramp.over(source.some_values(monitor), VALUE_COLOURS), unit)
        style.paint_cells(own)
    return own


def add_to_project(project: Any, layout: Any, layers: SheetLayers) -> None:
    """Layers that the project lacks go into a group that is turned off, below all others."""
    if missing := [layer for layer in layers.from_the_top if layer.project() is None]:
        group = project.layerTreeRoot().addGroup(layout.name())
        group.setItemVisibilityChecked(False)
        for layer in missing:
            group.addLayer(project.addMapLayer(layer, False))
        group.setExpanded(False)
    project.layoutManager().addLayout(layout)
