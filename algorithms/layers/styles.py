"""Name and style the layers that a run loads into the project."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qgis.core import (
    QgsBasicNumericFormat,
    QgsCategorizedSymbolRenderer,
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsFillSymbol,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsPalettedRasterRenderer,
    QgsPalLayerSettings,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterLayer,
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
from qgis.PyQt import sip
from qgis.PyQt.QtGui import QColor

from ...core.decisions.classes import Classes
from ...core.monitor import in_sentence
from ..run import Run

# Viridis, and magma from light to dark. Both keep their order for colour-blind readers and in
# grey. They are spelt out because a profile's style library may lack them.
VALUE_COLOURS = ("#440154", "#443983", "#31688e", "#21918c", "#35b779", "#90d743", "#fde725")
ERROR_COLOURS = ("#fcfdbf", "#feb078", "#f1605d", "#b73779", "#721f81", "#2c115f")
# Blue through white to brown; and a ring that ends where it starts.
SIGNED_COLOURS = ("#1f5a96", "#8fb8da", "#f7f7f7", "#e3ad74", "#96500f")
COMPASS_COLOURS = ("#2f1437", "#5f7fbb", "#e2d9e2", "#b9654f", "#2f1437")
SITE_COLOUR = "#56b4e9"
Style = QgsProcessingLayerPostProcessorInterface


def spread_colours(colours: Sequence[str], count: int) -> list[str]:
    """That many, evenly along a ramp."""
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in colours]).T
    places = np.linspace(0, len(colours) - 1, count)
    mixed = np.round([np.interp(places, np.arange(len(colours)), each) for each in channels])
    return [f"#{bytes(colour).hex()}" for colour in mixed.T.astype(np.uint8).tolist()]


class RampStyle(QgsProcessingLayerPostProcessorInterface):
    """Colours from `minimum` to `maximum`; if `is_skewed`, evenly spaced in their logarithms."""

    def __init__(
        self, colours: tuple[str, ...], minimum: float, maximum: float, is_skewed: bool
    ) -> None:
        super().__init__()
        if maximum <= minimum:
            maximum = minimum + (abs(minimum) or 1) / 100
        self._colours = colours
        self._limits = minimum, maximum
        spaced = np.geomspace if is_skewed and minimum > 0 else np.linspace
        self._values = spaced(minimum, maximum, len(colours)).tolist()

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        if not isinstance(layer, QgsRasterLayer):
            return
        colours = [QColor(colour) for colour in self._colours]
        shares = np.linspace(0, 1, len(colours)).tolist()
        stops = [QgsGradientStop(*stop) for stop in zip(shares[1:-1], colours[1:-1])]
        ramp = QgsColorRampShader(
            *self._limits, QgsGradientColorRamp(colours[0], colours[-1], False, stops)
        )
        ramp.setColorRampItemList(
            [
                QgsColorRampShader.ColorRampItem(x, colour, f"{x:.4g}")
                for x, colour in zip(self._values, colours)
            ]
        )
        legend, figures = QgsColorRampLegendNodeSettings(), QgsBasicNumericFormat()
        figures.setRoundingType(QgsBasicNumericFormat.RoundingType.SignificantFigures)
        figures.setNumberDecimalPlaces(4)
        legend.setNumericFormat(figures)
        ramp.setLegendSettings(legend)
        shader = QgsRasterShader(*self._limits)
        shader.setRasterShaderFunction(ramp)
        renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
        renderer.setClassificationMin(self._limits[0])
        renderer.setClassificationMax(self._limits[1])
        layer.setRenderer(renderer)
        layer.triggerRepaint()


class ClassStyle(QgsProcessingLayerPostProcessorInterface):
    """A colour for each code, far from those of the codes beside it."""

    def __init__(self, codes: list[int]) -> None:
        super().__init__()
        self._codes = codes

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        if isinstance(layer, QgsRasterLayer):
            entries = [
                (code, QColor.fromHsv(137 * at % 360, 140, 240 - 50 * (at % 3)), str(code))
                for at, code in enumerate(self._codes)
            ]
            _paint_classes(layer, entries)


class LegendStyle(QgsProcessingLayerPostProcessorInterface):
    """A label and a colour for each code from 1: in a raster, or in a `field` of polygons."""

    def __init__(self, legend: Sequence[tuple[str, str]], field: str = "") -> None:
        super().__init__()
        self._legend, self._field = legend, field

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        entries = [(code, *entry) for code, entry in enumerate(self._legend, 1)]
        if isinstance(layer, QgsRasterLayer):
            _paint_classes(layer, [(code, QColor(colour), text) for code, text, colour in entries])
        elif isinstance(layer, QgsVectorLayer):
            categories = [
                QgsRendererCategory(
                    code, QgsFillSymbol.createSimple({"color": colour, "outline_style": "no"}), text
                )
                for code, text, colour in entries
            ]
            layer.setRenderer(QgsCategorizedSymbolRenderer(self._field, categories))
            layer.triggerRepaint()


def _paint_classes(layer: QgsRasterLayer, entries: Sequence[tuple[int, QColor, str]]) -> None:
    classes = [QgsPalettedRasterRenderer.Class(*entry) for entry in entries]
    layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes))
    layer.triggerRepaint()


class NumberedStyle(QgsProcessingLayerPostProcessorInterface):
    """Points labelled by a field."""

    def __init__(self, field: str) -> None:
        super().__init__()
        self._field = field

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        if isinstance(layer, QgsVectorLayer):
            settings, text, halo = QgsPalLayerSettings(), QgsTextFormat(), QgsTextBufferSettings()
            halo.setEnabled(True)
            text.setBuffer(halo)
            settings.fieldName, settings.dist = self._field, 1
            settings.setFormat(text)
            layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
            layer.setLabelsEnabled(True)
            marker = QgsMarkerSymbol.createSimple({"color": SITE_COLOUR, "size": "3"})
            layer.setRenderer(QgsSingleSymbolRenderer(marker))
            layer.triggerRepaint()


class SignedStyle(QgsProcessingLayerPostProcessorInterface):
    """Points coloured by a field of errors, in classes around zero of about the `typical` one."""

    def __init__(self, field: str, typical: float) -> None:
        super().__init__()
        self._field, self._step = field, float(f"{typical / 2:.1g}") or 1.0

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        if not isinstance(layer, QgsVectorLayer):
            return
        classes = Classes(tuple(factor * self._step for factor in (-3, -1, 1, 3)))
        limits, ranges = np.clip(classes.limits, -1e300, 1e300).tolist(), []
        for (low, high), text, colour, size in zip(limits, classes.ranges, SIGNED_COLOURS, "43234"):
            marker = QgsMarkerSymbol.createSimple({"color": colour, "size": size})
            ranges.append(QgsRendererRange(low, high, marker, text))
        layer.setRenderer(QgsGraduatedSymbolRenderer(self._field, ranges))
        layer.triggerRepaint()


# A post-processor that Python lets go of silently does nothing.
_ALIVE: set[Style] = set()


def present(run: Run, name: str, style: Style | None = None, subject: str = "") -> None:
    """If the output is to be loaded, call it like 'om: prediction' and style it."""
    address = run.destinations.address(name)
    if not run.context.willLoadLayerOnCompletion(address):
        return
    details = run.context.layerToLoadOnCompletionDetails(address)
    definition = run.algorithm.parameterDefinition(name)
    description = definition.description()
    if details.name in ("", description):  # else a model's author has named it
        details.name = f"{subject or run.text('FIELD')}: {in_sentence(description)}"
    details.forceName = True
    if hasattr(details, "layerSortKey"):  # QGIS 3.32 and later: the prediction above other rasters
        details.layerSortKey = int(name == "PREDICTION") if definition.type() != "sink" else 2
    if style is not None:
        _ALIVE.difference_update([old for old in list(_ALIVE) if sip.isdeleted(old)])
        _ALIVE.add(style)
        details.setPostProcessor(style)
