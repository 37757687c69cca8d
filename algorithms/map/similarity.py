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
from ...core.runtime.wording import sentences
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
    brief = tr("A map of the land that a few legacy samples represent")
    explanation = tr(
        "Maps a property from a few poorly distributed samples, such as legacy profiles. Each "
        "sample represents the locations with a similar climate, parent material and terrain, at "
        "any distance. Give at least one of these three. Cells that no sample represents are left "
        "empty, and the uncertainty layer shows how dissimilar they are to the samples.\n"
        "The report helps you to choose the threshold, and compares the map with ordinary "
        "kriging. 'Suggest sample sites' shows where to sample next."
    )
    source = similarity_options.SOURCE
    page = "similarity"
    fitted_at_percent = 40
    map_type = SimilarityMap
    with_errors = ("ERROR_SD", "LOWER", "UPPER", "OUTPUT_POINTS", "REPORT")
    uncertainty_help = tr(
        "1 minus the similarity to the most similar sample. It is 0 where a sample has the same "
        "environment, and 1 where no sample is similar at all. It is also mapped where it exceeds "
        "the threshold."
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
                "The feature id ($id) of the most similar sample in the sample layer, up to "
                "{maximum:,}.",
                maximum=_LARGEST_ID,
            ),
            False,
        )
        yield QgsProcessingOutputNumber(
            "MAPPED_SHARE", tr("Proportion mapped of the cells that have every variable, 0 to 1")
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
                    "{output} cannot store feature ids above {maximum:,}. Save the samples as a "
                    "new layer without the 'fid' field, so that they are renumbered from 1.",
                    output=run.label("MOST_SIMILAR"),
                    maximum=_LARGEST_ID,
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
        validation.refitting = tr("The held-out sample is not used in any fitting.")
        validation.lost_because = tr("lie on NoData cells, or are not similar enough to any sample")
        caveat = (
            BY_DESIGN if validation.own.usable.any() and not validation.own.is_independent else ""
        )
        share = outcome.run.results.get("MAPPED_SHARE")
        validation.note = sentences(sections.in_words(outcome.model, share, validation.own), caveat)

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
