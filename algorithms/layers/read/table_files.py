"""Open a layer by the fields that are wanted of it, also where QGIS misreads its file.

QGIS takes the first line of a file for its header and UTF-8 for its encoding, and stops without a
word at a damaged row. Its reading is kept wherever ours agrees, with any selection or filter.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Callable

from qgis.core import (
    QgsFeature,
    QgsProcessingUtils,
    QgsVectorLayer,
)

from ....core.parsing.code_pages import is_in_code_page, likely_code_page
from ....core.parsing.delimited import (
    TOP_BYTES,
    Layout,
    all_cells,
    below_header,
    each_row,
    find_layout,
    guess_layout,
)
from ....core.parsing.headers import (
    CODE_PAGES,
    GARBLED,
    HEADER_ROWS,
    columns_named,
    encoding_of_names,
    has_columns,
    header_row,
)
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ....core.runtime.wording import listed, sentences, unused
from ..files.compatibility import make_field
from ..files.sources import is_vrt
from ..given import VectorInput, could_not_open
from ..space.geometries import Shape
from .features import Table, as_text
from .quotation_marks import check_tables_behind, require_same_cells
from .raw_tables import dbase_names, read_sheets, rows_in_file
from .sublayers import fitting_layers

_TEXT = (".csv", ".tsv", ".txt", ".psv", ".dat")
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_OTHER_FORMATS = (*_WORKBOOKS, ".shp", ".dbf", ".gpkg", ".sqlite", ".zip", ".kmz", ".fgb", ".tif")
Sheets = dict[str, list[list[str]]]
_ROWS_FOR_ENCODING = 1000
_UNNAMED = re.compile(r"field_\d+|WKT")


def open_table(
    given: VectorInput, wanted: Sequence[str], shape: Shape | None, monitor: Monitor
) -> Table:
    """The features that the user gave. Raises unless they have the wanted fields.

    In a file of several layers, those are sought that have the fields and the `shape`.
    """
    file = _File(given, wanted, monitor)
    try:
        better = file.reread(shape)
        if better is None and not file.has_wanted:
            file.explain()
    except OSError as error:
        raise _unreadable(file.path, error) from None
    source = given.source
    if better is not None:
        given.context.temporaryLayerStore().addMapLayer(better)
        source = QgsProcessingUtils.variantToSource(better.id(), given.context)
    if source is None:
        raise could_not_open(given.label)
    return Table(given.label, source, given.is_selection, monitor, file.text_rows)


def small_tables(given: VectorInput, most_rows: int, monitor: Monitor) -> Sheets:
    """All the cells as text, from the first row on, for a table whose fields are not known."""
    file = _File(given, (), monitor)
    try:
        sheets = file.sheets(most_rows)
    except OSError as error:
        raise _unreadable(file.path, error) from None
    if not sheets:
        if given.source is None:
            raise could_not_open(given.label)
        features = Table(given.label, given.source, given.is_selection, monitor).features()
        rows = (list(map(as_text, item.attributes())) for item in features)
        sheets = {"": [given.source.fields().names(), *itertools.islice(rows, most_rows)]}
    if min(map(len, sheets.values())) > most_rows:
        raise InputError(
            tr(
                "{label} has over {limit} rows. Check that it is the right table.",
                label=given.label,
                limit=most_rows,
            )
        )
    return sheets


def _unreadable(path: Path, error: OSError) -> InputError:
    return InputError(
        tr(
            "Could not read {path} ({cause}). Close any program that has the file open.",
            path=path,
            cause=error.strerror,
        )
    )


class _File:
    def __init__(self, given: VectorInput, wanted: Sequence[str], monitor: Monitor) -> None:
        self._layer, self._is_partial = given.layer, given.is_partial
        self._wanted, self._monitor = wanted, monitor
        self._fields = self._layer.fields().names() if self._layer else []
        self.has_wanted = self._layer is not None and has_columns(self._fields, wanted)
        self.path = given.path or Path()
        self._title = ("" if self._layer is None else self._layer.name()) or self.path.stem
        self._provider = "ogr" if self._layer is None else self._layer.providerType()
        self.text_rows: Callable[[], Iterator[list[str]]] | None = None
        self._suffix = self.path.suffix.lower() if self.path.is_file() else ""

    def reread(self, shape: Shape | None) -> QgsVectorLayer | None:
        """None if QGIS's reading will do, or if ours is no better."""
        is_ogr = self._provider == "ogr"
        if not self.path.is_file():
            return self._from_layers(shape)
        if self._provider == "delimitedtext" or (is_ogr and self._is_text()):
            return self._from_text()
        if is_ogr and self._suffix in _WORKBOOKS:
            return self._from_workbook() if self._wanted else None
        if is_ogr and self._suffix in (".shp", ".dbf"):
            return self._with_readable_texts() if self.has_wanted else self._from_dbase()
        if is_ogr and self._layer is not None and is_vrt(self.path):
            check_tables_behind(self._layer, self._monitor)
        return self._from_layers(shape)

    def sheets(self, most_rows: int) -> Sheets:
        """Of a whole text file or workbook; else none."""
        if not self._is_whole():
            return {}
        if self._suffix in _WORKBOOKS:
            sheets, named = read_sheets(self.path, most_rows), self._named_sheet()
            return {named: sheets[named]} if named in sheets else sheets
        if not self._is_text():
            return {}
        rows, encoding = all_cells(self._top())
        if encoding in CODE_PAGES:
            self._monitor.inform(
                tr(
                    "Read '{title}' as {encoding} text. If it looks wrong, save it as UTF-8.",
                    title=self._title,
                    encoding=encoding,
                )
            )
        return {"": rows}

    def explain(self) -> None:
        """Raise for a layer without the wanted fields, with what its file seems to hold."""
        layout = guess_layout(self._top()) if self._is_text() else None
        if self._layer is None and layout is None:
            return
        fields, advice = self._fields, ""
        if layout and (self._provider == "ogr" or not self._fields):
            fields = layout.header
        if self._suffix in (*_TEXT, ".shp"):
            advice = tr(
                "If these look wrong, add the file through the Data Source Manager, and set its "
                "encoding, separator and header line there."
            )
        lacking = [name for name in self._wanted if not columns_named(fields, name)]
        problem = tr(
            "The layer '{title}' has no field '{field}'. Its fields are: {fields}.",
            title=self._title,
            field=(lacking or self._wanted)[0],
            fields=listed([repr(other[:40]) for other in fields], 20) or tr("none"),
        )
        raise InputError(sentences(problem, advice))

    def _is_text(self) -> bool:
        """Loggers choose any extension, so a file that QGIS cannot open may be text too."""
        if self._layer is None and self.path.is_file() and self._suffix not in _TEXT:
            return self._suffix not in _OTHER_FORMATS and not self._top().startswith((b"{", b"<"))
        return self._suffix in _TEXT

    def _from_layers(self, shape: Shape | None) -> QgsVectorLayer | None:
        if self._layer is None or self._provider != "ogr" or not self._is_whole():
            return None
        return fitting_layers(self._layer, self.path, self._wanted, shape, self._monitor)

    def _top(self) -> bytes:
        with self.path.open("rb") as file:
            return file.read(TOP_BYTES)

    def _layout(self, names: Sequence[str]) -> Layout | None:
        return find_layout(self._top(), names) if names else None

    def _from_text(self) -> QgsVectorLayer | None:
        layer = self._layer if self.has_wanted else None
        layout, is_ogr = self._layout(self._wanted), self._provider == "ogr"
        if layout and not layout.header_rows and layer is not None and not is_ogr:
            layout = None  # the user has told QGIS how to read it
        if layout is None:
            if layer is not None:  # the wanted fields are virtual, or named by QGIS
                stored = layer.dataProvider().fields().names()
                names = [name for name in stored if not _UNNAMED.fullmatch(name)][:3]
                self._audit(layer, self._layout(names), names, can_reread=False)
            return None
        if layer is None and not is_ogr:
            return None
        has_repeats = self._tell_repeats(layout.header)
        if layer is not None:
            can_reread = is_ogr and self._is_whole() and not layer.isSpatial()
            is_misread = self._audit(layer, layout, self._wanted, can_reread)
            if not (is_misread or (has_repeats and can_reread)):
                if can_reread and _has_same_cells(layer, layout):
                    self.text_rows = partial(self._audited_rows, layout)
                return None
        self._announce(str(layout))
        return self._memory_layer(layout.header, self._rows(layout))

    def _rows(self, layout: Layout) -> Iterator[list[str]]:
        return each_row(self.path.read_bytes(), layout, self._title, self._wanted, self._monitor)

    def _audited_rows(self, layout: Layout) -> Iterator[list[str]]:
        """The same more quickly, once `_audit` has seen them."""
        return (row for _, row in below_header(self.path.read_bytes(), layout))

    def _audit(
        self, layer: QgsVectorLayer, layout: Layout | None, wanted: Sequence[str], can_reread: bool
    ) -> bool:
        """Whether to read anew a file that QGIS seems to read. If it cannot be, losses are told."""
        log, is_ogr, count = self._monitor, self._provider == "ogr", 0
        has_quotes = layout is not None and '"' in "".join(layout.header)
        if layout and can_reread and (layout.encoding in CODE_PAGES or layout.header_rows != 1):
            return True
        if layout and layout.separator == " ":
            # QGIS takes each space for a separator, which is right if no two stand together.
            if len(layout.header) != layer.dataProvider().fields().count():
                return can_reread
            layout = None
        if layout is None:
            count = rows_in_file(layer, needs_geometry=False)
        else:
            try:
                rows = each_row(self.path.read_bytes(), layout, self._title, wanted, log)
                for row in rows:
                    count += is_ogr or any(map(str.strip, row))
                    has_quotes = has_quotes or '"' in "".join(row)
            except InputError as error:
                # The user may have filtered that row out, or named other quotation marks.
                if self._is_whole() and "quote=" not in layer.source():
                    raise
                log.warn(error.message)
                return False
        if layout and has_quotes and not can_reread:
            require_same_cells(layer, self.path, layout, wanted, log)
        read = rows_in_file(layer, needs_geometry=True)
        if read < count and not can_reread:
            log.warn(
                tr(
                    "QGIS left out {count:,} of the {total:,} rows of '{title}', as it could not "
                    "read their coordinates or quotation marks. To include these rows, give the "
                    "file itself, and name its coordinate columns.",
                    count=count - read,
                    total=count,
                    title=self._title,
                )
            )
        return can_reread and (read != count or has_quotes)

    def _named_sheet(self) -> str:
        named = re.search(r"\|layername=([^|]+)", self._layer.source() if self._layer else "")
        return named[1] if named else ""

    def _from_workbook(self) -> QgsVectorLayer | None:
        tops = read_sheets(self.path, HEADER_ROWS)
        starts = {title: header_row(rows, self._wanted) for title, rows in tops.items()}
        found = {title: at for title, at in starts.items() if at is not None}
        named = self._named_sheet()
        title = named or next(iter(found), "")
        if not found or (self.has_wanted and title not in found):
            return None
        if title not in found or (len(found) > 1 and not named):
            message = tr(
                "In '{name}', the field '{field}' is on the sheet {sheets}. Add the sheet that "
                "you want as a layer, or give {name}|layername={first}.",
                name=self.path.name,
                field=self._wanted[0],
                sheets=listed([repr(title) for title in found]),
                first=next(iter(found)),
            )
            if not self.has_wanted:
                raise InputError(message)
            self._monitor.warn(sentences(message, tr("The first is used.")))
        self._tell_repeats(tops[title][found[title]])
        if self.has_wanted and (found[title] == 0 or not self._is_whole()):
            return None
        self._announce(
            tr(
                "the sheet '{title}', from the row that names '{field}'",
                title=title,
                field=self._wanted[0],
            )
        )
        header, *rows = read_sheets(self.path)[title][found[title] :]
        return self._memory_layer(header, rows)

    def _from_dbase(self) -> QgsVectorLayer | None:
        table = self.path.with_suffix(".DBF" if self.path.suffix.isupper() else ".dbf")
        if not table.is_file():
            raise InputError(
                tr(
                    "'{title}' has no fields, as {name} is missing. Copy all the files of a "
                    "shapefile together.",
                    title=self._title,
                    name=table.name,
                )
            )
        encoding = encoding_of_names(dbase_names(table, len(self._fields)), self._wanted)
        if encoding is None or self._layer is None:
            return None
        self._announce(tr("{encoding} text", encoding=encoding))
        return self._in_encoding(encoding)

    def _with_readable_texts(self) -> QgsVectorLayer | None:
        """A shapefile without its .cpg file does not say how its text is encoded."""
        if not self._is_whole() or not any(GARBLED in at for at in self._first_texts(self._layer)):
            return None
        # Latin-1 has a letter for every byte.
        stored = self._first_texts(self._in_encoding("ISO-8859-1"))
        texts = [text.encode("latin-1", "replace") for text in stored]
        if not is_in_code_page(texts):
            return None
        encoding = likely_code_page(b"\n".join(texts))
        self._announce(tr("{encoding} text", encoding=encoding))
        return self._in_encoding(encoding)

    def _first_texts(self, layer: Any) -> list[str]:
        columns = [at for name in self._wanted for at in columns_named(self._fields, name)]
        features = itertools.islice(layer.getFeatures(), _ROWS_FOR_ENCODING)
        return [cell for item in features for at in columns if isinstance(cell := item[at], str)]

    def _in_encoding(self, encoding: str) -> QgsVectorLayer:
        layer = QgsVectorLayer(str(self.path), self._title, "ogr")
        layer.setProviderEncoding(encoding)
        if self._layer is not None:
            layer.setCrs(self._layer.crs())
        return layer

    def _tell_repeats(self, header: list[str]) -> bool:
        names = [name.strip() for name in header]
        repeats = [name for name in self._wanted if names.count(name.strip()) > 1]
        for name in repeats:
            self._monitor.warn(
                tr(
                    "'{title}' has several columns named '{name}', and the first is used. Rename "
                    "them to use another.",
                    title=self._title,
                    name=name,
                )
            )
        return bool(repeats)

    def _is_whole(self) -> bool:
        """Whether the user means all of the file, as it is on the disk."""
        layer = self._layer
        if self._is_partial:
            return False
        if layer is None:
            return True
        has_more_fields = len(self._fields) > layer.dataProvider().fields().count()
        return not (layer.subsetString() or layer.isModified() or has_more_fields)

    def _announce(self, reading: str) -> None:
        if not self._is_whole():
            raise InputError(
                tr(
                    "'{title}' must be read as {reading}, which would undo its selection, filter, "
                    "edits or added fields. Clear them, or add the file with those settings "
                    "through the Data Source Manager.",
                    title=self._title,
                    reading=reading,
                )
            )
        self._monitor.inform(tr("Read '{title}' as {reading}.", title=self._title, reading=reading))

    def _memory_layer(self, header: list[str], rows: Iterable[list[str]]) -> QgsVectorLayer:
        layer, names = QgsVectorLayer("None", self._title, "memory"), list[str]()
        for at, name in enumerate(header, 1):
            names.append(unused(name.strip() or f"field_{at}", names))
        provider = layer.dataProvider()
        provider.addAttributes([make_field(name, str) for name in names])
        layer.updateFields()
        for row in rows:
            self._monitor.check()
            feature = QgsFeature()
            feature.setAttributes([*row, *[None] * (len(names) - len(row))])
            provider.addFeature(feature)
        return layer


def _has_same_cells(layer: QgsVectorLayer, layout: Layout) -> bool:
    """As our reading of its file. Between spaces, QGIS finds other cells and rows than we do."""
    fields, text = layer.fields(), make_field("", str).type()
    is_text = all(field.type() == text for field in fields)
    return is_text and layout.header == fields.names() and layout.separator != " "
