"""soilmapper:gwrk"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, cast

from qgis.core import QgsProcessingOutputNumber

from ...core.methods.kriging.gwrk import Gwrk, GwrkModel
from ...core.methods.regression.method import DriftModel
from ...core.runtime.translation import tr
from ...core.runtime.wording import sentences
from ...core.validation.method import Method
from ..framework import parameters
from ..framework.inputs import Inputs
from ..framework.mapping.job import Sink
from ..framework.mapping.sinks import coefficient_sink
from ..framework.mapping.tool import Effort, Outcome
from ..framework.mapping.validation import MapValidation
from ..framework.run import Run
from ..layers.space.map_area import Preview
from ..layers.write.rasters import require_several_bands
from ..reports import coefficients as sections
from ..reports.page import Page
from .regression_kriging import RegressionKrigingAlgorithm


class GwrkAlgorithm(RegressionKrigingAlgorithm):
    identifier = "gwrk"
    title = tr("Geographically weighted regression kriging")
    keywords = tr(
        "GWRK, GWR, geographically weighted regression, local regression, varying coefficients, "
        "bandwidth, covariates, soil"
    )
    brief = tr("Regression kriging whose coefficients change across the map")
    explanation = tr(
        "Like Regression kriging, but the equation is fitted at each location from the nearby "
        "samples. Use it for large or varied areas, where a covariate may matter more in one part "
        "than in another. The report maps the coefficients.\n"
        "Unless you give a bandwidth, the local equation is used only if it predicts clearly "
        "better than a global equation. Otherwise the result is the same as from Regression "
        "kriging."
    )
    source = tr(
        "Brunsdon, Fotheringham and Charlton (1996), on geographically weighted regression."
    )
    page = "gwrk"
    fitted_at_percent = 25
    seconds_per_million_cells = 6
    tiled_outputs = (*RegressionKrigingAlgorithm.tiled_outputs, "COEFFICIENTS")
    kind = Gwrk

    def own_parameters(self) -> Iterator[Any]:
        yield parameters.number(
            "BANDWIDTH",
            tr("Bandwidth"),
            sentences(
                tr(
                    "The distance at which a sample's weight falls to 0.61 in the Gaussian "
                    "kernel. Leave empty to choose it by cross-validation."
                ),
                parameters.DISTANCE_UNIT,
            ),
            advanced=False,
        )
        for definition in super().own_parameters():
            yield parameters.explained(definition, definition.help(), advanced=True)

    def own_outputs(self) -> Iterator[Any]:
        yield parameters.raster_output(
            "COEFFICIENTS",
            tr("Coefficients"),
            tr(
                "One band for the intercept and one for each term of the equation, on the "
                "modelled scale and in the original units of the covariates."
            ),
            False,
        )
        yield QgsProcessingOutputNumber(
            "USED_BANDWIDTH", tr("Bandwidth; empty for a global equation")
        )
        yield from super().own_outputs()

    def method(self, run: Run, inputs: Inputs, effort: Effort) -> Method[DriftModel]:
        if run.destinations.wants("COEFFICIENTS"):
            require_several_bands(run.output("COEFFICIENTS"))
        method = cast("Gwrk", super().method(run, inputs, effort))
        return replace(method, bandwidth=run.distance("BANDWIDTH"))

    def settings(self, model: DriftModel) -> dict[str, str]:
        model = cast("GwrkModel", model)
        bandwidth = f"{model.bandwidth:g}" if model.local else tr("none, as the equation is global")
        return {**super().settings(model), tr("Bandwidth"): bandwidth}

    def after_fitting(self, outcome: Outcome[DriftModel]) -> None:
        super().after_fitting(outcome)
        model = cast("GwrkModel", outcome.model)
        outcome.run.results["USED_BANDWIDTH"] = model.bandwidth if model.local else None
        outcome.fitted = outcome.fitted.deriving(coefficients=model.local_coefficients)

    def own_sinks(
        self, outcome: Outcome[DriftModel], settings: dict[str, str]
    ) -> Iterator[AbstractContextManager[Sink]]:
        if (output := outcome.run.output("COEFFICIENTS")).is_wanted:
            names = cast("GwrkModel", outcome.model).coefficient_names
            yield coefficient_sink(outcome.fitted.area, output, names, settings)

    def compare(self, outcome: Outcome[DriftModel], validation: MapValidation) -> None:
        if stationary := cast("GwrkModel", outcome.model).stationary:
            validation.baselines[RegressionKrigingAlgorithm.title] = validation.of(stationary)
        super().compare(outcome, validation)
        validation.refitting = tr(
            "The screening, the drift, any automatic bandwidth and the variogram of the local "
            "residuals are all refitted each time."
        )

    def summary(self, outcome: Outcome[DriftModel], validation: MapValidation) -> list[str]:
        model, projection = cast("GwrkModel", outcome.model), outcome.fitted.area.projection
        stationary = validation.error_of(RegressionKrigingAlgorithm.title)
        return [
            *super().summary(outcome, validation),
            sections.in_words(model, projection.length(model.bandwidth), stationary),
        ]

    def own_report(
        self, page: Page, outcome: Outcome[DriftModel], preview: Preview, validation: MapValidation
    ) -> None:
        model = cast("GwrkModel", outcome.model)
        sections.coefficients_section(page, model, preview)
        sections.bandwidth_section(page, model)
        super().own_report(page, outcome, preview, validation)
