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
    brief = tr("A map from rasters whose effects are steps, curves or combinations")
    explanation = tr(
        "Maps a property from rasters and position by many regression trees. Use it when the "
        "property depends on the covariates in steps, curves or combinations that an equation "
        "would miss. The trees never predict beyond the measured values, nor pass through the "
        "samples.\n"
        "The interval comes from the samples that the trees find alike, and widens away from the "
        "samples. The report ranks the covariates, and compares the map with ordinary kriging."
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
            tr("It helps only if the report finds that neighbouring errors are alike."),
            False,
            advanced=False,
        )
        yield parameters.number(
            "TREES",
            tr("Number of trees"),
            tr(
                "Up to {most_trees:,}. Fewer are quicker, and give a rougher interval.",
                most_trees=MOST_TREES,
            ),
            default=RandomForest.trees,
            whole=True,
        )
        yield parameters.number(
            "NODE_SIZE",
            tr("Node size"),
            tr("A node with this many samples or fewer is not cut. More give a smoother map."),
            default=RandomForest.node_size,
            whole=True,
        )
        yield parameters.number(
            "VARIABLE_SHARE",
            tr("Share of the variables to try"),
            tr("At each cut, from 0 to 1. Raise it if most covariates are irrelevant."),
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
                "For each variable, the increase of the mean squared error when it is shuffled, "
                "in percent."
            ),
            False,
        )
        yield QgsProcessingOutputString("FITTED_VARIOGRAM", tr("Variogram of any kriged residuals"))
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
            tr("Covariates"): "; ".join(model.covariates.names) or "none",
            tr("Forest"): tr(
                "{trees:,} trees, node size {node_size}, share of variables {variable_share:g}",
                trees=used.trees,
                node_size=used.node_size,
                variable_share=used.variable_share,
            ),
            **({tr("Variogram"): format_variogram(kriged.variogram)} if kriged else {}),
        }

    def after_fitting(self, outcome: Outcome[ForestModel]) -> None:
        outcome.run.results["FITTED_VARIOGRAM"] = self.settings(outcome.model).get(
            tr("Variogram"), ""
        )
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
            validation.refitting = tr("The forest and the variogram are fitted again each time.")
        elif validation.splits and validation.splits.is_matched:
            validation.refitting = tr("The forest is grown again each time, with fewer trees.")
        elif validation.splits:
            validation.refitting = tr("Only the trees that did not draw it take part (out of bag).")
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
