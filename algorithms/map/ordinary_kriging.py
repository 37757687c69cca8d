"""soilmapper:ordinarykriging"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar, Union

from qgis.core import QgsProcessingParameterPoint

from ...core.methods.kriging.block import BlockModel
from ...core.methods.kriging.cokriging import Cokriging
from ...core.methods.kriging.ordinary import KrigingModel, OrdinaryKriging
from ...core.runtime.translation import tr
from ...core.validation.method import Method
from ..framework import parameters
from ..framework.inputs import Inputs
from ..framework.mapping.tool import Effort, MappingAlgorithm, Outcome
from ..framework.mapping.validation import MapValidation
from ..framework.options import kriging as kriging_options
from ..framework.run import Run
from ..layers.space.map_area import Preview
from ..reports.page import Page
from ..reports.variogram import used_variogram_section
from ..reports.weights import weights_section

# The tools for blocks and for cokriging derive from this one.
AnyKriging = Union[KrigingModel, BlockModel]


class OrdinaryKrigingAlgorithm(MappingAlgorithm[AnyKriging]):
    identifier = "ordinarykriging"
    title = tr("Ordinary kriging")
    keywords = tr(
        "kriging, interpolate, geostatistics, soil, uncertainty, surface, points to raster"
    )
    brief = tr("A map from the samples alone, with its uncertainty and interval")
    explanation = tr(
        "Maps a property from point samples, with the uncertainty of every cell. Choose the "
        "samples and the field. The transform, the variogram and the grid are chosen "
        "automatically, and the report gives the accuracy of the map.\n"
        "Each cell contains the prediction for the point at its centre. For the mean over a plot "
        "or a farm field, use Block kriging."
    )
    source = kriging_options.SOURCE
    page = "kriging"
    model_help: ClassVar[str] = kriging_options.MODEL_HELP
    neighbours_help: ClassVar[str] = kriging_options.NEIGHBOURS_HELP

    def own_parameters(self) -> Iterator[Any]:
        yield from kriging_options.inputs(self.model_help, self.neighbours_help)
        yield parameters.explained(
            QgsProcessingParameterPoint("WEIGHTS_AT", tr("Show the weights at"), optional=True),
            tr(
                "The report shows the kriging weights for this location. Default: a central "
                "location among the samples."
            ),
            advanced=True,
        )

    def own_outputs(self) -> Iterator[Any]:
        yield from kriging_options.outputs()

    def method(self, run: Run, inputs: Inputs, effort: Effort) -> Method[AnyKriging]:
        return self.kriging(run, inputs, effort)

    def kriging(self, run: Run, inputs: Inputs, effort: Effort) -> OrdinaryKriging | Cokriging:
        return OrdinaryKriging(**kriging_options.read(run), calibrates=effort.calibrates)

    def settings(self, model: AnyKriging) -> dict[str, str]:
        return kriging_options.settings(model.for_points())

    def after_fitting(self, outcome: Outcome[AnyKriging]) -> None:
        outcome.run.results["FITTED_VARIOGRAM"] = self.settings(outcome.model)["Variogram"]

    def own_report(
        self, page: Page, outcome: Outcome[AnyKriging], preview: Preview, validation: MapValidation
    ) -> None:
        self.variogram_report(outcome.run, page, outcome.model.for_points())
        projection = outcome.fitted.survey.projection
        if outcome.run.is_given("WEIGHTS_AT"):
            point = outcome.run.read("Point", "WEIGHTS_AT", projection.output)
            location = projection.typed_point(point.x(), point.y())
        else:
            location = preview.central_place(outcome.model.samples.coordinates)
        weights_section(page, outcome.model, location, projection.working)

    def variogram_report(self, run: Run, page: Page, points: KrigingModel) -> None:
        modelled = points.samples.with_values(points.transform.forward(points.samples.plausible))
        used_variogram_section(page, points.variogram, points.fitted, modelled, run.integer("SEED"))
