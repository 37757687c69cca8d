"""Name and style the layers that a run loads into the project."""

from __future__ import annotations

import numpy as np
from qgis.core import (
    QgsBasicNumericFormat,
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterLayer,
    QgsRasterShader,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtGui import QColor

from ..run import Run

# Viridis, and magma from light to dark. Both keep their order for colour-blind readers and in
# grey. They are spelt out because a profile's style library may lack them.
VALUE_COLOURS = ("#440154", "#443983", "#31688e", "#21918c", "#35b779", "#90d743", "#fde725")
ERROR_COLOURS = ("#fcfdbf", "#feb078", "#f1605d", "#b73779", "#721f81", "#2c115f")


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


# A post-processor that Python lets go of silently does nothing.
_ALIVE: set[RampStyle] = set()


def present(run: Run, name: str, style: RampStyle | None = None) -> None:
    """If the output is to be loaded, call it like 'om: prediction' and style it."""
    address = run.destinations.address(name)
    if not run.context.willLoadLayerOnCompletion(address):
        return
    details = run.context.layerToLoadOnCompletionDetails(address)
    description = run.algorithm.parameterDefinition(name).description()
    if details.name in ("", description):  # else a model's author has named it
        details.name = f"{run.text('FIELD')}: {description.lower()}"
    details.forceName = True
    if hasattr(details, "layerSortKey"):  # QGIS 3.32 and later: the prediction above other rasters
        details.layerSortKey = 2 if style is None else int(name == "PREDICTION")
    if style is not None:
        _ALIVE.difference_update([old for old in list(_ALIVE) if sip.isdeleted(old)])
        _ALIVE.add(style)
        details.setPostProcessor(style)
