"""soilmapper:hasm"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

from qgis.core import (
    QgsProcessingOutputBoolean,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
)

from ...core.geometry.neighbourhood import AUTOMATIC_GLOBAL_SAMPLES, AUTOMATIC_NEIGHBOURS
from ...core.methods.hasm.initial import (
    INITIAL_SURFACES,
    Kriged,
    RasterSurface,
    Start,
    read,
)
from ...core.methods.hasm.method import Hasm
from ...core.methods.hasm.surface import HasmSurface
from ...core.methods.interpolation.inverse_distance import IDW_NEIGHBOURS, WeightedMeans
from ...core.methods.interpolation.model import InterpolatedModel
from ...core.methods.interpolation.spline import ThinPlate
from ...core.methods.regression.drift import DriftFit
from ...core.methods.regression.equation import Equation
from ...core.runtime.translation import tr
from ...core.runtime.wording import paragraphs, sentences
from ...core.uncertainty.prediction import Prediction, Predictor
from ...core.validation.method import Method
from ...core.variogram.notation import format_variogram
from ..framework import parameters
from ..framework.inputs import Inputs, OwnLayers, single_bands
from ..framework.mapping.interpolation import UNCERTAINTY_HELP, InterpolationAlgorithm
from ..framework.mapping.tool import Effort, Outcome
from ..framework.mapping.validation import MapValidation
from ..framework.options import drift as drift_options
from ..framework.options import kriging as kriging_options
from ..framework.run import Run
from ..layers.read.initial_raster import InitialRaster
from ..layers.read.raster_source import RasterSource
from ..layers.space.map_area import Preview
from ..reports.convergence import convergence_section, convergence_sentence
from ..reports.drift import drift_sections
from ..reports.page import Page, readable
from ..reports.variogram import used_variogram_section
from .idw import idw_settings, power_parameter
from .spline import spline_settings


class HasmAlgorithm(InterpolationAlgorithm[HasmSurface]):
    identifier = "hasm"
    title = tr("High accuracy surface modelling (HASM)")
    keywords = tr(
        "hasm, high accuracy surface modeling, multigrid, correct raster, interpolate, soil"
    )
    brief = tr(
        "A map that matches every sample, or a model or satellite product corrected by samples"
    )
    explanation = paragraphs(
        tr(
            "Adjusts an initial surface as little as possible, until each cell that contains a "
            "sample matches the sample's value. Use it for a map that keeps the measured high and "
            "low values, or to correct a model or satellite product with samples. The result "
            "depends mostly on the initial surface. With covariates, such as land use, HASM "
            "models the residuals from their drift."
        ),
        UNCERTAINTY_HELP,
    )
    source = tr("Shi et al. (2011), on soil pH by HASM with a multigrid solver.")
    page = "hasm"
    fitted_at_percent = 70

    def own_parameters(self) -> Iterator[Any]:
        yield parameters.choice(
            "INITIAL_SURFACE",
            tr("Initial surface"),
            INITIAL_SURFACES,
            tr(
                "The method that interpolates the initial surface from the samples. For the "
                "spline, the smoothing is chosen by cross-validation."
            ),
            advanced=False,
        )
        yield parameters.raster(
            "INITIAL_RASTER",
            tr("Initial raster"),
            tr(
                "A raster to use instead of the interpolated initial surface. It must have one "
                "band that estimates the property in the same units, and may have any CRS. It "
                "sets the default grid. If a raster is only correlated with the property, give it "
                "as a covariate."
            ),
            advanced=False,
        )
        yield from drift_options.covariates()
        yield from _solver_parameters()
        yield parameters.text(
            "VARIOGRAM",
            tr("Variogram, for kriging"),
            sentences(
                tr("With covariates, this is the variogram of the residuals."),
                kriging_options.MODEL_HELP,
            ),
        )
        yield power_parameter(tr("Power, for IDW"), advanced=True)
        yield from kriging_options.neighbours(
            tr(
                "Applies to the initial surface. If empty, kriging uses all samples, and IDW uses "
                "the nearest {idw}. The spline uses all samples if there are at most {limit}, and "
                "otherwise the nearest {nearest}.",
                idw=IDW_NEIGHBOURS,
                limit=AUTOMATIC_GLOBAL_SAMPLES,
                nearest=AUTOMATIC_NEIGHBOURS,
            )
        )
        yield from drift_options.inputs(advanced=True)

    def own_outputs(self) -> Iterator[Any]:
        yield QgsProcessingOutputBoolean("CONVERGED", tr("Whether HASM has converged"))
        yield QgsProcessingOutputNumber("ITERATIONS_DONE", tr("Outer iterations"))
        yield QgsProcessingOutputNumber("CYCLES", tr("Total multigrid cycles"))
        yield QgsProcessingOutputString("FITTED_VARIOGRAM", tr("Variogram of the initial kriging"))
        yield from drift_options.map_outputs()
        yield from super().own_outputs()

    def own_layers(self, run: Run) -> OwnLayers:
        source = _initial_raster(run)
        return OwnLayers(grids=[source] if source else [])

    def method(
        self, run: Run, inputs: Inputs, effort: Effort
    ) -> Method[InterpolatedModel[HasmSurface]]:
        has_drift = inputs.covariates.described or run.switch("COORDINATE_TREND")
        source = _initial_raster(run)
        initial = (
            InitialRaster(source, inputs.survey, run.log)
            if source
            else run.choice("INITIAL_SURFACE")
        )
        variogram = run.text("VARIOGRAM").strip() or None
        if variogram and initial != "kriging":
            run.log.warn(
                tr(
                    "{variogram} is not used, as the initial surface is not made by kriging.",
                    variogram=run.label("VARIOGRAM"),
                )
            )
        return Hasm(
            **self.shared_settings(run, effort),
            grid=inputs.area.planar_grid(),
            initial=initial,
            sample_weight=run.number("SAMPLE_WEIGHT"),
            iterations=run.integer("ITERATIONS"),
            tolerance=run.number("TOLERANCE"),
            is_local=run.switch("LOCAL_CORRECTIONS"),
            drift=drift_options.read(run, inputs) if has_drift else None,
            variogram=variogram,
            power=run.number("POWER"),
        )

    def local_reason(self, run: Run) -> str:
        return tr("HASM solves the whole grid at once")

    def settings(self, model: InterpolatedModel[HasmSurface]) -> dict[str, str]:
        start, outcome = model.surface.start, model.surface.outcome
        settings = model.surface.settings
        corrections = tr("local") if settings.is_local else tr("unlimited, as in the paper")
        return {
            tr("Transform"): model.transform.name,
            **(drift_options.settings(start.drift) if start.drift else {}),
            **_initial_settings(start.initial),
            tr("Corrections"): corrections,
            tr("Sample weight"): f"{settings.sample_weight:g}",
            tr("Convergence"): convergence_sentence(outcome),
        }

    def after_fitting(self, outcome: Outcome[InterpolatedModel[HasmSurface]]) -> None:
        model = outcome.model
        start, solved = model.surface.start, model.surface.outcome
        if isinstance(start.initial, RasterSurface):
            because = tr("they lie outside the initial raster or on its NoData cells")
            outcome.fitted = replace(outcome.fitted, nodata_because=because)
        outcome.run.results.update(
            CONVERGED=solved.has_converged,
            ITERATIONS_DONE=len(solved.history),
            CYCLES=solved.cycles,
            FITTED_VARIOGRAM=_initial_settings(start.initial).get("Variogram", ""),
            SELECTED="",
            EQUATION="",
        )
        scale = model.transform.name
        if start.drift and isinstance(start.initial, RasterSurface):
            names = (outcome.run.text("FIELD"), "raster")
            gap = " - ".join(name if scale == "none" else f"{scale}({name})" for name in names)
            drift_options.publish(
                outcome.run, start.drift, _equation(start.drift, start), "none", gap
            )
        elif start.drift:
            drift_options.publish(outcome.run, start.drift, _equation(start.drift, start), scale)

    def compare(
        self, outcome: Outcome[InterpolatedModel[HasmSurface]], validation: MapValidation
    ) -> None:
        model = outcome.model
        initial = model.surface.start.initial
        validation.refitting = tr(
            "The initial surface, with any drift and variogram, is refitted without the held-out "
            "samples. Only the transform and the type of variogram model are chosen once, from "
            "all the samples."
        )
        if isinstance(initial, RasterSurface):
            values = model.on_output_scale(read(initial.raster, validation.places))
            alone = replace(validation.own, prediction=Prediction(values))
            validation.baselines[tr("The initial raster alone")] = alone
            _, before = validation.own.errors_beside(alone)
            if before >= 0:
                validation.note = tr(
                    "Uncorrected, the initial raster has an RMSE of {rmse}.", rmse=readable(before)
                )
        super().compare(outcome, validation)

    def own_report(
        self,
        page: Page,
        outcome: Outcome[InterpolatedModel[HasmSurface]],
        preview: Preview,
        validation: MapValidation,
    ) -> None:
        super().own_report(page, outcome, preview, validation)
        model = outcome.model
        start, initial = model.surface.start, model.surface.start.initial
        convergence_section(page, model.surface, preview, model.transform.name)
        if start.drift:
            drift_sections(
                page,
                outcome.run.results["EQUATION"],
                _equation(start.drift, start),
                start.drift,
                preview,
            )
        if isinstance(initial, Kriged):
            title, seed = tr("Variogram of the initial surface"), outcome.run.integer("SEED")
            used_variogram_section(
                page, initial.variogram, initial.fitted, start.residuals, seed, title
            )


def _initial_raster(run: Run) -> RasterSource | None:
    remedy = tr(
        "in the property's units. Extract that band (Rearrange bands), or give the raster as "
        "{covariates}.",
        covariates=run.label("COVARIATES"),
    )
    return single_bands(run, {"INITIAL_RASTER": tr("initial raster")}, remedy).get("INITIAL_RASTER")


def _solver_parameters() -> Iterator[Any]:
    yield parameters.switch(
        "LOCAL_CORRECTIONS",
        tr("Keep corrections local"),
        tr(
            "The part of a sample's misfit that its neighbours do not share changes the surface "
            "only near that sample. Turn this off to use the method of the paper, in which noise "
            "affects the whole map."
        ),
        Hasm.is_local,
    )
    yield parameters.number(
        "SAMPLE_WEIGHT",
        tr("Sample weight"),
        tr(
            "Lambda in the paper: how strongly each iteration pulls the surface towards the "
            "samples. With a low weight and few iterations, the surface does not reach the "
            "samples. The weight can be from 0.001 to 1,000,000."
        ),
        default=Hasm.sample_weight,
    )
    yield parameters.number(
        "ITERATIONS",
        tr("Maximum number of iterations"),
        tr(
            "The limit on outer iterations, up to 1,000. Each iteration runs the multigrid solver "
            "once. Two or three are usually enough."
        ),
        default=Hasm.iterations,
        minimum=1,
        whole=True,
    )
    yield parameters.number(
        "TOLERANCE",
        tr("Tolerance"),
        tr(
            "The iterations stop when the change in every cell and the misfit at every sample are "
            "within this proportion of the data range."
        ),
        default=Hasm.tolerance,
    )


def _initial_settings(initial: Predictor) -> dict[str, str]:
    if isinstance(initial, RasterSurface):
        return {
            tr("Initial surface"): tr(
                "the raster '{name}'", name=getattr(initial.raster, "name", "")
            )
        }
    if isinstance(initial, Kriged):
        return {
            tr("Initial surface"): "kriging",
            tr("Variogram"): format_variogram(initial.variogram),
            tr("Neighbourhood"): str(initial.neighbourhood),
        }
    if isinstance(initial, WeightedMeans):
        return {tr("Initial surface"): "idw", **idw_settings(initial)}
    return {tr("Initial surface"): "spline", **spline_settings(cast("ThinPlate", initial))}


def _equation(drift: DriftFit, start: Start) -> Equation:
    _, covariance = drift.least_squares_errors(len(start.residuals))
    return Equation.of(drift.design, drift.chosen.coefficients, covariance)
