"""What the value of an output parameter names: a file, a table in a file, or another target."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsDataSourceUri,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameters,
    QgsProperty,
)

from ....core.runtime.errors import InputError
from ....core.runtime.translation import tr
from ..files.datasets import without_credentials
from ..files.formats import table_path
from ..files.geopackages import DATABASE_SUFFIXES

_TEMPORARY = "TEMPORARY_OUTPUT"
# One letter before the colon is a drive on Windows.
_PROVIDER = re.compile(r"(\w{2,}):(?://)?(.*)", re.DOTALL)


@dataclass(frozen=True)
class Output:
    """An output that was asked for.

    `path` is text, spelt as it was given. QGIS finds a layer by that exact text, which a `Path`
    would rewrite. An output that `is_direct` is written in place by QGIS: a scratch layer, a table
    in another kind of database, or a layer to append to. It has a path only if it is in a file.
    The `label` is an English message, whereas the `definition` has it in the user's language.
    """

    definition: Any
    value: Any
    path: str = ""
    table: str = ""
    is_direct: bool = False
    label: str = ""

    @property
    def name(self) -> str:
        return str(self.definition.name())

    @property
    def is_table(self) -> bool:
        return bool(self.definition.type() == "sink")

    @property
    def is_raster(self) -> bool:
        return bool(self.definition.type() == "rasterDestination")

    @property
    def is_folder(self) -> bool:
        return bool(self.definition.type() == "folderDestination")

    @property
    def is_in_database(self) -> bool:
        """Whether it is a table for a GeoPackage or an SQLite file."""
        return self.is_table and Path(self.path).suffix.lower() in DATABASE_SUFFIXES

    @property
    def file(self) -> Path:
        """The file to write. A link stays, and the file that it leads to is replaced."""
        path = Path(self.path)
        is_followed = path.is_symlink() and path.resolve().suffix == path.suffix
        return path.resolve() if is_followed else path


def given_address(value: Any, context: QgsProcessingContext) -> str:
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        value = value.sink
    if isinstance(value, QgsProperty):
        value = value.valueAsString(context.expressionContext())[0]
    return str(value) if value else ""


def parse_output(definition: Any, value: Any, context: QgsProcessingContext) -> Output:
    """Of a value that is not empty."""
    output, address = Output(definition, value), given_address(value, context)
    if output.is_table:
        return _parse_table(output, address)
    if "|" in address or _PROVIDER.match(address) or without_credentials(address) != address:
        raise InputError(
            tr(
                "Cannot write {name} to '{address}': it needs a file of its own. Give only the "
                "file's path, without a prefix, a layer name or other options.",
                name=output.name,
                address=address,
            )
        )
    if not output.is_raster:
        path = QgsProcessingParameters.parameterAsFileOutput(definition, address, context)
    elif address == _TEMPORARY or Path(address).suffix:
        path = QgsProcessingParameters.parameterAsOutputLayer(definition, address, context)
    else:
        path = f"{address}.{definition.defaultFileExtension()}"
    return replace(output, path=path)


def _parse_table(output: Output, address: str) -> Output:
    value = output.value
    appends = isinstance(value, QgsProcessingOutputLayerDefinition) and value.useRemapping()
    if prefixed := _PROVIDER.match(address):
        provider, uri = prefixed[1], QgsDataSourceUri(prefixed[2])
        if provider not in ("ogr", "spatialite"):
            return replace(output, is_direct=True)
        output = replace(output, path=uri.database(), table=uri.table())
        if appends or provider != "ogr" or (output.table and not output.is_in_database):
            return replace(output, is_direct=True)
        if output.table:
            return output
        address = uri.database() or prefixed[2]  # QGIS would replace this whole file
        if _PROVIDER.match(address):  # such as OGR's own 'PG:'
            return replace(output, path="", is_direct=True)
    if appends or address == _TEMPORARY:
        return replace(output, is_direct=True)
    path, *options = address.split("|")
    key, _, table = "|".join(options).partition("=")
    output = replace(
        output, path=table_path(path, output.definition.defaultFileExtension()), table=table
    )
    names_layer = len(options) == 1 and key.lower() == "layername" and table.strip()
    if (options and not names_layer) or without_credentials(path) != path:
        raise InputError(
            tr(
                "Cannot write {name} to '{address}': the only option that an output takes is a "
                "layer name. Give a file's path, or one like 'farm.gpkg|layername=predictions'.",
                name=output.name,
                address=address,
            )
        )
    if table and not output.is_in_database:
        raise InputError(
            tr(
                "Cannot write {name} to '{address}': only a .gpkg or .sqlite file takes a layer "
                "name. Use one of those, or give only the file's path.",
                name=output.name,
                address=address,
            )
        )
    return output
