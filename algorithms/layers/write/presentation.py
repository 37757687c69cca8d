"""Save the styles of a run's outputs, and hand the published outputs to the project."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsProcessingContext, QgsProcessingUtils, QgsProject

from ....core.runtime.monitor import Monitor
from ....core.runtime.redaction import redacted
from ....core.runtime.translation import tr, translated
from ....core.runtime.wording import in_sentence, labelled
from ..files.claims import identity
from . import style_files
from .addresses import Output
from .destinations import Destinations
from .main_thread import call_on_main_thread
from .result_layers import Naming, Result, post_processor
from .stacking import LayerGroup
from .styles import Style

_RELOAD_SECONDS = 3


class Presentation:
    def __init__(
        self,
        destinations: Destinations,
        context: QgsProcessingContext,
        monitor: Monitor,
        upper: Sequence[str],
    ) -> None:
        """The rasters of the `upper` outputs will lie above the others, in that order."""
        self._upper = upper
        self._destinations = destinations
        self._context = context
        self._monitor = monitor
        self._results: dict[str, Result] = {}
        self._postponed: list[Callable[[], None]] = []
        self._replaces_files = False
        self._group: LayerGroup | None = None

    def add(self, name: str, style: Style, subject: str, caption: str = "") -> None:
        """An output that is written, but not yet published."""
        output = self._destinations.outputs[name]
        title = labelled(redacted(subject), in_sentence(output.label))
        raster = self._destinations.open_rasters.get(name)
        if not caption and raster and raster.writer.band_count == 1:
            caption = raster.method
        self._results[name] = Result(title, style, caption)
        self._replaces_files |= output.file.is_file()

    def postpone(self, change: Callable[[], None]) -> None:
        """A change to the project, to be made only if the run succeeds."""
        self._postponed.append(change)

    def save_styles(self) -> None:
        for name, result in self._results.items():
            output = self._destinations.outputs[name]
            if output.is_raster and (renderer := result.style.cell_renderer(None)):
                paths = style_files.style_paths(output)
                kept = [self._save_style(output, path, renderer, result.caption) for path in paths]
                result.has_saved_style = kept[0]

    def load_in_group(self, names: Sequence[str], title: str) -> None:
        """Have these rasters of a folder loaded, in this order, into a new group of the legend."""
        if self._context.project() is not None:
            self._group = LayerGroup(redacted(title), list(names))

    def _save_style(self, output: Output, path: Path, renderer: Any, caption: str) -> bool:
        """Returns whether the file holds a style that the user saved for this raster."""
        raster, other = Path(output.path).name, self._other_raster(output, path)
        if os.path.lexists(path) and not style_files.is_our_style_file(path):
            is_for_raster = style_files.holds_raster_style(path) and other is None
            self._monitor.warn(
                tr(
                    "{raster} opens with the style that you saved in {name}, whose colours may "
                    "not fit the new values. To get a new style, delete that file and run again.",
                    raster=raster,
                    name=path.name,
                )
                if is_for_raster
                else tr(
                    "The style of {raster} was not saved, because {name} contains another style, "
                    "which was kept. To save it, give the raster another name.",
                    raster=raster,
                    name=path.name,
                )
            )
            return is_for_raster
        if other is None or style_files.holds_renderer(path, renderer):
            content = style_files.style_content(renderer, caption)
            self._destinations.put_sidecar(output.name, path, content)
        else:
            self._destinations.put_sidecar(output.name, path, None)
            self._monitor.warn(
                tr(
                    "No style is saved for {raster} or {other}, because QGIS would draw both with "
                    "the same {name}. Give them names that differ before the extension.",
                    raster=raster,
                    other=other.name,
                    name=path.name,
                )
            )
        return False

    def _other_raster(self, output: Output, style_path: Path) -> Path | None:
        """One that would open with the same style file: on the disk, or among the outputs."""
        rasters = style_files.rasters_sharing(style_path) + [
            other.file
            for other in self._destinations.outputs.values()
            if other.is_raster and style_path in style_files.style_paths(other)
        ]
        return next((path for path in rasters if identity(path) != identity(output.file)), None)

    def show(self, names_method: bool) -> None:
        """Only after publishing, so that a failed run leaves QGIS no layer to look for.

        If it `names_method`, the layers of a repeated run say which method made them.
        """
        results, rasters = list(self._results.values()), self._destinations.open_rasters.values()
        method = next((in_sentence(raster.method) for raster in rasters), "")
        naming = Naming(results, method if names_method else "")
        for name, result in self._results.items():
            result.address = self._destinations.address(name)
            self._load(self._destinations.outputs[name], result, naming)
        for change in self._postponed:
            change()
        project = self._context.project()

        def reload_project() -> None:
            for result in results:
                result.reload((project or QgsProject.instance()).mapLayers().values(), naming)

        for result in results:  # a script may use one context for several runs
            result.reload(self._context.temporaryLayerStore().mapLayers().values(), Naming((), ""))
        # The next step of a model would read the earlier values from a layer of the project.
        must_wait = project is not None and self._replaces_files
        call_on_main_thread(reload_project, _RELOAD_SECONDS if must_wait else 0)

    def _load(self, output: Output, result: Result, naming: Naming) -> None:
        """If the user asked for that. QGIS has already noted a table that it wrote in place."""
        context, project = self._context, getattr(output.value, "destinationProject", None)
        title = getattr(output.value, "destinationName", "")
        result.group = self._group
        if self._group and output.name in self._group.outputs:
            project = context.project()
        if project is not None and not output.is_direct:
            hints = QgsProcessingUtils.LayerHint
            hint = hints.Raster if output.is_raster else hints.Vector
            details = context.LayerDetails(title, project, output.name, hint)
            context.addLayerToLoadOnCompletion(result.address, details)
        if context.willLoadLayerOnCompletion(result.address):
            details = context.layerToLoadOnCompletionDetails(result.address)
            if details.name in ("", output.definition.description()):  # else a model names it
                details.name = translated(result.title)
            details.forceName = True
            details.setPostProcessor(post_processor(result, naming, self._upper))


@dataclass(frozen=True)
class Destination:
    """One output, as a writer needs it. Its layer is named like 'subject: prediction'."""

    name: str
    subject: str
    files: Destinations
    presentation: Presentation
    monitor: Monitor

    @property
    def is_wanted(self) -> bool:
        return self.files.wants(self.name)

    def present(self, style: Style | None = None, caption: str = "") -> None:
        """Give the finished output its style and its layer's name.

        A raster's legend is headed by the `caption`, or else by its method.
        """
        self.presentation.add(self.name, style or Style(), self.subject, caption)
