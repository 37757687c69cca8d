"""Make unconditional fields honour the samples, by kriging (Journel and Huijbregts 1978).

With U an unconditional field and z the samples, U + kriged(z - U) has the kriging estimate as its
mean and the kriging error's covariance. The weights do not know the mean, so its error is in that.
U also holds a draw of the drift's error, which cancels wherever the weights reproduce the drift.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, Union

import numpy as np

from ..data.samples import Targets
from ..methods.kriging.ordinary import KrigingModel
from ..methods.kriging.residual_model import ResidualModel
from ..methods.kriging.stability import plain_solver
from ..runtime.arrays import Array, chunks
from ..runtime.linear_algebra import matmul
from ..runtime.monitor import Monitor
from ..variogram.kriging_system import KrigingTargets, PointSupport
from ..variogram.models import Covariance, Variogram
from .spectral import WAVES, GaussianFields

Kriging = Union[KrigingModel, ResidualModel]
_TARGETS_AT_ONCE = 16_384


class Trend(NamedTuple):
    """The drift at the targets that have their covariates, which are those that are `is_known`.

    The `loadings` (m, p) on standard normal numbers give the error of its `values`. `doubt` and
    `outside` are as in `DriftTerms`.
    """

    is_known: Array
    request: KrigingTargets
    values: Array
    loadings: Array
    doubt: Array
    outside: Array


def trend_at(model: Kriging, targets: Targets) -> Trend:
    if isinstance(model, KrigingModel):
        zeros = np.zeros(len(targets))
        request = model.request(targets.coordinates)
        return Trend(
            zeros == 0, request, zeros + model.centre, np.empty((len(targets), 0)), zeros, zeros
        )
    terms = model.drift.terms(targets)
    variances, directions = np.linalg.eigh(model.coefficient_covariance)
    return Trend(
        terms.is_known,
        model.request(targets.coordinates[terms.is_known], terms),
        terms.matrix @ model.coefficients,
        matmul(terms.matrix, directions * np.sqrt(np.maximum(variances, 0))),
        terms.doubt,
        terms.outside,
    )


class ConditionalFields:
    """That `count` of realisations on the modelled scale, with another `variogram` if given."""

    def __init__(
        self,
        model: Kriging,
        count: int,
        generator: np.random.Generator,
        monitor: Monitor,
        variogram: Variogram | None = None,
        waves: int = WAVES,
    ) -> None:
        system = model.solver.system
        if variogram:
            system = replace(system, covariance=Covariance(variogram, system.covariance.reach))
        self._fields = GaussianFields(variogram or model.variogram, count, generator, waves)
        at_samples = trend_at(model, model.samples.places)
        self._drift_errors = generator.standard_normal((at_samples.loadings.shape[1], count))
        self._class_errors = generator.standard_normal(count)
        residuals = system.values.reshape(len(system.points), -1)[:, :1]
        misfits = residuals - self._unconditional(system.points, at_samples.loadings, monitor)
        if system.non_detects:
            misfits += system.non_detects.drawn_errors(count, generator)
        system = replace(system, values=misfits, non_detects=None)
        self._solver = plain_solver(system, model.neighbourhood, monitor)

    def parts(self, trend: Trend, monitor: Monitor) -> Iterator[tuple[Array, Array]]:
        """Some rows of the trend's targets at a time, with their values (rows, count).

        Targets that lack a covariate are left out, and those with too few neighbours are NaN.
        """
        known, support = (
            np.flatnonzero(trend.is_known),
            PointSupport(self._solver.system.covariance),
        )
        for part in chunks(len(known), _TARGETS_AT_ONCE):
            request = trend.request.chosen(np.arange(part.start, part.stop))._replace(
                support=support
            )
            found = self._solver.values(request, monitor) + trend.values[part, None]
            found += self._unconditional(request.points, trend.loadings[part], monitor)
            if trend.doubt[part].any():
                found += np.outer(np.sqrt(trend.doubt[part]), self._class_errors)
            yield known[part], found

    def _unconditional(self, points: Array, loadings: Array, monitor: Monitor) -> Array:
        found = self._fields.at(points, monitor)
        return found + matmul(loadings, self._drift_errors) if loadings.size else found
