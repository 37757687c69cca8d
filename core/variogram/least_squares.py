"""Fit a model to the classes of empirical variograms by weighted least squares."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..deferred import optimize
from .empirical import EmpiricalVariogram
from .forms import Form, Geometry, Spacing, assemble, minimize
from .models import Structure, Variogram, lag_vectors

_ANGLES_IN_SECTOR = np.linspace(-1, 1, 13)[1::2]


def expected_gamma(model: Variogram | Structure, empirical: EmpiricalVariogram) -> Array:
    """The model at each class, averaged over the directions that the class takes in."""
    return model.semivariance(_sector_lags(empirical)).mean(axis=1)


def _sector_lags(empirical: EmpiricalVariogram) -> Array:
    angles = (empirical.direction or 0) + empirical.tolerance * _ANGLES_IN_SECTOR
    return lag_vectors(empirical.distance[:, None], angles)


def r_squared(model: Variogram, empirical: EmpiricalVariogram) -> float:
    """The share of the variation between classes that the model explains, weighted by pairs."""
    if len(empirical.gamma) < 2 or np.ptp(empirical.gamma) == 0:
        return float("nan")
    mean = np.average(empirical.gamma, weights=empirical.pairs)
    residual = empirical.pairs @ (empirical.gamma - expected_gamma(model, empirical)) ** 2
    return float(1 - residual / (empirical.pairs @ (empirical.gamma - mean) ** 2))


def fit_least_squares(
    form: Form, empiricals: Sequence[EmpiricalVariogram], spacing: Spacing, over_distance: bool
) -> Variogram:
    """Weights are the pair counts, divided by the squared distance if `over_distance`."""
    lags = np.concatenate([_sector_lags(empirical) for empirical in empiricals])
    gamma = np.concatenate([empirical.gamma for empirical in empiricals])
    roots = np.sqrt(np.concatenate([empirical.pairs for empirical in empiricals]))
    if over_distance:
        # One class of near twins would otherwise outweigh all the rest.
        distances = np.concatenate([empirical.distance for empirical in empiricals])
        roots = roots / np.maximum(distances, distances.max() / 100)
    size = float(np.linalg.norm(roots * gamma)) or 1.0
    geometry = Geometry(form, spacing)

    def best_sills(vector: Array) -> tuple[Array, float]:
        """The sills enter linearly, so only the geometry needs a search."""
        curves = [item.semivariance(lags).mean(axis=1) for item in geometry.structures(vector)]
        design = np.column_stack([np.ones(len(gamma)), *curves]) * roots[:, None]
        norms = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
        sills, residual = optimize.nnls(design / norms, roots * gamma / size, maxiter=1000)
        return sills * size / norms, float(residual)

    starts = geometry.starts(24 if form.ranges == 1 else 8)
    vector = minimize(lambda trial: best_sills(trial)[1], starts, geometry.bounds, 1e-12)
    nugget, *sills = best_sills(vector)[0].tolist()
    return assemble(nugget, sills, geometry.structures(vector))
