"""soilmapper:oklm"""

from __future__ import annotations

from ...core.geometry.neighbourhood import AUTOMATIC_GLOBAL_SAMPLES
from ...core.methods.kriging.residual import OKLM_NEIGHBOURS, LocalMeansKriging
from ...core.runtime.translation import tr
from .regression_kriging import RegressionKrigingAlgorithm


class OklmAlgorithm(RegressionKrigingAlgorithm):
    identifier = "oklm"
    title = tr("Kriging with local varying means (OKLM)")
    keywords = tr(
        "OKLM, local means, regression kriging, covariates, residuals, remote sensing, soil"
    )
    brief = tr("A regression on rasters, plus kriging of its residuals around local means")
    explanation = tr(
        "Like Regression kriging, but the residuals are mapped by ordinary kriging from the "
        "nearest samples, so that their mean may differ from place to place. Use it over large "
        "areas, where one equation is too high in some parts and too low in others."
    )
    kind = LocalMeansKriging
    neighbours_help = tr(
        "Empty takes the nearest {oklm_neighbours} of up to {automatic_global_samples} evenly "
        "spread samples, and else all, which leaves no seams.",
        oklm_neighbours=OKLM_NEIGHBOURS,
        automatic_global_samples=AUTOMATIC_GLOBAL_SAMPLES,
    )
