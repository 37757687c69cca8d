"""Measure and minimise the misfit between a model and the classes of empirical variograms."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..deferred import optimize
from .empirical import EmpiricalVariogram
from .forms import Form, Geometry, Spacing, assemble, minimize
from .models import Structure, Variogram, lag_vectors

_ANGLES_IN_SECTOR = np.linspace(-1, 1, 13)[1::2]


class PooledClasses:
    """The classes of one empirical variogram, or of several directions together."""

    def __init__(self, empiricals: Sequence[EmpiricalVariogram]) -> None:
        self._distance = np.concatenate([item.distance for item in empiricals])
        self._gamma = np.concatenate([item.gamma for item in empiricals])
        self._pairs = np.concatenate([item.pairs for item in empiricals])
        self._lags = np.concatenate(
            [
                lag_vectors(
                    item.distance[:, None],
                    (item.direction or 0) + item.tolerance * _ANGLES_IN_SECTOR,
                )
                for item in empiricals
            ]
        )

    def expected(self, model: Variogram | Structure) -> Array:
        """The model at each class, averaged over the directions that the class takes in."""
        return np.asarray(model.semivariance(self._lags).mean(axis=1))

    def r_squared(self, model: Variogram) -> float:
        """The share of the variation between classes that a model explains, weighted by pairs."""
        if len(self._gamma) < 2 or np.ptp(self._gamma) == 0:
            return float("nan")
        mean = np.average(self._gamma, weights=self._pairs)
        residual = self._pairs @ (self._gamma - self.expected(model)) ** 2
        return float(1 - residual / (self._pairs @ (self._gamma - mean) ** 2))

    def relative_misfit(self, model: Variogram, factor: float = 1.0) -> float:
        """The mean over pairs of the squared relative gap between `factor` models and a class."""
        if len(self._gamma) == 0:
            return 0.0
        expected = factor * self.expected(model)
        gaps = 2 * (expected - self._gamma) / np.maximum(expected + self._gamma, 1e-300)
        return float(np.average(gaps**2, weights=self._pairs))

    def fit(self, form: Form, spacing: Spacing, over_distance: bool) -> Variogram:
        """Least squares weighted by pair count, over the squared distance if `over_distance`."""
        roots = np.sqrt(self._pairs)
        if over_distance:
            # One class of near twins would otherwise outweigh all the rest.
            roots = roots / np.maximum(self._distance, self._distance.max() / 100)
        size = float(np.linalg.norm(roots * self._gamma)) or 1.0
        target = roots * self._gamma / size
        geometry = Geometry(form, spacing)

        def best_sills(vector: Array) -> tuple[Array, float]:
            """The sills enter linearly, so only the geometry needs a search."""
            curves = [self.expected(structure) for structure in geometry.structures(vector)]
            design = np.column_stack([np.ones(len(roots)), *curves]) * roots[:, None]
            norms = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
            sills, residual = optimize.nnls(design / norms, target, maxiter=1000)
            return sills * size / norms, float(residual)

        starts = geometry.starts(24 if form.ranges == 1 else 8)
        vector = minimize(lambda trial: best_sills(trial)[1], starts, geometry.bounds, 1e-12)
        nugget, *sills = best_sills(vector)[0].tolist()
        return assemble(nugget, sills, geometry.structures(vector))
