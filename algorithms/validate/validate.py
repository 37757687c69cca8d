"""soilmapper:validate"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsProcessingParameterRasterLayer

from ...core.methods.interpolation.baselines import PLAIN_MEAN
from ...core.runtime.translation import tr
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


class ValidateAlgorithm(Algorithm):
    identifier = "validate"
    title = "Validate a raster"
    section = tr("Validate")
    keywords = tr("validate, accuracy, rmse, ground truth, residuals, errors, raster, points, soil")
    brief = tr("Any map against measured points")
    explanation = tr(
        "Checks any map against measured points: its bias, its typical error, whether it beats "
        "the points' own mean, and whether its errors have a pattern. With its uncertainty or its "
        "limits, also whether those are honest. Other maps of the same property can be ranked "
        "beside it.\n"
        "The points must not have been used to make the map. If they were, use Compare methods."
    )
    source = tr("the usual scores. The concordance is that of Lin (1989).")
    page = "comparison"

    def define(self) -> Iterator[Any]:
        yield from shared_parameters.samples()
        yield parameters.explained(
            QgsProcessingParameterRasterLayer("RASTER", tr("Map to validate")),
            tr("One band in the property's units, in any CRS."),
        )
        yield parameters.raster(
            "UNCERTAINTY", tr("Its uncertainty"), tr("The standard deviation of its error."), False
        )
        for name in (tr("Lower"), tr("Upper")):
            yield parameters.raster(
                name.upper(),
                tr("Its {name} limit", name=name.lower()),
                tr("Of its interval. Without both limits, one is worked out from the uncertainty."),
                True,
            )
        yield parameters.rasters(
            "OTHER_RASTERS",
            tr("Other maps"),
            tr("Of the same property. Every band is ranked as a map."),
        )
        yield parameters.choice(
            "SAMPLING",
            tr("Value at a point"),
            SAMPLINGS,
            tr("That of the 'cell' that it lies in, or 'bilinear' among the nearest four."),
        )
        yield parameters.number(
            "CONFIDENCE",
            tr("Confidence level"),
            tr(
                "What the interval should hold, between 0 and 1. Default: what Soil Mapper's own "
                "rasters say, and else 0.9."
            ),
        )
        yield from shared_parameters.sample_options()
        yield from standings.outputs("map", tr("the map to validate"))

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
            "Each map was read at the {count:,} measured points. The plain mean is that of those "
            "on '{subject}', and so the best that one number can do there.",
            count=len(values),
            subject=maps.subject,
        )
        fields = {name: f"map_{at}" for at, name in enumerate(maps.predictions, 1)}
        titles = {name: name for name in predictions}
        table = Standings(
            found, titles, {**fields, PLAIN_MEAN: "mean"}, scheme, maps.confidence, tr("Map")
        )
        own, baseline = found.validations[maps.subject], found.validations[PLAIN_MEAN]
        sentences = (
            verdict(own, maps.confidence, survey.unit, mentions_mean=False),
            against_mean(own, baseline, Difference.from_mean(own, baseline, found.units)),
            table.winner() if len(predictions) > 2 else "",
        )
        settings = {
            **survey.settings(),
            tr("Map"): maps.subject,
            tr("Value at a point"): maps.sampling,
        }
        summary = " ".join(filter(None, sentences))
        standings.publish(run, survey, table, maps.subject, summary, settings)
