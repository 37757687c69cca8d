"""Correct a forest by kriging its errors.

They are those out of bag: a tree all but meets the samples that it drew, which would leave nothing
to krige.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..kriging.neighbourhood import Neighbourhood
from ..kriging.setup import build_solver
from ..kriging.system import PointSupport, Request, Solver
from ..method import Prediction
from ..monitor import Monitor, Quiet
from ..samples import Samples
from ..transforms import Estimate, OutputScale
from ..validation import Validation, predict_in_parts
from ..variogram.models import Variogram
from ..variogram.selection import VariogramFit, VariogramFitting


@dataclass(frozen=True, eq=False)
class KrigedResiduals:
    """Simple kriging of the `samples`, which hold centred residuals on the modelled scale."""

    samples: Samples
    variogram: Variogram
    fitted: VariogramFit
    neighbourhood: Neighbourhood
    scale: OutputScale
    solver: Solver

    @staticmethod
    def fit(
        samples: Samples,
        checked: Validation,
        scale: OutputScale,
        neighbourhood: Neighbourhood,
        seed: int,
        monitor: Monitor,
    ) -> KrigedResiduals:
        forward, count = scale.undone.forward, len(samples)
        residuals = np.nan_to_num(forward(checked.measured) - forward(checked.prediction.value))
        located = Samples(samples.coordinates, residuals - residuals.mean())
        # As a drift, the constant rules out models without a sill.
        fitted = VariogramFitting(seed=seed).fit_prepared(
            located, scale.transform, Quiet(monitor), np.ones((count, 1))
        )
        neighbourhood, points = neighbourhood.resolved(count), located.coordinates
        solver, variogram = build_solver(
            points - points[0],
            located.values,
            np.empty((count, 0)),
            fitted.variogram,
            neighbourhood,
            monitor,
        )
        return KrigedResiduals(located, variogram, fitted, neighbourhood, scale, solver)

    def corrected(self, found: Prediction, coordinates: Array, monitor: Monitor) -> Prediction:
        support = PointSupport(self.solver.system.covariance, is_exact=False)
        points = coordinates - self.samples.coordinates[0]
        request = Request(points, np.empty((len(points), 0)), support)
        return self._moved(found, self.solver.estimate(request, monitor))

    def left_out(self, checked: Validation, monitor: Monitor, threads: int | None) -> Validation:
        """The predictions out of bag, each corrected by the other samples' residuals."""

        def predict(rows: slice) -> Prediction:
            kriged = self.solver.leave_one_out(np.arange(rows.start, rows.stop), monitor)
            return self._moved(checked.prediction.chosen(rows), kriged)

        found = predict_in_parts(predict, len(self.samples), Quiet(monitor), threads)
        return replace(checked, prediction=found)

    def _moved(self, found: Prediction, kriged: Estimate) -> Prediction:
        """The interval moves with the value, and narrows as the residual becomes known."""
        undone, level = self.scale.undone, self.solver.system.covariance.level
        share = np.minimum(kriged.variance / level, 1)
        start = undone.forward(found.value)
        centre = start + kriged.value
        # Transformed back, the corrections' own variance would raise the map's mean.
        excess = (1 - share) * self.variogram.sill * self.scale.corrects_bias
        value = undone.mean(Estimate(centre, kriged.variance, -excess))
        if found.uncertainty is None or found.lower is None or found.upper is None:
            return Prediction(value)
        lower, upper = (
            undone.inverse(centre + np.sqrt(share) * (undone.forward(limit) - start))
            for limit in (found.lower, found.upper)
        )
        growth = value / found.value if undone.is_logarithm else 1
        return Prediction(value, found.uncertainty * np.sqrt(share) * growth, lower, upper)
