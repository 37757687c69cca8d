"""Add the bundled Meuse example, or the made-up soil survey of its land, to the project."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsCoordinateTransform,
    QgsFillSymbol,
    QgsMarkerSymbol,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)

from ..algorithms.layers.write.ramps import VALUE_COLOURS, Ramp, spread_colours
from ..algorithms.layers.write.styles import (
    LegendStyle,
    RampStyle,
    Style,
)
from ..core.runtime.translation import tr, translated
from ..files import MEUSE

# From the top of the legend down.
_FILES = (
    "samples.geojson",
    "flood_plain.geojson",
    "distance.tif",
    "soil.tif",
    "flooding.tif",
    "elevation.tif",
)
_SURVEY_FILES = ("made_up_horizons.geojson", "made_up_districts.geojson", "distance.tif")
_HIDDEN = ("soil", "flooding", "elevation")


def open_meuse(iface: Any) -> dict[str, Any]:
    """Returns the parameters of a first map."""
    layers = _open(iface, _FILES, tr("Meuse example"))
    return {
        "INPUT": layers["samples"].id(),
        "FIELD": "om",
        "VALUE_UNIT": "%",
        "COVARIATES": [layers["distance"].id()],
        "CATEGORICAL_COVARIATES": [layers["soil"].id(), layers["flooding"].id()],
    }


def open_survey(iface: Any) -> None:
    _open(iface, _SURVEY_FILES, tr("Made-up soil survey"))


def _open(iface: Any, files: tuple[str, ...], title: str) -> dict[str, Any]:
    """The `files` start with the points and their outline. Layers that are open are used."""
    project = QgsProject.instance()
    is_empty = not project.mapLayers()
    present = {layer.source(): layer for layer in project.mapLayers().values()}
    layers = {name.split(".")[0]: present.get(str(MEUSE / name)) or _new(name) for name in files}
    samples, outline, *_ = layers.values()
    if is_empty:
        project.setCrs(samples.crs())  # before any layer, or QGIS asks for a datum transformation
    root = project.layerTreeRoot()
    for name, layer in layers.items():
        if project.mapLayer(layer.id()) is None:
            group = root.findGroup(translated(title)) or root.insertGroup(0, translated(title))
            node = group.addLayer(project.addMapLayer(layer, False))
            node.setItemVisibilityChecked(name not in _HIDDEN)
            node.setExpanded(False)

    canvas = iface.mapCanvas()
    extent = QgsCoordinateTransform(outline.crs(), project.crs(), project).transformBoundingBox(
        outline.extent()
    )
    canvas.setExtent(extent.buffered(extent.height() / 30))
    canvas.refresh()
    iface.setActiveLayer(samples)
    return layers


def _new(file_name: str) -> Any:
    path = MEUSE / file_name
    if path.suffix == ".geojson":
        layer = QgsVectorLayer(str(path), path.stem)
        layer.setReadOnly()  # an update of the plugin would discard any edits
        layer.renderer().setSymbol(
            QgsMarkerSymbol.createSimple({"color": "white", "size": "1.8"})
            if path.stem in ("samples", "made_up_horizons")
            else QgsFillSymbol.createSimple({"style": "no", "outline_color": "#555555"})
        )
        return layer
    raster = QgsRasterLayer(str(path), path.stem)
    ranges = {"distance": (0, 1), "elevation": (6, 10)}
    if path.stem in ranges:
        style: Style = RampStyle(Ramp.between(*ranges[path.stem], spread_colours(VALUE_COLOURS, 5)))
    else:
        style = LegendStyle(list(zip("123", spread_colours(VALUE_COLOURS, 3))))
    style.paint_cells(raster)
    return raster
