"""Arrange a map sheet on one page, and export it."""

from __future__ import annotations

import datetime
import itertools
import math
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import Qgis, QgsLayoutExporter, QgsLayoutSize, QgsPrintLayout
from qgis.PyQt.QtCore import QBuffer, QRectF, QSize

from ....core.geometry.grid import Extent
from ....core.runtime.errors import SoilMapperError
from ....core.runtime.translation import tr
from ....core.runtime.wording import sentences
from ...layers.space.projection import Crs, crs_name, metres_per_unit
from ...layers.write.sheet_layers import SheetLayers
from . import items
from .lettering import Lettering
from .text import SheetText

# The short and the long side, in millimetres.
PAPERS = {"a4": (210.0, 297.0), "a3": (297.0, 420.0), "letter": (215.9, 279.4)}
FORMATS = (".pdf", ".png")
_MARGIN, _GAP = 12, 4
# In points on A4. The largest that leaves the map its room is taken.
_TEXT_SIZES = (9, 8, 7, 6)
_ROUND_SCALES = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 10)
_MARGIN_OF_MAP = 1.04
# A page of the map's own shape is preferred, unless the other shows the map this much larger.
_PREFERENCE_FOR_SHAPE = 1.15
_CAUTION_COLOUR, _FAINT_COLOUR = "#a33b00", "#555555"


class Sheet(NamedTuple):
    """If it does not `fit`, its text runs off the page. A larger `merit` is a larger map."""

    layout: Any
    fits: bool
    merit: float


def compose(project: Any, layers: SheetLayers, text: SheetText, paper: str) -> Sheet:
    """In portrait or landscape, whichever shows the map larger. The project is not changed."""
    short, long = PAPERS[paper]
    for size, is_crowded in itertools.product(_TEXT_SIZES, (False, True)):
        lettering = Lettering(size * _enlargement(short, long))
        tried = [
            _Composer(project, layers, text, lettering, is_crowded).on_page(*sides)
            for sides in ((short, long), (long, short))
        ]
        if (best := max(tried, key=lambda sheet: (sheet.fits, sheet.merit))).fits:
            return best
    return compose(project, layers, text.without_table(), paper) if text.table else best


class _Composer:
    """If it `is_crowded`, the map gives up more of the page."""

    def __init__(
        self,
        project: Any,
        layers: SheetLayers,
        text: SheetText,
        lettering: Lettering,
        is_crowded: bool,
    ) -> None:
        self._is_crowded = is_crowded
        entries = layers.raster.renderer().legendSymbologyItems()
        self._has_long_legend = len(entries) > items.MOST_IN_COLUMN
        self._layers, self._text, self._lettering = layers, text, lettering
        self._small = Lettering(max(6, 0.8 * lettering.size), colour=_FAINT_COLOUR)
        self._layout = QgsPrintLayout(project)
        self._layout.initializeDefaults()
        self._map = items.new_map(self._layout, layers)

    def on_page(self, width: float, height: float) -> Sheet:
        self._layout.pageCollection().page(0).setPageSize(QgsLayoutSize(width, height))
        free = QRectF(_MARGIN, _MARGIN, width - 2 * _MARGIN, height - 2 * _MARGIN)
        title = Lettering(16 * _enlargement(width, height), is_bold=True)
        used = items.add_label(self._layout, "title", self._text.title, free, title, lines=2)
        free.setTop(free.top() + used + _GAP / 2)
        arrange = self._panel_below if width < height else self._panel_beside
        map_box, fits = arrange(free)
        extent = self._layers.extent
        suits_shape = (extent.width > extent.height) == (width > height)
        merit = self._add_map(map_box) * (_PREFERENCE_FOR_SHAPE if suits_shape else 1)
        return Sheet(self._layout, fits, merit)

    def _panel_beside(self, free: QRectF) -> tuple[QRectF, bool]:
        """It returns the room that is left for the map, and whether all fits."""
        panel = QRectF(free)
        panel.setLeft(free.right() - (0.42 if self._is_crowded else 0.31) * free.width())
        panel.setTop(panel.top() + self._small.line_height + 1)  # level with the map's frame
        panel.setTop(panel.top() + self._add_legend(panel) + _GAP)
        fits = self._add_account(panel) <= panel.height()
        return free.adjusted(0, 0, -panel.width() - 1.5 * _GAP, 0), fits

    def _panel_below(self, free: QRectF) -> tuple[QRectF, bool]:
        """The panel is laid out at the top, and moved down once its height is known."""
        earlier = set(self._items())
        split = (0.55 if self._has_long_legend else 0.36) * free.width()
        legend = self._add_legend(free.adjusted(0, 0, split - free.width() - _GAP, 0))
        needed = max(legend, self._add_account(free.adjusted(split, 0, 0, 0)))
        most = (0.55 if self._is_crowded else 0.4) * free.height()
        fits, used = needed <= most, min(needed, most)
        for item in set(self._items()) - earlier:
            item.attemptMoveBy(0, free.height() - used)
        return free.adjusted(0, 0, 0, -used - _GAP), fits

    def _items(self) -> list[Any]:
        return list(self._layout.pageCollection().itemsOnPage(0))

    def _add_legend(self, box: QRectF) -> float:
        heading = self._text.heading
        return items.add_legend(
            self._layout, self._map, self._layers, heading, box, self._lettering
        )

    def _add_account(self, box: QRectF) -> float:
        """The table, the sentences and the cautions in one column. It returns their height."""
        layout, text, plain, used = self._layout, self._text, self._lettering, 0.0
        if text.table:
            used = items.add_table(layout, text.table, box, plain) + _GAP
        caution = Lettering(plain.size, colour=_CAUTION_COLOUR)
        for name, paragraphs, lettering in (
            ("text", text.paragraphs, plain),
            ("caution", text.cautions, caution),
        ):
            for number, paragraph in enumerate(paragraphs, 1):
                below = box.adjusted(0, used, 0, 0)
                used += items.add_label(layout, f"{name} {number}", paragraph, below, lettering)
                used += 0.2 * plain.line_height
        return used

    def _add_map(self, box: QRectF) -> float:
        """With its scale bar, north arrow and CRS in a strip below it. It returns the zoom."""
        layout, small, crs = self._layout, self._small, self._layers.crs
        strip_height, edge = 3 * small.line_height + 2, small.line_height + 1
        frame = box.adjusted(edge, edge, 0, -strip_height - 2)
        extent = self._layers.extent
        zoom = min(frame.width() / extent.width, frame.height() / extent.height) / _MARGIN_OF_MAP
        shown, scale = _at_round_scale(extent, frame, zoom, crs)
        items.frame_map(self._map, frame, shown, small)
        layout.setReferenceMap(self._map)

        strip = QRectF(frame.left(), frame.bottom() + 2, frame.width(), strip_height)
        arrow_width, bar_width = strip_height / 2, strip.width() / 3
        if crs.isValid():
            arrow = strip.adjusted(0, 0, arrow_width - strip.width(), 0)
            items.add_north_arrow(layout, self._map, arrow)
        bar = QRectF(
            strip.left() + arrow_width + _GAP, strip.top() + 1, bar_width, strip_height - 1
        )
        items.add_scale_bar(layout, self._map, bar, small)
        strip.setLeft(bar.right() + 3 * _GAP)
        crs_line = tr("CRS: {name}", name=_crs_title(crs))
        used = items.add_label(layout, "CRS", crs_line, strip, small, lines=2)
        credit = sentences(scale, tr("Made with Soil Mapper, {date}.", date=datetime.date.today()))
        items.add_label(layout, "credit", credit, strip.adjusted(0, used, 0, 0), small, lines=1)
        return zoom


def _enlargement(width: float, height: float) -> float:
    """Text grows with the paper, but less than the map does."""
    return math.sqrt(max(1, max(width, height) / PAPERS["a4"][1]))


def _at_round_scale(extent: Extent, frame: QRectF, zoom: float, crs: Crs) -> tuple[Extent, str]:
    """The land that the frame then shows, and a sentence that gives the scale."""
    sentence = ""
    if crs.isValid():
        exact = 1000 * metres_per_unit(crs) / zoom
        power = 10.0 ** math.floor(math.log10(exact))
        scale = next(step * power for step in _ROUND_SCALES if step * power >= exact)
        zoom, sentence = zoom * exact / scale, tr("Scale 1:{scale:,.10g}.", scale=scale)
    x, y = (extent.west + extent.east) / 2, (extent.south + extent.north) / 2
    across, down = frame.width() / zoom / 2, frame.height() / zoom / 2
    return Extent(x - across, y - down, x + across, y + down), sentence


def _crs_title(crs: Crs) -> str:
    if not crs.isValid():
        return tr("unknown")
    return f"{crs.description()} ({crs.authid()})" if crs.authid() else crs_name(crs)


def export(layout: Any, path: Path, resolution: int) -> None:
    """As one of the `FORMATS`, at that many dots per inch. The text of a PDF can be searched."""
    layout.renderContext().setDpi(resolution)
    if path.suffix.lower() == ".pdf":
        settings = QgsLayoutExporter.PdfExportSettings()
        settings.dpi, settings.exportMetadata = resolution, False  # that would name the author
        settings.textRenderFormat = Qgis.TextRenderFormat.AlwaysText
        ended = QgsLayoutExporter(layout).exportToPdf(str(path), settings)
        is_written = ended == QgsLayoutExporter.ExportResult.Success
    else:
        is_written = path.write_bytes(png_of(layout, resolution)) > 0
    if not is_written:
        raise SoilMapperError(
            tr(
                "Could not write {name}. Check that the disk has enough free space, or lower the "
                "resolution.",
                name=path.name,
            )
        )


def png_of(layout: Any, resolution: int) -> bytes:
    """Empty if there is no memory for it."""
    picture, buffer = QgsLayoutExporter(layout).renderPageToImage(0, QSize(), resolution), QBuffer()
    return bytes(buffer.data()) if picture.save(buffer, "PNG") else b""
