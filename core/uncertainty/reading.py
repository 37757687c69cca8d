"""From the layers of a map back to its predictive distribution, by undoing `OutputScale`."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..data.transforms import Estimate
from ..runtime.arrays import Array, as_stored
from ..runtime.errors import InputError
from ..runtime.translation import tr
from .distribution import PredictiveDistribution
from .prediction import Prediction
from .scale import OutputScale

# Metadata holds a bound to six figures.
_BOUND_ROUNDING = 6e-6
_ROUNDS, _MAPPING_ROUNDS = 60, 25


@dataclass(frozen=True)
class MapReading:
    """How a map's layers were made. The bounds are in the property's units."""

    scale: OutputScale
    minimum: float = -math.inf
    maximum: float = math.inf

    def distribution(self, found: Prediction) -> PredictiveDistribution:
        """From the interval, which is exact after a back-transform too, unless it was mapped."""
        if found.lower is None or found.upper is None or self.scale.shape.mapping:
            return self.from_moments(found.value, found.layers()["uncertainty"])
        return self.from_interval(found.lower, found.upper, found.value, found.uncertainty)

    def from_moments(self, value: Array, deviation: Array) -> PredictiveDistribution:
        """From the prediction and the standard deviation of its error."""
        if (deviation < 0).any():
            raise InputError(
                tr(
                    "The uncertainty is as low as {lowest:g}, but a standard deviation is never "
                    "negative. Check that the prediction and the uncertainty are not swapped.",
                    lowest=np.nanmin(deviation),
                )
            )
        self._modelled(value, tr("prediction"))
        centre, variance, _ = self.scale.estimate_of(value, deviation)
        return self._with(centre, np.sqrt(variance))

    def from_interval(
        self, lower: Array, upper: Array, value: Array | None = None, deviation: Array | None = None
    ) -> PredictiveDistribution:
        """The one with that interval. The other two layers serve where a bound cut it off."""
        if (lower > upper).any():
            raise InputError(
                tr(
                    "The lower limit is above the upper limit. Check that they are not swapped, "
                    "and that they belong to the same map."
                )
            )
        quantile = self.scale.quantile
        lost_low, lost_high = self._is_at(lower, -1), self._is_at(upper, 1)
        low = self._modelled(np.where(lost_low, np.nan, lower), tr("lower limit"))
        high = self._modelled(np.where(lost_high, np.nan, upper), tr("upper limit"))
        low, high = self._before_mapping(low, high)
        centre, spread = (low + high) / 2, (high - low) / (2 * quantile)
        is_open = (lost_low | lost_high) & ~np.isnan(lower + upper)
        end, inward = np.where(lost_low, high, low), np.where(lost_low, -quantile, quantile)

        if value is not None and not self.scale.corrects_bias:
            middle = self._modelled(value, tr("prediction"))
            is_whole = ~(self.is_cut_off(value) | np.isnan(end))
            centre = np.where(is_open & is_whole, middle, centre)
            spread = np.where(is_open & is_whole, np.abs((middle - end) / inward), spread)
            is_open = is_open & ~is_whole
        if not is_open.any():
            return self._with(centre, spread)
        if value is None or deviation is None:
            raise InputError(
                tr(
                    "In places the interval is cut off at the lowest or highest possible value, "
                    "so its width is unknown. Give the prediction and its uncertainty as well."
                )
            )
        rough = self.from_moments(value, deviation)
        spread = np.where(is_open, rough.spread, spread)
        lost = is_open & self.is_cut_off(value) & ~np.isnan(end)
        spread[lost] = self._spread_from_end(end[lost], inward[lost], deviation[lost], spread[lost])
        anchored = np.where(np.isnan(end), rough.centre, end + inward * spread)
        return self._with(np.where(is_open, anchored, centre), spread)

    def is_cut_off(self, values: Array) -> Array:
        """Whether each lies on the lowest or the highest value that the layers can hold."""
        return np.asarray(self._is_at(values, -1) | self._is_at(values, 1))

    def _with(self, centre: Array, spread: Array) -> PredictiveDistribution:
        return PredictiveDistribution(centre, spread, self.scale, self.minimum, self.maximum)

    def _before_mapping(self, low: Array, high: Array) -> tuple[Array, Array]:
        """A limit on a tie could have come from anywhere in its jump, so the middle is taken."""
        mapping, ends = self.scale.shape.mapping, (low, high)
        if mapping is None:
            return ends
        for _ in range(_MAPPING_ROUNDS):
            spread = (ends[1] - ends[0]) / (2 * self.scale.quantile)
            ends = mapping.mid_shifted(low, spread), mapping.mid_shifted(high, spread)
        return ends

    def _spread_from_end(self, end: Array, inward: Array, deviation: Array, spread: Array) -> Array:
        """Where the prediction is cut off too, it and the spread are found from each other."""
        for _ in range(_ROUNDS if len(end) and not self.scale.undone.is_identity else 0):
            value = self.scale.moments(Estimate(end + inward * spread, spread**2, spread**2)).value
            # Half steps, since whole ones may overshoot.
            spread = (spread + self.from_moments(value, deviation).spread) / 2
        return spread

    def _modelled(self, values: Array, layer: str) -> Array:
        modelled = self.scale.undone.forward(values)
        if (np.isnan(modelled) & ~np.isnan(values)).any():
            raise InputError(
                tr(
                    "The {layer} is as low as {lowest:g}, which is impossible after a "
                    "back-transform from '{transform}'. If the rasters are still on the "
                    "transformed scale, set the back-transform to 'none'.",
                    layer=layer,
                    lowest=np.nanmin(values),
                    transform=self.scale.undone.name,
                )
            )
        return modelled

    def _is_at(self, values: Array, end: int) -> Array:
        """Whether values lie on the lowest (-1) or highest (1) that the layers can hold."""
        bound = self.minimum if end < 0 else self.maximum
        is_at = values == self.scale.undone.domain[end > 0]
        if math.isfinite(bound):
            margin = end * _BOUND_ROUNDING * abs(bound)
            inner, outer = self.scale.measurements(bound + np.array([-margin, margin]))
            low, high = as_stored(np.sort([inner, outer]))
            is_at |= (as_stored(values) >= low) & (as_stored(values) <= high)
        return np.asarray(is_at)
