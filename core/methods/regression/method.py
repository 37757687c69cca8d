"""Mapping by the drift alone."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from ...data.covariates import complete_samples, covariate_table
from ...data.samples import Samples, Targets, as_targets
from ...data.transforms import Estimate, Transform
from ...runtime.arrays import Array, rows_or_all
from ...runtime.linear_algebra import matmul
from ...runtime.monitor import UNWATCHED, Monitor
from ...uncertainty.prediction import Prediction
from ...uncertainty.scale import OutputScale
from ...uncertainty.shape import Shape, StudentErrors
from ...validation.method import Method, PointModel
from ...validation.out_of_fold import predict_out_of_fold
from ...validation.splits import Splits, folds_for
from ...variogram.transform_choice import modelled_samples
from .drift import Drift, DriftFit, DriftTerms, require_drift
from .equation import Equation

# Up to so many samples and covariates, it is quick to fit the drift without each sample.
_MOST_SINGLY, _MOST_COVARIATES_SINGLY = 200, 20


@dataclass(frozen=True)
class Regression:
    """Least squares on the covariates, with errors taken as independent.

    `drift` is a `Drift`. Samples and targets carry the covariates; a target that lacks one in use
    gets NaN.

    The model has the `equation` in the covariates' own units, and the verdicts in
    `drift.screening`.

    `help(soilmapper.core)` has the settings that methods share, and the use of a fitted model.
    """

    drift: Drift = field(default_factory=Drift)
    transform: str = "auto"
    back_transform: str = "mean"
    confidence: float = 0.9

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> RegressionModel:
        require_drift(self.drift)
        samples, covariates = complete_samples(samples, self.drift.covariates, monitor)
        samples, modelled, transform = modelled_samples(
            samples, self.transform, monitor, covariates
        )
        drift = self.drift.fit_prepared(modelled, covariates, transform, monitor)
        freedom = len(samples) - len(drift.design.terms)
        variance, covariance = drift.least_squares_errors(len(samples))
        return RegressionModel(
            samples,
            transform,
            OutputScale(
                transform, self.back_transform, self.confidence, Shape(StudentErrors(freedom))
            ),
            drift,
            drift.chosen.coefficients,
            covariance,
            replace(self, transform=transform.name),
            variance,
        )


@dataclass(frozen=True, eq=False)
class DriftModel(PointModel):
    """What regression and the kriging of its residuals share.

    `coefficients` belong to the drift's standardised terms, and have the `coefficient_covariance`.
    `pinned` are the settings with the transform and any variogram fixed, for validation to refit.
    """

    samples: Samples
    modelled_by: Transform
    scale: OutputScale
    drift: DriftFit
    coefficients: Array
    coefficient_covariance: Array
    pinned: Method[PointModel]
    refits_singly: ClassVar[bool] = True

    @property
    def transform(self) -> Transform:
        """That of the drift. The residuals may be kriged on another `scale`."""
        return self.modelled_by

    @property
    def used_covariates(self) -> list[int]:
        return list(self.drift.used)

    @property
    def folds(self) -> int:
        columns = covariate_table(self.samples).shape[1]
        is_quick = len(self.samples) <= _MOST_SINGLY and columns <= _MOST_COVARIATES_SINGLY
        return 0 if is_quick else folds_for(len(self.samples))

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
            free, variance, smoothing = self._estimate(coordinates, terms, monitor)
            estimate = self._restrained(Estimate(free, variance, smoothing))
            prediction = replace(self.scale.prediction(estimate), variance=variance)
        else:
            free = self._values(coordinates, terms, monitor)
            prediction = self.scale.value_only(self._limited(free))
        outside = np.maximum(terms.outside, self._limited(free) != free)
        outside[np.isnan(free)] = np.nan
        return replace(prediction, extrapolation=outside).scattered(terms.is_known)

    def leave_one_out(self, rows: Array | None = None, monitor: Monitor = UNWATCHED) -> Prediction:
        """The screening and the drift are fitted again without each sample."""
        everyone = np.arange(len(self.samples))
        splits = Splits([], everyone, everyone, singles=rows_or_all(rows, len(everyone)))
        found = predict_out_of_fold(self.refit, self.samples, splits, monitor, None)
        return self.scale.with_interval(found) if self.scale.shape.mapping else found

    def refit(self, samples: Samples, monitor: Monitor) -> PointModel:
        return self.pinned.fit(samples, monitor)

    def _estimate(self, coordinates: Array, terms: DriftTerms, monitor: Monitor) -> Estimate:
        raise NotImplementedError

    def _values(self, coordinates: Array, terms: DriftTerms, monitor: Monitor) -> Array:
        return self._estimate(coordinates, terms, monitor).value

    def _limited(self, values: Array) -> Array:
        """A drift that is fitted within a neighbourhood can run away even at common covariates."""
        if self.scale.transform.is_identity:
            return values
        return np.asarray(
            np.clip(values, self.drift.restraint.lowest, self.drift.restraint.highest)
        )

    def _restrained(self, estimate: Estimate) -> Estimate:
        """Transformed back, a vast error would drive the mean to zero and its SD to billions."""
        restraint, variance = self.drift.restraint, estimate.variance
        if not self.scale.undone.is_identity:
            variance = np.minimum(variance, (restraint.highest - restraint.lowest) ** 2 / 4)
        smoothing = np.maximum(estimate.smoothing, -self.drift.variance)
        return Estimate(self._limited(estimate.value), variance, smoothing)

    def _drift_error(self, rows: Array) -> Array:
        """The variance that the coefficients' errors give to these combinations of them."""
        weighted = matmul(rows, self.coefficient_covariance)
        return np.maximum(np.einsum("ij,ij->i", weighted, rows), 0)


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
