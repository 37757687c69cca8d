"""soilmapper:similarity"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np
from qgis.core import QgsProcessingOutputNumber

from ...core.methods.kriging.ordinary import OrdinaryKriging
from ...core.methods.similarity.method import SimilarityModel
from ...core.runtime.errors import InputError
from ...core.runtime.translation import tr
from ...core.validation.method import Method
from ..framework import parameters
from ..framework.inputs import Inputs, OwnLayers
from ..framework.mapping.interpolation import BY_DESIGN
from ..framework.mapping.similarity import RepresentationTally, SimilarityMap
from ..framework.mapping.sinks import PreviewSink
from ..framework.mapping.tool import Effort, MappingAlgorithm, Outcome, ordinary_output
from ..framework.mapping.validation import MapValidation
from ..framework.options import similarity as similarity_options
from ..framework.run import Run
from ..layers.space.map_area import Preview
from ..reports import similarity as sections
from ..reports.page import Page

# Beyond it, single precision skips whole numbers.
_LARGEST_ID = 2**24


class SimilarityAlgorithm(MappingAlgorithm[SimilarityModel]):
    identifier = "similarity"
    title = tr("Environmental similarity")
    keywords = tr(
        "similarity, legacy samples, representativeness, case-based, iPSM, SoLIM, Gower, terrain, "
        "DEM, geology, climate, soil, uncertainty"
    )
    brief = tr("A map from a few legacy samples, of the land that they represent")
    explanation = tr(
        "Maps a property from a few badly spread samples, such as legacy profiles. Each sample "
        "stands for the places whose climate, parent material and terrain are like its own, "
        "however far away. Give any of those three. Cells that no sample represents are left "
        "empty, and the uncertainty layer shows by how much they fall short.\n"
        "The report helps to choose the threshold, and compares the map with ordinary kriging. "
        "'Suggest sample sites' tells where to go next."
    )
    source = similarity_options.SOURCE
    page = "similarity"
    fitted_at_percent = 40
    map_type = SimilarityMap
    with_errors = ("ERROR_SD", "LOWER", "UPPER", "OUTPUT_POINTS", "REPORT")
    uncertainty_help = tr(
        "1 less the similarity to the most similar sample: 0 where a sample has the same "
        "environment, and 1 where none is at all alike. It is mapped beyond the threshold too."
    )

    def leading_parameters(self) -> Iterator[Any]:
        return similarity_options.layers()

    def own_parameters(self) -> Iterator[Any]:
        return similarity_options.rules()

    def own_outputs(self) -> Iterator[Any]:
        yield parameters.raster_output(
            "ERROR_SD",
            tr("Error SD"),
            tr(
                "The standard deviation of the error in the property's units, from "
                "cross-validation."
            ),
            False,
        )
        yield parameters.raster_output(
            "MOST_SIMILAR",
            tr("Most similar sample"),
            tr(
                "Its feature id ($id) in the layer of samples, up to {largest_id:,}.",
                largest_id=_LARGEST_ID,
            ),
            False,
        )
        yield QgsProcessingOutputNumber(
            "MAPPED_SHARE", tr("Mapped share of the cells that have every variable, 0 to 1")
        )
        yield ordinary_output()

    def own_layers(self, run: Run) -> OwnLayers:
        return similarity_options.own_layers(run)

    def method(self, run: Run, inputs: Inputs, effort: Effort) -> Method[SimilarityModel]:
        return similarity_options.read(
            run,
            inputs,
            effort.threads,
            transform=run.choice("TRANSFORM"),
            back_transform=run.choice("BACK_TRANSFORM"),
            confidence=run.number("CONFIDENCE"),
            calibrates=effort.calibrates,
        )

    def after_fitting(self, outcome: Outcome[SimilarityModel]) -> None:
        run, fitted = outcome.run, outcome.fitted
        labels = fitted.survey.features_at(fitted.model.samples.coordinates)
        if run.destinations.wants("MOST_SIMILAR") and np.abs(labels).max() > _LARGEST_ID:
            raise InputError(
                tr(
                    "{most_similar} cannot hold feature ids above {largest_id:,}. Save the "
                    "samples as a new layer without their 'fid' field, which numbers them from 1.",
                    most_similar=run.label("MOST_SIMILAR"),
                    largest_id=_LARGEST_ID,
                )
            )
        outcome.fitted = replace(fitted, model=replace(fitted.model, labels=labels))
        if run.destinations.wants("REPORT"):  # the cells are costly, so the report shares them
            self._preview = fitted.blank_preview("dissimilarity")
            outcome.sinks.append(PreviewSink(self._preview, fitted.area.grid))

    def preview(self, outcome: Outcome[SimilarityModel]) -> Preview:
        return self._preview

    def local_reason(self, run: Run) -> str:
        has_terrain = similarity_options.has_terrain(run)
        return tr("its workers cannot read the terrain rasters") if has_terrain else ""

    def settings(self, model: SimilarityModel) -> dict[str, str]:
        return {tr("Transform"): model.transform.name, **similarity_options.settings(model)}

    def compare(self, outcome: Outcome[SimilarityModel], validation: MapValidation) -> None:
        validation.add_ordinary_kriging(OrdinaryKriging(), only_shared=True)
        validation.refitting = tr("Nothing is fitted to the sample that is left out.")
        validation.lost_because = tr("lie on nodata, or are not similar enough to any sample")
        caveat = (
            BY_DESIGN if validation.own.usable.any() and not validation.own.is_independent else ""
        )
        share = outcome.run.results.get("MAPPED_SHARE")
        validation.note = (
            f"{sections.in_words(outcome.model, share, validation.own)} {caveat}".strip()
        )

    def map_report(self, page: Page, outcome: Outcome[SimilarityModel], preview: Preview) -> None:
        sections.maps_section(page, preview, outcome.fitted.ramp)

    def own_report(
        self,
        page: Page,
        outcome: Outcome[SimilarityModel],
        preview: Preview,
        validation: MapValidation,
    ) -> None:
        model = outcome.model
        unlimited = validation.of(replace(model, threshold=1))
        sections.threshold_section(
            page, unlimited, cast("RepresentationTally", outcome.tally).shares, model.threshold
        )
        sections.errors_section(page, unlimited, model)
        sections.variables_section(page, model.cases.environment)
