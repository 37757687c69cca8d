"""soilmapper:variogram"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from qgis.core import QgsProcessingOutputString

from ..core.errors import InputError
from ..core.preparation import modelled_samples
from ..core.variogram.empirical import (
    DEFAULT_TOLERANCE,
    ESTIMATORS,
    LagClasses,
    empirical_variograms,
)
from ..core.variogram.least_squares import PooledClasses
from ..core.variogram.notation import format_variogram
from ..core.variogram.selection import (
    ANISOTROPY_CHOICES,
    FIT_METHODS,
    MODELS,
    VariogramFitting,
)
from . import parameters
from .base import Algorithm
from .layers.samples import read_survey
from .layers.tables import write_table
from .reports.page import Page
from .reports.variogram import classes_section, in_words, variogram_section
from .run import Run

_MOST_DIRECTIONS = 12


class VariogramAlgorithm(Algorithm):
    identifier = "variogram"
    title = "Variogram"
    section = "Explore"
    keywords = "semivariogram, semivariance, nugget, sill, range, anisotropy, REML, autocorrelation"
    explanation = (
        "Shows how the difference between samples grows with their distance, fits the usual "
        "models, and chooses one. The kriging tools do this by themselves; run it to inspect or "
        "steer the fit, and give the resulting model to their Variogram parameter."
    )

    def define(self) -> Iterator[Any]:
        yield from parameters.samples()
        yield parameters.transform(advanced=False)
        yield parameters.choice(
            "MODEL",
            "Model",
            MODELS,
            "'auto' fits them all and chooses. 'linear' has no sill; 'linear_sill' is not valid "
            "in two dimensions; 'nested' is two spherical structures.",
            advanced=False,
        )
        for name, label, default in (
            ("LAG_WIDTH", "Lag width", "a fifteenth of the maximum distance"),
            ("MAX_DISTANCE", "Maximum distance", "a third of the diagonal of the samples' extent"),
        ):
            help_text = f"{parameters.DISTANCE_UNIT} Default: {default}."
            yield parameters.number(name, label, help_text, advanced=False)
        yield parameters.choice(
            "FIT_METHOD",
            "Fitting method",
            FIT_METHODS,
            "'reml' is restricted maximum likelihood, and 'auto' the same held close to the "
            "classes. The others are least squares, weighted by the number of pairs, or by that "
            "over the squared distance as in gstat.",
        )
        yield parameters.choice(
            "ANISOTROPY",
            "Anisotropy",
            ANISOTROPY_CHOICES,
            "'auto' lets the range depend on direction only if the data clearly support it.",
        )
        yield parameters.choice(
            "ESTIMATOR",
            "Estimator",
            ESTIMATORS,
            "'robust' (Cressie and Hawkins) gives outliers less weight.",
        )
        yield parameters.text(
            "DIRECTIONS",
            "Directions",
            "Degrees clockwise from north, such as 0, 45, 90, 135. Each is added to the table.",
        )
        yield parameters.number(
            "ANGLE_TOLERANCE",
            "Angle tolerance",
            "Pairs within this many degrees of a direction count for it.",
            default=DEFAULT_TOLERANCE,
        )
        yield parameters.target_crs()
        yield from parameters.coordinate_columns()
        yield parameters.seed()
        yield parameters.table_output(
            "OUTPUT",
            "Variogram table",
            parameters.TABLE,
            "A row for each class: its mean distance, semivariance (gamma), number of pairs, "
            "direction (empty for all directions), and the value of the chosen model.",
            True,
        )
        yield parameters.report_output()
        yield QgsProcessingOutputString("FITTED_VARIOGRAM", "Variogram model")

    def execute(self, run: Run) -> None:
        run.log.step("Reading the samples", 5)
        classes = LagClasses(
            run.distance("LAG_WIDTH"), run.distance("MAX_DISTANCE"), run.choice("ESTIMATOR")
        )
        seed, directions = run.integer("SEED"), _directions(run.text("DIRECTIONS"))
        fitting = VariogramFitting(
            run.choice("MODEL"),
            run.choice("FIT_METHOD"),
            run.choice("ANISOTROPY"),
            classes,
            seed=seed,
        )
        survey = read_survey(run)
        _, modelled, transform = modelled_samples(survey.samples, run.choice("TRANSFORM"), run.log)

        run.log.step("Fitting the models", 85)
        fit = fitting.fit_prepared(modelled, transform, run.log)
        text = run.results["FITTED_VARIOGRAM"] = format_variogram(fit.variogram)
        run.log.inform(f"Variogram: {text}", keep=False)
        plotted, listed = fit.empirical, fit.empirical[:1]
        if directions:
            tolerance = run.number("ANGLE_TOLERANCE")
            plotted = listed = empirical_variograms(
                modelled, classes, directions, tolerance, seed, run.log
            )

        run.log.step("Writing the outputs", 100)
        rows: list[tuple[object, ...]] = []
        for item in listed:
            expected = PooledClasses([item]).expected(fit.variogram)
            direction = [item.direction] * len(expected)
            rows += zip(item.distance, item.gamma, item.pairs, direction, expected)
        columns = {
            "distance": float,
            "gamma": float,
            "pairs": int,
            "direction": float,
            "model": float,
        }
        write_table(run, "OUTPUT", columns, rows)

        if run.destinations.wants("REPORT"):
            page = Page(f"{survey.field}: variogram", run.log)
            page.lead(in_words(fit.variogram))
            variogram_section(page, fit.variogram, plotted, fit)
            classes_section(page, listed)
            width, longest = classes.limits(modelled)
            settings = {
                **survey.settings(),
                "Transform": transform.name,
                "Classes": f"{width:.6g} wide, up to {longest:.6g}",
                "Estimator": classes.estimator,
                "Model": fitting.model,
                "Fitting method": fit.method,
                "Anisotropy": fitting.anisotropy,
            }
            page.save(run.destinations.path("REPORT"), settings)


def _directions(text: str) -> list[float]:
    words = [word for word in re.split(r"[,;\s]+", text) if word]
    is_readable = all(re.fullmatch(r"-?[0-9]{1,3}(\.[0-9]*)?", word) for word in words)
    if not is_readable or len(words) > _MOST_DIRECTIONS:
        raise InputError(
            f"Cannot read the directions. Give up to {_MOST_DIRECTIONS} angles in degrees "
            "clockwise from north, such as 0, 45, 90, 135."
        )
    return list(dict.fromkeys(float(word) % 180 for word in words))
