"""A polygon layer with a field of classes, such as a geological map, as a covariate."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsPoint, QgsRectangle, QgsSpatialIndex

from ....core.geometry.grid import Extent, windows
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ....core.runtime.wording import counted
from ..given import VectorInput
from ..space.geometries import Footprint, Shape
from ..space.map_area import MapArea
from ..space.projection import crs_name
from .features import as_text, field_index, warn_if_garbled
from .polygons import read_polygons
from .table_files import open_table


class ClassPolygons:
    """The classes get codes from 1. Where polygons overlap, the later wins.

    `labels` name the classes. Without a `field`, each feature is a class that is named by its id,
    and also takes the cells that it only touches, as a mask does.
    """

    def __init__(self, given: VectorInput, field: str, area: MapArea, monitor: Monitor) -> None:
        self._takes_touched = not field
        self.name, self._projection, self._grid = field or "polygon", area.projection, area.grid
        table = open_table(given, [field] if field else [], Shape.POLYGON, monitor)
        column, codes, skipped = (
            field_index(table.source, field) if field else None,
            dict[str, int](),
            0,
        )
        self._parts: list[QgsGeometry] = []
        self._codes: list[int] = []
        for feature, parts in read_polygons(table, area.projection, area.projection.output):
            label = as_text(feature.id() if column is None else feature[column])
            if label and parts:
                self._parts += parts
                self._codes += [codes.setdefault(label, len(codes) + 1)] * len(parts)
            skipped += not (label and parts)
        warn_if_garbled(
            given.label, codes, tr("Different classes may be merged as a result."), monitor
        )
        if not codes:
            raise InputError(
                tr(
                    "No polygon of {label} has a class in '{name}'. Check the field, and any "
                    "selection or filter.",
                    label=given.label,
                    name=self.name,
                )
            )
        if skipped:
            monitor.warn(
                tr(
                    "Skipped {features} of {label} without a class or an area.",
                    features=counted(skipped, "feature"),
                    label=given.label,
                )
            )
        self.labels = {code: label for label, code in codes.items()}
        self._footprint = Footprint(self._parts, self._codes)
        self._index, self._engines = QgsSpatialIndex(), dict[int, Any]()
        for number, part in enumerate(self._parts):
            self._index.addFeature(number, part.boundingBox())

    def read(self, coordinates: Array, monitor: Monitor) -> Array:
        """For coordinates in the working CRS; NaN outside the polygons."""
        places = self._projection.convert(
            coordinates, self._projection.working, self._projection.output
        )
        positions, found = self._grid.positions(places), np.zeros(len(places))
        cells = np.floor(positions)
        # The map's own cells are too many to look up one by one.
        is_centre = (np.abs(positions - cells - 0.5) < 1e-6).all(axis=1)
        for rows, corner, size in windows(cells, cells + 1, np.flatnonzero(is_centre)):
            monitor.check()
            window = self._grid.window(*corner.tolist(), *size.tolist())
            burnt = self._footprint.codes(window, False)
            if self._takes_touched:
                burnt = np.where(burnt > 0, burnt, self._footprint.codes(window, True))
            found[rows] = burnt[tuple((cells[rows] - corner).astype(np.intp).T)]
        for row in np.flatnonzero(~is_centre & np.isfinite(places[:, 0])):
            monitor.check()
            found[row] = self._code_at(*places[row].tolist())
        return np.where(found > 0, found, np.nan)

    def apart_from(self, samples: Array) -> str:
        projection = self._projection
        own = Extent.around(projection.convert(samples, projection.working, projection.output))
        return tr(
            "The polygons of '{name}' ({extent}) contain none of the samples ({samples}; both in "
            "CRS {crs}). Check the CRS of each, or leave the polygons out.",
            name=self.name,
            extent=self._footprint.extent,
            samples=own,
            crs=crs_name(projection.output),
        )

    def _code_at(self, x: float, y: float) -> int:
        point = QgsPoint(x, y)
        for number in sorted(self._index.intersects(QgsRectangle(x, y, x, y)), reverse=True):
            if number not in self._engines:
                engine = QgsGeometry.createGeometryEngine(self._parts[number].constGet())
                engine.prepareGeometry()
                self._engines[number] = engine
            if self._engines[number].intersects(point):
                return self._codes[number]
        return 0
