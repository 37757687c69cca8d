"""Write tables and vector layers."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from osgeo import gdal
from qgis.core import (
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsPointXY,
    QgsWkbTypes,
)

from ....core.parsing.numbers import is_number
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError, SoilMapperError
from ....core.runtime.monitor import UNWATCHED, Monitor
from ....core.runtime.parallel import run_jobs
from ....core.runtime.redaction import redacted
from ....core.runtime.translation import tr
from ....core.runtime.wording import numbered, unused
from ..files.compatibility import make_field, storable
from ..files.gdal_errors import gdal_checked
from ..read.features import warn_if_garbled
from ..space.projection import Crs
from .destinations import SinkOptions
from .presentation import Destination
from .styles import Style

# Field name: the layer of a prediction that it holds.
PREDICTION_FIELDS = {"pred": "value", "uncert": "uncertainty", "lower": "lower", "upper": "upper"}
# These formats keep no geometry.
PLAIN_TABLES = (".csv", ".tsv", ".xlsx", ".ods", ".xls")
_IN_DEGREES = (".gpx", ".kml")
_NOT_IN_TAG = re.compile(r"\W|^(?=\d)", re.ASCII)
_PLAIN, _FEATURES_AT_ONCE, _MANY_FEATURES = SinkOptions(), 1024, 50_000
# From version 3.8, GDAL builds the index of a GeoPackage much faster.
_MOST_FOR_SLOW_INDEX, _QUICK_INDEX_SINCE = 500_000, 3_080_000
# The exceptions are the labels of classes, such as '-5 to below 0'.
# not translated: the table holds them in English
_FORMULA = re.compile(r"\s*(?:[=@].|[+-](?![0-9.e+-]+ (?:to below [0-9.e+-]+|and above)$).)", re.S)


class Labels(NamedTuple):
    """A column that holds one of the `labels`, text or numbers, for each of the `codes` from 1."""

    codes: Array
    labels: Sequence[str | float]

    def cells(self) -> list[object]:
        return [self.labels[int(code) - 1] if code >= 1 else None for code in self.codes.tolist()]


def write_table(
    output: Destination,
    columns: Mapping[str, type],
    rows: Iterable[Sequence[object]],
) -> None:
    """A table without geometry, if that output was asked for."""
    if output.is_wanted:
        layout = (QgsWkbTypes.Type.NoGeometry, Crs())
        # Such tables list covariates by their layers' names, which may be made from a URL.
        safe = ([redacted(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
        features = ((QgsGeometry(), row) for row in safe)
        _write(output, _fields(columns), layout, features)


def write_points_table(
    output: Destination,
    columns: Mapping[str, type],
    rows: Iterable[Sequence[object]],
    places: Array,
    crs: Crs,
    style: Style,
) -> None:
    """The same with a point for each row."""
    if output.is_wanted:
        points = (QgsGeometry.fromPointXY(QgsPointXY(*place)) for place in places.tolist())
        _write(output, _fields(columns), (QgsWkbTypes.Type.Point, crs), zip(points, rows), style)


def write_polygons_table(
    output: Destination,
    columns: Mapping[str, type],
    rows: Iterable[tuple[QgsGeometry, Sequence[object]]],
    crs: Crs,
    style: Style,
    is_multipart: bool = False,
) -> None:
    """Each row is a polygon with its attributes."""
    kind = QgsWkbTypes.Type.MultiPolygon if is_multipart else QgsWkbTypes.Type.Polygon
    _write(output, _fields(columns), (kind, crs), rows, style)


def write_predicted_features(
    output: Destination,
    source_fields: QgsFields,
    layout: tuple[Any, Crs],
    features: Sequence[tuple[QgsGeometry, list[Any]]],
    columns: Mapping[str, Array | Labels],
    style: Style | None = None,
) -> None:
    """Geometries with their attributes, followed by the `columns` of a prediction."""
    kinds: dict[str, type] = {
        name: type(column.labels[0]) if isinstance(column, Labels) else float
        for name, column in columns.items()
    }
    fields = _with_copies(output, source_fields, kinds)
    copied = itertools.chain(source_fields.names(), *(old for _, old in features))
    warn_if_garbled(
        tr("the features of {name}", name=output.name),
        copied,
        tr("It is copied unchanged."),
        output.monitor,
    )
    added = zip(*(item.cells() if isinstance(item, Labels) else item for item in columns.values()))
    rows = ((shape, [*old, *new]) for (shape, old), new in zip(features, added))
    _write(output, fields, layout, rows, style, SinkOptions(len(source_fields)))


def write_copied_features(
    output: Destination,
    source_fields: QgsFields,
    layout: tuple[Any, Crs],
    features: Iterable[QgsFeature],
    count: int,
    columns: Mapping[str, type],
    style: Style,
) -> None:
    """`count` features of an input, whose attributes are followed by those of the `columns`."""
    if not output.is_wanted:
        return
    is_slow = count > _MOST_FOR_SLOW_INDEX and int(gdal.VersionInfo()) < _QUICK_INDEX_SINCE
    if skips_index := is_slow and output.files.suffix(output.name) == ".gpkg":
        output.monitor.inform(
            tr(
                "{name} gets no spatial index, because with this version of GDAL it would double "
                "the writing time. To add one, use the tool 'Create spatial index'.",
                name=output.name,
            )
        )
    options = SinkOptions(
        len(source_fields), keeps_fid=True, skips_index=skips_index, is_large=count > _MANY_FEATURES
    )
    _write(output, _with_copies(output, source_fields, columns), layout, features, style, options)


def _fields(columns: Mapping[str, type]) -> list[QgsField]:
    return [make_field(redacted(column), kind) for column, kind in columns.items()]


def _with_copies(
    output: Destination, source_fields: QgsFields, columns: Mapping[str, type]
) -> list[QgsField]:
    """The source's fields, renamed where one of the `columns` after them needs the name."""
    fields = [QgsField(field) for field in source_fields]
    taken = {field.name().lower() for field in fields}
    for field in fields:
        if field.name().lower() in columns:
            free = numbered(field.name(), lambda other: other.lower() in taken)
            output.monitor.inform(
                tr(
                    "In {name}, the existing field '{field}' is kept as '{renamed}'.",
                    name=output.name,
                    field=field.name(),
                    renamed=free,
                )
            )
            field.setName(free)
    return fields + _fields(columns)


def _write(
    output: Destination,
    field_list: Sequence[QgsField],
    layout: tuple[Any, Crs],
    rows: Iterable[tuple[QgsGeometry, Sequence[object]] | QgsFeature],
    style: Style | None = None,
    options: SinkOptions = _PLAIN,
) -> None:
    suffix, fields = output.files.suffix(output.name), QgsFields()
    is_text, has_shapes = suffix in (".csv", ".tsv"), layout[0] != QgsWkbTypes.Type.NoGeometry
    if suffix in _IN_DEGREES and has_shapes and not layout[1].isValid():
        raise InputError(
            tr(
                "Cannot write {name} as {suffix}, which stores longitude/latitude: the input has "
                "no CRS. Assign a CRS to the input, or choose another format.",
                name=output.name,
                suffix=suffix,
            )
        )

    def stored(value: object) -> object:
        return _defused(output, _plain(value)) if is_text else _plain(value)

    for field in field_list:
        name = str(stored(field.name()))
        # In GPX each name becomes a tag of XML.
        field.setName(
            unused(_NOT_IN_TAG.sub("_", name), fields.names()) if suffix == ".gpx" else name
        )
        fields.append(field)

    def feature_of(row: tuple[QgsGeometry, Sequence[object]] | QgsFeature) -> QgsFeature:
        if isinstance(row, QgsFeature):
            if not is_text:  # which spares a million points their way through Python
                return row
            row = row.geometry(), row.attributes()
        feature = QgsFeature(fields)
        feature.setGeometry(row[0])
        feature.setAttributes(list(map(stored if is_text else _plain, row[1])))
        return feature

    def fill(monitor: Monitor = UNWATCHED) -> None:
        _fill(output, fields, layout, options, map(feature_of, rows), monitor)
        output.present(style)

    if not output.files.postpone(output.name, fill):
        fill(output.monitor)


def _fill(
    output: Destination,
    fields: QgsFields,
    layout: tuple[Any, Crs],
    options: SinkOptions,
    features: Iterator[QgsFeature],
    monitor: Monitor,
) -> None:
    name, remedy = (
        output.name,
        tr("Check that the disk has enough free space, or try a .gpkg file."),
    )
    # QGIS asks even a plain table in a GeoPackage for its spatial index.
    harmless = "No geometry column"  # not translated: GDAL's message
    checked = partial(gdal_checked, tr("write {name}", name=name), remedy, harmless)
    sink: Any = output.files.sink(name, fields, layout, options)

    def add(batch: list[QgsFeature]) -> None:
        with checked():  # on the thread that writes
            if not sink.addFeatures(batch, QgsFeatureSink.Flag.FastInsert):
                raise SoilMapperError(
                    tr(
                        "Could not write {name}: {cause}. {remedy}",
                        name=name,
                        cause=sink.lastError(),
                        remedy=remedy,
                    )
                )

    batches = iter(lambda: list(itertools.islice(features, _FEATURES_AT_ONCE)), [])
    with checked():
        try:
            # A large file is written while more features are made. A database needs this thread.
            if options.is_large and not output.files.outputs[name].is_direct:
                with closing(run_jobs(add, batches, 1)) as added:
                    for _ in added:
                        monitor.check()
            else:
                for batch in batches:
                    monitor.check()
                    add(batch)
        finally:
            sink = None  # closes the file


def _defused(output: Destination, value: object) -> object:
    """A spreadsheet would run text like '=1+1' in a CSV file as a formula."""
    if not (isinstance(value, str) and _FORMULA.match(value)) or is_number(value):
        return value
    output.monitor.inform(
        tr("In {name}, an apostrophe precedes text that looks like a formula.", name=output.name)
    )
    return f"'{value}"


def _plain(value: object) -> object:
    """A sink drops a row that holds a numpy scalar or a message, and stores NaN as a number."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return storable(value)
