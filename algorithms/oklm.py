"""soilmapper:oklm"""

from __future__ import annotations

from ..core.kriging.residual import OKLM_NEIGHBOURS, LocalMeansKriging
from . import drift_options
from .regression_kriging import RegressionKrigingAlgorithm


class OklmAlgorithm(RegressionKrigingAlgorithm):
    identifier = "oklm"
    title = "Kriging with local varying means (OKLM)"
    keywords = "OKLM, local means, regression kriging, covariates, residuals, remote sensing, soil"
    explanation = (
        "Like Regression kriging, but the residuals are mapped by ordinary kriging from the "
        "nearest samples, so that their mean may differ from place to place. Use it over large "
        f"areas, where one equation is too high in some parts and too low in others.\n"
        f"{drift_options.SOURCE}"
    )
    kind = LocalMeansKriging
    neighbours_help = f"Empty takes the nearest {OKLM_NEIGHBOURS}."
