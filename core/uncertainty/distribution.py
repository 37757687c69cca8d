"""The predictive distribution: all that a map says of the true value at some places."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..runtime.arrays import SINGLE_ROUNDING, Array, as_numbers, as_stored
from ..runtime.deferred import special
from ..runtime.errors import InputError, require_choice
from ..runtime.translation import tr
from .scale import OutputScale

SIDES = ("above", "below")
# A spread below this share of the centre is rounding, as on a sample.
_CERTAIN = 1e-7
# Moments are sums over these normal scores.
_SCORES = np.linspace(-7, 7, 281)


@dataclass(frozen=True, eq=False)
class PredictiveDistribution:
    """The distribution of a new measurement at each of n places.

    Arguments and results are in the property's units, whatever the back-transform. Results are
    arrays (n,), with NaN where the map has no value.

    Attributes
    ----------
    centre, spread : array (n,)
        Its position and its width on the modelled scale.
    scale : OutputScale
        The transform, and the shape that all places share.
    minimum, maximum : float
        The possible values. Any probability beyond them lies on them.
    """

    centre: Array
    spread: Array
    scale: OutputScale
    minimum: float = -math.inf
    maximum: float = math.inf

    def cdf(self, threshold: Array | float) -> Array:
        """The probability of a value up to and including the threshold: one, or one a place."""
        return self.scale.shape.errors.cdf(self._scores(threshold))

    def exceedance(self, threshold: Array | float, side: str = "above") -> Array:
        """The probability of a value 'above' the threshold, or else 'below' or on it."""
        require_choice(tr("side of the threshold"), side, SIDES)
        scores = self._scores(threshold)
        return self.scale.shape.errors.cdf(-scores if side == "above" else scores)

    def quantile(self, probability: Array | float) -> Array:
        """The value that is not exceeded with that probability, between 0 and 1."""
        probability = as_numbers(probability, tr("probabilities"))
        if not ((probability > 0) & (probability < 1)).all():
            raise InputError(
                tr("A probability must lie between 0 and 1, such as 0.05 for 5 percent.")
            )
        modelled = self.scale.shape.quantile(probability, self.centre, self.spread)
        return np.asarray(
            np.clip(self.scale.transform.inverse(modelled), self.minimum, self.maximum)
        )

    @property
    def mean(self) -> Array:
        """It is close to the map's value, unless that is a median or the shape is corrected."""
        return self._moments[0]

    @property
    def standard_deviation(self) -> Array:
        return self._moments[1]

    def _scores(self, threshold: Array | float) -> Array:
        scale, centre, spread = self.scale, self.centre, self.spread
        threshold = as_numbers(threshold, tr("thresholds"))
        margin = SINGLE_ROUNDING * np.abs(threshold) if scale.shape.mapping else 0
        limit = scale.transform.forward_past(threshold + margin)
        is_certain = spread <= _CERTAIN * np.abs(centre)
        found = scale.shape.score(limit, centre, np.where(is_certain, 1, spread))
        if is_certain.any():
            stored, stored_limit = (as_stored(scale.undone.inverse(at)) for at in (centre, limit))
            found = np.where(is_certain, np.where(stored <= stored_limit, np.inf, -np.inf), found)
        is_above = (threshold >= self.maximum) | (threshold + margin >= scale.transform.domain[1])
        found = np.where((threshold < self.minimum) | np.isnan(limit), -np.inf, found)
        found = np.where(is_above, np.inf, found)
        return np.where(np.isnan(centre + spread + threshold), np.nan, found)

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        median, weights = self.quantile(0.5), np.exp(-(_SCORES**2) / 2)
        first, second = np.zeros((2, *median.shape))
        for score, weight in zip(_SCORES, weights / weights.sum()):
            departure = self.quantile(special.ndtr(score)) - median
            first += weight * departure
            second += weight * departure**2
        return median + first, np.sqrt(np.maximum(second - first**2, 0))
