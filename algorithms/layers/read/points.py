"""Points from the geometry of a layer, or the coordinate columns of a table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qs, urlsplit

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY, QgsProcessingFeatureSource, QgsWkbTypes

from ....core.parsing.axes import axis_named
from ....core.parsing.degrees import read_angle
from ....core.parsing.headers import plain_name
from ....core.parsing.numbers import Column, read_columns
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ....core.runtime.wording import sentences
from ..files.compatibility import none_if_null
from ..given import Given, VectorInput
from ..space.geometries import Shape
from ..space.projection import Crs, Projection
from .features import Table, as_text, field_index
from .hemispheres import ROWS_TO_INSPECT, Hemispheres
from .non_detects import NonDetectRule
from .table_files import open_table

_SINGLE_POINT = QgsWkbTypes.Type.Point
_NOWHERE = (math.nan, math.nan)
# More than the way around the Earth, in millimetres.
_FARTHEST = 1e11


@dataclass(frozen=True)
class Points:
    """`columns` are the X and Y fields, if they give the places, perhaps `in_degrees`.

    Other points than the samples may be known to have the samples' CRS.
    """

    table: Table
    non_detects: NonDetectRule
    columns: Sequence[str] = ()
    in_degrees: bool = False
    hemispheres: Hemispheres = field(default_factory=Hemispheres)
    has_samples_crs: bool = False

    @property
    def source(self) -> QgsProcessingFeatureSource:
        return self.table.source

    @property
    def place_fields(self) -> list[str]:
        return [*self.columns, *self.hemispheres.fields.values()]

    @property
    def has_places(self) -> bool:
        return bool(self.columns) or has_points(self.source)

    def crs(self, projection: Projection) -> Crs:
        if self.has_samples_crs:
            return projection.samples
        return projection.crs_of(self.table.label, self.source.sourceCrs(), self.table.monitor)

    def read(self, cells: Sequence[Sequence[object]], names: list[str]) -> list[Column]:
        """The `names` end with the `place_fields`, which become two axes."""
        count, monitor = len(names) - len(self.hemispheres.fields), self.table.monitor
        cells, letters = list(cells[:count]), cells[count:]
        if self.in_degrees:
            cells[-2:] = self.hemispheres.added_to(cells[-2:], letters)
            _require_right_axes(self.columns, cells[-2:])
        return read_columns(cells, names[:count], monitor, len(self.columns), self.in_degrees)

    def features(self) -> tuple[list[tuple[QgsGeometry, list[Any]]], Array]:
        """A geometry with the attributes for each point, and its place; NaN if it has none."""
        features, places = [], []
        for feature in self.table.features():
            geometry = QgsGeometry() if self.columns else feature.geometry()
            parts = Shape.POINT.parts_of(geometry) or [QgsGeometry()]
            features += [(part, feature.attributes()) for part in parts]
            places += points_of(geometry)
        if self.columns:
            names = self.place_fields
            indices = [field_index(self.source, name) for name in names]
            cells = [[none_if_null(row[at]) for _, row in features] for at in indices]
            places = list(zip(*(axis.values.tolist() for axis in self.read(cells, names))))
            features = [(point_at(*place), row) for place, (_, row) in zip(places, features)]
        return features, np.reshape(places, (-1, 2))


@dataclass(frozen=True)
class SampleInput:
    """The layer of samples, with any coordinate columns, and any CRS that overrules its own.

    The columns also serve any other table without points.
    """

    features: VectorInput
    columns: Given[list[str]]
    crs: Given[Crs | None]
    non_detects: NonDetectRule
    monitor: Monitor

    def __post_init__(self) -> None:
        names, both = self.columns.value, self.columns.label
        if len(names) == 1:
            raise InputError(tr("Give both {both}, or neither.", both=both))
        if len(set(map(plain_name, names))) == 1:
            raise InputError(
                tr("{both} are both '{name}'. Give two different fields.", both=both, name=names[0])
            )

    @property
    def axis_names(self) -> Given[list[str]]:
        """Of the columns that gave the places, also to a delimited text layer."""
        layer = self.features.layer
        if self.columns.value or layer is None or layer.providerType() != "delimitedtext":
            return self.columns
        options = parse_qs(urlsplit(layer.source()).query)
        return Given([*options.get("xField", ()), *options.get("yField", ())], self.columns.label)

    def crs_of(self, points: Points) -> Crs:
        """The one that the user gave for these samples, or else their own."""
        return self.crs.value or points.source.sourceCrs()

    def open(self, fields: Sequence[str]) -> Points:
        points = self._open(self.features, fields, self.columns.value, True)
        if not points.has_places:
            remedy = tr(
                "Name its coordinate columns as {columns}, and their CRS as {crs}. In the dialog "
                "they are under the advanced parameters.",
                columns=self.columns.label,
                crs=self.crs.label,
            )
            raise _without_points(
                points.table, sentences(remedy, _likely_columns(points.source.fields().names()))
            )
        return points

    def open_other(
        self, other: VectorInput, fields: Sequence[str] = (), prefers_columns: bool = False
    ) -> Points:
        """Its own points win over the columns, unless it `prefers_columns`."""
        given = self.columns.value
        columns = given if prefers_columns or not has_points(other.source) else []
        is_placed_alike = bool(columns) or (not given and other.has_layer_of(self.features))
        points = self._open(other, fields, columns, is_placed_alike)
        if not points.has_places:
            raise _without_points(
                points.table, tr("Use the tool 'Create points layer from table'.")
            )
        return points

    def _open(
        self, given: VectorInput, fields: Sequence[str], columns: list[str], has_samples_crs: bool
    ) -> Points:
        shape, crs = None if columns else Shape.POINT, self.crs.value
        table = open_table(given, [*fields, *columns], shape, self.monitor)
        in_degrees = bool(columns) and crs is not None and bool(crs.isGeographic())
        hemispheres = Hemispheres.find(table, columns) if in_degrees else Hemispheres()
        return Points(table, self.non_detects, columns, in_degrees, hemispheres, has_samples_crs)


def _without_points(table: Table, remedy: str) -> InputError:
    if table.source.wkbType() != QgsWkbTypes.Type.NoGeometry:
        return InputError(
            tr(
                "{label} must be points. Use the tool 'Centroids' to create them.",
                label=table.label,
            )
        )
    return InputError(
        tr("{label} is a table without geometry. {remedy}", label=table.label, remedy=remedy)
    )


def _likely_columns(names: list[str]) -> str:
    east, north = (
        [name for name in names if plain_name(name) == letter or axis_named(name) == axis]
        for letter, axis in (("x", "east"), ("y", "north"))
    )
    # Nitrogen is N too, so a single letter is the last choice, unless it is x or y.
    for found in (east, north):
        found.sort(key=lambda name: plain_name(name) in ("e", "n"))
    if not (east and north):
        return ""
    return tr("The columns may be '{east}' and '{north}'.", east=east[0], north=north[0])


def _require_right_axes(names: Sequence[str], axes: Sequence[Sequence[object]]) -> None:
    kinds = tr("latitudes"), tr("longitudes")
    for name, cells, wrong, kind in zip(names, axes, ("ns", "ew"), kinds):
        angles = [read_angle(as_text(cell), True) for cell in cells[:ROWS_TO_INSPECT]]
        letters = {angle.hemisphere for angle in angles if angle} - {""}
        if letters and letters <= set(wrong):
            raise InputError(
                tr(
                    "The coordinate columns are swapped: '{name}' contains {kind}. Give the "
                    "longitudes as the X column, and the latitudes as the Y column.",
                    name=name,
                    kind=kind,
                )
            )


def points_of(geometry: QgsGeometry) -> list[tuple[float, float]]:
    """Each point of a point or multipoint; a single NaN pair if there is none."""
    if geometry.wkbType() == _SINGLE_POINT and not geometry.isEmpty():  # the usual, and quick
        points = [geometry.asPoint()]
    else:
        points = [part.asPoint() for part in Shape.POINT.parts_of(geometry)]
    return [(point.x(), point.y()) for point in points] or [_NOWHERE]


def is_on_earth(coordinates: Array) -> Array:
    """False for NaN, and for the huge numbers that some programs write in its place."""
    return np.asarray((np.abs(coordinates) < _FARTHEST).all(axis=1))


def has_points(source: QgsProcessingFeatureSource | None) -> bool:
    return source is not None and Shape.POINT.is_in(source)


def point_at(x: float, y: float) -> QgsGeometry:
    return QgsGeometry() if math.isnan(x + y) else QgsGeometry.fromPointXY(QgsPointXY(x, y))
