"""The styles of a run's layers, whose legends are in the user's language."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsFillSymbol,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
    QgsMarkerSymbol,
    QgsPalettedRasterRenderer,
    QgsPalLayerSettings,
    QgsRasterLayer,
    QgsRasterRenderer,
    QgsRasterShader,
    QgsRendererCategory,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ....core.decisions.classes import Classes
from ....core.runtime.arrays import Array
from ....core.runtime.translation import translated
from ....core.runtime.wording import with_unit
from ..files.compatibility import storable
from .ramps import SIGNED_COLOURS, VALUE_COLOURS, Ramp, legend_number, spread_colours

# Paul Tol's muted scheme, which colour-blind readers can tell apart, and five more.
CATEGORY_COLOURS = (
    *("#bbbbbb", "#777777", "#ee7733", "#999933", "#000000", "#aa4499", "#ddcc77"),
    *("#88ccee", "#332288", "#117733", "#0077bb", "#44aa99", "#882255", "#cc6677"),
)
# His muted and light schemes, with the earthy colours first.
SOIL_COLOURS = (
    *("#ddcc77", "#cc6677", "#88ccee", "#117733", "#882255", "#44aa99", "#332288", "#999933"),
    *("#aa4499", "#ee8866", "#bbcc33", "#ffaabb", "#777777", "#000000"),
)
SITE_COLOUR = "#56b4e9"
# These stand out from the colours of values, over which they lie.
OVERLAY_COLOURS = ("#d7191c", "#ff9e4a", "#f781d4", "#000000", "#8c510a", "#999999", "#fbd5c0")


def distinct_colours(count: int) -> list[str]:
    """For classes without an order: each is far from those beside it."""
    return [QColor.fromHsv(137 * at % 360, 140, 240 - 50 * (at % 3)).name() for at in range(count)]


class Style:
    """A subclass paints the kinds of layer that it suits, and leaves the other as it is."""

    def cell_renderer(self, provider: Any) -> QgsRasterRenderer | None:
        """The `provider` is None for a renderer that is only to be saved."""
        return None

    def paint_cells(self, layer: QgsRasterLayer) -> None:
        if renderer := self.cell_renderer(layer.dataProvider()):
            if earlier := layer.renderer():
                renderer.copyCommonProperties(earlier, False)  # such as the user's opacity
            layer.setRenderer(renderer)

    def paint_features(self, layer: QgsVectorLayer) -> None:
        pass


class RampStyle(Style):
    """The colours blend between the stops of the `ramp`, which the legend lists with the `unit`."""

    def __init__(self, ramp: Ramp, unit: str = "", band: int = 1) -> None:
        super().__init__()
        self._entries, self._band = list(zip(ramp.stops, ramp.labels(unit), ramp.colours)), band

    def cell_renderer(self, provider: Any) -> QgsRasterRenderer:
        return _shaded(provider, self._band, self._entries, QgsColorRampShader.Type.Interpolated)


class LevelStyle(Style):
    """A colour for each of a few ascending `levels`, such as rates: in a raster or a `field`."""

    def __init__(self, levels: Sequence[float], unit: str, field: str = "") -> None:
        super().__init__()
        self._levels, self._field = levels, field
        self._labels = [with_unit(legend_number(level), unit) for level in levels]
        self._colours = spread_colours(VALUE_COLOURS, len(levels))

    def cell_renderer(self, provider: Any) -> QgsRasterRenderer:
        # Each class ends midway to the next, as a raster holds the levels in single precision.
        ends = [(low + high) / 2 for low, high in zip(self._levels, self._levels[1:])]
        entries = list(zip([*ends, 2 * abs(self._levels[-1]) + 1], self._labels, self._colours))
        return _shaded(provider, 1, entries, QgsColorRampShader.Type.Discrete)

    def paint_features(self, layer: QgsVectorLayer) -> None:
        categories = [
            QgsRendererCategory(level, _fill(colour), translated(text))
            for level, text, colour in zip(self._levels, self._labels, self._colours)
        ]
        layer.setRenderer(QgsCategorizedSymbolRenderer(self._field, categories))


def _shaded(
    provider: Any, band: int, entries: Sequence[tuple[float, str, str]], kind: Any
) -> QgsRasterRenderer:
    """From ascending values, each with its label and its colour."""
    limits, colours = (entries[0][0], entries[-1][0]), [QColor(entry[2]) for entry in entries]
    shares = np.linspace(0, 1, len(colours)).tolist()
    stops = [QgsGradientStop(*stop) for stop in zip(shares[1:-1], colours[1:-1])]
    gradient = QgsGradientColorRamp(colours[0], colours[-1], False, stops)
    function = QgsColorRampShader(*limits, gradient, kind)
    function.setColorRampItemList(
        [
            QgsColorRampShader.ColorRampItem(x, QColor(colour), translated(text))
            for x, text, colour in entries
        ]
    )
    # A continuous legend would label only its two ends.
    legend = QgsColorRampLegendNodeSettings()
    legend.setUseContinuousLegend(False)
    function.setLegendSettings(legend)
    shader = QgsRasterShader(*limits)
    shader.setRasterShaderFunction(function)
    renderer = QgsSingleBandPseudoColorRenderer(provider, band, shader)
    renderer.setClassificationMin(limits[0])
    renderer.setClassificationMax(limits[1])
    return renderer


class ClassStyle(Style):
    """A colour for each code, far from those of the codes beside it."""

    def __init__(self, codes: list[int]) -> None:
        super().__init__()
        self._codes = codes

    def cell_renderer(self, provider: Any) -> QgsRasterRenderer:
        pairs = zip(self._codes, distinct_colours(len(self._codes)))
        return _paletted(provider, [(code, QColor(colour), str(code)) for code, colour in pairs])


class LegendStyle(Style):
    """A label and a colour for each code from 1: in a raster, or in a `field` of polygons.

    If other `codes` are given, the rest are transparent.
    """

    def __init__(
        self, legend: Sequence[tuple[str, str]], field: str = "", codes: Sequence[int] = ()
    ) -> None:
        super().__init__()
        codes = codes or range(1, len(legend) + 1)
        self._entries = [(code, *entry) for code, entry in zip(codes, legend)]
        self._field = field

    def cell_renderer(self, provider: Any) -> QgsRasterRenderer:
        return _paletted(
            provider,
            [(code, QColor(colour), translated(text)) for code, text, colour in self._entries],
        )

    def paint_features(self, layer: QgsVectorLayer) -> None:
        categories = [
            QgsRendererCategory(
                code,
                QgsFillSymbol.createSimple({"color": colour, "outline_style": "no"}),
                translated(text),
            )
            for code, text, colour in self._entries
        ]
        layer.setRenderer(QgsCategorizedSymbolRenderer(self._field, categories))


def _paletted(provider: Any, entries: Sequence[tuple[int, QColor, str]]) -> QgsRasterRenderer:
    classes = [QgsPalettedRasterRenderer.Class(*entry) for entry in entries]
    return QgsPalettedRasterRenderer(provider, 1, classes)


class NumberedStyle(Style):
    """Points labelled by a field."""

    def __init__(self, field: str) -> None:
        super().__init__()
        self._field = field

    def paint_features(self, layer: QgsVectorLayer) -> None:
        settings, text, halo = QgsPalLayerSettings(), QgsTextFormat(), QgsTextBufferSettings()
        halo.setEnabled(True)
        text.setBuffer(halo)
        settings.fieldName, settings.dist = self._field, 1
        settings.setFormat(text)
        layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
        layer.setLabelsEnabled(True)
        marker = QgsMarkerSymbol.createSimple({"color": SITE_COLOUR, "size": "3"})
        layer.setRenderer(QgsSingleSymbolRenderer(marker))


class SignedStyle(Style):
    """Points coloured by a field of errors, in classes around zero of about the `typical` one."""

    def __init__(self, field: str, typical: float, unit: str = "") -> None:
        super().__init__()
        self._field, self._step, self._unit = field, float(f"{typical / 2:.1g}") or 1.0, unit

    def paint_features(self, layer: QgsVectorLayer) -> None:
        classes = Classes(tuple(factor * self._step for factor in (-3, -1, 1, 3)))
        markers = [
            QgsMarkerSymbol.createSimple({"color": colour, "size": size})
            for colour, size in zip(SIGNED_COLOURS, "43234")
        ]
        layer.setRenderer(_graduated(self._field, classes, markers, self._unit))


class GradedStyle(Style):
    """Polygons or `points` coloured by a field, in round classes over the bulk of its `values`.

    The field may hold its numbers as text, as one from a CSV file does.
    """

    def __init__(
        self, field: str, values: Sequence[float] | Array, unit: str = "", points: bool = False
    ) -> None:
        super().__init__()
        self._field, self._unit = field, unit
        self._classes = Ramp.over(np.array(values), VALUE_COLOURS).classes
        self._symbol = _dot if points else _fill

    def paint_features(self, layer: QgsVectorLayer) -> None:
        symbols = list(map(self._symbol, spread_colours(VALUE_COLOURS, len(self._classes))))
        layer.setRenderer(_graduated(self._field, self._classes, symbols, self._unit))


def _graduated(field: str, classes: Classes, symbols: Sequence[Any], unit: str) -> Any:
    limits = np.clip(classes.limits, -1e300, 1e300).tolist()
    ranges = [
        QgsRendererRange(low, high, symbol, translated(text))
        for (low, high), symbol, text in zip(limits, symbols, classes.ranges_in(unit))
    ]
    return QgsGraduatedSymbolRenderer(field, ranges)


class CategoryStyle(Style):
    """Points with a colour for each value of a field."""

    def __init__(self, field: str, colours: Mapping[Any, str]) -> None:
        super().__init__()
        self._field, self._colours = field, colours

    def paint_features(self, layer: QgsVectorLayer) -> None:
        categories = [
            QgsRendererCategory(storable(value), _dot(colour), translated(str(value)))
            for value, colour in self._colours.items()
        ]
        layer.setRenderer(QgsCategorizedSymbolRenderer(self._field, categories))


def _fill(colour: str) -> Any:
    return QgsFillSymbol.createSimple({"color": colour})


def _dot(colour: str) -> Any:
    return QgsMarkerSymbol.createSimple({"color": colour, "size": "1.6", "outline_style": "no"})
