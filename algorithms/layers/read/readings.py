"""The points that are to be cleaned: as arrays in metres, and again as features to be copied."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsGeometry, QgsWkbTypes

from ....core.data.outliers import remote_rows
from ....core.data.samples import Samples
from ....core.parsing.times import read_times
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError
from ....core.runtime.translation import tr
from ....core.runtime.wording import counted
from ..files.compatibility import storable
from ..given import Given
from ..space.geometries import Shape
from ..space.misplacement import check_placement
from ..space.projection import Crs, Projection
from .features import as_text, warn_if_garbled
from .points import SampleInput, point_at
from .rows import named_places, read_every_row


class Readings:
    """Every point is a row. The `samples` and any `times` are those of the `usable` rows."""

    def __init__(self, given: SampleInput, field: str, time_field: Given[str]) -> None:
        others, monitor = [time_field.value] if time_field.value else [], given.monitor
        self._points = points = given.open([field, *others])
        every = read_every_row(points, field, expects_gaps=True, others=others)
        self.fields, self.name = points.source.fields(), points.source.sourceName()
        self._identifiers, self._coordinates = every.rows.identifiers, every.rows.coordinates
        crs, context = given.crs_of(points), given.features.context
        own, transforms = self._coordinates[every.usable], context.transformContext()
        subject = Given(tr("the points"), tr("as {label}", label=given.crs.label))
        # A failed position fix is a fault to be removed, and no sign of a wrong CRS.
        remote = remote_rows(own)
        central, self._remote = np.delete(own, remote, axis=0), every.usable[remote]
        check_placement(central, Given(crs, given.crs.label), given.axis_names, transforms, monitor)
        self.projection = Projection.in_metres(central, crs, subject, transforms)
        if not crs.isValid():
            monitor.warn(
                tr(
                    "The points have no CRS, so their coordinates are taken as metres. Give the "
                    "CRS {where}.",
                    where=subject.label,
                )
            )
        places = self.projection.convert(self._coordinates, crs, self.projection.working)
        self.has_place = every.has_place & np.isfinite(places[:, 0])
        self.usable = np.flatnonzero(self.has_place & every.has_value)
        self.samples = Samples(places[self.usable], every.rows.values[self.usable])
        warn_if_garbled(
            tr("the field names"), self.fields.names(), tr("It is copied unchanged."), monitor
        )
        self.times = self._times(every.cells[0], time_field) if others else None

    @property
    def layout(self) -> tuple[Any, Crs]:
        source = self._points.source
        is_own = Shape.POINT.is_declared_by(source) and not self._points.columns
        kind = QgsWkbTypes.singleType(source.wkbType()) if is_own else QgsWkbTypes.Type.Point
        return kind, self.projection.samples

    def features(
        self, is_wanted: Array, places: Array | None = None, added: Sequence[object] = ()
    ) -> Iterator[QgsFeature]:
        """Those rows with all their attributes, and then with what is `added` for each row.

        The usable ones are moved to any `places`, which are in metres.
        """
        projection, source = self.projection, self._points.source
        wanted = np.where(self.has_place[:, None], self._coordinates, np.nan)
        if places is not None:
            wanted[self.usable] = projection.convert(places, projection.working, projection.samples)
        keeps_geometry = not self._points.columns and self.layout[0] == source.wkbType()
        is_as_it_was = (self.has_place & keeps_geometry & (places is None)).tolist()
        is_flat, (x, y) = self.layout[0] == QgsWkbTypes.Type.Point, wanted.T.tolist()
        for row, feature in self._each(is_wanted):
            if not is_as_it_was[row]:
                feature.setGeometry(_point(x[row], y[row], None if is_flat else feature.geometry()))
            if added:
                feature.setAttributes([*feature.attributes(), storable(added[row])])
            yield feature

    def warn_of_remote(self, is_kept: Array) -> None:
        """Given which of the samples are kept."""
        remote = np.intersect1d(self._remote, self.usable[is_kept], assume_unique=True)
        if len(remote):
            self._points.table.monitor.warn(
                tr(
                    "These points are far from the others, but are kept: {named}. If these are "
                    "failed position fixes, give the boundary of the field.",
                    named=named_places(self._identifiers, self._coordinates, remote),
                )
            )

    def _each(self, is_wanted: Array) -> Iterator[tuple[int, QgsFeature]]:
        """The wanted rows. Each point of a multipoint becomes a feature of its own."""
        identifiers, firsts = np.unique(self._identifiers, return_index=True)
        is_chosen = np.isin(identifiers, self._identifiers[is_wanted])
        rows = dict(zip(identifiers[is_chosen].tolist(), firsts[is_chosen].tolist()))
        kind = self._points.source.wkbType()
        is_single = self._points.columns or (
            kind == self.layout[0] and len(firsts) == len(is_wanted)
        )
        few = list(rows) if len(rows) < len(identifiers) / 5 else None
        for feature in self._points.table.features(identifiers=few):
            if (first := rows.get(feature.id())) is None:
                continue
            if is_single:
                yield first, feature
                continue
            for row, part in enumerate(Shape.POINT.parts_of(feature.geometry()) or [None], first):
                if is_wanted[row]:
                    copy = QgsFeature(feature)
                    copy.setGeometry(part or QgsGeometry())
                    yield row, copy

    def _times(self, cells: list[object], field: Given[str]) -> Array:
        monitor, cells = self._points.table.monitor, [cells[row] for row in self.usable.tolist()]
        if any(hasattr(cell, "toString") for cell in cells[:: len(cells) // 1000 + 1]):
            cells = list(map(as_text, cells))
        times = read_times(cells, field.value, monitor)
        if len(unread := np.flatnonzero(np.isnan(times))) == len(times):
            raise InputError(
                tr(
                    "{label} contains no times: its first cell is '{text}'. Give a field with "
                    "seconds, or with times like 14:05:09 or 2024-08-15 14:05:09.",
                    label=field.label,
                    text=as_text(cells[0])[:40],
                )
            )
        if len(unread):
            monitor.warn(
                tr(
                    "The filters that need times skip {points} without a readable time, such as "
                    "'{text}'.",
                    points=counted(len(unread), "point"),
                    text=as_text(cells[unread[0]])[:40],
                )
            )
        return times


def _point(x: float, y: float, earlier: QgsGeometry | None) -> QgsGeometry:
    """With the height and the measure of any `earlier` point."""
    if earlier is None or math.isnan(x):
        return point_at(x, y)
    earlier.moveVertex(x, y, 0)
    return earlier
