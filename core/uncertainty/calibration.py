"""Fit a method's uncertainty to its out-of-fold errors: their variance, and then their shape."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..data.samples import FEWEST_SAMPLES, RELIABLE_SAMPLES, Samples
from ..data.transforms import Estimate
from ..geometry.ties import distance_tolerance
from ..runtime.arrays import Array, random_subset
from ..runtime.monitor import Monitor
from ..runtime.translation import tr
from ..runtime.wording import counted
from .error_variance import DistanceCurve, Levels
from .prediction import Prediction
from .scale import OutputScale
from .shape_fitting import HeldOut, measured_shape

_MOST_ERRORS = 5000


class OutOfFold(NamedTuple):
    """The `predicted` values of some `rows` of the samples, on the modelled scale.

    Each lay at one of the `distances` from the nearest sample in use. `variances` are those that
    the method stated, or zeros. The errors of one of the `units` are not independent.
    """

    rows: Array
    predicted: Array
    variances: Array
    distances: Array
    units: Array

    def chosen(self, which: Array | slice) -> OutOfFold:
        return OutOfFold(*(column[which] for column in self))

    def successful(self) -> OutOfFold:
        return self.chosen(np.isfinite(self.predicted))

    def errors(self, samples: Samples) -> Array:
        return np.asarray(self.predicted - samples.plausible[self.rows])


@dataclass(frozen=True, eq=False)
class Calibration:
    """The variance of the error on the modelled scale, and the `scale` that shows it.

    Up to the distance `local` from a sample, the variance is the method's own times a `factor`.
    For a method that has none, it is the `curve` times the `levels`. Farther out it rises as the
    curve does. `near` and `gaps` are the errors that it rests on.

    `smoothing` is the share of the error variance by which the truth varies more than the
    predictions, `spread` is the range of both, and `total` the variance of the samples. A
    back-transformed deviation rests on Gaussian tails, so the `deviation_factor` corrects it.
    """

    scale: OutputScale
    near: OutOfFold
    gaps: OutOfFold
    spread: float
    total: float
    local: float = math.inf
    curve: DistanceCurve | None = None
    levels: Levels | None = None
    factor: float = 0.0
    smoothing: float = 0.0
    deviation_factor: float = 1.0

    @staticmethod
    def of_distance(
        modelled: Samples,
        near: OutOfFold,
        farther: Sequence[OutOfFold],
        scale: OutputScale,
        is_bounded: bool,
        monitor: Monitor,
    ) -> Calibration:
        """For a method without a variance. Its errors level off far away if it `is_bounded`.

        `near` has each sample once, and those that are `farther` come from ever larger gaps.
        """
        start = Calibration._of_errors(modelled, _usable(modelled, near, monitor), farther, scale)
        near, curve = start.near, start._fitted_curve(modelled, is_bounded)
        squares = start._squares(modelled, near)
        ratios = squares / curve.at(near.distances)
        excess = modelled.plausible[near.rows].var() - near.predicted.var()
        return replace(
            start,
            curve=curve,
            levels=Levels.fit(modelled.coordinates, near.rows, ratios, monitor),
            smoothing=float(np.clip(excess / squares.mean(), -1, 1.5)),
        )

    @staticmethod
    def of_variance(
        modelled: Samples, near: OutOfFold, farther: Sequence[OutOfFold], scale: OutputScale
    ) -> Calibration:
        """For a method that states a variance. It rises in gaps if `farther` errors show that."""
        near = near.successful()
        if len(near.rows) == 0:
            return Calibration(scale, near, near, math.inf, math.inf, factor=1.0)
        start = Calibration._of_errors(modelled, near, farther, scale)
        stated = float(start.near.variances.mean())
        factor = float(start._squares(modelled, start.near).mean()) / stated if stated else 1.0
        return replace(
            start,
            curve=start._fitted_curve(modelled, True) if len(start.gaps.rows) else None,
            factor=factor if len(near.rows) >= RELIABLE_SAMPLES else max(factor, 1),
        )

    @staticmethod
    def _of_errors(
        modelled: Samples, near: OutOfFold, farther: Sequence[OutOfFold], scale: OutputScale
    ) -> Calibration:
        tiers = [near.chosen(random_subset(len(near.rows), _MOST_ERRORS, 0))]
        # At the rim of a gap all samples lie to one side, which is harder than it is in a map. So
        # a larger gap counts only at distances that the smaller ones do not reach.
        reached = float(np.quantile(tiers[0].distances, 0.95))
        for tier in farther:
            tier = tier.successful()
            tier = tier.chosen(random_subset(len(tier.rows), _MOST_ERRORS, 0))
            tiers.append(tier.chosen(tier.distances > reached + distance_tolerance(reached)))
            if len(tier.rows):
                reached = max(reached, float(np.quantile(tier.distances, 0.95)))
        near = tiers[0]
        gaps = OutOfFold(*map(np.concatenate, zip(near.chosen(slice(0)), *tiers[1:])))
        spread = float(np.ptp(np.r_[modelled.values, near.predicted]))
        if spread <= 1e-13 * np.abs(modelled.values).max():
            spread = 0.0
        local = float(np.quantile(near.distances, 0.9))
        return Calibration(scale, near, gaps, spread, float(modelled.values.var()), local)

    def matched_to(self, measured: Array, held_out: OutOfFold, found: Prediction) -> Calibration:
        """With the deviation and the shape that suit errors like those of the map.

        `measured` has all samples on the output scale, and `found` is what this calibration
        predicts for the rows that were `held_out`.
        """
        measured, deviations = measured[held_out.rows], found.layers()["uncertainty"]
        is_usable = np.isfinite(found.value + deviations)
        squares, stated = (found.value - measured)[is_usable] ** 2, deviations[is_usable] ** 2
        factor = 1.0
        if len(squares) >= RELIABLE_SAMPLES and squares.any() and stated.any():
            factor = math.sqrt(squares.sum() / stated.sum())
        found = replace(found, uncertainty=factor * deviations)
        shape = measured_shape(HeldOut.of(measured, found, held_out.units, self.scale))
        scale = replace(self.scale, shape=shape)
        return replace(self, scale=scale, deviation_factor=factor * self.deviation_factor)

    @property
    def stretch(self) -> float:
        """About how many times it enlarges the deviation that a method states near the samples."""
        return float(self.deviation_factor * self.factor**0.5)

    def levels_at(self, coordinates: Array) -> Array:
        return self.levels.at(coordinates) if self.levels else np.zeros(len(coordinates))

    def levels_of(self, rows: Array) -> Array:
        """Those of some samples, each found without its own error."""
        return self.levels.at_samples[rows] if self.levels else np.zeros(len(rows))

    def variance(self, distances: Array, levels: Array | float, stated: Array | float = 0) -> Array:
        """`levels` are 0 for a method that `stated` a variance."""
        own = self.factor * stated + np.zeros(len(distances))
        if self.curve is None:
            return np.asarray(own)
        whole = self.curve.at(distances)
        nearby = np.minimum(whole, self.curve.at(np.array([self.local])))
        return np.asarray(own + whole + (levels - 1) * nearby)

    def of_values(self, values: Array, variance: Array, distances: Array) -> Prediction:
        """The moments, for a method that gives only `values` on the modelled scale."""
        variance = self._limited(variance)
        # The truth's excess of variance fades toward a sample, and is never more than its all.
        share = self.smoothing * distances**2 / (distances**2 + (self.local / 8) ** 2)
        return self._moments(
            Estimate(values, variance, np.clip(share * variance, -self.total, self.total))
        )

    def of_moments(
        self, found: Prediction, distances: Array, stated: Array | None = None
    ) -> Prediction:
        """The moments, for a method that states its own on the output scale. The value stays.

        A variance that is `stated` on the modelled scale takes the place of its uncertainty.
        """
        estimate = self.scale.estimate_of(found.value, found.layers()["uncertainty"])
        stated = estimate.variance if stated is None else stated
        variance = self._limited(self.variance(distances, 0, stated))
        return replace(self._moments(estimate._replace(variance=variance)), value=found.value)

    def _limited(self, variance: Array) -> Array:
        """Constant data have no error. Transformed back, a vast one would swamp the value."""
        is_limited = self.spread == 0 or not self.scale.undone.is_identity
        return np.minimum(variance, self.spread**2 / 2) if is_limited else variance

    def _moments(self, estimate: Estimate) -> Prediction:
        found = self.scale.moments(estimate)
        deviation = self.deviation_factor * found.layers()["uncertainty"]
        return Prediction(found.value, np.where(np.isnan(estimate.value), np.nan, deviation))

    def _squares(self, modelled: Samples, held_out: OutOfFold) -> Array:
        """An exact fit has errors of zero, which could not be divided by."""
        return np.asarray(held_out.errors(modelled) ** 2 + (1e-12 * (self.spread or 1)) ** 2)

    def _fitted_curve(self, modelled: Samples, is_bounded: bool) -> DistanceCurve:
        both = OutOfFold(*map(np.concatenate, zip(self.near, self.gaps)))
        typical = float(np.median(self.near.distances))
        return DistanceCurve.fit(both.distances, self._squares(modelled, both), typical, is_bounded)


def _usable(samples: Samples, near: OutOfFold, monitor: Monitor) -> OutOfFold:
    used = near.successful()
    if len(used.rows) < FEWEST_SAMPLES:
        monitor.warn(
            tr(
                "Too few samples can be predicted from the others to measure the errors, so the "
                "uncertainty is based on the spread of the values. Add samples, or increase the "
                "search radius if you set one."
            )
        )
        others = (samples.values.sum() - samples.values) / (len(samples) - 1)
        return near._replace(predicted=others)
    if len(used.rows) < RELIABLE_SAMPLES and np.ptp(samples.values):
        monitor.caution(
            tr(
                "The uncertainty is unreliable: it is based on the errors at only {samples}, and "
                "at least {fewest} are needed.",
                samples=counted(len(used.rows), "sample"),
                fewest=RELIABLE_SAMPLES,
            )
        )
    return used
