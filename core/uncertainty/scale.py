"""From estimates on the modelled scale to the layers that the user asked for."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..data.transforms import TRANSFORMS, Estimate, Transform
from ..runtime.arrays import Array
from ..runtime.errors import require_choice, require_confidence
from ..runtime.translation import tr
from .prediction import Prediction
from .shape import Shape, StudentErrors

BACK_TRANSFORMS = ("mean", "median", "none")
_ROUNDING = 1e-13


@dataclass(frozen=True)
class OutputScale:
    """Turns estimates on the modelled scale into what the user asked to see.

    The `shape` of the predictive distribution sets the interval.
    """

    transform: Transform
    back_transform: str = "mean"
    confidence: float = 0.9
    shape: Shape = field(default_factory=Shape)

    def __post_init__(self) -> None:
        require_choice(tr("back-transform"), self.back_transform, BACK_TRANSFORMS)
        require_confidence(self.confidence)

    @property
    def corrects_bias(self) -> bool:
        """Whether even the value alone needs the variance."""
        return self.back_transform == "mean" and not self.transform.is_identity

    @property
    def undone(self) -> Transform:
        """What lies between the modelled scale and the outputs."""
        return TRANSFORMS["none"] if self.back_transform == "none" else self.transform

    @property
    def quantile(self) -> float:
        """The interval's half-width in standard deviations, before any quantile mapping."""
        return float(self.shape.errors.quantile((1 + self.confidence) / 2))

    @property
    def freedom(self) -> int | None:
        """The degrees of freedom, if the interval is Student's."""
        errors = self.shape.errors
        return errors.freedom if isinstance(errors, StudentErrors) else None

    def for_means(self) -> OutputScale:
        """Ties and skew average out over an area, so the shape of single values is dropped."""
        return replace(self, shape=Shape())

    def measurements(self, values: Array) -> Array:
        return self.transform.forward(values) if self.back_transform == "none" else values

    def value_only(self, values: Array) -> Prediction:
        """For a scale that does not correct bias."""
        return Prediction(self.undone.inverse(values))

    def moments(self, estimate: Estimate) -> Prediction:
        """The value and the standard deviation of its error."""
        undone = self.undone
        value = undone.mean(estimate) if self.corrects_bias else undone.inverse(estimate.value)
        return Prediction(value, undone.deviation(estimate))

    def estimate_of(self, value: Array, deviation: Array) -> Estimate:
        """The inverse of `moments`.

        After a back-transform it is exact for simple kriging. Other methods correct the mean by a
        little less or more than the error variance, which these two layers do not tell.
        """
        return self.undone.estimate_of(value, deviation, self.corrects_bias)

    def prediction(self, estimate: Estimate) -> Prediction:
        """For a method whose variance follows from its model, as kriging's does."""
        found = replace(self.moments(estimate), variance=estimate.variance)
        return self.with_interval(found, None if self.shape.mapping else estimate)

    def with_interval(self, found: Prediction, estimate: Estimate | None = None) -> Prediction:
        """Without an `estimate` it follows from the moments, as it does for stored rasters."""
        if found.uncertainty is None:
            return found
        centre, variance, _ = estimate or self.estimate_of(found.value, found.uncertainty)
        lower, upper = (
            self.undone.inverse(self.shape.quantile(probability, centre, np.sqrt(variance)))
            for probability in ((1 - self.confidence) / 2, (1 + self.confidence) / 2)
        )
        if self.shape.mapping:  # an interval that ends on a tie must hold it in spite of rounding
            ends = lower - _ROUNDING * np.abs(lower), upper + _ROUNDING * np.abs(upper)
            lower, upper = np.clip(ends, *self.undone.domain)
        # Beside a spike at zero, or under a very long tail, a mean may lie outside its quantiles.
        if self.shape.is_calibrated:
            lower, upper = np.minimum(lower, found.value), np.maximum(upper, found.value)
        return replace(found, lower=lower, upper=upper)
