"""soilmapper:variogram"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from qgis.core import QgsProcessingOutputString

from ...core.data.samples import Samples
from ...core.methods.kriging.cokriging import Cokriging
from ...core.methods.kriging.setup import agreed_transform, check_given, single_variogram
from ...core.runtime.arrays import Array
from ...core.runtime.errors import InputError
from ...core.runtime.translation import tr, tr_as
from ...core.runtime.wording import sentences
from ...core.uncertainty.scale import OutputScale
from ...core.variogram.cross import variogram_matrix
from ...core.variogram.empirical import (
    COMPASS,
    DEFAULT_TOLERANCE,
    ESTIMATORS,
    EmpiricalVariogram,
    LagClasses,
    empirical_variograms,
)
from ...core.variogram.joint_fitting import fit_jointly
from ...core.variogram.least_squares import PooledClasses
from ...core.variogram.notation import format_variogram
from ...core.variogram.selection import ANISOTROPY_CHOICES, FIT_METHODS, MODELS, VariogramFitting
from ...core.variogram.transform_choice import modelled_samples
from ..framework import parameters, shared_parameters
from ..framework.base import Algorithm
from ..framework.inputs import read_survey
from ..framework.run import Run
from ..layers.read.samples import Survey
from ..layers.write.tables import write_table
from ..reports import cross
from ..reports.page import Page
from ..reports.variogram import classes_section, in_words, variogram_section

_MOST_DIRECTIONS = 12
_TYPED = tr("none, as the model was given")
_COLUMNS = {"distance": float, "gamma": float, "pairs": int, "direction": float, "model": float}


class VariogramAlgorithm(Algorithm):
    identifier = "variogram"
    title = tr("Variogram")
    section = tr("Explore")
    keywords = tr(
        "semivariogram, semivariance, nugget, sill, range, anisotropy, REML, autocorrelation"
    )
    brief = tr("Variograms and cross-variograms, fitted models, and a choice among them")
    explanation = tr(
        "Shows how the difference between samples grows with the distance between them, fits the "
        "usual models, and chooses one. The kriging tools do this automatically. Run this tool to "
        "inspect or control the fit, and then give the resulting model to their Variogram "
        "parameter. To adjust a model by hand, open Plugins > Soil Mapper > Variogram Window.\n"
        "With secondary variables, the tool also calculates the cross-variograms, and fits a "
        "joint model to all variables for Cokriging."
    )
    source = tr("Xu and Webster (1983); Ma, Li and Zhao (2001) for cross-variograms.")
    page = "variograms"

    def define(self) -> Iterator[Any]:
        yield from shared_parameters.samples()
        yield from shared_parameters.secondaries(required=False)
        yield shared_parameters.transform(advanced=False)
        yield parameters.choice(
            "MODEL",
            tr("Model"),
            MODELS,
            tr(
                "'auto' fits all the models and chooses one. 'linear' has no sill; 'linear_sill' "
                "is not valid in two dimensions; 'nested' is two spherical structures."
            ),
            advanced=False,
        )
        yield parameters.text(
            "VARIOGRAM",
            tr("Model to draw, instead of fitting one"),
            tr(
                "For example, 0.05 Nug + 0.59 Sph(900). A prefix such as 'log:' names the "
                "transform that the model applies to. With secondary variables, give a joint "
                "model, as for Cokriging."
            ),
        )
        for name, label, default in (
            ("LAG_WIDTH", tr("Lag width"), tr("Default: a fifteenth of the maximum distance.")),
            (
                "MAX_DISTANCE",
                tr("Maximum distance"),
                tr(
                    "Default: a third of the diagonal of the samples' extent, or the whole "
                    "diagonal for fewer than 30 samples."
                ),
            ),
        ):
            help_text = sentences(parameters.DISTANCE_UNIT, default)
            yield parameters.number(name, label, help_text, advanced=False)
        yield parameters.choice(
            "FIT_METHOD",
            tr("Fitting method"),
            FIT_METHODS,
            tr(
                "'reml' is restricted maximum likelihood. 'auto' adds a penalty that keeps the "
                "model close to the empirical variogram. The other methods are least squares, "
                "weighted by the number of pairs, or by the number of pairs divided by the "
                "squared distance, as in gstat."
            ),
        )
        yield parameters.choice(
            "ANISOTROPY",
            tr("Anisotropy"),
            ANISOTROPY_CHOICES,
            tr("'auto' lets the range depend on direction only if the data clearly support it."),
        )
        yield parameters.choice(
            "ESTIMATOR",
            tr("Estimator"),
            ESTIMATORS,
            tr("'robust' (Cressie and Hawkins) gives outliers less weight."),
        )
        yield parameters.text(
            "DIRECTIONS",
            tr("Directions"),
            tr("Degrees clockwise from north, such as 0, 45, 90, 135. Each is added to the table."),
        )
        yield parameters.number(
            "ANGLE_TOLERANCE",
            tr("Angle tolerance"),
            tr(
                "A pair counts for a direction if it lies within this many degrees of that "
                "direction."
            ),
            default=DEFAULT_TOLERANCE,
        )
        yield shared_parameters.target_crs()
        yield from shared_parameters.sample_options()
        yield shared_parameters.seed()
        yield parameters.table_output(
            "OUTPUT",
            tr("Variogram table"),
            parameters.TABLE,
            tr(
                "One row for each lag class, with its mean distance, semivariance (gamma), number "
                "of pairs, direction (empty for all directions), and the value of the chosen "
                "model. With secondary variables, each row also has the first and second "
                "variable, and the kind of variogram: direct, cross or pseudo-cross."
            ),
            True,
        )
        yield shared_parameters.report_output()
        yield QgsProcessingOutputString(
            "FITTED_VARIOGRAM", tr("Variogram model, ready for VARIOGRAM")
        )

    def execute(self, run: Run) -> None:
        run.log.step(tr("Reading the samples"), 5)
        classes = LagClasses(
            run.distance("LAG_WIDTH"), run.distance("MAX_DISTANCE"), run.choice("ESTIMATOR")
        )
        fitting = VariogramFitting(
            run.choice("MODEL"),
            run.choice("FIT_METHOD"),
            run.choice("ANISOTROPY"),
            classes,
            seed=run.integer("SEED"),
        )
        survey = read_survey(run)
        title = tr("{field}: variogram", field=survey.field)
        page = Page(title, run.log, survey.unit) if run.destinations.wants("REPORT") else None
        run.log.step(tr("Fitting the models"), 85)
        explore = _several_variables if survey.secondaries else _one_variable
        found = explore(run, survey, fitting, page)
        run.results["FITTED_VARIOGRAM"] = found.text
        run.log.inform(tr("Variogram: {text}", text=found.text), keep=False)

        run.log.step(tr("Writing the outputs"), 100)
        write_table(run.output("OUTPUT"), found.columns, found.rows)
        if page:
            width, longest = classes.limits(found.modelled)
            settings = {
                **survey.settings(),
                **found.settings,
                tr_as("of lags", "Classes"): tr(
                    "{width:.6g} wide, up to {longest:.6g}", width=width, longest=longest
                ),
                tr("Estimator"): classes.estimator,
                tr("Model"): fitting.model,
                tr("Anisotropy"): fitting.anisotropy,
            }
            page.save(run.destinations.path("REPORT"), settings)


class _Found(NamedTuple):
    text: str
    columns: dict[str, type]
    rows: list[tuple[object, ...]]
    modelled: Samples
    settings: dict[str, str]


def _one_variable(run: Run, survey: Survey, fitting: VariogramFitting, page: Page | None) -> _Found:
    directions, tolerance = _directions(run.text("DIRECTIONS")), run.number("ANGLE_TOLERANCE")
    typed = single_variogram(run.text("VARIOGRAM").strip() or None)
    scale = agreed_transform(run.choice("TRANSFORM"), typed)
    _, modelled, transform = modelled_samples(survey.samples, scale, run.log)
    if typed is None:
        fit = fitting.fit_prepared(modelled, transform, run.log)
        variogram, plotted = fit.variogram, fit.empirical
    else:
        check_given(typed, modelled, OutputScale(transform, "median"), run.log)
        fit, variogram = None, typed.on_scale(transform.name)
        plotted = empirical_variograms(
            modelled, fitting.classes, COMPASS, seed=fitting.seed, monitor=run.log
        )
    listed = plotted[:1]
    if directions:
        plotted = listed = empirical_variograms(
            modelled, fitting.classes, directions, tolerance, fitting.seed, run.log
        )
    rows = [
        row for item in listed for row in _rows(item, PooledClasses([item]).expected(variogram))
    ]
    if page:
        page.lead(in_words(variogram))
        variogram_section(page, variogram, plotted, fit)
        classes_section(page, listed)
    settings = {
        tr("Transform"): transform.name,
        tr("Fitting method"): fit.method if fit else _TYPED,
    }
    return _Found(format_variogram(variogram), _COLUMNS, rows, modelled, settings)


def _several_variables(
    run: Run, survey: Survey, fitting: VariogramFitting, page: Page | None
) -> _Found:
    directions, tolerance = _directions(run.text("DIRECTIONS")), run.number("ANGLE_TOLERANCE")
    method = Cokriging(
        run.text("VARIOGRAM").strip() or None,
        transform=run.choice("TRANSFORM"),
        secondaries=survey.secondaries,
        name=survey.field,
    )
    typed = method.given_model()
    variables = method.variables(survey.samples, typed, run.log)
    modelled, names = variables.paired, variables.names
    if typed is None:
        fit = fit_jointly(fitting, modelled, variables.scales, variables.is_used, run.log)
        model = fit.model
    else:
        fit, model = None, typed.on_scales(variables.scales)
    matrix = variogram_matrix(
        modelled, fitting.classes, directions, tolerance, fitting.seed, run.log
    )
    rows = [
        (*row, names[pair.first], names[pair.second], pair.kind)
        for pair in matrix
        for item in pair.empirical
        for row in _rows(item, pair.expected(model, item))
    ]
    if page:
        page.lead(cross.in_words(model, names))
        cross.matrix_section(page, model, variables, matrix, fit)
    settings = {
        tr("Transform"): variables.scales[0],
        tr("Secondary variables"): variables.described(),
        tr("Fitting method"): fit.method if fit else _TYPED,
    }
    columns = {**_COLUMNS, "first": str, "second": str, "kind": str}
    return _Found(format_variogram(model), columns, rows, modelled[0], settings)


def _rows(item: EmpiricalVariogram, expected: Array) -> Iterator[tuple[object, ...]]:
    return zip(item.distance, item.gamma, item.pairs, [item.direction] * len(expected), expected)


def _directions(text: str) -> list[float]:
    words = [word for word in re.split(r"[,;\s]+", text) if word]
    is_readable = all(re.fullmatch(r"-?[0-9]{1,3}(\.[0-9]*)?", word) for word in words)
    if not is_readable or len(words) > _MOST_DIRECTIONS:
        raise InputError(
            tr(
                "Cannot read the directions. Give up to {limit} angles in degrees clockwise from "
                "north, such as 0, 45, 90, 135.",
                limit=_MOST_DIRECTIONS,
            )
        )
    return list(dict.fromkeys(float(word) % 180 for word in words))
