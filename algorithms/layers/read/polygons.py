"""Read the polygons of a layer."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress

from qgis.core import (
    QgsFeature,
    QgsGeometry,
)

from ....core.geometry.longitudes import turn
from ....core.geometry.region import Region
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ....core.runtime.wording import counted
from ..files.compatibility import QgsCsException
from ..given import VectorInput
from ..space.geometries import Footprint, Shape, dissolved, rings_of, valid_parts
from ..space.projection import Crs, Projection, crs_name
from .features import Table
from .table_files import open_table


def read_polygons(
    table: Table, projection: Projection, destination: Crs
) -> Iterator[tuple[QgsFeature, list[QgsGeometry]]]:
    """Each feature with its parts, made valid and in `destination`; none if it has no area."""
    if not Shape.POLYGON.is_in(table.source):
        raise InputError(tr("{label} must be a layer of polygons.", label=table.label))
    crs = projection.crs_of(table.label, table.source.sourceCrs(), table.monitor)
    transform = projection.transform(crs, destination)
    for feature in table.features():
        geometry = QgsGeometry(feature.geometry())
        if not Shape.POLYGON.parts_of(geometry):
            yield feature, []
            continue
        geometry.convertToStraightSegment()
        is_projected = False
        with suppress(QgsCsException):
            geometry.transform(transform)
            is_projected = geometry.boundingBox().isFinite() and math.isfinite(geometry.area())
        if not is_projected:
            raise InputError(
                tr(
                    "Feature {id} of {label} cannot be projected to {crs}. Check the layer's CRS.",
                    id=feature.id(),
                    label=table.label,
                    crs=crs_name(destination),
                )
            )
        yield feature, list(valid_parts(geometry))


def all_polygons(table: Table, projection: Projection, destination: Crs) -> list[QgsGeometry]:
    """The parts of all features, of which there must be some."""
    features = [parts for _, parts in read_polygons(table, projection, destination)]
    polygons = [part for parts in features for part in parts]
    if not polygons:
        raise InputError(
            tr("{label} contains no polygon. Check any selection or filter.", label=table.label)
        )
    if empty := sum(not parts for parts in features):
        table.monitor.warn(
            tr(
                "Skipped {features} of {label} without an area.",
                features=counted(empty, "feature"),
                label=table.label,
            )
        )
    return polygons


def read_region(table: Table, projection: Projection) -> Region:
    """All the polygons as one, in the working CRS."""
    polygons = dissolved(all_polygons(table, projection, projection.working))
    return Region([rings_of(polygon) for polygon in polygons])


def read_footprint(
    given: VectorInput, projection: Projection, samples: Array, monitor: Monitor
) -> Footprint:
    """In the output CRS, as the `samples` are."""
    table = open_table(given, [], Shape.POLYGON, monitor)
    polygons = all_polygons(table, projection, projection.output)
    if projection.output.isGeographic():  # bring parts from beyond 180 degrees beside the samples
        for part in polygons:
            part.translate(float(turn(part.boundingBox().center().x(), samples[0, 0])), 0)
    return Footprint(polygons)
