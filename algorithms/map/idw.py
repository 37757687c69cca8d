"""soilmapper:idw"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ...core.methods.interpolation.inverse_distance import (
    IDW_NEIGHBOURS,
    InverseDistance,
    WeightedMeans,
)
from ...core.methods.interpolation.model import InterpolatedModel
from ...core.runtime.translation import tr
from ...core.validation.method import Method
from ..framework import parameters
from ..framework.inputs import Inputs
from ..framework.mapping.interpolation import UNCERTAINTY_HELP, InterpolationAlgorithm
from ..framework.mapping.tool import Effort, Outcome
from ..framework.mapping.validation import MapValidation
from ..framework.options import kriging as kriging_options
from ..framework.run import Run


class IdwAlgorithm(InterpolationAlgorithm[WeightedMeans]):
    identifier = "idw"
    title = tr("Inverse distance weighting")
    keywords = tr("idw, inverse distance, shepard, interpolate, surface, soil, points to raster")
    brief = tr("A quick map from the nearest samples, with a measured uncertainty")
    explanation = tr(
        "Maps a property as the mean of the nearest samples, weighted by one over a power of "
        "their distance. It passes through every sample and needs no model, but draws a "
        "bull's-eye around each. Use it as a baseline, or for a quick look.\n"
        "{uncertainty_help}",
        uncertainty_help=UNCERTAINTY_HELP,
    )
    source = tr("the usual form, which goes back to Shepard (1968).")
    page = "interpolation"

    def own_parameters(self) -> Iterator[Any]:
        yield power_parameter(tr("Power"), advanced=False)
        yield from kriging_options.neighbours(
            tr("Empty takes the nearest {idw_neighbours}.", idw_neighbours=IDW_NEIGHBOURS)
        )

    def method(
        self, run: Run, inputs: Inputs, effort: Effort
    ) -> Method[InterpolatedModel[WeightedMeans]]:
        return InverseDistance(**self.shared_settings(run, effort), power=run.number("POWER"))

    def settings(self, model: InterpolatedModel[WeightedMeans]) -> dict[str, str]:
        return {tr("Transform"): model.transform.name, **idw_settings(model.surface)}

    def compare(
        self, outcome: Outcome[InterpolatedModel[WeightedMeans]], validation: MapValidation
    ) -> None:
        validation.refitting = tr("Nothing is fitted to the sample that is left out.")
        super().compare(outcome, validation)


def power_parameter(label: str, advanced: bool) -> Any:
    return parameters.number(
        "POWER",
        label,
        tr(
            "The higher it is, the more the nearest sample counts; 0 gives the neighbours' plain "
            "mean."
        ),
        default=InverseDistance.power,
        advanced=advanced,
    )


def idw_settings(surface: WeightedMeans) -> dict[str, str]:
    return {tr("Power"): f"{surface.power:g}", tr("Neighbourhood"): str(surface.neighbourhood)}
