"""soilmapper:randomforest"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from qgis.core import QgsProcessingOutputString

from ...core.methods.forest.groves import MOST_TREES
from ...core.methods.forest.method import ForestModel, RandomForest
from ...core.methods.kriging.ordinary import OrdinaryKriging
from ...core.validation.method import Method
from ...core.variogram.notation import format_variogram
from ..framework import parameters
from ..framework.inputs import Inputs
from ..framework.mapping.interpolation import BY_DESIGN
from ..framework.mapping.tool import Effort, MappingAlgorithm, Outcome, ordinary_output
from ..framework.mapping.validation import MapValidation
from ..framework.options import drift as drift_options
from ..framework.options import kriging as kriging_options
from ..framework.run import Run
from ..layers.space.map_area import Preview
from ..layers.write.tables import write_table
from ..reports.autocorrelation import autocorrelation_section
from ..reports.drift import extrapolation_section
from ..reports.importance import importance_section
from ..reports.page import Page
from ..reports.variogram import used_variogram_section


class RandomForestAlgorithm(MappingAlgorithm[ForestModel]):
    identifier = "randomforest"
    title = "Random forest"
    keywords = (
        "random forest, quantile regression forest, machine learning, trees, covariates, "
        "importance, digital soil mapping, soil"
    )
    brief = "A map from rasters whose effects are steps, curves or combinations"
    explanation = (
        "Maps a property from rasters and position by many regression trees. Use it when the "
        "property depends on the covariates in steps, curves or combinations that an equation "
        "would miss. The trees never predict beyond the measured values, nor pass through "
        "the samples.\n"
        "The interval comes from the samples that the trees find alike, and widens away from the "
        "samples. The report ranks the covariates, and compares the map with ordinary kriging."
    )
    source = "Meinshausen (2006), on quantile regression forests."
    page = "forest"
    fitted_at_percent = 25
    seconds_per_million_cells = 7

    def leading_parameters(self) -> Iterator[Any]:
        return drift_options.covariates()

    def own_parameters(self) -> Iterator[Any]:
        yield parameters.switch(
            "KRIGE_RESIDUALS",
            "Krige the forest's residuals",
            "It helps only if the report finds that neighbouring errors are alike.",
            False,
            advanced=False,
        )
        yield parameters.number(
            "TREES",
            "Number of trees",
            f"Up to {MOST_TREES:,}. Fewer are quicker, and give a rougher interval.",
            default=RandomForest.trees,
            whole=True,
        )
        yield parameters.number(
            "NODE_SIZE",
            "Node size",
            "A node with this many samples or fewer is not cut. More give a smoother map.",
            default=RandomForest.node_size,
            whole=True,
        )
        yield parameters.number(
            "VARIABLE_SHARE",
            "Share of the variables to try",
            "At each cut, from 0 to 1. Raise it if most covariates are irrelevant.",
            default=RandomForest.variable_share,
        )

    def own_outputs(self) -> Iterator[Any]:
        yield from drift_options.extrapolation_outputs()
        yield from drift_options.applicability_outputs()
        yield parameters.table_output(
            "IMPORTANCE",
            "Variable importance",
            parameters.TABLE,
            "For each variable, the increase of the mean squared error when it is shuffled, in "
            "percent.",
            False,
        )
        yield QgsProcessingOutputString("FITTED_VARIOGRAM", "Variogram of any kriged residuals")
        yield ordinary_output()

    def method(self, run: Run, inputs: Inputs, effort: Effort) -> Method[ForestModel]:
        return RandomForest(
            inputs.covariates.described,
            run.integer("TREES"),
            run.integer("NODE_SIZE"),
            run.number("VARIABLE_SHARE"),
            run.switch("KRIGE_RESIDUALS"),
            **kriging_options.read_scale(run),
            **effort._asdict(),
        )

    def settings(self, model: ForestModel) -> dict[str, str]:
        used, kriged = model.settings, model.residuals
        return {
            "Transform": model.transform.name,
            "Covariates": "; ".join(model.covariates.names) or "none",
            "Forest": f"{used.trees:,} trees, node size {used.node_size}, share of variables "
            f"{used.variable_share:g}",
            **({"Variogram": format_variogram(kriged.variogram)} if kriged else {}),
        }

    def after_fitting(self, outcome: Outcome[ForestModel]) -> None:
        outcome.run.results["FITTED_VARIOGRAM"] = self.settings(outcome.model).get("Variogram", "")
        if any(map(outcome.run.destinations.wants, ("IMPORTANCE", "REPORT"))):
            outcome.run.log.step("Ranking the variables", 35)
            self._ranking = outcome.model.importance(outcome.run.log)
            write_table(
                outcome.run.output("IMPORTANCE"),
                {"variable": str, "increase": float},
                self._ranking,
            )

    def compare(self, outcome: Outcome[ForestModel], validation: MapValidation) -> None:
        validation.add_ordinary_kriging(OrdinaryKriging())
        model = outcome.model
        if model.residuals:
            validation.refitting = "The forest and the variogram are fitted again each time."
        elif validation.splits and validation.splits.is_matched:
            validation.refitting = "The forest is grown again each time, with fewer trees."
        elif validation.splits:
            validation.refitting = "Only the trees that did not draw it take part (out of bag)."
            validation.note = BY_DESIGN

    def own_report(
        self, page: Page, outcome: Outcome[ForestModel], preview: Preview, validation: MapValidation
    ) -> None:
        model = outcome.model
        seed, kriged = outcome.run.integer("SEED"), model.residuals
        importance_section(page, self._ranking)
        extrapolation_section(page, preview)
        if kriged:
            title = "Variogram of the residuals"
            used_variogram_section(
                page, kriged.variogram, kriged.fitted, kriged.samples, seed, title
            )
        autocorrelation_section(page, {self.title: validation.own}, validation.places, seed)
