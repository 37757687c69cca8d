"""The items of a map sheet. Each is added at the corner of a box, and fitted to its width."""

from __future__ import annotations

import base64
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsLayoutFrame,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemManualTable,
    QgsLayoutItemMap,
    QgsLayoutItemMapGrid,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLayoutMeasurement,
    QgsLegendRenderer,
    QgsLegendStyle,
    QgsMapLayerLegendUtils,
    QgsRectangle,
    QgsSimpleLegendNode,
    QgsTableCell,
    QgsUnitTypes,
)
from qgis.PyQt.QtCore import QRectF, Qt
from qgis.PyQt.QtGui import QColor

from ....core.geometry.grid import Extent, rounded_down, rounded_up
from ....core.runtime.translation import tr, translated
from ....files import icon_path
from ...layers.space.projection import metres_per_unit
from ...layers.write.sheet_layers import SheetLayers
from .lettering import Lettering

MOST_IN_COLUMN, _MOST_LINES = 16, 60
_CELL_MARGIN, _RULE, _NARROWEST_COLUMN = 0.5, 0.15, 34


def add_label(
    layout: Any, name: str, text: str, box: QRectF, lettering: Lettering, lines: int = _MOST_LINES
) -> float:
    """It returns its height. Text beyond that many `lines` is cut."""
    label, lettering = QgsLayoutItemLabel(layout), lettering.suiting(text)
    label.setText(wrapped := lettering.wrapped(text, box.width(), lines))
    if hasattr(label, "setTextFormat"):  # QGIS 3.24 and later
        label.setTextFormat(lettering.text_format())
    else:
        label.setFont(lettering.font())
        label.setFontColor(QColor(lettering.colour))
    label.setHAlign(Qt.AlignmentFlag.AlignLeft)
    height = lettering.line_height * (1 + wrapped.count("\n")) + 0.5
    _place(layout, label, name, QRectF(box.x(), box.y(), box.width(), height))
    return height


def new_map(layout: Any, layers: SheetLayers) -> Any:
    """Without a place yet, which follows from the size of the legend."""
    item = QgsLayoutItemMap(layout)
    item.setCrs(layers.crs)
    item.setLayers(layers.from_the_top)
    item.setKeepLayerSet(True)
    item.setFrameEnabled(True)
    item.setFrameStrokeWidth(QgsLayoutMeasurement(0.2))
    item.setBackgroundColor(QColor("white"))
    _place(layout, item, "map", QRectF(0, 0, 10, 10))
    return item


def frame_map(item: Any, box: QRectF, extent: Extent, lettering: Lettering) -> None:
    """Show the `extent` in the `box`, with coordinates along its left and upper edge."""
    item.attemptSetSceneRect(box)
    item.zoomToExtent(QgsRectangle(*extent))
    grid, step = QgsLayoutItemMapGrid("coordinates", item), rounded_up(extent.width / 5)
    kinds = QgsLayoutItemMapGrid
    grid.setIntervalX(step)
    grid.setIntervalY(step)
    grid.setStyle(kinds.GridStyle.FrameAnnotationsOnly)
    grid.setFrameStyle(kinds.FrameStyle.InteriorTicks)
    grid.setFrameWidth(1.5)
    grid.setFramePenSize(0.2)
    grid.setAnnotationEnabled(True)
    grid.setAnnotationTextFormat(lettering.text_format())
    grid.setAnnotationPrecision(_decimals(step))
    grid.setAnnotationDirection(kinds.AnnotationDirection.Vertical, kinds.BorderSide.Left)
    for side in (kinds.BorderSide.Right, kinds.BorderSide.Bottom):
        grid.setAnnotationDisplay(kinds.DisplayMode.HideAll, side)
    item.grids().addGrid(grid)
    item.updateBoundingRect()


def _decimals(step: float) -> int:
    return 0 if step.is_integer() else max(1, 1 - math.floor(math.log10(step)))


def add_scale_bar(layout: Any, map_item: Any, box: QRectF, lettering: Lettering) -> None:
    """In feet if the CRS is, and in the units of the coordinates if there is no CRS."""
    crs, units = map_item.crs(), QgsUnitTypes.DistanceUnit
    length = map_item.extent().width() * box.width() / map_item.rect().width()
    unit, label = units.DistanceUnknownUnit, translated(tr("units"))
    if crs.isValid() and crs.mapUnits() == units.DistanceFeet:
        unit, label = units.DistanceFeet, "ft"
    elif crs.isValid():
        unit, label, length = units.DistanceMeters, "m", length * metres_per_unit(crs)
        if length >= 2000:
            unit, label, length = units.DistanceKilometers, "km", length / 1000
    bar = QgsLayoutItemScaleBar(layout)
    bar.setStyle("Single Box")
    bar.setLinkedMap(map_item)
    bar.setUnits(unit)
    bar.setUnitLabel(label)
    bar.setNumberOfSegmentsLeft(0)
    bar.setNumberOfSegments(2)
    bar.setUnitsPerSegment(rounded_down(length / 2))
    bar.setTextFormat(lettering.text_format())
    bar.setHeight(1.5)
    bar.setLabelBarSpace(1)
    bar.setBoxContentSpace(0.5)
    _place(layout, bar, "scale bar", box)  # not translated: an id
    bar.resizeToMinimumWidth()


def add_north_arrow(layout: Any, map_item: Any, box: QRectF) -> None:
    """The picture is embedded, so that a saved project does not need the plugin."""
    arrow, picture = QgsLayoutItemPicture(layout), Path(icon_path("north_arrow")).read_bytes()
    source = f"base64:{base64.b64encode(picture).decode()}"
    arrow.setPicturePath(source, QgsLayoutItemPicture.Format.FormatSVG)
    _place(layout, arrow, "north arrow", box)  # not translated: an id
    arrow.setLinkedMap(map_item)
    arrow.setNorthMode(QgsLayoutItemPicture.NorthMode.TrueNorth)


def add_legend(
    layout: Any, map_item: Any, layers: SheetLayers, heading: str, box: QRectF, lettering: Lettering
) -> float:
    """It returns its height."""
    legend, styles = QgsLayoutItemLegend(layout), QgsLegendStyle.Style
    bold = _bold(lettering).suiting(heading)
    legend.setLinkedMap(map_item)
    legend.setAutoUpdateModel(False)
    legend.setBoxSpace(0)
    legend.setSymbolWidth(1.6 * lettering.line_height)
    legend.setSymbolHeight(0.9 * lettering.line_height)
    legend.setBackgroundEnabled(False)
    for style, own, space in (
        (styles.Subgroup, bold, 0),
        (styles.Symbol, lettering, 0.2 * lettering.line_height),
        (styles.SymbolLabel, lettering, 0),
    ):
        legend.rstyle(style).setMargin(QgsLegendStyle.Side.Top, space)
        if hasattr(QgsLegendStyle, "setTextFormat"):  # QGIS 3.30 and later
            legend.rstyle(style).setTextFormat(own.text_format())
        else:
            legend.setStyleFont(style, own.font())
    legend.rstyle(styles.Title).setMargin(QgsLegendStyle.Side.Bottom, 0)
    model = legend.model()
    model.rootGroup().removeAllChildren()
    node = model.rootGroup().addLayer(layers.raster)
    entries = model.layerLegendNodes(node)
    columns = (
        min(math.ceil(len(entries) / MOST_IN_COLUMN), int(box.width() / _NARROWEST_COLUMN)) or 1
    )
    width = box.width() / columns - legend.symbolWidth() - 4
    node.setCustomProperty("legend/title-label", bold.wrapped(heading, box.width() / columns, 2))
    # Only where it is needed, as such a label would not follow a change of the layer's style.
    for at, entry in enumerate(entries):
        text = entry.data(Qt.ItemDataRole.DisplayRole) or ""
        wrapped = lettering.wrapped(text, width, 4 - min(columns, 2))
        if at == 0 and isinstance(entry, QgsSimpleLegendNode):
            # The band's name is blanked. Removing it would fix the number of the other entries.
            wrapped, overlap = " ", 0.55 * lettering.line_height
            legend.rstyle(styles.Subgroup).setMargin(QgsLegendStyle.Side.Bottom, -overlap)
        if wrapped != text:
            QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, at, wrapped)
    model.refreshLayerLegend(node)
    for layer in layers.overlays:
        QgsLegendRenderer.setNodeLegendStyle(model.rootGroup().addLayer(layer), styles.Hidden)
    legend.setColumnCount(columns)
    legend.setSplitLayer(True)
    height = QgsLegendRenderer(model, legend.legendSettings()).minimumSize().height()
    _place(layout, legend, "legend", QRectF(box.x(), box.y(), box.width(), height))
    return float(height)


def add_table(
    layout: Any, rows: Sequence[Sequence[str]], box: QRectF, lettering: Lettering
) -> float:
    """The first row is the header, and the first column has names. It returns its height."""
    bold, count = _bold(lettering), len(rows[0])
    room = box.width() - 2 * _CELL_MARGIN * count
    needed = max(bold.width_of(row[0]) for row in rows)
    first = min(max(needed, room / count), room * (0.6 if count < 4 else 0.3))
    widths = [first, *[(room - first) / max(count - 1, 1)] * (count - 1)]
    contents, heights = [], []
    for number, row in enumerate(rows):
        own = bold.suiting(row[0]) if number == 0 or row[0] == "All" else lettering
        cells = [QgsTableCell(own.wrapped(text, width, 3)) for text, width in zip(row, widths)]
        for column, cell in enumerate(cells):
            cell.setTextFormat(own.text_format())
            if column:
                cell.setHorizontalAlignment(Qt.AlignmentFlag.AlignRight)
        contents.append(cells)
        heights.append(own.line_height * max(1 + cell.content().count("\n") for cell in cells))
    table = QgsLayoutItemManualTable.create(layout)
    layout.addMultiFrame(table)
    table.setContentTextFormat(lettering.text_format())
    table.setCellMargin(_CELL_MARGIN)
    table.setVerticalGrid(False)
    table.setGridColor(QColor("#bbbbbb"))
    table.setGridStrokeWidth(_RULE)
    table.setTableContents(contents)
    table.setColumnWidths(widths)
    table.setRowHeights(heights)
    height = sum(heights) + len(rows) * (2 * _CELL_MARGIN + _RULE) + 1
    frame = QgsLayoutFrame(layout, table)
    frame.setId("table")
    frame.attemptSetSceneRect(QRectF(box.x(), box.y(), box.width(), height))
    table.addFrame(frame)
    return float(height)


def _bold(lettering: Lettering) -> Lettering:
    return replace(lettering, is_bold=True)


def _place(layout: Any, item: Any, name: str, box: QRectF) -> None:
    """The `name` is its id in the layout designer."""
    item.setId(name)
    layout.addLayoutItem(item)
    item.attemptSetSceneRect(box)
