"""The parameters that name covariates and screen them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from qgis.core import QgsProcessingOutputString

from ..core.regression.drift import DriftFit
from ..core.regression.screening import ScreeningRules
from . import parameters
from .run import Run

SOURCE = "Source: Chen et al. (2012), on soil organic matter from Landsat bands."


def covariates() -> Iterator[Any]:
    yield parameters.rasters(
        "COVARIATES",
        "Covariates",
        "Rasters of measurements, such as satellite bands or terrain, in any CRS and resolution. "
        "Every band is a covariate.",
    )
    yield parameters.rasters(
        "CATEGORICAL_COVARIATES",
        "Categorical covariates",
        "Rasters of class codes, such as geology or land use.",
    )


def rules() -> Iterator[Any]:
    usual = ScreeningRules()
    yield parameters.number(
        "SIGNIFICANCE",
        "Screening: significance level",
        "A covariate is kept if it is related to the property with a p value below this.",
        default=usual.significance,
    )
    yield parameters.number(
        "MAX_CORRELATION",
        "Screening: highest correlation",
        "Of two covariates that are correlated more than this, the weaker is dropped.",
        default=usual.correlation,
    )
    yield parameters.number(
        "MAX_VIF",
        "Screening: highest VIF",
        "Covariates are dropped, the weakest first, until no variance inflation factor is higher.",
        default=usual.inflation,
    )


def read_rules(run: Run) -> ScreeningRules:
    return ScreeningRules(*map(run.number, ("SIGNIFICANCE", "MAX_CORRELATION", "MAX_VIF")))


def outputs() -> Iterator[Any]:
    yield QgsProcessingOutputString("SELECTED", "Covariates that passed the screening")
    yield QgsProcessingOutputString("EQUATION", "Equation of the drift")


def publish(run: Run, model: Any) -> None:
    equation = model.equation.text(run.text("FIELD"), model.transform.name)
    run.results.update(SELECTED=names(model.drift, model.drift.screening.kept), EQUATION=equation)
    run.log.inform(f"Equation: {equation}", keep=False)


def names(drift: DriftFit, columns: list[int]) -> str:
    return "; ".join(drift.screening.covariates[column].name for column in columns)
