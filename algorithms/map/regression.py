"""soilmapper:regression, which is also the base of the tools that krige its residuals."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from qgis.core import QgsProcessingOutputNumber

from ...core.methods.kriging.ordinary import OrdinaryKriging
from ...core.methods.regression.drift import Drift
from ...core.methods.regression.method import DriftModel, Regression
from ...core.runtime.translation import tr
from ...core.validation.method import Method
from ...core.validation.scores import Validation
from ..framework.inputs import Inputs
from ..framework.mapping.tool import Effort, MappingAlgorithm, Outcome, ordinary_output
from ..framework.mapping.validation import MapValidation
from ..framework.options import drift as drift_options
from ..framework.run import Run
from ..layers.space.map_area import Preview
from ..reports.autocorrelation import autocorrelation_section
from ..reports.drift import drift_sections
from ..reports.page import Page


class RegressionAlgorithm(MappingAlgorithm[DriftModel]):
    identifier = "regression"
    title = tr("Regression")
    keywords = tr("regression, least squares, covariates, remote sensing, inversion, bands, soil")
    brief = tr("A map from a regression on rasters, such as satellite bands")
    explanation = tr(
        "Maps a property from rasters alone. The tool screens the covariates, fits linear and "
        "quadratic equations to the samples, and applies the equation that predicts best. Use it "
        "when the samples are too far apart for kriging. If the report finds that the errors are "
        "spatially autocorrelated, Regression kriging will be more accurate."
    )
    source = drift_options.SOURCE
    page = "covariates"
    seconds_per_million_cells = 0.3

    def leading_parameters(self) -> Iterator[Any]:
        yield from drift_options.covariates()

    def own_parameters(self) -> Iterator[Any]:
        yield from drift_options.inputs()

    def own_outputs(self) -> Iterator[Any]:
        yield from drift_options.map_outputs()
        yield from drift_options.applicability_outputs()
        yield QgsProcessingOutputNumber("MORAN_BEFORE", tr("Moran's I of the drift's errors"))
        yield QgsProcessingOutputNumber(
            "MORAN_BEFORE_P", tr("p value of Moran's I of the drift's errors")
        )
        yield ordinary_output()

    def method(self, run: Run, inputs: Inputs, effort: Effort) -> Method[DriftModel]:
        return Regression(
            self.drift(run, inputs),
            run.choice("TRANSFORM"),
            run.choice("BACK_TRANSFORM"),
            run.number("CONFIDENCE"),
        )

    def drift(self, run: Run, inputs: Inputs) -> Drift:
        return drift_options.read(run, inputs)

    def settings(self, model: DriftModel) -> dict[str, str]:
        return {tr("Transform"): model.transform.name, **drift_options.settings(model.drift)}

    def after_fitting(self, outcome: Outcome[DriftModel]) -> None:
        model = outcome.model
        drift_options.publish(outcome.run, model.drift, model.equation, model.transform.name)

    def compare(self, outcome: Outcome[DriftModel], validation: MapValidation) -> None:
        validation.refitting = tr(
            "The screening and the drift are refitted each time, but any variogram is kept fixed."
        )
        validation.add_ordinary_kriging(OrdinaryKriging())
        for key, stage in zip(("MORAN_BEFORE", "MORAN_AFTER"), self.stages(validation).values()):
            moran = stage.moran(validation.places)
            for name, number in ((key, moran.statistic), (f"{key}_P", moran.p_value)):
                outcome.run.results[name] = None if math.isnan(number) else number

    def stages(self, validation: MapValidation) -> dict[str, Validation]:
        """The errors before kriging, and after it if there is any."""
        return {tr("Regression"): validation.own}

    def own_report(
        self, page: Page, outcome: Outcome[DriftModel], preview: Preview, validation: MapValidation
    ) -> None:
        model = outcome.model
        drift_sections(page, outcome.run.results["EQUATION"], model.equation, model.drift, preview)
        self.residual_report(outcome.run, page, model)
        autocorrelation_section(
            page, self.stages(validation), validation.places, outcome.run.integer("SEED")
        )

    def residual_report(self, run: Run, page: Page, model: DriftModel) -> None:
        """Add what is known about the residuals."""
