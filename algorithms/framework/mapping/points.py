"""Send a fitted model's predictions to points."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from qgis.core import QgsWkbTypes

from ....core.geometry.grid import Extent
from ....core.runtime.translation import tr
from ....core.runtime.wording import separated
from ....core.uncertainty.prediction import Prediction
from ....core.validation.method import SpatialModel
from ....core.validation.out_of_fold import predict_in_parts
from ...layers.read.points import is_on_earth
from ...layers.read.samples import warn_if_apart
from ...layers.space.geometries import Shape
from ...layers.write.tables import write_predicted_features
from .. import parameters
from ..inputs import sample_input
from ..run import Run
from .fitted_map import BandMap


def targets_parameter() -> Any:
    return parameters.features(
        "TARGETS",
        tr("Points to predict at"),
        parameters.POINTS,
        tr(
            "The prediction is made at the exact location of each point. Also turn on the output "
            "'Predictions at points'."
        ),
    )


def points_output(fields: Iterable[str]) -> Any:
    return parameters.table_output(
        "OUTPUT_POINTS",
        tr("Predictions at points"),
        parameters.POINTS,
        tr(
            "The points to predict at, in their original order and CRS, with the fields {fields}. "
            "An existing field with one of these names gets a suffix. Each point of a multipoint "
            "becomes a row.",
            fields=separated(fields),
        ),
        False,
    )


def write_points(run: Run, fitted: BandMap[SpatialModel]) -> None:
    """A row for each of the TARGETS, or for each point of a multipoint, in their own CRS."""
    if not run.wants_pair("TARGETS", "OUTPUT_POINTS"):
        return
    run.log.step(tr("Predicting at points"), run.log.step_end + 5)
    points, projection = (
        sample_input(run).open_other(run.vector("TARGETS")),
        fitted.survey.projection,
    )
    (features, places), source = points.features(), points.source
    crs = points.crs(projection)
    coordinates = projection.convert(places, crs, projection.working)
    is_placed = is_on_earth(coordinates)
    placed = coordinates[is_placed]
    if len(placed) < len(places):
        run.log.warn(
            tr(
                "{count:,} of the points to predict at have no location, and so no prediction.",
                count=len(places) - len(placed),
            )
        )
    if len(placed):
        samples = fitted.survey.samples.coordinates
        warn_if_apart(tr("The points to predict at"), Extent.around(placed), samples, run.log)

    targets = fitted.covariates.targets(placed, run.log)

    def predict(rows: slice) -> Prediction:
        return fitted.bounds.apply(fitted.model.predict(targets[rows], monitor=run.log))

    prediction = predict_in_parts(predict, len(placed), run.log, fitted.threads)
    tally = fitted.tally("points")
    tally.add(targets, prediction)
    tally.report(run, fitted.expects_no_negatives)
    layout = (QgsWkbTypes.Type.Point, crs)
    if not points.columns:
        own = source.sourceCrs()
        layout = (
            QgsWkbTypes.singleType(Shape.POINT.type_for(source)),
            crs if own.isValid() else own,
        )
    columns = fitted.point_columns(prediction.scattered(is_placed))
    output = run.output("OUTPUT_POINTS", fitted.survey.field)
    write_predicted_features(
        output, source.fields(), layout, features, columns, fitted.point_style()
    )
