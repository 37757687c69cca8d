"""Bring the project's layers of an output up to date: one that arrives, and those already there."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsDataProvider,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt import sip

from ....core.runtime.translation import tr, translated
from ....core.runtime.wording import bracketed
from ..files.claims import identity
from ..files.datasets import without_credentials
from ..files.geopackages import tables_in
from ..files.sources import paths_in
from .stacking import LayerGroup, restack
from .style_marks import CAPTION_PROPERTY, STYLE_PROPERTY, has_our_style, head_legend, mark
from .styles import Style

_NAME_PROPERTY = "soilmapper/name"
# Stands for the method and for the number in a layer's name.
_GAP = "\N{OBJECT REPLACEMENT CHARACTER}"


@dataclass
class Result:
    """How an output is to look. If it `has_saved_style`, the user's own .qml file styles it.

    The `caption` heads its colours in the legend, in place of the band's name. It and the `title`
    are English messages.
    """

    title: str
    style: Style
    caption: str = ""
    has_saved_style: bool = False
    address: str = ""
    group: LayerGroup | None = None
    reloaded_ids: set[str] = field(default_factory=set)

    def paint(self, layer: Any) -> None:
        if isinstance(layer, QgsRasterLayer):
            self.style.paint_cells(layer)
        else:
            self.style.paint_features(layer)
        if layer.renderer() is not None:
            mark(layer)

    def reload(self, layers: Collection[Any], naming: Naming) -> None:
        """Those of the layers that show this output. They keep a style or a name of the user's."""
        for layer in layers:
            if not self.is_shown_by(layer):
                continue
            self.reloaded_ids.add(layer.id())
            if layer.isEditable():  # opening it again would discard the unsaved edits
                continue
            is_repainted = has_our_style(layer) or is_unstyled(layer)
            is_renamed = layer.customProperty(_NAME_PROPERTY) == layer.name()
            _close_earlier_file(layer)
            # Unlike reloading, this also reads the new extent, CRS and fields.
            options = QgsDataProvider.ProviderOptions()
            options.transformContext = layer.transformContext()
            name = naming.name_of(self, layers) if is_renamed else layer.name()
            layer.setDataSource(layer.source(), name, layer.providerType(), options)
            if is_renamed:
                layer.setCustomProperty(_NAME_PROPERTY, layer.name())
            if is_repainted and layer.isValid():
                self.paint(layer)
            self.head_legend(layer)
            layer.triggerRepaint()

    def head_legend(self, layer: Any) -> None:
        project = layer.project()
        node = project.layerTreeRoot().findLayer(layer.id()) if project else None
        if self.caption:
            layer.setCustomProperty(CAPTION_PROPERTY, translated(self.caption))
        if node is not None:
            head_legend(node)

    def is_shown_by(self, layer: Any) -> bool:
        if not isinstance(layer, (QgsRasterLayer, QgsVectorLayer)):
            return False
        provider, source = layer.providerType(), without_credentials(layer.source())
        parts = QgsProviderRegistry.instance().decodeUri(provider, source)
        name = source if provider == "gdal" else parts.get("path") or ""
        path, _, table = self.address.partition("|layername=")
        if identity(Path(path)) not in map(identity, paths_in(name)):
            return False
        if not (tables := tables_in(Path(path))):
            return True
        shown = parts.get("layerName") or tables[min(parts.get("layerId") or 0, len(tables) - 1)]
        return provider != "gdal" and bool(shown.lower() == (table or tables[0]).lower())


class Naming:
    """A first run's layers have their plain titles. Later ones add the `method` and a number."""

    def __init__(self, results: Sequence[Result], method: str) -> None:
        self._results, self._method = results, method
        self._number: int | None = None

    def name_of(self, result: Result, layers: Collection[Any]) -> str:
        """In the user's language. All of one run get the same ending."""
        if self._number is None:
            self._number = 1 + max(map(self._run_number, layers), default=0)
        if self._number == 1:
            return translated(result.title)
        run = tr("run {number}", number=self._number)
        if self._method:
            run = tr("{method}, {run}", method=self._method, run=run)
        return translated(_with_run(result.title, run))

    def _run_number(self, layer: Any) -> int:
        """0 unless it is a layer of an earlier run with one of these titles."""
        for result in self._results:
            number = _number_in(layer.name(), result.title)
            # A scratch layer, or one in another database, has no file to be known by.
            is_own = result.address in (layer.id(), layer.source())
            if number and not (is_own or result.is_shown_by(layer)):
                return number
        return 0


def _with_run(title: str, run: str) -> str:
    return bracketed(title, run)


def _number_in(name: str, title: str) -> int:
    """Of the run that gave a layer with this title its name, in English or the user's language."""
    if name in (title, translated(title)):
        return 1
    form = _with_run(title, _GAP + tr("run {number}", number=_GAP))
    for text in (form, translated(form)):
        start, middle, end = map(re.escape, text.rsplit(_GAP, 2))
        if found := re.fullmatch(rf"{start}.*{middle}(\d+){end}", name):
            return int(found[1])
    return 0


def _close_earlier_file(layer: Any) -> None:
    """As GDAL closes a raster, it saves the earlier statistics beside the new file. Undo that."""
    if not isinstance(layer, QgsRasterLayer):
        layer.reload()
        return
    sidecars = [Path(f"{path}.aux.xml") for path in paths_in(without_credentials(layer.source()))]
    published = {file: file.read_bytes() for file in sidecars if file.is_file()}
    layer.reload()
    for file in sidecars:
        with suppress(OSError):  # the run has succeeded, whatever happens here
            if file in published:
                file.write_bytes(published[file])
            else:
                file.unlink(missing_ok=True)


def is_unstyled(layer: Any) -> bool:
    """A raster with the grey that QGIS stretched over the values when it opened the file."""
    renderer = layer.renderer()
    if not isinstance(layer, QgsRasterLayer) or renderer is None:
        return False
    origin = renderer.minMaxOrigin()
    is_stretched = origin.limitsString(origin.limits()) != "None"
    is_grey = renderer.type() == "singlebandgray"
    return is_grey and is_stretched and not layer.customProperty(STYLE_PROPERTY)


class _PostProcessor(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, result: Result, naming: Naming, upper: Sequence[str]) -> None:
        super().__init__()
        self._result, self._naming, self._upper = result, naming, upper

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        result = self._result
        if layer.id() not in result.reloaded_ids:
            result.paint(layer)
            if result.has_saved_style:  # Processing opens its results without their default style
                layer.loadDefaultStyle()
        if layer.name() == translated(result.title):
            project = layer.project()
            layer.setName(
                self._naming.name_of(result, project.mapLayers().values() if project else ())
            )
            layer.setCustomProperty(_NAME_PROPERTY, layer.name())
        result.head_legend(layer)
        layer.triggerRepaint()
        if result.group:
            details = context.layerToLoadOnCompletionDetails(result.address)
            result.group.take(layer, details.outputName, context)
        else:
            restack(context, self._upper)


# A post-processor that Python lets go of silently does nothing.
_ALIVE: set[_PostProcessor] = set()


def post_processor(
    result: Result, naming: Naming, upper: Sequence[str]
) -> QgsProcessingLayerPostProcessorInterface:
    _ALIVE.difference_update([old for old in list(_ALIVE) if sip.isdeleted(old)])
    _ALIVE.add(processor := _PostProcessor(result, naming, upper))
    return processor
