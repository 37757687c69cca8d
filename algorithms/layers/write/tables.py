"""Write tables and vector layers."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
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
from ....core.runtime.errors import SoilMapperError
from ....core.runtime.monitor import UNWATCHED, Monitor
from ....core.runtime.redaction import redacted
from ....core.runtime.wording import numbered
from ..files.compatibility import make_field
from ..files.gdal_errors import gdal_checked
from ..read.features import warn_if_garbled
from ..space.projection import Crs
from .presentation import Destination
from .styles import Style

# Field name: the layer of a prediction that it holds.
PREDICTION_FIELDS = {"pred": "value", "uncert": "uncertainty", "lower": "lower", "upper": "upper"}
# The exceptions are the labels of classes, such as '-5 to below 0'.
_FORMULA = re.compile(r"\s*(?:[=@].|[+-](?![0-9.e+-]+ (?:to below [0-9.e+-]+|and above)$).)", re.S)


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
    columns: Mapping[str, Array],
) -> None:
    """Geometries with their attributes, followed by the `columns` of a prediction."""
    fields = _with_copies(output, source_fields, dict.fromkeys(columns, float))
    copied = itertools.chain(source_fields.names(), *(old for _, old in features))
    warn_if_garbled(f"the features of {output.name}", copied, "and is copied so", output.monitor)
    added = zip(*columns.values())
    rows = ((shape, [*old, *new]) for (shape, old), new in zip(features, added))
    _write(output, fields, layout, rows, copied_fields=len(source_fields))


def write_copied_features(
    output: Destination,
    source_fields: QgsFields,
    layout: tuple[Any, Crs],
    features: Iterable[QgsFeature],
    columns: Mapping[str, type],
    style: Style,
) -> None:
    """Features of an input, to whose attributes those of the `columns` have been appended."""
    if output.is_wanted:
        fields = _with_copies(output, source_fields, columns)
        _write(output, fields, layout, features, style, len(source_fields), keeps_fid=True)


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
                f"In {output.name}, the existing field '{field.name()}' is kept as '{free}'."
            )
            field.setName(free)
    return fields + _fields(columns)


def _write(
    output: Destination,
    field_list: Sequence[QgsField],
    layout: tuple[Any, Crs],
    rows: Iterable[tuple[QgsGeometry, Sequence[object]] | QgsFeature],
    style: Style | None = None,
    copied_fields: int = 0,
    keeps_fid: bool = False,
) -> None:
    """The first `copied_fields` of the fields come from an input."""
    name = output.name
    fields, is_text = QgsFields(), output.files.suffix(name) in (".csv", ".tsv")

    def stored(value: object) -> object:
        return _defused(output, _plain(value)) if is_text else _plain(value)

    for field in field_list:
        field.setName(str(stored(field.name())))
        fields.append(field)
    remedy = "Check that the disk has room, or try a .gpkg file."

    def feature_of(row: tuple[QgsGeometry, Sequence[object]] | QgsFeature) -> QgsFeature:
        if isinstance(row, QgsFeature):
            if not is_text:  # which spares a million points their way through Python
                return row
            row = row.geometry(), row.attributes()
        feature = QgsFeature(fields)
        feature.setGeometry(row[0])
        feature.setAttributes([stored(value) for value in row[1]])
        return feature

    def fill(monitor: Monitor = UNWATCHED) -> None:
        sink = output.files.sink(name, fields, layout, copied_fields, keeps_fid)
        # QGIS asks even a plain table in a GeoPackage for its spatial index.
        with gdal_checked(f"write {name}", remedy, harmless="No geometry column"):
            try:
                for row in rows:
                    monitor.check()
                    if not sink.addFeature(feature_of(row), QgsFeatureSink.Flag.FastInsert):
                        raise SoilMapperError(
                            f"Could not write {name}: {sink.lastError()}. {remedy}"
                        )
            finally:
                del sink  # closes the file
        output.present(style)

    if not output.files.postpone(name, fill):
        fill(output.monitor)


def _defused(output: Destination, value: object) -> object:
    """A spreadsheet would run text like '=1+1' in a CSV file as a formula."""
    if not (isinstance(value, str) and _FORMULA.match(value)) or is_number(value):
        return value
    output.monitor.inform(
        f"In {output.name}, an apostrophe precedes text that looks like a formula."
    )
    return f"'{value}"


def _plain(value: object) -> object:
    """A sink drops a row that holds a numpy scalar, and stores NaN as a number."""
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
