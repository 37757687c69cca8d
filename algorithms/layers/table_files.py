"""Open a layer by the fields that are wanted of it, also where QGIS misreads its file.

QGIS takes the first line of a file for its header and UTF-8 for its encoding, and stops without a
word at a damaged row. Its reading is kept wherever ours agrees, with any selection or filter.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from osgeo import gdal
from qgis.core import (
    QgsFeature,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QUrl, QUrlQuery

from ...core.delimited import TOP_BYTES, each_row, find_layout, guess_layout
from ...core.errors import InputError, SoilMapperError
from ...core.headers import (
    columns_named,
    encoding_of_names,
    has_columns,
    header_row,
)
from ...core.monitor import counted, listed, unused
from ..run import Run
from .claims import file_behind, layer_behind
from .compatibility import make_field
from .gdal_errors import gdal_checked

_TEXT = (".csv", ".tsv", ".txt", ".psv", ".dat")
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_DBASE_ENTRY, _DBASE_NAME = 32, 11


def open_table(run: Run, name: str, wanted: Sequence[str]) -> QgsProcessingFeatureSource:
    """The features of a parameter that is given. Raises unless they have the wanted fields."""
    file = _File(run, name, wanted)
    try:
        better = file.reread()
        if better is None and not file.has_wanted:
            file.explain()
    except OSError as error:
        raise InputError(
            f"Could not read {file.path} ({error.strerror}). Close any program that holds it open."
        ) from None
    if better is None:
        return run.layer("Source", name)
    run.context.temporaryLayerStore().addMapLayer(better)
    return run.algorithm.parameterAsSource({name: better.id()}, name, run.context)


class _File:
    def __init__(self, run: Run, name: str, wanted: Sequence[str]) -> None:
        self._run, self._name, self._wanted = run, name, wanted
        self._given = run.value(name)
        layer = layer_behind(run.algorithm.parameterDefinition(name), self._given, run.context)
        self._layer = layer if isinstance(layer, QgsVectorLayer) and layer.isValid() else None
        self._fields = self._layer.fields().names() if self._layer else []
        self.has_wanted = self._layer is not None and has_columns(self._fields, wanted)
        self.path = file_behind(self._layer if self._layer is not None else self._given) or Path()
        self._title = self.path.stem if self._layer is None else self._layer.name()
        self._provider = "ogr" if self._layer is None else self._layer.providerType()
        self._suffix = self.path.suffix.lower() if self.path.is_file() else ""

    def reread(self) -> QgsVectorLayer | None:
        """None if QGIS's reading will do, or if ours is no better."""
        if self._provider == "delimitedtext":
            self._count_discarded()
        elif self._provider == "ogr" and self._suffix in _TEXT:
            return self._from_text()
        elif self._provider == "ogr" and not self.has_wanted:
            if self._suffix in _WORKBOOKS:
                return self._from_workbook()
            if self._suffix in (".shp", ".dbf"):
                return self._from_dbase()
        return None

    def explain(self) -> None:
        """Raise for a layer without the wanted fields, with what its file seems to hold."""
        layout = guess_layout(self._top()) if self._suffix in _TEXT else None
        if self._layer is None and layout is None:
            return
        fields, advice = self._fields, ""
        if layout and (self._provider == "ogr" or not self._fields):
            fields = layout.header
        if self._suffix in (*_TEXT, ".shp"):
            advice = (
                " If these look wrong, add the file through the Data Source Manager, and set its "
                "encoding, separator and header line there."
            )
        lacking = [name for name in self._wanted if not columns_named(fields, name)]
        raise InputError(
            f"The layer '{self._title}' has no field '{(lacking or self._wanted)[0]}'. Its fields "
            f"are: {listed([repr(other[:40]) for other in fields], 20) or 'none'}.{advice}"
        )

    def _top(self) -> bytes:
        with self.path.open("rb") as file:
            return file.read(TOP_BYTES)

    def _from_text(self) -> QgsVectorLayer | None:
        layer, log, wanted = self._layer, self._run.log, self._wanted
        layout = find_layout(self._top(), wanted) if wanted else None
        # Polygons as text make cells that are too long for Python's reader.
        if layout is None or (self.has_wanted and has_columns(layout.header, ["WKT"])):
            return None
        content = self.path.read_bytes()
        count = sum(1 for _ in each_row(content, layout, self._title, wanted, log))
        has_repeats = self._tell_repeats(layout.header)
        if layer is not None and self.has_wanted and not has_repeats:
            # A filter hides the count.
            if layer.subsetString() or layer.dataProvider().featureCount() == count:
                return None
            if not self._is_whole() or layer.isSpatial():
                log.warn(
                    f"QGIS reads {counted(layer.featureCount(), 'row')} of '{self._title}', but "
                    f"the file has {count:,}. Reload it, or save it anew from a spreadsheet."
                )
                return None
        self._announce(str(layout))
        return self._memory_layer(
            layout.header, each_row(content, layout, self._title, wanted, log)
        )

    def _from_workbook(self) -> QgsVectorLayer | None:
        found, sheets = {}, dict[str, list[list[str]]]()
        with suppress(SoilMapperError), gdal_checked("open the workbook", ""):
            book = gdal.OpenEx(str(self.path), gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
            for sheet in (book.GetLayer(at) for at in range(book.GetLayerCount())):
                names = [field.GetName() for field in sheet.schema]
                cells = ([row.GetFieldAsString(at) for at in range(len(names))] for row in sheet)
                sheets[sheet.GetName()] = [names, *cells]
        chosen = re.search(r"\|layername=([^|]+)", self._layer.source() if self._layer else "")
        for title, rows in sheets.items():
            if (at := header_row(rows, self._wanted)) is not None:
                found[title] = rows[at:]
        if not found:
            return None
        if (chosen and chosen[1] not in found) or (not chosen and len(found) > 1):
            raise InputError(
                f"In '{self.path.name}', the field '{self._wanted[0]}' is on the sheet "
                f"{listed([repr(title) for title in found])}. Add the one that is meant as a "
                f"layer, or give {self.path.name}|layername={next(iter(found))}."
            )
        title = chosen[1] if chosen else next(iter(found))
        header, *rows = found[title]
        self._announce(f"the sheet '{title}', from the row that names '{self._wanted[0]}'")
        self._tell_repeats(header)
        return self._memory_layer(header, rows)

    def _from_dbase(self) -> QgsVectorLayer | None:
        table = self.path.with_suffix(".DBF" if self.path.suffix.isupper() else ".dbf")
        if not table.is_file():
            raise InputError(
                f"'{self._title}' has no fields, as {table.name} is missing. Copy all the files of "
                "a shapefile together."
            )
        with table.open("rb") as file:
            top = file.read(_DBASE_ENTRY * (len(self._fields) + 1))
        starts = range(_DBASE_ENTRY, len(top), _DBASE_ENTRY)
        names = [top[at : at + _DBASE_NAME].split(b"\0")[0] for at in starts]
        encoding = encoding_of_names(names, self._wanted)
        if encoding is None or self._layer is None:
            return None
        self._announce(f"{encoding} text")
        layer = QgsVectorLayer(str(self.path), self._title, "ogr")
        layer.setProviderEncoding(encoding)
        layer.setCrs(self._layer.crs())
        return layer

    def _count_discarded(self) -> None:
        """This provider leaves out the rows whose coordinates it cannot read."""
        layer = self._layer
        if layer is None or not layer.isSpatial() or layer.subsetString():
            return
        address = QUrl.fromEncoded(layer.source().encode())
        options = QUrlQuery(address)
        for key in ("xField", "yField", "zField", "mField", "wktField", "geomType", "watchFile"):
            options.removeAllQueryItems(key)
        options.addQueryItem("geomType", "none")
        address.setQuery(options)
        whole = QgsVectorLayer(bytes(address.toEncoded()).decode(), "", "delimitedtext")
        lost = whole.featureCount() - layer.dataProvider().featureCount()
        if lost > 0:
            self._run.log.warn(
                f"QGIS left out {lost:,} of the {whole.featureCount():,} rows of '{self._title}' "
                "when it loaded the file, as it could not read their coordinates. To have them "
                "read here, add the file without geometry, and give X_FIELD and Y_FIELD."
            )

    def _tell_repeats(self, header: list[str]) -> bool:
        names = [name.strip() for name in header]
        repeats = [name for name in self._wanted if names.count(name.strip()) > 1]
        for name in repeats:
            self._run.log.warn(
                f"'{self._title}' has several columns named '{name}', and the first is used. "
                "Rename them to use another."
            )
        return bool(repeats)

    def _is_whole(self) -> bool:
        """Whether the user means all of the file, as it is on the disk."""
        given, layer = self._given, self._layer
        if isinstance(given, QgsProcessingFeatureSourceDefinition) and (
            given.selectedFeaturesOnly
            or given.featureLimit >= 0
            or bool(getattr(given, "filterExpression", None))  # QGIS 3.32 and later
        ):
            return False
        return layer is None or not (layer.subsetString() or layer.isModified())

    def _announce(self, reading: str) -> None:
        if not self._is_whole():
            raise InputError(
                f"'{self._title}' must be read as {reading}, which would undo its selection, "
                "filter or edits. Clear them, or add the file with those settings through the Data "
                "Source Manager."
            )
        self._run.log.inform(f"Read '{self._title}' as {reading}.")

    def _memory_layer(self, header: list[str], rows: Iterable[list[str]]) -> QgsVectorLayer:
        layer, names = QgsVectorLayer("None", self._title, "memory"), list[str]()
        for at, name in enumerate(header, 1):
            names.append(unused(name.strip() or f"field_{at}", names))
        provider = layer.dataProvider()
        provider.addAttributes([make_field(name, str) for name in names])
        layer.updateFields()
        for row in rows:
            self._run.log.check()
            feature = QgsFeature()
            feature.setAttributes([*row, *[None] * (len(names) - len(row))])
            provider.addFeature(feature)
        return layer
