"""soilmapper:automap"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from qgis.core import (
    QgsProcessingOutputBoolean,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
)

from ...core.methods.ensemble.method import AutoMap
from ...core.methods.ensemble.model import AutoModel
from ...core.methods.interpolation.baselines import PLAIN_MEAN
from ...core.methods.kriging.cokriging import CokrigingModel
from ...core.runtime.translation import tr
from ...core.runtime.wording import separated
from ...core.validation.differences import Difference
from ...core.validation.method import Method
from ...core.validation.skill import Grade
from ..framework import shared_parameters
from ..framework.inputs import Inputs
from ..framework.mapping.tool import Effort, MappingAlgorithm, Outcome, ordinary_output
from ..framework.mapping.validation import MapValidation
from ..framework.options import drift as drift_options
from ..framework.options import kriging as kriging_options
from ..framework.run import Run
from ..layers.space.map_area import Preview
from ..reports import blend as sections
from ..reports.autocorrelation import autocorrelation_section
from ..reports.drift import extrapolation_section
from ..reports.page import Page
from ..reports.response import response_section
from ..reports.validation import SKILL_WARNINGS, against_mean, verdict


class AutoMapAlgorithm(MappingAlgorithm[AutoModel]):
    identifier = "automap"
    title = tr("Automatic map")
    keywords = tr(
        "automatic, automap, best, blend, ensemble, stacking, kriging, random forest, machine "
        "learning, interpolate, digital soil mapping, uncertainty, soil"
    )
    brief = tr("A validated blend of kriging and a random forest, with a calibrated interval")
    explanation = tr(
        "Start here. Choose the samples, the field, and any rasters that may be related to the "
        "property, such as terrain, satellite bands or geology. A sensor survey or other "
        "laboratory fields can also help, as secondary variables.\n"
        "Several kinds of kriging and a random forest are each cross-validated, and then blended. "
        "The blend is usually as accurate as the best single method. The prediction interval is "
        "calibrated on the cross-validation errors.\n"
        "The report starts with the accuracy of the map, and how much better it is than the plain "
        "mean."
    )
    source = tr("no single paper. For background, see Breiman (1996) on stacked regressions.")
    page = "automap"
    fitted_at_percent = 35
    seconds_per_million_cells = 10

    def leading_parameters(self) -> Iterator[Any]:
        yield from drift_options.covariates()
        yield from shared_parameters.secondaries(required=False)

    def own_outputs(self) -> Iterator[Any]:
        yield from drift_options.extrapolation_outputs()
        yield from drift_options.applicability_outputs()
        yield QgsProcessingOutputString("WEIGHTS", tr("Methods in the blend, with their weights"))
        yield QgsProcessingOutputBoolean(
            "HAS_SKILL", tr("Whether the map is clearly better than the mean")
        )
        yield QgsProcessingOutputString(
            "VERDICT", tr("The map's skill: no proven skill, weak, moderate, strong")
        )
        yield QgsProcessingOutputNumber(
            "RMSE_MEAN", tr("RMSE of the plain mean on the same points")
        )
        yield ordinary_output()

    def method(self, run: Run, inputs: Inputs, effort: Effort) -> Method[AutoModel]:
        scale = kriging_options.read_scale(run)
        return AutoMap(
            inputs.covariates.described,
            **scale,
            threads=effort.threads,
            secondaries=inputs.survey.secondaries,
        )

    def settings(self, model: AutoModel) -> dict[str, str]:
        found = {
            tr("Transform"): model.transform.name,
            tr("Covariates"): "; ".join(model.covariates.names) or tr("none"),
            tr("Weights"): separated(_weights(model), tr("; ")),
        }
        for member in model.members.values():
            if isinstance(member, CokrigingModel):
                found[tr("Secondary variables")] = member.variables.described()
        return found

    def after_fitting(self, outcome: Outcome[AutoModel]) -> None:
        outcome.run.results["WEIGHTS"] = "; ".join(_weights(outcome.model))

    def validates(self, run: Run) -> bool:
        """It costs nothing more, and nobody should use a map without skill unawares."""
        return True

    def compare(self, outcome: Outcome[AutoModel], validation: MapValidation) -> None:
        run, model = outcome.run, outcome.model
        if validation.splits:
            stack = model.stack_in(validation.splits, run.log, outcome.fitted.threads)
            validation.own, members = validation.bounded(stack.own), stack.members
        else:
            members = model.validations(validation.independent, run.log)
        for name in filter(members.__contains__, model.members):
            validation.add(name, members[name], only_shared=True)
        validation.refitting = tr(
            "For each sample, the weights and the interval are fitted without that sample's "
            "error. The transform and the variogram come from all the samples."
        )
        own, skill = validation.own, _skill(validation)
        grade = Grade.of(own, skill)
        run.results.update(
            RMSE_MEAN=validation.error_of(PLAIN_MEAN), HAS_SKILL=skill.is_gain, VERDICT=grade.value
        )
        if own.usable.any() and own.measured[own.usable].std() and grade in SKILL_WARNINGS:
            run.log.caution(SKILL_WARNINGS[grade])

    def summary(self, outcome: Outcome[AutoModel], validation: MapValidation) -> list[str]:
        model, own = outcome.model, validation.own
        return [
            sections.made_from(model, outcome.fitted.survey.field),
            verdict(own, model.scale.confidence, outcome.fitted.unit, mentions_mean=False),
            against_mean(own, validation.baselines.get(PLAIN_MEAN), _skill(validation)),
            validation.reach(sections.error_near_samples(model)),
        ]

    def baselines_report(self, page: Page, model: AutoModel, validation: MapValidation) -> None:
        sections.members_section(page, model, validation.own, validation.baselines)

    def own_report(
        self, page: Page, outcome: Outcome[AutoModel], preview: Preview, validation: MapValidation
    ) -> None:
        response_section(page, outcome.model.responses(outcome.run.log))
        extrapolation_section(page, preview)
        if validation.own.usable.any():
            # Repeated samples would feign a pattern.
            firsts = np.unique(validation.places, axis=0, return_index=True)[1]
            stages = {self.title: validation.own.chosen(firsts)}
            autocorrelation_section(
                page, stages, validation.places[firsts], outcome.run.integer("SEED")
            )


def _weights(model: AutoModel) -> list[str]:
    return [name + f" {weight:.2f}" for name, weight in model.weights.items()]


def _skill(validation: MapValidation) -> Difference:
    mean = validation.baselines.get(PLAIN_MEAN)
    return validation.skill(mean) if mean else Difference()
