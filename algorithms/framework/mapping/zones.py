"""Polygons to points that fill them, and their predicted means back to a layer."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np
from qgis.core import QgsGeometry

from ....core.geometry.grid import Extent, Grid
from ....core.runtime.arrays import Array
from ....core.runtime.translation import tr
from ....core.uncertainty.prediction import Prediction
from ....core.validation.method import Model
from ....core.validation.out_of_fold import predict_jobs
from ...layers.read.polygons import read_polygons
from ...layers.read.samples import warn_if_apart
from ...layers.read.table_files import open_table
from ...layers.space.geometries import Footprint, Shape, as_extent
from ...layers.write.tables import PREDICTION_FIELDS, write_predicted_features
from ..run import Run
from .fitted_map import FittedMap

_POINTS_PER_ZONE = 40_000
_MOST_CELLS = 4_000_000


def write_zones(
    run: Run, fitted: FittedMap[Model], predict: Callable[[Array, Array], Prediction]
) -> None:
    """`predict` takes the points that fill one zone, and the area that each stands for."""
    if not run.wants_pair("ZONES", "OUTPUT_ZONES"):
        return
    table = open_table(run.vector("ZONES"), [], Shape.POLYGON, run.log)
    source = table.source
    run.log.step(tr("Predicting zone means"), 35)
    projection = fitted.survey.projection
    zones = list(read_polygons(table, projection, projection.working))
    corners = [as_extent(part.boundingBox()) for _, parts in zones for part in parts]
    if corners:
        extent = Extent.around(np.reshape(corners, (-1, 2)))
        warn_if_apart(tr("The zones"), extent, fitted.survey.samples.coordinates, run.log)

    filled = (_fill(parts) for _, parts in zones)
    means = predict_jobs(lambda zone: predict(*zone), filled, len(zones), run.log, fitted.threads)
    prediction = fitted.bounds.apply(means)
    lost = int(np.isnan(prediction.value).sum())
    if lost:
        run.log.warn(
            tr(
                "{count:,} of {total:,} zones have no mean: they have no area, or some part of "
                "them has too few neighbours within the search radius.",
                count=lost,
                total=len(zones),
            )
        )
    features = [(Shape.POLYGON.of(item.geometry()), item.attributes()) for item, _ in zones]
    layout = (Shape.POLYGON.type_for(source), source.sourceCrs())
    columns = {column: prediction.layers()[layer] for column, layer in PREDICTION_FIELDS.items()}
    write_predicted_features(run.output("OUTPUT_ZONES"), source.fields(), layout, features, columns)


def _fill(parts: list[QgsGeometry]) -> tuple[Array, Array]:
    """Each part has its own lattice, so that parts far apart do not coarsen each other."""
    points, areas = [np.empty((0, 2))], [np.empty(0)]
    total = sum(part.area() for part in parts)
    for part in parts:
        extent = as_extent(part.boundingBox())
        step = math.sqrt(max(total / _POINTS_PER_ZONE, extent.width * extent.height / _MOST_CELLS))
        across, down = (
            min(math.ceil(side / step), 10**5) for side in (extent.width, extent.height)
        )
        grid = Grid.covering(extent, extent.width / across, extent.height / down)
        rows, columns = np.nonzero(Footprint([part]).cells(grid, touched=False))
        inside = grid.locate(rows + 0.5, columns + 0.5)
        if len(inside) == 0:
            point = part.pointOnSurface().asPoint()
            inside = np.array([[point.x(), point.y()]])
        points.append(inside)
        areas.append(np.full(len(inside), part.area() / len(inside)))
    return np.concatenate(points), np.concatenate(areas)
