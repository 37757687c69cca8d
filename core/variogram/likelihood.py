"""Restricted maximum likelihood (REML) for a Gaussian field with an unknown mean or drift."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from ..data.samples import Samples
from ..geometry.partition import compact_groups
from ..runtime.arrays import Array, random_subset
from ..runtime.deferred import distance, linalg
from ..runtime.linear_algebra import cholesky, log_determinant, solve_lower
from ..runtime.monitor import Monitor
from .forms import Form, Geometry, Spacing, assemble, minimize
from .global_solver import GlobalSolver
from .kriging_system import System
from .least_squares import PooledClasses
from .models import Covariance, Structure, Variogram

EXACT_SAMPLES = 500
_PATCH_SAMPLES = 125
MOST_PATCHES = 16
_SPREAD_SAMPLES = 250
_NUGGET_LIMITS = (math.log(1e-5), math.log(1e3))
_SHARE_LIMITS = (-6.0, 6.0)
IMPOSSIBLE = 1e12


class Likelihood:
    """Exact up to `EXACT_SAMPLES`. Beyond, a sum over disjoint groups taken as independent.

    The groups are compact patches, which tell of short distances, and one thin spread over the
    whole area, which tells of long ones. The cost then no longer grows with the samples.

    The samples' covariates, if any, are the terms of a drift (its constant included) of which
    the values are the residuals. Groups take the residuals as they are: a patch could not
    determine the drift, and among so many samples its fitting hardly biases them.
    """

    def __init__(
        self,
        samples: Samples,
        spacing: Spacing,
        seed: int,
        monitor: Monitor,
        patches: int = MOST_PATCHES,
    ) -> None:
        self._spacing = spacing
        self._monitor = monitor
        self._unit = float(samples.values.var())
        points = samples.coordinates - samples.coordinates[0]
        values = (samples.values - samples.values.mean()) / math.sqrt(self._unit)
        groups, drift = independent_groups(points, seed, most=patches), samples.covariates
        if drift is None or len(groups) > 1:
            drift = np.ones((len(points), 1))
        columns = np.column_stack([drift, values])
        self._groups = [(points[rows], columns[rows]) for rows in groups]
        self._distances = [distance.pdist(points[rows]) for rows in groups]
        self._freedom = sum(len(rows) - drift.shape[1] for rows in groups)

    def deviance(self, variogram: Variogram, anchor: PooledClasses | None = None) -> float:
        """Minus twice the log-likelihood of the model's shape, up to a constant; inf if invalid."""
        deviance = self._anchored(variogram, anchor)
        return deviance if deviance < IMPOSSIBLE else math.inf

    def with_drawn_sill(self, variogram: Variogram, generator: np.random.Generator) -> Variogram:
        """The same shape, with a sill from its posterior: a scaled inverse chi-squared."""
        factor = self._profile(variogram)[1] * self._unit
        factor *= self._freedom / generator.chisquare(self._freedom)
        terms = (replace(item, sill=item.sill * factor) for item in variogram.structures)
        return replace(variogram, structures=tuple(terms))

    def leave_one_out_errors(self, variogram: Variogram) -> Array:
        """Of kriging within each group, in standard deviations of the samples."""
        covariance = Covariance(variogram, self._spacing.diameter)
        errors = []
        for points, columns in self._groups:
            system = System(points, columns[:, -1], columns[:, :-1], covariance)
            solver = GlobalSolver(system, self._monitor)
            estimate = solver.leave_one_out(np.arange(len(points)), self._monitor)
            errors.append(estimate.value - system.values)
        return np.concatenate(errors)

    def fit(
        self, form: Form, anchor: PooledClasses | None = None, near: Variogram | None = None
    ) -> Variogram:
        """The most likely model of a form. `near` is an isotropic fit to start from.

        The likelihood hardly feels long lags, and under a trend lets the sill drift to many times
        the samples' variance. A penalty for missing the `anchor` classes holds it there.
        """
        geometry = Geometry(form, self._spacing)
        count = len(form.shapes)

        def build(vector: Array) -> Variogram:
            shares = [1, *np.exp(vector[1:])]
            terms = map(self._spacing.at_short_lag, geometry.structures(vector[count:]), shares)
            return Variogram((Structure("Nug", math.exp(vector[0]) if count else 1), *terms))

        bounds = [_NUGGET_LIMITS, _SHARE_LIMITS][:count] + geometry.bounds
        shares = [(nugget, 0.0)[:count] for nugget in ((-2.0, 0.5) if count == 1 else (0.0,))]
        shapes = geometry.starts(5 if count > 1 else 8, near)
        starts = [(*share, *shape) for share, shape in itertools.product(shares, shapes)]
        tolerance = 1e-4 / self._freedom

        def objective(trial: Array) -> float:
            return self._anchored(build(trial), anchor) / self._freedom

        best = build(minimize(objective, starts, bounds, tolerance))
        factor = self._profile(best)[1] * self._unit
        return assemble(
            best.nugget * factor, [item.sill * factor for item in best.spatial], best.spatial
        )

    def _anchored(self, variogram: Variogram, anchor: PooledClasses | None) -> float:
        deviance, factor = self._profile(variogram)
        misfit = anchor.relative_misfit(variogram, factor * self._unit) if anchor else 0.0
        return deviance + self._freedom * misfit

    def _profile(self, variogram: Variogram) -> tuple[float, float]:
        """The deviance when all sills are multiplied by the best factor, and that factor."""
        self._monitor.check()
        covariance = Covariance(variogram, self._spacing.diameter)
        determinants = squares = 0.0
        for (points, columns), distances in zip(self._groups, self._distances):
            matrix = covariance.among(points, distances)
            try:
                factor = cholesky(matrix, overwrite=True)
            except np.linalg.LinAlgError:
                return IMPOSSIBLE, 1.0
            determinant, own = restricted_terms(factor, columns)
            determinants, squares = determinants + determinant, squares + own
        scale = max(squares / self._freedom, 1e-300)
        return determinants + self._freedom * math.log(scale), scale


def restricted_terms(factor: Array, columns: Array) -> tuple[float, float]:
    """The log determinants and the squared residuals, whose sum is the deviance.

    `factor` is the covariances' lower Cholesky factor. `columns` hold the drift, then the values.
    """
    whitened = solve_lower(factor, columns)
    # QR's diagonal holds the drift's determinant, and then the length of the residuals.
    lengths = np.abs(linalg.lapack.dgeqrf(whitened)[0].diagonal())
    return log_determinant(factor) + 2 * np.log(lengths[:-1]).sum(), lengths[-1] ** 2


def independent_groups(
    points: Array, seed: int, weight: float = 1.0, most: int = MOST_PATCHES
) -> list[Array]:
    """Rows of the points. Each counts as `weight` samples in the size of a group.

    They are one spread and at `most` that many patches, unless all fit in one group.
    """
    everything = np.arange(len(points))
    if len(points) * weight <= EXACT_SAMPLES:
        return [everything]
    spread = random_subset(len(points), int(_SPREAD_SAMPLES / weight), seed)
    others = np.delete(everything, spread)
    return [spread, *compact_groups(points, others, _PATCH_SAMPLES / weight, most, seed)]
