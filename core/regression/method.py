"""Mapping by the drift alone."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array
from ..method import Method, Prediction
from ..monitor import UNWATCHED, Monitor
from ..preparation import modelled_samples
from ..samples import Samples, Targets, as_targets
from ..transforms import Estimate, OutputScale, Transform
from ..validation import predict_left_out
from .covariates import complete_samples
from .drift import Drift, DriftFit, DriftTerms
from .equation import Equation


@dataclass(frozen=True)
class Regression:
    """Settings for least squares on the covariates, with errors taken as independent."""

    drift: Drift = field(default_factory=Drift)
    transform: str = "auto"
    back_transform: str = "mean"
    confidence: float = 0.9

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> RegressionModel:
        samples, covariates = complete_samples(samples, self.drift.covariates, monitor)
        samples, modelled, transform = modelled_samples(samples, self.transform, monitor)
        drift = self.drift.fit_prepared(modelled, covariates, transform, monitor)
        freedom = len(samples) - len(drift.design.terms)
        variance = drift.chosen.error**2 * len(samples) / freedom
        return RegressionModel(
            samples,
            transform,
            OutputScale(transform, self.back_transform, self.confidence, freedom),
            drift,
            drift.chosen.coefficients,
            variance * drift.chosen.unscaled,
            replace(self, transform=transform.name),
            variance,
        )


@dataclass(frozen=True, eq=False)
class DriftModel:
    """What regression and the kriging of its residuals share.

    `coefficients` belong to the drift's standardised terms, and have the `coefficient_covariance`.
    `pinned` are the settings with the transform and any variogram fixed, for validation to refit.
    """

    samples: Samples
    transform: Transform
    scale: OutputScale
    drift: DriftFit
    coefficients: Array
    coefficient_covariance: Array
    pinned: Method

    @property
    def equation(self) -> Equation:
        return Equation.of(self.drift.design, self.coefficients, self.coefficient_covariance)

    def predict(
        self, targets: Targets | Array, uncertainty: bool = True, monitor: Monitor = UNWATCHED
    ) -> Prediction:
        """NaN where a covariate in use is missing."""
        targets = as_targets(targets)
        terms = self.drift.terms(targets)
        coordinates = targets.coordinates[terms.is_known]
        if uncertainty or self.scale.corrects_bias:
            prediction = self.scale.prediction(self._estimate(coordinates, terms, monitor))
        else:
            prediction = self.scale.value_only(self._values(coordinates, terms, monitor))
        outside = np.where(np.isnan(prediction.value), np.nan, terms.outside)
        return replace(prediction, extrapolation=outside).scattered(terms.is_known)

    def leave_one_out(self, rows: Array | None = None, monitor: Monitor = UNWATCHED) -> Prediction:
        """The screening and the drift are fitted anew without each sample."""
        rows = np.arange(len(self.samples)) if rows is None else rows
        return predict_left_out(self.pinned, self.samples, list(rows[:, None]), monitor, None)

    def for_points(self) -> DriftModel:
        return self

    def on_output_scale(self, values: Array) -> Array:
        return self.scale.measurements(values)

    def _estimate(self, coordinates: Array, terms: DriftTerms, monitor: Monitor) -> Estimate:
        raise NotImplementedError

    def _values(self, coordinates: Array, terms: DriftTerms, monitor: Monitor) -> Array:
        return self._estimate(coordinates, terms, monitor).value

    def _drift_error(self, rows: Array) -> Array:
        """The variance that the coefficients' errors give to these combinations of them."""
        return np.maximum(np.einsum("ij,ij->i", rows @ self.coefficient_covariance, rows), 0)


@dataclass(frozen=True, eq=False)
class RegressionModel(DriftModel):
    residual_variance: float

    def _estimate(self, coordinates: Array, terms: DriftTerms, monitor: Monitor) -> Estimate:
        error = self._drift_error(terms.matrix)
        return Estimate(
            terms.matrix @ self.coefficients,
            self.residual_variance + error + terms.doubt,
            self.residual_variance - error,
        )
