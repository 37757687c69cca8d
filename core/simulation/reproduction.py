"""How well realisations reproduce the histogram and the variogram of the samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.declustering import declustering_weights
from ..data.samples import Samples, Targets
from ..runtime.arrays import Array, random_subset
from ..runtime.monitor import Monitor, Steady
from ..uncertainty.prediction import Bounds, Prediction
from ..variogram.empirical import EmpiricalVariogram, LagClasses, empirical_variograms
from .conditioning import trend_at
from .method import SimulationModel

PROBABILITIES = np.arange(1, 100) / 100
_CELLS_IN_VARIOGRAM = 700


@dataclass(frozen=True, eq=False)
class Reproduction:
    """Of some `realisations` (count, n), on the output scale.

    `quantiles` (count, 99) are at the `PROBABILITIES`, as are those of the declustered samples.
    The `variograms` are those of the residuals from any drift, on the modelled scale.
    """

    realisations: Array
    quantiles: Array
    sample_quantiles: Array
    sample_mean: float
    variograms: list[EmpiricalVariogram]
    sample_variogram: EmpiricalVariogram

    @staticmethod
    def of(
        model: SimulationModel, cells: Targets, count: int, bounds: Bounds, monitor: Monitor
    ) -> Reproduction:
        """At `cells` that all have a prediction."""
        monitor, residuals = Steady(monitor), model.residuals
        found = bounds.apply(Prediction(model.realisations(cells, count, monitor))).value
        measured = model.on_output_scale(model.samples.plausible)
        weights, order = declustering_weights(model.samples.coordinates), measured.argsort()
        ranks = weights[order].cumsum() - weights[order] / 2

        rows = random_subset(len(cells), _CELLS_IN_VARIOGRAM, 0)
        modelled = model.scale.undone.forward(found[:, rows])
        modelled = np.nan_to_num(modelled - trend_at(model.kriging, cells[rows]).values)
        classes = LagClasses(*LagClasses().limits(residuals))
        *variograms, of_samples = (
            empirical_variograms(samples, classes, monitor=monitor)[0]
            for samples in (*(Samples(cells.coordinates[rows], at) for at in modelled), residuals)
        )
        return Reproduction(
            found,
            np.quantile(found, PROBABILITIES, axis=1).T,
            np.interp(PROBABILITIES, ranks, measured[order]),
            float(weights @ measured),
            variograms,
            of_samples,
        )
