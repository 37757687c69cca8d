"""Where outputs go. Files are made in a hidden folder, and moved when all are complete."""

from __future__ import annotations

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeatureSink,
    QgsFields,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameters,
    QgsProperty,
    QgsProviderRegistry,
)

from ...core.errors import InputError

# Statistics, overviews and indexes of an earlier file would misdescribe the one that replaces it.
_STALE_ENDINGS = (".aux.xml", ".ovr", ".msk")
_STALE_SHAPEFILE_SUFFIXES = (".qix", ".sbn", ".sbx", ".prj", ".qpj")
_OGR_TABLE = re.compile(r"""ogr:dbname='(?P<path>.+)' table="(?P<name>[^"]+)\"""")
_PROVIDER_ADDRESS = re.compile(r"\w{2,}:")


class Destinations:
    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
    ) -> None:
        self._algorithm = algorithm
        self._parameters = parameters
        self._context = context
        self._files: dict[str, Path] = {}
        self._staged: dict[str, Path] = {}
        self._direct: set[str] = set()
        self._written: dict[str, str] = {}

    def claim(self) -> None:
        """Check every output that was asked for, before any work is done."""
        taken = dict(self._inputs())
        for definition in self._algorithm.destinationParameterDefinitions():
            name = definition.name()
            address = self._address(name)
            if not address:
                continue
            if definition.type() == "sink" and not self._is_plain_file(name, address):
                if table := _OGR_TABLE.match(address):
                    _check_free(name, _identity(Path(table["path"]), table["name"]), taken)
                self._direct.add(name)
                continue
            kind = "FileOutput" if definition.type() == "fileDestination" else "OutputLayer"
            reader = getattr(self._algorithm, f"parameterAs{kind}")
            path = self._files[name] = Path(reader(self._parameters, name, self._context))
            _check_free(name, _identity(path), taken)
            _check_writable(name, path)

    def wants(self, name: str) -> bool:
        return name in self._files or name in self._direct

    def path(self, name: str) -> Path:
        """Where to write a file output for now. Files put beside it travel with it."""
        final = self._files[name]
        if name not in self._staged:
            folder = tempfile.mkdtemp(prefix=".soilmapper-", dir=final.parent)
            self._staged[name] = Path(folder) / final.name
            self._written[name] = str(final)
        return self._staged[name]

    def sink(self, name: str, fields: QgsFields, layout: tuple[Any, Any]) -> QgsFeatureSink:
        """`layout` is the geometry type and the CRS. Dropping the sink completes its file."""
        parameters = self._parameters if name in self._direct else {name: str(self.path(name))}
        flags = QgsFeatureSink.SinkFlag.RegeneratePrimaryKey
        try:
            sink, address = self._algorithm.parameterAsSink(
                parameters, name, self._context, fields, *layout, flags
            )
        except QgsProcessingException as error:
            raise InputError(f"Could not create {name}: {error}. Try a .gpkg file.") from None
        self._written.setdefault(name, address)
        return sink

    def address(self, name: str) -> str:
        """What the results and the project will call an output that has been written."""
        return self._written[name]

    def publish(self) -> dict[str, str]:
        for name, staged in self._staged.items():
            final = self._files[name]
            made = sorted(staged.parent.iterdir(), key=lambda path: path != staged)
            stale = [Path(f"{final}{ending}") for ending in _STALE_ENDINGS]
            if final.suffix.lower() == ".shp":
                stale += [final.with_suffix(suffix) for suffix in _STALE_SHAPEFILE_SUFFIXES]
            try:
                for path in made:
                    path.replace(final.parent / path.name)
                for path in stale:
                    if path.name not in {new.name for new in made}:
                        path.unlink(missing_ok=True)
            except PermissionError:
                raise InputError(
                    f"Could not replace {final}: it is in use or read-only. Remove its layer from "
                    "the project, or choose another name."
                ) from None
        return dict(self._written)

    def discard(self) -> None:
        for staged in self._staged.values():
            shutil.rmtree(staged.parent, ignore_errors=True)
        # QGIS would complain of each layer that it was told to load and cannot find.
        unwritten = {str(path) for name, path in self._files.items() if name not in self._written}
        waiting = self._context.layersToLoadOnCompletion()
        if unwritten & waiting.keys():
            kept = {key: details for key, details in waiting.items() if key not in unwritten}
            self._context.setLayersToLoadOnCompletion(kept)

    def _address(self, name: str) -> str:
        value = self._parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if isinstance(value, QgsProperty):
            value = value.valueAsString(self._context.expressionContext())[0]
        return str(value) if value else ""

    def _is_plain_file(self, name: str, address: str) -> bool:
        """Not a scratch layer, a table in a database, or a layer to append to."""
        value = self._parameters[name]
        if isinstance(value, QgsProcessingOutputLayerDefinition) and value.useRemapping():
            return False
        return address != "TEMPORARY_OUTPUT" and not _PROVIDER_ADDRESS.match(address)

    def _inputs(self) -> Iterator[tuple[str, str]]:
        """The files and tables that are read, each with the words for it in a message."""
        for definition in self._algorithm.parameterDefinitions():
            value = self._parameters.get(definition.name())
            if definition.type() not in ("source", "raster") or value is None:
                continue
            if isinstance(value, QgsProcessingFeatureSourceDefinition):
                value = value.source
            layer = QgsProcessingParameters.parameterAsLayer(definition, value, self._context)
            if layer is not None:
                parts = QgsProviderRegistry.instance().decodeUri(
                    layer.providerType(), layer.source()
                )
                if parts.get("path"):
                    path = Path(parts["path"])
                    for table in ("", parts.get("layerName") or path.stem):
                        yield _identity(path, table), f"the input {definition.name()}"


def _identity(path: Path, table: str = "") -> str:
    return os.path.normcase(os.path.realpath(path)) + (table and f"|{table.lower()}")


def _check_free(name: str, identity: str, taken: dict[str, str]) -> None:
    if identity in taken:
        raise InputError(
            f"The output {name} has the same path as {taken[identity]}, and would overwrite it: "
            f"{identity}. Choose another name."
        )
    taken[identity] = f"the output {name}"


def _check_writable(name: str, path: Path) -> None:
    if path.exists() and not path.is_file():
        raise InputError(f"Cannot write {name} to {path}, which is not a file. Give a file name.")
    try:
        Path(tempfile.mkdtemp(prefix=".soilmapper-", dir=path.parent)).rmdir()
    except OSError as error:
        raise InputError(
            f"Cannot write {name} in the folder {path.parent} ({error.strerror}). Create the "
            "folder, or choose one that can be written to."
        ) from None
