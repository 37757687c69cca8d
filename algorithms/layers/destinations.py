"""Where outputs go. Files are made in a hidden folder, and moved when all are complete."""

from __future__ import annotations

import re
import shutil
import uuid
from pathlib import Path
from typing import Any, Callable

from qgis.core import (
    QgsFeatureSink,
    QgsFields,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
)

from ...core.errors import InputError
from .claims import Claims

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
        self._last_writes: list[Callable[[], None]] = []
        self._claims = Claims(algorithm, parameters, context)

    def claim(self) -> None:
        """Check every output that was asked for, before any work is done."""
        for definition in self._algorithm.destinationParameterDefinitions():
            name = definition.name()
            address = self._address(name)
            if not address:
                continue
            if definition.type() == "sink" and not self._is_plain_file(name, address):
                if table := _OGR_TABLE.match(address):
                    self._claims.take(name, Path(table["path"]), table["name"])
                self._direct.add(name)
                continue
            path = self._files[name] = self._resolve(definition, address)
            self._claims.take(name, path)
            if path.exists() and not path.is_file():
                raise InputError(f"Cannot write {name} to {path}, which is not a file.")
            _hidden_folder(name, path).rmdir()

    def wants(self, name: str) -> bool:
        return name in self._files or name in self._direct

    def path(self, name: str) -> Path:
        """Where to write a file output for now. Files put beside it travel with it."""
        final = self._files[name]
        if name not in self._staged:
            self._staged[name] = _hidden_folder(name, final) / final.name
            self._written[name] = str(final)
        return self._staged[name]

    def postpone(self, name: str, write: Callable[[], None]) -> bool:
        """A table that is written in place must wait until nothing else can fail or be cancelled.

        Returns False, and leaves the writing to the caller, for any other output.
        """
        if name in self._direct:
            self._last_writes.append(write)
        return name in self._direct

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
            for path in staged.parent.iterdir():
                self._claims.take(name, self._files[name].with_name(path.name))
        for write in self._last_writes:
            write()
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
                    if not self._claims.is_taken(path):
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

    def _resolve(self, definition: Any, address: str) -> Path:
        """The file's path. Asking QGIS also tells it to load the layer, if the user wants that."""
        name, algorithm = definition.name(), self._algorithm
        if definition.type() == "fileDestination":
            return Path(algorithm.parameterAsFileOutput(self._parameters, name, self._context))
        value = self._parameters[name]
        if address != "TEMPORARY_OUTPUT" and not Path(address).suffix:
            completed = f"{address}.{definition.defaultFileExtension()}"
            if isinstance(value, QgsProcessingOutputLayerDefinition):
                value = QgsProcessingOutputLayerDefinition(value)
                value.sink = QgsProperty.fromValue(completed)
            else:
                value = completed
        return Path(algorithm.parameterAsOutputLayer({name: value}, name, self._context))


def _hidden_folder(name: str, beside: Path) -> Path:
    # Not mkdtemp: on Windows that hides the files from colleagues, and hangs if access is denied.
    folder = beside.with_name(f".soilmapper-{uuid.uuid4().hex[:12]}")
    try:
        folder.mkdir()
    except OSError as error:
        raise InputError(
            f"Cannot write {name} in the folder {beside.parent} ({error.strerror}). Create the "
            "folder, or choose one that can be written to."
        ) from None
    return folder
