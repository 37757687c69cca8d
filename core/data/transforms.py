"""Transforms of the property, and the way back to its own units."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import SINGLE_ROUNDING, Array
from ..runtime.errors import InputError
from ..runtime.translation import tr
from ..runtime.wording import counted
from .outliers import suspicious_rows
from .samples import Samples
from .statistics import skewness

SKEWNESS_FOR_LOG = 1.0
NEARLY_SYMMETRIC = 0.5
# Keeps a runaway variance finite, even when squared and stored in a 32-bit raster.
_LARGEST_EXPONENT = 40.0


class Estimate(NamedTuple):
    """A linear prediction on the modelled scale.

    `smoothing` is the variance of the truth less that of the predictor. It equals `variance` when
    the mean is known, and falls short of it by twice the Lagrange multiplier when it is not.
    """

    value: Array
    variance: Array
    smoothing: Array


class Transform:
    """No transform; the base of the others, which must rise with the value."""

    name = "none"
    is_identity = True
    is_logarithm = False
    # The lowest and the highest value that it can stand for.
    domain = (-math.inf, math.inf)

    @property
    def table(self) -> str:
        """What must be stored beside its name to make it again."""
        return ""

    def forward(self, values: Array) -> Array:
        """NaN outside the transform's domain."""
        return values

    def forward_past(self, values: Array) -> Array:
        """The highest modelled value that leads back to each, if several do."""
        return self.forward(values)

    def inverse(self, values: Array) -> Array:
        return values

    def inverse_slope(self, values: Array) -> Array:
        return np.ones_like(values)

    def mean(self, estimate: Estimate) -> Array:
        """The unbiased prediction in the property's units, for a Gaussian modelled scale."""
        return estimate.value

    def with_mean(self, estimate: Estimate, mean: Array) -> Estimate:
        """The estimate moved so that its back-transformed mean is `mean`."""
        return estimate._replace(value=mean)

    def deviation(self, estimate: Estimate) -> Array:
        """The standard deviation of the error in the property's units."""
        return np.sqrt(estimate.variance)

    def estimate_of(self, value: Array, deviation: Array, is_mean: bool) -> Estimate:
        """The Gaussian on the modelled scale that has this `deviation` in the property's units.

        The `value` is its back-transformed mean if it `is_mean`, and else its median.
        """
        return Estimate(value, deviation**2, deviation**2)

    def fitted_to(self, samples: Samples) -> Transform:
        """The transform for these samples. One that has no parameters only checks their values."""
        self.apply(samples.values)
        return self

    def apply(self, values: Array) -> Array:
        """`forward`, refusing values outside the domain."""
        transformed = self.forward(values)
        refused = int(np.isnan(transformed).sum())
        if refused:
            found = (
                counted(refused, "negative value")
                if self.name == "sqrt"
                else counted(refused, "zero or negative value")
            )
            others = "'none'" if values.min() < 0 else tr("'sqrt' or 'none'")
            raise InputError(
                tr(
                    "The transform '{name}' cannot take {values}. Choose the transform {others}, "
                    "or correct the values (write a value below the detection limit like <0.05, "
                    "and replace a missing-value code with NULL).",
                    name=self.name,
                    values=found,
                    others=others,
                )
            )
        return transformed


class _Logarithm(Transform):
    is_identity = False
    is_logarithm = True
    domain = (0.0, math.inf)

    def __init__(self, name: str, base: float) -> None:
        self.name = name
        self._factor = float(np.log(base))

    def forward(self, values: Array) -> Array:
        return np.log(np.where(values > 0, values, np.nan)) / self._factor

    def inverse(self, values: Array) -> Array:
        return np.exp(np.minimum(self._factor * values, 2 * _LARGEST_EXPONENT))

    def inverse_slope(self, values: Array) -> Array:
        return self._factor * self.inverse(values)

    def mean(self, estimate: Estimate) -> Array:
        return self.inverse(estimate.value + self._factor * estimate.smoothing / 2)

    def with_mean(self, estimate: Estimate, mean: Array) -> Estimate:
        return estimate._replace(value=self.forward(mean) - self._factor * estimate.smoothing / 2)

    def deviation(self, estimate: Estimate) -> Array:
        exponent = np.minimum(self._factor**2 * estimate.variance, _LARGEST_EXPONENT)
        return self.mean(estimate) * np.sqrt(np.expm1(exponent))

    def estimate_of(self, value: Array, deviation: Array, is_mean: bool) -> Estimate:
        ratio = (deviation / np.where(value > 0, value, np.nan)) ** 2
        # With the median, the ratio is w (w - 1), where w is the exponential of the variance.
        natural = np.log1p(ratio if is_mean else 2 * ratio / (1 + np.sqrt(1 + 4 * ratio)))
        variance = natural / self._factor**2
        estimate = Estimate(self.forward(value), variance, variance)
        return self.with_mean(estimate, value) if is_mean else estimate


class _SquareRoot(Transform):
    name = "sqrt"
    is_identity = False
    domain = (0.0, math.inf)

    def forward(self, values: Array) -> Array:
        return np.sqrt(np.where(values >= 0, values, np.nan))

    def inverse(self, values: Array) -> Array:
        return np.maximum(values, 0) ** 2

    def inverse_slope(self, values: Array) -> Array:
        return 2 * np.maximum(values, 0)

    def mean(self, estimate: Estimate) -> Array:
        return np.maximum(self.inverse(estimate.value) + estimate.smoothing, 0)

    def with_mean(self, estimate: Estimate, mean: Array) -> Estimate:
        smoothing = np.minimum(estimate.smoothing, mean)
        return Estimate(np.sqrt(mean - smoothing), estimate.variance, smoothing)

    def deviation(self, estimate: Estimate) -> Array:
        variance = estimate.variance
        return np.sqrt(4 * self.inverse(estimate.value) * variance + 2 * variance**2)

    def estimate_of(self, value: Array, deviation: Array, is_mean: bool) -> Estimate:
        total = deviation**2
        square = np.sqrt(np.maximum(value**2 - total / 2, 0)) if is_mean else value
        # The root of 4 m^2 v + 2 v^2 = total, in a form that does not cancel.
        divisor = 2 * (square + np.sqrt(square**2 + total / 2))
        variance = total / np.where(divisor == 0, 1, divisor)
        return Estimate(self.forward(square), variance, value - square if is_mean else variance)


class Arcsine(Transform):
    """The arcsine of the square root of the share of the way from `lowest` to `highest`.

    Like the square root at 0, it gives each end a probability of its own. The moments follow from
    sin(y)^2 = (1 - cos 2y) / 2, and from the mean of cos kY, which is exp(-k^2 v / 2) cos ky.
    """

    is_identity = False

    def __init__(self, lowest: float, highest: float) -> None:
        self.domain, self._width = (lowest, highest), highest - lowest
        self.name = f"arcsine({lowest:.15g}, {highest:.15g})"

    def forward(self, values: Array) -> Array:
        shares = self._shares(values)
        margin = SINGLE_ROUNDING * max(map(abs, self.domain)) / self._width
        is_inside = (shares >= -margin) & (shares <= 1 + margin)
        return np.arcsin(np.sqrt(np.where(is_inside, np.clip(shares, 0, 1), np.nan)))

    def inverse(self, values: Array) -> Array:
        return self._values(np.sin(_quadrant(values)) ** 2)

    def inverse_slope(self, values: Array) -> Array:
        return self._width * np.sin(2 * _quadrant(values))

    def mean(self, estimate: Estimate) -> Array:
        damping = np.exp(-2 * np.maximum(estimate.smoothing, -_LARGEST_EXPONENT))
        return self._values((1 - damping * np.cos(2 * _quadrant(estimate.value))) / 2)

    def with_mean(self, estimate: Estimate, mean: Array) -> Estimate:
        cosine = 1 - 2 * self._shares(mean)
        smoothing = np.minimum(estimate.smoothing, -np.log(np.abs(cosine) + 1e-30) / 2)
        value = np.arccos(np.clip(cosine * np.exp(2 * smoothing), -1, 1)) / 2
        return Estimate(value, estimate.variance, smoothing)

    def deviation(self, estimate: Estimate) -> Array:
        spread, cosine = -np.expm1(-4 * estimate.variance), np.cos(4 * _quadrant(estimate.value))
        return self._width * np.sqrt(spread * (1 - cosine + cosine * spread) / 8)

    def estimate_of(self, value: Array, deviation: Array, is_mean: bool) -> Estimate:
        """The `spread` of `deviation` solves a quadratic, in a form that does not cancel."""
        total, shares = 8 * (deviation / self._width) ** 2, np.clip(self._shares(value), 0, 1)
        half = 4 * shares * (1 - shares)
        square = half**2 - total if is_mean else half**2 + (1 - 2 * half) * total
        divisor = np.where(square > 0, half + np.sqrt(np.abs(square)), np.sqrt(total))
        spread = np.minimum(total / np.where(divisor == 0, 1, divisor), 1 - 1e-9)
        variance = -np.log1p(-spread) / 4
        estimate = Estimate(self.forward(value), variance, variance)
        return self.with_mean(estimate, value) if is_mean else estimate

    def apply(self, values: Array) -> Array:
        transformed = self.forward(values)
        if refused := int(np.isnan(transformed).sum()):
            raise InputError(
                tr(
                    "The transform '{name}' cannot take {values} outside those limits. Correct "
                    "the values, or leave the variogram empty.",
                    name=self.name,
                    values=counted(refused, "value"),
                )
            )
        return transformed

    def _shares(self, values: Array) -> Array:
        return (values - self.domain[0]) / self._width

    def _values(self, shares: Array) -> Array:
        lowest, highest = self.domain
        return np.asarray(np.clip(lowest * (1 - shares) + highest * shares, lowest, highest))


def _quadrant(angles: Array) -> Array:
    return np.asarray(np.clip(angles, 0, math.pi / 2))


TRANSFORMS = {
    transform.name: transform
    for transform in (Transform(), _Logarithm("log", np.e), _Logarithm("log10", 10), _SquareRoot())
}


def is_skewed(values: Array) -> bool:
    """Whether the values have a long upper tail, and not just an outlier or one high value."""
    if skewness(values) <= SKEWNESS_FOR_LOG:
        return False
    usual = np.delete(values, np.union1d(suspicious_rows(values), [values.argmax()]))
    return skewness(usual) > NEARLY_SYMMETRIC
