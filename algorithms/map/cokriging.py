"""soilmapper:cokriging"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

from ...core.geometry.neighbourhood import AUTOMATIC_GLOBAL_SAMPLES
from ...core.methods.kriging.cokriging import Cokriging, CokrigingModel
from ...core.methods.kriging.ordinary import KrigingModel, OrdinaryKriging
from ...core.runtime.translation import tr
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
    brief = tr("A map helped by cheaper measurements at more places")
    explanation = tr(
        "Maps a property with the help of others that are correlated with it. Use it when a cheap "
        "measurement was made at more places than the costly one: topsoil for subsoil, or a "
        "sensor survey for laboratory samples. If all were measured at the same places it gains "
        "little. The report says how much it gains over ordinary kriging.\n"
        "To list the secondary variables, first pick their layer, which may be the samples' own."
    )
    source = tr("Ma, Li and Zhao (2001), on deep soil water from shallow readings.")
    page = "cokriging"
    blocks_by_default = False
    needs_other_input = True
    model_help = tr(
        "Leave empty to have one fitted. For one secondary variable give three models: the "
        "property's, the cross variogram, and the secondary's, as in 1 Nug + 4 Sph(25); 0.5 Nug + "
        "2 Sph(25); 1 Nug + 3 Sph(25). For more, the upper triangle by rows."
    )
    neighbours_help = tr(
        "The counts are for each variable. Empty takes all samples, but above "
        "{automatic_global_samples:,} in total in a much quicker way.",
        automatic_global_samples=2 * AUTOMATIC_GLOBAL_SAMPLES,
    )

    def leading_parameters(self) -> Iterator[Any]:
        yield from shared_parameters.secondaries(required=True)

    def own_parameters(self) -> Iterator[Any]:
        yield from super().own_parameters()
        yield parameters.switch(
            "KEEP_SECONDARY",
            tr("Validate with the secondary known"),
            tr(
                "Keeps the secondary values at each held-out site. Turn it on if they are known "
                "wherever you predict. The report shows both ways; this chooses its headline and "
                "the returned errors."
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
            way = "kept" if other.keeps_secondary else tr("left out")
            found = validation.baselines[tr("Cokriging, secondary {way} at the site", way=way)] = (
                validation.of(other)
            )
            validation.note += tr(
                " With them {way}, the RMSE is {errors_beside}.",
                way=way,
                errors_beside=readable(found.errors_beside(found)[0]),
            )
        typed = None if points.joint_fit else points.variogram
        validation.add_ordinary_kriging(
            OrdinaryKriging(typed, kriging_options.read(outcome.run)["neighbourhood"])
        )

    def variogram_report(self, run: Run, page: Page, points: KrigingModel) -> None:
        cokriging_sections(page, cast("CokrigingModel", points), run.integer("SEED"))
