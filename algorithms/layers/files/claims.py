"""Which files and tables a run uses, so that no output overwrites an input or another output."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameters,
    QgsProviderRegistry,
)

from ....core.runtime.errors import InputError
from ....core.runtime.translation import tr
from .datasets import without_credentials
from .sources import files_of_layer, files_of_source


class Claims:
    """Starts with the inputs."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
    ) -> None:
        # For each file, the owner of each table in use, or of "" for all of it.
        self._owners: dict[object, dict[str, str]] = {}
        for definition in algorithm.parameterDefinitions():
            value = parameters.get(definition.name())
            if definition.type() not in ("source", "raster", "multilayer") or value is None:
                continue
            if definition.type() == "multilayer":
                layers = algorithm.parameterAsLayerList(parameters, definition.name(), context)
            else:
                layers = [layer_behind(definition, value, context)]
            for layer in layers:
                if layer is not None:
                    uses = list(files_of_layer(layer, context))
                else:
                    uses = list(files_of_source("ogr", str(file_behind(value) or "")))
                for path, tables in uses:
                    owners = self._owners.setdefault(identity(path), {})
                    for table in tables or ("",):
                        owners[table.lower()] = tr("the input {name}", name=definition.name())

    def take(self, output: str, path: Path, table: str = "") -> None:
        """A whole file, or one table in it."""
        file, claimant = identity(path), tr("the output {output}", output=output)
        tables = self._owners.setdefault(file, {})
        for other, owner in tables.items():
            if owner != claimant and (other == table.lower() or "" in (table, other)):
                place = tr("{path}, table {table}", path=path, table=table) if table else path
                raise InputError(
                    tr(
                        "The output {output} uses the same path as {owner}, and would overwrite "
                        "it: {place}. Choose another name.",
                        output=output,
                        owner=owner,
                        place=place,
                    )
                )
        tables[table.lower()] = claimant

    def is_taken(self, path: Path) -> bool:
        return identity(path) in self._owners


def file_behind(given: Any) -> Path | None:
    """Of a layer, or of a parameter's value that QGIS could not open."""
    if isinstance(given, QgsProcessingFeatureSourceDefinition):
        given = given.source.staticValue()
    if isinstance(given, QgsMapLayer):
        source = without_credentials(given.source())
        given = QgsProviderRegistry.instance().decodeUri(given.providerType(), source).get("path")
    with suppress(OSError, ValueError):
        if given and isinstance(given, str) and Path(given).exists():
            return Path(given)
    return None


def layer_behind(definition: Any, value: Any, context: QgsProcessingContext) -> Any:
    """Of a parameter's value, whatever selection that makes; None if there is none."""
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        value = value.source
    return QgsProcessingParameters.parameterAsLayer(definition, value, context)


def identity(path: Path) -> object:
    """The same through links, and for 'Map.tif' and 'map.tif' on a disk that ignores case."""
    with suppress(OSError):
        status = path.stat()
        if status.st_ino:  # some network drives have none
            return status.st_dev, status.st_ino
    name = os.path.realpath(path)
    return name.lower() if sys.platform in ("win32", "darwin") else name
