"""soilmapper:validate"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsProcessingParameterRasterLayer

from ...core.methods.interpolation.baselines import PLAIN_MEAN
from ...core.runtime.translation import tr
from ...core.runtime.wording import sentences
from ...core.uncertainty.prediction import Prediction
from ...core.validation.comparison import compare_predictions
from ...core.validation.differences import Difference
from ..framework import parameters, shared_parameters, standings
from ..framework.base import Algorithm
from ..framework.inputs import read_survey
from ..framework.run import Run
from ..framework.stored_maps.at_points import SAMPLINGS, MapsAtPoints
from ..layers.read.samples import warn_if_constant
from ..reports.standings import Standings
from ..reports.validation import against_mean, verdict

_RESULT_LABELS = {
    "BEST": tr("The map with the lowest RMSE"),
    "ME": tr("ME of the map to validate"),
    "MAE": tr("MAE of the map to validate"),
    "RMSE": tr("RMSE of the map to validate"),
}


class ValidateAlgorithm(Algorithm):
    identifier = "validate"
    title = tr("Validate a raster")
    section = tr("Validate")
    keywords = tr("validate, accuracy, rmse, ground truth, residuals, errors, raster, points, soil")
    brief = tr("Checks any map against measured points")
    explanation = tr(
        "Checks any map against measured points. It reports the map's bias and typical error, "
        "whether the map is more accurate than the mean of the points, and whether its errors "
        "have a spatial pattern. If you give the map's uncertainty or interval limits, it also "
        "checks whether they match the actual errors. Other maps of the same property can be "
        "ranked with it.\n"
        "The points must not have been used to make the map. If they were, use Compare methods."
    )
    source = tr("standard accuracy measures. The concordance correlation is that of Lin (1989).")
    page = "comparison"

    def define(self) -> Iterator[Any]:
        yield from shared_parameters.samples()
        yield parameters.explained(
            QgsProcessingParameterRasterLayer("RASTER", tr("Map to validate")),
            tr("One band in the property's units, in any CRS."),
        )
        yield parameters.raster(
            "UNCERTAINTY",
            tr("Uncertainty"),
            tr("The standard deviation of the map's error."),
            False,
        )
        for name, label in (("LOWER", tr("Lower limit")), ("UPPER", tr("Upper limit"))):
            yield parameters.raster(
                name,
                label,
                tr(
                    "A limit of the map's prediction interval. If the limits are empty, the "
                    "interval is calculated from the uncertainty."
                ),
                True,
            )
        yield parameters.rasters(
            "OTHER_RASTERS",
            tr("Other maps"),
            tr("Maps of the same property. Every band is ranked as a separate map."),
        )
        yield parameters.choice(
            "SAMPLING",
            tr("Value at a point"),
            SAMPLINGS,
            tr(
                "'cell' uses the value of the cell that contains the point. 'bilinear' "
                "interpolates between the four nearest cells."
            ),
        )
        yield parameters.number(
            "CONFIDENCE",
            tr("Confidence level"),
            tr(
                "The proportion of true values that the interval should contain, between 0 and 1. "
                "Default: the level stored in Soil Mapper's own rasters, or else 0.9."
            ),
        )
        yield from shared_parameters.sample_options()
        yield from standings.outputs(tr("map"), tr("the map to validate"), _RESULT_LABELS)

    def execute(self, run: Run) -> None:
        run.log.step(tr("Reading the points and the maps"), 60)
        survey = read_survey(run)
        maps, values = MapsAtPoints(run, survey), survey.samples.values
        survey = replace(survey, unit=survey.unit or maps.unit)
        warn_if_constant(values, run.log)
        is_mapped = ~np.isnan(maps.predictions[maps.subject].value)
        mean = Prediction(np.where(is_mapped, values[is_mapped].mean(), np.nan))
        predictions = {**maps.predictions, PLAIN_MEAN: mean}
        found = compare_predictions(predictions, survey.samples)
        scheme = tr(
            "Each map was read at the {count:,} measured points. The plain mean is the mean of "
            "the points that lie on '{subject}', and so it is the best constant prediction for "
            "them.",
            count=len(values),
            subject=maps.subject,
        )
        fields = {name: f"map_{at}" for at, name in enumerate(maps.predictions, 1)}
        titles = {name: name for name in predictions}
        table = Standings(
            found, titles, {**fields, PLAIN_MEAN: "mean"}, scheme, maps.confidence, tr("Map")
        )
        own, baseline = found.validations[maps.subject], found.validations[PLAIN_MEAN]
        summary = sentences(
            verdict(own, maps.confidence, survey.unit, mentions_mean=False),
            against_mean(own, baseline, Difference.from_mean(own, baseline, found.units)),
            table.winner() if len(predictions) > 2 else "",
        )
        settings = {
            **survey.settings(),
            tr("Map to validate"): maps.subject,
            tr("Value at a point"): maps.sampling,
        }
        standings.publish(run, survey, table, maps.subject, summary, settings)
