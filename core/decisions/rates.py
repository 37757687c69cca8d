"""Rates of a product from the values of a map, by the user's own table or formula."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Callable, Protocol

import numpy as np

from ..parsing.numbers import written
from ..runtime.arrays import Array, as_numbers, as_stored
from ..runtime.errors import InputError, require_positive
from ..runtime.translation import tr
from ..runtime.wording import counted
from ..uncertainty.distribution import PredictiveDistribution
from .classes import Classes

# Beyond this a rate is a slip in any unit, and single precision no longer counts its units.
_LARGEST_RATE = 1e9
# A formula is looked at in so many values, and a distribution in so many quantiles.
_VALUES, _QUANTILES = 1025, 200


class Requirement(Protocol):
    """The rate that each value of the soil calls for."""

    def of(self, values: Array) -> Array: ...

    def quantile(self, distribution: PredictiveDistribution, probability: float) -> Array:
        """The rate that is enough with that probability."""


@dataclass(frozen=True)
class RateTable:
    """One of the `rates` below the first of the `breaks`, between each two, and above the last.

    A value `on_break` takes the rate of the 'lower' or of the 'upper' class.
    """

    breaks: tuple[float, ...]
    rates: tuple[float, ...]
    on_break: str = "lower"

    def __post_init__(self) -> None:
        if len(self.rates) != len(self.classes):
            raise InputError(
                tr(
                    "With {breaks} there are {count} classes, but you gave {rates}. Give one rate "
                    "more than there are breaks, from the lowest values to the highest.",
                    breaks=counted(len(self.breaks), "break"),
                    count=len(self.classes),
                    rates=counted(len(self.rates), "rate"),
                )
            )
        if not all(rate >= 0 for rate in self.rates):
            raise InputError(
                tr("The rate {rate} is negative. Give 0 or more.", rate=written(min(self.rates)))
            )

    @property
    def classes(self) -> Classes:
        return Classes(tuple(self.breaks), on_break=self.on_break)

    def of(self, values: Array) -> Array:
        return np.asarray(np.r_[np.nan, self.rates][self.classes.codes(values)])

    def quantile(self, distribution: PredictiveDistribution, probability: float) -> Array:
        breaks = as_stored(np.array(self.breaks))
        if self.on_break == "upper":
            breaks = np.nextafter(breaks, np.float32(-np.inf))
        below = np.array([distribution.cdf(float(value)) for value in breaks])
        order = np.argsort(self.rates, kind="stable")
        enough = np.diff(below, axis=0, prepend=0, append=1)[order].cumsum(axis=0)
        rates = np.array(self.rates, dtype=float)[order][(enough >= probability - 1e-9).argmax(0)]
        return np.where(np.isnan(below[0]), np.nan, rates)


@dataclass(frozen=True)
class RateFormula:
    """A `function` from an array of values to their rates. It may give NaN where it fails."""

    function: Callable[[Array], Array]

    def of(self, values: Array) -> Array:
        is_known, rates = ~np.isnan(values), np.full(values.shape, np.nan)
        rates[is_known] = self.function(values[is_known])
        if (is_lost := is_known & ~np.isfinite(rates)).any():
            raise InputError(
                tr(
                    "The formula gives no number for the value {value:.6g}. Change the formula so "
                    "that it gives a rate for every value of the map.",
                    value=values[is_lost][0],
                )
            )
        return rates

    def quantile(self, distribution: PredictiveDistribution, probability: float) -> Array:
        """If the formula only rises or only falls, this is its rate at a quantile of the value."""
        levels = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
        ends = np.array([distribution.quantile(level) for level in levels[[0, -1]]])
        if np.isnan(ends).all():
            return np.asarray(ends[0])
        values = np.linspace(np.nanmin(ends), np.nanmax(ends), _VALUES)
        rates = as_numbers(self.function(values), tr("rates"))
        values, rates = values[np.isfinite(rates)], rates[np.isfinite(rates)]
        if (np.diff(rates) >= 0).all():
            return self.of(distribution.quantile(probability))
        if (np.diff(rates) <= 0).all():
            return self.of(distribution.quantile(1 - probability))
        # The nearest value, as a rate between two steps of a formula is none of the user's.
        middles, rank = (values[1:] + values[:-1]) / 2, math.ceil(probability * _QUANTILES) - 1
        drawn = np.array(
            [middles.searchsorted(distribution.quantile(at)) for at in levels], np.int16
        )
        found = np.partition(rates.astype(np.float32)[drawn], rank, axis=0)[rank]
        return np.where(np.isnan(ends[0]), np.nan, found)


@dataclass(frozen=True)
class Prescription:
    """The rates to apply.

    Parameters
    ----------
    requirement : RateTable or RateFormula
    minimum, maximum : float, optional
        Lower and higher rates are raised and cut to them. Without a minimum, a negative one is an
        error.
    step : float, optional
        Each rate is rounded to the nearest multiple of it within the limits.
    """

    requirement: Requirement
    minimum: float | None = None
    maximum: float | None = None
    step: float | None = None

    def __post_init__(self) -> None:
        require_positive(tr("step of the rates"), self.step)
        require_positive(tr("lowest rate"), self.minimum or None)
        require_positive(tr("highest rate"), self.maximum)
        if (self.minimum or 0) > (self.maximum or math.inf):
            raise InputError(tr("The lowest rate lies above the highest. Correct one of them."))
        if self.step and self._limits[0] > self._limits[1]:
            raise InputError(
                tr(
                    "No multiple of the step {step} lies between the lowest and the highest rate. "
                    "Give a smaller step.",
                    step=written(self.step),
                )
            )

    def rates(self, values: Array) -> Array:
        """For an array of values of any shape, with NaN where there is none."""
        values = as_numbers(values, tr("values"))
        return self._feasible(self.requirement.of(values), values)

    def least_loss_rates(self, distribution: PredictiveDistribution, cost_ratio: float) -> Array:
        """Those of least expected loss, if a unit too little costs `cost_ratio` units too much.

        With costs in proportion to the error, that is a quantile of the required rate.
        """
        require_positive(tr("cost ratio"), cost_ratio)
        rates = self.requirement.quantile(distribution, cost_ratio / (1 + cost_ratio))
        return self._feasible(rates, distribution.quantile(0.5))

    @property
    def _limits(self) -> tuple[float, float]:
        low, high = self.minimum or 0.0, self.maximum or math.inf
        if not self.step:
            return low, high
        return self.step * np.ceil(low / self.step - 1e-9), self.step * np.floor(
            high / self.step + 1e-9
        )

    def _feasible(self, rates: Array, values: Array) -> Array:
        # A value in single precision may put a formula that should give 0 just below it.
        rounding = 1e-6 * np.nanmax(np.abs(rates), initial=0)
        if self.minimum is None and (rates < -rounding).any():
            at = np.nanargmin(rates)
            raise InputError(
                tr(
                    "The formula gives the negative rate {rate:.6g} for the value {value:.6g}. "
                    "Correct it, or set the lowest rate to 0.",
                    rate=rates.flat[at],
                    value=values.flat[at],
                )
            )
        if self.step:
            rates = self.step * np.floor(rates / self.step + 0.5 + 1e-6)
        rates = np.clip(rates, *self._limits) + 0.0  # or a file would hold -0
        require_ordinary(np.nanmax(rates, initial=0))
        return np.asarray(as_stored(rates))


def require_ordinary(rate: float) -> None:
    if rate > _LARGEST_RATE:
        raise InputError(
            tr("The rate {rate:.6g} is too large for the files. Check it, and its unit.", rate=rate)
        )
