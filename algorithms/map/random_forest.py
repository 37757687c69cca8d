"""soilmapper:randomforest"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from qgis.core import QgsProcessingOutputString

from ...core.methods.forest.groves import MOST_TREES
from ...core.methods.forest.method import ForestModel, RandomForest
from ...core.methods.kriging.ordinary import OrdinaryKriging
from ...core.runtime.translation import tr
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
    title = tr("Random forest")
    keywords = tr(
        "random forest, quantile regression forest, machine learning, trees, covariates, "
        "importance, digital soil mapping, soil"
    )
    brief = tr("A map from rasters with non-linear effects and interactions")
    explanation = tr(
        "Maps a property from rasters and location with many regression trees. Use it when the "
        "effects of the covariates include steps, curves or interactions that an equation would "
        "miss. The trees never predict outside the range of the measured values, and the map does "
        "not pass through the samples.\n"
        "The prediction interval comes from the samples that the trees group as similar, and "
        "widens with distance from the samples. The report ranks the covariates, and compares the "
        "map with ordinary kriging."
    )
    source = tr("Meinshausen (2006), on quantile regression forests.")
    page = "forest"
    fitted_at_percent = 25
    seconds_per_million_cells = 7

    def leading_parameters(self) -> Iterator[Any]:
        return drift_options.covariates()

    def own_parameters(self) -> Iterator[Any]:
        yield parameters.switch(
            "KRIGE_RESIDUALS",
            tr("Krige the forest's residuals"),
            tr("This helps only if the report finds that the errors are spatially autocorrelated."),
            False,
            advanced=False,
        )
        yield parameters.number(
            "TREES",
            tr("Number of trees"),
            tr(
                "Up to {maximum:,}. Fewer trees are faster, but give a less precise interval.",
                maximum=MOST_TREES,
            ),
            default=RandomForest.trees,
            whole=True,
        )
        yield parameters.number(
            "NODE_SIZE",
            tr("Node size"),
            tr(
                "A node with this many samples or fewer is not split. A larger value gives a "
                "smoother map."
            ),
            default=RandomForest.node_size,
            whole=True,
        )
        yield parameters.number(
            "VARIABLE_SHARE",
            tr("Proportion of variables to try"),
            tr(
                "The proportion of the variables that is tried at each split, from 0 to 1. Raise "
                "it if most covariates are irrelevant."
            ),
            default=RandomForest.variable_share,
        )

    def own_outputs(self) -> Iterator[Any]:
        yield from drift_options.extrapolation_outputs()
        yield from drift_options.applicability_outputs()
        yield parameters.table_output(
            "IMPORTANCE",
            tr("Variable importance"),
            parameters.TABLE,
            tr(
                "For each variable, the percentage increase in the mean squared error when its "
                "values are randomly permuted."
            ),
            False,
        )
        yield QgsProcessingOutputString(
            "FITTED_VARIOGRAM", tr("Variogram of the residuals, if kriged")
        )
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
            tr("Transform"): model.transform.name,
            tr("Covariates"): "; ".join(model.covariates.names) or tr("none"),
            tr("Forest"): tr(
                "{trees:,} trees, node size {node_size}, share of variables {share:g}",
                trees=used.trees,
                node_size=used.node_size,
                share=used.variable_share,
            ),
            **({tr("Variogram"): format_variogram(kriged.variogram)} if kriged else {}),
        }

    def after_fitting(self, outcome: Outcome[ForestModel]) -> None:
        outcome.run.results["FITTED_VARIOGRAM"] = self.settings(outcome.model).get("Variogram", "")
        if any(map(outcome.run.destinations.wants, ("IMPORTANCE", "REPORT"))):
            outcome.run.log.step(tr("Ranking the variables"), 35)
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
            validation.refitting = tr("The forest and the variogram are refitted each time.")
        elif validation.splits and validation.splits.is_matched:
            validation.refitting = tr("The forest is refitted each time, with fewer trees.")
        elif validation.splits:
            validation.refitting = tr(
                "Each sample is predicted only by the trees that were not trained on it (out of "
                "bag)."
            )
            validation.note = BY_DESIGN

    def own_report(
        self, page: Page, outcome: Outcome[ForestModel], preview: Preview, validation: MapValidation
    ) -> None:
        model = outcome.model
        seed, kriged = outcome.run.integer("SEED"), model.residuals
        importance_section(page, self._ranking)
        extrapolation_section(page, preview)
        if kriged:
            title = tr("Variogram of the residuals")
            used_variogram_section(
                page, kriged.variogram, kriged.fitted, kriged.samples, seed, title
            )
        autocorrelation_section(page, {self.title: validation.own}, validation.places, seed)
