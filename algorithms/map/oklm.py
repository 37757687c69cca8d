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
        "nearest samples, so that their mean may differ from place to place. Use it for large "
        "areas, where a single equation overestimates in some parts and underestimates in others."
    )
    kind = LocalMeansKriging
    neighbours_help = tr(
        "If empty, the nearest {count} samples are used when there are at most {limit} and they "
        "are evenly spread. Otherwise all samples are used, which leaves no seams in the map.",
        count=OKLM_NEIGHBOURS,
        limit=AUTOMATIC_GLOBAL_SAMPLES,
    )
