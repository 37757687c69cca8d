"""Predictions beside measurements, and how well they agree."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..data.samples import Samples
from ..runtime.arrays import SINGLE_ROUNDING, Array
from ..runtime.errors import InputError
from ..runtime.translation import tr
from ..uncertainty.prediction import Prediction
from ..uncertainty.scale import OutputScale
from .autocorrelation import Moran, morans_i
from .splits import Splits


@dataclass(frozen=True)
class Scores:
    """Error is predicted minus measured.

    `explained` is 1 less the squared errors over the squared departures from the measured mean.
    `coverage` is the share of measurements inside their interval. `error_ratio` is the RMSE over
    the root mean square of the stated uncertainty, near 1 when that is honest. `concordance` is
    Lin's, which unlike Pearson's `correlation` also falls with a bias or a wrong slope.
    """

    count: int
    mean_error: float
    mean_absolute_error: float
    root_mean_square_error: float
    explained: float
    coverage: float
    error_ratio: float
    correlation: float = math.nan
    concordance: float = math.nan
    interval_width: float = math.nan


@dataclass(frozen=True, eq=False)
class Validation:
    """`measured` is on the scale of the predictions. NaN in either leaves the point out.

    `folds` is how many times the model was refitted, and `splits` tell which samples were held out
    together.

    A non-detect has one of the `limits`, and the others NaN. It is scored as censored: only as much
    of a prediction as lies above the limit is an error, and an interval that reaches below the
    limit holds it.
    """

    measured: Array
    prediction: Prediction
    is_independent: bool = False
    folds: int = 0
    splits: Splits | None = None
    limits: Array | None = None

    @staticmethod
    def of(
        samples: Samples,
        prediction: Prediction,
        scale: OutputScale | None = None,
        is_independent: bool = False,
    ) -> Validation:
        """The samples are in the property's units. So is the prediction, or else on the `scale`."""
        measured, limits = samples.values, samples.limits
        if scale:
            measured = scale.measurements(measured)
            limits = None if limits is None else scale.measurements(limits)
        return Validation(measured, prediction, is_independent, limits=limits)

    @property
    def is_censored(self) -> Array:
        return np.zeros(len(self.measured), bool) if self.limits is None else ~np.isnan(self.limits)

    @property
    def usable(self) -> Array:
        return np.isfinite(self.measured) & np.isfinite(self.prediction.value)

    @property
    def errors(self) -> Array:
        return self.errors_of(self.prediction.value)

    def errors_of(self, values: Array | float) -> Array:
        """Those that other predictions would have."""
        errors = values - self.measured
        if self.limits is None:
            return np.asarray(errors)
        return np.where(self.is_censored, np.maximum(values - self.limits, 0 * errors), errors)

    def chosen(self, rows: Array) -> Validation:
        limits = None if self.limits is None else self.limits[rows]
        prediction = self.prediction.chosen(rows)
        return replace(self, measured=self.measured[rows], prediction=prediction, limits=limits)

    def errors_beside(self, rival: Validation) -> tuple[float, float]:
        """The RMSE of this and of a rival, at the points that both could predict; else NaN."""
        both = self.usable & rival.usable
        if not both.any():
            return math.nan, math.nan
        own, other = (float(np.sqrt(np.mean(item.errors[both] ** 2))) for item in (self, rival))
        return own, other

    def moran(self, coordinates: Array) -> Moran:
        """Of the errors, given where the points lie."""
        return morans_i(coordinates[self.usable], self.errors[self.usable])

    def scores(self) -> Scores:
        usable = self.usable
        if not usable.any():
            raise InputError(
                tr(
                    "No validation point could be predicted. Widen the search radius or lower the "
                    "minimum number of neighbours."
                )
            )
        own = self.chosen(usable)
        measured, found, errors = own.measured, own.prediction, own.errors
        mean_square = float(np.mean(errors**2))
        coverage = width = error_ratio = explained = correlation = concordance = math.nan
        if np.ptp(measured):
            of_mean = float(np.mean(own.errors_of(measured.mean()) ** 2))
            explained = 1 - mean_square / of_mean if of_mean else math.nan
            product = float(np.mean((measured - measured.mean()) * (found.value - found.value[0])))
            concordance = 2 * product / (2 * product + mean_square)
            if np.ptp(found.value) > 1e-12 * np.abs(found.value).max():
                correlation = float(np.clip(product / measured.std() / found.value.std(), -1, 1))
        # A raster of the uncertainty may have gaps of its own.
        if found.uncertainty is not None and (found.uncertainty > 0).any():
            stated = ~np.isnan(found.uncertainty)
            error_ratio = math.sqrt(np.sum(errors[stated] ** 2) / np.nansum(found.uncertainty**2))
        if (
            found.lower is not None
            and found.upper is not None
            and (found.upper > found.lower).any()
        ):
            widths = found.upper - found.lower
            # An interval may end on a tie, but for the rounding of a back-transform or a raster.
            margin = SINGLE_ROUNDING * np.abs(measured)
            is_held = (own.errors_of(found.lower) <= margin) & (
                own.errors_of(found.upper) >= -margin
            )
            coverage, width = float(is_held[~np.isnan(widths)].mean()), float(np.nanmean(widths))
        return Scores(
            count=len(errors),
            mean_error=float(errors.mean()),
            mean_absolute_error=float(np.abs(errors).mean()),
            root_mean_square_error=mean_square**0.5,
            explained=explained,
            coverage=coverage,
            error_ratio=error_ratio,
            correlation=correlation,
            concordance=concordance,
            interval_width=width,
        )
