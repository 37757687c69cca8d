"""The parameters that name covariates, screen them and shape their drift."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString

from ....core.methods.regression.candidates import DRIFTS
from ....core.methods.regression.drift import Drift, DriftFit
from ....core.methods.regression.equation import Equation
from ....core.methods.regression.restraint import BEYOND_RANGE
from ....core.methods.regression.screening import ScreeningRules
from ....core.runtime.translation import tr
from .. import parameters
from ..inputs import Inputs
from ..run import Run

SOURCE = tr("Chen et al. (2012), on soil organic matter from Landsat bands.")


def covariates() -> Iterator[Any]:
    yield parameters.rasters(
        "COVARIATES",
        tr("Covariates"),
        tr(
            "Rasters of continuous values, such as satellite bands or terrain, in any CRS and "
            "resolution. Every band is a covariate."
        ),
    )
    yield parameters.rasters(
        "CATEGORICAL_COVARIATES",
        tr("Categorical covariates"),
        tr("Rasters of class codes, such as geology or land use."),
    )


def rules() -> Iterator[Any]:
    usual = ScreeningRules()
    yield parameters.number(
        "SIGNIFICANCE",
        tr("Screening: significance level"),
        tr(
            "A covariate is kept if the p value of its relationship with the property is below "
            "this level."
        ),
        default=usual.significance,
    )
    yield parameters.number(
        "MAX_CORRELATION",
        tr("Screening: highest correlation"),
        tr(
            "If the correlation between two covariates exceeds this value, the weaker predictor "
            "is dropped."
        ),
        default=usual.correlation,
    )
    yield parameters.number(
        "MAX_VIF",
        tr("Screening: highest VIF"),
        tr(
            "Covariates are dropped, the weakest first, until no variance inflation factor (VIF) "
            "exceeds this value."
        ),
        default=usual.inflation,
    )


def read_rules(run: Run) -> ScreeningRules:
    return ScreeningRules(*map(run.number, ("SIGNIFICANCE", "MAX_CORRELATION", "MAX_VIF")))


def inputs(advanced: bool = False) -> Iterator[Any]:
    yield parameters.choice(
        "DRIFT",
        tr("Drift"),
        DRIFTS,
        tr(
            "'auto' tries a linear and a quadratic drift in all the covariates, and a quadratic "
            "drift in each single covariate. It uses the drift that predicts held-out samples "
            "best."
        ),
        advanced=advanced,
    )
    yield parameters.switch(
        "SCREEN",
        tr("Screen the covariates"),
        tr(
            "Drops covariates that are not related to the property, or that duplicate a stronger "
            "covariate."
        ),
        True,
    )
    yield from rules()
    yield parameters.switch(
        "COORDINATE_TREND",
        tr("Add a trend in the coordinates"),
        tr("Adds x and y to the drift, without screening them."),
        False,
    )
    yield parameters.choice(
        "BEYOND_RANGE",
        tr("Beyond the sampled range"),
        BEYOND_RANGE,
        tr(
            "Applies where a covariate is outside the range of its values at the samples. "
            "'follow' extrapolates the equation, and 'hold' keeps the value at the end of the "
            "range. 'auto' extrapolates a linear drift. It holds a quadratic drift, or any drift "
            "on a log scale, at or near the end of the range, because these can grow very fast."
        ),
    )


def read(run: Run, inputs: Inputs) -> Drift:
    return Drift(
        inputs.covariates.described,
        run.choice("DRIFT"),
        read_rules(run) if run.switch("SCREEN") else None,
        run.switch("COORDINATE_TREND"),
        run.choice("BEYOND_RANGE"),
    )


def outputs() -> Iterator[Any]:
    yield QgsProcessingOutputString(
        "SELECTED", tr("Covariates that passed the screening, separated by '; '")
    )
    yield QgsProcessingOutputString("EQUATION", tr("Equation of the drift"))


def map_outputs() -> Iterator[Any]:
    yield from extrapolation_outputs()
    yield from outputs()


def extrapolation_outputs() -> Iterator[Any]:
    yield parameters.raster_output(
        "EXTRAPOLATION",
        tr("Extrapolation"),
        tr(
            "The number of covariates that are outside the sampled range in each cell, or 0 if "
            "all are inside it."
        ),
        False,
    )
    yield QgsProcessingOutputNumber("EXTRAPOLATED_CELLS", tr("Cells outside the sampled range"))


def applicability_outputs() -> Iterator[Any]:
    yield parameters.raster_output(
        "APPLICABILITY",
        tr("Outside the area of applicability"),
        tr(
            "An overlay that colours the cells whose covariates differ from all those tested in "
            "validation. Inside the area of applicability it is 0 and transparent. Outside, it "
            "gives the number of the covariate that is most responsible."
        ),
        False,
    )
    yield QgsProcessingOutputNumber(
        "SHARE_OUTSIDE", tr("Proportion of the map outside the area of applicability, from 0 to 1")
    )


def settings(drift: DriftFit) -> dict[str, str]:
    reach = drift.restraint.reach
    beyond = tr("followed") if reach == math.inf else tr("held at its ends")
    if 0 < reach < math.inf:
        beyond = tr("followed for {reach:.0%} of the range, and then held", reach=reach)
    return {
        tr("Covariates"): names(drift, drift.used) or tr("none"),
        tr("Drift"): drift.chosen.name,
        tr("Beyond the sampled range"): beyond,
    }


def publish(run: Run, drift: DriftFit, equation: Equation, scale: str, name: str = "") -> None:
    """The equation gives the property on that scale, or else what is named."""
    text = equation.text(name or run.text("FIELD"), scale)
    run.results.update(SELECTED=names(drift, drift.screening.kept), EQUATION=text)
    run.log.inform(tr("Equation: {equation}", equation=text), keep=False)


def names(drift: DriftFit, columns: list[int]) -> str:
    return "; ".join(drift.screening.covariates[column].name for column in columns)
