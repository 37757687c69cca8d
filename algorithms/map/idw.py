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
from ...core.runtime.wording import paragraphs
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
    brief = tr("A quick map from the nearest samples, with a cross-validated uncertainty")
    explanation = paragraphs(
        tr(
            "Maps a property as a weighted mean of the nearest samples. Each weight is the "
            "inverse of the distance raised to a power. The surface passes through every sample "
            "and needs no model, but shows a circular 'bull's-eye' pattern around each sample. "
            "Use it as a baseline, or for a quick look."
        ),
        UNCERTAINTY_HELP,
    )
    source = tr("the standard method, introduced by Shepard (1968).")
    page = "interpolation"

    def own_parameters(self) -> Iterator[Any]:
        yield power_parameter(tr("Power"), advanced=False)
        yield from kriging_options.neighbours(
            tr("If empty, the nearest {count} samples are used.", count=IDW_NEIGHBOURS)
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
        validation.refitting = tr("The held-out sample is not used in any fitting.")
        super().compare(outcome, validation)


def power_parameter(label: str, advanced: bool) -> Any:
    return parameters.number(
        "POWER",
        label,
        tr(
            "A higher power gives more weight to the nearest sample. A power of 0 gives the "
            "unweighted mean of the neighbours."
        ),
        default=InverseDistance.power,
        advanced=advanced,
    )


def idw_settings(surface: WeightedMeans) -> dict[str, str]:
    return {tr("Power"): f"{surface.power:g}", tr("Neighbourhood"): str(surface.neighbourhood)}
