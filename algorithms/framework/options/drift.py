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
            "Rasters of measurements, such as satellite bands or terrain, in any CRS and "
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
        tr("A covariate is kept if it is related to the property with a p value below this."),
        default=usual.significance,
    )
    yield parameters.number(
        "MAX_CORRELATION",
        tr("Screening: highest correlation"),
        tr("Of two covariates that are correlated more than this, the weaker is dropped."),
        default=usual.correlation,
    )
    yield parameters.number(
        "MAX_VIF",
        tr("Screening: highest VIF"),
        tr(
            "Covariates are dropped, the weakest first, until no variance inflation factor is "
            "higher."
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
            "'auto' tries linear and quadratic in all the covariates, and quadratic in each by "
            "itself, and takes the one that predicts left-out samples best."
        ),
        advanced=advanced,
    )
    yield parameters.switch(
        "SCREEN",
        tr("Screen the covariates"),
        tr("Drops those that are not related to the property, or that repeat a stronger one."),
        True,
    )
    yield from rules()
    yield parameters.switch(
        "COORDINATE_TREND",
        tr("Add a trend in the coordinates"),
        tr("Puts x and y into the drift, without screening."),
        False,
    )
    yield parameters.choice(
        "BEYOND_RANGE",
        tr("Beyond the sampled range"),
        BEYOND_RANGE,
        tr(
            "Where a covariate lies outside its range at the samples, 'follow' extends the "
            "equation and 'hold' keeps its value at the end of the range. 'auto' follows a line, "
            "but soon holds a quadratic or anything under a logarithm, which could explode."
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
        "SELECTED", tr("Covariates that passed the screening, parted by '; '")
    )
    yield QgsProcessingOutputString("EQUATION", tr("Equation of the drift"))


def map_outputs() -> Iterator[Any]:
    yield from extrapolation_outputs()
    yield from outputs()


def extrapolation_outputs() -> Iterator[Any]:
    yield parameters.raster_output(
        "EXTRAPOLATION",
        tr("Extrapolation"),
        tr("How many covariates lie outside what was sampled; 0 where none does."),
        False,
    )
    yield QgsProcessingOutputNumber("EXTRAPOLATED_CELLS", tr("Cells outside the sampled range"))


def applicability_outputs() -> Iterator[Any]:
    yield parameters.raster_output(
        "APPLICABILITY",
        tr("Outside the area of applicability"),
        tr(
            "Lies over the map, and colours the cells whose covariates are unlike any that "
            "validation tested. It is 0 and transparent inside the area, and elsewhere the number "
            "of the covariate to blame."
        ),
        False,
    )
    yield QgsProcessingOutputNumber(
        "SHARE_OUTSIDE", tr("Share of the map outside the area of applicability, from 0 to 1")
    )


def settings(drift: DriftFit) -> dict[str, str]:
    reach = drift.restraint.reach
    beyond = "followed" if reach == math.inf else tr("held at its ends")
    if 0 < reach < math.inf:
        beyond = tr("followed for {reach:.0%} of the range, and then held", reach=reach)
    return {
        tr("Covariates"): names(drift, drift.used) or "none",
        tr("Drift"): drift.chosen.name,
        tr("Beyond the sampled range"): beyond,
    }


def publish(run: Run, drift: DriftFit, equation: Equation, scale: str, name: str = "") -> None:
    """The equation gives the property on that scale, or else what is named."""
    text = equation.text(name or run.text("FIELD"), scale)
    run.results.update(SELECTED=names(drift, drift.screening.kept), EQUATION=text)
    run.log.inform(tr("Equation: {text}", text=text), keep=False)


def names(drift: DriftFit, columns: list[int]) -> str:
    return "; ".join(drift.screening.covariates[column].name for column in columns)
