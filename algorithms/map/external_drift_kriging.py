"""soilmapper:externaldriftkriging"""

from __future__ import annotations

from dataclasses import replace

from ...core.methods.kriging.residual import ExternalDriftKriging
from ...core.methods.regression.drift import Drift
from ...core.runtime.translation import tr
from ..framework.inputs import Inputs
from ..framework.options import kriging as kriging_options
from ..framework.run import Run
from .regression_kriging import RegressionKrigingAlgorithm


class ExternalDriftKrigingAlgorithm(RegressionKrigingAlgorithm):
    identifier = "externaldriftkriging"
    title = tr("External drift kriging")
    keywords = tr("KED, universal kriging, external drift, trend, covariates, geostatistics, soil")
    brief = tr("A regression on rasters and kriging, fitted in one step")
    explanation = tr(
        "Fits the drift and kriges its residuals in one step, so that clustered samples do not "
        "sway the equation. It is the usual first choice with covariates. Without rasters, the "
        "drift is a trend in the coordinates (universal kriging)."
    )
    source = tr("the usual form. For background, see Goovaerts (1997).")
    kind = ExternalDriftKriging
    neighbours_help = tr(
        "{neighbours_help} A number, or a search radius, also refits the drift within each "
        "neighbourhood, which takes many samples for each of its terms.",
        neighbours_help=kriging_options.NEIGHBOURS_HELP,
    )
    offers_original_scale = False

    def drift(self, run: Run, inputs: Inputs) -> Drift:
        drift = super().drift(run, inputs)
        return drift if drift.covariates else replace(drift, coordinates=True)
