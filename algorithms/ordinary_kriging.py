"""soilmapper:ordinarykriging"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from qgis.core import QgsProcessingOutputString, QgsProcessingParameterPoint

from ..core.kriging.neighbourhood import (
    AUTOMATIC_GLOBAL_SAMPLES,
    AUTOMATIC_NEIGHBOURS,
    Neighbourhood,
)
from ..core.kriging.ordinary import OrdinaryKriging
from ..core.method import Method
from ..core.variogram.notation import format_variogram
from . import parameters
from .layers.map_area import MapArea
from .layers.predictions import Mapping, Preview
from .mapping import MappingAlgorithm
from .reports.kriging import kriging_sections
from .reports.page import Page
from .run import Run


class OrdinaryKrigingAlgorithm(MappingAlgorithm):
    identifier = "ordinarykriging"
    title = "Ordinary kriging"
    keywords = "kriging, interpolate, geostatistics, soil, uncertainty, surface, points to raster"
    explanation = (
        "Maps a property from point samples, with the uncertainty of every cell. Pick the samples "
        "and the field; the transform, the variogram and the grid are chosen for you, and the "
        "report says how accurate the map is.\n"
        "Each cell holds the prediction for the point at its centre. For the mean over a plot or "
        "a field, use Block kriging."
    )

    def own_parameters(self) -> Iterator[Any]:
        yield parameters.text(
            "VARIOGRAM",
            "Variogram",
            "Leave empty to have one fitted, or give a model such as 0.05 Nug + 0.59 Sph(900). "
            "A prefix such as 'log:' names the scale that it belongs to.",
            advanced=False,
        )
        yield parameters.number(
            "MIN_NEIGHBORS",
            "Minimum number of neighbours",
            "A cell with fewer samples within the search radius is nodata.",
            default=1,
            whole=True,
        )
        yield parameters.number(
            "MAX_NEIGHBORS",
            "Maximum number of neighbours",
            f"0 takes all samples. Empty takes all of up to {AUTOMATIC_GLOBAL_SAMPLES} samples, "
            f"and else the nearest {AUTOMATIC_NEIGHBOURS}.",
            whole=True,
        )
        yield parameters.number(
            "SEARCH_RADIUS",
            "Search radius",
            f"Samples farther away are not used. {parameters.DISTANCE_UNIT}",
        )
        yield parameters.explained(
            QgsProcessingParameterPoint("WEIGHTS_AT", "Show the weights at", optional=True),
            "The report shows the kriging weights for this place. Default: amid the samples.",
            advanced=True,
        )

    def own_outputs(self) -> Iterator[Any]:
        yield parameters.raster_output(
            "VARIANCE", "Kriging variance", "On the modelled scale, so after any transform.", False
        )
        yield QgsProcessingOutputString("FITTED_VARIOGRAM", "Variogram model")

    def method(self, run: Run, area: MapArea) -> Method:
        return self.kriging(run)

    def kriging(self, run: Run) -> OrdinaryKriging:
        maximum = run.integer("MAX_NEIGHBORS") if run.is_given("MAX_NEIGHBORS") else None
        return OrdinaryKriging(
            variogram=run.text("VARIOGRAM").strip() or None,
            neighbourhood=Neighbourhood(
                run.integer("MIN_NEIGHBORS"), maximum, run.distance("SEARCH_RADIUS")
            ),
            transform=run.choice("TRANSFORM"),
            back_transform=run.choice("BACK_TRANSFORM"),
            confidence=run.number("CONFIDENCE"),
            seed=run.integer("SEED"),
        )

    def settings(self, model: Any) -> dict[str, str]:
        points = model.for_points()
        return {
            "Transform": points.transform.name,
            "Variogram": format_variogram(points.variogram),
            "Neighbourhood": str(points.neighbourhood),
        }

    def write_own_outputs(self, run: Run, mapping: Mapping) -> None:
        run.results["FITTED_VARIOGRAM"] = self.settings(mapping.model)["Variogram"]

    def own_report(self, run: Run, page: Page, mapping: Mapping, preview: Preview) -> None:
        location = mapping.survey.frame.read_point(run, "WEIGHTS_AT")
        if location is None:
            location = preview.central_place(mapping.model.samples.coordinates)
        kriging_sections(page, mapping.model, location, run.integer("SEED"))
