"""soilmapper:cokriging"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

from ...core.geometry.neighbourhood import AUTOMATIC_GLOBAL_SAMPLES
from ...core.methods.kriging.cokriging import Cokriging, CokrigingModel
from ...core.methods.kriging.ordinary import KrigingModel, OrdinaryKriging
from ...core.runtime.translation import tr
from ...core.runtime.wording import sentences
from ...core.variogram.notation import format_variogram
from ..framework import parameters, shared_parameters
from ..framework.inputs import Inputs
from ..framework.mapping.tool import Effort, Outcome, ordinary_output
from ..framework.mapping.validation import MapValidation
from ..framework.options import kriging as kriging_options
from ..framework.run import Run
from ..reports.cross import cokriging_sections, secondary_note
from ..reports.page import Page, readable
from .block_kriging import BlockKrigingAlgorithm
from .ordinary_kriging import AnyKriging


class CokrigingAlgorithm(BlockKrigingAlgorithm):
    identifier = "cokriging"
    title = tr("Cokriging")
    keywords = tr("cokriging, secondary variable, cross variogram, coregionalization, sensor, soil")
    brief = tr("A map improved by cheaper measurements at more locations")
    explanation = tr(
        "Maps a property with the help of secondary variables that are correlated with it. Use it "
        "when a cheap measurement was made at more locations than the expensive one: for example, "
        "topsoil values to map the subsoil, or a sensor survey to support laboratory samples. If "
        "all variables were measured at the same locations, the gain is small. The report shows "
        "the gain over ordinary kriging.\n"
        "To list the secondary variables, first choose their layer, which may be the sample layer "
        "itself."
    )
    source = tr("Ma, Li and Zhao (2001), on deep soil water from shallow readings.")
    page = "cokriging"
    blocks_by_default = False
    needs_other_input = True
    model_help = tr(
        "Leave empty to fit the model automatically. For one secondary variable, give three "
        "models: the variogram of the property, the cross-variogram, and the variogram of the "
        "secondary variable, as in 1 Nug + 4 Sph(25); 0.5 Nug + 2 Sph(25); 1 Nug + 3 Sph(25). For "
        "more variables, give the upper triangle of the matrix of models, row by row."
    )
    neighbours_help = tr(
        "The number applies to each variable. If empty, all samples are used, with a much faster "
        "algorithm when there are more than {limit:,} in total.",
        limit=2 * AUTOMATIC_GLOBAL_SAMPLES,
    )

    def leading_parameters(self) -> Iterator[Any]:
        yield from shared_parameters.secondaries(required=True)

    def own_parameters(self) -> Iterator[Any]:
        yield from super().own_parameters()
        yield parameters.switch(
            "KEEP_SECONDARY",
            tr("Keep secondary values in validation"),
            tr(
                "Keeps the secondary values at each held-out site. Turn it on if they are known "
                "at every location that you predict. The report shows both cases. This setting "
                "chooses which case is used for the report's summary and for the returned errors."
            ),
            False,
        )

    def own_outputs(self) -> Iterator[Any]:
        yield from super().own_outputs()
        yield ordinary_output()

    def kriging(self, run: Run, inputs: Inputs, effort: Effort) -> Cokriging:
        return Cokriging(
            **kriging_options.read(run),
            secondaries=inputs.survey.secondaries,
            name=inputs.survey.field,
            keep_secondary=run.switch("KEEP_SECONDARY"),
            calibrates=effort.calibrates,
        )

    def settings(self, model: AnyKriging) -> dict[str, str]:
        points = cast("CokrigingModel", model.for_points())
        return {
            **super().settings(model),
            tr("Secondary variables"): points.variables.described(),
            tr("Variogram"): format_variogram(points.coregionalization),
            tr("Neighbourhood"): tr(
                "{neighbourhood}, of each variable", neighbourhood=points.neighbourhood
            ),
        }

    def compare(self, outcome: Outcome[AnyKriging], validation: MapValidation) -> None:
        points = cast("CokrigingModel", outcome.model.for_points())
        known = points.variables.known_at(validation.places)
        validation.note = secondary_note(
            points, known, len(validation.places), validation.own.is_independent
        )
        if known and not validation.own.is_independent:
            other = replace(points, keeps_secondary=not points.keeps_secondary)
            found = validation.of(other)
            rmse = readable(found.errors_beside(found)[0])
            if other.keeps_secondary:
                name = tr("Cokriging, secondary kept at the site")
                note = tr("With the secondary values kept, the RMSE is {rmse}.", rmse=rmse)
            else:
                name = tr("Cokriging, secondary left out at the site")
                note = tr("With the secondary values left out, the RMSE is {rmse}.", rmse=rmse)
            validation.baselines[name] = found
            validation.note = sentences(validation.note, note)
        typed = None if points.joint_fit else points.variogram
        validation.add_ordinary_kriging(
            OrdinaryKriging(typed, kriging_options.read(outcome.run)["neighbourhood"])
        )

    def variogram_report(self, run: Run, page: Page, points: KrigingModel) -> None:
        cokriging_sections(page, cast("CokrigingModel", points), run.integer("SEED"))
