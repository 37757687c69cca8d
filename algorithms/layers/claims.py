"""Which files and tables a run uses, so that no output overwrites an input or another output."""

from __future__ import annotations

import os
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

from ...core.errors import InputError

# Files of one stem that belong to a layer: 'ph.asc' would replace the CRS of 'ph.shp'.
_COMPANIONS = (".prj", ".dbf", ".shx", ".cpg", ".hdr", ".csvt")


class Claims:
    """Starts with the inputs."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
    ) -> None:
        self._owners: dict[str, str] = {}
        for definition in algorithm.parameterDefinitions():
            value = parameters.get(definition.name())
            if definition.type() not in ("source", "raster", "multilayer") or value is None:
                continue
            if definition.type() == "multilayer":
                layers = algorithm.parameterAsLayerList(parameters, definition.name(), context)
            else:
                layers = [layer_behind(definition, value, context)]
            for layer in (layer for layer in layers if layer is not None):
                self._add_input(f"the input {definition.name()}", layer)

    def take(self, output: str, path: Path, table: str = "") -> None:
        identity, claimant = _identity(path, table), f"the output {output}"
        owner = self._owners.setdefault(identity, claimant)
        if owner != claimant:
            raise InputError(
                f"The output {output} uses the same path as {owner}, and would overwrite it: "
                f"{identity}. Choose another name."
            )

    def is_taken(self, path: Path) -> bool:
        return _identity(path) in self._owners

    def _add_input(self, owner: str, layer: QgsMapLayer) -> None:
        parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
        if not parts.get("path"):
            return
        path = Path(parts["path"])
        tables = [parts["layerName"]] if parts.get("layerName") else []
        if not tables and layer.providerType() == "ogr":  # a path alone names no table
            tables = [text.split("!!::!!")[1] for text in layer.dataProvider().subLayers()]
        companions = [path.with_suffix(suffix) for suffix in _COMPANIONS]
        identities = [_identity(path, table) for table in ("", *tables)]
        identities += [_identity(companion) for companion in companions if companion.exists()]
        self._owners.update(dict.fromkeys(identities, owner))


def layer_behind(definition: Any, value: Any, context: QgsProcessingContext) -> Any:
    """Of a parameter's value, whatever selection that makes; None if there is none."""
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        value = value.source
    return QgsProcessingParameters.parameterAsLayer(definition, value, context)


def _identity(path: Path, table: str = "") -> str:
    return os.path.normcase(os.path.realpath(path)) + (table and f"|{table.lower()}")
