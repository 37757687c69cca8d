"""Where outputs go: nothing reaches its path until all are complete."""

from __future__ import annotations

import re
import textwrap
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Callable, NamedTuple, Protocol

from qgis.core import (
    QgsDataSourceUri,
    QgsFeatureSink,
    QgsFields,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterRasterDestination,
)

from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ....core.runtime.wording import numbered
from ..files.claims import Claims
from ..files.compatibility import holds_integers
from ..files.earlier_tables import Origin, record_origin, table_name
from ..files.formats import companions_of, parts_of, raster_driver, sharing_parts
from ..files.geopackages import Merge, contents_of, merge_tables, require_unlocked
from . import staging
from .addresses import Output, given_address, parse_output
from .containers import joins_database, require_nothing_lost
from .style_files import is_our_style_file, style_paths


class SinkOptions(NamedTuple):
    """The first `copied_fields` of a table come from an input.

    A GeoPackage takes a field 'fid' for its key, and numbers it anew. If the table `keeps_fid`, or
    if that field holds no whole numbers, the key gets another name.
    """

    copied_fields: int = 0
    keeps_fid: bool = False
    skips_index: bool = False
    is_large: bool = False


class _Writer(Protocol):
    band_count: int
    cells: list[int]

    def finish(self, monitor: Monitor, lineage: str) -> None: ...

    def close(self) -> None: ...


class OpenRaster(NamedTuple):
    """A raster that waits for the end of the run, with what it maps and by which method."""

    writer: _Writer
    subject: str
    method: str


class Destinations:
    def __init__(
        self,
        algorithm: Any,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        monitor: Monitor,
    ) -> None:
        """The `algorithm` is one of ours, which knows the `label_of` each output."""
        self._algorithm = algorithm
        self._parameters = parameters
        self._context = context
        self._monitor = monitor
        self.outputs: dict[str, Output] = {}
        self.open_rasters: dict[str, OpenRaster] = {}
        self._staged: dict[str, Path] = {}
        self._origins: dict[str, Origin] = {}
        # For each path beside an output, the file to put there, or None to remove what is there.
        self._sidecars: dict[Path, Path | None] = {}
        self._folders: list[Path] = []
        self._new_folders: list[Path] = []
        self._written: dict[str, str] = {}
        self._last_writes: list[Callable[[], None]] = []
        self._claims = Claims(algorithm, parameters, context)

    def claim(self) -> None:
        """Check every output that was asked for, before any work is done."""
        for definition in self._algorithm.destinationParameterDefinitions():
            name, value = definition.name(), self._parameters.get(definition.name())
            if not (address := given_address(value, self._context)):
                continue
            output = parse_output(definition, value, self._context)
            self.outputs[name] = output = replace(output, label=self._algorithm.label_of(name))
            if output.is_folder:
                self._claim_folder(output)
                continue
            if output.path:
                self._claims.take(name, Path(output.path), output.table)
            if not output.is_direct:
                if address != output.path and self._claims.is_taken(Path(address)):
                    self._claims.take(name, Path(address))  # as typed, without an added extension
                self._check_file(output)

    def _claim_folder(self, output: Output) -> None:
        """It is made now, and goes again if it stays empty."""
        folder = Path(output.path)
        for path in [*reversed(folder.parents), folder]:
            if not path.is_dir():
                staging.make_folder(output.name, path)
                self._new_folders.append(path)
        staging.hidden_folder(output.name, folder / "any").rmdir()
        self._written[output.name] = output.path

    def add_raster(self, folder: str, file_name: str, label: str) -> str:
        """Claim a file in that folder output. Returns its name among the outputs."""
        name, path = f"{folder} ({file_name})", str(Path(self.outputs[folder].path, file_name))
        output = Output(
            QgsProcessingParameterRasterDestination(name, label), path, path, label=label
        )
        self._claims.take(name, Path(path))
        self._check_file(output)
        self.outputs[name] = output
        return name

    def _check_file(self, output: Output) -> None:
        if output.is_raster:
            raster_driver(output.file)
        staging.require_writable(output.name, output.file)
        staging.hidden_folder(output.name, output.file).rmdir()
        if not output.is_in_database:  # before reading it, which a lock may prevent
            staging.require_not_in_use(output.file)
        require_nothing_lost(output)
        if joins_database(output):  # this works on a file in use too
            require_unlocked(output.file)
            return
        # An input's files are guarded on publishing, when it is known which parts were written.
        for other in sharing_parts(output.file):
            if not self._claims.is_taken(other):
                raise InputError(
                    tr(
                        "Cannot write {name} to {file}: that would overwrite the CRS of {other}, "
                        "as both keep it in {stem}.prj. Choose another name.",
                        name=output.name,
                        file=output.file,
                        other=other.name,
                        stem=other.stem,
                    )
                )
        replaced = [output.file, *parts_of(output.file), *companions_of(output.file)]
        if output.is_raster:
            replaced += filter(is_our_style_file, style_paths(output))
        for path in replaced:
            if path == output.file or not self._claims.is_taken(path):
                staging.require_writable(output.name, path)
                staging.require_not_in_use(path)

    @property
    def algorithm_id(self) -> str:
        return str(self._algorithm.id())

    def wants(self, name: str) -> bool:
        return name in self.outputs

    def suffix(self, name: str) -> str:
        """In lower case; empty unless it is a file."""
        return Path(self.outputs[name].path).suffix.lower() if name in self.outputs else ""

    def path(self, name: str) -> Path:
        """Where to write a file output for now. Files put beside it travel with it."""
        output = self.outputs[name]
        if name not in self._staged:
            self._staged[name] = self._stage(name, output.file)
            self._written[name] = _address(output.path, output.table)
        return self._staged[name]

    def put_sidecar(self, name: str, final: Path, content: bytes | None) -> None:
        """Publish a small file together with that output. With None, remove the earlier one."""
        self._sidecars[final] = None
        if content is not None:
            self._sidecars[final] = staged = self._stage(name, final)
            staged.write_bytes(content)

    def _stage(self, name: str, final: Path) -> Path:
        self._folders.append(staging.hidden_folder(name, final))
        return self._folders[-1] / final.name

    def postpone(self, name: str, write: Callable[[], None]) -> bool:
        """A table that is written in place must wait until nothing else can fail or be cancelled.

        Returns False, and leaves the writing to the caller, for any other output.
        """
        if self.outputs[name].is_direct:
            self._last_writes.append(write)
        return self.outputs[name].is_direct

    def sink(
        self, name: str, fields: QgsFields, layout: tuple[Any, Any], options: SinkOptions
    ) -> QgsFeatureSink:
        """`layout` is the geometry type and the CRS. Dropping the sink completes its file."""
        output = self.outputs[name]
        parameters = self._parameters if output.is_direct else {name: self._staged_sink(output)}
        if output.is_in_database and not output.is_direct:
            own = fields.names()[options.copied_fields :]
            self._origins[name] = Origin(self.algorithm_id, name, own, options.copied_fields > 0)
        flags: Any = QgsFeatureSink.SinkFlag.RegeneratePrimaryKey
        file_options = ["GPX_USE_EXTENSIONS=YES"] if self.suffix(name) == ".gpx" else []
        layer_options = ["SPATIAL_INDEX=NO"] if options.skips_index else []
        fid = fields.lookupField("fid")
        if fid >= 0 and (options.keeps_fid or not holds_integers(fields[fid])):
            flags, key = type(flags)(0), numbered("fid", lambda at: fields.lookupField(at) >= 0)
            layer_options += [f"FID={key}"] if output.is_in_database else []
        try:
            sink, address = self._algorithm.parameterAsSink(
                parameters,
                name,
                self._context,
                fields,
                *layout,
                flags,
                {},
                file_options,
                layer_options,
            )
        except QgsProcessingException as error:
            cause = textwrap.shorten(re.sub(r"\.soilmapper-\w+.", "", str(error)), 300)
            raise InputError(
                tr(
                    "Could not create the output {name}: {cause}. Check that the disk has enough "
                    "free space, or try another format, such as .gpkg.",
                    name=name,
                    cause=cause,
                )
            ) from None
        self._written.setdefault(name, address)
        return sink

    def _staged_sink(self, output: Output) -> QgsProcessingOutputLayerDefinition:
        address = str(self.path(output.name))
        options = dict(getattr(output.value, "createOptions", {}))
        if output.table:
            uri = QgsDataSourceUri()
            if (given := given_address(output.value, self._context)).startswith("ogr:"):
                uri = QgsDataSourceUri(given.removeprefix("ogr:"))  # it may name the geometry
            uri.setDatabase(address)
            uri.setTable(output.table)
            address = f"ogr:{uri.uri()}"
        staged = QgsProcessingOutputLayerDefinition(address)
        # QGIS's default on Windows turns other scripts into question marks.
        if str(options.get("fileEncoding", "system")).lower() == "system":
            options["fileEncoding"] = "UTF-8"
        staged.createOptions = options
        return staged

    def address(self, name: str) -> str:
        """What the results and the project call an output that has been published."""
        return self._written[name]

    def publish(self) -> dict[str, str]:
        for name, origin in self._origins.items():
            if self.suffix(name) == ".gpkg":
                record_origin(self._staged[name], origin)
        for folder in self._folders:
            staging.require_complete(folder)
        for name, staged in self._staged.items():
            for path in () if self.outputs[name].table else staged.parent.iterdir():
                self._claims.take(name, staged.parent.with_name(path.name))
        with staging.all_or_none() as replacement:
            merges = []
            for name, staged in self._staged.items():
                output = self.outputs[name]
                require_nothing_lost(output)  # the file may have changed during the run
                if joins_database(output) and (merge := self._merge(output)):
                    merges.append(merge)
                else:
                    self._replace(replacement, staged, output.file)
            for final, sidecar in self._sidecars.items():
                if sidecar is None:
                    replacement.remove(final)
                else:
                    replacement.put(sidecar, final)
            # These come last, as they cannot be undone once they have succeeded.
            for write in self._last_writes:
                write()
            merge_tables(merges)
        for name, address in self._written.items():
            output = self.outputs[name]
            if not (output.is_direct or output.table or address == output.path):
                self._monitor.inform(
                    tr(
                        "{file} contains other data, which was kept. {name} is in {address}.",
                        file=output.file.name,
                        name=name,
                        address=address,
                    )
                )
        defined = self._algorithm.parameterDefinition
        return {name: address for name, address in self._written.items() if defined(name)}

    def _merge(self, output: Output) -> Merge | None:
        """None if the whole file can be replaced instead, which unlike a merge can be undone."""
        staged, final = self._staged[output.name], output.file
        if output.table:
            return Merge(staged, final, output.table)
        table = table_name(staged, final, self._origins[output.name])
        others = set(contents_of(final).tables) - {table}
        is_open = Path(f"{final}-wal").exists() or staging.is_in_use(final)
        if not (others or is_open):
            return None
        if others:
            self._written[output.name] = _address(output.path, table)
        return Merge(staged, final, table)

    def _replace(self, replacement: staging.Replacement, staged: Path, final: Path) -> None:
        parts = sorted(staged.parent.iterdir(), key=lambda path: path == staged)
        made = {final.with_name(path.name): path for path in parts}
        for path in companions_of(final):
            if path not in made and path.exists() and not self._claims.is_taken(path):
                replacement.remove(path)
        for path, new in made.items():
            replacement.put(new, path)

    def discard(self) -> None:
        for raster in self.open_rasters.values():
            raster.writer.close()
        for folder in self._folders:
            staging.remove_folder(folder)
        for folder in reversed(self._new_folders):
            with suppress(OSError):  # it holds results
                folder.rmdir()


def _address(path: str, table: str) -> str:
    return f"{path}|layername={table}" if table else path
