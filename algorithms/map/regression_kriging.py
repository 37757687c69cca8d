"""soilmapper:regressionkriging"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar, cast

from qgis.core import QgsProcessingOutputNumber

from ...core.methods.kriging.residual import RESIDUAL_SCALES, RegressionKriging, ResidualKriging
from ...core.methods.kriging.residual_model import ResidualModel
from ...core.methods.regression.method import DriftModel
from ...core.runtime.translation import tr
from ...core.runtime.wording import sentences
from ...core.validation.method import Method
from ...core.validation.scores import Validation
from ..framework import parameters
from ..framework.inputs import Inputs
from ..framework.mapping.tool import Effort, Outcome
from ..framework.mapping.validation import MapValidation
from ..framework.options import kriging as kriging_options
from ..framework.run import Run
from ..reports.page import Page
from ..reports.variogram import used_variogram_section
from .regression import RegressionAlgorithm

_DRIFT_ALONE = tr("Regression alone")


class RegressionKrigingAlgorithm(RegressionAlgorithm):
    identifier = "regressionkriging"
    title = tr("Regression kriging")
    keywords = tr("regression kriging, covariates, residuals, drift, remote sensing, terrain, soil")
    brief = tr("A regression on rasters, plus kriging of its residuals")
    explanation = tr(
        "Maps a property from rasters and samples together: a regression on the covariates, plus "
        "simple kriging of the residuals. Use it when satellite bands, terrain or geology are "
        "related to the property. The report shows the gain over ordinary kriging."
    )
    seconds_per_million_cells = 4
    kind: ClassVar[type[ResidualKriging]] = RegressionKriging
    neighbours_help: ClassVar[str] = kriging_options.NEIGHBOURS_HELP
    offers_original_scale: ClassVar[bool] = True

    def own_parameters(self) -> Iterator[Any]:
        yield from super().own_parameters()
        model_help = sentences(
            tr("The variogram of the residuals from the drift."), kriging_options.MODEL_HELP
        )
        yield from kriging_options.inputs(model_help, self.neighbours_help)
        if self.offers_original_scale:
            yield parameters.choice(
                "RESIDUAL_SCALE",
                tr("Scale of the residuals"),
                RESIDUAL_SCALES,
                tr(
                    "If a transform is used, 'original' first back-transforms the drift, and then "
                    "kriges the residuals in the property's units, as Chen et al. did."
                ),
            )

    def own_outputs(self) -> Iterator[Any]:
        yield from kriging_options.outputs()
        yield from super().own_outputs()
        yield QgsProcessingOutputNumber("MORAN_AFTER", tr("Moran's I of the errors after kriging"))
        yield QgsProcessingOutputNumber(
            "MORAN_AFTER_P", tr("p value of Moran's I of the errors after kriging")
        )

    def method(self, run: Run, inputs: Inputs, effort: Effort) -> Method[DriftModel]:
        scale = run.choice("RESIDUAL_SCALE") if self.offers_original_scale else "modelled"
        drift = self.drift(run, inputs)
        return self.kind(
            **kriging_options.read(run),
            drift=drift,
            residual_scale=scale,
            calibrates=effort.calibrates,
        )

    def settings(self, model: DriftModel) -> dict[str, str]:
        model = cast("ResidualModel", model)
        scale = "modelled" if model.link.is_identity else "original"
        return {
            **super().settings(model),
            tr("Residual scale"): scale,
            **kriging_options.settings(model),
        }

    def after_fitting(self, outcome: Outcome[DriftModel]) -> None:
        super().after_fitting(outcome)
        outcome.run.results["FITTED_VARIOGRAM"] = self.settings(outcome.model)["Variogram"]

    def compare(self, outcome: Outcome[DriftModel], validation: MapValidation) -> None:
        validation.baselines[_DRIFT_ALONE] = validation.of(
            cast("ResidualModel", outcome.model).regression
        )
        super().compare(outcome, validation)

    def stages(self, validation: MapValidation) -> dict[str, Validation]:
        return {
            tr("Before kriging"): validation.baselines[_DRIFT_ALONE],
            tr("After kriging"): validation.own,
        }

    def residual_report(self, run: Run, page: Page, model: DriftModel) -> None:
        model = cast("ResidualModel", model)
        seed, title = run.integer("SEED"), tr("Variogram of the residuals")
        used_variogram_section(page, model.variogram, model.fitted, model.residuals, seed, title)
