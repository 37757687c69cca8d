"""soilmapper:screencovariates"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ...core.methods.regression.drift import Drift
from ...core.methods.regression.method import Regression
from ...core.methods.regression.screening import KEPT
from ...core.runtime.errors import InputError
from ...core.runtime.translation import tr
from ..framework import parameters, shared_parameters
from ..framework.base import Algorithm
from ..framework.inputs import covariate_rasters, read_survey, with_covariates
from ..framework.options import drift as drift_options
from ..framework.run import Run
from ..layers.read.covariates import Covariates
from ..layers.read.grid_choice import finest
from ..layers.write.tables import write_table
from ..reports.drift import candidate_rows, candidates_section, equation_section
from ..reports.page import Page
from ..reports.screening import (
    band_statistics,
    bands_section,
    in_words,
    matrix_section,
    pair_rows,
    relations_figure,
    verdicts_section,
)

_BAND_COLUMNS = {
    "covariate": str,
    **dict.fromkeys(("min", "max", "mean", "sd", "r", "p", "vif_all", "vif"), float),
    "kept": int,
    "reason": str,
}
_PAIR_COLUMNS = {"first": str, "second": str, "r": float, "p": float}
_DRIFT_COLUMNS = {
    "drift": str,
    "terms": int,
    **dict.fromkeys(("r2", "rmse", "cv_rmse"), float),
    "chosen": int,
}


class ScreenCovariatesAlgorithm(Algorithm):
    identifier = "screencovariates"
    title = tr("Screen covariates")
    section = tr("Explore")
    keywords = tr("band selection, correlation, VIF, collinearity, regression, covariates, Landsat")
    brief = tr("Which bands or rasters explain the property")
    explanation = tr(
        "Finds the bands or rasters that explain a property without duplicating each other's "
        "information, and compares linear and quadratic equations of them. The regression and "
        "drift tools do this automatically. Run this tool to see the reasons for their choice, or "
        "to choose rasters yourself."
    )
    source = drift_options.SOURCE
    page = "covariates"

    def define(self) -> Iterator[Any]:
        yield from shared_parameters.samples()
        yield from drift_options.covariates()
        yield shared_parameters.transform(advanced=False)
        yield from drift_options.rules()
        yield from shared_parameters.sample_options()
        yield parameters.table_output(
            "OUTPUT",
            tr("Screening table"),
            parameters.TABLE,
            tr(
                "One row for each covariate, with its min, max, mean and sd at the samples, its "
                "correlation r with the property and the p value, its variance inflation factor "
                "among all covariates (vif_all) and among the kept covariates (vif), whether it "
                "is kept, and the reason."
            ),
            True,
        )
        yield parameters.table_output(
            "OUTPUT_CORRELATIONS",
            tr("Correlations"),
            parameters.TABLE,
            tr(
                "One row for each pair of covariates, with their names (first, second), their "
                "correlation r and its p value."
            ),
            False,
        )
        yield parameters.table_output(
            "OUTPUT_DRIFTS",
            tr("Candidate drifts"),
            parameters.TABLE,
            tr(
                "One row for each drift that was tried, with its number of terms, its r2, rmse "
                "and cross-validated cv_rmse on the modelled scale, and whether it is chosen."
            ),
            False,
        )
        yield shared_parameters.report_output()
        yield from drift_options.outputs()

    def execute(self, run: Run) -> None:
        run.log.step(tr("Reading the samples and the covariates"), 40)
        rules, rasters = drift_options.read_rules(run), covariate_rasters(run)
        base = finest(rasters.all)
        if base is None:
            raise InputError(
                tr("Give one or more rasters as {covariates}.", covariates=run.label("COVARIATES"))
            )
        survey = read_survey(run)
        # Read as a map on the default grid would read them, so that both agree.
        crs = survey.projection.crs_of(base.label, base.crs, run.log)
        covariates = Covariates.of(rasters, survey.projection, base.grid, crs, run.log)
        [survey] = with_covariates([survey], covariates, run.log)

        run.log.step(tr("Screening"), 70)
        method = Regression(Drift(covariates.described, screening=rules), run.choice("TRANSFORM"))
        model = method.fit(survey.samples, run.log)
        drift, screening = model.drift, model.drift.screening
        run.log.inform(in_words(drift), keep=False)
        drift_options.publish(run, drift, model.equation, model.transform.name)

        run.log.step(tr("Writing the outputs"), 100)
        figures = zip(
            screening.relation, screening.p_values, screening.inflation_before, screening.inflation
        )
        rows = [
            (*statistics, *numbers, int(verdict == KEPT), verdict)
            for statistics, numbers, verdict in zip(
                band_statistics(model), figures, screening.verdicts
            )
        ]
        write_table(run.output("OUTPUT"), _BAND_COLUMNS, rows)
        write_table(run.output("OUTPUT_CORRELATIONS"), _PAIR_COLUMNS, pair_rows(screening))
        marks = (int(item is drift.chosen) for item in drift.candidates)
        drifts = [(*row, mark) for row, mark in zip(candidate_rows(drift), marks)]
        write_table(run.output("OUTPUT_DRIFTS"), _DRIFT_COLUMNS, drifts)

        if run.destinations.wants("REPORT"):
            page = Page(tr("{field}: covariates", field=survey.field), run.log)
            page.lead(in_words(drift))
            verdicts_section(page, screening)
            relations_figure(page, model)
            bands_section(page, model)
            matrix_section(page, screening)
            candidates_section(page, drift)
            equation_section(page, run.results["EQUATION"], model.equation)
            limits = tr(
                "p < {p:g}, |r| up to {r:g}, VIF up to {vif:g}",
                p=rules.significance,
                r=rules.correlation,
                vif=rules.inflation,
            )
            settings = {
                **survey.settings(),
                tr("Transform"): model.transform.name,
                tr("Rules"): limits,
            }
            page.save(run.destinations.path("REPORT"), settings)
