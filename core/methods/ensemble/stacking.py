"""Stacking: a blend whose weights and calibration come from out-of-fold predictions."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...data.samples import RELIABLE_SAMPLES
from ...runtime.arrays import Array, random_subset
from ...runtime.monitor import Monitor
from ...uncertainty.calibration import Calibration, OutOfFold
from ...uncertainty.error_variance import Levels, local_share
from ...uncertainty.prediction import Prediction
from ...uncertainty.scale import OutputScale
from ...validation.comparison import Comparison
from ...validation.matching import EASY
from ...validation.scores import Validation
from ...validation.splits import FOLDS
from .weights import mixed, shrunk_weights

# With fewer close neighbours, a second blend for the places beside the samples gains nothing.
_CLUSTERED_SHARE = 0.25
# How much of a blend's variance may follow the local levels, and how much of those is local.
_LOCAL_SHARES, _LOCAL_IN_LEVELS = (0.0, 0.25, 0.5, 0.75, 1.0), (0.97,)
# More errors would change neither the weights nor the calibration, nor the local levels much.
_MOST_FOR_BLEND, _MOST_FOR_LEVELS = 10_000, 20_000


class Surroundings(NamedTuple):
    """What the members do not know of their errors at some places.

    `levels` are high where the samples around were hard to predict. The `added` variance, on the
    modelled scale, comes from covariates that had to be estimated.
    """

    levels: Array
    added: Array

    def chosen(self, rows: Array) -> Surroundings:
        return Surroundings(self.levels[rows], self.added[rows])


@dataclass(frozen=True, eq=False)
class Blend:
    """The `weights` of the members that have one, by name.

    The `local_share` of its variance follows the levels of the surroundings.
    """

    weights: dict[str, float]
    calibration: Calibration | None = None
    local_share: float = 0.0

    def moments(
        self, predictions: Mapping[str, Prediction], around: Surroundings | None = None
    ) -> Prediction:
        """With an uncertainty only if the surroundings are given."""
        found = mixed([predictions[name] for name in self.weights], list(self.weights.values()))
        if around is None:
            return Prediction(found.value)
        if self.calibration is None:
            return found
        variance = _variance(found, self.calibration.scale, around, self.local_share)
        # The calibration suits the members' own variances, and must not scale what is added.
        variance += around.added / (self.calibration.stretch**2 or 1)
        return self.calibration.of_moments(found, np.zeros(len(variance)), variance)

    def scale(self, uncalibrated: OutputScale) -> OutputScale:
        return self.calibration.scale if self.calibration else uncalibrated


@dataclass(frozen=True, eq=False)
class Stack:
    """A `blend`, with the `comparison` of its members.

    Each of the comparison's `predictions` comes from a blend that was fitted without its fold.
    """

    comparison: Comparison
    blend: Blend
    predictions: Prediction

    @property
    def left_out(self) -> Prediction:
        """In the order of the samples."""
        return self.predictions.chosen(self.comparison.splits.rows.argsort())

    @property
    def own(self) -> Validation:
        splits = self.comparison.splits
        found = Validation.of(self.comparison.samples, self.left_out)
        return replace(found, folds=len(splits.held_out), splits=splits)

    @property
    def members(self) -> dict[str, Validation]:
        """In the order of the samples too."""
        order = self.comparison.splits.rows.argsort()
        return {name: item.chosen(order) for name, item in self.comparison.validations.items()}


@dataclass(frozen=True, eq=False)
class Stacking:
    """Of the members that have these `priors`, or of the `fallback` alone if none can be tested.

    It knows the surroundings `at_samples`, each found without the sample's own error.
    """

    priors: Mapping[str, float]
    fallback: str
    scale: OutputScale
    at_samples: Surroundings | None = None

    def weights(self, comparison: Comparison, counted: Array | None = None) -> dict[str, float]:
        """From those of the comparison's predictions that are `counted`, or from all."""
        names = self._tested(comparison)
        if not names:
            return {self.fallback: 1.0}
        errors = np.column_stack([comparison.validations[name].errors for name in names])
        priors = np.array([self.priors[name] for name in names], dtype=float)
        found = shrunk_weights(
            errors if counted is None else errors[counted],
            priors / priors.sum() if priors.any() else None,
        )
        return {name: weight for name, weight in zip(names, found.tolist()) if weight}

    def with_surroundings(
        self, singly: Comparison, added: Array, monitor: Monitor
    ) -> tuple[Stacking, Levels | None]:
        """And the levels for any place. They come from the errors of samples left out `singly`."""
        around, levels = Surroundings(np.ones(len(added)), added), None
        if self._tested(singly) and len(added) >= RELIABLE_SAMPLES:
            counted = random_subset(len(added), _MOST_FOR_LEVELS, 0)
            found, rows = _held_out(singly, self.weights(singly), counted)
            ratios = self._ratios(singly, found, rows, around.chosen(rows))
            if ratios is not None:
                points = singly.samples.coordinates
                levels = Levels.fit(points, rows, ratios, monitor, _LOCAL_IN_LEVELS).relative()
                around = around._replace(levels=levels.at_samples)
        return replace(self, at_samples=around), levels

    def stack(self, comparison: Comparison, is_counted: Array | None = None) -> Stack:
        """Only the predictions that are counted weigh the members, if that is given."""
        splits = comparison.splits
        if not self._tested(comparison):
            blend = Blend(self.weights(comparison))
            return Stack(comparison, blend, Prediction.missing(len(splits.rows)))
        folds = splits.numbers % FOLDS
        is_counted = np.ones(len(folds), dtype=bool) if is_counted is None else is_counted
        parts = []
        for is_held in folds == np.unique(folds)[:, None]:
            others = is_counted & ~is_held
            blend = self._blend(comparison, others if others.any() else ~is_held)
            held = {
                at: comparison.validations[at].prediction.chosen(is_held) for at in blend.weights
            }
            found = blend.moments(held, self._around(splits.rows[is_held]))
            parts.append(blend.scale(self.scale).with_interval(found))
        predictions = Prediction.joined(parts).chosen(folds.argsort(kind="stable").argsort())
        return Stack(comparison, self._blend(comparison, is_counted), predictions)

    def _blend(self, comparison: Comparison, is_counted: Array) -> Blend:
        counted = np.flatnonzero(is_counted)
        counted = counted[random_subset(len(counted), _MOST_FOR_BLEND, 0)]
        weights, samples, scale = self.weights(comparison, counted), comparison.samples, self.scale
        complete = counted[self._around(comparison.splits.rows[counted]).added == 0]
        counted = complete if len(complete) >= RELIABLE_SAMPLES else counted
        found, rows = _held_out(comparison, weights, counted)
        around = self._around(rows)
        ratios = self._ratios(comparison, found, rows, around)
        share = 0.0 if ratios is None else local_share(ratios, around.levels, _LOCAL_SHARES)
        centre = scale.estimate_of(found.value, found.layers()["uncertainty"]).value
        variance, nowhere = _variance(found, scale, around, share), np.zeros(len(rows))
        errors = OutOfFold(rows, centre, variance, nowhere, comparison.splits.units[rows])
        modelled = samples.transformed(scale.undone.forward)
        calibration = Calibration.of_variance(modelled, errors, (), scale)
        scaled = calibration.of_moments(found, nowhere, variance)
        return Blend(weights, calibration.matched_to(samples.plausible, errors, scaled), share)

    def _ratios(
        self, comparison: Comparison, found: Prediction, rows: Array, around: Surroundings
    ) -> Array | None:
        """Of the squared errors to their stated variances; None if any of those is zero."""
        centre, variance, _ = self.scale.estimate_of(found.value, found.layers()["uncertainty"])
        squares = (centre - self.scale.undone.forward(comparison.samples.plausible[rows])) ** 2
        if not ((variance > 0).all() and np.isfinite(squares).all() and squares.any()):
            return None
        return np.asarray(squares / (variance + around.added))

    def _tested(self, comparison: Comparison) -> list[str]:
        return [name for name in self.priors if name not in comparison.failures]

    def _around(self, rows: Array) -> Surroundings:
        if self.at_samples is None:
            return Surroundings(np.ones(len(rows)), np.zeros(len(rows)))
        return self.at_samples.chosen(rows)


def _held_out(
    comparison: Comparison, weights: Mapping[str, float], counted: Array
) -> tuple[Prediction, Array]:
    """The blend of the `counted` predictions before any calibration, and their samples' rows."""
    parts = [comparison.validations[name].prediction.chosen(counted) for name in weights]
    return mixed(parts, list(weights.values())), comparison.splits.rows[counted]


def _variance(found: Prediction, scale: OutputScale, around: Surroundings, share: float) -> Array:
    """On the modelled scale, before the calibration."""
    stated = scale.estimate_of(found.value, found.layers()["uncertainty"]).variance
    return np.asarray(stated * (1 - share + share * around.levels))


@dataclass(frozen=True)
class Gaps:
    """The typical distance to a sample `within` a cluster, and that `between` the clusters."""

    within: float
    between: float

    @staticmethod
    def of(distances: Array, between: float) -> Gaps | None:
        """From the `distances` of samples left out singly. None if few have a close neighbour."""
        is_easy = distances < EASY * between
        if is_easy.mean() <= _CLUSTERED_SHARE:
            return None
        return Gaps(float(np.median(distances[is_easy])), between)

    @property
    def reach(self) -> float:
        """Beyond this distance from a sample, a place counts as lying between the clusters."""
        return self.between / 2

    def remoteness(self, distances: Array) -> Array:
        """From 0 within a cluster to 1 at the `reach`."""
        steps = np.log(np.maximum(distances / self.within, 1))
        return np.asarray(np.minimum(steps / math.log(self.reach / self.within), 1))
