"""Tell whether a layer still has the style that Soil Mapper gave it, and head its legend."""

from __future__ import annotations

import hashlib
from typing import Any

from qgis.core import (
    QgsFeatureRenderer,
    QgsMapLayerLegendUtils,
    QgsPalettedRasterRenderer,
    QgsSingleBandPseudoColorRenderer,
)

# Custom properties of the layer, which QGIS saves with the project.
STYLE_PROPERTY, CAPTION_PROPERTY = "soilmapper/style", "soilmapper/caption"


def fingerprint(renderer: Any) -> str:
    """A digest of the classes and their colours. It survives saving and opening a project."""
    entries: list[object] = [renderer.type()]
    if isinstance(renderer, QgsSingleBandPseudoColorRenderer):
        shader: Any = renderer.shader()
        if ramp := shader and shader.rasterShaderFunction():
            entries += [ramp.colorRampTypeAsQString(), *map(_entry, ramp.colorRampItemList())]
    elif isinstance(renderer, QgsPalettedRasterRenderer):
        entries += map(_entry, renderer.classes())
    elif isinstance(renderer, QgsFeatureRenderer):
        for item in renderer.legendSymbolItems():
            parts = item.symbol().symbolLayers() if item.symbol() else []
            entries += [item.label(), *(sorted(part.properties().items()) for part in parts)]
    return hashlib.sha256(repr(entries).encode()).hexdigest()[:16]


def _entry(item: Any) -> tuple[str, int, str]:
    return f"{item.value:.6g}", item.color.rgba(), item.label


def mark(layer: Any) -> None:
    layer.setCustomProperty(STYLE_PROPERTY, fingerprint(layer.renderer()))


def has_our_style(layer: Any) -> bool:
    renderer = layer.renderer()
    return renderer is not None and layer.customProperty(STYLE_PROPERTY) == fingerprint(renderer)


def head_legend(node: Any) -> None:
    """Show the layer's caption in place of 'Band 1: prediction (Gray)', as no style file can."""
    layer = node.layer()
    caption = "" if layer is None else layer.customProperty(CAPTION_PROPERTY, "")
    if caption and has_our_style(layer):
        QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, 0, caption)
        layer.legendChanged.emit()  # or the panel keeps the entries that it has made
