"""soilmapper:regression, which is also the base of the tools that krige its residuals."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

from qgis.core import QgsProcessingOutputNumber

from ..core.kriging.ordinary import OrdinaryKriging
from ..core.method import Method
from ..core.regression.candidates import DRIFTS
from ..core.regression.drift import Drift
from ..core.regression.method import Regression
from ..core.regression.restraint import BEYOND_RANGE
from ..core.validation import Validation
from . import drift_options, parameters
from .checks import Checks
from .layers.inputs import Inputs
from .layers.predictions import Mapping, Preview
from .mapping import MappingAlgorithm, ordinary_output
from .reports.autocorrelation import autocorrelation_section
from .reports.drift import candidates_section, equation_section, extrapolation_section
from .reports.page import Page
from .reports.screening import verdicts_section
from .run import Run


class RegressionAlgorithm(MappingAlgorithm):
    identifier = "regression"
    title = "Regression"
    keywords = "regression, least squares, covariates, remote sensing, inversion, bands, soil"
    explanation = (
        "Maps a property from rasters alone: it screens the covariates, fits linear and quadratic "
        "equations to the samples, and applies the one that predicts best. Use it when the samples "
        "are too far apart to krige. If the report finds that neighbouring errors are alike, "
        f"Regression kriging will do better.\n{drift_options.SOURCE}"
    )

    def leading_parameters(self) -> Iterator[Any]:
        yield from drift_options.covariates()

    def own_parameters(self) -> Iterator[Any]:
        yield parameters.choice(
            "DRIFT",
            "Drift",
            DRIFTS,
            "'auto' tries linear and quadratic in all the covariates, and quadratic in each by "
            "itself, and takes the one that predicts left-out samples best.",
            advanced=False,
        )
        yield parameters.switch(
            "SCREEN",
            "Screen the covariates",
            "Drops those that are not related to the property, or that repeat a stronger one.",
            True,
            advanced=False,
        )
        yield from drift_options.rules()
        yield parameters.switch(
            "COORDINATE_TREND",
            "Add a trend in the coordinates",
            "Puts x and y into the drift, without screening.",
            False,
        )
        yield parameters.choice(
            "BEYOND_RANGE",
            "Beyond the sampled range",
            BEYOND_RANGE,
            "Where a covariate lies outside its range at the samples, 'follow' extends the "
            "equation and 'hold' keeps its value at the end of the range. 'auto' follows a line, "
            "but soon holds a quadratic or anything under a logarithm, which could explode.",
        )

    def own_outputs(self) -> Iterator[Any]:
        yield parameters.raster_output(
            "EXTRAPOLATION",
            "Extrapolation",
            "How many covariates lie outside what was sampled; 0 where none does.",
            False,
        )
        yield from drift_options.outputs()
        yield QgsProcessingOutputNumber("EXTRAPOLATED_CELLS", "Cells outside the sampled range")
        yield from moran_outputs("MORAN_BEFORE", "the drift's errors")
        yield ordinary_output()

    def method(self, run: Run, inputs: Inputs) -> Method:
        return Regression(
            self.drift(run, inputs),
            run.choice("TRANSFORM"),
            run.choice("BACK_TRANSFORM"),
            run.number("CONFIDENCE"),
        )

    def drift(self, run: Run, inputs: Inputs) -> Drift:
        return Drift(
            inputs.covariates.described,
            run.choice("DRIFT"),
            drift_options.read_rules(run) if run.switch("SCREEN") else None,
            run.switch("COORDINATE_TREND"),
            run.choice("BEYOND_RANGE"),
        )

    def used_covariates(self, model: Any) -> Sequence[int]:
        return list(model.drift.used)

    def settings(self, model: Any) -> dict[str, str]:
        drift, reach = model.drift, model.drift.restraint.reach
        beyond = "followed" if reach == math.inf else "held at its ends"
        if 0 < reach < math.inf:
            beyond = f"followed for {reach:.0%} of the range, and then held"
        return {
            "Transform": model.transform.name,
            "Covariates": drift_options.names(drift, drift.used) or "none",
            "Drift": drift.chosen.name,
            "Beyond the sampled range": beyond,
        }

    def write_own_outputs(self, run: Run, mapping: Mapping) -> None:
        drift_options.publish(run, mapping.model)

    def compare(self, run: Run, mapping: Mapping, checks: Checks) -> None:
        checks.add_ordinary_kriging(OrdinaryKriging())
        for key, validation in zip(("MORAN_BEFORE", "MORAN_AFTER"), self.stages(checks).values()):
            moran = validation.moran(checks.places)
            for name, number in ((key, moran.statistic), (f"{key}_P", moran.p_value)):
                run.results[name] = None if math.isnan(number) else number

    def stages(self, checks: Checks) -> dict[str, Validation]:
        """The errors before kriging, and after it if there is any."""
        return {"Regression": checks.own}

    def own_report(
        self, run: Run, page: Page, mapping: Mapping, preview: Preview, checks: Checks
    ) -> None:
        model: Any = mapping.model
        equation_section(page, run.results["EQUATION"], model.equation)
        candidates_section(page, model.drift)
        verdicts_section(page, model.drift.screening)
        extrapolation_section(page, preview)
        self.residual_report(run, page, model)
        autocorrelation_section(page, self.stages(checks), checks.places, run.integer("SEED"))

    def residual_report(self, run: Run, page: Page, model: Any) -> None:
        """Add what is known about the residuals."""


def moran_outputs(key: str, errors: str) -> Iterator[Any]:
    yield QgsProcessingOutputNumber(key, f"Moran's I of {errors}")
    yield QgsProcessingOutputNumber(f"{key}_P", f"p value of Moran's I of {errors}")
