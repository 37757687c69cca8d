"""soilmapper:externaldriftkriging"""

from __future__ import annotations

from dataclasses import replace

from ...core.methods.kriging.residual import ExternalDriftKriging
from ...core.methods.regression.drift import Drift
from ...core.runtime.translation import tr
from ...core.runtime.wording import sentences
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
        "distort the equation. It is the usual first choice with covariates. Without rasters, the "
        "drift is a trend in the coordinates (universal kriging)."
    )
    source = tr("the standard method. For background, see Goovaerts (1997).")
    kind = ExternalDriftKriging
    neighbours_help = sentences(
        kriging_options.NEIGHBOURS_HELP,
        tr(
            "If you give a number or a search radius, the drift is also refitted within each "
            "neighbourhood. This needs many samples for each term of the drift."
        ),
    )
    offers_original_scale = False

    def drift(self, run: Run, inputs: Inputs) -> Drift:
        drift = super().drift(run, inputs)
        return drift if drift.covariates else replace(drift, coordinates=True)
