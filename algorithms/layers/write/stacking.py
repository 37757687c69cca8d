"""Place a run's layers in the legend, so that they hide neither each other nor the user's points.

Maps go beneath points, lines and outlines, but above other rasters and filled polygons, which would
hide them. Within a run, features lie on top, then any overlay, and then the map.

QGIS's own `layerSortKey` is missing before 3.32, and turned over in 3.40 if a layer is selected.
"""

from __future__ import annotations

import sys
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingUtils,
    QgsRasterLayer,
    QgsRenderContext,
    QgsSettings,
    QgsSimpleFillSymbolLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import Qt

from ....core.runtime.translation import tr, translated

_GROUP_PROPERTY = "soilmapper/group"
_RESULTS_GROUP = "Processing/Configuration/RESULTS_GROUP_NAME"
_SEE_THROUGH_OPACITY = 0.6


@dataclass
class LayerGroup:
    """A group of the legend for these `outputs` in their order, and below them the run's others.

    Only the first is shown. QGIS's own `groupName` is missing before 3.32.
    """

    title: str
    outputs: list[str]
    _places: dict[str, int] = field(default_factory=dict)

    def take(self, layer: QgsMapLayer, output: str, context: QgsProcessingContext) -> None:
        """Move a layer that has arrived. The first makes the group."""
        project = context.project()
        root = project.layerTreeRoot() if project else None
        node: Any = root.findLayer(layer.id()) if root else None
        if root is None or node is None:
            return
        earlier = [found for key in self._places if (found := root.findLayer(key))]
        parent, place = node.parent(), [*self.outputs, output].index(output)
        group: Any = (
            earlier[0].parent() if earlier else self._new_group(node, root, _arrivals(context))
        )
        # The copy comes first, as a layer leaves the project with its last node.
        copy = node.clone()
        copy.setItemVisibilityChecked(place == 0)
        copy.setExpanded(place == 0)
        # In the window, QGIS may have put the layer into the group already.
        siblings = group.children()
        later = [siblings.index(item) for item in earlier if self._places[item.layerId()] > place]
        group.insertChildNode(min(later, default=len(siblings)), copy)
        parent.removeChildNode(node)
        self._places[layer.id()] = place

    def _new_group(self, node: Any, root: Any, own: Container[str]) -> Any:
        parent, place = _place_for_maps(root, own) or _place_of(_outside_groups_of_runs(node))
        later = (
            tr("{title} (run {number})", title=self.title, number=number)
            for number in range(2, 1000)
        )
        titles = [translated(text) for text in (self.title, *later)]
        title = next((text for text in titles if root.findGroup(text) is None), titles[0])
        group = parent.insertGroup(place, title)
        group.setCustomProperty(_GROUP_PROPERTY, True)
        return group


def restack(context: QgsProcessingContext, upper: Sequence[str]) -> None:
    """Those of the run that are in the legend so far.

    The rasters of the `upper` outputs lie above the others, in that order.
    """
    if (project := context.project()) is None:
        return
    root, outputs = project.layerTreeRoot(), _arrivals(context)
    maps = [at for at in root.findLayers() if at.layerId() in outputs and _covers(at.layer())]
    if not maps:
        return

    def depth(node: Any) -> int:
        name = outputs[node.layerId()]
        return isinstance(node.layer(), QgsRasterLayer) * (1 + [*upper, name].index(name))

    ordered = sorted(maps, key=depth)
    parent, place = _place_for_maps(root, outputs) or _place_of(maps[0])
    # The run's own points and lines may have arrived below that place.
    below = [node for node in parent.children()[place:] if hasattr(node, "layerId")]
    features = [at for at in below if at.layerId() in outputs and _is_see_through(at.layer())]
    moved = [*features, *ordered]
    if parent.children()[place : place + len(moved)] == moved:
        return
    top = moved[0].layer()
    # Copies come first, as a layer leaves the project with its last node.
    parent.insertChildNodes(place, [node.clone() for node in moved])
    for node in moved:
        _place_of(node)[0].removeChildNode(node)
    if iface := getattr(sys.modules.get("qgis.utils"), "iface", None):
        iface.setActiveLayer(top)  # a model's later layers, such as contours, arrive above it


def _arrivals(context: QgsProcessingContext) -> dict[str, str]:
    """By the id of each layer that the run loads, the name of its output."""
    # A layer's source need not be spelt like the address that it was loaded from.
    return {
        found.id(): details.outputName
        for address, details in context.layersToLoadOnCompletion().items()
        if (found := QgsProcessingUtils.mapLayerFromString(address, context, False)) is not None
    }


def _place_for_maps(root: Any, own: Container[str]) -> tuple[Any, int] | None:
    """A group and a row in it, right beneath the user's layers that a map must not hide.

    None if there are none, or if the user has set a group for all results.
    """
    if QgsSettings().value(_RESULTS_GROUP):
        return None
    kept, is_past_a_map = [], False
    for node in (at for at in root.findLayers() if at.layerId() not in own):
        if _covers(node.layer()):
            if node.isVisible():
                break
            is_past_a_map = True
        # One that is turned off is no reason to go beneath an earlier map.
        elif _is_see_through(node.layer()) and (node.isVisible() or not is_past_a_map):
            kept.append(node)
    if not kept:
        return None
    node = kept[-1]
    # Out of the user's groups, as far as that leaves the map above the rest of them.
    while node.parent() is not root and not _holds_maps(node.parent(), own):
        node = node.parent()
    parent, place = _place_of(_outside_groups_of_runs(node))
    return parent, place + 1


def _holds_maps(group: Any, own: Container[str]) -> bool:
    nodes = (node for node in group.findLayers() if node.layerId() not in own)
    is_free = not (group.customProperty("embedded") or group.isMutuallyExclusive())
    return is_free and any(node.isVisible() and _covers(node.layer()) for node in nodes)


def _outside_groups_of_runs(node: Any) -> Any:
    return node.parent() if node.parent().customProperty(_GROUP_PROPERTY) else node


def _place_of(node: Any) -> tuple[Any, int]:
    return node.parent(), node.parent().children().index(node)


def _is_see_through(layer: Any) -> bool:
    return isinstance(layer, QgsVectorLayer) and layer.isSpatial() and not _covers(layer)


def _covers(layer: Any) -> bool:
    """Whether it hides what lies beneath it."""
    if not isinstance(layer, QgsVectorLayer):
        return layer is not None
    renderer = layer.renderer()
    return renderer is not None and any(
        _fill_opacity(part) * symbol.opacity() * layer.opacity() > _SEE_THROUGH_OPACITY
        for symbol in renderer.symbols(QgsRenderContext())
        for part in symbol.symbolLayers()
    )


def _fill_opacity(part: Any) -> float:
    """0 for a marker, a line or a hatching."""
    if isinstance(part, QgsSimpleFillSymbolLayer):
        return (
            float(part.color().alphaF()) if part.brushStyle() == Qt.BrushStyle.SolidPattern else 0
        )
    return float(part.layerType() in ("GradientFill", "ShapeburstFill", "RasterFill"))
